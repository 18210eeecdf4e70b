"""Joining an element's rock to its water, and eliminating the rock's bubbles.

Vectors of an element are the water's two ends (2Z, K), and the rock (J, B, K), whose first 2C rows are the hats.
Once the water's interior is gone, the water touches only the rock's top node, so the bubbles are a sweep in depth.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from agw_jax.core import sweep
from agw_jax.core.runtime.products import product
from agw_jax.core.slopes.rock import SCALE, dense
from agw_jax.core.sweep import Blocks, Factors


class CoupledElement(NamedTuple):
    """An element whose water has been reduced to its outer unknowns."""

    water: Array  # (2Z, 2Z): among the water's ends
    across: Array  # (2Z, B): between those and the rock's top node
    rock: Blocks  # (J, B, B), with the water's share on the top node
    bubbles: Factors

    @property
    def hats(self) -> int:
        return self.across.shape[1] - self.bubbles.inverses.shape[-1]

    def apply(self, ends: Array, rock: Array) -> tuple[Array, Array]:
        """The element's matrix times a vector."""
        on_rock = sweep.apply(self.rock, rock).at[0].add(product(self.across.T, ends))
        return product(self.water, ends) + product(self.across, rock[0]), on_rock

    def relax(self, load: Array) -> Array:
        """The rock's response (J, B, K) to the bubbles' part of a load, with the element's ends held."""
        return jnp.pad(sweep.substitute(self.bubbles, load[:, self.hats :]), [(0, 0), (self.hats, 0), (0, 0)])

    def block(self) -> Array:
        """(2, 2, N, N): the matrix between the element's two ends, each with N = Z + J C unknowns."""
        (diagonal, above), hats, nodes = self.rock, self.hats, len(self.rock.diagonal)
        own, inner = slice(None, hats), slice(hats, None)

        def columns(rows: slice) -> Array:
            """These rows of every node, against the water's ends and then the rock's hats."""
            rock = dense(Blocks(diagonal[:, rows, own], above[:, rows, own]), above[:, own, rows])
            water = jnp.pad(self.across[None, :, rows].mT, [(0, nodes - 1), (0, 0), (0, 0)])
            return jnp.concatenate([water, rock.reshape(nodes, water.shape[1], -1)], axis=2)

        moved, on_hats = sweep.substitute(self.bubbles, columns(inner)), columns(own)
        direct = jnp.concatenate([self.water, on_hats[..., : len(self.water)].reshape(nodes * hats, -1).T], axis=1)
        on_water = direct - product(self.across[:, inner], moved[0])
        on_hats -= sweep.apply(Blocks(diagonal[:, own, inner], above[:, own, inner]), moved, above[:, inner, own])
        rows = by_end(on_water, on_hats)
        on_water, on_hats = jnp.split(jnp.moveaxis(rows, -1, 0), [len(self.water)])
        both = by_end(on_water.reshape(len(on_water), -1), on_hats.reshape(nodes, hats, -1))
        return both.reshape(2, rows.shape[1], 2, -1).transpose(2, 0, 3, 1)


def by_end(water: Array, hats: Array) -> Array:
    """(2, N, K): the water's ends (2Z, K) and the rock's hats (J, 2C, K), as the element's left and right ends."""
    count = water.shape[-1]
    rock = hats.reshape(len(hats), 2, -1, count).swapaxes(0, 1).reshape(2, -1, count)
    return jnp.concatenate([water.reshape(2, -1, count), rock], axis=1)


def from_ends(ends: Array, functions: int, nodes: int) -> tuple[Array, Array]:
    """The inverse of `by_end`, for Z `functions` of the water's depth and J `nodes`."""
    count = ends.shape[-1]
    hats = ends[:, functions:].reshape(2, nodes, -1, count).swapaxes(0, 1).reshape(nodes, -1, count)
    return ends[:, :functions].reshape(-1, count), hats


def normal(dip: Array, shapes: int, components: int) -> Array:
    """(P + 1, B): from the rock's top node to the floor's displacement b′u_x + u_z, in metres."""
    return jnp.kron(jnp.eye(shapes), jnp.stack([dip, 1.0, 0.0])[:components] / SCALE)


def couple(water: Array, rock: Blocks, to_floor: Array) -> CoupledElement:
    """Join the water's block (O, O) and the rock through `normal`, and factor the bubbles."""
    ends, hats = len(water) - len(to_floor), 2 * to_floor.shape[1] // len(to_floor)
    rock = rock._replace(diagonal=rock.diagonal.at[0].add(to_floor.T @ water[ends:, ends:] @ to_floor))
    bubbles = sweep.factor(Blocks(*(part[:, hats:, hats:] for part in rock)))
    return CoupledElement(water[:ends, :ends], water[:ends, ends:] @ to_floor, rock, bubbles)
