"""A complex-symmetric block-tridiagonal solver: one sweep to factor, two to substitute.

It calls no LAPACK routine. Batched LAPACK calls can deadlock XLA's CPU thread pool and start OpenBLAS threads of
their own, and are slower than plain XLA at these sizes. There is no pivoting: a damped passive system has no
singular leading minor, and every solve reports its residual.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.ad_checkpoint import checkpoint_name

from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.products import matmul
from agw_jax.core.runtime.special import reciprocal

T = TypeVar("T")
FACTORS = "factors"  # the name under which a gradient may keep them
_HALVED_UP_TO, _HALVED_ABOVE = 12, 28
_PIVOTS = 4  # eliminated at once


class Blocks(NamedTuple):
    """`diagonal[j]` (J, M, M), and `above[j]` which joins unknowns j to j + 1 (zero for the last)."""

    diagonal: Array
    above: Array


class Factors(NamedTuple):
    """Each block's inverse Schur complement, and its product with the block above: (J, M, M) each."""

    inverses: Array
    onwards: Array


def _halve(matrix: Array) -> Array:
    """The inverse of a stored symmetric matrix, from those of a leading block and of its Schur complement."""
    order = len(matrix)
    # A large block is of whole groups of pivots, and a small one a power of two, so that orders repeat.
    half = _PIVOTS * round(order / 2 / _PIVOTS) if order > _HALVED_UP_TO else 1 << (order - 1).bit_length() - 1
    first, across = invert(matrix[:half, :half]), matrix[:half, half:]
    reach = once(matmul(across.T, first))
    second = invert(once(matrix[half:, half:] - matmul(reach, across)))
    corner = once(-matmul(second, reach))
    return once(jnp.block([[first - matmul(reach.T, corner), corner.T], [corner, second]]))


@jax.jit  # traced once for each order
def invert(matrix: Array) -> Array:
    """The inverse of a stored symmetric matrix. Halving puts the work in products, but lengthens the program.

    The halves rely on the symmetry, whose rounding errors would grow from one block of the sweep to the next. So
    small matrices are read above the diagonal only, and large ones are averaged with their transposes.
    """
    order = len(matrix)
    if order == 1:
        return once(reciprocal(matrix))
    if order == 2:
        diagonal = jnp.eye(2, dtype=bool)
        opposite = jnp.where(diagonal, matrix[::-1, ::-1], matrix[0, 1])
        pairs = opposite * opposite[::-1, ::-1]  # less their neighbours, these are the determinant with a sign
        return once(opposite * reciprocal(pairs - pairs[::-1]))
    if order <= _HALVED_UP_TO:
        return _halve(matrix)
    return (_gauss_jordan if order <= _HALVED_ABOVE else _halve)(once((matrix + matrix.T) / 2))


def _gauss_jordan(matrix: Array) -> Array:
    """A few rows at a time, in a loop."""
    order, spare = len(matrix), -len(matrix) % _PIVOTS
    index = jnp.arange(order + spare)

    def eliminate(step: Array, a: Array) -> Array:
        start = step * _PIVOTS
        here = index // _PIVOTS == step
        rows, columns = (
            once(lax.dynamic_slice_in_dim(a, start, _PIVOTS, axis, allow_negative_indices=False)) for axis in (0, 1)
        )
        pivots = invert(once(lax.dynamic_slice_in_dim(rows, start, _PIVOTS, 1, allow_negative_indices=False)))
        unit = index == start + jnp.arange(_PIVOTS)[:, None]
        rows = once(matmul(pivots, once(jnp.where(here, unit, rows))))
        rest = once(jnp.where(here | here[:, None], 0, a))
        return rest + matmul(once(jnp.where(here[:, None], unit.T, -columns)), rows)

    padded = jnp.pad(matrix, [(0, spare)] * 2) + jnp.diag(index >= order)
    return once(lax.fori_loop(0, len(index) // _PIVOTS, eliminate, padded)[:order, :order])


def _eliminate(diagonal: Array, above: Array) -> Factors:
    inverse = invert(once(diagonal))
    return Factors(inverse, once(matmul(inverse, above)))


def keep(factors: T) -> T:
    """Name these arrays as `FACTORS`."""
    # By halves, because JAX cannot keep a complex array across a checkpoint.
    return jax.tree.map(lambda part: lax.complex(*checkpoint_name((part.real, part.imag), FACTORS)), factors)


def _at(blocks: Array, j: Array) -> Array:
    return lax.dynamic_index_in_dim(blocks, j, keepdims=False, allow_negative_indices=False)


def factor(blocks: Blocks) -> Factors:
    """The sweep from the first block to the last."""

    def advance(onward: Array, j: Array) -> tuple[Array, Factors]:
        # Scanning the blocks themselves would copy them all, to put the frequencies after the steps.
        before = _at(blocks.above, jnp.maximum(j - 1, 0))
        factors = _eliminate(_at(blocks.diagonal, j) - matmul(before.T, onward), _at(blocks.above, j))
        return factors.onwards, factors

    blocks = jax.tree.map(once, blocks)
    return keep(lax.scan(advance, jnp.zeros_like(blocks.diagonal[0]), jnp.arange(len(blocks.diagonal)))[1])


def factor_row(
    element: Callable[[Array], tuple[Array, Array, Array, T]], count: int, first: Array
) -> tuple[Factors, T]:
    """`factor` for `count` nodes with elements between them, each made as the sweep reaches it, to stay in the cache.

    `element(j)` gives the blocks of the one after node j: on that node, from it to the next, and on the next; and
    anything else that is to be kept. `first` is the impedance of what lies before the first node.
    """

    def advance(impedance: Array, j: Array) -> tuple[Array, tuple[Factors, T]]:
        near, across, far, kept = element(j)
        factors = _eliminate(impedance + near, across := once(across))
        return far - matmul(across.T, factors.onwards), (factors, kept)

    return keep(lax.scan(advance, first, jnp.arange(count))[1])


def substitute(factors: Factors, load: Array) -> Array:
    """The solution for loads (J, M, K)."""
    inverses, onwards = factors

    def forward(carried: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        onward, reduced = step[0], once(step[1] - carried)
        return matmul(onward.T, reduced), reduced

    def backward(following: Array, step: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        inverse, onward, reduced = step
        flow = once(matmul(inverse.T, reduced) - matmul(onward, following))
        return flow, flow

    zero = jnp.zeros_like(load[0])
    reduced = lax.scan(forward, zero, (onwards, load))[1]
    return lax.scan(backward, zero, (inverses, onwards, reduced), reverse=True)[1]


def apply(blocks: Blocks, flow: Array, lower: Array | None = None) -> Array:
    """The matrix times (J, M, K). `lower` is the transpose of the blocks below, if that is not `above`."""
    diagonal, above, flow = once(blocks.diagonal), once(blocks.above), once(flow)
    # Rolling is harmless at the ends, because the last block above is zero.
    below = jnp.roll(once(matmul((above if lower is None else once(lower)).mT, flow)), 1, axis=0)
    return matmul(diagonal, flow) + matmul(above, once(jnp.roll(flow, -1, axis=0))) + below


def solve(blocks: Blocks, load: Array) -> tuple[Array, Array]:
    """The solution for loads (J, M, K), and the largest residual of their sum, relative to its largest load.

    Derivatives, forward and reverse, reuse the factors: the matrix is its own transpose.
    """
    if not len(load):
        return load, jnp.zeros(())
    fixed = lax.stop_gradient(blocks)
    factors = factor(fixed)
    flow = lax.custom_linear_solve(
        lambda x: apply(blocks, x), load, lambda _, b: substitute(factors, b), symmetric=True
    )

    found, given = (part.sum(axis=-1, keepdims=True) for part in lax.stop_gradient((flow, load)))
    both = jnp.stack([apply(fixed, found) - given, given]).reshape(2, -1)
    miss, size = once(jnp.abs(both.real) + jnp.abs(both.imag)).max(axis=1)
    return flow, miss / (size + 1e-200)
