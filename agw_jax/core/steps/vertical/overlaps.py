"""Overlaps ∫ψψ̃ dz, over the shallower depth, of the modes on the two sides of a step.

Green's identity makes them a Cauchy matrix, ψ(−h) × mismatch / (μ² − μ̃²). Each deep mode comes close to at most
one shallow mode, where that is 0/0, so that one entry of each column is integrated directly.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.products import matmul
from agw_jax.core.runtime.special import decay, mean_decay, reciprocal
from agw_jax.core.steps.vertical.modes import Modes


class Step(NamedTuple):
    """Both sides' modes, each written on the shallower depth."""

    shallow: Modes
    deep: Modes
    depth: Array  # m: the shallower
    floor_mismatch: Array  # ψ̃′ + βψ̃ on the shallow floor: by how much each deep mode breaks that floor's condition


def meet(shallow: Modes, deep: Modes, shallow_depth: Array, deep_depth: Array, beta: Array) -> Step:
    """Rewrite the deep side's modes on the shallow side's depth."""
    mu = deep.mu
    below, above = decay(mu, once(jnp.stack([deep_depth - shallow_depth, shallow_depth]))[:, None])
    cut = Modes(mu, deep.upper, deep.lower * below, above)
    return Step(shallow, cut, shallow_depth, once((mu + beta) * cut.upper * cut.decay - (mu - beta) * cut.lower))


def _integrate(a: Modes, b: Modes, depth: Array) -> Array:
    """∫ψψ̃ dz of paired modes on one depth."""
    alike = mean_decay((a.mu + b.mu) * depth, 1.0, a.decay * b.decay)
    crossed = mean_decay((a.mu - b.mu) * depth, b.decay, a.decay)
    return depth * ((a.upper * b.upper + a.lower * b.lower) * alike + (a.upper * b.lower + a.lower * b.upper) * crossed)


def nearest_acoustic(wavenumber: Array, depth: Array, count: int) -> Array:
    """The number of the acoustic mode at this depth whose λ is nearest, as λh lies within π/4 of (n − ¼)π."""
    return jnp.minimum(jnp.round(wavenumber * depth / jnp.pi + 0.25), count - 1)


def overlaps(step: Step) -> Array:
    """The overlap matrix, shape (shallow, deep). It is the identity at equal depths, with a finite slope."""
    shallow, mu, count = step.shallow, step.deep.mu, step.shallow.mu.size
    # The gravity mode's small Im μ pairs it with the other gravity mode.
    along, across = jnp.abs(mu.real), jnp.abs(mu.imag)
    close = jnp.arange(count)[:, None] == once(
        jnp.where(across > along, nearest_acoustic(across, step.depth, count), 0)
    )
    partners = Modes(*once(matmul(jnp.stack(shallow), close), costly=True))
    kernel = reciprocal(jnp.where(close, 1, (shallow.mu[:, None] - mu) * (shallow.mu[:, None] + mu)))
    direct = once(_integrate(partners, step.deep, step.depth), costly=True)
    return jnp.where(close, direct, shallow.floor[:, None] * kernel * step.floor_mismatch)
