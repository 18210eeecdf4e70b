"""The Gaussian posterior of a linear problem with white noise, and the evidence for its prior."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

_SMALL = 600  # rows or columns, up to which the singular values are found without squaring them


class Gaussian(NamedTuple):
    """The posterior in the k directions that both the prior and the data leave uncorrelated.

    The unknowns are in units in which their prior has the variance amplitude², and the noise has the variance `excess`.
    """

    strengths: np.ndarray  # (k,): the squared signal-to-noise ratio of each direction, at an amplitude of 1
    projection: np.ndarray  # (k, data): from whitened data
    outputs: np.ndarray  # (n, k): to the unknowns, or to anything linear in them

    def variances(self, amplitude: float = 1.0, excess: float = 1.0) -> np.ndarray:
        """(k,)."""
        return 1 / (self.strengths / excess + amplitude**-2)

    def mean(self, data: np.ndarray, amplitude: float = 1.0, excess: float = 1.0) -> np.ndarray:
        """(k,)."""
        return self.variances(amplitude, excess) * (self.projection @ data) / excess

    def root(self) -> np.ndarray:
        """(n, n): a symmetric root of the covariance of the unknowns. What the data do not see keeps its prior."""
        axes, widths = self.outputs, np.sqrt(self.variances())
        if widths.size == len(axes):
            return (axes * widths) @ axes.T
        return np.eye(len(axes)) - (axes * (1 - widths)) @ axes.T

    def leverages(self) -> np.ndarray:
        """(data,): the share of each datum's noise that the mean takes up."""
        return self.variances() @ self.projection**2

    def most_probable(self, data: np.ndarray, amplitude: float | None) -> tuple[float, float, float]:
        """The amplitude and the excess (≥ 1) with the greatest evidence, and −2 log of that."""
        ratios = np.geomspace(1e-10, 1e5, 151)[:, None]  # of the prior's variance to the excess
        explained = np.sum((self.projection @ data) ** 2 * ratios / (1 + ratios * self.strengths), axis=1)
        left_over = np.maximum(data @ data - explained, 0)
        excess = np.maximum(left_over / data.size, 1) if amplitude is None else amplitude**2 / ratios[:, 0]
        cost = left_over / excess + data.size * np.log(excess) + np.log1p(ratios * self.strengths).sum(axis=1)
        best = np.argmin(np.where(excess >= 1, cost, np.inf))
        if amplitude is None:
            return float(np.sqrt(ratios[best, 0] * excess[best])), float(excess[best]), float(cost[best])
        factor = float(excess[best]) if excess[best] > 1.3 else 1.0  # the grid of ratios is this coarse
        return amplitude, factor, float(cost[best])


def gaussian(design: np.ndarray, complete: bool = False) -> Gaussian:
    """For a whitened design (data, n) times a root of the prior. With `complete`, unseen directions are kept too."""
    rows, columns = design.shape
    if min(rows, columns) <= _SMALL and not complete:
        left, sizes, axes = linalg.svd(design, full_matrices=False, lapack_driver="gesvd")
        return Gaussian(sizes**2, (left * sizes).T, axes.T)
    if complete or rows >= columns:
        strengths, axes = np.linalg.eigh(design.T @ design)
        return Gaussian(np.maximum(strengths, 0), axes.T @ design.T, axes)
    strengths, left = np.linalg.eigh(design @ design.T)
    seen = strengths > 1e-13 * strengths.max()
    sizes, left = np.sqrt(strengths[seen]), left[:, seen]
    return Gaussian(sizes**2, (left * sizes).T, design.T @ left / sizes)
