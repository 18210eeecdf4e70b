"""The sum along the strike: its widening spacing and its fading kernels, against an even and fine sum."""

from dataclasses import replace

import numpy as np
import pytest
from support import optimised, relative, small

import agw_jax as agw
from agw_jax.planning import bands
from agw_jax.planning.strike.path import Path


def shelf(seed):
    """A shelf that traps slow waves, with gauges over the source, on the shelf and far out."""
    random = np.random.default_rng(seed)
    edges = np.sort(random.uniform(0, 90e3, 4))
    depths = np.sort(np.exp(random.uniform(np.log([40, 200, 800, 2000, 4000]), np.log([150, 800, 2000, 4000, 6000]))))
    left = random.uniform(20e3, 70e3)
    rupture = agw.Rupture(left, left + 40e3, 1, 40, y_min=-random.uniform(10e3, 80e3), y_max=30e3)
    x = [left + random.uniform(5e3, 35e3), random.uniform(0, 90e3), 220e3]
    sensors = agw.Sensors(x, y=[random.uniform(-5e3, 27e3), *random.uniform(-60e3, 60e3, 2)])
    return agw.Scenario(
        agw.Bathymetry(edges, depths), rupture, sensors, agw.Time(1800, 20, random.uniform(0.006, 0.012))
    )


@pytest.mark.long
@pytest.mark.parametrize("seed", range(4))
def test_far_fewer_solves_give_the_whole_sum(seed):
    scenario = shelf(seed)
    plan = agw.plan(scenario, modes=4, chunk=8)
    (band,), own = plan._bands, plan._bands[0].path
    step = np.pi * own.weight[0] / 1.1
    k = np.arange(step / 2, 1.3 * own.wavenumber[-1], step)
    weight = step / np.pi * np.cos(np.pi / 2 * np.clip(2 * k / k[-1] - 1, 0, 1)) ** 2
    even = Path(*map(tuple, (k, weight, 0 * k + own.farthest, 0 * k)), (1.0,), own.farthest, own.travel)
    whole = replace(plan, _bands=(band._replace(path=even, parts=1),))
    got, truth = (optimised(agw.simulate)(scenario, chosen) for chosen in (plan, whole))
    assert plan.wavenumbers < whole.wavenumbers / 4
    assert max(relative(got.pressure, truth.pressure), relative(got.elevation, truth.elevation)) < 3e-4


@pytest.mark.long
def test_a_plan_serves_more_sensors_than_it_was_made_for():
    rupture, time = agw.Rupture(-4e3, 4e3, 1, 30, y_min=-6e3, y_max=6e3), agw.Time(1500, 25, 0.01)
    one = agw.Scenario(agw.Bathymetry([], [3000]), rupture, agw.Sensors(0, y=5e3), time)
    two, plan = replace(one, sensors=agw.Sensors([0, 1e3], y=[5e3, -4e3])), agw.plan(one, modes=8)
    assert relative(agw.simulate(two, plan).gauge, agw.simulate(two, agw.plan(two, modes=8)).gauge) < 1e-4


def test_the_floor_under_a_sensor_is_that_of_its_own_cell():
    uplift = np.arange(1.0, 7).reshape(1, 2, 3)
    grid = agw.GriddedRupture([-4e3, 0, 4e3], [0, 20], uplift, [-6e3, -2e3, 2e3, 6e3])
    sensors = agw.Sensors([-1e3, 1e3, 1e3, 1e3], y=[-2.1e3, 1.9e3, 2e3, 7e3])
    scenario = agw.Scenario(agw.Bathymetry([], [3000]), grid, sensors, agw.Time(400, 20, 0.02))
    np.testing.assert_allclose(
        agw.simulate(scenario, agw.plan(scenario, modes=3)).floor[:, -1], [1, 5, 5.5, 0], atol=1e-4
    )


@pytest.mark.long
@pytest.mark.parametrize("ends", [{}, {"rupture__y_min": -9e3, "rupture__y_max": 5e3, "time__cutoff": 0.03}])
def test_a_long_run_shows_its_progress_and_gives_the_same(ends, monkeypatch, capsys):
    scenario = small(**ends)
    whole = agw.simulate(scenario, agw.plan(scenario, modes=4))
    assert not capsys.readouterr().err
    monkeypatch.setattr(bands, "_PART_WORK", 1.0)
    plan = agw.plan(scenario, modes=4)
    assert relative(agw.simulate(scenario, plan).gauge, whole.gauge) < 1e-6
    assert (parts := plan._bands[0].parts) > 2 and f"/{parts}" in capsys.readouterr().err
