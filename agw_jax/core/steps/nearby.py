"""The field about each strip edge at the sensors, with the walls closed.

It reaches only the sensors in the edge's own region. Among many steps those are few of all the pairs of a sensor and
an edge, so they are listed and worked out alone.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.products import matmul
from agw_jax.core.runtime.tables import pick
from agw_jax.core.steps.field import LocalModes, Remainder, edge_amplitudes
from agw_jax.core.steps.regions import Places
from agw_jax.core.steps.source import EdgeDecay

_SHARE = 8  # the list has room for one pair in so many
_MANY = 256  # pairs; for fewer, the list saves less than it takes to compile


class Pairs(NamedTuple):
    """The L pairs of a sensor and an edge that share a region, padded with repeats that nothing reads."""

    sensor: Array  # (L,)
    edge: Array  # (L,)
    entry: Array  # (X, 2P): each pair's place in the list, or L if it has none
    complete: Array  # whether they all fit. Edges and sensors move, so that is known only at run time


def list_pairs(places: Places, edges: Places, regions: int) -> Pairs | None:
    """None where a list is unlikely to pay."""
    same = places.region[:, None] == edges.region
    if same.size < _MANY or regions < _SHARE:
        return None
    room = same.size // _SHARE
    entry = jnp.cumsum(same.ravel()).reshape(same.shape) - 1
    sensor, edge = jnp.nonzero(same, size=room)
    return Pairs(sensor, edge, jnp.where(same, jnp.minimum(entry, room), room), same.sum() <= room)


def near_field(
    profiles: Array, local: LocalModes, there: EdgeDecay, places: Places, edges: Places, remainder: Remainder,
    pairs: Pairs | None,
) -> Array:  # fmt: skip
    """(X, Z, 2P): what each half-line adds at the sensors, whose modes have `profiles` (X, Z, N)."""

    def of_all() -> Array:
        return matmul(profiles, edge_amplitudes(local, there, places, edges, remainder).mT)

    if pairs is None:
        return of_all()

    def of_listed() -> Array:
        own_profiles, own_modes, here = pick((profiles, local, places), pairs.sensor)
        own_decay, own_edge = pick((there, edges), pairs.edge[:, None])
        rest = pick(remainder, (pairs.sensor[:, None], pairs.edge[:, None]))
        listed = matmul(own_profiles, edge_amplitudes(own_modes, own_decay, here, own_edge, rest).mT)[..., 0]
        return pick(once(jnp.pad(listed, [(0, 1), (0, 0)])), pairs.entry).mT

    return lax.cond(pairs.complete, of_listed, of_all)
