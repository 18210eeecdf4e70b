"""What each primitive means, in JAX's own operations."""

import jax.numpy as jnp
from jax import Array


def once(value: Array, costly: bool = False) -> Array:
    return value


def matmul(a: Array, b: Array) -> Array:
    return jnp.matmul(a, b)


def real_contraction(a: Array, b: Array, left: str, right: str, result: str) -> Array:
    return jnp.einsum(f"{left},{right}->{result}", a, b)
