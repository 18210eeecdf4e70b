"""Derivatives that compile to few kernels."""

from collections.abc import Callable
from functools import reduce, wraps
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

from agw_jax.core.runtime.fusion import once


def entrywise(function: Callable[..., Array]) -> Callable[..., Array]:
    """A stored function that acts entry by entry on arrays that broadcast, and is analytic in those that are complex.

    Its slopes in all its arguments are found forwards, as one table. Backwards, each step would be a kernel.
    """
    whole = jax.custom_jvp(lambda *arguments: once(function(*arguments)))

    def differentiate(primals: tuple[Array, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
        live = [n for n, tangent in enumerate(tangents) if not isinstance(tangent, SymbolicZero)]

        def slope(chosen: Array) -> Array:
            def vary(*changed: Array) -> Array:
                return function(*(dict(enumerate(primals)) | dict(zip(live, changed, strict=True))).values())

            units = [jnp.full_like(primals[n], chosen == n) for n in live]
            return jax.jvp(vary, [primals[n] for n in live], units)[1]

        slopes = once(jax.vmap(slope)(jnp.array(live)))
        return whole(*primals), reduce(jnp.add, (slope * tangents[n] for n, slope in zip(live, slopes, strict=True)))

    whole.defjvp(differentiate, symbolic_zeros=True)
    return wraps(function)(lambda *arguments: whole(*arguments))
