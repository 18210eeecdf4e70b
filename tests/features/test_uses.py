"""Every use of every feature in `feature_table.py`. Where a fault would show as JAX traces, a use is only traced."""

import itertools
import pickle
import re
from dataclasses import replace

import jax
import numpy as np
import pytest
from feature_table import FEATURES, REFUSED, TOLERANCE, linear_fields, plan_of, sample, scaled, scenario_of, signals_of
from support import ROOT, changed, few_wavenumbers, python, relative

import agw_jax as agw
from agw_jax.model.floors import uses_elements

KINDS = "pressure", "elevation", "gauge", "floor"


@pytest.fixture(autouse=True)
def few_wavenumbers_on_rock(monkeypatch):
    """The whole sum takes a minute for each solve."""
    few_wavenumbers(monkeypatch, lambda scenario: scenario.rock)


TURNS = itertools.count()


def use(*quick, costly=False):
    """A test of each feature, of which all but the `quick` ones are long. One worker takes all of a feature's uses.

    A `costly` use is tried on a `sample` of its own, unless --whole-table is given.
    """
    usual = {*sample(next(TURNS)), *quick} if costly else FEATURES

    def cell(name):
        later = [pytest.mark.long] * (name not in quick) + [pytest.mark.whole_table] * (name not in usual)
        return pytest.param(name, marks=[pytest.mark.xdist_group(name), *later])

    return pytest.mark.parametrize("feature", list(map(cell, FEATURES)))


def traces(signals):
    """Each kind as one row, since the floor stands still under some sensors."""
    return np.stack([np.ravel(getattr(signals, kind)) for kind in KINDS])


def loss(signals):
    return sum((getattr(signals, kind) ** 2).sum() for kind in KINDS)


def shapes(tree):
    return [np.shape(leaf) for leaf in jax.tree.leaves(tree)]


def twice(tree):
    return jax.tree.map(lambda leaf: np.stack([leaf, leaf]), tree)


def depth_field(scenario):
    return "depth" if isinstance(scenario.bathymetry, agw.Profile) else "depths"


STEPS = scenario_of("steps-patches")
REFUSALS = {
    **{name: (words, lambda name=name: agw.simulate(scenario_of(name))) for name, words in REFUSED.items()},
    "a shift on steps": (
        "rupture.shift does not go with a floor of steps",
        lambda: agw.simulate(changed(STEPS, rupture__shift=1.0)),
    ),
    "jit with no plan": ("A plan needs the scenario's values", lambda: jax.jit(agw.simulate)(STEPS)),
    "snapshots of condensed modes": (
        "On steps, snapshots use plain matching",
        lambda: agw.snapshots(STEPS, [10], plan=agw.plan(STEPS)),
    ),
    "traced sensitivities": ("cannot be traced", lambda: jax.jit(lambda s: agw.sensitivities(s).pressure)(STEPS)),
    "a batch": ("this is a batch", lambda: twice(agw.Signals(*np.ones((5, 1, 3)), ("a",))).columns()),
}


def test_each_sample_has_two_and_three_dimensions_and_together_they_have_every_feature():
    samples = [sample(turn) for turn in range(next(TURNS))]
    assert all({"finite" in name for name in names} == {True, False} for names in samples)
    assert set().union(*samples) == set(FEATURES)


@pytest.mark.parametrize("name", REFUSALS)
def test_what_is_refused_is_in_the_manual(name):
    words, call = REFUSALS[name]
    with pytest.raises(agw.InputError, match=words):
        call()
    assert words in (ROOT / "docs" / "api.md").read_text(encoding="utf-8")


@use(costly=True)
def test_a_second_process_with_a_warm_cache(feature, tmp_path):
    first = signals_of(feature)
    (tmp_path / "job").write_bytes(pickle.dumps((scenario_of(feature), plan_of(feature))))
    script = """
import pathlib, pickle, jax, agw_jax as agw
events = []
jax.monitoring.register_event_listener(lambda name, **_: events.append(name))
agw.setup(cores=2)
scenario, plan = pickle.loads(pathlib.Path("job").read_bytes())
agw.save_result(scenario, agw.simulate(scenario, plan), "result.nc")
print(sum(name.endswith("cache_hits") for name in events))
"""
    for _ in range(2):  # both are fresh, as a user's are, while this process has run other tests
        hits = int(python("-c", script, cwd=tmp_path))
        np.testing.assert_array_equal(traces(agw.load_result(tmp_path / "result.nc").signals), traces(first))
    assert hits >= 1


@use("steps-patches", "slopes-patches")
def test_saving_and_loading(feature, tmp_path):
    scenario, signals = scenario_of(feature), signals_of(feature)
    agw.save_result(scenario, signals, tmp_path / "result.nc", plan=plan_of(feature))
    agw.save_signals(signals, tmp_path / "signals.csv", all_signals=True)
    result = agw.load_result(tmp_path / "result.nc")
    np.testing.assert_array_equal(traces(result.signals), traces(signals))
    assert relative(traces(agw.simulate(result.scenario, plan_of(feature))), traces(signals)) < 1e-12
    read = {record.name: record.values for record in agw.read_records(tmp_path / "signals.csv")}
    assert max(relative(read[name], trace) for name, trace in signals.columns(KINDS[:3]).items()) < 1e-9


@use(costly=True)
def test_jit_of_a_run_and_its_gradient_for_a_gpu(feature):
    """No real product may reach XLA's GPU compiler, and nothing may call the host."""
    both = jax.jit(jax.value_and_grad(lambda s: loss(agw.simulate(s, plan_of(feature)))))
    text = both.trace(scenario_of(feature)).lower(lowering_platforms=("cuda",)).as_text()
    products = re.findall(r"stablehlo\.dot_general.*-> (.*)", text)
    assert products or isinstance(scenario_of(feature).rupture, agw.MomentTensor)
    assert all("complex" in result for result in products)
    targets = set(re.findall(r"custom_call @(\w+)", text))
    has_modes = feature.startswith("slopes") or (feature.startswith("rock") and "finite" not in feature)
    assert bool(targets) == has_modes
    assert all(name.startswith("cusolver") for name in targets)
    assert not re.findall(r"callback|lapack|inlineable|infeed|outfeed", text)


@use("slopes-grid")
def test_vmap_over_all_and_over_each_part(feature):
    scenario, plan = scenario_of(feature), plan_of(feature)
    one = shapes(jax.eval_shape(agw.simulate, scenario, plan))
    parts = [name for name in ("bathymetry", "rupture", "sensors", "ocean", "rock") if getattr(scenario, name)]
    for names in parts, *([name] for name in parts):
        batch = twice({name: getattr(scenario, name) for name in names})
        found = jax.eval_shape(jax.vmap(lambda own: agw.simulate(replace(scenario, **own), plan)), batch)
        assert shapes(found) == [(2, *shape) for shape in one], names


@use("rock-grid")
def test_jvp(feature):
    scenario, plan = scenario_of(feature), plan_of(feature)
    value, change = jax.eval_shape(lambda s: jax.jvp(lambda s: agw.simulate(s, plan), (s,), (s,)), scenario)
    assert shapes(change) == shapes(value) and change.pressure.shape == (2, scenario.time.samples)


@use(costly=True)
def test_grad_by_each_leaf_alone(feature):
    """A gradient is a `jvp` that is then transposed, so this tries both."""
    leaves, structure = jax.tree.flatten_with_path(scenario_of(feature))
    for n, (path, leaf) in enumerate(leaves):

        def of_one(value, n=n):
            scenario = structure.unflatten([value if k == n else own for k, (_, own) in enumerate(leaves)])
            return loss(agw.simulate(scenario, plan_of(feature)))

        assert jax.eval_shape(jax.grad(of_one), leaf).shape == leaf.shape, jax.tree_util.keystr(path)


@use("slopes-patches", costly=True)
def test_response(feature):
    respond, source = agw.response(scenario_of(feature), plan_of(feature)), scaled(feature, -2)
    assert relative(traces(respond(source)), -2 * traces(signals_of(feature))) < 1e-7
    np.testing.assert_allclose(respond(source).error, signals_of(feature).error, rtol=1e-3, atol=1e-8)
    slopes = jax.eval_shape(jax.vmap(jax.grad(lambda s, r: loss(r(s))), (0, None)), twice(source), respond)
    assert shapes(slopes) == shapes(twice(source))


@use(costly=True)
def test_snapshots(feature):
    scenario, signals = scenario_of(feature), signals_of(feature)
    plan = plan_of(feature) if uses_elements(scenario) else agw.plan(scenario, modes=12)

    def at_the_mooring(scenario):
        return agw.snapshots(scenario, signals.time, x=[7e3], z=[-800], y=3e3, flow=False, plan=plan)

    frames = at_the_mooring(scenario)
    assert relative(frames.pressure[:, 0, 0], signals.pressure[1]) < TOLERANCE
    assert relative(frames.elevation[:, 0], signals.elevation[1]) < TOLERANCE
    times = np.asarray(signals.time)
    slope = jax.grad(lambda s: agw.snapshots(s, times, x=[7e3], z=[-800], y=3e3, plan=plan).velocity_x.sum())
    assert shapes(jax.eval_shape(slope, scenario)) == shapes(scenario)


@use(costly=True)
def test_sensitivities(feature):
    scenario, plan, signals = scenario_of(feature), plan_of(feature), signals_of(feature)
    field, linear = depth_field(scenario), [f"rupture.{name}" for name in linear_fields(feature)]
    found = agw.sensitivities(scenario, [f"bathymetry.{field}[1]", *linear], plan)
    assert found.residual < 1e-8
    assert relative(np.tensordot(found.values[1:], found.gauge[1:], 1), signals.gauge) < 1e-7
    depths = getattr(scenario.bathymetry, field)
    above, below = (
        agw.simulate(changed(scenario, **{f"bathymetry__{field}": depths + step * (np.arange(depths.size) == 1)}), plan)
        for step in (0.1, -0.1)
    )
    assert relative(found.pressure[0], (above.pressure - below.pressure) / 0.2) < 1e-4


@use(costly=True)
def test_fit(feature):
    scenario, name = scenario_of(feature), linear_fields(feature)[0]
    truth = getattr(scenario.rupture, name)
    # Two sensors cannot tell apart all the components of two tensors.
    free = np.isin(np.arange(truth.size), [2, 8]) if name == "tensor" else np.full(truth.size, True)
    start = changed(scenario, **{f"rupture__{name}": np.where(free.reshape(truth.shape), 0.6, 1) * truth})
    entries = f"rupture.{name}" + "[2, 8]" * (name == "tensor")
    found = agw.fit(start, signals_of(feature), entries, tolerance=TOLERANCE, progress=False)
    assert found.converged and found.residual < 1e-8
    np.testing.assert_allclose(found.values, np.ravel(truth)[free], rtol=TOLERANCE)


@use(costly=True)
def test_two_devices(feature):
    scenario = scenario_of(feature)
    plan = agw.plan(scenario, TOLERANCE, mesh=jax.devices())
    signals = agw.simulate(scenario, plan)
    assert len(signals.pressure.sharding.device_set) == 2
    assert relative(traces(signals), traces(signals_of(feature))) < 1e-6  # padding adds frequencies that are near zero
    slope = jax.grad(lambda s: loss(agw.response(s, plan)(s.rupture)))
    assert shapes(jax.eval_shape(slope, scenario)) == shapes(scenario)
