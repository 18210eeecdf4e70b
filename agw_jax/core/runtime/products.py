"""Products of arrays. Those of real arrays must be made here, or they may fail to compile for a GPU."""

from functools import partial, reduce
from string import ascii_uppercase

import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core.runtime.primitives import matmul, once, real_contraction


def contract(pattern: str, a: Array, b: Array) -> Array:
    """`jnp.einsum` of two arrays, whose `pattern` is in small letters. An axis of one entry is not broadcast."""
    if jnp.iscomplexobj(a) or jnp.iscomplexobj(b):
        return jnp.einsum(pattern, a, b)
    left, right, result = pattern.replace("->", ",").split(",")
    counts = [jnp.ndim(x) - len(axes.replace("...", "")) for x, axes in ((a, left), (b, right))]
    left, right, result = (
        axes.replace("...", ascii_uppercase[:count][::-1])
        for axes, count in zip((left, right, result), (*counts, max(counts)), strict=True)
    )
    return real_contraction(jnp.asarray(a, float), jnp.asarray(b, float), left, right, result)


def dot(*matrices: Array) -> Array:
    """a @ b @ ..., over the last two axes."""
    return reduce(partial(contract, "...ik,...kj->...ij"), matrices)


def product(a: Array, b: Array) -> Array:
    """a @ b over the last two axes."""
    return once(matmul(once(a), once(b)))


def real_product(real: Array, b: Array) -> Array:
    """real @ b, which for a complex b costs half of a complex product. A complex k_y makes `real` complex too."""
    if jnp.iscomplexobj(real):
        return real_product(real.real, b) + 1j * real_product(real.imag, b)
    if not jnp.iscomplexobj(b):
        return once(dot(real, b))
    real = once(real)  # the parts go one by one, since joining them would transpose them under `vmap`
    return lax.complex(*(once(dot(real, part)) for part in (b.real, b.imag)))


def in_parts(a: Array) -> Array:
    """(..., m, 2n): a complex matrix as its real and imaginary parts. With few columns, real products are faster."""
    return once(jnp.concatenate([a.real, a.imag], axis=-1))


def by_parts(parts: Array, b: Array) -> Array:
    """a @ b, from `in_parts(a)`."""
    both = once(dot(parts, in_parts(jnp.concatenate([b, 1j * b], axis=-2))))
    return lax.complex(*jnp.split(both, 2, axis=-1))


def transposed_by_parts(parts: Array, b: Array) -> Array:
    """aᵀ @ b, from `in_parts(a)`."""
    both = lax.complex(*jnp.split(once(contract("...ik,...ij->...kj", in_parts(b), parts)), 2, axis=-2))
    real, imag = jnp.split(both, 2, axis=-1)
    return (real + 1j * imag).mT
