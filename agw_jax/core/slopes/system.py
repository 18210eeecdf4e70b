"""Solving the complex-symmetric system of the elements at one frequency, and estimating the solution's error.

Eliminating each element's interior leaves a block-tridiagonal system on the elements' ends. Derivatives come from the
product with the matrix alone, and reuse the factors.

Elements of degree P would be exact to two more orders if the last Legendre polynomial counted twice in every term
that holds no derivative along that direction (Ainsworth and Wajid 2010). What that would change is the estimate of
the error. It takes one more substitution, and is analytic in ω, so that it goes to time as the solution does.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from agw_jax.core import sweep
from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.products import contract
from agw_jax.core.seam import Estimated

T = TypeVar("T")


class Vectors(NamedTuple):
    """K fields or loads, part by part. Parts of a field hold the same values where they meet, and their loads add."""

    water: Array  # (E, n, K): the corrected functions of each element's ends, and then its interior's modes
    ends: Array  # (2, N, K): where the mesh meets the level sea beyond it
    cells: Array | None = None  # (cells, E, m, K): the layers of rock
    links: Array | None = None  # (E, J, B, K): the half-space


class Weights(NamedTuple):
    """How much the finest functions of each kind count in the estimate of the error."""

    water_along: Any
    water_down: Any
    sound_down: Any
    rock_along: Any
    rock_down: Any
    half_space: Any


class System(Protocol):
    """The matrix at one frequency and wavenumber. It is a pytree."""

    def load(self, water: Array, cells: Array | None) -> Vectors:
        """These loads, with none on the other parts."""

    def typical(self) -> Vectors:
        """A field that is uniform over the elements' ends, and of the usual size in the water and in the rock."""

    def apply(self, field: Vectors) -> Vectors:
        """The matrix times a field."""

    def defect(self, field: Vectors) -> Vectors:
        """What the more exact matrix would add to that."""

    def factor(self) -> Callable[[Vectors], Vectors]:
        """The inverse of `apply`."""


def element_of(tree: Any, index: Array, axis: int = 0) -> Any:
    """One element's share of each array."""
    return jax.tree.map(
        lambda a: lax.dynamic_index_in_dim(a, index, axis, keepdims=False, allow_negative_indices=False), tree
    )


def by_side(nodes: Array) -> Array:
    """(E, 2, N, K): the two ends of each element, from the values (E + 1, N, K) on the lines between them."""
    return jnp.stack([nodes[:-1], nodes[1:]], axis=1)


def transposed(function: Callable[..., Any], *examples: Any) -> Callable[[Any], Any]:
    """The transpose of a linear function of arguments like these. It turns a way to read fields into one to load."""
    return jax.linear_transpose(function, *examples)


def factor_along(block: Callable[[Array], tuple[Array, T]], count: int, impedances: Array) -> tuple[sweep.Factors, T]:
    """The sweep along x. `block(e)` gives each of `count` elements' matrix (2, N, 2, N), and what to keep of it."""

    def after(node: Array) -> tuple[Array, Array, Array, T]:
        (own, kept), last = block(jnp.minimum(node, count - 1)), node == count
        return jnp.where(last, impedances[1], own[0, :, 0]), jnp.where(last, 0, own[0, :, 1]), own[1, :, 1], kept

    factors, kept = sweep.factor_row(after, count + 1, impedances[0])
    return factors, jax.tree.map(lambda part: part[:-1], kept)


def _checksum(system: System, field: Vectors, load: Vectors) -> Array:
    """The signed sum of the residuals of the ends' equations, over the sum of their loads' sizes.

    Rounding that has grown shows in it, though errors could cancel. By symmetry it is the field times the sum of those
    columns, whose costly part does not depend on ω.
    """

    def total(term: Callable[[Array, Array], Array], first: Vectors, second: Vectors) -> Array:
        return sum((jnp.sum(part) for part in jax.tree.leaves(jax.tree.map(term, first, second))), jnp.zeros(()))

    def weighed(own: Array, part: Array) -> Array:
        # As a product, which XLA's CPU back end runs several times faster than such a sum.
        return contract(
            "n,nk->k", own.real.ravel(), once(jnp.abs(part.real) + jnp.abs(part.imag)).reshape(own.size, -1)
        )

    weights = system.typical()
    missed = total(jnp.multiply, system.apply(weights), field) - total(jnp.multiply, weights, load)
    size = total(weighed, weights, load)
    return jnp.abs(missed) / (size + 1e-200)


def solve(system: System, load: Vectors, adjoint: bool, missed: Array | None = None) -> tuple[Estimated, Array]:
    """The fields (`Vectors`) under these loads with their estimated errors, and the residual.

    The defect is not symmetric, so the `adjoint` fields, those of the sensors, take its transpose. A source in the
    rock adds what the cells have `missed` of its loads.
    """
    fixed: System = lax.stop_gradient(system)
    inverse = jax.jit(fixed.factor())  # so that it is traced once for both uses
    # As one vector: JAX cannot differentiate a solve in which only some parts of the load vary.
    vector, parts = ravel_pytree(load)

    def on_vector(operator: Callable[[Vectors], Vectors], x: Array) -> Array:
        return ravel_pytree(operator(parts(x)))[0]

    matrix = partial(on_vector, system.apply)
    field = parts(lax.custom_linear_solve(matrix, vector, lambda _, b: on_vector(inverse, b), symmetric=True))
    found, load = lax.stop_gradient((field, load))
    defect = transposed(fixed.defect, found)(found)[0] if adjoint else fixed.defect(found)
    if missed is not None and defect.cells is not None:
        defect = defect._replace(cells=defect.cells + missed)
    return Estimated(field, inverse(defect)), _checksum(fixed, found, load)
