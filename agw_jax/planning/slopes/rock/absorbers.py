"""Choosing the fewest links that absorb a set of waves.

A link of rate a and slowness b absorbs the wave exp(−γz) with γ = a + sb, where s = iω. Of any other it returns
((γ − a − sb)/(γ + a + sb))².
"""

import numpy as np

_MOST_LINKS = 40
_SHARPNESS = 3  # the sum of this power of what returns stands for the greatest


def _returned(gamma: np.ndarray, own: np.ndarray) -> np.ndarray:
    """The logarithm of what a link returns."""
    gap, whole = gamma - own, gamma + own
    return np.log((gap.real**2 + gap.imag**2) / (whole.real**2 + whole.imag**2) + 1e-12)


def _worst(logarithms: np.ndarray, gamma: np.ndarray, s: np.ndarray, loudness: np.ndarray) -> tuple[float, np.ndarray]:
    """The logarithm of about the most that returns, and its gradient in those of the links' rates and slownesses."""
    rates, slownesses = np.exp(logarithms).reshape(2, -1, 1)
    own = rates + s * slownesses
    left = loudness + _returned(gamma, own).sum(axis=0)
    shares = np.exp(_SHARPNESS * (left - left.max()))
    slopes = 4 * gamma * shares / shares.sum() / (own**2 - gamma**2 + 1e-300)
    gradient = np.c_[rates.T * slopes.real.sum(axis=1), slownesses.T * (slopes * s).real.sum(axis=1)]
    return left.max() + np.log(shares.sum()) / _SHARPNESS, gradient.ravel()


def absorbers(gamma: np.ndarray, s: np.ndarray, weight: np.ndarray, slowest: float) -> np.ndarray:
    """(J, 2): the rates (1/m) and slownesses (s/m, up to `slowest`) of links that return under 1/weight of each γ."""
    from scipy.optimize import minimize

    gamma, s, weight = np.broadcast_arrays(gamma, s, weight)
    loud = weight >= min(1, weight.max() / 10)
    gamma, s, loudness = gamma[loud], s[loud], np.log(weight[loud])
    limits = np.log([[1e-3 * np.abs(gamma).min(), np.abs(gamma).max()], [1e-4 * slowest, slowest]])
    links, left = np.zeros((2, 0)), loudness
    while links.shape[1] < 2 or (left.max() > 0 and links.shape[1] < _MOST_LINKS):
        wave, at = gamma[left.argmax()], s[left.argmax()]
        slowness = min(wave.imag / (at.imag + 1e-300), slowest)
        new = np.log(np.maximum([wave.real - at.real * slowness, slowness], [0.03 * abs(wave), 0.03 * slowest]))
        links = np.clip(np.c_[links, new], limits[:, :1], limits[:, 1:])
        some = slice(None, None, 7 if left.max() > 3 else 1)  # a sample will do while many links are still to come
        waves, bounds = (gamma[some], s[some], loudness[some]), np.repeat(limits, links.shape[1], axis=0)
        links = minimize(_worst, links.ravel(), waves, jac=True, bounds=bounds, options={"maxiter": 20}).x.reshape(
            2, -1
        )
        left = loudness + _returned(gamma, np.exp(links[0, :, None]) + s * np.exp(links[1, :, None])).sum(axis=0)
    return np.exp(links.T)
