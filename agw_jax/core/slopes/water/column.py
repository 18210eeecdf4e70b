"""A column of water whose sound speed c varies with the depth d."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from agw_jax.core.runtime.products import contract, dot
from agw_jax.core.seam import Sea
from agw_jax.core.slopes.mesh import Polynomials, in_depth


class DepthRule(NamedTuple):
    """A quadrature from the surface (0) to the floor (1).

    c(d) has kinks, so it is sampled at many more points than the polynomials, which are interpolated to those.
    """

    points: Array  # (G,): for the polynomials
    samples: Array  # (C,): for the water
    weights: Array  # (C, G)


def sound_speed(sea: Sea, depth: Array) -> Array:
    """c(d), m/s: linear between the given depths, and constant beyond them."""
    if sea.sound_speed_depths is None:
        return jnp.broadcast_to(sea.sound_speed, depth.shape)
    return jnp.interp(depth, sea.sound_speed_depths, sea.sound_speed)


def compression(sea: Sea, depth: Array) -> Array:
    """m(d) = exp ∫ g/c² from the surface down: the density over that at the surface."""
    knots, speeds = sea.sound_speed_depths, sea.sound_speed
    if knots is None:
        return jnp.exp(sea.compressed * sea.gravity * depth / speeds**2)
    # Where c is linear, ∫ 1/c² is the distance over the product of c at the two ends.
    at_knots = jnp.cumsum(jnp.diff(knots, prepend=0.0) / (speeds * jnp.concatenate([speeds[:1], speeds[:-1]])))
    above = jnp.maximum(jnp.searchsorted(knots, depth, side="right", method="scan_unrolled") - 1, 0)
    integral = at_knots[above] + (depth - knots[above]) / (speeds[above] * sound_speed(sea, depth))
    return jnp.exp(sea.compressed * sea.gravity * integral)


def gram(sea: Sea, polynomials: Polynomials, rule: DepthRule, depth: Array, chord: Array) -> tuple[Array, Array]:
    """∫ m Z Z dd and ∫ m Z Z / c² dd from the surface to `depth` (...), for functions Z of d/chord: (..., Z, Z)."""
    samples = depth[..., None] * rule.samples
    mass = depth[..., None] * compression(sea, samples)
    weights = dot(jnp.stack([mass, mass / sound_speed(sea, samples) ** 2], axis=-2), rule.weights)
    values = in_depth(polynomials, (depth / chord)[..., None] * rule.points)
    both = contract("...cgi,...gj->...cij", weights[..., None] * values[..., None, :, :], values)
    # As Lobatto's rule would, overweight the last polynomial. Without that, detail on the floor too fine for the
    # functions of depth shows at the surface instead of fading on its way up.
    last = values.shape[-1] - 1
    extra = weights[..., 0, :].sum(axis=-1) * (depth / chord) ** (2 * last) * (1 / last - 1 / (2 * last + 1))
    return both[..., 0, :, :].at[..., last, last].add(extra / 4), both[..., 1, :, :]


def surface_mass(sea: Sea, polynomials: Polynomials) -> Array:
    """(Z, Z): Z Z / g at the surface."""
    top = 1.0 * (jnp.arange(len(polynomials.slope)) == 0)
    return jnp.outer(top, top) / sea.gravity
