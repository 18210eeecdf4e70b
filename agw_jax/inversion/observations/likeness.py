"""How much a residual looks like signal.

Noise is taken to be steady, and to have a smooth spectrum of any shape. What a wrong model leaves is loud only once
the waves have come, rings at the frequencies of the sea, or has the model's own shape.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from agw_jax.inversion.observations.band import MEDIAN_SQUARE, LowPass
from agw_jax.inversion.observations.noise import noise_spectra

_ROWS = 4  # into which the band is split, since each frequency has its own arrival
_RATIOS = np.r_[0, np.geomspace(0.1, 1e4, 30)][:, None]  # of the power that follows the model to the steady power
_SLIGHT = 0.03  # of the power: a row with less may hold only what the taper leaks from the others
_LINE, _BESIDE = 5, 10  # coefficients across a line in a spectrum, and on each side of it
_FAINT = 1e-3  # of the mean power: the shape of a spectrum does not matter below this


class Likeness(NamedTuple):
    """Of one residual."""

    score: float  # twice the gain in log likelihood over such noise
    tests: int  # that add to the score, each with one parameter that is not negative
    share: float  # of its power that looks like signal


def chance(found: list[Likeness]) -> float:
    """That noise would score so much in all. Half the tests of such a parameter give nothing."""
    score, tests = sum(own.score for own in found), sum(own.tests for own in found)
    active = np.arange(1, tests + 1)
    return float(stats.binom.pmf(active, tests, 0.5) @ stats.chi2.sf(score, active)) if score > 0 else 1.0


def _score(odds: float) -> float:
    """That of one test which noise passes with these odds."""
    return float(stats.chi2.isf(np.clip(2 * odds, 1e-300, 1), 1))


def _in_time(low_pass: LowPass, residual: np.ndarray, model: np.ndarray, spectrum: np.ndarray) -> Likeness:
    score, tests, power, steady = 0.0, 0, 0.0, low_pass.taper > 0.9
    count = int(np.clip(low_pass.passed.sum() // 16, 1, _ROWS))
    place = np.clip(low_pass.frequency / min(low_pass.band, low_pass.frequency[-1]) * count - 0.5, 0, count - 1)
    for row in range(count):
        window = np.cos(np.pi / 2 * np.minimum(np.abs(place - row), 1))
        variances = window**2 * spectrum * low_pass.gain**2
        # Noise in a narrow band rises and falls slowly by itself, so it holds few independent values.
        freedoms = variances.sum() ** 2 / max(np.sum(variances**2), 1e-300) * low_pass.passed[0] * steady.mean()
        blocks, share = (
            int(min(freedoms / 1.5, steady.sum(), 64)),
            np.sum((window * residual) ** 2) / (residual @ residual),
        )
        if blocks < 3 or share < _SLIGHT:
            continue
        squares = low_pass.in_time(window[:, None] * np.c_[residual, model])[steady] ** 2
        left, loud = np.array([part.mean(axis=0) for part in np.array_split(squares, blocks)]).T
        # A wrong model also leaves echoes after its own waves have passed.
        loud = loud + 0.3 * np.maximum.accumulate(loud)
        shapes = 1 + _RATIOS * loud / (loud.mean() or 1)
        costs = freedoms * (np.log(np.mean(left / shapes, axis=1) + 1e-300) + np.mean(np.log(shapes), axis=1))
        ratio = _RATIOS[costs.argmin(), 0]
        score, tests = score + costs[0] - costs.min(), tests + 1
        power += share * ratio / (1 + ratio)
    return Likeness(score, tests, power)


def _in_frequency(low_pass: LowPass, wider: LowPass, residual: np.ndarray) -> Likeness:
    """Of the strongest line in the band, from the coefficients of a `wider` one, which holds both sides of any."""
    power = (residual / wider.gain)[wider.gain > 0.1] ** 2
    gains = np.interp(wider.frequency[: power.size], low_pass.frequency, low_pass.gain**2)
    stride = max(1, round(1 / wider.passed[0]))  # across gaps, neighbouring coefficients are alike
    line, reach = _LINE * stride, _BESIDE * stride
    if power.size < line + 2 * reach:
        return Likeness(0.0, 0, 0.0)
    # A line must stand above both its sides, so that neither a slope nor a filter's edge passes for one.
    windows, passed = (np.lib.stride_tricks.sliding_window_view(a, line + 2 * reach) for a in (power, power * gains))
    sides = np.maximum(*(np.median(side, axis=1) for side in (windows[:, :reach], windows[:, -reach:]))) / MEDIAN_SQUARE
    ratios = windows[:, reach:-reach].mean(axis=1) / (sides + _FAINT * np.average(power, weights=gains))
    shares = passed[:, reach:-reach].sum(axis=1) / (power @ gains)
    best = int(np.argmax(ratios * (shares > _SLIGHT)))
    odds = stats.f.sf(ratios[best], _LINE, _BESIDE) * np.sum(gains > 0.01) / stride
    return Likeness(_score(odds), 1, shares[best] * (odds < 0.01))


def _in_shape(low_pass: LowPass, residual: np.ndarray, model: np.ndarray) -> Likeness:
    """Of the part that is a multiple of the model, from the coefficients (k,) of both."""
    along = model / (np.linalg.norm(model) or 1)
    (spectrum,) = noise_spectra([low_pass], [residual - along * (size := along @ residual)], [1 - along**2])
    variance = along**2 @ (spectrum * low_pass.gain**2) + 1e-6 * size**2 + 1e-300
    # The spectrum under a narrow line rests on few numbers.
    odds = stats.f.sf(size**2 / variance, 1, min(_BESIDE, max(low_pass.passed.sum() - 1, 1)))
    return Likeness(_score(odds), 1, size**2 / (residual @ residual))


def likeness(
    low_pass: LowPass, wider: LowPass, residual: np.ndarray, model: np.ndarray, spectrum: np.ndarray
) -> Likeness:
    """In the band of `low_pass`, from samples (N,) of a residual and of the model, and the former's `noise_spectra`."""
    if low_pass.frequency.size < 8:
        return Likeness(0.0, 0, 0.0)
    both = low_pass(np.c_[residual, model]).T
    scores, tests, shares = zip(
        _in_time(low_pass, both[0], both[1], spectrum / spectrum.max()), _in_shape(low_pass, *both),
        _in_frequency(low_pass, wider, wider(residual[:, None])[:, 0]), strict=True,
    )  # fmt: skip
    return Likeness(sum(scores), int(np.sum(tests)), max(shares))
