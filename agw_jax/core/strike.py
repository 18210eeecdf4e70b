"""The sum over wavenumbers k_y along the strike, for a source of finite length.

A level at y is ∫ G(k_y) ∫ w(y′) cos k_y(y − y′) dy′ dk_y / π, where G is the sea's Green's function. Each solve takes
two patterns of the source, its integrals against two kernels in y′, and each sensor takes a share of both.

Among the travelling waves G is solved for at every point of the quadrature, and the kernels are cos k_y y′ and
sin k_y y′. Past them it is smooth, and is interpolated from a few solves. Their kernels are short, and each is
centred on a sensor near the source. None of this depends on ω.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core.runtime.products import contract


class Solves(NamedTuple):
    """The K solves."""

    wavenumber: Array  # 1/m
    weight: Array  # 1/m: dk_y/π, over k_y ≥ 0; zero if it serves the interpolation
    row: Array  # of `Strike.interpolation`, whose first row is zero
    groups: Array  # (K, 2): the groups of sensors that its two kernels are centred on; −1 for none
    doubt: Array  # (K, 2): its share in the estimate of what the sum leaves out: for sensors in a group, and others


class Strike(NamedTuple):
    """The quadrature, for sources inside `window` (2,), m. What lies outside that reaches no sensor."""

    solves: Solves
    fine: Array  # (J,) 1/m: the points at which G is interpolated
    interpolation: Array  # (rows, J): a solve's share in G at each, times that point's dk_y/π
    group: Array  # (X,): of each sensor; those of a group lie at one y. −2 if it is far from the source
    leaders: Array  # a sensor of each group
    window: Array
    period: Array  # m: with which the smallest wavenumbers repeat the source; infinite if it is taken to have no end
    travel: Array  # m: how far waves get within the record
    farthest: Array  # m along the strike from a sensor to the source, before the shorter periods bring an image near

    def cell_weights(self, edges: Array, y: Array) -> Array:
        """(K, ..., cells, 2): each solve's kernels, integrated between `edges` (..., cells + 1), for sensors at y."""
        edges, axes = jnp.clip(edges, self.window[0], self.window[1]), [1] * edges.ndim
        k, centred = self.solves.wavenumber.reshape(-1, *axes), edges - self.window.mean()
        width, phase = jnp.diff(centred), k * (centred[..., 1:] + centred[..., :-1]) / 2
        size = self.solves.weight.reshape(k.shape) * width * jnp.sinc(k * width / (2 * jnp.pi))
        weights = size[..., None] * jnp.stack([jnp.cos(phase), jnp.sin(phase)], axis=-1)
        if not self.fine.size:
            return weights

        def about(centre: Array) -> Array:
            integrals = (edges - centre) * jnp.sinc(self.fine.reshape(-1, *axes) * (edges - centre) / jnp.pi)
            return jnp.diff(contract("rj,j...->r...", self.interpolation, integrals))

        short = lax.map(about, y[self.leaders])[self.solves.groups, self.solves.row[:, None]]
        return weights + jnp.moveaxis(short, 1, -1)

    def shares(self, y: Array) -> Array:
        """(K, X, 2): what each solve's two patterns are worth to the sensors at y (X,)."""
        phase = self.solves.wavenumber[:, None] * (y - self.window.mean())
        waves, own = (
            jnp.stack([jnp.cos(phase), jnp.sin(phase)], axis=-1),
            self.group[:, None] == self.solves.groups[:, None],
        )
        return jnp.where(self.solves.row[:, None, None] == 0, waves, own)

    def doubts(self, sensors: int) -> Array:
        """(K, X): the weights that turn the terms of the sum into an estimate of what lies beyond its last."""
        near, far = jnp.split(self.solves.doubt, 2, axis=1)
        return jnp.where(jnp.broadcast_to(self.group, sensors) >= 0, near, far)

    def serves(self, edges: Array, y: Array, across: Array) -> Array:
        """(X,): whether sensors at y, which lie `across` from the source along x, hear neither an image nor a cut."""
        ends = jnp.stack([edges.min(), edges.max()])
        farthest = jnp.abs(jnp.clip(ends, *self.window) - y[:, None]).max(axis=1)
        is_cut = (ends - self.window) * jnp.array([-1, 1]) > 0
        cuts = jnp.where(is_cut, (self.window - y[:, None]) * jnp.array([-1, 1]), jnp.inf).min(axis=1)
        clear = jnp.hypot(jnp.maximum(jnp.minimum(self.period - farthest, cuts), 0), across) >= self.travel
        varies = jnp.any((self.window[0] < edges) & (edges < self.window[1]))
        return clear & jnp.where(jnp.isinf(self.period), ~varies, farthest <= self.farthest)

    def for_one_plane(self) -> "Strike":
        """The quadrature for all points at one y, as if they were one sensor."""
        return self._replace(group=jnp.zeros(1, int), leaders=jnp.zeros(1, int))
