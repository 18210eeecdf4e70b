"""No result goes unchecked: spoiled solves, batches taken for runs, and sensors that nothing reaches."""

import warnings
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import changed, long, relative, rocky, sloping, small

import agw_jax as agw
from agw_jax.core import sweep, transform
from agw_jax.planning import refine
from agw_jax.solving import convergence, fields
from agw_jax.solving.simulation import solve


@pytest.fixture
def spoiled(monkeypatch):
    """Every block solve is off by a part in 1e4. The scenarios have a `Time` of their own, so that JAX traces anew."""
    substitute = sweep.substitute
    monkeypatch.setattr(sweep, "substitute", lambda *arguments: (1 + 1e-4) * substitute(*arguments))
    return lambda make: replace(make(), time=agw.Time(41, 1, 0.05))


@pytest.mark.parametrize("make", [small, sloping, long(rocky)])
def test_a_spoiled_solve_raises_the_residual(spoiled, make):
    scenario = spoiled(make)
    plan = agw.plan(scenario, 3e-2)
    assert 1e-7 < solve(scenario, plan._numerics).residual < 1e-1
    with pytest.raises(agw.ConvergenceError, match="solved only to"):
        agw.simulate(scenario, plan)


RECORD = [agw.Record("s1", np.arange(41.0), np.sin(np.arange(41) / 9))]
USES = {
    "a fit of the sea": lambda s: agw.fit(s, RECORD, "bathymetry.depth", tolerance=3e-2, progress=False),
    "sensitivities to the sea": lambda s: agw.sensitivities(s, "bathymetry.depth[0]", agw.plan(s, 3e-2)),
    "a fit of the uplift": lambda s: agw.fit(s, RECORD, "rupture.uplift", tolerance=3e-2, progress=False),
    "sensitivities to an edge": lambda s: agw.sensitivities(s, "rupture.left", agw.plan(s, 3e-2)),
    "snapshots": lambda s: agw.snapshots(s, [20], flow=False),
}


@pytest.mark.parametrize("use", [*list(USES)[:1], *map(long, list(USES)[1:])])
def test_a_spoiled_solve_stops_what_rests_on_it(spoiled, use):
    with pytest.raises(agw.ConvergenceError, match="solved only to"):
        USES[use](spoiled(sloping))


@pytest.mark.long
def test_a_fit_keeps_no_values_that_were_not_solved(monkeypatch):
    truth = replace(sloping(), time=agw.Time(42, 1, 0.05))
    records, simulate = agw.simulate(truth), transform.simulate

    def fails_when_deep(sea, *rest):
        traces, residual = simulate(sea, *rest)
        return traces, jnp.where(sea.depth[1] > 2900, 1e-3, residual)

    monkeypatch.setattr(transform, "simulate", fails_when_deep)
    start = changed(truth, bathymetry__depth=[2300, 2800, 2200, 2600])
    found = agw.fit(start, records, "bathymetry.depth[1]", tolerance=3e-2, max_iterations=3, progress=False)
    assert not found.converged and "could not be solved at" in found.message
    assert found.values[0] <= 2900 and found.residual < 1e-8


def test_the_residual_of_a_traced_result_that_is_not_finite_is_infinite():
    scenario = sloping()
    plan = agw.plan(scenario)
    assert solve(changed(scenario, rupture__right=[2e3, 90e3]), plan._numerics).residual == np.inf  # off the elements


@pytest.mark.parametrize("kind", ["pressure", "elevation", "gauge", "floor"])
def test_a_check_covers_every_signal(monkeypatch, kind):
    signals = agw.simulate(small())
    monkeypatch.setattr(convergence, "run", lambda *_: signals)
    found = agw.check_convergence(small(), signals=replace(signals, **{kind: 1.01 * getattr(signals, kind)}))
    assert not found.converged and found.worst.startswith(kind) and found.error == pytest.approx(0.01)


@pytest.mark.parametrize("members", [1, 3, 4])  # as many as there are sensors, too
def test_a_batch_is_refused_where_one_run_is_needed(tmp_path, members):
    scenario, one = small(), agw.simulate(small())
    signals = jax.tree.map(lambda a: np.stack([a] * members), one)
    frames = agw.Snapshots(*(np.ones((members, *shape)) for shape in ((2,), (5,), (3,), (2, 5), (2, 3, 5))))
    for call in (
        signals.columns,
        lambda: agw.save_signals(signals, tmp_path / "signals.csv"),
        lambda: agw.save_result(scenario, signals, tmp_path / "result.nc"),
        lambda: agw.check_convergence(scenario, signals=signals),
        lambda: agw.fit(scenario, signals, "rupture.uplift"),
        lambda: agw.pictures.traces_figure(scenario, signals),
        lambda: agw.pictures.spectrogram_figure(scenario, signals),
        lambda: agw.pictures.section_figure(scenario, frames),
        lambda: agw.pictures.save_movie(scenario, frames, tmp_path / "movie.gif"),
    ):
        with pytest.raises(agw.InputError, match=r"this is a batch.*jax.tree.map"):
            call()
    assert not list(tmp_path.iterdir())
    agw.save_result(scenario, jax.tree.map(lambda a: a[0], signals), tmp_path / "result.nc")
    np.testing.assert_array_equal(agw.load_result(tmp_path / "result.nc").signals.gauge, one.gauge)


def test_signals_are_not_saved_under_another_scenario(tmp_path):
    with pytest.raises(agw.InputError, match="of 4 sensors, and the scenario has 2"):
        agw.save_result(rocky(), agw.simulate(small()), tmp_path / "result.nc")


def finite(**changes):
    scenario = small(rupture__y_min=-9e3, rupture__y_max=5e3, sensors__y=[0, 2e3, 0, 8e3], **changes)
    return replace(scenario, time=agw.Time(200, 5, 0.03))


def test_plans_made_from_a_plan_keep_its_chunk_and_mesh(monkeypatch):
    plan, given = agw.plan(finite(), modes=3, chunk=2, mesh=jax.devices()), []
    monkeypatch.setattr(fields, "_warn_of_gaps", lambda *_: None)
    monkeypatch.setattr(fields, "_pressure_only", lambda *arguments: given.append(arguments[2]) or (None, 0.0))
    agw.snapshots(finite(), [50], y=30e3, flow=False, plan=plan)
    for batching in given[0].bands[0].batching, refine(plan, finite())._bands[0].batching:
        assert (batching.chunk, batching.mesh) == (2, plan._bands[0].batching.mesh)


@pytest.mark.long
@pytest.mark.parametrize("make", [finite, sloping])
def test_snapshots_on_two_devices_are_those_on_one(make):
    options = {"modes": 3} if make is finite else {"tolerance": 3e-2}
    one, two = (
        agw.snapshots(make(), [30, 70], x=[-3e3, 9e3], z=[-500], plan=agw.plan(make(), **own, **options))
        for own in ({"chunk": 8}, {"chunk": 4, "mesh": jax.devices()})  # so that both have the same frequencies
    )
    assert len(two.pressure.sharding.device_set) == 2
    for name in "pressure", "elevation", "velocity_x":
        assert relative(np.ravel(getattr(two, name)), np.ravel(getattr(one, name))) < 1e-6


FAR = {
    "along the strike": (finite, "y"),
    "along slopes": (sloping, "x"),
    "along rock": (lambda: rocky(sensors__x=[2e3, 11e3, 3e3, 5e3]), "x"),
}


def far(name):
    """A scenario, and the same with its last sensor a million kilometres away."""
    make, axis = FAR[name]
    return make(), changed(make(), **{f"sensors__{axis}": np.r_[getattr(make().sensors, axis)[:3], 1e9]})


def plan_for_far(scenario):
    with pytest.warns(agw.InputWarning, match="No wave can reach sensor 's4' within the record"):
        return agw.plan(scenario)


@pytest.mark.parametrize("name", FAR)
def test_a_sensor_that_no_wave_can_reach_costs_nothing(name):
    near, distant = far(name)
    assert plan_for_far(distant)._work < 1.5 * agw.plan(near)._work


@pytest.mark.parametrize("name", [long("along the strike"), "along slopes"])
def test_its_traces_are_zero_and_the_others_are_as_before(name):
    near, distant = far(name)
    plan = plan_for_far(distant)
    signals, truth = agw.simulate(distant, plan), agw.simulate(near)
    assert not any(np.any(trace[3]) for trace in (signals.pressure, signals.elevation, signals.gauge, signals.floor))
    assert relative(signals.pressure[:3], truth.pressure[:3]) < 2e-3


@pytest.mark.long
def test_zeros_do_not_pass_once_the_source_has_come_near():
    distant = far("along the strike")[1]
    plan, moved = plan_for_far(distant), changed(distant, rupture__y_min=1e9 - 5e3, rupture__y_max=1e9 + 5e3)
    with pytest.raises(agw.InputError, match="leaves out sensors.*new plan"):
        agw.simulate(moved, plan)
    assert solve(moved, plan._numerics).residual == np.inf
    assert not agw.snapshots(distant, [100], x=[0], z=[-10], y=1e9, flow=False).pressure.any()


@pytest.mark.long
def test_the_noise_at_sensors_out_of_reach_does_not_count_against_a_fit():
    truth, random = small(sensors__x=[1e3, 1e6, 2e6, 3e6]), np.random.default_rng(0)
    with pytest.warns(agw.InputWarning, match="No wave can reach sensor 's2' or 2 more"):
        signals = agw.simulate(truth)
        noisy = signals.pressure + 100 * random.standard_normal(signals.pressure.shape)
        records = [agw.Record(name, signals.time, trace) for name, trace in zip(signals.names, noisy, strict=True)]
        found = agw.fit(changed(truth, rupture__uplift=[0.7, -0.5]), records, "rupture.uplift[0]", progress=False)
    assert found.converged and found.values[0] == pytest.approx(1, abs=0.01)


@pytest.mark.long
def test_snapshots_warn_of_open_water_beyond_the_plans_elements():
    with pytest.warns(agw.AccuracyWarning, match="1 of the grid's 3 values of x lie beyond the plan's elements"):
        frames = agw.snapshots(sloping(), [30], x=[-20e3, 0, 60e3], z=[-100], flow=False, plan=agw.plan(sloping()))
    assert np.isnan(frames.elevation[0]).tolist() == [True, False, True]  # the first lies behind the wall


def test_what_is_left_out_is_truly_silent():
    """Halfway to where sensors are left out, sound and tsunami are already far below any tolerance."""
    with warnings.catch_warnings(action="ignore"):
        distance = agw.plan(small(sensors__x=[0, 1, 2, 1e9]))._reach.distance
    signals = agw.simulate(small(sensors__x=[-9e3, 1e3, 12e3, 6e3 + distance]))
    assert np.abs(signals.pressure[3]).max() < 1e-6 * np.abs(signals.pressure).max()


def test_a_tiny_gravity_is_named():
    with pytest.warns(agw.InputWarning, match="ocean.gravity is 1e-06"):
        for make in small, sloping, rocky:
            with pytest.raises(agw.InputError, match="ocean.gravity"):
                agw.plan(make(ocean__gravity=1e-6))


@pytest.mark.parametrize(
    ("depth", "message"),
    [
        ([True, 3000], "true or false"),
        ([np.True_, 3000.0], "true or false"),
        ([jnp.array(True), 3000], "true or false"),
        (np.ma.masked_greater([1000, 9e36], 1e4), "masked"),
        ([1000, np.ma.masked], "masked"),
        (jnp.array([1000 + 1j, 3000]), "complex"),
    ],
)
def test_what_only_looks_like_a_number(depth, message):
    for make in lambda: agw.Profile([0, 9e3], depth), lambda: agw.Rupture(0, 1e3, depth, 5), lambda: agw.Rock(depth):
        with pytest.raises(agw.InputError, match=message):
            make()


def test_true_in_a_file_is_no_depth_and_a_mask_that_hides_nothing_is_no_fault(write):
    text = "bathymetry = {distance = [0, 2e4], depth = [true, 3000]}\nsensor = [{x = 0}]\n"
    text += (
        "rupture = [{left = 0, right = 9e3, uplift = 1, rise_time = 9}]\ntime = {duration = 9, step = 1, cutoff = 1}"
    )
    with pytest.raises(agw.InputError, match="bathymetry.depth holds true or false"):
        agw.load_scenario(write(text, "case.toml"))
    assert agw.Profile([0, 9e3], np.ma.masked_invalid([1000.0, 3000])).depth.tolist() == [1000, 3000]


def test_other_arguments_refuse_what_only_looks_like_a_number():
    masked, line = np.ma.array([0.1, 0.2], mask=[0, 1]), agw.Line((0, 0), (3, 3))
    for call in (
        lambda: agw.fit(small(), RECORD, "rupture.uplift", bounds={"rupture.uplift": (False, True)}),
        lambda: agw.fit(small(), [replace(RECORD[0], values=RECORD[0].values > 0)], "rupture.uplift"),
        lambda: agw.waves.phase_speed(masked, 3000),
        lambda: agw.waves.wavenumbers(True, 3000),
        lambda: agw.Line((True, 0), (3, 3)),
        lambda: line.to_xy(masked, 1),
        lambda: line.to_lonlat(masked),
    ):
        with pytest.raises(agw.InputError, match="true or false|masked"):
            call()


def test_masked_samples_of_a_record_are_gaps():
    from agw_jax.inversion.observations.records import clean

    values = np.ma.masked_greater(np.where(np.arange(9) == 4, 9e36, 1.0), 1e9)
    assert clean(agw.Record("s1", np.arange(9.0), values), small(), 80).time.tolist() == [0, 1, 2, 3, 5, 6, 7, 8]
