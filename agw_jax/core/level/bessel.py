"""Bessel functions, and the patterns in which a moment tensor's waves leave it."""

from functools import partial
from math import factorial, gamma, pi, prod, sqrt
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.special import cos_sin, series

_FAR = 12.0  # where the power series and Hankel's expansion both give eleven digits
_NEAR_TERMS, _FAR_TERMS = 28, 22


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def bessel(order: float, square: Array) -> Array:
    """J(x) / x^order, from x². It is smooth at zero. The orders ∓½ give cos(x) and sin(x)/x, times √(2/π)."""
    rising = [(-0.25) ** m / (2**order * factorial(m) * gamma(m + order + 1)) for m in range(_NEAR_TERMS)]
    hankel = [
        (-1) ** (m // 2) * prod((4 * order**2 - (2 * j + 1) ** 2) / (8 * j + 8) for j in range(m))
        for m in range(_FAR_TERMS)
    ]
    inverse = lax.rsqrt(jnp.maximum(square, _FAR**2))
    cos, sin = cos_sin(square * inverse - (2 * order + 1) * pi / 4)
    wave = series(inverse**2, hankel[::2]) * cos - inverse * series(inverse**2, hankel[1::2]) * sin
    size = inverse ** int(order + 0.5) * (1.0 if order % 1 else jnp.sqrt(inverse))
    return once(jnp.where(square < _FAR**2, series(jnp.minimum(square, _FAR**2), rising), sqrt(2 / pi) * size * wave))


@bessel.defjvp
def _bessel_jvp(order: float, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return bessel(order, *primals), -0.5 * bessel(order + 1, *primals) * tangents[0]


class Wavenumbers(NamedTuple):
    """The K points of the sum. Past the travelling waves, each counts only as far away as it matters."""

    k: Array  # 1/m
    weight: Array  # of the inverse Fourier transform of a function of |k|, in one dimension or two
    reach: Array  # m: how far the gravity waves get
    fading: Array  # 1/m: the rate at which a point's weight falls beyond that
    ending: Array  # 1/m: and from the source on, past the last of the gravity waves
    delay: Array  # of each fall, in its own widths

    def waves(self, square: Array, finite: bool) -> tuple[Array, ...]:
        """(..., K) for three orders: the weighted cylindrical waves at a squared distance, or else plane ones."""
        distance = jnp.sqrt(lax.stop_gradient(square))[..., None]
        first, second = (
            lax.erfc(fall - self.delay) / 2 for fall in (self.fading * (distance - self.reach), self.ending * distance)
        )
        weight, phase = once(self.weight * first * second), self.k**2 * square[..., None]
        return tuple(weight * bessel(order - 0.5 * (not finite), phase) for order in range(3))


def patterns(tensor: Array, dx: Array, dy: Array) -> tuple[Array, Array, Array, Array]:
    """M_zz, the horizontal trace, M_z · d and d · M · d, for a source at d = (dx, dy) from the sensor."""
    xx, yy, zz, xy, xz, yz = jnp.unstack(tensor, axis=-1)
    return zz, xx + yy, xz * dx + yz * dy, xx * dx**2 + 2 * xy * dx * dy + yy * dy**2
