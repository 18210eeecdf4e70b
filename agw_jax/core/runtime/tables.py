"""Keeping arrays together and looking up their rows, in few kernels: each costs as much to compile as the next."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.products import matmul

_FEW = 256  # rows of the table × rows looked up


def side_by_side(*parts: Array) -> Array:
    """Arrays (..., N) as one stored table (..., parts, N)."""
    return once(jnp.stack(parts, axis=-2))


def apart(table: Array) -> tuple[Array, ...]:
    """The parts of `side_by_side`."""
    return jnp.unstack(table, axis=-2)


def _gather(table: Array, index: Array) -> Array:
    return once(jnp.asarray(table).at[index].get(mode="promise_in_bounds", wrap_negative_indices=False))


_few_rows = jax.custom_jvp(_gather)


@_few_rows.defjvp
def _few_rows_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    # As a product: the gradient of a gather is a scatter, which takes four kernels.
    (table, index), chosen = primals, primals[1][:, None] == jnp.arange(len(primals[0]))
    change = matmul(chosen, once(tangents[0]).reshape(len(table), -1))
    return _few_rows(table, index), change.reshape(len(index), *table.shape[1:])


def rows(table: Array, index: Array) -> Array:
    """`table[index]`, stored, for indices (X,) that are known to be in range."""
    return (_few_rows if 0 < len(table) * len(index) <= _FEW else _gather)(table, index)


def take(record: Any, index: Array) -> Any:
    """`rows` of every array (R, N) of a named tuple."""
    return type(record)(*apart(rows(jnp.stack(record, axis=-2), index)))


def pick(arrays: Any, index: Any) -> Any:
    """`array[index]`, stored, for a tree of arrays of unlike shapes, and any index that is known to be in range."""
    return jax.tree.map(lambda array: _gather(array, index), arrays)
