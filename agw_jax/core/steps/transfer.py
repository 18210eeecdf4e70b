"""The terms that lead from the floor's velocity to the sensors at one frequency, low and high modes together."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from agw_jax.core.runtime.fusion import once, stored
from agw_jax.core.runtime.products import matmul
from agw_jax.core.runtime.tables import rows
from agw_jax.core.steps import field, matching, source
from agw_jax.core.steps.condensation import NodeWeights, surface_falloff
from agw_jax.core.steps.field import LocalModes, Points, Remainder
from agw_jax.core.steps.nearby import Pairs, near_field
from agw_jax.core.steps.regions import Regions, Staircase
from agw_jax.core.steps.source import Strips, by_strip
from agw_jax.core.sweep import Blocks


class SensorModes(NamedTuple):
    """Some modes of every region, and their values at the sensors."""

    regions: Regions
    local: LocalModes
    profiles: Array  # (X, Z, N): exp(βz) ψ(z)
    falloff: Array  # (X, Z): see `surface_falloff`


class SeaTerms(NamedTuple):
    """The sums over modes that do not depend on the source."""

    blocks: Blocks
    cover: Array  # (R, 2, M): the potential on the walls of a region whose whole floor moves
    probes: Array  # (X, 2, Z, M): the potential for a unit flow in each function of the step on either side


class EdgeTerms(NamedTuple):
    """The sums over modes for each edge of a strip."""

    loads: Array  # (2P, 2, M): the potential on the walls of the edge's region
    near: Array  # (X, Z, 2P): that at the sensors with the walls closed, besides the uniform potential


def sensor_modes(omega: Array, stairs: Staircase, points: Points, regions: Regions, low: int) -> SensorModes:
    """Evaluate the modes at the sensors; `low` modes are solved for at every frequency."""
    profiles = field.profiles(stairs, regions, points.places.region, points.z)
    local = field.local_modes(regions, points.places)
    return SensorModes(regions, local, profiles, surface_falloff(omega, stairs, points, low))


def sea_terms(stairs: Staircase, points: Points, modes: SensorModes, active: Array | None = None) -> SeaTerms:
    """These modes' share of the terms; `active` is for `matching.blocks`."""
    heard = once(field.wall_greens(modes.local)[:, :, None] * modes.profiles[:, None])
    probes = matmul(heard, rows(modes.regions.overlaps.walls, points.places.region))
    return SeaTerms(matching.blocks(stairs, modes.regions, active), source.cover_loads(modes.regions), probes)


def edge_terms(
    points: Points, modes: SensorModes, strips: Strips, remainder: Remainder, pairs: Pairs | None
) -> EdgeTerms:
    """These modes' share of the terms."""
    loads, there = source.edge_loads(modes.regions, strips.edges)
    near = near_field(modes.profiles, modes.local, there, points.places, strips.edges, remainder, pairs)
    return EdgeTerms(loads, near)


def add_high_sea(low: SeaTerms, at_nodes: Array, node_weights: NodeWeights, points: Points, falloff: Array) -> SeaTerms:
    """The low modes' terms plus the high modes', which are given at the nodes."""
    high = node_weights.interpolate_like(low, at_nodes)
    floor, walls = node_weights.floor_values[..., None], node_weights.floor_on_walls
    diagonal = low.blocks.diagonal + high.blocks.diagonal * floor * floor.mT
    above = low.blocks.above + high.blocks.above * floor * walls[1:, 1, None]
    probes = high.probes * rows(walls, points.places.region)[:, :, None] * falloff[:, None, :, None]
    return SeaTerms(Blocks(diagonal, above), low.cover + high.cover * walls, low.probes + probes)


def add_high_edges(
    low: EdgeTerms, at_nodes: Array, node_weights: NodeWeights, strips: Strips, falloff: Array
) -> EdgeTerms:
    """The low modes' terms plus the high modes', which are given at the nodes."""
    high = node_weights.interpolate_like(low, at_nodes)
    loads = high.loads * rows(node_weights.floor_on_walls, strips.edges.region)
    return EdgeTerms(low.loads + loads, low.near + high.near * falloff[..., None])


@stored
def direct_potential(near: Array, uniform: Array, points: Points, strips: Strips, remainder: Remainder) -> Array:
    """(X, Z, P): each strip's potential with the walls closed, from `EdgeTerms.near` and the uniform potential."""
    share = field.uniform_share(points.places, strips.edges, remainder)
    return by_strip(near) + uniform[..., None] * by_strip(share)[:, None]


def step_loads(strips: Strips, cover_loads: Array, edge_loads: Array, velocity: Array) -> Array:
    """The loads (J, M, Y) on the steps when the strips move with `velocity` (P, Y)."""
    at_walls = cover_loads[..., None] * (strips.cover @ velocity)[:, None, None]
    signed = jnp.concatenate([velocity, -velocity])[:, None, None]
    return matching.jumps(at_walls.at[strips.edges.region].add(edge_loads[..., None] * signed))
