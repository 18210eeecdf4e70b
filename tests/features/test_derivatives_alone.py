"""The values of derivatives by a few leaves alone, which take other ways through JAX than those by a whole scenario."""

import jax
import numpy as np
import pytest
from feature_table import plan_of, scenario_of
from support import changed

import agw_jax as agw

pytestmark = pytest.mark.xdist_group("rock-patches")


@pytest.mark.long
@pytest.mark.parametrize("name", ["rock__s_speed", "rupture__uplift", "rock__quality"])
def test_a_gradient_on_rock(name):
    scenario, plan = scenario_of("rock-patches"), plan_of("rock-patches")
    part, field = name.split("__")
    value = getattr(getattr(scenario, part), field)

    def power(value):
        return (agw.simulate(changed(scenario, **{name: value}), plan).pressure ** 2).sum()

    exact = [(power(value + step) - power(value - step)) / (2 * step.sum()) for step in np.diag(1e-4 * value)]
    np.testing.assert_allclose(jax.grad(power)(value), exact, rtol=1e-5)
