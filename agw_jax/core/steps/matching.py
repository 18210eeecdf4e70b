"""Galerkin matching at the steps. The unknowns are the horizontal velocities through them.

A region of width L, closed by rigid walls and driven by wall velocities v, has at its ends the amplitudes
−C v_left + S v_right and −S v_left + C v_right, with C = coth(qL)/q and S = 1/(q sinh qL).
"""

import jax.numpy as jnp
from jax import Array

from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.products import matmul
from agw_jax.core.steps.regions import Regions, Staircase, sides
from agw_jax.core.sweep import Blocks


def blocks(stairs: Staircase, regions: Regions, active: Array | None = None) -> Blocks:
    """These modes' share of the matrix that makes the potential continuous.

    For the low modes, `active` (J, M) marks the functions in use. The others get a unit diagonal.
    """
    echoes, (deep, shallow, walls) = regions.channel.echoes, regions.overlaps
    on_shallow, on_deep = sides(stairs, (1 + regions.across**2) * echoes)
    if active is None:
        diagonal = matmul(once(shallow * on_shallow[..., None]).mT, shallow)
    else:  # on the shallow side they are themselves the first functions
        count, size = deep.shape[1:]
        own = jnp.where(active, jnp.pad(on_shallow, [(0, 0), (0, size - count)]), 1)
        diagonal = once(own)[..., None] * once(jnp.eye(size, dtype=own.dtype))
    crossing = once(walls[1:, 0] * (-2 * regions.across * echoes)[1:, :, None])
    return Blocks(diagonal + matmul(once(deep * on_deep[..., None]).mT, deep), matmul(crossing.mT, walls[1:, 1]))


def jumps(at_walls: Array) -> Array:
    """The load on each step (J, M, ...) from the potential that sources leave on the walls (R, 2, M, ...)."""
    return at_walls[1:, 0] - at_walls[:-1, 1]
