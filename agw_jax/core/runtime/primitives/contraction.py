"""Products of real arrays that compile for a GPU whatever their shapes.

XLA gives a float64 product to Triton, together with the reshapes around it, and fails if it then finds no tiling. The
option against that holds only on the outermost `jit`, which is the user's. A complex product always goes to cuBLAS, so
on a GPU every real product becomes one. As this is a primitive, so do the products that derivatives and `vmap` make.

Axes are named by letters, as in `einsum`. Each letter stands in at least two of the operands and the result.
"""

from string import ascii_letters
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir


def _order(left: str, right: str, summed: str) -> str:
    """The result's axes as `lax.dot_general` leaves them: those in common, the left's own, and the right's own."""
    common = [axis for axis in left if axis in right and axis not in summed]
    return "".join(common + [axis for axis in left + right if (axis in left) != (axis in right)])


def _evaluate(a: Array, b: Array, *, left: str, right: str, summed: str) -> Array:
    common = [axis for axis in left if axis in right and axis not in summed]
    numbers: Any = [[[own.index(axis) for axis in axes] for own in (left, right)] for axes in (summed, common)]
    return lax.dot_general(a, b, numbers)


def _evaluate_as_complex(a: Array, b: Array, *, left: str, right: str, summed: str) -> Array:
    """a₁b₁ + a₂b₂ is the real part of (a₁ + ia₂)(b₁ − ib₂), which halves the length of the sum."""

    def paired(real: Array, axis: int) -> Array:
        even = jnp.pad(real, [(0, size % 2 * (n == axis)) for n, size in enumerate(real.shape)])
        return lax.complex(*jnp.split(even, 2, axis))

    longest = max(summed, key=lambda axis: a.shape[left.index(axis)])
    a, b = paired(a, left.index(longest)), paired(b, right.index(longest)).conj()
    return _evaluate(a, b, left=left, right=right, summed=summed).real


def _shape(a: Any, b: Any, *, left: str, right: str, summed: str) -> Any:
    sizes = dict(zip(left + right, a.shape + b.shape, strict=True))
    return jax.core.ShapedArray(tuple(sizes[axis] for axis in _order(left, right, summed)), a.dtype)


def _batched(operands: Any, axes: Any, *, left: str, right: str, summed: str) -> tuple[Array, int]:
    new = next(axis for axis in ascii_letters if axis not in left + right)
    left, right = (
        own if at is None else own[:at] + new + own[at:] for own, at in zip((left, right), axes, strict=True)
    )
    return _contraction.bind(*operands, left=left, right=right, summed=summed), _order(left, right, summed).index(new)


def _back_to_left(back: Array, _: Any, b: Array, *, left: str, right: str, summed: str) -> Array:
    return real_contraction(back, b, _order(left, right, summed), right, left)


def _back_to_right(back: Array, a: Array, _: Any, *, left: str, right: str, summed: str) -> Array:
    return real_contraction(back, a, _order(left, right, summed), left, right)


_contraction = Primitive("real_contraction")
_contraction.def_impl(jax.jit(_contraction.bind, static_argnames=("left", "right", "summed")))
_contraction.def_abstract_eval(_shape)
ad.defbilinear(_contraction, _back_to_left, _back_to_right)
batching.primitive_batchers[_contraction] = _batched
mlir.register_lowering(_contraction, mlir.lower_fun(_evaluate, multiple_results=False))
mlir.register_lowering(_contraction, mlir.lower_fun(_evaluate_as_complex, multiple_results=False), platform="gpu")


def real_contraction(a: Array, b: Array, left: str, right: str, result: str) -> Array:
    """`einsum(f"{left},{right}->{result}", a, b)`, for float64 arrays."""
    summed = "".join(axis for axis in left if axis not in result)
    if not summed:  # an outer product is a sum of one term
        summed = next(axis for axis in ascii_letters if axis not in result)
        a, b, left, right = a[..., None], b[..., None], left + summed, right + summed
    order = _order(left, right, summed)
    product = _contraction.bind(a, b, left=left, right=right, summed=summed)
    return lax.transpose(product, [order.index(axis) for axis in result])
