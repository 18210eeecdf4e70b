"""A quadrature over the wavenumbers along the strike, whose spacing widens as the waves get slower."""

import math
from typing import NamedTuple

import numpy as np

from agw_jax.core.strike import Solves, Strike

# Terms weighted by this times the fourth power of their place in the taper add up to about what the taper leaves out,
# both where they fade exponentially and where they oscillate.
_DOUBT = 4.0


def _falling(k: np.ndarray, start: float, end: float) -> np.ndarray:
    """From one to zero. A Gaussian edge keeps the smoothing in y short, so that a source's ends do not ring."""
    middle, width = (start + end) / 2, (end - start) / 5.5
    return np.array([math.erfc((value - middle) / width) / 2 for value in k])


class Tail(NamedTuple):
    """The wavenumbers past the travelling waves, which take over across `width` (1/m) and are interpolated."""

    width: float
    nodes: int
    period: float  # m: of their own, finer sum
    group: tuple[int, ...]  # of each sensor, as in `Strike`
    one_y: bool  # whether they were given one y for all

    @property
    def pairs(self) -> np.ndarray:
        """(n, 2): the groups, two for each solve at a node."""
        groups = np.arange(max(self.group) + 1)
        return np.r_[groups, np.full(groups.size % 2, -1)].reshape(-1, 2)


class StrikeSum(NamedTuple):
    """A sum over wavenumbers, tapered from `passband` to `stopband` (1/m).

    Points 2π/P apart repeat the source every P metres, so up to each of `knots` (1/m) the period P is at least that
    of `periods` (m), beyond which no image is heard in time. It falls smoothly from one to the next.
    """

    knots: tuple[float, ...]
    periods: tuple[float, ...]
    passband: float
    stopband: float
    window: tuple[float, float]  # what lies outside cannot reach a sensor in time
    near: tuple[bool, ...] = ()  # whether each sensor feels the wavenumbers past the passband
    tail: Tail | None = None
    travel: float = 0.0  # m; this and the next are as in `Strike`
    farthest: float = math.inf
    gaps: tuple[float, ...] = ()  # m, at each knot: from the sensors that hear it to the nearest image

    def _count(self, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How many points lie below each k, and the period there."""
        knots, periods = np.array(self.knots[:-1]), np.array(self.periods)
        # A change of spacing blurs the images over about one over its width.
        drops, width = -np.diff(periods), np.maximum(0.04 * knots, 12 / np.array(self.gaps[1:]))
        below, above = ((knots + 2 * width + sign * k[:, None]) / width for sign in (-1, 1))
        area = width / 2 * (np.logaddexp(above, -above) - np.logaddexp(below, -below))
        period = periods[-1] + (np.tanh(below) + np.tanh(above)) / 2 @ drops
        return (periods[-1] * k + area @ drops) / (2 * np.pi), period

    @property
    def _direct(self) -> int:
        end = self.stopband if self.tail is None else self.passband + self.tail.width
        return math.floor(self._count(np.array([end]))[0][0]) + 1

    @property
    def size(self) -> int:
        """How many wavenumbers are solved for."""
        return self._direct + (self.tail.nodes * len(self.tail.pairs) if self.tail else 0)

    @property
    def fine_size(self) -> int:
        """How many are interpolated."""
        return math.ceil((self.stopband - self.passband) * self.tail.period / (2 * np.pi)) if self.tail else 0

    def _interpolated(self, tail: Tail) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Chebyshev's nodes in log k, the fine points, and each node's weights at those."""
        fine = self.passband + 2 * np.pi / tail.period * np.arange(self.fine_size)
        span, order = math.log(self.stopband / self.passband), tail.nodes - 1
        nodes = np.polynomial.chebyshev.chebpts1(tail.nodes)
        at_nodes, at_fine = (
            np.polynomial.chebyshev.chebvander(t, order) for t in (nodes, 2 * np.log(fine / self.passband) / span - 1)
        )
        share = _falling(fine, self.passband, self.stopband) * (
            1 - _falling(fine, self.passband, self.passband + tail.width)
        )
        weights = np.linalg.solve(at_nodes.T, at_fine.T) * share * 2 / tail.period
        return self.passband * np.exp(span * (nodes + 1) / 2), fine, weights

    def arrays(self, size: int) -> Strike:
        """The core's arrays, padded to `size` wavenumbers."""
        index, k = np.arange(self._direct), np.zeros(self._direct)
        for _ in range(60):  # the count is concave, so Newton's steps rise steadily to the root
            count, period = self._count(k)
            k += 2 * np.pi * (index - count) / period
        weights = np.r_[1, 2 * _falling(k[1:], self.passband, self.stopband)] / period
        fine, interpolation, row = np.zeros(0), np.zeros((0, 0)), np.zeros(k.size, int)
        groups, group = np.full((k.size, 2), -1), np.full(1, -2)
        if self.tail:
            weights[1:] *= _falling(k[1:], self.passband, self.passband + self.tail.width)
            nodes, fine, interpolation = self._interpolated(self.tail)
            pairs, group = self.tail.pairs, np.array(self.tail.group)
            k, row = np.r_[k, np.tile(nodes, len(pairs))], np.r_[row, np.tile(1 + np.arange(nodes.size), len(pairs))]
            groups = np.r_[groups, np.repeat(pairs, nodes.size, axis=0)]
        span = self.stopband - self.passband or math.inf
        widths = np.array([span, self.tail.width if self.tail else span])
        doubt = _DOUBT * (np.maximum(k[:, None] - self.passband, 0) / widths) ** 4
        solves = (np.pad(a, [(0, size - len(a))] + [(0, 0)] * (a.ndim - 1)) for a in (k, weights, row, groups, doubt))
        leaders = np.argmax(group == np.arange(group.max() + 1)[:, None], axis=1)
        interpolation = np.pad(interpolation, [(1, 0), (0, 0)])
        lengths = map(
            np.array, (self.window, self.periods[0] if self.stopband else math.inf, self.travel, self.farthest)
        )
        return Strike(Solves(*solves), fine, interpolation, group, leaders, *lengths)  # type: ignore[arg-type]

    def serves(self, needed: "StrikeSum") -> bool:
        """Whether this sum will do where `needed` is the least that would."""
        if not (self.window[0] <= needed.window[0] and needed.window[1] <= self.window[1]):
            return False
        if not needed.stopband:
            return True
        spaced = np.all(self._count(0.9 * np.array(needed.knots))[1] >= 0.95 * np.array(needed.periods))
        interpolated = self.tail is None or (
            all(own >= 0 for own, near in zip(self.tail.group, needed.near, strict=False) if near)
            and self.passband >= 0.8 * needed.passband
            and self.tail.period >= 0.95 * needed.periods[-1]
        )
        return bool(spaced) and interpolated and self.stopband >= 0.6 * needed.stopband
