"""Elementary functions that are cheap to compile and to run, and whose derivatives never meet 0/0.

XLA's own complex functions guard against infinities at several times the cost. Our arguments are moderate.
"""

from collections.abc import Sequence
from functools import partial
from math import factorial

import jax
import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core.runtime.fusion import once

_MEAN_DECAY = [(-1) ** n / factorial(n + 1) for n in range(8)]


def cos_sinc(angle: Array) -> tuple[Array, Array]:
    """cos(angle) and sin(angle)/angle, for a real |angle| ≤ π/2."""
    cos, sinc = ([(-1) ** n / factorial(2 * n + odd) for n in range(11)] for odd in (0, 1))
    return series(angle * angle, cos), series(angle * angle, sinc)


@jax.custom_jvp
def cos_sin(angle: Array) -> tuple[Array, Array]:
    """Of a real angle, by polynomials, since XLA would call the C library for each."""
    turns = angle * (0.5 / jnp.pi)
    half = jnp.pi * (turns - lax.round(turns, lax.RoundingMethod.TO_NEAREST_EVEN))
    cos, sinc = cos_sinc(half)
    sin = half * sinc
    return cos * cos - sin * sin, 2 * sin * cos


@cos_sin.defjvp
def _cos_sin_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    cos, sin = once(jnp.stack(cos_sin(*primals)))
    return (cos, sin), (-sin * tangents[0], cos * tangents[0])


@jax.jit  # traced once for each shape
def _polar(logarithm: Array, angle: Array) -> Array:
    size, (cos, sin) = jnp.exp(logarithm), cos_sin(angle)
    return once(lax.complex(size * cos, size * sin), costly=True)


@jax.custom_jvp
def exp(x: Array) -> Array:
    return _polar(x.real, x.imag) if jnp.iscomplexobj(x) else jnp.exp(x)


@jax.custom_jvp
def decay(q: Array, distance: Array) -> Array:
    """exp(−q × distance), for a real distance."""
    return _polar(-q.real * distance, -q.imag * distance) if jnp.iscomplexobj(q) else once(jnp.exp(-q * distance))


@jax.custom_jvp
def sqrt(x: Array) -> Array:
    """The principal root of a positive number, or of a complex one that is not zero."""
    if not jnp.iscomplexobj(x):
        return jnp.sqrt(x)
    square = (jnp.sqrt(x.real**2 + x.imag**2) + jnp.abs(x.real)) / 2  # of the root's larger part
    real = jnp.where(x.real >= 0, square, jnp.abs(x.imag) / 2)
    imag = jnp.where(x.real >= 0, x.imag / 2, jnp.where(x.imag < 0, -square, square))
    scale = lax.rsqrt(square)
    return once(lax.complex(real * scale, imag * scale), costly=True)


def _inverse(x: Array) -> Array:
    scale = 1 / (x.real**2 + x.imag**2)
    return lax.complex(x.real * scale, -x.imag * scale)


@jax.custom_jvp
def reciprocal(x: Array) -> Array:
    return _inverse(x) if jnp.iscomplexobj(x) else 1 / x


exp.defjvps(lambda dx, value, _: dx * value)
decay.defjvps(lambda dq, value, _, distance: dq * -distance * value, lambda dx, value, q, _: dx * -q * value)
sqrt.defjvps(lambda dx, value, _: dx * (0.5 * reciprocal(value)))
reciprocal.defjvps(lambda dx, value, _: dx * -(value * value))


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def series(x: Array, coefficients: Sequence[float]) -> Array:
    """The power series with these coefficients, lowest order first."""
    total = jnp.full_like(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = lax.add(lax.mul(total, x), lax.full_like(x, coefficient, shape=()))
    return total


def _slopes(coefficients: Sequence[float]) -> list[float]:
    return [n * coefficient for n, coefficient in enumerate(coefficients)][1:] or [0.0]


@series.defjvp
def _series_jvp(coefficients: Sequence[float], primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return series(*primals, coefficients), series(*primals, _slopes(coefficients)) * tangents[0]


def is_small(x: Array, radius: float) -> Array:
    """|x| < radius, without the square root."""
    return x.real**2 + x.imag**2 < radius**2


@jax.custom_jvp
def mean_decay(x: Array, start: Array | float, end: Array) -> Array:
    """The mean of start × exp(−xs) over 0 < s < 1, given its last value end = start × exp(−x)."""
    small = is_small(x, 0.02)
    near = start * series(jnp.where(small, x, 0), _MEAN_DECAY)
    return jnp.where(small, near, (start - end) * reciprocal(jnp.where(small, 1, x)))


@mean_decay.defjvp
def _mean_decay_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    (x, start, end), (dx, d_start, d_end), small = primals, tangents, is_small(primals[0], 0.02)
    near, inverse = jnp.where(small, x, 0), once(jnp.where(small, 0, reciprocal(jnp.where(small, 1, x))))
    by_start = jnp.where(small, series(near, _MEAN_DECAY), inverse)
    by_x = jnp.where(small, start * series(near, _slopes(_MEAN_DECAY)), (end - start) * inverse**2)
    return start * by_start - end * inverse, by_x * dx + by_start * d_start - inverse * d_end
