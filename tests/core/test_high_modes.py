"""The closed forms of the modes at the nodes, against the complex modes of `waves`."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from agw_jax import waves
from agw_jax.core.steps.high import real_modes, step_overlaps
from agw_jax.core.steps.regions import Staircase
from agw_jax.core.steps.vertical.dispersion import Water

LOW, COUNT = 3, 40


@jax.jit
def at_node(omega, depths):
    """The overlaps of every shallow mode with the deep high modes, each high mode being a corner function."""
    stairs = Staircase(jnp.zeros(1), depths, Water.of(jnp.array(1450.0), jnp.array(9.8), True))
    return step_overlaps(omega, stairs, *real_modes(omega, stairs, COUNT), jnp.eye(COUNT - LOW)[None], LOW)[0][0]


@pytest.mark.parametrize("omega", [0.004, 0.3, 6.0])
@pytest.mark.parametrize("depths", [(1000, 1300), (3000, 1000), (2000, 2000), (2000, 2000 + 1e-7), (4000, 40)])
def test_overlaps_at_any_step_also_where_roots_coincide(omega, depths):
    shallow, deep = sorted(depths)
    got = np.array(at_node(omega, np.array(depths, float)))
    got[:LOW] *= waves.mode_shapes(omega, shallow, -shallow, COUNT)[:LOW].real
    np.testing.assert_allclose(got, waves.mode_overlaps(omega, shallow, deep, COUNT)[:, LOW:], rtol=0, atol=1e-11)
