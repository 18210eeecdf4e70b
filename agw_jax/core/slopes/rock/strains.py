"""How sources in the rock load its cells: each does the work M : ε.

The elements' strain jumps a little from one cell to the next. Near their boundary a point takes a smooth blend of
both, so that a source which moves has its derivatives. Points are sorted into groups that each lie in one cell.
"""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.products import contract, real_product
from agw_jax.core.runtime.special import decay, reciprocal
from agw_jax.core.runtime.tables import pick
from agw_jax.core.seam import Sea
from agw_jax.core.slopes.mesh import ON_END, Mesh, Polynomials, legendre
from agw_jax.core.slopes.rock.geometry import Strata, thickness_along
from agw_jax.core.slopes.rock.layers import SCALE
from agw_jax.core.slopes.rock.planes import Quadrature, Tensors, layer_at, on_planes
from agw_jax.core.sources.buried import Buried
from agw_jax.core.strike import Kernel

_BLEND = 0.04  # of the shorter cell, on each side of a boundary
_BEYOND = 1.2  # how far past a cell's ends, at −1 and 1, its polynomials are still taken
_MOST_IN_GROUP = 16


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Box:
    """The cells in which a source may lie, and whose fields a response keeps."""

    quadrature: Quadrature | None  # for planes
    missed: Array  # (2,): the first function that is left out over the last that is held, along x and in depth
    cells: tuple[int, int] = field(metadata={"static": True})  # the first and one past the last, from the bottom up
    elements: tuple[int, int] = field(metadata={"static": True})

    @property
    def shape(self) -> tuple[int, int]:
        return self.cells[1] - self.cells[0], self.elements[1] - self.elements[0]

    def cut(self, cells: Array) -> Array:
        """(cells × elements, ...), from (all cells, E, ...)."""
        return lax.collapse(cells[slice(*self.cells), slice(*self.elements)], 0, 2)

    def among(self, own: Array, shape: tuple[int, ...]) -> Array:
        """The transpose of `cut`."""
        margins = [(ends[0], count - ends[1]) for ends, count in zip((self.cells, self.elements), shape, strict=False)]
        return jnp.pad(own.reshape(*self.shape, *own.shape[1:]), margins + [(0, 0)] * (own.ndim - 1))


class Cells(NamedTuple):
    """Where the cells lie under the floor."""

    mesh: Mesh
    polynomials: Polynomials
    strata: Strata
    layers: Array  # (layers, E, P + 1): see `Geometry`

    @property
    def ends(self) -> Array:
        return self.mesh.x[self.mesh.first]

    def tops_at(self, x: Array) -> Array:
        """(layers + 1, ...) m below the floor: each layer's top, and the bottom of the cells."""
        sides = thickness_along(self.layers, self.mesh, self.polynomials, x[..., None] + jnp.array([-ON_END, ON_END]))
        return jnp.cumsum(jnp.pad(sides.mean(axis=-1), [(1, 0)] + [(0, 0)] * x.ndim), axis=0)

    @property
    def faces(self) -> Array:
        """(cells + 1,), from the top: the number of each cell's layer, plus the share of that which lies above it."""
        return jnp.cumsum(jnp.pad(self.strata.share[::-1], (1, 0)))

    def level(self, x: Array, depth: Array, layer: Array) -> Array:
        """The same for points (N,) in these layers."""
        tops = self.tops_at(x)
        top, base = (jnp.take_along_axis(tops, layer[None] + step, axis=0)[0] for step in (0, 1))
        return layer + (depth - top) / jnp.maximum(base - top, self.strata.thinnest)


def _straddle(faces: Array, place: Array, first: Array | int, last: Array | int) -> tuple[Array, Array]:
    """(N, 2): the two intervals beside the nearest of these faces, among those from `first` to `last`; their shares."""
    nearest = jnp.searchsorted((faces[1:] + faces[:-1]) / 2, place, method="scan_unrolled")
    pair = jnp.clip(nearest[:, None] - jnp.array([1, 0]), jnp.reshape(first, (-1, 1)), jnp.reshape(last, (-1, 1)))
    t = jnp.clip((place - faces[pair[:, 1]]) / (_BLEND * jnp.diff(faces)[pair].min(axis=1)), -1, 1)
    second = jnp.where(pair[:, 0] == pair[:, 1], 1, 0.5 + t * (15 - t**2 * (10 - 3 * t**2)) / 16)
    return pair, jnp.stack([1 - second, second], axis=1)


def _grouped(key: Array, count: int, most: int) -> tuple[Array, Array, Array]:
    """Entries with equal keys below `count`, of which there are at `most` so many, in G groups of g.

    It gives each group's key, its entries (G, g), which are −1 where it is not full, and whether all had room.
    """
    size = min(_MOST_IN_GROUP, 2 ** max(0, math.floor(math.log2(most / count))))
    groups = math.ceil(most / size) + count // 2 * (size > 1)
    order = jnp.argsort(key)
    starts = jnp.searchsorted(key[order], jnp.arange(count + 1), method="scan_unrolled")
    before = jnp.cumsum(jnp.pad(-(-jnp.diff(starts) // size), (1, 0)))
    own = jnp.minimum(jnp.searchsorted(before, jnp.arange(groups), "right", method="scan_unrolled") - 1, count - 1)
    ranks = (starts[own] + size * (jnp.arange(groups) - before[own]))[:, None] + jnp.arange(size)
    return (
        own,
        jnp.where(ranks < starts[own + 1, None], order[jnp.minimum(ranks, key.size - 1)], -1),
        before[-1] <= groups,
    )


def _functions(shapes: Array, xi: Array) -> tuple[Array, Array, Array]:
    """(..., P + 1): the values and slopes in ξ; and the slope of the next function, in the place of the last."""
    count, top = len(shapes), len(shapes) - 1
    values, slopes = jax.jvp(partial(legendre, count=count), (xi,), (jnp.ones_like(xi),))
    following = (2 * top - 1) * shapes[-1] * values[..., -1:]
    return contract("...n,np->...p", values, shapes), contract("...n,np->...p", slopes, shapes), following


class Strains(NamedTuple):
    """N points in G groups of g. A cell has F = (Q + 1)(P + 1) functions for each component."""

    cell: Array  # (G,): in the box
    points: Tensors  # (G, g), whose tensors are zero where a group is not full
    tables: Array  # (G, 3g, 2F): the functions' values, ∂/∂x and ∂/∂z; and then what estimates the errors of those
    parts: Array  # (P, 0), for its shape
    slips: Array  # whether the rigidity multiplies the tensors

    def weights(self, kernel: Kernel | None) -> Array:
        """(G, 3, g, C, Y): what each of the `tables` takes from each component, for each pattern along the strike."""
        xx, yy, zz, xy, xz, yz = jnp.unstack(self.points.tensor[..., None], axis=-2)
        if kernel is None:
            rows = [0 * xx, 0 * xx], [xx, xz], [xz, zz]
        else:
            even, odd = kernel.at(self.points.y)
            (xx, yy, zz, xz), (xy, yz) = (even * own for own in (xx, yy, zz, xz)), (odd * xy, odd * yz)
            rows = [kernel.wavenumber * own for own in (-xy, -yz, yy)], [xx, xz, xy], [xz, zz, yz]
        return once(jnp.stack([jnp.stack(row, axis=2) for row in rows], axis=1))

    def strength(self, omega: Array, sea: Sea) -> Array:
        """(G, g): what multiplies each point's work in the rock's equations, for a unit rate of its part."""
        assert sea.rock is not None
        layers = jnp.where(self.slips, sea.rock.rigidity(omega), 1) * -reciprocal(1j * omega * sea.density * SCALE)
        delayed = 1 if self.points.delay is None else decay(1j * omega, self.points.delay)
        return once(pick(once(layers), self.points.layer) * delayed)

    def loads(self, weights: Array, strength: Array, count: int) -> tuple[Array, Array]:
        """(count, F C, Y): on the cells of the box, and those whose field estimates the error of the strains."""
        groups, _, _, components, patterns = weights.shape
        each = (weights * strength[:, None, :, None, None]).reshape(groups, -1, components * patterns)
        summed = jax.ops.segment_sum(real_product(self.tables.mT, each), self.cell, count, indices_are_sorted=True)
        exerted, missed = jnp.split(once(summed).reshape(count, -1, patterns), 2, axis=1)
        return exerted, lax.stop_gradient(missed)

    def work(self, weights: Array, strength: Array, fields: Array, half: int) -> Array:
        """(X, L, P): of each part, on each sensor's `fields` (cells, F C, X, L), by this `half` of the tables."""
        groups, _, size, components, _ = weights.shape
        tables = jnp.split(self.tables, 2, axis=-1)[half]
        strains = real_product(tables, pick(fields, self.cell).reshape(groups, tables.shape[-1], -1))
        strains = strains.reshape(groups, 3, size, components, *fields.shape[2:])
        each = once(jnp.sum(strains * weights[..., None], axis=(1, 3)) * strength[..., None, None])
        by_part = jax.ops.segment_sum(lax.collapse(each, 0, 2), self.points.part.ravel(), len(self.parts))
        return jnp.moveaxis(by_part, 0, -1)


def tensors_of(source: Buried, box: Box, sea: Sea, cells: Cells) -> Tensors:
    """The source as points."""
    if box.quadrature is not None:
        return on_planes(source, box.quadrature, sea, lambda x: cells.tops_at(x)[:-1])
    x, y, depth = source.centre.T
    return Tensors(
        jnp.arange(x.size), layer_at(cells.tops_at(x)[:-1], depth), x, y, depth, source.tensor, None, jnp.ones_like(x)
    )


def left_out(source: Buried, box: Box, sea: Sea, cells: Cells) -> Array:
    """One if the source has left the box; or else the share of a plane that lies in a layer where it has no points."""
    points = tensors_of(source, box, sea, cells)
    lost = jnp.abs(jax.ops.segment_sum(points.area, points.part, source.size.size) - 1).max()
    level, total = cells.level(points.x, points.depth, points.layer), len(cells.strata.layer)
    faces, sizes = cells.faces, jnp.diff(cells.faces)
    top, bottom = total - box.cells[1], total - box.cells[0]
    beyond = (level < faces[top] - 0.1 * sizes[top]) | (level > faces[bottom] + 0.01 * sizes[bottom - 1])
    beyond |= (points.x < cells.ends[box.elements[0]] - 1) | (points.x > cells.ends[box.elements[1]] + 1)
    return jnp.maximum(jnp.any(beyond & (points.area > 0)), lost)


def _tables(cells: Cells, box: Box, element: Array, row: Array, x: Array, level: Array) -> Array:
    """`Strains.tables` at points (G, g) in these elements and rows of cells (G,), which count from the top."""
    mesh, polynomials, strata, layers = cells
    half, faces = mesh.lengths[element, None] / 2, cells.faces
    share, layer = jnp.diff(faces)[row, None], strata.layer[::-1][row]
    xi = jnp.clip((x - cells.ends[element, None]) / half - 1, -_BEYOND, _BEYOND)
    up = jnp.clip(2 * (faces[row + 1, None] - level) / share - 1, -_BEYOND, _BEYOND)
    (along, by_xi, next_xi), (down, by_s, next_s) = _functions(polynomials.shapes, xi), _functions(strata.shapes, up)
    own, above = layers[layer, element], jnp.cumsum(layers, axis=0)[layer, element]
    thickness = jnp.maximum(share * jnp.sum(own[:, None] * along, axis=-1), strata.thinnest)
    # How the depth changes along x at a fixed place in the cell.
    depth = above[:, None] - (layer[:, None] + 1 - level)[..., None] * own[:, None]
    dip = mesh.dips[element, None] + jnp.sum(depth * by_xi, axis=-1) / half

    def gradient(by_xi: Array, by_s: Array) -> list[Array]:
        upward = (by_s * 2 / thickness[..., None])[..., None] * along[..., None, :]
        return [down[..., None] * (by_xi / half[..., None])[..., None, :] + dip[..., None, None] * upward, upward]

    values = down[..., None] * along[..., None, :]
    exact = jnp.stack([values, *gradient(by_xi, by_s)], axis=1)
    missed = jnp.stack([0 * values, *gradient(box.missed[0] * next_xi, box.missed[1] * next_s)], axis=1)
    return jnp.concatenate(
        [part.reshape(len(x), 3 * x.shape[1], -1) for part in (exact, lax.stop_gradient(missed))], -1
    )


def place_source(source: Buried, box: Box, sea: Sea, cells: Cells) -> Strains:
    """Lay it in the cells of the box."""
    points, layers, total = tensors_of(source, box, sea, cells), cells.strata.layer, len(cells.strata.layer)
    level, (rows, columns) = once(cells.level(points.x, points.depth, points.layer)), box.shape
    top, bottom = total - box.cells[1], total - box.cells[0] - 1
    first, last = (
        jnp.clip(jnp.sum(layers < points.layer[:, None] + step, axis=1) - step, top, bottom) for step in (0, 1)
    )
    row, in_depth = _straddle(cells.faces, level, first, last)
    element, in_x = _straddle(cells.ends, points.x, box.elements[0], box.elements[1] - 1)
    shares = once((in_depth[:, :, None] * in_x[:, None]).ravel())
    key = ((bottom - row)[:, :, None] * columns + element[:, None] - box.elements[0]).ravel()
    # A plane cannot lie along both kinds of boundary.
    most = points.x.size * (4 if box.quadrature is None else 2)
    cell, entries, roomy = _grouped(jnp.where(shares != 0, key, rows * columns), rows * columns, most)
    points, level = pick((points, level), jnp.maximum(entries, 0) // 4)
    share = jnp.where(roomy, jnp.where(entries < 0, 0, shares[entries]), jnp.nan)
    tables = _tables(cells, box, box.elements[0] + cell % columns, bottom - cell // columns, points.x, level)
    points = points._replace(tensor=once(share[..., None] * points.tensor))
    return Strains(cell, points, once(tables), jnp.zeros((source.size.size, 0)), jnp.array(source.sides is not None))
