"""The potential at points in the water: what the steps radiate, and what the floor drives directly."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from agw_jax.core.runtime.fusion import stored
from agw_jax.core.runtime.tables import apart, rows, side_by_side, take
from agw_jax.core.steps.regions import Channel, Places, Regions, Staircase, wall_decay
from agw_jax.core.steps.source import EdgeDecay, edge_decay, edge_field, on_half_line, uniform_potential


class Points(NamedTuple):
    """Z points on each of X verticals. For sensors Z = 2: the sensor, and the surface above it."""

    places: Places
    z: Array  # (X, Z)


class LocalModes(NamedTuple):
    """The modes of each place's own region."""

    channel: Channel  # (X, N)
    to_walls: Array  # (X, 2, N): see `wall_decay`


class Remainder(NamedTuple):
    """What the modes past the last one add about each strip edge, at each place: both (X, 2P).

    Above a strip the modal sum converges slowly. Its remainder is the uniform potential less its own truncated
    series, faded over each edge on the scale of the last mode. `fade` has no jump in curvature on the edge and
    `kink` cancels that of the truncated sum, so finite differences agree with derivatives there too.
    """

    fade: Array
    kink: Array


def remainder_of(places: Places, edges: Places, count: int) -> Remainder:
    """The remainder of a series of `count` modes."""
    here, q = (3 * jnp.pi * count / at.depth[:, None] * jnp.array([1.0, 2.0]) for at in (places, edges))
    there = edge_decay(q, 1 / (1 - jnp.prod(wall_decay(q, edges), axis=1) ** 2), edges)
    slow, fast = jnp.unstack(edge_field(wall_decay(here, places), there, places, edges), axis=-1)
    return Remainder(*apart(side_by_side((4 * slow - fast) / 3, (fast - slow) / (3 * q[:, 0] ** 2))))


@stored
def profiles(stairs: Staircase, regions: Regions, region: Array, z: Array) -> Array:
    """exp(βz) ψ(z), shape (X, Z, N), in the given regions (X,) at heights (X, Z)."""
    modes = jax.tree.map(lambda a: a[:, None], take(regions.modes, region))
    values = modes.shapes(rows(stairs.depths, region)[:, None, None], z[..., None], stairs.water)
    return jnp.exp(stairs.water.beta * z)[..., None] * values


def local_modes(regions: Regions, places: Places) -> LocalModes:
    """Look up the modes at each place."""
    own = take(regions.channel, places.region)
    return LocalModes(own, wall_decay(own.q, places))


def wall_greens(local: LocalModes) -> Array:
    """(X, 2, N): each mode's amplitude for a unit velocity in that mode through the left or right wall."""
    amplitudes = local.to_walls * (1 + local.to_walls[:, ::-1] ** 2) * local.channel.echoes[:, None]
    return jnp.where(jnp.arange(2)[:, None] == 0, -amplitudes, amplitudes)


@stored
def edge_amplitudes(local: LocalModes, there: EdgeDecay, places: Places, edges: Places, remainder: Remainder) -> Array:
    """(X, 2P, N): what each half-line adds to each mode's amplitude, besides its `uniform_share`."""
    q, _, uniform = (part[:, None] for part in local.channel)
    sharp = edge_field(local.to_walls, there, places, edges)
    return uniform * (sharp - remainder.fade[..., None] - q * q * remainder.kink[..., None])


def uniform_share(places: Places, edges: Places, remainder: Remainder) -> Array:
    """(X, 2P): how much of the uniform potential each half-line puts at each place."""
    return on_half_line(places, edges) + remainder.fade


def uniform_at(omega: Array, stairs: Staircase, points: Points, k_y: Array | float) -> Array:
    """(X, Z): the uniform potential at the points."""
    return uniform_potential(omega, points.places.depth[:, None], points.z, stairs.water, k_y)
