"""How much a residual looks like signal.

Noise is taken to be steady, and to have a smooth spectrum of any shape. So it knows neither when the waves come nor
at which frequencies the sea rings, whereas what a wrong model leaves is loud just there.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from agw_jax.inversion.observations.band import LowPass

_ROWS = 4  # into which the band is split, since each frequency has its own arrival
_RATIOS = np.r_[0, np.geomspace(0.1, 1e3, 25)][:, None]  # of the power that follows the model to the steady power
_KNOTS = 8  # of a smooth spectrum, at most
_FAINT = 0.02  # of the mean power: the shape of a spectrum does not matter below this


class Likeness(NamedTuple):
    """Of one residual."""

    score: float  # twice the gain in log likelihood when its power may follow the model's
    tests: int  # that add to the score, each with one parameter that is not negative
    share: float  # of its power that does follow


def chance(found: list[Likeness]) -> float:
    """That noise would score so much in all. Half the tests of such a parameter give nothing."""
    score, tests = sum(own.score for own in found), sum(own.tests for own in found)
    active = np.arange(1, tests + 1)
    return float(stats.binom.pmf(active, tests, 0.5) @ stats.chi2.sf(score, active)) if score > 0 else 1.0


def _in_time(low_pass: LowPass, residual: np.ndarray, model: np.ndarray, spectrum: np.ndarray) -> Likeness:
    score, tests, power, steady = 0.0, 0, 0.0, low_pass.taper > 0.9
    count = int(np.clip(low_pass.passed.sum() // 16, 1, _ROWS))
    place = np.clip(low_pass.frequency / min(low_pass.band, low_pass.frequency[-1]) * count - 0.5, 0, count - 1)
    for row in range(count):
        window = np.cos(np.pi / 2 * np.minimum(np.abs(place - row), 1))
        variances = window**2 * spectrum * low_pass.gain**2
        # Noise in a narrow band rises and falls slowly by itself, so it holds few independent values.
        freedoms = variances.sum() ** 2 / max(np.sum(variances**2), 1e-300) * low_pass.passed[0] * steady.mean()
        if (blocks := int(min(freedoms / 3, steady.sum(), 64))) < 3:
            continue
        squares = low_pass.in_time(window[:, None] * np.c_[residual, model])[steady] ** 2
        left, loud = np.array([part.mean(axis=0) for part in np.array_split(squares, blocks)]).T
        # A wrong model also leaves echoes after its own waves have passed.
        loud = np.convolve(np.pad(loud, 1, "edge"), [1, 2, 1], "valid") + 0.4 * np.maximum.accumulate(loud)
        shapes = 1 + _RATIOS * loud / (loud.mean() or 1)
        costs = freedoms * (np.log(np.mean(left / shapes, axis=1) + 1e-300) + np.mean(np.log(shapes), axis=1))
        ratio = _RATIOS[costs.argmin(), 0]
        score, tests = score + costs[0] - costs.min(), tests + 1
        power += np.sum((window * residual) ** 2) * ratio / (1 + ratio)
    return Likeness(score, tests, power / np.sum(residual**2))


def _in_frequency(low_pass: LowPass, residual: np.ndarray, model: np.ndarray) -> Likeness:
    inside = low_pass.gain > 0.5
    weights, index = low_pass.passed[inside], np.flatnonzero(inside)
    left, loud = ((part / low_pass.gain)[inside] ** 2 for part in (residual, model))
    loud = np.convolve(np.pad(loud, 2, "edge"), [1, 3, 4, 3, 1], "valid")
    if weights.sum() < 16 or not (left.any() and loud.any()):
        return Likeness(0.0, 0, 0.0)
    left, loud = left / left.mean() + _FAINT, loud / loud.mean()
    knots = np.linspace(0, index[-1], int(np.clip(weights.sum() / 16 + 1, 2, _KNOTS)))
    hats = np.maximum(1 - np.abs(index[:, None] - knots) / knots[1], 0)
    # Noise often rises steeply towards zero frequency, or has passed through a filter itself.
    basis = np.column_stack([hats, np.log(index + 2.0), (index / index[-1]) ** 8])
    basis = np.linalg.qr(basis)[0] * np.sqrt(index.size)

    def cost(unknowns: np.ndarray) -> tuple[float, np.ndarray]:
        """Whittle's, and its gradient."""
        smooth = np.exp(np.clip(basis @ unknowns[:-1], -50, 50))
        variance = smooth + unknowns[-1] * loud + _FAINT
        slope = weights * (1 - left / variance) / variance
        return weights @ (left / variance + np.log(variance)), np.r_[(slope * smooth) @ basis, slope @ loud]

    def least(start: np.ndarray, most: float | None) -> optimize.OptimizeResult:
        bounds = [(None, None)] * basis.shape[1] + [(0, most)]
        return optimize.minimize(cost, start, jac=True, bounds=bounds, method="L-BFGS-B", tol=1e-6)

    noise = least(np.zeros(basis.shape[1] + 1), 0.0)
    both = least(np.r_[noise.x[:-1] - basis.mean(axis=0), 0.5], None)
    smooth = np.exp(np.clip(basis @ both.x[:-1], -50, 50))
    share = np.average(both.x[-1] * loud / (smooth + both.x[-1] * loud + _FAINT), weights=left)
    return Likeness(max(noise.fun - both.fun, 0.0), 1, float(share))


def likeness(low_pass: LowPass, residual: np.ndarray, model: np.ndarray, spectrum: np.ndarray) -> Likeness:
    """From the coefficients (k,) of a residual and of the model, and the residual's `noise_spectra`."""
    if residual.size < 8:
        return Likeness(0.0, 0, 0.0)
    first, second = (
        _in_time(low_pass, residual, model, spectrum / spectrum.max()),
        _in_frequency(low_pass, residual, model),
    )
    return Likeness(first.score + second.score, first.tests + second.tests, max(first.share, second.share))
