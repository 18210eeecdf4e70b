"""Finding the sensors that no wave can reach. The cost of solving for them would grow with their distance."""

import math
from dataclasses import replace

import numpy as np

from agw_jax.core.reach import Reach
from agw_jax.model.floors import shores
from agw_jax.model.ruptures import support
from agw_jax.model.scenario import Scenario
from agw_jax.planning.raising import Box
from agw_jax.planning.speeds import travel

_LEVEL = 1e-5  # of the waves that count: the tightest tolerance


def travel_distance(scenario: Scenario) -> float:
    """How far any wave gets within the record, m."""
    return float(travel(scenario, _LEVEL, np.zeros(1))[0])


def _places(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    sensors = scenario.sensors
    return np.ravel(sensors.x), np.zeros(()) if sensors.y is None else sensors.y


def choose_reach(scenario: Scenario, any_x: bool = False, box: Box | None = None) -> Reach | None:
    """For a scenario with known values; None if every sensor is within it. With `any_x`, only y can put one beyond."""
    source = support(scenario.rupture).spans
    if box is not None:
        source = [(min(own[0], other[0]), max(own[1], other[1])) for own, other in zip(source, box, strict=False)]
    middles = np.mean(source, axis=1)
    middles[0] = np.clip(middles[0], *shores(scenario.bathymetry))
    if any_x:
        source[0] = -math.inf, math.inf
    reach = Reach(tuple(source), travel_distance(scenario), ())
    if not out_of_reach(reach, scenario):
        return None
    # Beside a sensor that is solved for anyway, another costs least.
    near = [np.ravel(place[~reach.beyond(axis, place)]) for axis, place in enumerate(_places(scenario))]
    return reach._replace(stand_in=tuple(float(np.r_[own, at][0]) for own, at in zip(near, middles, strict=False)))


def out_of_reach(reach: Reach, scenario: Scenario) -> list[str]:
    """The names of those sensors."""
    x, y = _places(scenario)
    far = reach.beyond(0, x) | reach.beyond(1, y)
    return [name for name, beyond in zip(scenario.sensors.labels, far, strict=True) if beyond]


def as_solved(reach: Reach | None, scenario: Scenario) -> Scenario:
    """The scenario with its sensors where `Reach.bring_in` will put them."""
    if reach is None:
        return scenario
    sensors, (x, y) = scenario.sensors, _places(scenario)
    far_x, far_y = reach.beyond(0, x), reach.beyond(1, y)
    heights = np.where(far_x, 0.0, sensors.heights())
    z = [None if on_floor else height for on_floor, height in zip(sensors.on_floor, heights, strict=True)]
    x, y = np.where(far_x, reach.stand_in[0], x), np.where(far_y, reach.stand_in[-1], y)
    return replace(scenario, sensors=replace(sensors, x=x, y=y, z=z))


def within_reach(scenario: Scenario) -> Scenario:
    """`as_solved` under the scenario's own reach."""
    return as_solved(choose_reach(scenario), scenario)
