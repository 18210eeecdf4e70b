"""New starts: a cycle or more away from a minimum, or anywhere that a narrower band allows."""

import numpy as np

from agw_jax.inversion.posterior import gaussian
from agw_jax.inversion.search.climb import TETHER, Climb
from agw_jax.inversion.search.objective import Point, Steps

_DRAWS = 8  # of which a start is the best
_FARTHEST = 0.6  # large changes, on each side of a minimum
_MOST_STEPS = 20  # on each side
_MOST_AXES = 6


def other_cycles(climb: Climb, band: float, count: int) -> list[Point]:
    """The best other minima in this band along each parameter that shifts the phase of the waves."""
    objective, point = climb.objective, climb.objective.run([climb.with_slopes()])[0].point
    chain, records = objective.constraints.to_values(point.free)[1], objective.observations.records
    both = [np.c_[s @ chain, own + r.values] for s, own, r in zip(point.slopes, point.residuals, records, strict=True)]
    sizes = np.array([np.linalg.norm(part, axis=0) for part in objective.observations.whiten(both, band)])
    # Over such a step, the record that changes most turns by a sixth of a cycle.
    steps = 1 / np.maximum(np.max(sizes[:, :-1] / (sizes[:, -1:] + 1e-300), axis=0), 1e-300)
    found: list[tuple[float, Point]] = []
    for axis in np.argsort(steps)[:_MOST_AXES]:
        step = max(steps[axis], _FARTHEST / _MOST_STEPS / 2)
        if (reach := min(int(_FARTHEST / step), _MOST_STEPS)) < 3:
            break
        shifts = np.outer(step * np.arange(-reach, reach + 1), np.arange(steps.size) == axis)
        points = objective.run(climb.trial(point.free + shift, []) for shift in shifts)
        costs = np.array([np.inf, *(climb.cost(each, band) if each else np.inf for each in points), np.inf])
        lowest = (costs[1:-1] < costs[:-2]) & (costs[1:-1] < costs[2:])
        rows = zip(costs[1:-1], points, lowest, range(-reach, reach + 1), strict=True)
        found += [(cost, each) for cost, each, low, away in rows if each and low and abs(away) > 1]
    return [each for _, each in sorted(found, key=lambda pair: pair[0])[:count]]


def draw(around: Climb, band: float | None, random: np.random.Generator) -> Steps[Point | None]:
    """The best in this band of a few draws from what the climb's own band allows; or, with no band, one near it."""
    count, found = around.point.free.size, []
    root = np.eye(count) / 2
    if band:
        root = gaussian((yield from around.with_slopes()).design(TETHER) / 3).root()
    for _ in range(3 * _DRAWS):
        change = root @ (random.standard_normal(count) * random.uniform(0.2, 1.2, count))
        if point := (yield from around.trial(around.point.free + change, [])):
            found.append(point)
        if len(found) == (_DRAWS if band else 1):
            break
    return min(found, key=lambda each: around.cost(each, band), default=None)
