"""Integrals along the floor: the loads of moving strips, and the water's contact with the rock.

As on steps, a strip is a half-line that starts at its left edge, less one that starts at its right edge. The work
then grows with edges plus elements, and an edge may lie anywhere. The floor moves in D directions: up, and along x
if the strips slide. Sliding by one metre lifts the water by h′.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from agw_jax.core.runtime.fusion import stored
from agw_jax.core.runtime.products import contract, dot
from agw_jax.core.seam import Sea
from agw_jax.core.slopes.column import compression
from agw_jax.core.slopes.mesh import Mesh, Polynomials, along_x, in_depth


class Strips(NamedTuple):
    """P strips of moving floor: their P left edges, and then their P right edges."""

    element: Array  # (2P,): that holds each edge
    before: Array  # (2P, D, n): the load of that element's floor to the left of the edge


def _on_floor(sea: Sea, mesh: Mesh, polynomials: Polynomials, piece: Array, end: Array) -> tuple[Array, Array]:
    """X (..., G, P + 1) and m Z dx (..., G, Z) at the Gauss points from each piece's start to `end`."""
    width = (end - mesh.x[piece])[:, None]
    xi, depth, chord = mesh.local(piece[:, None], mesh.x[piece, None] + width * polynomials.gauss[0])
    weights = width * polynomials.gauss[1] * compression(sea, depth)
    return along_x(polynomials, xi), weights[..., None] * in_depth(polynomials, depth / chord)


def _loads(sea: Sea, mesh: Mesh, polynomials: Polynomials, piece: Array, end: Array) -> Array:
    """(..., 2, n): −∫ m w v dx from each piece's start to `end`, for w = 1 and for w = h′."""
    lifted = -contract("sgp,sgi->spi", *_on_floor(sea, mesh, polynomials, piece, end)).reshape(piece.size, -1)
    return jnp.stack([lifted, lifted * mesh.slope(piece)[:, None]], axis=1)


@stored
def floor_loads(sea: Sea, mesh: Mesh, polynomials: Polynomials) -> tuple[Array, Array]:
    """The load of each whole element (E, 2, n), and of the pieces before each piece in its element (S, 2, n)."""
    pieces = _loads(sea, mesh, polynomials, jnp.arange(mesh.element.size), mesh.x[1:])
    total = jnp.pad(jnp.cumsum(pieces, axis=0), [(1, 0), (0, 0), (0, 0)])
    return jnp.diff(total[mesh.first], axis=0), total[:-1] - total[mesh.first[mesh.element]]


@stored
def place_strips(
    sea: Sea, mesh: Mesh, polynomials: Polynomials, earlier: Array, heard_beyond: Array, left: Array, right: Array
) -> Strips:
    """Lay strips (P,) on the mesh. `earlier` is from `floor_loads`; what lies beyond the mesh's ends is cut off."""
    edges = jnp.concatenate([left, right])
    past = jnp.stack([edges < mesh.x[0], edges > mesh.x[-1]])
    inside = jnp.where(past[0], mesh.x[0], jnp.where(past[1], mesh.x[-1], edges))
    piece = mesh.piece_at(inside)
    before = earlier[piece] + _loads(sea, mesh, polynomials, piece, inside)
    # A result that left out floor which the sensors would hear must not pass for an answer.
    before = jnp.where(jnp.any(past & heard_beyond[:, None]), jnp.nan, before)
    return Strips(mesh.element[piece], before)


def element_loads(strips: Strips, whole: Array, velocity: Array) -> Array:
    """The loads (E, n, Y) when the strips move with `velocity` (D × P, Y); `whole` is from `floor_loads`."""
    velocity = velocity.reshape(-1, strips.element.size // 2, velocity.shape[1]).swapaxes(0, 1)
    signed, directions = jnp.concatenate([velocity, -velocity]), velocity.shape[1]
    started = jnp.cumsum(jax.ops.segment_sum(signed, strips.element, len(whole)), axis=0)
    missing = jnp.sum(strips.before[..., None] * signed[:, :, None], axis=1)
    covered = jnp.sum(whole[:, :directions, :, None] * started[:, :, None], axis=1)
    return covered - jax.ops.segment_sum(missing, strips.element, len(whole))


def strip_integrals(strips: Strips, whole: Array, field: Array) -> Array:
    """(K, D × P): each strip's load times each of K fields (E, K, n)."""
    elements = jnp.sum(whole[:, : strips.before.shape[1], None] * field[:, None], axis=-1)
    earlier = (jnp.cumsum(elements, axis=0) - elements)[strips.element]
    left, right = jnp.split(earlier + jnp.sum(strips.before[:, :, None] * field[strips.element, None], axis=-1), 2)
    return (right - left).T.reshape(field.shape[1], -1)


@stored
def contact(sea: Sea, mesh: Mesh, polynomials: Polynomials) -> Array:
    """(E, n, P + 1): T = ∫ m v X dx, for the rock's displacement b′u_x + u_z written in the functions X."""
    shapes, weighted = _on_floor(sea, mesh, polynomials, jnp.arange(mesh.element.size), mesh.x[1:])
    functions = (shapes[..., None] * weighted[:, :, None]).reshape(*shapes.shape[:2], -1)
    return jax.ops.segment_sum(dot(functions.mT, shapes), mesh.element, mesh.lengths.size, indices_are_sorted=True)
