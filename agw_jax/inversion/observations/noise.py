"""The noise of the records, as their residuals show it: its level in each, and its spectrum."""

import numpy as np
from scipy import signal

from agw_jax.inversion.observations.band import LowPass

QUIETEST = 1e-3  # of a record's rms: below this a residual is the solver's own error
_POOLED = 10  # imagined samples at the usual level of noise, that each record is given
_CLEARLY_BETTER = 2.0  # the gain in log likelihood for which a spectrum is allowed more detail


def noise_levels(squares: np.ndarray, freedoms: np.ndarray, scales: np.ndarray, stated: np.ndarray) -> np.ndarray:
    """(R,): the noise of one sample of each record, drawn towards the multiple of its scale that the others have.

    A short record can be explained almost wholly, and without the others it would pass for an exact one.

    Args:
        squares, freedoms: the squared norm of each filtered residual, and what noise of unit variance would give.
        scales, stated: the noise where it is stated, which is then the least; and the record's rms elsewhere.
    """
    squares, freedoms = squares / scales**2, np.maximum(freedoms, 1e-3)
    usual = np.where(stated, *(np.median((squares / freedoms)[k]) if k.any() else 0 for k in (stated, ~stated)))
    multiples = np.sqrt((squares + _POOLED * usual) / (freedoms + _POOLED))
    return scales * np.maximum(multiples, np.where(stated, 1, QUIETEST))


def whitener(low_pass: LowPass, memory: float) -> np.ndarray:
    """(j, k): from coefficients to independent numbers, under noise whose correlation falls by e in `memory` s.

    The determinant is that for white noise, so that the evidence can compare the two.
    """
    carried = np.exp(-low_pass.step / memory) if memory else 0.0
    logs = np.log(np.abs(1 - carried * np.exp(2j * np.pi * low_pass.frequency * low_pass.step)))
    shares = low_pass.independent**2 / np.sum(low_pass.independent**2, axis=1, keepdims=True)
    return low_pass.independent * np.exp(logs - np.mean(shares @ logs))


def _smoothed(bins: np.ndarray, squares: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The ratio of `squares` to `expected`, averaged over as many bins as best predicts each from all the others."""
    sums = np.array([np.bincount(bins, weights) for weights in (squares, expected)])
    mean, ratios = squares.sum() / expected.sum(), squares / expected
    if not mean > 0:
        return np.ones(bins.size)

    def cost(above: np.ndarray, below: np.ndarray) -> float:
        """Whittle's, with each coefficient left out of its own average."""
        others = np.maximum((above - squares) / np.maximum(below - expected, 1e-12), 1e-9 * mean)
        return float(expected @ (ratios / others + np.log(others))) / 2

    best, least = np.full(bins.size, mean), cost(*sums.sum(axis=1)) - _CLEARLY_BETTER
    width = sums.shape[1] / 4
    while width * expected.sum() / sums.shape[1] > 3 and width > 0.7:
        kernel = signal.windows.gaussian(2 * int(4 * width) + 1, width)
        above, below = np.maximum(signal.fftconvolve(sums, kernel[None], "same", axes=1), 1e-12)[:, bins]
        if (found := cost(above, below)) < least:
            best, least = np.maximum(above / below, 1e-9 * mean), found
        width /= 1.5
    return best


def noise_spectra(filters: list[LowPass], residuals: list[np.ndarray], kept: list[np.ndarray]) -> list[np.ndarray]:
    """(k,) for each record: the variance of the white noise that would leave such coefficients near each frequency.

    The records share one shape, from which each departs as far as its own residual shows.

    Args:
        residuals: (k,) the coefficients.
        kept: (k,) the share of the noise in each that the fit has not absorbed.
    """
    expected = [np.maximum(f.passed * share, 1e-12) for f, share in zip(filters, kept, strict=True)]
    squares = [residual**2 for residual in residuals]
    levels = [max(own.sum() / usual.sum(), 1e-30) for own, usual in zip(squares, expected, strict=True)]
    frequencies = np.concatenate([f.frequency for f in filters])
    bins = np.round(frequencies / (frequencies.max() or 1) * (max(map(len, squares)) - 1)).astype(int)
    shared = _smoothed(
        bins, np.concatenate([own / level for own, level in zip(squares, levels, strict=True)]), np.hstack(expected)
    )
    shapes = np.split(shared, np.cumsum(list(map(len, squares)))[:-1])
    return [
        shape * _smoothed(np.arange(shape.size), own / shape, usual) if own.any() else 0 * shape
        for shape, own, usual in zip(shapes, squares, expected, strict=True)
    ]
