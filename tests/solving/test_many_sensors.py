"""Many sensors over many patches, whose near field is worked out for listed pairs, against the same in two halves."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from support import changed, relative

import agw_jax as agw
from agw_jax.core.steps.nearby import list_pairs
from agw_jax.core.steps.regions import Staircase, locate

STEPS, SIDES = np.arange(9) * 4e3, np.linspace(-7e3, 17e3, 17)
# The list has room for 32 pairs.
SENSORS = {
    "few pairs": [-4e3, 1.2e3, 5e3, 18e3, 22e3, 26e3, 30e3, 40e3],
    "the list just full": [-6e3, -2e3, 9e3, 1e3, 10.2e3, 26e3, 30e3, 40e3],
    "too many pairs": [-9e3, -6e3, -4e3, -2e3, 1.2e3, 5e3, 9e3, 40e3],
}


def sea(x, **ends):
    rupture = agw.Rupture(SIDES[:-1], SIDES[1:], np.cos(np.arange(16)), 8, **ends)
    sensors = agw.Sensors(x, y=np.zeros(len(x)) if ends else None)
    return agw.Scenario(agw.Bathymetry(STEPS, np.linspace(3000, 1500, 10)), rupture, sensors, agw.Time(60, 2, 0.08))


def halves(scenario):
    x, y = scenario.sensors.x, scenario.sensors.y
    return [replace(scenario, sensors=agw.Sensors(x[part], y=y if y is None else y[part])) for part in np.s_[:4, 4:]]


def pairs(x):
    stairs = Staircase(STEPS, np.ones(10), None)
    return list_pairs(locate(stairs, np.array(x)), locate(stairs, np.r_[SIDES[:-1], SIDES[1:]]), 10)


def test_the_cases_take_each_way():
    few, full, over = map(pairs, SENSORS.values())
    assert few.complete and full.complete and not over.complete
    assert (full.entry < 32).sum() == full.sensor.size == 32
    assert pairs(SENSORS["few pairs"][:4]) is None


@pytest.mark.long
@pytest.mark.parametrize(
    "options, ends", [({"modes": 4}, {}), ({}, {}), ({"tolerance": 3e-2}, {"y_min": -9e3, "y_max": 5e3})]
)
def test_a_sensor_hears_the_same_among_many(options, ends):
    plan = agw.plan(sea(SENSORS["few pairs"], **ends), **options)
    for x in SENSORS.values():
        got, parts = agw.simulate(sea(x, **ends), plan), [agw.simulate(half, plan) for half in halves(sea(x, **ends))]
        for kind in "pressure", "elevation":
            assert relative(getattr(got, kind), np.vstack([getattr(part, kind) for part in parts])) < 1e-8


@pytest.mark.long
def test_gradients_vmap_and_a_response_are_the_same_among_many():
    scenarios = [sea(x) for x in SENSORS.values()]
    plan = agw.plan(scenarios[0])

    def energy(moving, scenario):
        left, depths, shift = moving
        moved = changed(scenario, rupture__left=left, bathymetry__depths=depths, sensors__x=scenario.sensors.x + shift)
        return (agw.simulate(moved, plan).pressure ** 2).sum()

    slope, start = jax.jit(jax.grad(energy)), (SIDES[:-1], scenarios[0].bathymetry.depths, 0.0)
    for scenario in scenarios:
        for got, *parts in zip(slope(start, scenario), *(slope(start, half) for half in halves(scenario)), strict=True):
            assert relative(np.ravel(got), np.ravel(sum(parts))) < 1e-7
    truth = [agw.simulate(scenario, plan).pressure for scenario in scenarios]
    batch = jax.tree.map(lambda *leaves: np.stack(leaves), *scenarios)
    assert relative(jax.vmap(lambda s: agw.simulate(s, plan).pressure)(batch), np.array(truth)) < 1e-8
    assert relative(agw.response(scenarios[0], plan)(scenarios[0].rupture).pressure, truth[0]) < 1e-8
