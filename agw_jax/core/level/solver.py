"""The closed form behind the seam."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from agw_jax.core.level import layers, water
from agw_jax.core.level.bessel import Wavenumbers
from agw_jax.core.level.coverage import Coverage
from agw_jax.core.level.layers import Waves
from agw_jax.core.level.planes import Panels, Planes, Table, place_planes
from agw_jax.core.level.points import Points, place_points
from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.special import reciprocal
from agw_jax.core.seam import Estimated, Rock, Sea
from agw_jax.core.sources.buried import Buried


class LevelBasis(NamedTuple):
    """The seam's `Basis`: the wavenumbers and, for planes, their table and their panels."""

    wavenumbers: Wavenumbers
    hanging: Array  # the sensors that are not on the floor
    table: Table | None
    panels: Panels | None
    coverage: Coverage

    def discretise(self, sea: Sea) -> "LevelSea":
        return LevelSea(sea, self, None)

    def compression(self, sea: Sea) -> Array:
        return water.compression(sea, jnp.where(sea.sensors.on_floor, sea.depth.mean(), -sea.sensors.z))

    def left_out(self, sea: Sea, source: Buried) -> Array:
        return self.coverage.error(sea, source, self.table, self.panels)


class Adjoint(NamedTuple):
    """The field of a unit force on the floor, and the levels (heights, 3, K) that go with a unit velocity of it."""

    omega: Array
    waves: Waves
    water: Array


class LevelSea(NamedTuple):
    """The seam's `DiscreteSea`, and its `Waveguide` too, since it sums over all directions itself."""

    sea: Sea
    basis: LevelBasis
    source: Points | Planes | None

    @property
    def frequency_axes(self) -> int:
        return 0

    @property
    def _rock(self) -> Rock:
        assert self.sea.rock is not None
        return self.sea.rock

    @property
    def _height(self) -> Array:
        """(X,): zero for the sensors on the floor. The others count from one."""
        hanging = self.basis.hanging
        return jnp.zeros(self.sea.sensors.x.size, int).at[hanging].set(1 + jnp.arange(hanging.size))

    def depth_at(self, x: Array) -> Array:
        return jnp.full_like(x, self.sea.depth.mean())

    def place(self, source: Buried) -> Points | Planes:
        sensors, (wavenumbers, _, table, panels, _) = self.sea.sensors, self.basis
        if table is None or panels is None:
            return place_points(source, sensors, wavenumbers)
        return place_planes(source, sensors, self._rock, wavenumbers, table, panels, self._height)

    def waveguide(self, k_y: None, source: Points | Planes | None) -> "LevelSea":
        return self._replace(source=source)

    def adjoint(self, omega: Array) -> tuple[Adjoint, Array]:
        sea, k, h = self.sea, self.basis.wavenumbers.k, self.sea.depth.mean(keepdims=True)
        potentials = water.potentials(k, omega, sea, jnp.concatenate([h, -sea.sensors.z[self.basis.hanging], 0 * h]))
        load = sea.density * water.compression(sea, h) * omega**2 * potentials[0]
        waves = layers.waves(k, omega, self._rock, load)
        levels = jnp.stack(jnp.broadcast_arrays(potentials[:-1], potentials[-1], reciprocal(1j * omega)), axis=1)
        return Adjoint(omega, waves, once(levels)), jnp.zeros(())

    def greens(self, adjoint: Adjoint) -> Estimated:
        assert self.source is not None
        arguments = self.basis.wavenumbers.k, self._rock, adjoint.waves, adjoint.water, self._height
        if isinstance(self.source, Planes):
            return Estimated(self.source.levels(*arguments, adjoint.omega))
        return Estimated(self.source.levels(*arguments))

    def radiate(self, omega: Array, velocity: Array) -> tuple[Estimated, Array]:
        adjoint, residual = self.adjoint(omega)
        return self.greens(adjoint).map(lambda each: jnp.sum(each[..., None] * once(velocity), axis=2)), residual
