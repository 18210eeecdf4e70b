"""The level rock and water beyond each end of the mesh."""

import jax.numpy as jnp
from jax import Array

from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.products import contract
from agw_jax.core.slopes.links import link
from agw_jax.core.slopes.rock.half_space import HalfSpace
from agw_jax.core.slopes.rock.layers import Layers


def _in_depth(below: HalfSpace, thickness: Array, down: Array) -> Array:
    """(2, 1 + cells, 2, 2, R, R): at each end, the integrals of values or slopes down the half-space and each cell."""
    links, cells, degree = below.lengths.size, thickness.shape[1], down.shape[-1] - 1
    rows = links - 1 + degree * jnp.arange(cells)[:, None] + jnp.arange(degree + 1)
    place = 1.0 * (rows[..., None] == jnp.arange(links + cells * degree))
    placed = contract("labir,lis->labsr", contract("labij,ljr->labir", down[:, :2, :2], place), place)
    scales = thickness[..., None, None] ** jnp.array([[1, 0], [0, -1]])
    chain = jnp.pad(below.in_depth().reshape(2, 2, links, links), [(0, 0)] * 2 + [(0, cells * degree)] * 2)
    return jnp.concatenate([jnp.stack([chain[None]] * 2), scales[..., None, None] * placed], axis=1)


def level_link(
    omega: Array, length: Array, water: tuple[Array, Array], touch: Array, layers: Layers, loss: Array,
    below: HalfSpace, thickness: Array, down: Array,
) -> tuple[Array, Array, tuple[int, ...]]:  # fmt: skip
    """The first two blocks (2, N, N) of a `link` beyond each end, and the `odd` unknowns of `OpenEnds.impedances`.

    Args:
        water: the water's own blocks (2, Z, Z).
        touch: (2,): T for each metre along x. Every function of depth is one on the floor.
        loss: (1 + cells,): see `Rock.loss`.
        thickness, down: (2, cells) m, and the rule of `Strata.down`.
    """
    form = omega**2 * layers.level_forms[:, 1] - loss[:, None, None, None, None] * layers.level_forms[:, 0]
    # From the value, ∂/∂x and ∂/∂z, to whether each is differentiated along x and in depth.
    which = jnp.array([[[1.0, 0, 0], [0, 0, 1]], [[0, 1, 0], [0, 0, 0]]])
    blocks = jnp.stack(link(jnp.einsum("xam,ybn,lmcnd->xylabcd", which, which, form), length)[:2])
    rock = jnp.einsum("elabrs,klabcd->kercsd", once(_in_depth(below, thickness, down)), once(blocks))
    components, functions = layers.components, water[0].shape[-1]
    rows = rock.shape[2] * components
    index = jnp.arange(rows + functions)
    joined = (index[:, None] == rows - components + 1) & (index >= rows)
    whole = jnp.pad(rock.reshape(2, 2, rows, rows), [(0, 0)] * 2 + [(0, functions)] * 2)
    whole += jnp.pad(jnp.stack(water), [(0, 0)] * 2 + [(rows, 0)] * 2)
    near, across = once(whole + 1j * omega * length / 4 * touch[:, None, None] * (joined | joined.T))
    return near, across, tuple(range(0, rows, components))
