"""Uniform water over a floor that rises as one wavenumber."""

import jax.numpy as jnp
from jax import Array

from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.special import decay, reciprocal, sqrt
from agw_jax.core.seam import Sea


def compression(sea: Sea, depth: Array) -> Array:
    """The water's density at these depths, over that at the surface."""
    return jnp.exp(sea.compressed * sea.gravity / sea.sound_speed**2 * depth)


def potentials(k: Array, omega: Array, sea: Sea, depths: Array) -> tuple[Array, Array, Array]:
    """For a unit velocity of the floor: the potential (K,) on it, at the surface, and (Z, K) at these depths (Z,) m."""
    h, beta, depths = sea.depth[0], sea.compressed * sea.gravity / (2 * sea.sound_speed**2), depths[:, None]
    rate, top = sqrt(k**2 + once(beta**2 - (omega / sea.sound_speed) ** 2)), once(omega**2 / sea.gravity - beta)
    crossed, direct, echo = decay(rate, h), rate - top, rate + top
    returned = once(echo * crossed * crossed)
    scale = once(reciprocal(once(rate * (returned - direct) + beta * (direct + returned))))
    within = (direct * decay(rate, h - depths) + echo * decay(rate, h + depths)) * jnp.exp(beta * (h - depths))
    return (
        once((direct + returned) * scale),
        once(2 * jnp.exp(beta * h) * once(rate * crossed) * scale),
        once(within * scale),
    )
