"""Least squares for slip that is nowhere negative, under a smooth prior, together with any free delays.

The prior is Gaussian, with a Matérn correlation between centroids, so it needs no grid and suits any table.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from agw_jax.errors import ConvergenceError
from agw_jax.inversion.linear import matern_root, root_in_time
from agw_jax.inversion.observations.noise import whitener
from agw_jax.inversion.observations.observed import Observations
from agw_jax.inversion.posterior import gaussian
from agw_jax.inversion.slip.greens import Greens
from agw_jax.inversion.slip.subfaults import centroids


class Choices(NamedTuple):
    """All that the records decide besides the slip."""

    length: float  # m, over which the prior is smooth
    amplitude: float  # m, its standard deviation
    memory: float  # s, over which the noise is correlated
    levels: np.ndarray  # (R,): the noise of one sample
    changes: np.ndarray  # (G,) s: of the free delays, from the means of their priors


class Solution(NamedTuple):
    """The most probable U slips that are nowhere negative, and the Gaussian posterior that they bound."""

    slip: np.ndarray  # (U,) m
    changes: np.ndarray  # (G,) s
    held: np.ndarray  # (U,): where the bound presses
    mean: np.ndarray  # (U + G,): without the bound
    root: np.ndarray  # (U + G, U + G): of the covariance without the bound, which could only narrow it
    resolved: float  # how many combinations of slip the records fix


@dataclass(frozen=True, eq=False)
class Problem:
    """Least squares with white noise of unit variance, and a Gaussian prior."""

    blocks: list[np.ndarray]  # for each record (k, U + G + 1): the design, and then the data
    root: np.ndarray  # (U + G, U + G): of the prior's covariance
    delays: int = 0  # G

    def solve(self, blocks: list[np.ndarray]) -> Solution:
        """For these blocks, under the problem's prior."""
        rows, count = np.vstack([*blocks, np.zeros(len(self.root) + 1)]), len(self.root) - self.delays
        posterior = gaussian(rows[:, :-1] @ self.root)
        root, variances = self.root @ posterior.root(), posterior.variances()
        middle = posterior.outputs @ (posterior.mean(rows[:, -1]) / np.sqrt(variances))
        # The solver takes a step for each unknown that leaves zero. So it is given the dual problem, for the forces
        # that keep the slip from going negative: a smooth slip needs few of them.
        try:
            forces = optimize.nnls(root[:count].T, -middle, maxiter=30 * count)[0]
        except RuntimeError:
            raise ConvergenceError("The slip was not found. Give a shorter length, or a higher noise.") from None
        slip, changes = np.split(root @ (middle + forces @ root[:count]), [count])
        resolved = float(np.sum(posterior.outputs[:count] ** 2 * (1 - variances)))
        return Solution(
            np.where(forces > 0, 0, np.maximum(slip, 0)), changes, forces > 0, root @ middle, root, resolved
        )

    @cached_property
    def solution(self) -> Solution:
        return self.solve(self.blocks)

    def squares(self) -> np.ndarray:
        """(R,): the squared norm of each record's residual."""
        unknowns = np.r_[self.solution.slip, self.solution.changes, -1]
        return np.array([np.sum((block @ unknowns) ** 2) for block in self.blocks])

    def freedoms(self) -> np.ndarray:
        """(R,): how many of each record's numbers the unknowns have left unexplained."""
        root = self.solution.root
        barred = np.linalg.qr(root[np.flatnonzero(self.solution.held)].T)[0]
        reaches = (block[:, :-1] @ root for block in self.blocks)
        return np.array([len(reach) - np.sum(reach**2) + np.sum((reach @ barred) ** 2) for reach in reaches])


def prior_root(greens: Greens, length: float) -> np.ndarray:
    """(U, U), for an amplitude of 1 m."""
    in_time = root_in_time(np.arange(float(greens.offsets.size)), 1.0)
    return np.kron(in_time, matern_root(centroids(greens.table), length))


def filtered_rows(observations: Observations, greens: Greens, band: float, changes: np.ndarray) -> list[np.ndarray]:
    """For each record (k, U + 1): the coefficients of its design, and then of its data."""
    pairs = zip(observations.records, observations.delays.at(changes), strict=True)
    return observations.whiten([np.c_[greens.design(record, delay), record.values] for record, delay in pairs], band)


def in_noise(
    rows: list[np.ndarray], observations: Observations, band: float, memory: float, levels: np.ndarray
) -> list[np.ndarray]:
    """Independent rows, in units of noise that has these levels and is correlated over `memory` s."""
    parts = zip(rows, observations.filters(band), levels, strict=True)
    return [whitener(low_pass, memory) @ part / level for part, low_pass, level in parts]


def pose(
    observations: Observations, greens: Greens, band: float, choices: Choices, slip: np.ndarray,
    rows: list[np.ndarray] | None = None,
) -> Problem:  # fmt: skip
    """The problem under these choices, linear in the free delays about this slip (U,). `rows` may be at hand."""
    delays, rows = observations.delays, rows or filtered_rows(observations, greens, band, choices.changes)
    if delays.deviations.size:
        pairs = zip(observations.records, delays.at(choices.changes), delays.members, strict=True)
        rates = observations.whiten([np.outer(greens.rate(r, delay, slip), own) for r, delay, own in pairs], band)
        rows = [np.c_[a[:, :-1], b, a[:, -1] + b @ choices.changes] for a, b in zip(rows, rates, strict=True)]
    root = linalg.block_diag(choices.amplitude * prior_root(greens, choices.length), np.diag(delays.deviations))
    return Problem(in_noise(rows, observations, band, choices.memory, choices.levels), root, delays.deviations.size)
