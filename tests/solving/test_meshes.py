"""Work shared over two devices gives what one gives, and what it returns can go back in."""

from dataclasses import replace

import jax
import numpy as np
import optax
import pytest
from solving.test_many_sensors import SENSORS, sea
from support import ROOT, changed, costliest, python, relative, rocky, sloping, small

import agw_jax as agw
from agw_jax.inversion.parameters import Parameters, field_names

START = f"""
import sys; sys.path.insert(0, {str(ROOT / "tests")!r})
import agw_jax as agw, jax, numpy as np
devices = agw.setup(cores=2, cache=False)
assert agw.setup(cores=2, cache=False) == devices and len(devices) == 2
from support import changed, relative, sloping
"""


def finite(scenario):
    return changed(replace(scenario, time=agw.Time(200, 5, 0.03)), rupture__y_min=-9e3, rupture__y_max=5e3)


CASES = {
    "finite": (finite(small()), {"modes": 3}),
    "slopes": (sloping(), {"tolerance": 1e-2}),
    "finite slopes": (finite(sloping()), {"tolerance": 1e-2}),
    "rock": (rocky(), {"tolerance": 3e-2}),
    "many sensors": (sea(SENSORS["few pairs"]), {}),
}


def plans(case):
    """On two devices and on one. Padding may add frequencies, where the filter leaves nothing."""
    scenario, options = CASES[case]
    shared, alone = agw.plan(scenario, mesh=jax.devices(), **options), agw.plan(scenario, **options)
    assert "2 device" in str(shared) and shared._bands[0].batching.shares_strike == (shared.wavenumbers > 1)
    return scenario, shared, alone


def pressure(scenario, plan):
    return agw.simulate(scenario, plan).pressure / 1e5


@pytest.mark.long
@pytest.mark.parametrize("case", [costliest("finite slopes"), "rock", "many sensors"])
def test_a_descent_has_the_slopes_of_differences_on_one_device(case):
    scenario, shared, alone = plans(case)

    def power(scenario, plan):
        return (pressure(scenario, plan) ** 2).mean()

    # The start is moved off the places where edges, steps and sensors coincide, at which the slope jumps.
    parameters, random = Parameters.choose(scenario, field_names(scenario)), np.random.default_rng(0)
    scales = parameters.scales(scenario)
    start = parameters.put(scenario, parameters.get(scenario) + scales * random.uniform(0, 1e-3, scales.size))
    optimiser, slope = optax.sgd(1e-3, momentum=0.5), jax.grad(power)
    now = jax.device_put(
        start, jax.NamedSharding(shared._bands[0].batching.mesh, jax.P())
    )  # where the later steps will lie
    change, _ = jax.jit(optimiser.update)(slope(now, shared), optimiser.init(now))
    now = jax.jit(optax.apply_updates)(now, change)

    found, now = jax.device_get((slope(now, shared), now))
    for direction in scales * random.choice([-1, 1], (2, scales.size)):
        above, below = (power(parameters.put(now, parameters.get(now) + h * direction), alone) for h in (1e-7, -1e-7))
        assert parameters.get(found) @ direction == pytest.approx(float(above - below) / 2e-7, rel=1e-6)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:.*a patch's edge beside a sensor")  # the many strips, whose edges all cancel
@pytest.mark.parametrize("case", ["finite", costliest("slopes")])
def test_results_go_back_into_vmap_jvp_and_a_response(case):
    scenario, shared, alone = plans(case)
    truth, first = np.asarray(pressure(scenario, alone)), pressure(scenario, shared)
    nought = 0 * first[0, 0]  # it lies on the mesh
    moved = jax.tree.map(lambda leaf: leaf + nought, scenario)

    def scaled(scale):
        shift = None if moved.rupture.shift is None else scale * moved.rupture.shift
        return pressure(changed(moved, rupture__uplift=scale * moved.rupture.uplift, rupture__shift=shift), shared)

    assert relative(jax.vmap(scaled)(np.array([1.0, 3.0]) + nought)[1], 3 * truth) < 1e-6
    assert relative(jax.jvp(scaled, (1 + nought,), (1 + nought,))[1], truth) < 1e-6
    respond = agw.response(moved, shared)
    assert relative(respond(moved.rupture).pressure / 1e5, truth) < 1e-6
    # So many strips that it goes chunk by chunk.
    edges, ends = np.linspace(-4e3, 2e3, 1501), {} if scenario.rupture.y_min is None else {"y_min": -9e3, "y_max": 5e3}
    many, one = (respond(agw.Rupture(e[:-1] + nought, e[1:], 1, 6, **ends)).pressure for e in (edges, edges[[0, -1]]))
    assert relative(many, one) < 1e-6


@pytest.mark.long
def test_gradients_on_slopes_do_not_hang_on_two_devices():
    """Batched LAPACK calls can deadlock there, under vmap too; and so can a long queue of calls."""
    script = """
scenario = sloping(time__cutoff=0.3, time__duration=20)
plan = agw.plan(scenario, 1e-2)
loss = lambda depth: (agw.simulate(changed(scenario, bathymetry__depth=depth), plan).pressure ** 2).sum()
slope, depths = jax.jit(jax.vmap(jax.grad(loss))), np.tile(scenario.bathymetry.depth, (2, 1))
slopes = np.array([slope(depths) for _ in range(60)])
assert np.isfinite(slopes).all() and slopes.all() and relative(slopes, slopes[0, 0]) < 1e-9
"""
    python("-c", START + script, defaults=True)


@pytest.mark.long
def test_hundreds_of_shared_calls_may_be_queued():
    """With too few threads JAX 0.10 hangs here, and does so for any shared program."""
    script = """
import agw_jax as agw, jax, jax.numpy as jnp
from jax.sharding import Mesh, NamedSharding, PartitionSpec as P
mesh = Mesh(agw.setup(cores=2), ("work",))
halve = jax.shard_map(lambda a: jnp.arcsin(jnp.sin(a)) / 2, mesh=mesh, in_specs=P("work"), out_specs=P("work"))
step = jax.jit(lambda a: jax.lax.with_sharding_constraint(halve(a), NamedSharding(mesh, P())))
values = jnp.ones(200_000)
for _ in range(300):
    values = 2 * step(values)
assert jnp.allclose(values, 1)
"""
    python("-c", script, defaults=True, timeout=120)
