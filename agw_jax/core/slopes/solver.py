"""The sloping floor behind the seam."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from agw_jax.core.runtime.fusion import once, stored
from agw_jax.core.runtime.products import contract, dot, real_product
from agw_jax.core.seam import Potential, Sea
from agw_jax.core.slopes import column, floor, rock
from agw_jax.core.slopes.chains import Absorber, Chain
from agw_jax.core.slopes.column import DepthRule
from agw_jax.core.slopes.coupling import normal
from agw_jax.core.slopes.elements import AlongRule, WaterMatrices, water_matrices
from agw_jax.core.slopes.floor import Strips
from agw_jax.core.slopes.interior import Interior, interior_modes
from agw_jax.core.slopes.mesh import Mesh, Partition, Polynomials, along_x, in_depth, lay_mesh
from agw_jax.core.slopes.rock import Medium, Strata
from agw_jax.core.slopes.system import ElementVectors, RockMatrices, System

_FEW = 16  # up to so many sensors, it is cheapest to turn each to the modes once for all frequencies


class Probes(NamedTuple):
    """The functions' values at each sensor, halved, in the elements just left and just right of it."""

    element: Array  # (X, 2)
    water: Array  # (X, 2, 2, n): at the sensor, and at the surface
    floor: Array  # (X, 2, P + 1): along the floor


class ElementBasis(NamedTuple):
    """The seam's `Basis`: the elements, their functions and quadratures, and the chains beyond and below them."""

    partition: Partition
    polynomials: Polynomials
    along: AlongRule
    down: DepthRule
    ends: tuple[Absorber, Absorber]  # a wall's has no links
    heard_beyond: Array  # (2,): whether the sensors would hear floor that moves beyond each end of the mesh
    strata: Strata | None

    def discretise(self, sea: Sea) -> "SlopingSea":
        mesh, polynomials = stored(lay_mesh)(sea, self.partition), self.polynomials
        contact = None if sea.rock is None else floor.contact(sea, mesh, polynomials)
        matrices = water_matrices(sea, mesh, polynomials, self.along, self.down)
        loads, probes = floor.floor_loads(sea, mesh, polynomials), _probes(sea, mesh, polynomials)
        return SlopingSea(sea, self, mesh, matrices, contact, *loads, probes)

    def compression(self, sea: Sea) -> Array:
        return column.compression(sea, _sensor_depths(sea, lay_mesh(sea, self.partition)).mean(axis=1))


def _sensor_depths(sea: Sea, mesh: Mesh) -> Array:
    """(X, 2) m, by the pieces just left and just right of each sensor."""
    x, _, z, on_floor, _ = sea.sensors
    return jnp.where(on_floor[:, None], mesh.local(mesh.pieces_at(x), x[:, None])[1], -z[:, None])


@stored
def _probes(sea: Sea, mesh: Mesh, polynomials: Polynomials) -> Probes:
    pieces = mesh.pieces_at(sea.sensors.x)
    xi, _, chord = mesh.local(pieces, sea.sensors.x[:, None])
    shapes = along_x(polynomials, xi) / 2
    levels = in_depth(polynomials, (_sensor_depths(sea, mesh) / chord)[..., None] * jnp.array([1.0, 0.0]))
    water = shapes[:, :, None, :, None] * levels[..., None, :]
    return Probes(mesh.element[pieces], water.reshape(*levels.shape[:3], -1), shapes)


class SlopingSea(NamedTuple):
    """The seam's `DiscreteSea`: all of the elements that depends on neither ω nor k_y."""

    sea: Sea
    basis: ElementBasis
    mesh: Mesh
    matrices: WaterMatrices
    contact: Array | None  # (E, n, P + 1): see `floor.contact`
    element_loads: Array  # (E, 2, n): of each element's whole floor, rising and sliding
    loads_before_piece: Array  # (S, 2, n): of the part of its element before each piece
    probes: Probes

    @property
    def frequency_axes(self) -> int:
        return 0

    def depth_at(self, x: Array) -> Array:
        inside = (self.mesh.x[0] - 1e-6 <= x) & (x <= self.mesh.x[-1] + 1e-6)
        return jnp.where(inside, jnp.interp(x, self.sea.x, self.sea.depth), -jnp.inf)

    def place(self, left: Array, right: Array, sliding: bool) -> Strips:
        basis = self.basis
        strips = floor.place_strips(
            self.sea, self.mesh, basis.polynomials, self.loads_before_piece, basis.heard_beyond, left, right
        )
        return strips._replace(before=strips.before[:, : 1 + sliding])

    def waveguide(self, k_y: Array | None, strips: Strips | None) -> "SlopingWaveguide":
        stiffness, volume, mass = self.matrices
        polynomials, depths = self.basis.polynomials, self.mesh.depth[jnp.array([0, -1])]
        area, level_mass = column.gram(self.sea, polynomials, self.basis.down, depths, depths)
        level_stiffness = dot(polynomials.slope.T, area, polynomials.slope) / depths[:, None, None] ** 2
        if k_y is not None:
            stiffness, level_stiffness = once(stiffness + k_y**2 * volume), level_stiffness + k_y**2 * area
        level = WaterMatrices(level_stiffness, area, level_mass + column.surface_mass(self.sea, polynomials))
        interior = interior_modes(stiffness, mass, self.contact, 2 * len(polynomials.slope))
        unit_loads = None
        # While the strips are few, it is cheapest to turn each to the modes once for all frequencies.
        if strips is not None and (count := strips.before.shape[1] * strips.element.size // 2) <= 2 * mass.shape[1]:
            unit_loads = interior.to_modes(once(floor.element_loads(strips, self.element_loads, jnp.eye(count))))
        return SlopingWaveguide(self, k_y, strips, stiffness, interior, jax.tree.map(once, level), unit_loads)


class SlopingWaveguide(NamedTuple):
    """The seam's `Waveguide`. Its adjoint field is the water's coefficients (E, X × levels, n)."""

    discrete: SlopingSea
    k_y: Array | None
    strips: Strips | None
    stiffness: Array  # (E, n, n): K + k_y² A
    interior: Interior
    level: WaterMatrices  # (2, Z, Z): of the level sea beyond each end, for each metre along x
    unit_loads: Array | None  # (E, n, D × P): on the modes, for a unit velocity of each strip

    @property
    def _components(self) -> int:
        return 2 if self.k_y is None else 3

    def _forms(self, dip: Array) -> Array:
        return rock.forms(dip, 0.0 if self.k_y is None else self.k_y, self._components)

    def _open_ends(self, omega: Array, medium: Medium | None) -> list[Chain]:
        """The links beyond each end."""
        water = jnp.zeros((2, 2, 2, *self.level.mass.shape[1:]), complex)
        operators = water.at[:, 0, 0].set(self.level.stiffness - omega**2 * self.level.mass)
        operators = operators.at[:, 1, 1].set(self.level.volume)
        if medium is not None:
            size, solid = water.shape[-1], rock.level_operator(medium, self._forms(jnp.zeros(())))
            rest, depths = solid.shape[-1], self.discrete.mesh.depth[jnp.array([0, -1])]
            operators = jnp.pad(operators, [(0, 0)] * 3 + [(0, rest)] * 2).at[..., size:, size:].set(solid)
            # Every function of depth is one on the floor, where it meets u_z of the top node.
            touch = 1j * omega / rock.SCALE * column.compression(self.discrete.sea, depths)[:, None]
            operators = operators.at[:, 0, 0, :size, size + 1].set(touch).at[:, 0, 0, size + 1, :size].set(touch)
        operators = once(operators)
        return [Chain(operators[side], once(end.lengths(omega))) for side, end in enumerate(self.discrete.basis.ends)]

    def _system(self, omega: Array) -> System:
        sea, basis, mesh, matrices, contact = self.discrete[:5]
        medium, solid = None, None
        if basis.strata is not None and contact is not None:
            medium = rock.medium(omega, sea, basis.strata)

            def element(length: Array, dip: Array) -> tuple[rock.Blocks, Array]:
                operators = rock.element_operators(basis.polynomials, length, self._forms(dip))
                return rock.element_matrix(medium, operators), normal(dip, contact.shape[2], self._components)

            blocks, to_floor = jax.vmap(element)(mesh.lengths, mesh.dips)
            solid = RockMatrices(blocks, contact, to_floor)
        left, right = self._open_ends(omega, medium)
        return System(omega, self.stiffness, matrices.mass, self.interior, left, right, solid)

    def _checked(self, residual: Array) -> Array:
        """The residual, or infinity if a sensor has left the mesh."""
        x, ends = self.discrete.sea.sensors.x, self.discrete.mesh.x
        slack = 1e-3 * self.discrete.mesh.lengths.min()  # for a finite difference at a wall
        return jnp.where((x.min() < ends[0] - slack) | (x.max() > ends[-1] + slack), jnp.inf, residual)

    def _driven(self, omega: Array, velocity: Array) -> tuple[ElementVectors, Array]:
        assert self.strips is not None
        system = self._system(omega)
        if self.unit_loads is None:
            load = self.interior.to_modes(once(floor.element_loads(self.strips, self.discrete.element_loads, velocity)))
        else:
            load = real_product(self.unit_loads, velocity)
        at_rest = (
            None if system.rock is None else jnp.zeros((*system.rock.blocks.diagonal.shape[:3], load.shape[2]), complex)
        )
        return system.solve(ElementVectors(load, at_rest))

    def radiate(self, omega: Array, velocity: Array) -> tuple[Array, Array]:
        (water, solid), residual = self._driven(omega, velocity)
        probes, residual = self.discrete.probes, self._checked(residual)
        values = probes.water
        if len(values) <= _FEW:
            own = jax.tree.map(lambda a: a[probes.element.ravel()], self.interior)
            values = own.to_modes(jax.lax.collapse(values, 0, 2).mT).mT.reshape(values.shape)
        else:
            water = self.interior.from_modes(water)
        potential = jnp.sum(values[..., None] * water[probes.element][:, :, None], axis=(1, 3))
        if solid is None:
            return potential, residual
        upward = jnp.sum(probes.floor[..., None] * solid[:, 0, 1 :: self._components][probes.element], axis=(1, 2))
        return jnp.concatenate([potential, 1j * omega / rock.SCALE * upward[:, None]], axis=1), residual

    def adjoint(self, omega: Array) -> tuple[Array, Array]:
        system, probes = self._system(omega), self.discrete.probes
        holds = 1.0 * (jnp.arange(len(self.stiffness))[:, None, None] == probes.element)
        water, solid = contract("exs,xsln->enxl", holds, probes.water), None
        if system.rock is not None:
            solid = jnp.zeros((*system.rock.blocks.diagonal.shape[:3], len(probes.element), 3), complex)
            upward = 1j * omega / rock.SCALE * contract("exs,xsp->epx", holds, probes.floor)
            solid = jax.lax.collapse(solid.at[:, 0, 1 :: self._components, :, 2].set(upward), 3, 5)
            water = jnp.pad(water, [(0, 0)] * 3 + [(0, 1)])
        found, residual = system.solve(
            ElementVectors(self.interior.to_modes(jax.lax.collapse(water, 2, 4)) + 0j, solid)
        )
        return once(self.interior.from_modes(found.water).mT), self._checked(residual)

    def greens(self, adjoint: Array) -> Array:
        assert self.strips is not None
        levels = floor.strip_integrals(self.strips, self.discrete.element_loads, adjoint)
        return levels.reshape(len(self.discrete.probes.element), -1, levels.shape[1])

    def field(self, omega: Array, velocity: Array) -> tuple[Potential, Array]:
        found, residual = self._driven(omega, velocity[:, None])
        mesh, polynomials = self.discrete.mesh, self.discrete.basis.polynomials
        coefficients = once(
            self.interior.from_modes(found.water).reshape(len(found.water), len(polynomials.shapes), -1)
        )

        def potential(x: Array, z: Array) -> Array:
            x = jnp.where(x < mesh.x[0], mesh.x[0], jnp.where(x > mesh.x[-1], mesh.x[-1], x))
            piece = mesh.piece_at(x)
            xi, depth, chord = mesh.local(piece, x)
            wet = jnp.where(-z <= depth[:, None], -z, depth[:, None])
            columns = once(jnp.sum(along_x(polynomials, xi)[..., None] * coefficients[mesh.element[piece]], axis=1))
            return jnp.sum(once(in_depth(polynomials, wet / chord[:, None])) * columns[:, None], axis=-1)

        return potential, residual
