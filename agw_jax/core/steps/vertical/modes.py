"""Vertical modes ψ, orthonormal under ∫ψψ dz with no conjugate. The potential is exp(βz) Σ a(x) ψ(z)."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from agw_jax.core.runtime.derivatives import entrywise
from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.special import decay, mean_decay, reciprocal, sqrt
from agw_jax.core.runtime.tables import apart, side_by_side
from agw_jax.core.steps.vertical.dispersion import Water, decay_rates, vertical_wavenumbers


class Modes(NamedTuple):
    """ψ = upper × exp(μz) + lower × exp(−μ(z + h)), which cannot overflow. The last axis counts the modes."""

    mu: Array  # μ, 1/m
    upper: Array
    lower: Array
    decay: Array  # exp(−μh)

    @property
    def floor(self) -> Array:
        """ψ(−h)."""
        return self.upper * self.decay + self.lower

    def shapes(self, depth: Array, z: Array, water: Water) -> Array:
        """ψ(z) in 1/√m; `depth` and `z` broadcast against the modes' axes, of which the last is 1 in them."""
        down, up = apart(decay(self.mu[..., None, :], side_by_side(-z, z + depth)))
        return self.upper * down + self.lower * up

    def decay_rates(self, omega: Array, water: Water, k_y: Array | float) -> Array:
        return decay_rates(omega, self.mu, water, k_y)


@entrywise
def _scale(mu: Array, falls: Array, depth: Array, beta: Array) -> Array:
    """What normalises (μ − β) exp(μz) + (μ + β) `falls` exp(−μ(z + h))."""
    upper, lower = mu - beta, (mu + beta) * falls
    square = (upper**2 + lower**2) * mean_decay(2 * mu * depth, 1.0, falls**2) + 2 * upper * lower * falls
    scale = sqrt(reciprocal(once(depth * square, costly=True)))
    # The choice of sign undoes the root's cut, so the modes are smooth in ω.
    positive = jnp.where(jnp.arange(mu.shape[-1]) == 0, upper + lower * falls, mu * falls)
    return jnp.where((scale * positive).real < 0, -scale, scale)


def vertical_modes(omega: Array, depth: Array, water: Water, count: int) -> Modes:
    """(..., count) for depths (...): the gravity mode, positive at the surface, then those positive on the floor."""
    mu, depth = vertical_wavenumbers(omega, depth, water, count), depth[..., None]
    falls = decay(mu, depth)
    scale = _scale(mu, falls, depth, water.beta)
    return Modes(*apart(side_by_side(mu, (mu - water.beta) * scale, (mu + water.beta) * falls * scale, falls)))


def surface_mismatch(modes: Modes, omega: Array, water: Water) -> Array:
    """How far the roots are from meeting the free-surface condition, relative to its terms."""
    k = water.deep_wavenumber(omega) - water.beta
    rising, falling = modes.upper, modes.lower * modes.decay
    miss = (modes.mu - k) * rising - (modes.mu + k) * falling

    def size(value: Array) -> Array:
        return jnp.abs(value.real) + jnp.abs(value.imag)

    return once((size(miss) / ((size(modes.mu) + size(k)) * (size(rising) + size(falling)))).ravel()).max()
