"""Choosing the points of the sum over k.

Even points repeat the source at a distance of 2π over their spacing. That does no harm within the record if the waves
cannot get from there to a sensor. Short waves are slow, so the spacing grows with k.
"""

import math

import numpy as np

from agw_jax.core.level.bessel import Wavenumbers
from agw_jax.core.level.coverage import cut_short, dimming
from agw_jax.errors import InputError
from agw_jax.planning.level.waves import Waves

MOST_WAVENUMBERS = 200_000
_BLUR = 0.12  # of k: the width over which the spacing changes. It must be smooth on the scale of that spacing.


def last_wave(waves: Waves, depth: float, tolerance: float) -> float:
    """1/m: the greatest wavenumber of any wave from this depth that matters."""
    scan = np.geomspace(1e-6, 100, 600) / waves.depth
    return max(waves.shortest[-1], scan[np.argmax(waves.tsunami(scan, depth) < math.log(tolerance / 1000))])


def last_wavenumber(waves: Waves, depth: np.ndarray, distance: np.ndarray, tolerance: float) -> float:
    """1/m: beyond this, nothing is heard of sources at these depths and distances, m."""
    travelling = last_wave(waves, depth.min(), tolerance)
    k = np.geomspace(0.01 / (waves.depth + depth.max()), 80 / max(depth.min(), 1e-3) + 2 * travelling, 600)
    decay = dimming(k[:, None], waves.omega[-1], waves.tops, waves.s_speed, depth)
    heard = cut_short(decay, distance, depth) > math.log(tolerance / 10)
    near = (k[:, None] - travelling) * distance < 4 * waves.digits
    tsunami = waves.tsunami(k, depth.min()) > math.log(tolerance / 300)
    return max(1.03, k[1] / k[0]) * float(k[(heard & near).any(axis=1) | tsunami].max())


def _spaced(k: np.ndarray, density: np.ndarray, last: float, order: float) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights up to `last`, with a smoothed `density` (points for each 1/m) that falls along `k`.

    They are the zeros of J, mapped smoothly. As Ogata's rule (2005) they need no correction at k = 0.
    """
    from scipy import special  # which is slow to import

    steps, edges = -np.diff(density, append=0), k * (1 + 1.5 * _BLUR)

    def count(at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        below, above = ((edges + sign * at[:, None]) / (_BLUR * edges) for sign in (-1, 1))
        total = (np.logaddexp(0, -above) - np.logaddexp(0, below)) * _BLUR * edges + edges
        return total @ steps, (special.expit(below) + special.expit(above) - 1) @ steps

    scan = np.r_[0, np.geomspace(min(k[0], last) / 100, 1.5 * last, 300)]
    counted = count(scan)[0]
    size = math.ceil(np.interp(last, scan, counted)) + 1
    if size > MOST_WAVENUMBERS:
        raise InputError(
            f"This job needs {size} wavenumbers, beyond the limit of {MOST_WAVENUMBERS}. Lower time.cutoff or"
            " time.duration, and check that x and y are in metres."
        )
    size += -size % 4  # whole vectors
    zeros = special.jn_zeros(0, size) if order == 0 else np.pi * (np.arange(size) + 0.5)
    points = np.interp(zeros / np.pi, counted, scan)
    for _ in range(6):
        reached, slope = count(points)
        points += (zeros / np.pi - reached) / slope
    weights = 2 / (np.pi * zeros * special.jv(order + 1, zeros) ** 2) / count(points)[1]
    return points, weights * points ** (2 * order + 1) / (2 * np.pi) ** (order + 1)


def choose_wavenumbers(
    waves: Waves, last: float, depth: float, farthest: float, finite: bool, tolerance: float
) -> Wavenumbers:
    """For sources no shallower than `depth`, and no farther from a sensor than `farthest`, m."""
    digits, travelling = waves.digits, waves.shortest[-1]
    k = np.geomspace(min(0.5 * waves.omega[-1] / waves.fastest, 0.1 / (waves.depth + depth), last / 10), 4 * last, 90)
    guided = waves.seconds * np.minimum(waves.fastest, waves.group * waves.omega[-1] / k) * (k < travelling)
    ending = last_wave(waves, depth, tolerance)
    reach, (past, ended) = waves.tsunami_travel(k), (np.maximum(k - edge, 1e-30) for edge in (travelling, ending))
    # The fading spreads a wave's distance from zero to twice its own.
    heard = np.minimum(farthest, np.minimum(reach + 4 * digits / past, 4 * digits / ended))
    reach *= k < ending
    # The spacing changes on the scale of k, which blurs each image by some wavelengths.
    blur = 3 * digits / np.hypot(k, min(waves.omega[-1] / waves.fastest, 1 / (waves.depth + depth)))
    period = np.max([guided, reach, np.minimum(heard, digits / past)], axis=0) + heard + blur
    density = np.maximum.accumulate(period[::-1])[::-1] / (2 * np.pi)
    k, weight = _spaced(k, density, last, 0 if finite else -0.5)
    fading = (np.maximum(k - edge, 0) / (2 * math.sqrt(digits)) for edge in (travelling, ending))
    return Wavenumbers._make([k, weight, waves.tsunami_travel(k), *fading, np.array(math.sqrt(digits))])
