"""The half-space under the elements: a chain of J links in depth, whose bottom is held still."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.products import matmul, real_product
from agw_jax.core.runtime.special import reciprocal
from agw_jax.core.sweep import Blocks, Factors


def _up(links: Array, axis: int = 0) -> Array:
    """What each link has of the one under it."""
    return lax.pad(
        links, jnp.zeros((), links.dtype), [(1, -1, 0) if n == axis else (0, 0, 0) for n in range(links.ndim)]
    )


def _down(links: Array, axis: int = 0) -> Array:
    """What each link has of the one above it."""
    return lax.pad(
        links, jnp.zeros((), links.dtype), [(-1, 1, 0) if n == axis else (0, 0, 0) for n in range(links.ndim)]
    )


class HalfSpace(NamedTuple):
    """At one frequency, where its matrix is `inertia` M − `loss` K."""

    lengths: Array  # (J,) m
    inertia: Array
    loss: Array

    def apply(self, matrices: Array, field: Array) -> Array:
        """The matrix of these `Layers.links` times fields (E, J, B, K)."""
        lengths, below = self.lengths[:, None, None], _up(field, 1)
        middles = jnp.concatenate([(field + below) / 2, (field - below) * reciprocal(lengths)], axis=2).swapaxes(1, 2)
        both = real_product(matrices, lax.collapse(middles, 2, 4)).reshape(len(field), 2, 2, -1, *middles.shape[2:])
        on_values, on_slopes = jnp.unstack((self.inertia * both[:, 1] - self.loss * both[:, 0]).swapaxes(2, 3), axis=1)
        shared = lengths / 2 * on_values
        return once(shared + on_slopes + _down(shared - on_slopes, 1))

    def in_depth(self) -> Array:
        """(4, J, J): the integrals down the chain of two functions' values or slopes."""
        own, below = jnp.eye(self.lengths.size), jnp.eye(self.lengths.size, k=-1)
        lengths = self.lengths[:, None]
        middles = jnp.stack([(own + below) / 2 + 0j, (own - below) * reciprocal(lengths)])
        return once(jnp.einsum("ali,blj->abij", middles * lengths, middles).reshape(4, *own.shape))

    def operators(self, matrices: Array) -> Array:
        """(E, 4, B, B): what multiplies each of `in_depth`."""
        line = matrices.shape[-1] // 2
        stiffness, mass = jnp.unstack(matrices.reshape(-1, 2, 2, line, 2, line).swapaxes(3, 4), axis=1)
        return once(lax.collapse(self.inertia * mass - self.loss * stiffness, 1, 3))


def bubble_blocks(in_depth: Array, operators: Array, hats: int) -> Blocks:
    """(J, b, b): one element's matrix among the bubbles of its lines."""
    bubbles = operators[:, hats:, hats:]
    diagonal, above = jnp.diagonal(in_depth, 0, 1, 2), jnp.pad(jnp.diagonal(in_depth, 1, 1, 2), [(0, 0), (0, 1)])
    return Blocks(*(sum(once(part)[n, :, None, None] * bubbles[n] for n in range(4)) for part in (diagonal, above)))  # type: ignore[arg-type]


def eliminate(in_depth: Array, operators: Array, lines: Factors, components: int) -> tuple[Array, Array]:
    """Take the bubbles of all lines but the top one out of one element's matrix.

    Returns:
        The matrix (2, JC, 2, JC) among its two sides, and that (b, 2, JC) from the top line's bubbles to them.
    """
    count, hats = in_depth.shape[-1], 2 * components
    order, bubbles = count * components, operators.shape[-1] - hats
    to_hats = once(operators[:, :, :hats].reshape(4, -1, 2, 1, components))

    def coupling(rows: slice, weights: Array) -> Array:
        return sum(to_hats[n, rows] * weights[n, ..., None, None, :, None] for n in range(4))  # type: ignore[return-value]

    def climb(below: tuple[Array, Array], own: tuple[Array, Factors]) -> tuple[tuple[Array, Array], Array]:
        reduced = once(coupling(slice(hats, None), own[0]).reshape(bubbles, -1) - matmul(below[0].T, below[1]))
        return (own[1].onwards, reduced), reduced

    start = jnp.zeros((bubbles, bubbles), complex), jnp.zeros((bubbles, 2 * order), complex)
    (_, top), reduced = lax.scan(climb, start, (in_depth.swapaxes(0, 1), lines))
    moved = once(matmul(lines.inverses[:-1], reduced[:-1]))
    through = lax.collapse(reduced[:-1], 0, 2).T @ lax.collapse(moved, 0, 2)
    direct = coupling(slice(None, hats), in_depth).reshape(count, 2, components, 2, order).swapaxes(0, 1)
    return direct.reshape(2, order, 2, order) - through.reshape(2, order, 2, order), top.reshape(bubbles, 2, order)
