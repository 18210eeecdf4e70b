"""Sources in the rock under a level sea, against references, closed forms and finite differences."""

import warnings
from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy import special
from support import ROOT, changed, long, relative

import agw_jax as agw
from agw_jax.cli import main
from agw_jax.core.level.bessel import bessel
from agw_jax.core.sources.okada import uplift
from benchmarks.random_seas import quake as random_quake
from benchmarks.seas import level_traces, outcome

LAYERS = agw.Rock([1500, 7000], [2400, 5800, 7000], [1100, 3300, 4000], [2100, 2700, 3000], [50, 300, 400])
HALF_SPACE = agw.Rock([], [3400 * 3**0.5], [3400], [2700])
POINT = agw.MomentTensor(500, -300, 6e3, 1e18 * np.array([2, -1, 0.5, 1.5, -1, 0.7]), 9, onset=1)
LINE = replace(POINT, y=None, tensor=POINT.tensor / 1e3)
PLANE = agw.Fault(500, -300, 7e3, 14e3, 9e3, 25, 40, 70, 2, 12, onset=1, seismic=True)
FRONT = replace(PLANE, speed=2300, origin=[1500, -2e3, 8e3])
KINDS = "pressure", "elevation", "gauge", "floor"


def quake(source=POINT, **changes):
    """The first sensor is straight above the source."""
    sensors = agw.Sensors([500, 9e3, -25e3], [None, -700, None], [-300, 4e3, 12e3])
    sea = agw.Scenario(agw.Bathymetry([], [2500]), source, sensors, agw.Time(80, 2, 0.08), rock=LAYERS)
    parts = {name: changes.pop(name) for name in list(changes) if "__" not in name}
    return changed(replace(sea, **parts), **changes)


def traces(scenario, plan=None):
    signals = agw.simulate(scenario, plan)
    return np.concatenate([getattr(signals, kind) for kind in KINDS])


def worst(got, truth):
    return np.max(np.linalg.norm(got - truth, axis=-1) / np.linalg.norm(truth, axis=-1))


@pytest.mark.parametrize("order", [-0.5, 0, 0.5, 1, 1.5, 2, 3])
def test_bessel_functions_and_their_slopes_are_scipys(order):
    x = np.r_[1e-9, np.linspace(0.01, 30, 700), 1e3, 1e5]
    values, slopes = jax.jvp(lambda x: bessel(order, x**2), (x,), (np.ones_like(x),))
    scale = (1 + x) ** (order + 0.5) / x**order
    np.testing.assert_allclose(values * x**order * scale, special.jv(order, x) * scale, atol=2e-10)
    np.testing.assert_allclose(slopes * x**order * scale, -special.jv(order + 1, x) * scale, atol=2e-10)


@pytest.mark.filterwarnings("ignore:ocean.gravity is 0.01")
@pytest.mark.parametrize("name", ["level_point", "level_line", "level_network", "level_fault", "level_3d"])
def test_the_references(name):
    path = next((ROOT / "tests" / "reference").glob(f"*/{name}.toml"))
    scenario, stored = agw.load_scenario(path), np.genfromtxt(path.with_suffix(".csv"), delimiter=",", names=True)
    columns, rows = agw.simulate(scenario).columns(KINDS), np.rint(stored["time"] / scenario.time.step).astype(int)
    assert max(relative(columns[own][rows], stored[own]) for own in stored.dtype.names[1:]) < 1e-3


@pytest.mark.parametrize("angles", [(10, 9, 95), long((130, 90, 20)), long((0, 45, -90))])
def test_the_floor_ends_at_okadas_displacement_beside_a_fault_that_reaches_it(angles):
    """The water has next to no weight, so that the tsunami does not bend the floor."""
    (strike, dip, rake), width = angles, 20e3
    plane = {"length": 40e3, "width": width, "strike": strike, "dip": dip, "rake": rake, "slip": 3.0}
    plane["depth"] = width / 2 * np.sin(np.radians(dip))
    across = np.array([-60, 60, 700, 9e3, -15e3, 50e3]) - width / 2 * np.cos(np.radians(dip))
    x, y = np.array([[np.cos(a := np.radians(strike)), np.sin(a)], [-np.sin(a), np.cos(a)]]) @ [across, np.full(6, 8e3)]
    scenario = agw.Scenario(
        agw.Bathymetry([], [1000]), agw.Fault(0, 0, **plane, rise_time=100, seismic=True), agw.Sensors(x, y=y),
        agw.Time(1500, 50, 0.01), agw.Ocean(density=1e-3), HALF_SPACE,
    )  # fmt: skip
    np.testing.assert_allclose(agw.simulate(scenario).floor[:, -1], uplift(x, y, **plane), rtol=1e-3)


# A shallow source whose tsunami reaches far, a faint gauge far from a fault, and a record of hours.
@pytest.mark.parametrize("seed", [5, long(27), long(6)])
def test_a_hard_random_sea_is_right(seed):
    found = outcome(scenario := random_quake(seed), level_traces(scenario))
    assert found.error < 1e-3 and not found.warned


@pytest.mark.long
def test_short_gravity_waves_from_a_fault_that_reaches_a_shallow_floor():
    torn = random_quake(4007)
    scenario = replace(torn, sensors=agw.Sensors(torn.sensors.x[:1], y=torn.sensors.y[:1]))
    assert worst(traces(scenario), traces(scenario, agw.plan(scenario, 1e-4))) < 5e-4


@pytest.mark.long
def test_only_the_sensor_on_a_faults_trace_is_flagged():
    upright = agw.Fault(0, 0, 4e3, 14e3, 8e3, 0, 90, 90, 2, 12, seismic=True)
    with pytest.warns(agw.AccuracyWarning):
        error = agw.simulate(quake(upright, rock=HALF_SPACE, sensors=agw.Sensors([0.2, 0.9, 2, 5e3]))).error
    assert error[0] >= 1 and error[1:].max() < 1e-3


def test_a_gauge_that_the_tsunami_has_not_reached_is_right():
    rock = agw.Rock([1200], [1600, 7600], [600, 4150], [2000, 2800], [15, 20])
    scenario = agw.Scenario(
        agw.Bathymetry([], [250]), replace(POINT, depth=4e3), agw.Sensors([200e3]), agw.Time(2700, 36, 0.007), rock=rock
    )
    assert outcome(scenario, level_traces(scenario)).error < 1e-3


def test_a_long_line_of_points_is_a_line():
    y = np.arange(-700, 701) * 1e3
    line = quake(LINE, time__duration=60)
    assert worst(traces(replace(line, rupture=replace(POINT, y=y))), traces(line)) < 1e-3


@pytest.mark.filterwarnings("ignore:the rupture is only")
def test_a_small_fault_is_its_moment_tensor():
    rock = replace(LAYERS, quality=None)
    point = agw.MomentTensor.double_couple(500, -300, 7e3, 2700 * 3300**2 * 2 * 30 * 20, 25, 40, 70, 12, onset=1)
    assert worst(traces(quake(replace(PLANE, length=30, width=20), rock=rock)), traces(quake(point, rock=rock))) < 1e-3


@pytest.mark.parametrize("kind", ["point", long("plane")])
def test_turning_the_source_and_the_sensors_together_changes_nothing(kind):
    def turned(degrees):
        turn, sensors = np.exp(-1j * np.radians(degrees)), quake().sensors
        places, centre, start = turn * (sensors.x + 1j * sensors.y), turn * (500 - 300j), turn * (1500 - 2e3j)
        source = replace(FRONT, x=centre.real, y=centre.imag, strike=25 + degrees, origin=[start.real, start.imag, 8e3])
        if kind == "point":
            source = agw.MomentTensor.double_couple(centre.real, centre.imag, 6e3, 1e18, 25 + degrees, 40, 70, 9)
        return traces(quake(source, sensors__x=places.real, sensors__y=places.imag))

    assert worst(turned(77), turned(0)) < 1e-7


@pytest.mark.parametrize("source", [POINT, long(FRONT)], ids=["point", "plane"])
def test_splitting_a_layer_changes_nothing(source):
    twice = agw.Rock([1500, 4500, 2500], *(np.asarray(own)[[0, 1, 1, 2]] for own in jax.tree.leaves(LAYERS)[1:]))
    assert worst(traces(quake(source, rock=twice)), traces(quake(source))) < 1e-3


def test_what_is_listed_but_constant_changes_nothing_and_once_it_varies_is_flagged():
    ocean, floor = agw.Ocean([1450, 1450], sound_speed_depths=[0, 900]), agw.Profile([-9e3, 30e3], [2500, 2500])
    listed = quake(bathymetry=floor, ocean=ocean, rock__thickness=[[1500] * 2, [7000] * 2], rock__distance=[0, 1e4])
    assert worst(traces(listed, plan := agw.plan(listed)), traces(quake())) < 1e-9
    for change in (
        {"rock__thickness": [[1500, 1400], [7e3, 7e3]]},
        {"ocean__sound_speed": [1450, 1460]},
        {"bathymetry__depth": [2500, 2450]},
    ):
        with pytest.warns(agw.AccuracyWarning):
            assert agw.simulate(changed(listed, **change), plan).error.min() >= 1


def test_a_source_on_a_boundary_lies_in_the_lower_layer():
    plan = agw.plan(on := quake(rupture__depth=1500))
    under, over = (traces(quake(rupture__depth=1500 + step), plan) for step in (1e-3, -1e-3))
    assert worst(traces(on, plan), under) < 1e-5 < 0.1 < worst(over, under)


def test_nothing_precedes_the_p_wave():
    scenario = quake(sensors=agw.Sensors([900e3]), time=agw.Time(320, 1, 0.15))
    signals = agw.simulate(scenario)
    early = np.asarray(signals.time) < 900e3 / 7000 - 8 / 0.15
    assert np.abs(signals.pressure[0, early]).max() < 1e-6 * np.abs(signals.pressure).max()


def test_between_the_tsunami_and_the_resonance_the_pressure_is_the_waters_inertia():
    scenario = quake(
        replace(POINT, depth=30e3), bathymetry__depths=[40], sensors=agw.Sensors([150e3]), time=agw.Time(150, 0.05, 0.1)
    )
    signals = agw.simulate(scenario)
    acceleration = np.diff(signals.floor[0], 2) / 0.05**2
    assert relative(signals.gauge[0, 1:-1], 1025 * 40 * acceleration) < 2e-3


@pytest.mark.parametrize(
    "source",
    [POINT, long(LINE), long(FRONT)],
    ids=["point", "line", "plane"],
)
def test_every_leaf_has_the_derivative_of_central_differences(source):
    scenario = quake(replace(source, profile="sampled", history=[0, 0.3, 1]))
    plan, random = agw.plan(scenario), np.random.default_rng(0)
    weights = random.normal(size=(12, 41)) / np.abs(traces(scenario, plan)).max(axis=1, keepdims=True)

    def loss(scenario):
        signals = agw.simulate(scenario, plan)
        return sum((own * getattr(signals, kind)).sum() for own, kind in zip(np.split(weights, 4), KINDS, strict=True))

    leaves, structure = jax.tree.flatten_with_path(scenario)
    slopes = jax.tree.leaves(jax.jit(jax.grad(loss))(scenario))
    for n, (path, leaf) in enumerate(leaves):
        if leaf.size:
            step = 3e-5 * np.where(leaf == 0, 0, leaf) * random.uniform(0.5, 1, leaf.shape)
            above, below = (
                loss(structure.unflatten([own + sign * step if k == n else own for k, (_, own) in enumerate(leaves)]))
                for sign in (1, -1)
            )
            assert float(np.sum(slopes[n] * step)) == pytest.approx(float(above - below) / 2, rel=1e-5), (
                jax.tree_util.keystr(path)
            )


@pytest.mark.long
def test_a_response_takes_other_planes_and_points():
    respond = agw.response(quake(PLANE))
    for source in replace(FRONT, x=[500, 4e3], slip=[2, 1]), POINT:
        assert worst(respond(source).pressure, agw.simulate(quake(source)).pressure) < 1e-3


@pytest.mark.long
def test_slip_is_found_again_on_a_seismic_fault():
    truth = quake(replace(FRONT, x=[-4e3, 5e3], length=8e3, slip=[2, 0.7]))
    found = agw.fit_slip(changed(truth, rupture__slip=1), agw.simulate(truth).records("gauge"))
    np.testing.assert_allclose(found.scenario.rupture.slip, [2, 0.7], rtol=2e-2)
    in_crust = (8500 - 7000) / (9e3 * np.sin(np.radians(40))) + 0.5
    np.testing.assert_allclose(found.rigidity, np.interp(in_crust, [0, 1], [3000 * 4000**2, 2700 * 3300**2]), rtol=1e-2)


@pytest.mark.long
@pytest.mark.parametrize("size", [1e-3, 1, 1e3])
def test_a_tensor_is_found_from_nothing(size):
    places = agw.Sensors([500, 9e3, -25e3, -4e3, 14e3], y=[-300, 4e3, 12e3, -17e3, -11e3])
    truth = quake(rupture__tensor=size * POINT.tensor, sensors=places)
    found = agw.fit(changed(truth, rupture__tensor=np.zeros(6)), agw.simulate(truth), "rupture.tensor", progress=False)
    assert found.converged and relative(found.values, truth.rupture.tensor) < 1e-2


def test_the_rocks_velocity_is_that_of_an_explosion_in_a_whole_space_until_its_echo():
    speed, density, moment, distance = 6000.0, 2700.0, 1e17, 20e3
    source = agw.MomentTensor(0, 0, 200e3, moment * np.array([1, 1, 1, 0, 0, 0]), 16)
    scenario = quake(source, rock=agw.Rock([], [speed], [3400], [density]), time=agw.Time(30, 1, 0.6))
    times = np.linspace(6, 17, 12)
    frames = agw.snapshots(scenario, times, x=[0.6 * distance], z=[-202.5e3 + 0.8 * distance], flow=False)
    phase = np.pi * (times - distance / speed) / 16
    rate, change = np.pi / 32 * np.sin(phase), np.pi**2 / 512 * np.cos(phase)
    outward = moment / (4 * np.pi * density * speed**2) * (rate / distance**2 + change / (speed * distance))
    assert np.isnan(frames.pressure).all() and relative(frames.rock_velocity[:, 0, 0], 0.8 * outward) < 1e-2


@pytest.mark.long
@pytest.mark.parametrize("source", [POINT, FRONT], ids=["point", "plane"])
def test_a_section_holds_the_sensors_pressure_and_joins_the_water_to_the_rock(source):
    scenario, times = quake(source), np.arange(0, 40, 4)
    frames = agw.snapshots(scenario, times, x=[9e3], y=4e3, z=[-2500.001, -2500, -700])
    assert relative(frames.pressure[:, 2, 0], agw.simulate(scenario).pressure[1, times // 2]) < 5e-3
    assert relative(frames.rock_velocity[:, 0, 0], frames.velocity_z[:, 1, 0]) < 1e-2


@pytest.mark.long
def test_the_built_in_earthquake_draws_the_rock(tmp_path):
    assert main(["run", "earthquake", "-o", str(tmp_path), "--no-cache", "--movie", "gif", "--frames", "3"]) == 0
    result = agw.load_result(tmp_path / "result.nc")
    assert result.signals.error.max() < 1e-3 and result.signals.floor[0, -1] > 0.1
    labels = [
        axes.get_ylabel()
        for axes in agw.pictures.section_figure(result.scenario, agw.snapshots(result.scenario, 9, flow=False)).axes
    ]
    assert "rock: z (km)" in labels and (tmp_path / "sections.png").exists() and (tmp_path / "movie.gif").exists()


MOVES = {
    "up": {"rupture__depth": 900},
    "away": {"rupture__x": 400e3},
    "slower rock": {"rock__s_speed": [300, 3300, 4000]},
    "faster rock": {"rock__p_speed": [2400, 5800, 12000]},
    "earlier": {"rupture__onset": -70},
}


@pytest.mark.parametrize("name", MOVES)
def test_the_estimate_sees_a_point_that_has_left_its_plan(name):
    with pytest.warns(agw.AccuracyWarning):
        assert agw.simulate(quake(**MOVES[name]), agw.plan(quake())).error.max() > 1e-3


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:rupture.origin lies")
@pytest.mark.parametrize("change", [{"depth": 3e3}, {"depth": 13e3}, {"length": 70e3}, {"speed": 400}, {"x": 20e3}])
def test_a_plane_that_has_left_its_plan_is_right_or_flagged(change):
    moved = quake(replace(FRONT, **change))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", agw.AccuracyWarning)
        stale = agw.plan(quake(FRONT))
        assert worst(traces(moved, stale), traces(moved)) < max(2e-3, 3 * agw.simulate(moved, stale).error.max())


def test_a_record_that_ends_before_the_first_wave_is_flagged_unless_a_louder_one_makes_it_silent():
    early = quake(sensors=agw.Sensors([1200e3]))
    with pytest.warns(agw.AccuracyWarning):
        agw.simulate(early)
    assert agw.simulate(replace(early, sensors=agw.Sensors([1200e3, 5e3]))).error.max() < 1e-3


REFUSED = {
    "acts in the rock": lambda: quake(rock=None),
    "in the water": lambda: quake(rupture__depth=-200),
    "dyne cm": lambda: quake(rupture__tensor=1e7 * POINT.tensor),
    "xx, yy, zz, xy, xz, yz": lambda: quake(rupture__tensor=1e18 * np.eye(3)),
    "for a magnitude": lambda: agw.MomentTensor.double_couple(0, 0, 9e3, 7.2, 0, 20, 90, 10),
    "needs a seismic fault": lambda: quake(replace(FRONT, seismic=False, x_edges=[0, 1], y_edges=[0, 1])),
    "needs the cells": lambda: quake(replace(PLANE, seismic=False)),
    "x, y and the depth": lambda: quake(replace(FRONT, origin=[0, 0])),
    "depth below the floor": lambda: quake(replace(FRONT, origin=[0, 0, -8e3])),
    "rake is nan": lambda: agw.MomentTensor.double_couple(0, 0, 9e3, 1e18, 0, 20, np.nan, 10),
    "km/s": lambda: quake(replace(FRONT, speed=2.5)),
    "wavenumbers, beyond the limit": lambda: quake(time=agw.Time(2e5, 1, 1)),
    "points or more": lambda: quake(replace(PLANE, length=9e5), time=agw.Time(20, 0.01, 40)),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_cannot_be_solved_is_refused(words):
    with pytest.raises(agw.InputError, match=words):
        agw.plan(REFUSED[words]())


DOUBTED = {
    "only 12 m deep. If these are kilometres": replace(POINT, depth=12),
    "from the nearest plane": replace(FRONT, depth=17e3, origin=[1.5, -2, 17]),
    "N m per metre": replace(POINT, y=None),
}


@pytest.mark.parametrize("words", DOUBTED)
def test_a_likely_mistake_is_named(words):
    with pytest.warns(agw.InputWarning, match=words):
        agw.plan(quake(DOUBTED[words]))


@pytest.mark.parametrize(
    "source",
    [
        agw.MomentTensor.double_couple(0, 0, 6e3, 1e18, 0, 90, 0, 9),
        long(replace(PLANE, x=0, y=0, strike=0, dip=90, rake=0)),
    ],
    ids=["point", "plane"],
)
def test_sensors_on_a_node_are_silent_with_no_warning(source):
    signals = agw.simulate(quake(source, sensors__y=np.zeros(3)))
    assert np.abs(signals.floor).max() < 1e-10 and signals.error.max() < 1e-3


@pytest.mark.long
def test_a_slow_front_and_a_lone_sensor_over_a_deep_plane_meet_their_own_plans():
    deep = quake(replace(PLANE, depth=60e3, width=14e3, strike=45, dip=5), sensors=agw.Sensors([500], y=-300))
    for scenario in quake(replace(FRONT, speed=300)), deep:
        assert agw.simulate(scenario).error.max() < 1e-3
