"""Forward and reverse derivatives against central differences, and the other transformations of JAX."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from support import relative, small

import agw_jax as agw
from agw_jax.inversion.parameters import Parameters, field_names

pytestmark = pytest.mark.xdist_group("derivatives")

CASES = {
    "steps": {},
    "flat floor": {"bathymetry__depths": [3000, 3000, 3000]},
    "equal depths": {"bathymetry__depths": [3000, 2000, 2000]},
    "depths of 3 to 1": {"bathymetry__depths": [3000, 1000, 3000]},
    "sensors over patch edges": {"sensors__x": [-4e3, 2e3, 6e3, 25e3]},
    "a patch over a step": {"rupture__right": [2e3, 8.7e3]},
}
WEIGHTS = np.random.default_rng(0).standard_normal((2, 4, 161)) * np.array([1e-4, 1])[:, None, None]


def traces(scenario, plan):
    signals = agw.simulate(scenario, plan)
    return jax.numpy.stack([signals.pressure, signals.elevation])


gradient = jax.grad(lambda scenario, plan: (traces(scenario, plan) * WEIGHTS).sum())


@pytest.mark.parametrize("case", CASES)
def test_derivatives_match_central_differences(case):
    scenario = small(**CASES[case])
    plan, parameters = agw.plan(scenario), Parameters.choose(scenario, field_names(scenario))
    values, scales = parameters.get(scenario), parameters.scales(scenario)
    forward, reverse = agw.sensitivities(scenario, parameters.names, plan), parameters.get(gradient(scenario, plan))
    sizes = np.linalg.norm(traces(scenario, plan), axis=(1, 2))
    for k, name in enumerate(parameters.names):
        change = 1e-6 * scales * (np.arange(values.size) == k)
        above, below = (traces(parameters.put(scenario, values + sign * change), plan) for sign in (1, -1))
        exact = (above - below) / (2 * change[k])
        # Where a derivative is zero, as that of a level step's position is, compare with the trace's own scale.
        allowed = 1e-5 * np.maximum(np.linalg.norm(exact, axis=(1, 2)), 1e-3 * sizes / scales[k])
        got = np.stack([forward.of(signal, name) for signal in ("pressure", "elevation")])
        assert (np.linalg.norm(got - exact, axis=(1, 2)) < allowed).all(), name
        assert abs(reverse[k] - np.sum(exact * WEIGHTS)) < allowed @ [1e-4, 1], name


def test_derivatives_are_finite_with_a_patch_edge_on_a_step():
    scenario = small(rupture__left=[-4e3, 8e3], rupture__right=[8e3, 16e3])
    plan = agw.plan(scenario)
    assert np.isfinite(ravel_pytree(gradient(scenario, plan))[0]).all()
    assert np.isfinite(agw.sensitivities(scenario, field_names(scenario), plan).pressure).all()


def test_sensitivities_are_labelled_and_drawn(tmp_path):
    found = agw.sensitivities(small(), field_names(small()))
    dataset = found.to_xarray()
    assert dataset.unit.sel(parameter="rupture.speed") == "m/s"
    # The signals are linear in the uplifts.
    total = sum(size * dataset.pressure.sel(parameter=f"rupture.uplift[{i}]") for i, size in enumerate([1, -0.5]))
    assert relative(total, agw.simulate(small()).pressure) < 1e-9
    assert agw.pictures.sensitivity_figure(found).axes[0].get_ylabel() == "Pa per m"
    with pytest.raises(agw.InputError, match="Did you mean 'rupture.speed'"):
        found.of("pressure", "rupture.sped")


def test_jit_and_vmap_over_whole_scenarios():
    scenarios = [small(), small(bathymetry__depths=[2800, 3000, 1900], rupture__left=[-6e3, 1e3])]
    plan = agw.plan(scenarios[0], modes=8)
    batch = jax.tree.map(lambda *leaves: np.stack(leaves), *scenarios)
    got = jax.jit(jax.vmap(lambda scenario: agw.simulate(scenario, plan)))(batch)
    assert got.pressure.shape == (2, 4, 161) and got.residual.max() < 1e-10
    for pressure, scenario in zip(got.pressure, scenarios, strict=True):
        assert relative(pressure, agw.simulate(scenario, plan).pressure) < 1e-10


@pytest.mark.long
def test_the_gradient_with_no_steps_and_a_finite_rupture():
    rupture = agw.Rupture(-4e3, 4e3, 1, 20, y_min=-9e3, y_max=6e3)
    scenario = agw.Scenario(agw.Bathymetry([], [3000]), rupture, agw.Sensors([30e3], y=[20e3]), agw.Time(300, 10, 0.02))
    plan = agw.plan(scenario, modes=4)
    loss = jax.value_and_grad(lambda s: (agw.simulate(s, plan).elevation ** 2).sum())
    slope = jax.jit(loss)
    found = slope(scenario)[1]
    assert isinstance(found, agw.Scenario)
    parameters = Parameters.choose(scenario, ["rupture.y_min", "rupture.y_max", "sensors.y", "bathymetry.depths"])
    for change, got in zip(0.1 * np.eye(4), parameters.get(found), strict=True):
        above, below = (slope(parameters.put(scenario, parameters.get(scenario) + s * change))[0] for s in (1, -1))
        np.testing.assert_allclose(got, (above - below) / 0.2, rtol=1e-5)


def test_without_a_plan_jit_says_what_to_do():
    with pytest.raises(agw.InputError, match=r"plan = agw_jax.plan\(scenario\) outside"):
        jax.jit(agw.simulate)(small())


@pytest.mark.long
def test_the_gradients_memory_follows_the_chunk_and_not_the_record():
    def scratch(duration):
        scenario = replace(small(), time=agw.Time(duration, 10, 0.25), sensors=agw.Sensors(0))
        plan = agw.plan(scenario, modes=24, chunk=16)
        slope = jax.grad(
            lambda depths: agw.simulate(
                replace(scenario, bathymetry=agw.Bathymetry([8e3, 16e3], depths)), plan
            ).pressure.sum()
        )
        return jax.jit(slope).lower(scenario.bathymetry.depths).compile().memory_analysis().temp_size_in_bytes, plan

    (size, plan) = scratch(8000)
    kept_whole = plan.frequencies.size * 2 * 24**2 * 16  # one complex matrix for each step and frequency
    assert size < kept_whole / 4
