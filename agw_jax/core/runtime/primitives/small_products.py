"""Products of many small matrices.

XLA has no fast routine for complex ones. Written out term by term, they run faster than a sum over an axis, and fuse
with what follows. They are a primitive so that their derivatives are products too, and not those of each term.
They are fastest when the right operand is not transposed, and its columns come in fours.
"""

from functools import reduce
from string import ascii_uppercase
from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from agw_jax.core.runtime import SHORT_SUM
from agw_jax.core.runtime.primitives.contraction import real_contraction
from agw_jax.core.runtime.primitives.storing import once

_WRITTEN_OUT = 16  # the most terms; for more, the matrix library is faster
_BY_PARTS = 16  # the fewest rows and columns


def _evaluate(a: Array, b: Array) -> Array:
    *batch, rows, terms = a.shape
    columns, last = b.shape[-1], len(batch) + 1
    if not jnp.iscomplexobj(a) and terms != 1:
        common = ascii_uppercase[: len(batch)]
        return real_contraction(a, b, common + "ik", common + "kj", common + "ij")
    if not 0 < terms <= _WRITTEN_OUT:
        return jnp.sum(a * b.mT, axis=-1, keepdims=True) if columns == 1 and terms <= SHORT_SUM else a @ b

    def factor(matrix: Array, k: int, axis: int) -> Array:
        kept = [other for other in range(last + 1) if other != axis]
        return lax.broadcast_in_dim(lax.index_in_dim(matrix, k, axis, keepdims=False), (*batch, rows, columns), kept)

    return reduce(lax.add, (lax.mul(factor(a, k, last), factor(b, k, last - 1)) for k in range(terms)))


def _evaluate_on_cpu(a: Array, b: Array) -> Array:
    """The library's real products are so much faster than its complex ones that they repay taking the parts apart."""
    rows, columns = a.shape[-2], b.shape[-1]
    if not jnp.iscomplexobj(a) or min(rows, columns) < _BY_PARTS or a.shape[-1] <= _WRITTEN_OUT:
        return _evaluate(a, b)
    parts = once(once(jnp.concatenate([a.real, a.imag], -2)) @ once(jnp.concatenate([b.real, b.imag], -1)))
    real, imag = parts[..., :rows, :], parts[..., rows:, :]
    return lax.complex(real[..., :columns] - imag[..., columns:], real[..., columns:] + imag[..., :columns])


def _batched(operands: tuple[Array, Array], axes: tuple[Any, Any]) -> tuple[Array, int]:
    size, axis, rank = next((x.shape[at], at, x.ndim) for x, at in zip(operands, axes, strict=True) if at is not None)
    axis = axis if axis < rank - 2 else 0
    a, b = (jnp.moveaxis(batching.bdim_at_front(x, at, size), 0, axis) for x, at in zip(operands, axes, strict=True))
    return _matmul.bind(*(jnp.broadcast_to(x, (*x.shape[:axis], size, *x.shape[axis + 1 :])) for x in (a, b))), axis


_matmul = Primitive("small_matmul")
_matmul.def_impl(_evaluate)
_matmul.def_abstract_eval(lambda a, b: a.update(shape=(*a.shape[:-1], b.shape[-1]), weak_type=False))
ad.defbilinear(_matmul, lambda back, _, b: matmul(once(back), b.mT), lambda back, a, _: matmul(a.mT, once(back)))
batching.primitive_batchers[_matmul] = _batched
mlir.register_lowering(_matmul, mlir.lower_fun(_evaluate, multiple_results=False))
mlir.register_lowering(_matmul, mlir.lower_fun(_evaluate_on_cpu, multiple_results=False), platform="cpu")


def matmul(a: Array, b: Array) -> Array:
    """a @ b, for operands that are stored already, or are slices or transposes of what is."""
    batch, kind = jnp.broadcast_shapes(a.shape[:-2], b.shape[:-2]), jnp.result_type(a, b)
    return _matmul.bind(*(jnp.broadcast_to(x.astype(kind), batch + x.shape[-2:]) for x in (a, b)))
