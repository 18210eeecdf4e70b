"""The acoustic modes at a real frequency, in real arithmetic, and their overlaps with each step's functions.

Axes: R regions, J steps, N low modes, C corner functions, M = N + C, and H high modes.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core.runtime.derivatives import entrywise
from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.products import dot
from agw_jax.core.runtime.special import cos_sin, cos_sinc
from agw_jax.core.runtime.tables import apart, rows, side_by_side
from agw_jax.core.steps.regions import Staircase, sides
from agw_jax.core.steps.vertical.dispersion import Water, acoustic_roots, gravity_root, scaled
from agw_jax.core.steps.vertical.overlaps import nearest_acoustic


class RealModes(NamedTuple):
    """ψ = floor × (cos λs − (β/λ) sin λs) at a height s above the floor. The last axis counts the modes."""

    wavenumber: Array  # λ, 1/m
    floor: Array

    def shapes(self, depth: Array, z: Array, water: Water) -> Array:
        cos, sin = cos_sin(self.wavenumber * (z + depth))
        return self.floor * (cos - water.beta / self.wavenumber * sin)

    def decay_rates(self, omega: Array, water: Water, k_y: Array | float) -> Array:
        return once(jnp.sqrt(water.common_square(omega, k_y) + self.wavenumber**2))


@entrywise
def _on_floor(x: Array, b: Array, kappa: Array) -> Array:
    """ψ(−h) √h. The mode's squared norm goes as the slope of its phase in x = λh."""
    floor, surface = x * x + b * b, x * x + (kappa - b) ** 2
    return x * jnp.sqrt(2 * surface / (floor * surface - kappa * (x * x + b * (kappa - b))))


def real_modes(omega: Array, stairs: Staircase, count: int) -> tuple[Array, RealModes]:
    """−μ² (R, count), and the acoustic modes. The gravity mode's place among those holds a copy of the first."""
    (b, kappa), per_metre = scaled(omega, stairs.depths, stairs.water), 1 / stairs.depths[:, None]
    x = acoustic_roots(b, kappa, jnp.maximum(jnp.arange(float(count)), 1))
    squares = jnp.where(jnp.arange(count) == 0, -gravity_root(b, kappa), x * x) * per_metre**2
    squares, *modes = apart(side_by_side(squares, x * per_metre, _on_floor(x, b, kappa) * jnp.sqrt(per_metre)))
    return squares, RealModes(*modes)


@jax.custom_jvp
def _cauchy_product(weights: Array, shallow: Array, deep: Array, skip: Array) -> Array:
    """weights @ 1/(deep − shallow), leaving out the entry `skip` of each column."""
    return dot(weights, _cauchy_kernel(shallow, deep, skip))


def _cauchy_kernel(shallow: Array, deep: Array, skip: Array) -> Array:
    skipped = jnp.arange(shallow.size, dtype=skip.dtype)[:, None] == skip
    return jnp.where(skipped, 0, 1 / jnp.where(skipped, 1, deep - shallow[:, None]))


@_cauchy_product.defjvp
def _cauchy_product_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    # Written so that no tangent is as large as the kernel.
    (weights, *squares), (d_weights, d_shallow, d_deep, _) = primals, tangents
    kernel = _cauchy_kernel(*squares)
    by_squares = dot(weights * d_shallow, kernel**2) - dot(weights, kernel**2) * d_deep
    return dot(weights, kernel), dot(d_weights, kernel) + by_squares


@entrywise
def _mismatch_slope(own: Array, partner: Array, depth: Array, beta: Array, surface: Array) -> Array:
    """ψ̃′ + βψ̃ on the shallow floor, for a deep mode that is 1 on its own, over λ̃ − λ; up to the modes' parity.

    It goes as the sine of the phase that the mode's `own` λ̃ gains on its `partner`'s λ over the shallow depth.
    """
    gap = own - partner
    cos, sinc = cos_sinc(gap * depth / 2)
    # Each side's phase has the cosine and sine (λ, β) on the floor and (λ, surface) at the top, up to a size.
    floor, top = own * partner + beta**2, own * partner + surface**2
    along, across = floor * top - beta * surface * gap**2, beta * top + surface * floor
    sine = depth * sinc * cos * along - (2 * cos * cos - 1) * across
    size = own**2 * (partner**2 + beta**2) * (own**2 + surface**2) * (partner**2 + surface**2) / (own**2 + beta**2)
    return sine * lax.rsqrt(size)


def step_overlaps(
    omega: Array, stairs: Staircase, squares: Array, modes: RealModes, corners: Array, low: int
) -> tuple[Array, Array]:
    """Overlaps with the deep side's modes, from `real_modes` and each step's corner functions (J, C, H).

    Returns:
        (J, M, H): of each function with the high modes, a low mode's value on the floor being divided out.
        (J, C, N): of the corner functions with the low modes, whose mismatch on the shallow floor is divided out.
    """
    water, count, depth = stairs.water, low + corners.shape[2], sides(stairs, stairs.depths)[0][:, None]
    (squares, wavenumbers, floors), (deep_squares, *deep) = map(apart, sides(stairs, jnp.stack([squares, *modes], 1)))
    high = RealModes(*(part[:, low:] for part in deep))
    nearest = once(jnp.maximum(nearest_acoustic(lax.stop_gradient(high.wavenumber), depth, count), 1).astype("int32"))
    partner = once(jax.vmap(rows)(wavenumbers, nearest))
    surface = water.deep_wavenumber(omega) - water.beta
    slope = high.floor * _mismatch_slope(high.wavenumber, partner, depth, water.beta, surface)
    slope = once(jnp.where((nearest + jnp.arange(low, count, dtype="int32")) & 1, -slope, slope))
    # As in `overlaps`, an entry is mismatch / (λ̃² − λ²). That with the nearest mode is `direct`, free of 0/0.
    mismatch, direct = (slope * (high.wavenumber - partner))[:, None], (slope / (high.wavenumber + partner))[:, None]

    close, gaps = jnp.arange(low)[:, None] == nearest[:, None], deep_squares[:, None, low:] - squares[:, :low, None]
    of_low = jnp.where(close, direct, mismatch / jnp.where(close, 1, gaps))
    weights = once(corners * floors[:, None, low:])
    skip = jnp.pad(nearest - low, [(0, 0), (low, 0)], constant_values=-1)
    # Step by step, and not kept for the gradient: the kernels are large.
    cauchy = jax.checkpoint(lambda step: _cauchy_product(*step), prevent_cse=False)
    sums = lax.map(cauchy, (weights, squares[:, low:], deep_squares, skip))
    own = jnp.where(nearest[:, None] < low, 0, jax.vmap(rows)(weights.mT, jnp.maximum(nearest - low, 0)).mT)
    return jnp.concatenate([of_low, sums[..., low:] * mismatch + own * direct], axis=1), sums[..., :low]
