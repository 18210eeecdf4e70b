"""Uniform water over a floor that rises as one wavenumber."""

import jax.numpy as jnp
from jax import Array

from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.special import decay, mean_decay, reciprocal, sqrt
from agw_jax.core.seam import Sea


def compression(sea: Sea, depth: Array) -> Array:
    """The water's density at these depths, over that at the surface."""
    return jnp.exp(sea.compressed * sea.gravity / sea.sound_speed**2 * depth)


def potentials(k: Array, omega: Array, sea: Sea, depths: Array) -> Array:
    """(Z, K): the potential at these depths (Z,) m for a unit velocity of the floor. The first must be the floor's."""
    h, beta, depths = depths[0], sea.compressed * sea.gravity / (2 * sea.sound_speed**2), depths[:, None]
    rate, top = sqrt(k**2 + (beta**2 - (omega / sea.sound_speed) ** 2)), omega**2 / sea.gravity - beta
    direct, echo = decay(rate, h - depths), decay(rate, h + depths)
    even, odd = direct + echo, once(2 * depths * mean_decay(2 * rate * depths, direct, echo))
    value = once(even - top * odd)
    rising = top * even[0] - rate**2 * odd[0] + beta * value[0]
    return once(value * once(reciprocal(rising)) * jnp.exp(beta * (h - depths)))
