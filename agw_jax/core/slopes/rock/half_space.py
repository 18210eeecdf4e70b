"""The half-space under the elements: a chain of J links in depth, whose bottom is held still."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.products import matmul, product, real_product
from agw_jax.core.runtime.special import reciprocal
from agw_jax.core.sweep import Blocks


class HalfSpace(NamedTuple):
    """At one frequency, where its matrix is `inertia` M − `loss` K."""

    lengths: Array  # (J,) m
    inertia: Array
    loss: Array

    def _by_link(self, matrices: Array, field: Array) -> tuple[Array, Array]:
        """What each of the lowest links exerts on its top and on its bottom, for their lines' fields (E, J, B, K)."""
        lengths, below = (
            self.lengths[: field.shape[1], None, None],
            jnp.pad(field[:, :-1], [(0, 0), (1, 0), (0, 0), (0, 0)]),
        )
        middles = jnp.concatenate([(field + below) / 2, (field - below) * reciprocal(lengths)], axis=2).swapaxes(1, 2)
        both = real_product(matrices, lax.collapse(middles, 2, 4)).reshape(len(field), 2, 2, -1, *middles.shape[2:])
        on_values, on_slopes = jnp.unstack((self.inertia * both[:, 1] - self.loss * both[:, 0]).swapaxes(2, 3), axis=1)
        return lengths / 2 * on_values + on_slopes, lengths / 2 * on_values - on_slopes

    def apply(self, matrices: Array, field: Array) -> Array:
        """The matrix of these `Layers.links` times fields (E, J, B, K)."""
        on_top, on_bottom = self._by_link(matrices, field)
        return once(on_top + jnp.pad(on_bottom[:, 1:], [(0, 0), (0, 1), (0, 0), (0, 0)]))

    def traction(self, matrices: Array, field: Array) -> Array:
        """(E, 1, B, K): on the held bottom, from the waves that the links have failed to absorb.

        Their error is its square over their impedance. The lowest links have lengths far apart, so that the field on
        top of those is about that traction over that impedance, whatever the wave.
        """
        return self._by_link(matrices, field[:, :1])[1]

    def in_depth(self) -> Array:
        """(4, J, J): the integrals down the chain of two functions' values or slopes."""
        own, below = jnp.eye(self.lengths.size), jnp.eye(self.lengths.size, k=-1)
        lengths = self.lengths[:, None]
        middles = jnp.stack([(own + below) / 2 + 0j, (own - below) * reciprocal(lengths)])
        return once(jnp.einsum("ali,blj->abij", middles * lengths, middles).reshape(4, *own.shape))

    def operators(self, matrices: Array) -> Array:
        """(4, B, B): what multiplies each of `in_depth`, from one element's `Layers.links`."""
        line = matrices.shape[-1] // 2
        stiffness, mass = matrices.reshape(2, 2, line, 2, line).swapaxes(2, 3)
        return once(lax.collapse(self.inertia * mass - self.loss * stiffness, 0, 2))


def bubble_blocks(in_depth: Array, operators: Array, hats: int) -> Blocks:
    """(J, b, b): one element's matrix among the bubbles of its lines."""
    bubbles = once(operators[:, hats:, hats:])
    bands = jnp.concatenate([jnp.diagonal(in_depth, 0, 1, 2), jnp.diagonal(in_depth, 1, 1, 2)], axis=1)
    blocks = once(matmul(once(bands.T), bubbles.reshape(4, -1))).reshape(-1, *bubbles.shape[1:])
    return Blocks(*jnp.split(blocks, [in_depth.shape[-1]]))


def to_sides(in_depth: Array, operators: Array, components: int) -> Array:
    """(J, B, 2, JC): one element's matrix from each of its lines to its two sides."""
    count, rows = in_depth.shape[-1], operators.shape[1]
    along = once(jnp.tile(operators[:, :, : 2 * components].reshape(4, rows, 2, 1, components), (count, 1)))
    down = once(jnp.repeat(in_depth, components, axis=2))
    terms = along.reshape(4, 1, rows, 2, -1) * down[:, :, None, None]
    return terms[0] + terms[1] + terms[2] + terms[3]


def on_sides(in_depth: Array, operators: Array, components: int, bubbles: Array) -> Array:
    """(2, JC, K): what the lines' bubbles (J, b, K) exert on the sides. Each line reaches only its neighbours."""
    hats, count = 2 * components, len(bubbles)
    wide, lines = jnp.pad(in_depth, [(0, 0), (1, 1), (0, 0)]), once(jnp.pad(bubbles, [(1, 1), (0, 0), (0, 0)]))
    bands = jnp.concatenate([jnp.diagonal(wide, -shift, 1, 2) for shift in range(3)], axis=1)
    blocks = product(bands.T, operators[:, hats:, :hats].mT.reshape(4, -1)).reshape(3, count, hats, -1)
    below, own, above = (matmul(blocks[shift], lines[shift : shift + count]) for shift in range(3))
    return lax.collapse(once(below + own + above).reshape(count, 2, components, -1).swapaxes(0, 1), 1, 3)
