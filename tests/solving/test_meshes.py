"""Work shared over two devices gives what one gives, and what it returns can go back in."""

import pytest
from support import ROOT, long, python

START = f"""
import sys; sys.path.insert(0, {str(ROOT / "tests")!r})
from dataclasses import replace
import agw_jax as agw, jax, numpy as np, optax
devices = agw.setup(cores=2, cache=False)
assert agw.setup(cores=2, cache=False) == devices and len(devices) == 2
from support import changed, relative, rocky, sloping, small

def finite(scenario):
    return changed(replace(scenario, time=agw.Time(200, 5, 0.03)), rupture__y_min=-9e3, rupture__y_max=5e3)
"""
CASES = {
    "steps": "scenario, options = small(), dict(modes=4)",
    "finite": "scenario, options = finite(small()), dict(modes=3)",
    "slopes": "scenario, options = sloping(), dict(tolerance=1e-2)",
    "finite slopes": "scenario, options = finite(sloping()), dict(tolerance=1e-2)",
    "rock": "scenario, options = rocky(), dict(tolerance=3e-2)",
    "many sensors": "from solving.test_many_sensors import *; scenario, options = sea(SENSORS['few pairs']), {}",
}
PLANS = """
shared, alone = agw.plan(scenario, **options), agw.plan(scenario, mesh=devices[:1], **options)
assert "2 device" in str(shared) and shared._batching.shares_strike == (shared.wavenumbers > 1)
# Padding may add frequencies, where the filter leaves nothing.
def pressure(s, plan):
    return agw.simulate(s, plan).pressure / 1e5
"""


@pytest.mark.parametrize("case", ["steps", *map(long, list(CASES)[1:])])
def test_a_descent_takes_the_same_steps(case):
    script = """
def descend(plan):
    slope, optimiser, now = jax.grad(lambda s: (pressure(s, plan) ** 2).mean()), optax.sgd(1e-3, momentum=0.5), scenario
    state = optimiser.init(now)
    for _ in range(3):
        change, state = optimiser.update(slope(now), state)
        now = optax.apply_updates(now, change)
    return np.hstack([np.ravel(a) - np.ravel(b) for a, b in zip(jax.tree.leaves(now), jax.tree.leaves(scenario))])
assert relative(descend(shared), descend(alone)) < 1e-6
"""
    python("-c", START + CASES[case] + PLANS + script, timeout=290)


@pytest.mark.parametrize("case", [long("steps"), "finite", long("slopes"), long("finite slopes")])
def test_results_go_back_into_vmap_jvp_and_a_response(case):
    script = """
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
edges, ends = np.linspace(-4e3, 2e3, 1501), {} if scenario.rupture.y_min is None else dict(y_min=-9e3, y_max=5e3)
many, one = (respond(agw.Rupture(e[:-1] + nought, e[1:], 1, 6, **ends)).pressure for e in (edges, edges[[0, -1]]))
assert relative(many, one) < 1e-6
"""
    python("-c", START + CASES[case] + PLANS + script)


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


def test_hundreds_of_shared_calls_may_be_queued():
    """With too few threads JAX 0.10 hangs here, and does so for any shared program."""
    script = """
import agw_jax as agw, jax, jax.numpy as jnp
from jax.sharding import Mesh, NamedSharding, PartitionSpec as P
mesh = Mesh(agw.setup(cores=2, cache=False), ("work",))
halve = jax.shard_map(lambda a: jnp.arcsin(jnp.sin(a)) / 2, mesh=mesh, in_specs=P("work"), out_specs=P("work"))
step = jax.jit(lambda a: jax.lax.with_sharding_constraint(halve(a), NamedSharding(mesh, P())))
values = jnp.ones(200_000)
for _ in range(300):
    values = 2 * step(values)
assert jnp.allclose(values, 1)
"""
    python("-c", script, defaults=True, timeout=120)
