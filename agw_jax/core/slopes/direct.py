"""Eliminating the inside of each element's water, or of each cell of rock, anew at each frequency.

This stands in for `Interior` where k_y is complex, since the modes then have no real, symmetric problem.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.products import by_parts, in_parts, matmul, transposed_by_parts
from agw_jax.core.runtime.tables import pick
from agw_jax.core.slopes.rock.kinds import Kinds
from agw_jax.core.slopes.system import element_of
from agw_jax.core.sweep import invert


class Eliminated(NamedTuple):
    """What a `Direct` leaves at one frequency. Its methods are those of `AtFrequency`."""

    blocks: Array  # (E, O, O)
    inverse: Array  # (E, I, 2I), `in_parts`
    moved: Array  # (E, I, 2O), `in_parts`: how the outer unknowns move the interior, negated
    kinds: Kinds | None = None  # if those two are for its groups

    def block(self, element: Array) -> Array:
        return element_of(self.blocks, element)

    def each(self, kinds: Kinds) -> "Eliminated":
        return Eliminated(self.blocks, *pick((self.inverse, self.moved), kinds.of_group), kinds)  # type: ignore[call-arg]

    def _times(self, product: Callable[[Array, Array], Array], matrices: Array, vectors: Array) -> Array:
        if self.kinds is None:
            return product(matrices, vectors)
        return self.kinds.apart(product(matrices, self.kinds.grouped(vectors)))

    def reduce(self, load: Array) -> Array:
        return -self._times(transposed_by_parts, self.moved, load)

    def recover(self, load: Array, outer: Array) -> Array:
        return self._times(transposed_by_parts, self.inverse, load) - self._times(by_parts, self.moved, outer)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Direct:
    """K and M, and any T, in the elements' own functions. Its methods are those of `Interior`."""

    inner: tuple[Array, ...]  # (E, I, I)
    coupling: tuple[Array, ...]  # (E, I, O)
    outer: tuple[Array, ...]  # (E, O, O)
    ends: int = field(metadata={"static": True})

    @property
    def size(self) -> int:
        return self.inner[0].shape[-1]

    def at(self, omega: Array) -> Eliminated:
        def matrix(terms: tuple[Array, ...]) -> Array:
            stiffness, mass, *contact = terms
            return once(sum((1j * omega * own for own in contact), stiffness - omega**2 * mass))

        inverse, coupling = jax.vmap(invert)(matrix(self.inner)), matrix(self.coupling)
        moved = once(matmul(inverse, coupling))
        return Eliminated(once(matrix(self.outer) - matmul(coupling.mT, moved)), in_parts(inverse), in_parts(moved))

    def reordered(self, order: list[int]) -> "Direct":
        index = jnp.array(order)
        outer = tuple(once(part[:, index[:, None], index]) for part in self.outer)
        return replace(self, coupling=tuple(once(part[..., index]) for part in self.coupling), outer=outer)

    def functions(self, rows: Array) -> Array:
        return jnp.broadcast_to(
            rows[:, None] == jnp.arange(self.ends + self.size), (len(self.inner[0]), rows.size, self.ends + self.size)
        ).astype(float)

    def to_modes(self, load: Array) -> Array:
        return load

    def from_modes(self, amplitudes: Array) -> Array:
        return amplitudes


def direct(stiffness: Array, mass: Array, contact: Array | None, ends: int) -> Direct:
    """From the arguments of `interior_modes`. It has no derivative."""
    floor, whole = 0 if contact is None else contact.shape[-1], (0, 0)
    terms = [jnp.pad(part, [whole, whole, (0, floor)]) for part in (stiffness, mass)]
    terms += [] if contact is None else [jnp.pad(contact, [whole, whole, (mass.shape[-1], 0)])]
    terms = jax.lax.stop_gradient(terms)
    columns = [jnp.delete(part, slice(ends, mass.shape[-1]), axis=-1) for part in terms]
    outer = [jnp.pad(part[:, :ends], [whole, (0, floor), whole]) for part in columns]
    outer[2:] = [part + part.mT for part in outer[2:]]
    inner = [part[:, ends:, ends : mass.shape[-1]] for part in terms[:2]]
    parts = [tuple(map(once, own)) for own in (inner, [part[:, ends:] for part in columns], outer)]
    return Direct(parts[0], parts[1], parts[2], ends)
