"""The sum over wavenumbers k_y along the strike, for a source of finite length.

A level at y is ∫ G(k_y) ∫ w(y′) cos k_y(y′ − y) dy′ dk_y / π, where G is the sea's Green's function. Each point of the
quadrature is one solve, with the source's integral against one kernel for each sensor. A kernel fades out beyond the
distance that its waves can reach, so the points need not resolve cos k_y y′ any farther. On rock the path may pass
above the real axis, which damps the source's images. None of this depends on ω.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.special import cos_sin, exp, mean_decay, reciprocal


class Solves(NamedTuple):
    """K points of the path, or one."""

    wavenumber: Array  # 1/m; complex if the path is lifted
    weight: Array  # 1/m: dk_y/π
    reach: Array  # m: at which its kernel has faded to nothing
    doubt: Array  # its share in the estimate of what lies beyond the last


class Kernel(NamedTuple):
    """That of one solve, about each of Y places."""

    solve: Solves
    fading: Array  # (M,): see `Strike`
    farthest: Array
    centres: Array  # (Y,) m

    @property
    def wavenumber(self) -> Array:
        return self.solve.wavenumber

    def _apart(self, y: Array) -> tuple[Array, Array]:
        """(..., Y): from each centre to y (...), as far as the kernel goes; and its fading's harmonics (M,), 1/m."""
        reach, count = self.solve.reach, self.fading.size
        end = jnp.minimum(reach, self.farthest)
        return once(jnp.clip(y[..., None] - self.centres, -end, end)), jnp.pi / reach * (jnp.arange(count) - count // 2)

    def at(self, y: Array) -> tuple[Array, Array]:
        """(..., Y): the kernels of what goes as cos k_y y and as sin k_y y, at y (...)."""
        apart, harmonics = self._apart(y)
        faded = once(jnp.sum(self.fading * cos_sin(apart[..., None] * harmonics)[0], axis=-1))
        half = self.solve.weight / 2 * faded * (jnp.abs(y[..., None] - self.centres) <= self.farthest)
        ahead = exp(1j * self.wavenumber * apart)
        return once(half * (ahead + reciprocal(ahead))), once(-1j * half * (ahead - reciprocal(ahead)))

    def over(self, edges: Array) -> Array:
        """(..., cells, Y): the first of those, integrated between `edges` (..., cells + 1)."""
        apart, harmonics = self._apart(edges)
        phase = 1j * apart[..., None] * (self.wavenumber + harmonics)
        ahead = exp(phase)
        integrals = once(apart * jnp.sum(self.fading * mean_decay(2 * phase, ahead, reciprocal(ahead)), axis=-1))
        return self.solve.weight * jnp.diff(integrals if jnp.iscomplexobj(self.wavenumber) else integrals.real, axis=-2)


class Strike(NamedTuple):
    """The quadrature, for what lies within `farthest` of a sensor along the strike. It leaves out the rest."""

    solves: Solves
    fading: Array  # (M,): the Fourier series of what multiplies a kernel, from minus its reach to its reach
    farthest: Array  # m
    travel: Array  # m: how far waves get within the record
    endless: Array  # whether the source is taken to be the same all that way, which takes one solve

    def kernel(self, solve: Solves, centres: Array) -> Kernel:
        return Kernel(solve, self.fading, self.farthest, centres)

    def serves(self, edges: Array, y: Array, across: Array) -> Array:
        """(X,): whether sensors at y, which lie `across` from the source along x, hear nothing that is left out."""
        ends = jnp.stack([edges.min(), edges.max()])
        whole, unheard = jnp.abs(ends - y[:, None]).max(axis=1) <= self.farthest, jnp.hypot(self.farthest, across)
        varies = jnp.any((y.min() - self.farthest < edges) & (edges < y.max() + self.farthest))
        return (whole | (unheard >= self.travel)) & ~(self.endless & varies)
