"""The potential at points in the water: what the steps radiate, and what the floor drives directly."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from agw_jax.core.runtime.derivatives import entrywise
from agw_jax.core.runtime.fusion import once, stored
from agw_jax.core.runtime.tables import apart, rows, side_by_side, take
from agw_jax.core.steps.regions import Channel, Places, Regions, Staircase, wall_decay
from agw_jax.core.steps.source import EdgeDecay, edge_field, on_half_line, uniform_potential

_NO_WALL = 1e9  # m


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
    same, offset = places.region[:, None] == edges.region, places.x[:, None] - edges.x
    past = offset >= 0
    (here_left, here_right), (left, right) = (jnp.where(at.walled, at.gaps, _NO_WALL).T for at in (places, edges))
    ahead, behind = jnp.where(past, here_right[:, None], here_left[:, None]), jnp.where(past, left, right)
    lengths = side_by_side(jnp.where(past, offset, -offset), ahead, behind)
    scale = edges.depth / (3 * jnp.pi * count)
    both = _fade_and_kink(scale, *apart(lengths), jnp.array([False, True])[:, None, None])
    return Remainder(*once(jnp.where(same, jnp.where(past, -both, both), 0)))


@entrywise
def _fade_and_kink(scale: Array, between: Array, ahead: Array, behind: Array, kink: Array) -> Array:
    """From `source.edge_field` for the rates 1/scale and 2/scale, in a row of wall, edge, place and wall."""
    lengths = jnp.stack(jnp.broadcast_arrays(between, 2 * ahead, 2 * behind))
    falls = once(jnp.exp(-lengths * (1 / scale)))

    def mirrored(direct: Array, front: Array, back: Array) -> Array:
        return direct * (1 + front) * (1 - back) / (2 - 2 * direct**2 * front * back)

    slow, fast = mirrored(*falls), mirrored(*falls**2)
    return jnp.where(kink, (fast - slow) * scale**2, 4 * slow - fast) / 3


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
