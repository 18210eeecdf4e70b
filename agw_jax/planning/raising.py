"""How much of each wavenumber a source raises at each place on the floor. Its depth smooths what it does there."""

from typing import NamedTuple

import numpy as np

from agw_jax.core.sources.buried import Buried
from agw_jax.model.floors import on_planes, square
from agw_jax.model.ruptures import support
from agw_jax.model.scenario import Scenario

NEARER = 0.85  # the share of its distance from the floor or a sensor to which a source may come under one plan
_PIECES = 600  # into which planes are cut, at most, unless there are more planes than that
_SAWTOOTH = 1 / 17  # what cells add to a smooth uplift, for each of their widths in its depth

Box = tuple[tuple[float, float], ...]  # m: the least and the greatest x, y and depth below the floor


class Blocks(NamedTuple):
    """N upright blocks in the rock that hold a source: their ranges (N, 3) of x, y and depth below the floor, m."""

    low: np.ndarray
    high: np.ndarray
    size: np.ndarray  # (N,) m: the shorter side of the plane that each is a piece of; zero for a point

    def gaps(self, axis: int, places: np.ndarray) -> np.ndarray:
        """(..., N) m: from each of these places on one axis to each block."""
        places = np.asarray(places)[..., None]
        return np.maximum(np.maximum(self.low[:, axis] - places, places - self.high[:, axis]), 0)

    def across(self, x: np.ndarray) -> np.ndarray:
        """(..., N) m: from the floor at x to each, as seen along the strike."""
        return np.hypot(self.gaps(0, x), self.low[:, 2])

    def joined(self, other: "Blocks") -> "Blocks":
        return Blocks(*map(np.concatenate, zip(self, other, strict=True)))


def blocks_in(box: Box) -> Blocks:
    """One, in which any point may be a source."""
    low, high = np.transpose(box)
    return Blocks(low[None], high[None], np.zeros(1))


def blocks_of(scenario: Scenario, source: Buried) -> Blocks:
    """For known values."""
    centre = np.asarray(source.centre)
    if source.sides is None:
        return Blocks(centre, centre, np.zeros(len(centre)))
    count, sides = int(np.clip((_PIECES / len(centre)) ** 0.5, 1, 8)), np.asarray(source.sides)
    places = np.linspace(-1, 1, count + 1)
    corners = on_planes(scenario, source, square(places, places)).reshape(-1, count + 1, count + 1, 3)
    four = np.stack([corners[:, a : a + count, b : b + count].reshape(-1, 3) for a in (0, 1) for b in (0, 1)])
    low, size = four.min(axis=0), 2 * np.linalg.norm(sides, axis=-1).min(axis=1)
    return Blocks(np.maximum(low, [-np.inf, -np.inf, 0]), four.max(axis=0), np.repeat(size, count**2))


class Raising(NamedTuple):
    """At M places on the floor."""

    share: np.ndarray  # (M,): of the longest waves, or of all if the source is sharp
    distance: np.ndarray  # (M,) m: to the source in the rock; zero if that is not known
    size: np.ndarray  # (M,) m: as in `Blocks`, of the nearest
    cells: float = np.inf  # m: the width of those on which the uplift is sampled
    jumps: np.ndarray | float = 0.0  # (M,): what the jumps between them raise at that wavelength

    def __call__(self, k: np.ndarray) -> np.ndarray:
        """(..., M): the share of these wavenumbers (..., M), 1/m."""
        radians = k * self.distance
        smooth = self.share * np.exp(-radians) * np.maximum((1 + radians) ** 1.5 / (1 + k * self.size / 2), 1)
        return np.minimum(np.maximum(smooth, self.jumps / np.maximum(k * self.cells / (2 * np.pi), 1)), 1)


def touching(places: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """(M,): whether each interval between these places (M + 1,) meets any of those from `low` to `high`."""
    return np.searchsorted(np.sort(low), places[1:], "right") > np.searchsorted(np.sort(high), places[:-1])


def raising(scenario: Scenario, blocks: Blocks | None, places: np.ndarray) -> Raising:
    """Over the intervals between these places (M + 1,), m. The `blocks` hold a source that acts in the rock."""
    source = support(scenario.rupture)
    left, right = (np.sort(np.ravel(a)) for a in np.broadcast_arrays(source.left, source.right))
    moves = 1.0 * touching(places, left, right)
    # On a rigid floor short waves cost little, and with them a plan serves any other uplift of the same cells.
    if blocks is None and (source.planes is None or scenario.rock is None):
        return Raising(moves, 0 * moves, 0 * moves)
    own = blocks or blocks_of(scenario, source.planes)  # type: ignore[arg-type]
    gaps = np.maximum(np.maximum(own.low[:, 0] - places[1:, None], places[:-1, None] - own.high[:, 0]), 0)
    distances = NEARER * np.hypot(gaps, own.low[:, 2])
    distance, size = distances.min(axis=1), own.size[distances.argmin(axis=1)]
    if blocks is not None:
        return Raising(np.ones(distance.size), distance, size)
    width = max(float(np.diff(edges).max()) for edges in (np.r_[left, right[-1]], source.y_edges))
    share = np.minimum((distance.min() + size / 4) / (distance + 1), 1) ** 2
    return Raising(moves, distance, size, width, moves * share * _SAWTOOTH * width / (distance + _SAWTOOTH * width))
