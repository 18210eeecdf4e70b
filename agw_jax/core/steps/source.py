"""What a moving strip of floor does inside regions closed by rigid walls.

Each mode obeys a″ − q²a = s w(x). A strip is a half-line of unit velocity that starts at its left edge, less one
that starts at its right edge. A half-line partly covers the region of its edge and wholly covers those beyond, so
the work grows with edges plus regions, not with their product, and an edge may slide across a step.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from agw_jax.core.runtime.derivatives import entrywise
from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.products import matmul
from agw_jax.core.runtime.special import decay, mean_decay, reciprocal, sqrt
from agw_jax.core.runtime.tables import apart, rows, take
from agw_jax.core.steps.regions import Places, Regions, Staircase, locate, wall_decay
from agw_jax.core.steps.vertical.dispersion import Water


class Strips(NamedTuple):
    """P strips of moving floor, placed among the regions."""

    edges: Places  # the P left edges, and then the P right edges
    cover: Array  # (R, P): 1 where the left edge's half-line wholly covers the region and the right edge's does not


def place_strips(stairs: Staircase, left: Array, right: Array) -> Strips:
    """Find the regions that strips from `left` to `right` (P,) touch."""
    edges = locate(stairs, jnp.concatenate([left, right]))
    return Strips(edges, by_strip(1.0 * (jnp.arange(stairs.depths.size)[:, None] > edges.region)))


def by_strip(by_edge: Array) -> Array:
    """Combine the last axis, over edges, into strips."""
    left, right = jnp.split(by_edge, 2, axis=-1)
    return left - right


def cover_loads(regions: Regions) -> Array:
    """Projections (R, 2, M) of the potential on the walls of a region whose whole floor moves."""
    return matmul(regions.channel.uniform[:, None, None], regions.overlaps.walls)[:, :, 0]


class EdgeDecay(NamedTuple):
    """How each mode decays from each edge within its region."""

    q: Array  # (2P, N)
    to_walls: Array  # (2P, 2, N): see `wall_decay`
    sent: Array  # (2P, 2, N): twice the amplitude that leaves to the left and to the right, with all its echoes


def edge_loads(regions: Regions, edges: Places) -> tuple[Array, EdgeDecay]:
    """Projections (2P, 2, M) of the potential that each half-line leaves on the walls of its edge's region."""
    own = take(regions.channel, edges.region)
    to_walls = wall_decay(own.q, edges)
    there = EdgeDecay(own.q, to_walls, once((1 - to_walls[:, ::-1] ** 2) * (own.q * own.echoes)[:, None]))
    arrived = there.to_walls * there.sent
    amplitudes = once(own.uniform[:, None] * jnp.where(jnp.arange(2)[:, None] == 0, arrived, 1 - arrived))
    return matmul(amplitudes[:, :, None], rows(regions.overlaps.walls, edges.region))[:, :, 0], there


def on_half_line(places: Places, edges: Places) -> Array:
    """(X, 2P): whether each place lies on each half-line."""
    here, there = places.region[:, None], edges.region
    return (here > there) | ((here == there) & (places.x[:, None] >= edges.x))


def edge_field(here_decay: Array, there: EdgeDecay, places: Places, edges: Places) -> Array:
    """(X, 2P, N): the field that a mode of decay rate q has about each edge, less the jump of the edge itself.

    `here_decay` is the `wall_decay` of the places.
    """
    same = (places.region[:, None] == edges.region)[..., None]
    offset = jnp.where(same, (places.x[:, None] - edges.x)[..., None], 0)
    past = offset >= 0  # `where` keeps the right slope on the edge itself; `abs` and `sign` do not
    (here_left, here_right), (leftward, rightward) = apart(here_decay[:, None]), apart(there.sent)
    size = (1 + jnp.where(past, here_right, here_left) ** 2) * jnp.where(past, -rightward, leftward)
    return jnp.where(same, decay(there.q, jnp.where(past, offset, -offset)) * size * 0.5, 0)


def uniform_potential(omega: Array, depth: Array, z: Array, water: Water, k_y: Array | float) -> Array:
    """The potential (m) over a floor that rises everywhere at unit velocity: the paper's f^p."""
    k = sqrt(water.common_square(omega, k_y) + 0j)
    return _uniform_potential(k, once(water.deep_wavenumber(omega)), water.beta, depth, z)


@entrywise
def _uniform_potential(k: Array, surface: Array, beta: Array, depth: Array, z: Array) -> Array:
    heights = jnp.stack(jnp.broadcast_arrays(-z, depth, z + depth))
    rates = jnp.where(jnp.arange(3).reshape(3, *[1] * (heights.ndim - 1)) < 2, 2 * k, k - beta)
    twice, floor_twice, reach = decay(rates, heights)
    # cosh(k height) and sinh(k height)/k, both times exp(−k height).
    cosh, sinh = (1 + twice) / 2, -z * mean_decay(-2 * k * z, 1.0, twice)
    floor_cosh, floor_sinh = (1 + floor_twice) / 2, depth * mean_decay(2 * k * depth, 1.0, floor_twice)
    at_floor = surface * floor_cosh - (k * k + beta * (surface - beta)) * floor_sinh
    return reach * (cosh - (surface - beta) * sinh) * reciprocal(at_floor)
