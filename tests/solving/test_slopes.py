"""Elements on a rigid floor, against finite elements that follow the true geometry, the modes, and symmetries."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid, quad
from support import REFERENCE, changed, long, optimised, relative, sloping, small

import agw_jax as agw
from benchmarks.element_cases import SLOPES, errors

KINDS = "pressure", "elevation", "gauge"
shared = pytest.mark.xdist_group("slopes")


def solved(scenario, tolerance=None):
    plan = agw.plan(scenario, tolerance)
    return (optimised(agw.simulate) if plan._work > 1e9 else agw.simulate)(scenario, plan)


def differ(got, truth, kinds=KINDS):
    return max(relative(getattr(got, kind), getattr(truth, kind)) for kind in kinds)


@pytest.mark.parametrize(
    "name", [long(p.stem) if p.stem.startswith(("tune", "small", "held")) else p.stem for p in SLOPES]
)
def test_the_default_tolerance_holds(name):
    path = REFERENCE / "slopes" / f"{name}.toml"
    assert max(errors(path, solved(agw.load_scenario(path))).values()) < 1e-3


NOT_TUNED_ON = [path.stem for path in SLOPES if not path.stem.startswith("tune")]


@pytest.mark.parametrize("name", [name if name in ("ramp", "held_summit") else long(name) for name in NOT_TUNED_ON])
def test_a_looser_tolerance_holds(name):
    path = REFERENCE / "slopes" / f"{name}.toml"
    assert max(errors(path, solved(agw.load_scenario(path), 1e-2)).values()) < 1e-2


@pytest.mark.long
def test_the_convergence_check_measures_the_true_error():
    path = REFERENCE / "slopes" / "ramp.toml"
    scenario = agw.load_scenario(path)
    plan = agw.plan(scenario, 0.1)
    signals = agw.simulate(scenario, plan)
    found, truth = agw.check_convergence(scenario, plan, signals).errors, errors(path, signals)
    assert max(truth.values()) > 2e-3 and relative([found[name] for name in truth], list(truth.values())) < 0.15


def test_a_level_profile_gives_the_modes_result():
    steps = small(bathymetry__depths=[3000, 3000, 3000])
    got, truth = agw.simulate(replace(steps, bathymetry=agw.Profile([0, 9e3], [3000, 3000]))), agw.simulate(steps)
    assert differ(got, truth) < 1e-3
    np.testing.assert_allclose(got.floor, truth.floor, atol=1e-5)
    np.testing.assert_allclose(got.floor[:, -1], [0, 1, 0, 0], atol=1e-4)


def staircase(profile, count):
    edges = np.linspace(*profile.distance[[0, -1]], count + 1)
    return agw.Bathymetry((edges[1:] + edges[:-1]) / 2, np.interp(edges, profile.distance, profile.depth))


RAMP = agw.Scenario(
    agw.Profile([0, 40e3], [3000, 1400]),
    agw.Rupture(5e3, 25e3, 1, 40, profile="parabolic"),
    agw.Sensors([-15e3, 48e3]),
    agw.Time(600, 10, 0.015),
)


@pytest.mark.long
def test_a_fine_staircase_converges_to_the_elements():
    truth = agw.simulate(RAMP, agw.plan(RAMP, 1e-4))
    coarse, fine = (
        differ(agw.simulate(replace(RAMP, bathymetry=staircase(RAMP.bathymetry, n))), truth) for n in (16, 128)
    )
    assert fine < 1e-3 and coarse > 5 * fine


@pytest.mark.long
def test_a_finite_rupture_agrees_with_a_fine_staircase():
    scenario = changed(RAMP, rupture__y_min=-20e3, rupture__y_max=12e3, sensors__y=[9e3, 30e3])
    assert differ(solved(scenario), solved(replace(scenario, bathymetry=staircase(RAMP.bathymetry, 96)))) < 3e-3


@pytest.mark.long
@shared
def test_a_wall_is_the_mirrored_sea():
    walled = sloping()
    floor, patches = walled.bathymetry, walled.rupture
    mirror = 2 * floor.distance[0]
    both = agw.Rupture(
        np.r_[patches.left, mirror - patches.right], np.r_[patches.right, mirror - patches.left],
        *np.tile([patches.uplift, patches.rise_time, patches.onset], 2), 2 * patches.profile,
        shift=np.r_[patches.shift, -patches.shift],
    )  # fmt: skip
    whole = agw.Profile(np.r_[mirror - floor.distance[:0:-1], floor.distance], np.r_[floor.depth[:0:-1], floor.depth])
    assert differ(agw.simulate(walled), agw.simulate(replace(walled, bathymetry=whole, rupture=both))) < 1e-3


def reciprocal_pair(scenario, patches):
    """For each of two patches, the work that the other's pressure would do on its motion, as a trace."""
    nodes, weights = np.polynomial.legendre.leggauss(6)
    x = np.mean(patches, axis=1)[:, None] + np.diff(patches) / 2 * nodes
    floor, ocean = scenario.bathymetry, scenario.ocean
    depth = np.interp(x, floor.distance, floor.depth)
    slope = (np.interp(x + 1, floor.distance, floor.depth) - depth)[:, 0]

    def slowness_squared(d):
        return np.interp(d, ocean.sound_speed_depths, ocean.sound_speed) ** -2.0

    density = np.exp(9.8 * np.vectorize(lambda d: quad(slowness_squared, 0, d)[0])(depth))
    ruptures = [agw.Rupture(*ends, 1.0, 8.0, shift=4.0) for ends in patches]
    respond = agw.response(
        replace(scenario, rupture=agw.Rupture(*np.transpose(patches), 1, 8), sensors=agw.Sensors(x.ravel()))
    )
    pressures = [respond(ruptures[1 - i]).pressure.reshape(2, 6, -1)[i] for i in (0, 1)]
    return [np.diff(patches[i]) * (1 + 4 * slope[i]) * (weights * density[i]) @ pressures[i] for i in (0, 1)]


@pytest.mark.parametrize("rock", [None, long(agw.Rock([900], [2400, 5500], [1100, 3000], [2000, 2600], [30, 100]))])
@pytest.mark.filterwarnings("ignore:The estimated error")  # one plan serves both patches, and is reciprocal exactly
def test_source_and_sensor_are_reciprocal(rock):
    there, back = reciprocal_pair(replace(sloping(time__cutoff=0.1), rock=rock), [(-8e3, -5e3), (12e3, 14e3)])
    assert relative(there, back) < 1e-5


@shared
def test_a_shift_lifts_the_water_as_the_slope_says_and_leaves_the_sensor_where_it_is():
    """The first patch lies on one slope, so its shift is an uplift for the water."""
    plan, slope = agw.plan(sloping()), 700 / 15e3
    slid = agw.simulate(sloping(rupture__uplift=[0, 0], rupture__shift=[1, 0]), plan)
    lifted = agw.simulate(sloping(rupture__uplift=[slope, 0], rupture__shift=[0, 0]), plan)
    assert differ(slid, lifted, KINDS[:2]) < 1e-9
    assert np.abs(slid.floor).max() == 0 and lifted.floor[1, -1] == pytest.approx(slope, rel=1e-4)


@pytest.fixture(scope="module")
def response():
    return agw.response(sloping())


@shared
@pytest.mark.filterwarnings("ignore::agw_jax.AccuracyWarning")
def test_a_response_gives_what_a_full_solve_gives(response):
    rupture = sloping(rupture__left=[-13e3, 4e3], rupture__right=[-6e3, 22e3]).rupture  # one goes under the coast
    got, full = response(rupture), agw.simulate(replace(sloping(), rupture=rupture), response.plan)
    assert differ(got, full) < 1e-9
    with pytest.raises(agw.InputError, match="the rupture lies beyond them. Extend the profile"):
        response(replace(rupture, right=[-6e3, 90e3]))
    assert not np.isfinite(optimised(lambda r, p: r(p))(response, replace(rupture, right=[-6e3, 90e3])).pressure).any()


@pytest.mark.long
@shared
def test_hundreds_of_strips_inside_the_elements_are_their_patch(response):
    edges = np.linspace(-4e3, 2e3, 301)
    grid = agw.GriddedRupture(edges, [0, 6], np.ones((1, 300)))
    whole = response(agw.Rupture([-4e3, 2e3], [2e3, 6e3], [1, 0], 6))
    assert differ(agw.simulate(replace(sloping(), rupture=grid), response.plan), whole) < 1e-8


@pytest.mark.long
def test_a_fault_on_a_slope_adds_its_motion_along_x():
    from agw_jax.core.sources.okada import displacement

    plane = {"depth": 9e3, "length": 30e3, "width": 14e3, "strike": 170, "dip": 15, "rake": 80, "slip": 3}
    x, y = np.linspace(1e3, 39e3, 7), np.linspace(-30e3, 30e3, 6)
    fault = agw.Fault(20e3, 0, rise_time=40, x_edges=x, y_edges=y, profile="constant", **plane)
    along, _, up = displacement((x[1:] + x[:-1])[:, None] / 2 - 20e3, (y[1:] + y[:-1]) / 2, **plane)
    respond = agw.response(scenario := replace(RAMP, rupture=fault), agw.plan(scenario, 3e-2))
    with_slope, without = (
        respond(agw.GriddedRupture(x, [0, 40], (up - share * along)[None], y)) for share in (0.04, 0)
    )
    assert differ(respond(fault), with_slope, KINDS[:2]) < 1e-9 and differ(with_slope, without) > 0.02
    assert differ(respond(replace(fault, horizontal=False)), without) < 1e-9


@shared
def test_fields_agree_with_the_sensors_and_meet_the_boundaries():
    scenario, times = sloping(), np.linspace(0, 40, 161)
    z = np.array([-2440.0, -2200, -900, 0])
    fields = agw.snapshots(scenario, times, x=[-13e3, -12e3, -9e3, 10e3, 25e3], z=z, plan=agw.plan(scenario))
    signals, pressure = agw.simulate(scenario), np.asarray(fields.pressure)
    assert relative(pressure[::4, [0, 1, 2], [2, 3, 4]].T, signals.pressure[np.array([0, 2, 3]), :41]) < 1e-3
    assert (
        np.isnan(pressure[:, :, 0]).all()
        and np.isnan(fields.elevation[:, 0]).all()
        and np.isnan(pressure[:, 0, 3]).all()
    )
    risen = cumulative_trapezoid(fields.velocity_z[:, -1, 2:], times, axis=0, initial=0)
    assert relative(risen.T, (fields.elevation - fields.elevation[0])[:, 2:].T) < 1e-2
    assert np.abs(fields.velocity_x[:, 1:, 1]).max() < 1e-2 * np.abs(fields.velocity_x[:, 1:, 2]).max()  # the wall


@pytest.mark.long
def test_a_fit_finds_depths_and_the_uplift_from_the_independent_solvers_records():
    path = REFERENCE / "slopes" / "small.toml"
    truth, random = agw.load_scenario(path), np.random.default_rng(0)
    records = [
        replace(r, values=r.values + random.normal(0, 0.05 * r.values.std(), r.values.size))
        for r in agw.read_records(path.with_suffix(".csv"))
        if r.signal == "pressure"
    ]
    start = changed(truth, bathymetry__depth=[2880, 2730, 1620, 2000], rupture__uplift=1.1)
    fit = agw.fit(start, records, ["bathymetry.depth[:3]", "rupture.uplift"], progress=False)
    assert fit.converged
    np.testing.assert_allclose(fit.values, [3000, 2600, 1700, 1.5], rtol=1e-2)


@pytest.mark.long
def test_a_fit_finds_the_sound_speed():
    records = agw.read_records(REFERENCE / "slopes" / "sound_channel.csv")[:5]
    truth = agw.load_scenario(REFERENCE / "slopes" / "sound_channel.toml")
    start = changed(truth, ocean__sound_speed=truth.ocean.sound_speed + [0, 0, 0, 0, 12, -15, 0])
    fit = agw.fit(start, records, "ocean.sound_speed[4:6]", progress=False)
    np.testing.assert_allclose(fit.values, [1492, 1524], atol=0.5)


def test_a_linear_inversion_finds_the_uplift():
    path = REFERENCE / "slopes" / "small.toml"
    cells = np.linspace(0, 18e3, 10)
    inversion = agw.linear_inversion(agw.load_scenario(path), cells, np.linspace(0, 12, 7), [30e3], noise=200.0)
    found = inversion.update(path.with_suffix(".csv"))
    assert found.uplift @ np.diff(cells) == pytest.approx(15e3, rel=0.02)
    assert relative(found.forecast[0], agw.read_records(path.with_suffix(".csv"))[8].values) < 0.05
