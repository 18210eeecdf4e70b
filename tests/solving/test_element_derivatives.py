"""Derivatives on slopes and on rock, against central differences; and their lowering for CUDA."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from support import costliest, few_wavenumbers, relative, rocky, sloping

import agw_jax as agw
from agw_jax.inversion.parameters import Parameters, field_names
from agw_jax.planning.slopes import constants

# Sensors at a wall, near the edge of a patch and on a vertex.
LEVEL = {"bathymetry__depth": [2600] * 4, "sensors__x": [-12e3, 1.7e3, 10e3, 25e3]}
# On the floor and moored, over the elements and beyond them, and both at a vertex.
SENSORS = {"sensors__x": [-9e3, 1e3, 10e3, 25e3, 10e3], "sensors__z": [None, -1500, None, -900, -2100]}
FINITE = {"rupture__y_min": -6e3, "rupture__y_max": 4e3, "sensors__y": [0, 9e3, 2e3, 0]}
CASES = {
    "slopes": (sloping(**SENSORS), 1e-5),
    "level": (sloping(**LEVEL), 1e-5),
    "rock": (rocky(), 1e-4),
    "wedge": (rocky(rock__thickness=[[300, 1500, 900]], rock__distance=[-4e3, 3.3e3, 7e3]), 1e-4),
    "level rock": (replace(rocky(), bathymetry=agw.Bathymetry([], [2200])), 1e-4),
    "finite": (sloping(**FINITE, time__cutoff=0.05), 1e-5),
}


def traces(scenario, plan):
    signals = agw.simulate(scenario, plan)
    return jax.numpy.stack([signals.pressure, signals.elevation, signals.gauge])


@pytest.mark.long
@pytest.mark.timeout(600)  # three runs for each of up to 38 numbers
@pytest.mark.parametrize("case", [costliest(case) if case.startswith("level") else case for case in CASES])
def test_derivatives_of_every_leaf_match_central_differences(case, monkeypatch):
    few_wavenumbers(monkeypatch)  # test_meshes.py has the gradient of a whole sum
    scenario, tolerance = CASES[case]
    if case == "wedge":  # as under a steep floor, where the half-space's level top follows every depth
        monkeypatch.setattr(constants, "SLOPE_IN_HALF_SPACE", 1e6)
    plan = agw.plan(scenario, 3e-2 if scenario.rock or case == "finite" else None)
    assert not scenario.rock or plan._floor.strata.levelled == (case == "wedge")
    parameters = Parameters.choose(scenario, [name for name in field_names(scenario) if name != "bathymetry.edges"])
    values, scales = parameters.get(scenario), parameters.scales(scenario)
    at_start = np.asarray(traces(scenario, plan))
    sizes = np.linalg.norm(at_start, axis=(1, 2))
    weights = np.random.default_rng(0).standard_normal(at_start.shape) / sizes[:, None, None]
    forward = agw.sensitivities(scenario, parameters.names, plan)
    reverse = parameters.get(jax.grad(lambda s: (traces(s, plan) * weights).sum())(scenario))

    def difference(k, step):
        change = step * scales * (np.arange(values.size) == k)
        above, below = (traces(parameters.put(scenario, values + sign * change), plan) for sign in (1, -1))
        return (above - below) / (2 * change[k])

    for k, name in enumerate(parameters.names):
        # The short step comes near rounding, so it is only for what may lie on an element's end or a wall.
        short = name.startswith(("rupture.left", "rupture.right", "bathymetry.distance[0]", "sensors.x[0]"))
        exact = difference(k, 1e-6 if short else 4e-5 if name.startswith("ocean") else 1e-5)
        if name in ("bathymetry.distance[1]", "bathymetry.distance[2]", "sensors.x[2]", "sensors.x[4]"):
            # These carry the end of an element across a patch's edge or a sensor. The second derivative jumps there,
            # so a central difference has an error of first order, which extrapolation removes.
            exact = 2 * difference(k, 3e-5) - difference(k, 6e-5)
        # Where a derivative is nearly zero, compare with the trace's own scale.
        allowed = tolerance * np.maximum(np.linalg.norm(exact, axis=(1, 2)), 0.1 * sizes / scales[k])
        got = np.stack([forward.of(signal, name) for signal in ("pressure", "elevation", "gauge")])
        assert (np.linalg.norm(got - exact, axis=(1, 2)) < allowed).all(), name
        assert abs(reverse[k] - np.sum(exact * weights)) < allowed @ (1 / sizes), name


def test_jit_and_vmap_over_whole_scenarios():
    scenarios = [sloping(), sloping(bathymetry__depth=[2350, 2900, 2250, 2600], rupture__shift=[0, 1])]
    plan = agw.plan(scenarios[0])
    batch = jax.tree.map(lambda *leaves: np.stack(leaves), *scenarios)
    got = jax.jit(jax.vmap(lambda scenario: agw.simulate(scenario, plan)))(batch)
    assert got.residual.max() < 1e-10
    for pressure, scenario in zip(got.pressure, scenarios, strict=True):
        assert relative(pressure, agw.simulate(scenario, plan).pressure) < 1e-9
