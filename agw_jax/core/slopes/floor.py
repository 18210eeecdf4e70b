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
from agw_jax.core.slopes.edges import missed_by_edges
from agw_jax.core.slopes.loads import Field
from agw_jax.core.slopes.mesh import Mesh, Polynomials, along_x, in_depth
from agw_jax.core.slopes.water.column import compression


class Strips(NamedTuple):
    """The `Loads` of P strips of moving floor: their P left edges, and then their P right edges."""

    element: Array  # (2P,): that holds each edge
    before: Array  # (2P, D, n): the load of that element's floor to the left of the edge
    whole: Array  # (E, D, n): of each element's whole floor
    missed: Array  # (X, D P): see `missed_by_edges`

    @property
    def size(self) -> int:
        return self.before.shape[1] * self.element.size // 2

    def pair(self, field: Field) -> Array:
        elements = jnp.sum(self.whole[:, :, None] * field.water[:, None], axis=-1)
        earlier = (jnp.cumsum(elements, axis=0) - elements)[self.element]
        left, right = jnp.split(
            earlier + jnp.sum(self.before[:, :, None] * field.water[self.element, None], axis=-1), 2
        )
        return (right - left).swapaxes(0, 1).reshape(self.size, -1)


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
    sea: Sea,
    mesh: Mesh,
    polynomials: Polynomials,
    loads: tuple[Array, ...],
    heard_beyond: Array,
    left: Array,
    right: Array,
) -> Strips:
    """Lay strips (P,) on the mesh, cut off where the water ends. `loads` are from `floor_loads`, in D directions."""
    edges, (whole, earlier), (low, high) = jnp.concatenate([left, right]), loads, mesh.shores
    past = jnp.stack([edges < low, edges > high])
    inside = jnp.where(past[0], low, jnp.where(past[1], high, edges))
    piece = mesh.piece_at(inside)
    before = earlier[piece] + _loads(sea, mesh, polynomials, piece, inside)[:, : whole.shape[1]]
    # A result that left out floor which the sensors would hear must not pass for an answer.
    before = jnp.where(jnp.any(past & heard_beyond[:, None]), jnp.nan, before)
    missed = missed_by_edges(*jax.lax.stop_gradient((sea, mesh, polynomials, left, right)))[:, : whole.shape[1]]
    return Strips(mesh.element[piece], before, whole, missed.reshape(len(missed), -1))


@stored
def contact(sea: Sea, mesh: Mesh, polynomials: Polynomials) -> Array:
    """(E, n, P + 1): T = ∫ m v X dx, for the rock's displacement b′u_x + u_z written in the functions X."""
    shapes, weighted = _on_floor(sea, mesh, polynomials, jnp.arange(mesh.element.size), mesh.x[1:])
    functions = (shapes[..., None] * weighted[:, :, None]).reshape(*shapes.shape[:2], -1)
    touching = jax.ops.segment_sum(dot(functions.mT, shapes), mesh.element, mesh.lengths.size, indices_are_sorted=True)
    return touching * mesh.is_wet[:, None, None]
