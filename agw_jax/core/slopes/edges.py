"""The error at a sensor whose element holds the edge of a strip.

There the terms that the polynomials leave out fall off slowly, so the last term kept says little about their sum. But
they are short, and each meets the water as if that were level and incompressible, so they can be summed outright.
"""

import jax.numpy as jnp
from jax import Array

from agw_jax.core.runtime.fusion import stored
from agw_jax.core.runtime.products import contract
from agw_jax.core.seam import Sea
from agw_jax.core.slopes.loads import sensor_depths
from agw_jax.core.slopes.mesh import Mesh, Polynomials, legendre

_REACH = 5  # the terms are summed up to this many times the degree


@stored
def missed_by_edges(sea: Sea, mesh: Mesh, polynomials: Polynomials, left: Array, right: Array) -> Array:
    """(X, 2, P) m: the error in the potential at each sensor, as each strip rises or slides at 1 m/s."""
    sensors, first = sea.sensors.x.size, len(polynomials.shapes)
    x = jnp.clip(jnp.concatenate([sea.sensors.x, left, right]), *mesh.shores)
    piece, n = mesh.piece_at(x), jnp.arange(first, _REACH * first)
    (xi, depth, _), element = mesh.local(piece, x), mesh.element[piece]
    values = legendre(xi, _REACH * first + 1)
    steps = (values[sensors:, first - 1 : -2] - values[sensors:, first + 1 :]) / 2

    xi, depth, half = (part[:sensors, None] for part in (xi, depth, mesh.lengths[element] / 2))
    k, height = (n + 0.5) / (half * jnp.sqrt(1 - xi**2 + 1 / n**2)), depth - sensor_depths(sea, mesh)[:, :1]
    felt = values[:sensors, first:-1] * jnp.exp(-k * height) / (k * jnp.tanh(k * depth))
    lifted = contract("xn,en->xe", felt, steps) * (element[:sensors, None] == element[sensors:])
    starts, ends = jnp.split(jnp.stack([lifted, lifted * mesh.slope(piece[sensors:])], axis=1), 2, axis=2)
    return starts - ends
