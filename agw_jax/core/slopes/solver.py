"""The sloping floor behind the seam."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core.runtime.fusion import once, stored
from agw_jax.core.runtime.products import real_product
from agw_jax.core.runtime.special import reciprocal
from agw_jax.core.seam import Estimated, Potential, Sea
from agw_jax.core.slopes import floor, system
from agw_jax.core.slopes.buried import BuriedWaveguide
from agw_jax.core.slopes.coverage import Coverage
from agw_jax.core.slopes.floor import Strips
from agw_jax.core.slopes.links import OpenEnds
from agw_jax.core.slopes.loads import Field, Loads, Probes, place_sensors, sensor_depths
from agw_jax.core.slopes.mesh import Mesh, Partition, Polynomials, along_x, in_depth, lay_mesh
from agw_jax.core.slopes.rock.geometry import Geometry, Strata, lay_cells
from agw_jax.core.slopes.rock.half_space import HalfSpace
from agw_jax.core.slopes.rock.layers import SCALE, Layers, layers_at
from agw_jax.core.slopes.rock.level import level_link
from agw_jax.core.slopes.rock.strains import Box, Cells, Strains, left_out, place_source
from agw_jax.core.slopes.rock.system import CoupledSystem
from agw_jax.core.slopes.system import System, Vectors, Weights, transposed
from agw_jax.core.slopes.water import column
from agw_jax.core.slopes.water.column import DepthRule
from agw_jax.core.slopes.water.elements import AlongRule, Finest, WaterMatrices, level_matrices, water_matrices
from agw_jax.core.slopes.water.system import RigidSystem, Water, water_at
from agw_jax.core.sources import Buried, Source
from agw_jax.core.strike import Kernel

# Gravity waves too short for the elements ring at the wrong frequency. Their true error stops growing once they are out
# of phase, and its estimate does not, so at the surface that is two to ten times too large.
_AT_SURFACE = 0.4


class ElementBasis(NamedTuple):
    """The seam's `Basis`: the elements, their functions and quadratures, and what lies beyond and below them."""

    partition: Partition
    polynomials: Polynomials
    along: AlongRule
    down: DepthRule
    ends: OpenEnds
    heard_beyond: Array  # (2,): whether the sensors would hear floor that moves beyond each end of the mesh
    strata: Strata | None
    weights: Weights
    coverage: Coverage | None  # None if the mesh holds all of any sea that it can solve
    box: Box | None  # for a source in the rock

    def discretise(self, sea: Sea) -> "SlopingSea":
        mesh, polynomials = stored(lay_mesh)(sea, self.partition), self.polynomials
        matrices, finest = water_matrices(sea, mesh, polynomials, self.along, self.down, self.weights)
        level = level_matrices(sea, mesh, polynomials, self.down, self.ends.wet)
        contact = geometry = None
        if sea.rock is not None and self.strata is not None:
            contact, geometry = (
                floor.contact(sea, mesh, polynomials),
                lay_cells(sea.rock, mesh, polynomials, self.strata),
            )
        loads, probes = floor.floor_loads(sea, mesh, polynomials), place_sensors(sea, mesh, polynomials)
        return SlopingSea(sea, self, mesh, matrices, level, finest, contact, geometry, loads, probes)

    def compression(self, sea: Sea) -> Array:
        return column.compression(sea, sensor_depths(sea, lay_mesh(sea, self.partition)).mean(axis=1))

    def left_out(self, sea: Sea, source: Source) -> Array | float:
        mesh, polynomials, strata = lay_mesh(sea, self.partition), self.polynomials, self.strata
        error = self.coverage.error(sea, mesh, polynomials, strata, source.edges[0]) if self.coverage else 0.0
        if isinstance(source, Buried):
            assert self.box is not None and sea.rock is not None and strata is not None
            cells = Cells(mesh, polynomials, strata, lay_cells(sea.rock, mesh, polynomials, strata).layers)
            error += left_out(source, self.box, sea, cells)
        return error


class SlopingSea(NamedTuple):
    """The seam's `DiscreteSea`: all of the elements that depends on neither ω nor k_y."""

    sea: Sea
    basis: ElementBasis
    mesh: Mesh
    matrices: WaterMatrices
    level: WaterMatrices
    finest: Finest
    contact: Array | None  # (E, n, P + 1): see `floor.contact`
    geometry: Geometry | None
    floor_loads: tuple[Array, Array]
    probes: Probes

    @property
    def frequency_axes(self) -> int:
        return 0

    def depth_at(self, x: Array) -> Array:
        inside = (self.mesh.shores[0] - 1e-6 <= x) & (x <= self.mesh.shores[1] + 1e-6)
        return jnp.where(inside, jnp.interp(x, self.sea.x, self.sea.depth), -jnp.inf)

    @property
    def _cells(self) -> Cells:
        assert self.basis.strata is not None and self.geometry is not None
        return Cells(self.mesh, self.basis.polynomials, self.basis.strata, self.geometry.layers)

    def rock_at(self, x: Array) -> tuple[Array, Array]:
        floor, inside = jnp.interp(x, self.sea.x, self.sea.depth), (self.mesh.x[0] <= x) & (x <= self.mesh.x[-1])
        return floor, floor + inside * self._cells.tops_at(x)[-1]

    def place(self, motion: Source) -> Strips | Strains:
        if isinstance(motion, Buried):
            assert self.basis.box is not None
            return place_source(motion, self.basis.box, self.sea, self._cells)
        loads = tuple(part[:, : 1 + motion.sliding] for part in self.floor_loads)
        return floor.place_strips(
            self.sea, self.mesh, self.basis.polynomials, loads, self.basis.heard_beyond, motion.left, motion.right
        )

    def waveguide(self, kernel: Kernel | None, strips: Any) -> "SlopingWaveguide | BuriedWaveguide":
        k_y, contact, layers = kernel and kernel.wavenumber, None, None
        if self.contact is not None and self.geometry is not None and self.basis.strata is not None:
            layers = layers_at(k_y, self.sea, self.geometry, self.basis.strata, self.basis.weights)
            # The floor moves into the water by b′u_x + u_z.
            normal = jnp.stack([self.mesh.dips, jnp.ones_like(self.mesh.dips), 0 * self.mesh.dips], axis=1) / SCALE
            contact = once(lax.collapse(self.contact[..., None] * normal[:, None, None, : layers.components], 2, 4))
        guide = SlopingWaveguide(self, water_at(k_y, self.matrices, self.level, self.finest, contact), contact, layers)
        guide = guide._replace(sensors=guide.prepare(self.probes))
        if self.basis.box is not None:
            return BuriedWaveguide(guide, self.basis.box, self._cells, strips, strips and strips.weights(kernel))
        return guide._replace(source=strips and guide.prepare(strips))


class Prepared(NamedTuple):
    """`Loads`, and while they are few a table of them in the water's modes, which then serves every frequency."""

    loads: Loads
    table: tuple[Array, Array | None] | None  # on the water (E, n, size) and on the cells (cells, E, m, size)


class SlopingWaveguide(NamedTuple):
    """The seam's `Waveguide`. Its adjoint field is the water's coefficients (E, X × levels, n), with their errors."""

    discrete: SlopingSea
    water: Water
    contact: Array | None  # (E, n, B): T
    layers: Layers | None
    sensors: Prepared | None = None
    source: Prepared | None = None

    def _field(self, water: Array, cells: Array | None) -> Field:
        """In the elements' own functions."""
        if self.layers is not None and cells is not None:
            shape = -1, self.layers.line // self.layers.components, self.layers.components
            cells = cells.mT.reshape(*cells.shape[:2], cells.shape[-1], *shape)
        return Field(once(self.water.interior.from_modes(water).mT), cells)

    def _exerted(self, loads: Loads, weights: Array) -> tuple[Array, Array | None]:
        """On the water and on the cells, by the sums of the loads with these weights (size, K)."""
        shapes = self.water.mass.shape[:2], self.layers and self.layers.shape
        like = [shape and jax.ShapeDtypeStruct((*shape, weights.shape[1]), weights.dtype) for shape in shapes]
        return transposed(lambda *field: loads.pair(self._field(*field)), *like)(weights)

    def prepare(self, loads: Loads) -> Prepared:
        few = loads.size <= self.water.mass.shape[1] // 2
        return Prepared(loads, jax.tree.map(once, self._exerted(loads, jnp.eye(loads.size))) if few else None)

    def _system(self, omega: Array) -> System:
        sea, basis, geometry = self.discrete.sea, self.discrete.basis, self.discrete.geometry
        ends, strata = basis.ends, basis.strata
        beyond = self.water.level_link(omega, ends.length)
        if self.layers is None or self.contact is None or strata is None or geometry is None:
            return RigidSystem(omega, self.water, ends.impedances(*beyond))
        assert sea.rock is not None
        loss = once(sea.rock.loss(omega)[self.layers.layer])
        below = HalfSpace(once(2 * reciprocal(strata.rate + 1j * omega * strata.slowness)), omega**2, loss[0])
        touch = ends.wet * column.compression(sea, self.discrete.mesh.depth[jnp.array([0, -1])]) / SCALE
        blocks = level_link(
            omega, ends.length, beyond, touch, self.layers, loss, below, geometry.at_ends, strata.down[0]
        )
        probe = basis.weights.half_space * strata.probe
        return CoupledSystem(
            omega, self.water, self.contact, self.layers, loss[1:], below, probe, ends.impedances(*blocks)
        )

    def solve(
        self, omega: Array, water: Array, cells: Array | None, adjoint: bool = False, missed: Array | None = None
    ) -> tuple[Estimated, Array]:
        """The fields (`Vectors`) of these loads, and the residual, which is infinite if a sensor has left the mesh."""
        matrix = self._system(omega)
        load = matrix.load(*jax.tree.map(lambda part: part + 0j, (water, cells)))
        fields, residual = system.solve(matrix, load, adjoint, missed)
        x, mesh = self.discrete.sea.sensors.x, self.discrete.mesh
        slack = 1e-3 * mesh.lengths.min()  # for a finite difference at a wall
        return fields, jnp.where(
            (x.min() < mesh.shores[0] - slack) | (x.max() > mesh.shores[1] + slack), jnp.inf, residual
        )

    def _loads(self, loads: Prepared | None, weights: Array | None) -> tuple[Array, Array | None]:
        """`_exerted`, by the sums with these weights or else by each."""
        assert loads is not None
        if loads.table is None:
            return self._exerted(loads.loads, jnp.eye(loads.loads.size) if weights is None else weights)
        return jax.tree.map(lambda table: table if weights is None else real_product(table, weights), loads.table)

    def solve_for_sensors(self, omega: Array) -> tuple[Estimated, Array]:
        return self.solve(omega, *self._loads(self.sensors, None), adjoint=True)

    def at_sensors(self, fields: Vectors) -> Array:
        """(X × levels, K)."""
        assert self.sensors is not None
        probes, table = self.discrete.probes, self.sensors.table
        if table is None:
            return probes.pair(self._field(fields.water, fields.cells))
        return jax.tree.reduce(jnp.add, jax.tree.map(probes.read, table, (fields.water, fields.cells)))

    def by_sensor(self, levels: Estimated, missed: Array | None = None) -> Estimated:
        """(X, levels, K), with any that is `missed` (X, K) beside the strips' edges added to the errors."""
        value, error = levels.map(lambda own: own.reshape(len(self.discrete.probes.element), -1, own.shape[1]))
        shallow = jnp.pad(lax.stop_gradient(self.discrete.probes.shallow), [(0, 0), (0, value.shape[1] - 2)])
        error *= 1 - (1 - _AT_SURFACE) * shallow[..., None]
        if missed is not None:
            error += jnp.pad(lax.stop_gradient(missed)[:, None], [(0, 0), (0, value.shape[1] - 1), (0, 0)])
        return Estimated(value, error)

    @property
    def _strips(self) -> Strips:
        assert self.source is not None and isinstance(self.source.loads, Strips)
        return self.source.loads

    def radiate(self, omega: Array, velocity: Array) -> tuple[Estimated, Array]:
        fields, residual = self.solve(omega, *self._loads(self.source, velocity))
        return self.by_sensor(fields.map(self.at_sensors), real_product(self._strips.missed, velocity)), residual

    def adjoint(self, omega: Array) -> tuple[Estimated, Array]:
        fields, residual = self.solve_for_sensors(omega)
        return fields.map(lambda own: self._field(own.water, None).water), residual

    def greens(self, omega: Array, adjoint: Estimated) -> Estimated:
        return self.by_sensor(adjoint.map(lambda water: self._strips.pair(Field(water, None)).T), self._strips.missed)

    def field(self, omega: Array, velocity: Array) -> tuple[Potential, Array]:
        fields, residual = self.solve(omega, *self._loads(self.source, velocity[:, None]))
        return self.potential(fields.value), residual

    def potential(self, fields: Vectors) -> Potential:
        """In the water, of one field."""
        mesh, polynomials = self.discrete.mesh, self.discrete.basis.polynomials
        coefficients = self._field(fields.water, None).water.reshape(mesh.lengths.size, len(polynomials.shapes), -1)

        def potential(x: Array, z: Array) -> Array:
            x = jnp.where(x < mesh.shores[0], mesh.shores[0], jnp.where(x > mesh.shores[1], mesh.shores[1], x))
            piece = mesh.piece_at(x)
            xi, depth, chord = mesh.local(piece, x)
            wet = jnp.where(-z <= depth[:, None], -z, depth[:, None])
            columns = once(jnp.sum(along_x(polynomials, xi)[..., None] * coefficients[mesh.element[piece]], axis=1))
            return jnp.sum(once(in_depth(polynomials, wet / chord[:, None])) * columns[:, None], axis=-1)

        return potential
