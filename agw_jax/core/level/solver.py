"""The closed form behind the seam."""

from functools import partial
from typing import NamedTuple

import jax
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
from agw_jax.core.seam import Estimated, Potential, Rock, Sea, Sensors
from agw_jax.core.sources.buried import Buried
from agw_jax.core.strike import Kernel

_BLUR = 7.0


class LevelBasis(NamedTuple):
    """The seam's `Basis`: the wavenumbers and, for planes, their table and their panels."""

    wavenumbers: Wavenumbers
    hanging: Array  # the sensors that are not on the floor
    table: Table | None
    panels: Panels | None
    coverage: Coverage

    def discretise(self, sea: Sea) -> "LevelSea":
        return LevelSea(sea.levelled()[0], self, None)

    def compression(self, sea: Sea) -> Array:
        level = sea.levelled()[0]
        return water.compression(level, jnp.where(sea.sensors.on_floor, level.depth, -sea.sensors.z))

    def left_out(self, sea: Sea, source: Buried) -> Array:
        return self.coverage.error(sea, source, self.table, self.panels)


class Adjoint(NamedTuple):
    """The field of a unit force on the floor, and the levels (heights, 3, K) that go with a unit velocity of it."""

    waves: Waves
    water: Array


class Placed(NamedTuple):
    source: Buried
    seen: Points | Planes  # from the sensors


class LevelSea(NamedTuple):
    """The seam's `DiscreteSea`, and its `Waveguide` too, since it sums over all directions itself."""

    sea: Sea
    basis: LevelBasis
    source: Placed | None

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
        return jnp.full_like(x, self.sea.depth[0])

    def rock_at(self, x: Array) -> tuple[Array, Array]:
        return self.depth_at(x), jnp.full_like(x, jnp.inf)

    def _seen_from(self, sensors: Sensors, height: Array, source: Buried) -> Points | Planes:
        wavenumbers, _, table, panels, _ = self.basis
        if table is None or panels is None:
            return place_points(source, sensors, self._rock, wavenumbers, height)
        return place_planes(source, sensors, self._rock, wavenumbers, table, panels, height)

    def place(self, source: Buried) -> Placed:
        return Placed(source, self._seen_from(self.sea.sensors, self._height, source))

    def waveguide(self, kernel: Kernel | None, source: Placed | None) -> "LevelSea":
        return self._replace(source=source)

    def _load(self, omega: Array, on_floor: Array) -> Array:
        """The pressure on the rock for a unit rise, from the potential there for a unit velocity."""
        return once(self.sea.density * water.compression(self.sea, self.sea.depth[0]) * omega**2) * on_floor

    def adjoint(self, omega: Array) -> tuple[Adjoint, Array]:
        k, depths = self.basis.wavenumbers.k, -self.sea.sensors.z[self.basis.hanging]
        on_floor, surface, within = water.potentials(k, omega, self.sea, depths)
        waves = layers.waves(k, omega, self._rock, self._load(omega, on_floor))
        heights = jnp.concatenate([on_floor[None], within])
        levels = jnp.stack(jnp.broadcast_arrays(heights, surface, reciprocal(1j * omega)), axis=1)
        return Adjoint(waves, once(levels)), jnp.zeros(())

    def greens(self, omega: Array, adjoint: Adjoint, velocity: Array | None = None) -> Estimated:
        assert self.source is not None
        k, seen = self.basis.wavenumbers.k, self.source.seen
        strains = [part[:, None] for part in adjoint.waves.strains(k, self._rock, seen.layer, seen.depth)]
        return Estimated(seen.levels(k, omega, self._rock, strains, adjoint.water, velocity))

    def radiate(self, omega: Array, velocity: Array) -> tuple[Estimated, Array]:
        adjoint, residual = self.adjoint(omega)
        return self.greens(omega, adjoint, once(velocity[:, 0])), residual

    def field(self, omega: Array, velocity: Array) -> tuple[Potential, Array]:
        """In the plane of the sensors, for which the plan must have been made at the grid's x."""
        assert self.source is not None
        source, k, rock, h = self.source.source, self.basis.wavenumbers.k, self._rock, self.sea.depth[0]
        # The field is singular at the source, so it is blurred at the scale of the last wavenumber; less in the water.
        in_water, in_rock = (jnp.exp(-_BLUR * (k / self.basis.coverage.last) ** power) for power in (20, 6))

        def potential(x: Array, z: Array) -> Array:
            seen, wet = self._seen_from(self.sea.sensors._replace(x=x), jnp.zeros(x.size, int), source), -z <= h
            on_floor, _, within = water.potentials(k, omega, self.sea, jnp.where(wet, -z, h))
            load = self._load(omega, on_floor)
            forced = partial(layers.strains_under_force, k, omega, rock, load, layer=seen.layer, depth=seen.depth)
            strains = jax.vmap(forced, out_axes=1)(jnp.where(wet, 0, -z - h))
            levels = jnp.where(wet[:, None], within * in_water, in_rock * reciprocal(1j * omega))[None]
            return seen.levels(k, omega, rock, strains, levels, velocity)[..., 0]

        return potential, jnp.zeros(())
