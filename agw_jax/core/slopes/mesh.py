"""Elements along a floor of straight slopes, and the polynomials on them.

The profile's vertices and the elements' ends together cut the floor into **pieces**, each straight and inside one
element. Their ends are tied to the vertices, so the mesh follows a profile that moves and nothing changes its order.

Axes: E elements, S pieces, P + 1 functions along x (the two hats, then the bubbles), Z functions of depth.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core.runtime.products import contract
from agw_jax.core.seam import Sea

ON_END = 1e-6  # m: a point this near the end of a piece lies on it


class Partition(NamedTuple):
    """Where the pieces end, among the vertices of a profile that is continued level by `margins` (2,), m."""

    margins: Array
    vertex: Array  # (S + 1,): the vertex to the left
    fraction: Array  # (S + 1,): of the way to the next
    element: Array  # (S,): that holds each piece
    first: Array  # (E + 1,): each element's first piece, and then S
    span: Array  # (2, E): the vertices between which the rock under each element is straight
    wet: Array  # (2,): the first and the last piece under water. Rock goes on behind a wall.


class Polynomials(NamedTuple):
    """Tables in Legendre polynomials: of ξ from −1 to 1 across an element, and of s from 0 to 1 down the water."""

    shapes: Array  # (P + 1, P + 1): each column is a function X(ξ)
    products: Array  # (3, 2P + 1, P + 1, P + 1): X X, X′ X and X′ X′
    slope: Array  # (Z, Z): each column is a function's derivative in s, in the functions of `in_depth`
    stretch: Array  # (Z, Z): s times that derivative
    gauss: Array  # (2, G): points from 0 to 1 and weights, for a piece


class Mesh(NamedTuple):
    """The ends of the pieces (S + 1,) in metres, and how the pieces make up the elements."""

    x: Array
    depth: Array
    element: Array
    first: Array
    dips: Array  # (E,): b′, the slope of the rock's top, which is straight under each element
    wet: Array

    @property
    def shores(self) -> Array:
        """(2,) m: where the water of the mesh begins and ends."""
        return self.x[self.wet + jnp.arange(2)]

    @property
    def is_wet(self) -> Array:
        """(E,)."""
        return (self.wet[0] <= self.first[:-1]) & (self.first[:-1] <= self.wet[1])

    @property
    def lengths(self) -> Array:
        """(E,) m."""
        return jnp.diff(self.x[self.first])

    @property
    def tilts(self) -> Array:
        """(E,): H′, the slope of the chord H between the depths at each element's ends."""
        return jnp.diff(self.depth[self.first]) / self.lengths

    def slope(self, piece: Array) -> Array:
        """h′, the slope of the true floor."""
        return (jnp.diff(self.depth) / jnp.diff(self.x))[piece]

    def piece_at(self, x: Array) -> Array:
        return jnp.clip(jnp.searchsorted(self.x, x, method="compare_all") - 1, self.wet[0], self.wet[1])

    def locate(self, x: Array) -> tuple[Array, Array]:
        """The element that holds each x, and ξ in it. Beyond the mesh it is the nearest end."""
        ends = self.x[self.first]
        element = jnp.clip(jnp.searchsorted(ends, x, method="scan_unrolled") - 1, 0, ends.size - 2)
        return element, jnp.clip(2 * (x - ends[element]) / jnp.diff(ends)[element] - 1, -1, 1)

    def pieces_at(self, x: Array) -> Array:
        """(..., 2): just left and just right of x. Their mean has the slope that a central difference finds."""
        return self.piece_at(x[..., None] + jnp.array([-ON_END, ON_END]))

    def local(self, piece: Array, x: Array) -> tuple[Array, Array, Array]:
        """ξ, the true depth h and the chord H at x in the given pieces."""
        element = self.element[piece]
        start = self.first[element]
        along = x - self.x[start]
        depth = self.depth[piece] + self.slope(piece) * (x - self.x[piece])
        return 2 * along / self.lengths[element] - 1, depth, self.depth[start] + self.tilts[element] * along


def lay_mesh(sea: Sea, partition: Partition) -> Mesh:
    """The mesh on this sea's profile."""
    x = jnp.concatenate([sea.x[:1] - partition.margins[0], sea.x, sea.x[-1:] + partition.margins[1]])
    vertices = jnp.stack([x, jnp.pad(sea.depth, 1, mode="edge")])
    ends = vertices[:, partition.vertex] + partition.fraction * jnp.diff(vertices)[:, partition.vertex]
    run, drop = vertices[:, partition.span[1]] - vertices[:, partition.span[0]]
    return Mesh(ends[0], ends[1], partition.element, partition.first, drop / run, partition.wet)


def legendre(t: Array, count: int) -> Array:
    """The first `count` Legendre polynomials, on a new last axis."""

    def advance(pair: tuple[Array, Array], n: Array) -> tuple[tuple[Array, Array], Array]:
        before, now = pair
        return (now, ((2 * n + 1) * t * now - n * before) / (n + 1)), now

    return jnp.moveaxis(lax.scan(advance, (jnp.zeros_like(t), jnp.ones_like(t)), jnp.arange(1.0 * count))[1], 0, -1)


def along_x(polynomials: Polynomials, xi: Array) -> Array:
    """(..., P + 1): the functions X(ξ)."""
    return contract("...n,np->...p", legendre(xi, len(polynomials.shapes)), polynomials.shapes)


def in_depth(polynomials: Polynomials, s: Array) -> Array:
    """(..., Z): the functions of s = d/H. After the first, each is the mean of two Legendre polynomials in a row.

    So all are one on the floor, and only the first is not zero at the surface. The surface's term, which is large
    where gravity matters little, then takes no digits from the others.
    """
    values = legendre(2 * s - 1, len(polynomials.slope))
    return (values + jnp.concatenate([values[..., :1], values[..., :-1]], axis=-1)) / 2
