"""From frequency to time, along the contour ω = 2πj/T − iσ, which passes below every pole and cut-off.

The factor exp(σt) magnifies any error that is not analytic in ω, so the filter too is taken at the complex ω.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from agw_jax.core.runtime.fusion import once, stored


class Contour(NamedTuple):
    """A period of `length` output steps of `step` seconds, of which the first `samples` are kept."""

    step: float
    samples: int
    length: int
    damping: float  # σ, 1/s
    frequencies: int

    @property
    def period(self) -> float:
        return self.length * self.step


@stored
def low_pass(omega: Array, cutoff: Array | float) -> Array:
    """The zero-phase filter 2^(−(f/cutoff)⁸), with the cutoff in Hz."""
    return jnp.exp(-jnp.log(2.0) * (omega / (2 * jnp.pi * cutoff)) ** 8)


def quadrature_weights(omega: Array, period: float) -> Array:
    """Weights such that a real signal is Re Σ weight × spectrum × exp(iωt) over the half contour."""
    return jnp.where(omega.real == 0, 1, 2) / period


def to_time(spectrum: Array, omega: Array, contour: Contour) -> Array:
    """Samples (..., T) of the real signal whose spectrum (F, ...) is given at `omega` (F,)."""
    terms = once(jnp.moveaxis(spectrum, 0, -1))
    if omega.size <= contour.length // 2:
        damped = jnp.fft.irfft(terms, contour.length) / contour.step
    else:
        # Frequencies above half the sampling rate fold back, so a coarse step samples the same signal.
        terms *= contour.length * quadrature_weights(omega, contour.period)
        padded = jnp.pad(terms, [(0, 0)] * (terms.ndim - 1) + [(0, -omega.size % contour.length)])
        damped = jnp.fft.ifft(padded.reshape(*terms.shape[:-1], -1, contour.length).sum(axis=-2)).real
    growth = once(jnp.exp(contour.damping * contour.step * jnp.arange(contour.samples)))
    return damped[..., : contour.samples] * growth
