"""The points of the sum along the strike: the trapezoidal rule, on a path whose spacing and height change smoothly.

Points 2π/P apart repeat the source every P metres. On the real axis the period P must keep those images out of hearing.
At a height δ above it they are damped by exp(−δP), so a period of under twice the distance serves any duration.
"""

import math
from typing import NamedTuple

import numpy as np

from agw_jax.core.strike import Solves, Strike

_STEP = 0.25  # of the points' spacing: at which the path is sampled before it is smoothed
_DOUBTS = 1.0, 2.0  # the shares of the last terms in the estimate of what lies beyond them
_SPREADS = 2, 3  # a kernel's reach, over the distance that it must serve in full
# The rest were fitted to a point source's field in closed form, for the fewest points that meet the tolerance.
_MARGIN = 0.56  # on a lifted path, by how much the period exceeds the distance
_HEIGHT = 0.7  # δP over the digits
_RISE, _AT_ORIGIN = 0.53, 1.35  # its slope at the origin, and k P there over the digits
_LEAST_GAP, _PAST_WAVES = 0.5, 2.2  # from the source to its image: over the distance, and times k over the digits
_SMOOTHING = 0.5  # points, over the root of the digits
_LATE = 70.0  # how much less an error at the first frequency counts in the traces than at their very end


class Needs(NamedTuple):
    """What the sum must hold at each of the wavenumbers `k` (1/m). These rise from zero, and all else falls."""

    k: np.ndarray
    travel: np.ndarray  # m: how far along the strike its waves get within the record; zero where there are none
    heard: np.ndarray  # m: the farthest that the source lies from a sensor which hears those waves
    felt: np.ndarray  # m: the same for a sensor that feels anything of that wavenumber
    loudness: np.ndarray  # the logarithm of the share of the waves in the rock
    last: float  # 1/m
    digits: float  # the exponent of the error that an image may leave
    fading: float  # the same for the fading of the kernels


class Lift(NamedTuple):
    """What bounds the rise of the path."""

    clear: float  # 1/m: the height of the lowest pole above the real axis
    origin: float  # 1/m: that of the nearest singularity on the imaginary axis
    nearest: float  # m: from a sensor to the source, across the strike
    magnified: float  # the exponent by which the transform to time magnifies an error at the first frequency


class Path(NamedTuple):
    """The plan's choice, as tuples, which are hashable. See `Solves` and `Strike`."""

    wavenumber: tuple[complex, ...]
    weight: tuple[complex, ...]
    reach: tuple[float, ...]
    doubt: tuple[float, ...]
    fading: tuple[float, ...]
    farthest: float
    travel: float

    @property
    def size(self) -> int:
        return len(self.weight)

    @property
    def height(self) -> float:
        """1/m."""
        return float(np.max(np.imag(self.wavenumber)))

    def arrays(self, size: int) -> Strike:
        """The core's, with points of no weight up to `size`."""
        spare = 0, size - self.size
        k, reach = (np.pad(own, spare, "edge") for own in (self.wavenumber, self.reach))
        solves = Solves(k, np.pad(self.weight, spare), reach, np.pad(self.doubt, spare))  # type: ignore[arg-type]
        return Strike(solves, *map(np.array, (self.fading, self.farthest, self.travel, self.wavenumber == (0,))))  # type: ignore[arg-type]

    def serves(self, needed: "Path") -> bool:
        """Whether it will do where that is the least that would, on the real axis."""
        if self.wavenumber == (0,) or needed.wavenumber == (0,):
            return needed.wavenumber == (0,)
        k, own = np.real(needed.wavenumber), np.real(self.wavenumber)
        reaches = np.interp(0.8 * k, own, self.reach) >= 0.7 * np.minimum(needed.reach, needed.farthest)
        return own[-1] >= 0.6 * k[-1] and bool(reaches.all())


def endless(farthest: float, travel: float) -> Path:
    """For a source that is the same as far as any sensor hears."""
    return Path((0.0,), (0.5 / farthest,), (farthest,), (0.0,), (1.0,), farthest, travel)


def _fading(digits: float, spread: float) -> np.ndarray:
    """The Fourier series of a window that falls from one at 1/spread to nothing at 1, by Kaiser's rule."""
    decibels, middle = 8.686 * digits, (1 + 1 / spread) / 2
    half = math.ceil((decibels - 8) / (2.285 * np.pi * (1 - 1 / spread)) / 2)
    series = np.sinc(middle * np.arange(-half, half + 1)) * np.kaiser(2 * half + 1, 0.1102 * (decibels - 8.7))
    return series / series.sum()


def _gently(distance: np.ndarray, k: np.ndarray, radians: float) -> np.ndarray:
    """At least this `distance`, m, but falling no faster than `radians` over k. A faster change would blur it."""
    return 1 / (k / radians + np.minimum.accumulate(1 / np.maximum(distance, 1e-9) - k / radians))


def _counted(period: np.ndarray, k: np.ndarray) -> np.ndarray:
    return np.r_[0, np.cumsum((period[1:] + period[:-1]) / 2 * np.diff(k))] / (2 * np.pi)


def _rules(needs: Needs, lift: Lift | None, more: float, half: int, spread: float) -> tuple[np.ndarray, ...]:
    """At each of its wavenumbers: the period, the kernel's reach, and the height. A lifted path has `more` digits."""
    k, travel, heard, felt, loudness, _, digits, fading = needs
    flat, gap, origin, height = np.minimum(heard, travel), travel, 0 * k, 0 * k
    if lift is not None:
        margin = max(_MARGIN * (1 + more / digits) * felt[0], (2 * digits + 3) / lift.clear)
        origin = _AT_ORIGIN * (digits + more) / np.hypot(k, lift.origin)
        top = _HEIGHT * (travel > margin) * np.maximum(digits + loudness, 0) / (felt + margin)
        height = top * np.tanh(_RISE * digits / (digits + more) * k / np.maximum(top, 1e-30))
        raised = k <= k[height > 0].max(initial=0) + digits / (felt[0] + margin)
        flat, gap = np.where(raised, heard, flat), np.where(raised, margin, travel)
    reach = _gently(spread * flat, k, 1.1 * np.pi * half)
    gap, span = _gently(gap, k, _PAST_WAVES * fading), _gently(np.minimum(reach, felt), k, 2 * fading)
    return span + np.sqrt(gap**2 + origin**2 + (_LEAST_GAP * span) ** 2), reach, height


def _path(needs: Needs, lift: Lift | None, more: float, spread: float, travel: float) -> Path:
    fading, width = _fading(needs.fading + 0.9 * more, spread), _SMOOTHING * math.sqrt(needs.fading + 0.8 * more)
    period, reach, height = _rules(needs, lift, more, fading.size // 2, spread)
    count = _counted(period, needs.k)
    # The sum must end on the real axis.
    down = count[height > 0].max() + 0.6 * width if height.any() else 0
    size = math.ceil(max(np.interp(needs.last, needs.k, count), down))

    around = np.arange(-round(7 * width / _STEP), round(7 * width / _STEP) + 1) * _STEP
    bell = np.exp(-((around / width) ** 2) / 2)
    places = 0.5 + np.arange(size)[:, None] + around
    k = np.sign(places) * np.interp(np.abs(places), count, needs.k + 1j * height if height.any() else needs.k)
    wavenumber, weight = k @ bell / bell.sum(), k @ (around * bell) / (np.pi * width**2 * bell.sum())
    reaches = bell.sum() / (np.interp(np.abs(places), count, 1 / reach) @ bell)
    doubt = np.r_[np.zeros(size), _DOUBTS][-size:]
    columns = (tuple(own.tolist()) for own in (wavenumber, weight, reaches, doubt, fading))
    return Path(*columns, float(needs.felt[0]), travel)  # type: ignore[arg-type,call-arg]


def _imaginary_part(path: Path, lift: Lift) -> float:
    """What the path makes of that of a point's field at the first frequency, where it has none, over its size."""
    from scipy.special import kv

    k, weight, reach, _, fading = map(np.array, path[:5])
    y, across = np.linspace(0, path.farthest, 13)[:, None], lift.nearest * np.array([[1], [4]])
    harmonics = np.pi * (np.arange(fading.size) - fading.size // 2)
    kernel = weight * np.cos(k * y) * (np.cos(np.minimum(y / reach, 1)[..., None] * harmonics) @ fading)
    field = kernel @ (2 * kv(0, across * np.sqrt(k**2 + lift.origin**2))).T
    return float(np.max(np.abs(field.imag) * np.hypot(y, across.T)))


def choose_path(needs: Needs, lift: Lift | None, travel: float) -> Path:
    """The one with the fewest points. `travel` is as in `Strike`.

    A lifted path's error is not analytic at the first frequency, so that path is refined until it passes a trial there.
    """

    def shortest(spread: float) -> Path:
        for more in np.arange(0, 30 if lift else 1, 1.5):
            path = _path(needs, lift, more, spread, travel)
            if lift is None or _imaginary_part(path, lift) < _LATE * math.exp(-needs.digits - lift.magnified):
                break
        return path

    return min(map(shortest, _SPREADS), key=lambda path: path.size)
