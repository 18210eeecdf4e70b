"""The smoothing, the noise and the delays that the records themselves favour.

The prior's amplitude and length maximise the evidence, which is the same as minimising ABIC.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from agw_jax.inversion.observations.delays import REACH
from agw_jax.inversion.observations.observed import Observations
from agw_jax.inversion.posterior import gaussian
from agw_jax.inversion.slip.delays import best_changes
from agw_jax.inversion.slip.greens import Greens
from agw_jax.inversion.slip.problem import Choices, Problem, filtered_rows, in_noise, pose, prior_root

_MEMORIES = (0.0, 0.125, 0.25, 0.5, 1.0, 2.0)  # correlation times of the noise, in cycles of the band
_ROUNDS = 40
_SCANS = (2, 4)  # the rounds after which each free delay is sought over all of its range
_SETTLED = 0.03  # the change in every level of noise at which the rounds end


def _downhill(cost: Callable[[int], float], index: int, count: int) -> int:
    """The local minimum of `cost` over range(count) that is reached from `index`."""
    known = lru_cache(None)(cost)
    while (best := min((index, max(index - 1, 0), min(index + 1, count - 1)), key=known)) != index:
        index = best
    return index


class _Evidence:
    """How probable the records are, for the `rows` and `levels` so far and each choice of length and memory."""

    def __init__(
        self, observations: Observations, greens: Greens, lengths: np.ndarray, band: float, amplitude: float | None
    ) -> None:
        self.observations, self.band, self.amplitude, self.lengths = observations, band, amplitude, lengths.size
        self.roots = lru_cache(3)(lambda i: prior_root(greens, lengths[i]))
        self.levels = observations.first_levels
        self.rows = filtered_rows(observations, greens, band, 0 * observations.delays.deviations)

    def best(self, i: int, j: int) -> tuple[float, float, float]:
        """As `Gaussian.most_probable`."""
        rows = np.vstack(in_noise(self.rows, self.observations, self.band, _MEMORIES[j] / self.band, self.levels))
        return gaussian(rows[:, :-1] @ self.roots(i)).most_probable(rows[:, -1], self.amplitude)

    def climb(self, i: int, j: int) -> tuple[int, int]:
        i = _downhill(lambda other: self.best(other, j)[2], i, self.lengths)
        return i, _downhill(lambda other: self.best(i, other)[2], j, len(_MEMORIES))


def estimate(
    observations: Observations, greens: Greens, lengths: np.ndarray, band: float, amplitude: float | None
) -> tuple[Choices, Problem, bool]:
    """Choose the prior by the evidence, the noise by the residuals, and the delays, in turns; and whether they settled.

    The residuals are those of the bounded slip, so what only slip of the wrong sign could explain counts as noise.

    Args:
        lengths: m: those to choose from.
    """
    evidence, deviations = _Evidence(observations, greens, lengths, band, amplitude), observations.delays.deviations
    i, j, changes, slip = lengths.size // 3, 0, 0 * deviations, np.zeros(greens.offsets.size * greens.table.slip.size)
    for number in range(_ROUNDS):
        before, (i, j), levels = (i, j), evidence.climb(i, j), evidence.levels
        choices = Choices(float(lengths[i]), evidence.best(i, j)[0], _MEMORIES[j] / band, levels, changes)
        # Until the delays have been sought they may be a cycle off, where their derivatives would mislead.
        problem = pose(observations, greens, band, choices, slip * (number > _SCANS[0]), evidence.rows)
        evidence.levels = observations.levels(problem.squares() * levels**2, problem.freedoms())
        settled, slip = (
            before == (i, j) and np.abs(np.log(evidence.levels / levels)).max() < _SETTLED,
            problem.solution.slip,
        )
        if deviations.size:
            steps = np.clip(problem.solution.changes - changes, -0.15 / band, 0.15 / band)
            after = np.clip(changes + steps, -REACH * deviations, REACH * deviations)
            errors = np.linalg.norm(problem.solution.root[slip.size :], axis=1)
            settled = settled and number > _SCANS[-1] and bool(np.all(np.abs(after - changes) < 0.1 * errors))
            changes = best_changes(observations, greens, band, choices, problem) if number in _SCANS else after
            evidence.rows = filtered_rows(observations, greens, band, changes)
        if settled:
            break
    return choices, problem, bool(settled)
