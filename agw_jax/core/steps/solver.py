"""The stepped floor behind the seam."""

from functools import partial
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core import sweep
from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.products import matmul
from agw_jax.core.runtime.tables import rows
from agw_jax.core.seam import Estimated, Potential, Sea, Sensors
from agw_jax.core.sources.motion import Motion
from agw_jax.core.steps import field, plain, source, transfer
from agw_jax.core.steps.condensation import AtNodes, ModeBasis, NodeWeights, at_nodes, high_modes, low_regions
from agw_jax.core.steps.field import Points, Remainder
from agw_jax.core.steps.nearby import Pairs, list_pairs
from agw_jax.core.steps.regions import Regions, Staircase, by_region, locate
from agw_jax.core.steps.source import Strips, by_strip
from agw_jax.core.steps.transfer import EdgeTerms, SeaTerms, SensorModes
from agw_jax.core.steps.vertical.dispersion import Water
from agw_jax.core.steps.vertical.modes import Modes, surface_mismatch
from agw_jax.core.strike import Kernel


class AdjointField(NamedTuple):
    """The field of a unit source at each sensor at one frequency, and the modes that carry it to any strip."""

    modes: SensorModes
    node_weights: NodeWeights
    uniform: Array  # (X, Z): the uniform potential at the sensors
    flow: Array  # (J, X × Z, M): through each step
    from_right: Array  # (R, X × Z): the potential that comes through the steps when all floor right of a region moves


class PlacedStrips(NamedTuple):
    """The strips among the regions, and how their edges lie to the sensors."""

    strips: Strips
    remainder: Remainder
    pairs: Pairs | None


class StepBasis(ModeBasis):
    """A `ModeBasis` as the seam's `Basis`."""

    def discretise(self, sea: Sea) -> "SteppedSea":
        stairs = staircase(sea)
        return SteppedSea(stairs, _sensor_points(stairs, sea.sensors), self, high_modes(stairs, self))

    def compression(self, sea: Sea) -> Array:
        stairs = staircase(sea)
        return jnp.exp(-2 * stairs.water.beta * _sensor_points(stairs, sea.sensors).z[:, 0])

    def left_out(self, sea: Sea, source: Motion) -> float:
        return 0.0  # the modes reach to infinity


def staircase(sea: Sea) -> Staircase:
    """The sea, with `x` taken for the steps and `depth` for the regions between them."""
    return Staircase(sea.x, sea.depth, Water.of(sea.sound_speed, sea.gravity, sea.compressed))


def _sensor_points(stairs: Staircase, sensors: Sensors) -> Points:
    places = locate(stairs, sensors.x, jnp.where(sensors.on_floor, 0, sensors.z))
    z = jnp.where(sensors.on_floor, -places.depth, sensors.z)
    return Points(places, z[:, None] * jnp.array([1.0, 0.0]))


class SteppedSea(NamedTuple):
    """The seam's `DiscreteSea`: the steps, the sensors among them, and the high modes at the nodes."""

    stairs: Staircase
    points: Points
    basis: ModeBasis
    high: AtNodes | None

    @property
    def frequency_axes(self) -> AdjointField:
        # A rupture reads only the regions of its edges, so each region's frequencies lie together in memory.
        return AdjointField(SensorModes(1, 0, 0, 0), NodeWeights(0, 1), 0, 1, 1)  # type: ignore[arg-type]

    def depth_at(self, x: Array) -> Array:
        return locate(self.stairs, x).depth

    def place(self, motion: Motion) -> PlacedStrips:
        assert not motion.sliding
        strips = source.place_strips(self.stairs, motion.left, motion.right)
        both = self.points.places, strips.edges
        return PlacedStrips(strips, field.remainder_of(*both, self.basis.total), list_pairs(*both, len(strips.cover)))

    def waveguide(self, kernel: Kernel | None, strips: PlacedStrips | None) -> "SteppedWaveguide":
        stairs, points, along = self.stairs, self.points, 0.0 if kernel is None else kernel.wavenumber
        if self.high is None:
            return SteppedWaveguide(self, along, strips)

        def terms(omega: Array, regions: Regions) -> list[SeaTerms | EdgeTerms]:
            modes = transfer.sensor_modes(omega, stairs, points, regions, self.basis.low)
            modes = modes._replace(profiles=modes.profiles / modes.falloff[..., None])
            edges = [] if strips is None else [transfer.edge_terms(points, modes, *strips)]
            return [transfer.sea_terms(stairs, points, modes), *edges]

        pairs = 0 if strips is None else strips.remainder.fade.size
        return SteppedWaveguide(self, along, strips, *at_nodes(terms, stairs, self.high, along, pairs))


class SteppedWaveguide(NamedTuple):
    """The seam's `Waveguide`, with the high modes' terms at the nodes. Plain matching has none."""

    discrete: SteppedSea
    k_y: Array | float
    strips: PlacedStrips | None
    high_sea: Array | None = None  # (K, size): the `SeaTerms`, flattened
    high_edges: Array | None = None  # and the `EdgeTerms`

    def _system(self, omega: Array) -> tuple[SensorModes, NodeWeights, SeaTerms, Array]:
        """The low modes, the nodes' weights, the terms of all modes, and the uniform potential at the sensors."""
        stairs, points, basis, high = self.discrete
        regions, node_weights = low_regions(omega, stairs, basis, high, self.k_y)
        modes = transfer.sensor_modes(omega, stairs, points, regions, basis.low)
        terms = transfer.sea_terms(stairs, points, modes, basis.active)
        if self.high_sea is not None:
            terms = transfer.add_high_sea(terms, self.high_sea, node_weights, points, modes.falloff)
        terms = jax.tree.map(once, terms)
        return modes, node_weights, terms, field.uniform_at(omega, stairs, points, self.k_y)

    def _sources(self, modes: SensorModes, node_weights: NodeWeights, uniform: Array) -> tuple[Strips, Array, Array]:
        """The strips, each edge's loads (2P, 2, M), and each strip's levels (X, 2, P) with the walls closed."""
        assert self.strips is not None
        (strips, remainder, pairs), points = self.strips, self.discrete.points
        terms = transfer.edge_terms(points, modes, strips, remainder, pairs)
        if self.high_edges is not None:
            terms = transfer.add_high_edges(terms, self.high_edges, node_weights, strips, modes.falloff)
        return strips, once(terms.loads), transfer.direct_potential(terms.near, uniform, points, strips, remainder)

    def _residual(self, omega: Array, regions: Regions, of_solve: Array) -> Array:
        low = cast(Modes, regions.modes)
        of_roots = surface_mismatch(*lax.stop_gradient((low, omega, self.discrete.stairs.water)))
        return jnp.maximum(of_solve, of_roots)

    def radiate(self, omega: Array, velocity: Array) -> tuple[Estimated, Array]:
        modes, node_weights, terms, uniform = self._system(omega)
        strips, loads, direct = self._sources(modes, node_weights, uniform)
        flow, residual = sweep.solve(terms.blocks, transfer.step_loads(strips, terms.cover, loads, velocity))
        beside = rows(by_region(flow, flow), self.discrete.points.places.region)
        scattered = jnp.sum(terms.probes[..., None] * beside[:, :, None], axis=(1, 3))
        return Estimated(scattered + matmul(direct, once(velocity))), self._residual(omega, modes.regions, residual)

    def adjoint(self, omega: Array) -> tuple[AdjointField, Array]:
        modes, node_weights, terms, uniform = self._system(omega)
        regions, (count, _, levels, size) = len(terms.cover), terms.probes.shape
        at_walls = jnp.zeros((regions, 2, size, count, levels), complex)
        at_walls = at_walls.at[self.discrete.points.places.region, :, :, jnp.arange(count)].set(terms.probes.mT)
        load = (at_walls[1:, 0] + at_walls[:-1, 1]).reshape(regions - 1, size, count * levels)
        flow, residual = sweep.solve(terms.blocks, load)
        cover = jnp.sum(by_region(-flow, flow) * terms.cover[..., None], axis=(1, 2))
        from_right = jnp.pad(lax.cumsum(cover[1:], reverse=True), [(0, 1), (0, 0)])
        return AdjointField(modes, node_weights, uniform, flow.mT, from_right), self._residual(
            omega, modes.regions, residual
        )

    def greens(self, omega: Array, adjoint: AdjointField) -> Estimated:
        strips, loads, potential = self._sources(adjoint.modes, adjoint.node_weights, adjoint.uniform)
        if steps := len(adjoint.flow):
            # At an open end the load is zero, so any step will do there.
            region = strips.edges.region
            beside = jnp.maximum(region - 1, 0), jnp.minimum(region, steps - 1)
            left, right = (once(jnp.sum(adjoint.flow[beside[side]] * loads[:, side, None], axis=-1)) for side in (0, 1))
            potential += (by_strip((left - right).T) + by_strip(adjoint.from_right[region].T)).reshape(potential.shape)
        return Estimated(potential)

    def field(self, omega: Array, velocity: Array) -> tuple[Potential, Array]:
        assert self.strips is not None and self.discrete.high is None
        stairs, strips = self.discrete.stairs, self.strips.strips
        regions, system = plain.plain_regions(omega, stairs, self.discrete.basis, self.k_y)
        walls, residual = plain.driven_walls(regions, system, strips, velocity)
        residual = self._residual(omega, regions, residual)
        return partial(plain.potential_on_grid, omega, stairs, regions, walls, strips, velocity, self.k_y), residual
