"""Roots of the dispersion relation of a compressible ocean of uniform depth.

With b = βh and κ = ω²h/g, both families hold for −Im ω ≤ 0.4 √(g/h). Further below the axis they collide.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core.runtime.fusion import once, stored
from agw_jax.core.runtime.special import exp, is_small, reciprocal, series, sqrt
from agw_jax.core.runtime.tables import apart, side_by_side

DAMPING_LIMIT = 0.4  # the largest −Im ω / √(g/h) at which the starting values pick the right roots
_NEWTON_STEPS = 3  # which reach rounding from those values, down to that limit
_HUNT = [1, 2 / 3, 0.355, 0.16085, 0.0632, 0.0218, 0.00654]  # Hunt (1979), Direct solution of wave dispersion equation
# Padé's tan(a)/a in powers of a², which is exact to rounding for the |a| < 0.85 that occur.
_TAN_ABOVE, _TAN_BELOW = [2027025.0, -270270.0, 6930.0, -36.0], [2027025.0, -945945.0, 51975.0, -630.0, 1.0]


class Water(NamedTuple):
    """Sound speed c (m/s), gravity g (m/s²) and β = g/2c² (1/m; zero without static compression)."""

    sound_speed: Array
    gravity: Array
    beta: Array

    @classmethod
    def of(cls, sound_speed: Array, gravity: Array, compressed: Array | bool) -> "Water":
        return cls(sound_speed, gravity, gravity / (2 * sound_speed**2) * compressed)

    def deep_wavenumber(self, omega: Array) -> Array:
        """ω²/g (1/m), that of a gravity wave in deep water."""
        return omega**2 * (1 / self.gravity)

    def common_square(self, omega: Array, k_y: Array | float) -> Array:
        """q² + μ² (1/m²), which every mode has in common."""
        return self.beta**2 + k_y**2 - omega**2 * (1 / self.sound_speed) ** 2


def _gravity_equation(y: Array, b: Array, kappa: Array) -> tuple[Array, Array, Array]:
    """(y − b² + κb) T − κ, its slope in y, and T = tanh √y / √y."""
    small = is_small(y, 1e-3)
    near, far = jnp.where(small, y, 0), jnp.where(small, 1, y)
    root = sqrt(far)
    decay = exp(-2 * root)
    tanh, inverse = (1 - decay) * reciprocal(1 + decay), reciprocal(root)
    ratio = jnp.where(small, series(near, [1, -1 / 3, 2 / 15, -17 / 315, 62 / 2835]), tanh * inverse)
    steep = 0.5 * (1 - tanh**2 - ratio) * inverse**2
    slope = jnp.where(small, series(near, [-1 / 3, 4 / 15, -17 / 105, 248 / 2835]), steep)
    factor = y - b * b + kappa * b
    return factor * ratio - kappa, ratio + factor * slope, ratio


@jax.jit  # traced once for all the steps
def _improve_gravity_root(y: Array, b: Array, kappa: Array) -> Array:
    value, slope, _ = _gravity_equation(y, b, kappa)
    return once(y - value * reciprocal(slope), costly=True)


@jax.custom_jvp
def gravity_root(b: Array, kappa: Array) -> Array:
    """y = (μh)² of the gravity mode. Unlike μh, y passes smoothly through zero on the contour."""
    y = once((kappa - b) ** 2 + kappa * (1 + 2 * b) * reciprocal(series(kappa, _HUNT)), costly=True)
    for _ in range(_NEWTON_STEPS):
        y = _improve_gravity_root(y, b, kappa)
    return y


@gravity_root.defjvp
def _gravity_root_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    (b, kappa), (d_b, d_kappa) = primals, tangents
    y = gravity_root(b, kappa)
    _, slope, ratio = _gravity_equation(y, b, kappa)
    by_b, by_kappa = once(jnp.stack([(2 * b - kappa) * ratio, 1 - b * ratio]) * reciprocal(slope))
    return y, by_b * d_b + by_kappa * d_kappa


@jax.jit  # traced once for all the steps
def _improve_acoustic_roots(x: Array, b: Array, kappa: Array, middle: Array) -> Array:
    """Newton's step on the tangent of the phase that is left over, which needs no arctangent."""
    # The two angles as one, measured from π/4, where they should equal `angle`.
    square, across, angle = x * x, b * (kappa - b), middle - x
    cosine, sine = square - across, kappa * x
    rise, run = angle * series(angle * angle, _TAN_ABOVE), series(angle * angle, _TAN_BELOW)
    miss, aligned = (sine - cosine) * run - (sine + cosine) * rise, (sine + cosine) * run + (sine - cosine) * rise
    size = cosine * cosine + sine * sine
    return once(x - miss * size * reciprocal(aligned * (size - kappa * (square + across))), costly=True)


@jax.custom_jvp
def acoustic_roots(b: Array, kappa: Array, n: Array) -> Array:
    """x = λh such that x + atan(b/x) + atan((κ − b)/x) = nπ, for n ≥ 1."""
    middle = jnp.pi * (n - 0.25)
    # A rational stand-in for the surface's angle: from 0 under a rigid lid to 1 under a pressure release.
    released = kappa * (kappa + 0.4 * middle) * reciprocal(kappa * (kappa + 0.8 * middle) + middle**2)
    x = once(middle + jnp.pi / 4 - released * (jnp.pi / 2 + b * (1 / middle)), costly=True)
    for _ in range(_NEWTON_STEPS):
        x = _improve_acoustic_roots(x, b, kappa, middle)
    return x


@acoustic_roots.defjvp
def _acoustic_roots_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    (b, kappa, _), x = primals, acoustic_roots(*primals)
    floor, surface = x * x + b * b, x * x + (kappa - b) ** 2
    common = once(x * reciprocal(floor * surface - kappa * (x * x + b * (kappa - b))))
    return x, common * (kappa * (2 * b - kappa) * tangents[0] - floor * tangents[1])


def scaled(omega: Array, depth: Array, water: Water) -> tuple[Array, Array]:
    """b and κ, each (..., 1) for depths (...), and complex if ω is."""
    kappa = water.deep_wavenumber(omega) * depth[..., None]
    b, kappa = apart(side_by_side((water.beta * depth)[..., None].astype(kappa.dtype), kappa))
    return b, kappa


@stored
def vertical_wavenumbers(omega: Array, depth: Array, water: Water, count: int) -> Array:
    """μ (1/m) of the gravity mode, then μ = iλ of the first count − 1 acoustic modes: shape (..., count)."""
    b, kappa = scaled(omega + 0j, depth, water)
    roots = jnp.concatenate(
        [sqrt(gravity_root(b, kappa)), 1j * acoustic_roots(b, kappa, jnp.arange(1.0, count))], axis=-1
    )
    return roots * (1 / depth)[..., None]


@stored
def decay_rates(omega: Array, mu: Array, water: Water, k_y: Array | float = 0.0) -> Array:
    """q (1/m) such that a mode leaves to the right as exp(−qx); `k_y` is the wavenumber along y."""
    q = sqrt(water.common_square(omega, k_y) - mu * mu)
    # On the real axis rounding picks the side of the cut, so take the limit from below by hand.
    backwards = (q.real < 1e-13 * jnp.abs(q.imag)) & (q.imag * jnp.real(omega) < 0)
    return jnp.where(backwards, -q, q)


def cutoffs(depth: Array, water: Water, count: int) -> Array:
    """ω (rad/s) above which each of the first `count` acoustic modes travels: shape (count,)."""

    def improve(_: int, omega: Array) -> Array:
        # λ barely depends on ω, so the fixed point of ω = c √(β² + λ²) attracts strongly.
        b, kappa = water.beta * depth, water.deep_wavenumber(omega) * depth
        return water.sound_speed * jnp.hypot(water.beta, acoustic_roots(b, kappa, n) / depth)

    n = jnp.arange(1.0, count + 1)
    return lax.fori_loop(0, 30, improve, water.sound_speed * jnp.pi * (n - 0.5) / depth)
