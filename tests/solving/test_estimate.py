"""`Signals.error` against the true error: on random seas, and where a plan is used for what it did not foresee."""

import re
import warnings
from dataclasses import replace

import jax
import numpy as np
import pytest
from support import REFERENCE, changed, costliest, long, rocky, small

import agw_jax as agw
from agw_jax.core.slopes.coverage import base_slopes
from agw_jax.solving.simulation import solve
from benchmarks.random_seas import FAMILIES
from benchmarks.seas import KEPT, MOVING_CORNER, RIGHT, TOLERANCE, level_traces, outcome, sizes, traces

SOFT = agw.Scenario(
    agw.Profile([-1000, 1000], [200, 200]),
    agw.Rupture(-1000, 1000, 1, 2),
    agw.Sensors([0, 2500]),
    agw.Time(60, 0.5, 0.5),
    rock=agw.Rock([1000], [2000, 5800], [610, 3200], [1910, 2600], [60, 600]),
)
LEVEL = {
    "soft sediment": SOFT,
    "softer, with no loss": changed(
        SOFT, rock__p_speed=[1700, 5800], rock__s_speed=[450, 3200], rock__quality=None, time__duration=150
    ),
    "a thin top layer": FAMILIES["level"](2),
    "a narrow source": FAMILIES["level"](2016),
}


def kept_outcome(name):
    family, seed = name.split("_")
    return outcome(FAMILIES[family](int(seed)), np.load(REFERENCE / "seas.npz")[name])


def sensor_errors(signals, right):
    return np.max(np.linalg.norm(traces(signals) - traces(right), axis=-1) / sizes(traces(right)), axis=0)


@pytest.mark.parametrize("name", ["soft sediment", *map(long, list(LEVEL)[1:])])
def test_a_level_sea_on_rock_is_the_wavenumber_integral(name):
    """Soft layers have waves whose energy runs against their phase, which the open ends must not amplify."""
    found = outcome(LEVEL[name], level_traces(LEVEL[name]))
    assert found.error < TOLERANCE and not found.warned


COSTLIEST = {"wedge_5004", "finite_6", "finite_1004", "rock_2003"}


def by_cost(names):
    return [costliest(name) if name in COSTLIEST else name if name == "slopes_6" else long(name) for name in names]


@pytest.mark.timeout(900)
@pytest.mark.parametrize("name", by_cost(KEPT))
def test_a_hard_sea_is_right_or_says_that_it_is_not(name):
    found = kept_outcome(name)
    assert found.error < TOLERANCE or (found.warned and found.error < 3 * found.estimate)


@pytest.mark.timeout(900)
@pytest.mark.parametrize("name", by_cost(RIGHT))
def test_a_sea_that_needs_a_rule_of_its_own_is_right(name):
    found = kept_outcome(name)
    assert found.error < TOLERANCE and not found.warned


@pytest.mark.long
def test_a_shallow_corner_that_the_rock_moves_raises_gravity_waves():
    assert kept_outcome(MOVING_CORNER).error < TOLERANCE


def test_cells_under_a_steep_base_have_a_high_degree():
    def degree(width):
        basin = rocky(rock__thickness=[[0, 200]], rock__distance=[2e3, 2e3 + width])
        return int(re.search(r"degree (\d+) in depth", str(agw.plan(basin)))[1])

    assert degree(2000) < degree(50) < degree(10)


def test_a_base_is_as_steep_as_the_floor_and_the_layers_above_it_together():
    distance, floor = np.array([0, 100, 200, 300]), np.array([1000, 1200, 1400, 1600])
    thickness = np.array([[200, 500, 300, 300], [100, 100, 200, 200]])
    assert base_slopes(distance, floor, thickness).tolist() == [[5, 0, 0], [5, 1, 0]]


@pytest.mark.long
def test_a_tsunami_that_wraps_round_onto_a_faint_gauge_is_counted():
    """It comes after the record, and in 50 m of water the gauge hardly feels the rock's own motion before that."""
    shelf = agw.Scenario(
        agw.Profile([0, 1000], [50, 50]),
        agw.Rupture(6000, 11000, 1, 20, profile="half-cosine"),
        agw.Sensors([0]),
        agw.Time(104, 2, 0.1),
        rock=agw.Rock([], [6400], [3600], [2750]),
    )
    found = outcome(shelf, level_traces(shelf))
    assert found.warned and TOLERANCE < found.error < 3 * found.estimate < 10 * found.error


@pytest.mark.long
@pytest.mark.whole_table
def test_a_record_of_eight_hours_over_a_steep_valley_keeps_its_digits():
    """The half-space's links are then 100,000 km long, and elements of a metre beside them would lose eight digits."""
    valley = FAMILIES["rock"](5022)
    source, time = valley.rupture, agw.Time(30150, 450, 4.4e-4)
    slow = changed(valley, rupture__rise_time=10 * source.rise_time, rupture__onset=10 * source.onset)
    usual, fine = (agw.simulate(sea := replace(slow, time=time), agw.plan(sea, aim)) for aim in (TOLERANCE, 1e-4))
    assert max(usual.residual, fine.residual) < 1e-9 and sensor_errors(usual, fine).max() < TOLERANCE


@pytest.mark.long
@pytest.mark.whole_table
def test_a_tight_tolerance_in_a_steep_valley_draws_no_false_alarm():
    """Against a finer plan, the sensor at the foot is off by 2e-4 and the others by under 1e-5."""
    valley = agw.Scenario(
        agw.Profile([0, 1500, 3000], [750, 3000, 750]),
        agw.Rupture(-3000, -500, 1, 8),
        agw.Sensors([1500, 750, 6000]),
        agw.Time(40, 1, 0.1),
        rock=agw.Rock([], [5000], [2800], [2600]),
    )
    with pytest.warns(agw.AccuracyWarning, match="a sharp corner"):
        plan = agw.plan(valley, 2e-4)
    foot, *others = solve(valley, plan._numerics).error
    assert 5e-5 < foot < 6e-4 and max(others) < 1e-4


RIDGE = agw.Scenario(
    agw.Profile([-20e3, 0, 20e3, 40e3, 48e3, 56e3, 80e3], [4200, 4000, 3400, 2800, 2100, 2400, 1600]),
    agw.Rupture(2e3, 18e3, 1.5, 8.0, 5.0, "half-cosine"),
    agw.Sensors([-18e3, 13e3, 36e3, 52e3, 70e3]),
    agw.Time(150, 0.5, 0.25),
    agw.Ocean(1500.0),
)


@pytest.mark.long
def test_a_batch_of_ruptures_says_which_of_them_its_plan_does_not_suit():
    """The left edge moves up to a sensor and past it. The last rupture is twice as long as the planned one."""
    left, right = np.r_[np.linspace(-15e3, 15e3, 49), 2e3], np.r_[np.full(49, 18e3), 34e3]
    graded = 13e3 + np.r_[-3e3, -1200, -500, -150, 150, 500, 1200, 3e3, 21e3]
    finely = agw.plan(changed(RIDGE, rupture__left=np.r_[-15e3, graded[:-1]], rupture__right=graded), 1e-5)

    def batch(respond):
        return jax.vmap(lambda *edges: respond(replace(RIDGE.rupture, left=edges[0], right=edges[1])))(left, right)

    with warnings.catch_warnings(action="ignore"):  # that plan has other edges
        truths = batch(agw.response(RIDGE, finely))
    got = batch(agw.response(RIDGE))
    pairs = (jax.tree.map(lambda part, n=n: part[n], (got, truths)) for n in range(left.size))
    errors, estimates = np.max([sensor_errors(*pair) for pair in pairs], axis=1), got.error.max(axis=1)
    assert (errors > 2 * TOLERANCE).sum() > 2 and (estimates > TOLERANCE)[errors > 2 * TOLERANCE].all()
    assert errors[-1] < TOLERANCE or estimates[-1] > TOLERANCE
    assert 0.5 < np.median(estimates / errors) < 3 and truths.error.max() < TOLERANCE / 2


def test_simulate_and_a_response_warn_of_the_same_estimate():
    planned = changed(RIDGE, time__duration=60)
    plan, moved = agw.plan(planned), changed(planned, rupture__left=12.8e3)
    with pytest.warns(agw.AccuracyWarning) as said:
        direct, responded = agw.simulate(moved, plan), agw.response(planned, plan)(moved.rupture)
    assert sum("exceeds the tolerance of 0.001 at sensor" in str(each.message) for each in said) == 2
    np.testing.assert_allclose(responded.error, direct.error, rtol=1e-3)
    assert agw.simulate(planned, plan).error.max() < TOLERANCE < direct.error[1]


@pytest.mark.parametrize(
    "changes", [{"bathymetry__depths": [4000, 2400, 1900]}, {"rupture__onset": [-30, 0]}, {"ocean__density": -1025}]
)
def test_an_unchecked_scenario_that_has_left_its_plan_has_an_error_of_one(changes):
    plan = agw.plan(small())
    within, beyond = (solve(scenario, plan._numerics).error for scenario in (small(), small(**changes)))
    assert (within < TOLERANCE).all() and (beyond == 1).all()


BASIN = agw.Scenario(
    agw.Profile([0, 20e3], [2000, 1500]),
    agw.Rupture(2e3, 8e3, 1.0, 8.0),
    agw.Sensors([-4e3, 5e3, 15e3]),
    agw.Time(80, 1, 0.15),
    rock=agw.Rock([[1200, 0, 0, 500]], [2600, 6000], [1150, 3400], [2100, 2700], distance=[0, 8e3, 14e3, 20e3]),
)


@pytest.mark.long
def test_under_jit_the_estimate_sees_layers_that_have_outgrown_their_plan():
    grown = [changed(BASIN, rock__thickness=np.array([[1000, 0, 0, 1000]]) + more) for more in (1500, 3500, 5000)]
    grown.append(changed(BASIN, rock__thickness=[[1200, 1000, 1000, 1200]], rock__s_speed=[450, 3400]))
    finely = agw.plan(changed(grown[2], rock__s_speed=[900, 3400]), 3e-4)
    truths = [solve(scenario, finely._numerics) for scenario in grown]
    for planned in BASIN, changed(BASIN, rock__thickness=[[0, 0, 0, 0]]):
        got = [solve(scenario, agw.plan(planned)._numerics) for scenario in grown]
        errors = np.array([sensor_errors(*pair).max() for pair in zip(got, truths, strict=True)])
        estimates = np.array([signals.error.max() for signals in got])
        assert errors.max() > 10 * TOLERANCE and (estimates > 0.7 * errors).all()


@pytest.mark.long
@pytest.mark.parametrize("distance", [[0, 22e3, 25e3, 28e3], [0, 14.3e3, 14.8e3, 20e3]], ids=["beyond", "within"])
def test_the_estimate_sees_a_layer_that_bends_where_no_element_ends(distance):
    moved = changed(BASIN, rock__thickness=[[1200, 1200, 300, 300]], rock__distance=distance)
    truth, got = (solve(moved, plan._numerics) for plan in (agw.plan(moved, 3e-4), agw.plan(BASIN)))
    error = sensor_errors(got, truth).max()
    assert error > 2 * TOLERANCE and 0.5 < got.error.max() / error < 10 and truth.error.max() < error / 4


@pytest.mark.long
def test_layers_that_change_where_nothing_is_heard_draw_no_alarm():
    far = changed(BASIN, rock__thickness=[[1200, 500, 500, 0]], rock__distance=[0, 20e3, 900e3, 901e3])
    assert solve(far, agw.plan(BASIN)._numerics).error.max() < TOLERANCE


@pytest.mark.parametrize("distance", [-1e-9, -3.0, -900.0])
def test_a_new_plan_holds_layers_that_are_listed_just_behind_a_wall(distance):
    coast = changed(BASIN, bathymetry__left="wall", sensors__x=[5e3], rock__distance=[distance, 8e3, 14e3, 20e3])
    assert np.frombuffer(agw.plan(coast)._floor.breaks)[0] <= distance


def test_a_mesh_that_ends_where_nothing_is_heard_serves_only_while_that_holds():
    planned = agw.Scenario(
        agw.Profile([0, 400e3], [600, 400]), agw.Rupture(0, 4e3, 1, 8), agw.Sensors([6e3]), agw.Time(30, 1, 0.2)
    )
    plan = agw.plan(planned)
    end = np.frombuffer(plan._floor.breaks)[-1]
    near, across = (
        solve(changed(planned, rupture__left=x, rupture__right=x + 4e3, sensors__x=[x - 6e3]), plan._numerics).error
        for x in (end / 3, end + 1e3)
    )
    assert end < 300e3 and near < 1 <= across


@pytest.mark.long
@pytest.mark.parametrize(
    ("changes", "error"),
    [
        ({"rock__thickness": [[1200, -200, -200, 500]]}, 1),
        ({"rock__distance": [0, 14e3, 8e3, 20e3]}, 1),
        ({"rock__density": [-2100, 2700]}, 1),
        ({"rock__thickness": [[1200, np.nan, 0, 500]]}, np.inf),
        ({"rupture__left": -9e4}, np.inf),
    ],
)
def test_unchecked_values_that_cannot_be_solved_have_a_large_error(changes, error):
    assert (solve(changed(BASIN, **changes), agw.plan(BASIN)._numerics).error >= error).all()


def test_a_grid_that_covers_all_that_is_heard_keeps_its_shape_along_the_strike():
    grid = agw.GriddedRupture([-4e3, 4e3], [0, 20], np.array([[[1.0, 0.0]]]), [-9e5, 0, 9e5])
    scenario = agw.Scenario(agw.Bathymetry([], [3000]), grid, agw.Sensors(9e3, y=2e3), agw.Time(100, 10, 0.02))
    assert agw.plan(scenario).wavenumbers > 10 and agw.plan(changed(scenario, sensors__y=-5e5)).wavenumbers == 1
