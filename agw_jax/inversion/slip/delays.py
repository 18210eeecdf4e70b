"""The delay at which a sensor's records agree best with what the other sensors predict for them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import optimize

from agw_jax.inversion.observations.delays import REACH
from agw_jax.inversion.observations.noise import whitener
from agw_jax.inversion.observations.observed import Observations, in_band, relative_misfit
from agw_jax.inversion.observations.sampling import SAMPLES_PER_CYCLE, interpolation
from agw_jax.inversion.posterior import gaussian
from agw_jax.inversion.slip.greens import SUSPECTED, Greens
from agw_jax.inversion.slip.problem import Choices, Problem

_CLEAR = 20.0  # twice the gain in log evidence at which a delay is taken for real
_MATTERS = 0.05  # the share by which it must change a record
_NAMED = 5


def _cost_of_delay(
    observations: Observations, greens: Greens, band: float, choices: Choices, problem: Problem, members: np.ndarray
) -> Callable[..., float]:
    """−2 log of the evidence of these records given the others, by a change (s) of their delay, at the best noise."""
    solution, count = problem.solution, problem.solution.slip.size
    # Taking them out of the posterior costs far less than solving without them.
    own = np.vstack([problem.blocks[i] for i in members])
    left, sizes, axes = np.linalg.svd(own[:, :-1] @ solution.root, full_matrices=False)
    kept, along = np.maximum(1 - sizes**2, 1e-14), solution.root[:count] @ axes.T
    mean = solution.mean[:count] - along @ (sizes / kept * ((own[:, -1] - own[:, :-1] @ solution.mean) @ left))
    root = solution.root[:count] + (along * (kept**-0.5 - 1)) @ axes

    step, delays = 1 / (SAMPLES_PER_CYCLE * greens.cutoff), observations.delays.at(choices.changes)
    times = step * np.arange(int((greens.last + greens.lead) / step) + 1) - greens.lead
    designs = np.vstack([greens.design(replace(observations.records[i], time=times)) for i in members])
    unsure = designs @ root
    unsure = np.transpose(np.linalg.qr(unsure.T, mode="r")) if unsure.shape[1] > len(unsure) else unsure
    traces = np.split(np.c_[unsure, designs @ mean], members.size)
    filters = observations.filters(band)
    whiteners = {i: whitener(filters[i], choices.memory) for i in members}
    # Each record's noise may fall as far as the least, since it was raised by the very delay that is sought.
    levels = choices.levels * np.max((observations.least_levels / choices.levels)[members])

    def cost(change: float, sign: float = 1.0) -> float:
        rows = []
        for i, trace in zip(members, traces, strict=True):
            record = observations.records[i]
            sampled = interpolation(record.time - delays[i] - change + greens.lead, step, times.size) @ trace
            sampled[:, -1] -= sign * record.values
            rows.append(whiteners[i] @ filters[i](sampled) / levels[i])
        block = np.vstack(rows)
        return gaussian(block[:, :-1]).most_probable(block[:, -1], 1.0)[2]

    return cost


def _least(cost: Callable[[float], float], low: float, high: float, band: float) -> float:
    """Where it is least. Sixth cycles of the band are tried first, so that no cycle is skipped."""
    grid = np.linspace(low, high, 3 + int(6 * band * (high - low)))
    best = int(np.argmin([cost(change) for change in grid]))
    around = grid[max(best - 1, 0)], grid[min(best + 1, grid.size - 1)]
    return float(optimize.minimize_scalar(cost, bounds=around, options={"xatol": 3e-3 / band}).x)


def best_changes(
    observations: Observations, greens: Greens, band: float, choices: Choices, problem: Problem
) -> np.ndarray:
    """(G,) s: the most probable change of each free delay, while the others stay."""
    found = []
    for own, deviation, now in zip(
        observations.delays.members.T, observations.delays.deviations, choices.changes, strict=True
    ):
        evidence = _cost_of_delay(observations, greens, band, choices, problem, np.flatnonzero(own))

        def cost(
            change: float, evidence: Callable[..., float] = evidence, now: float = now, width: float = deviation
        ) -> float:
            return evidence(change - now) + (change / width) ** 2

        found.append(_least(cost, -REACH * deviation, REACH * deviation, band))
    return np.array(found)


def delay_doubt(
    observations: Observations, greens: Greens, band: float, choices: Choices, problem: Problem
) -> str | None:
    """A message if the records of some sensor, whose delay is fixed, call for another."""
    records, delays, found = observations.records, observations.delays, {}
    sensors, fixed = np.array([record.sensor for record in records]), ~delays.members.any(axis=1)
    reach = SUSPECTED * max(record.time[-1] for record in records)
    for sensor in dict.fromkeys(sensors[fixed].tolist()):
        members = np.flatnonzero((sensors == sensor) & fixed)
        cost = _cost_of_delay(observations, greens, band, choices, problem, members)
        earliest = max(-reach, max(records[i].time[-1] - delays.usual[i] for i in members) - greens.last)
        change = _least(cost, earliest, reach, band)
        # A record of the wrong sign would pass for one that is half a period late.
        gain, record, delay = (
            min(cost(0.0), cost(0.0, -1.0)) - cost(change),
            records[members[0]],
            delays.usual[members[0]],
        )
        models = (greens.design(record, delay + shift) @ problem.solution.slip for shift in (0, change))
        if gain > _CLEAR and relative_misfit(*in_band(record, band, *models)[1:]) > _MATTERS:
            found[sensor] = gain, delay + change
    if not found:
        return None
    names = sorted(found, key=lambda name: -found[name][0])
    listed = ", ".join(f"{found[name][1]:+.3g} s at {name!r}" for name in names[:_NAMED])
    example = {name: (0, float(f"{abs(found[name][1]):.2g}")) for name in names}
    more = f" and others at {len(names) - _NAMED} more sensors" * (len(names) > _NAMED)
    return (
        f"The records call for a delay of {listed}{more}, which can put the slip outside its error bars. Check those"
        f" clocks and paths, or leave the delays free, as with delays = {max(example.values()) if more else example}."
    )
