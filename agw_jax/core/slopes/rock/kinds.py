"""Elements that have the same rock under them."""

from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.tables import pick

T = TypeVar("T")


class Kinds(NamedTuple):
    """Elements of one kind have the same rock under them, wherever the vertices move, and share its elimination.

    They are substituted for in G groups of g, side by side. A group that is not full repeats an element.
    """

    of_element: Array  # (E,)
    example: Array  # (kinds,): an element of each
    of_group: Array  # (G,)
    members: Array  # (G, g)
    place: Array  # (E,): of each element among all those

    def each(self, arrays: T, axis: int = 0) -> T:
        """Those that have an axis of kinds, with one of elements instead."""
        return jax.tree.map(lambda part: once(jnp.take(part, self.of_element, axis, mode="clip")), arrays)

    def grouped(self, vectors: Array) -> Array:
        """(G, ..., gK), from (E, ..., K)."""
        return once(jax.lax.collapse(jnp.moveaxis(pick(vectors, self.members), 1, -2), -2))

    def apart(self, vectors: Array) -> Array:
        """The inverse of `grouped`."""
        members = jnp.moveaxis(vectors.reshape(*vectors.shape[:-1], self.members.shape[1], -1), -2, 1)
        return pick(jax.lax.collapse(members, 0, 2), self.place)
