"""Reading a table of cubic B-splines in two dimensions."""

from functools import partial, reduce

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.special import series

# From samples to the coefficients: 1 − δ²/6 + 7δ⁴/240. It is local, so that a bad sample spoils no others.
SHARPENING = 7 / 240, -17 / 60, 181 / 120, -17 / 60, 7 / 240
_PIECES = (1, -3, 3, -1), (4, 0, -6, 3), (1, 3, 3, -3), (0, 0, 0, 1)  # six times each, as a series between two knots


def locate(place: Array, last: Array | int) -> tuple[Array, Array]:
    """The first of the four splines at each place among the knots, up to the `last`; and the way past its knot."""
    first = jnp.clip(jnp.floor(lax.stop_gradient(place)), 0, last)
    return first.astype(jnp.int32), place - first


def _weights(past: Array, order: int) -> list[Array]:
    """The four splines' derivatives of this order."""
    pieces = [[term / 6 for term in piece] for piece in _PIECES]
    for _ in range(order):
        pieces = [[n * term for n, term in enumerate(piece)][1:] or [0.0] for piece in pieces]
    return [series(past, piece) for piece in pieces]


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def read(orders: tuple[int, int], table: Array, first: Array, past_row: Array, past_column: Array) -> Array:
    """(N, V): a derivative of the `table` (rows, columns, V), at places that `locate` gave. `first` is (N, 2).

    It is fast when V is a few dozen or more.
    """
    columns, entries = table.shape[1], lax.collapse(table, 0, 2)
    start, across = first[:, 0] * columns + first[:, 1], _weights(past_column, orders[1])

    def entry(offset: int) -> Array:
        return entries.at[start + offset].get(mode="promise_in_bounds", wrap_negative_indices=False)

    def row(i: int) -> Array:
        return reduce(jnp.add, (weight[:, None] * entry(i * columns + j) for j, weight in enumerate(across)))

    return once(reduce(jnp.add, (weight[:, None] * row(i) for i, weight in enumerate(_weights(past_row, orders[0])))))


def _read_jvp(orders: tuple[int, int], primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    terms = [
        read(steeper, *primals) * tangent[:, None]
        for steeper, tangent in (((orders[0] + 1, orders[1]), tangents[2]), ((orders[0], orders[1] + 1), tangents[3]))
        if not isinstance(tangent, SymbolicZero)
    ]
    if not isinstance(table := tangents[0], SymbolicZero):
        # One gather of whole windows is slower than `read`, but its transpose is one scatter, which XLA does in place.
        numbers, size = lax.GatherDimensionNumbers((1, 2, 3), (), (0, 1)), (4, 4, table.shape[2])
        windows = lax.gather(table, primals[1], numbers, size, mode="promise_in_bounds")
        down, across = (jnp.stack(_weights(*each), axis=1) for each in zip(primals[2:], orders, strict=True))
        terms.append(jnp.sum(windows * once(down[:, :, None] * across[:, None])[..., None], axis=(1, 2)))
    return read(orders, *primals), once(reduce(jnp.add, terms))


read.defjvp(_read_jvp, symbolic_zeros=True)
