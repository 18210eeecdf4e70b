"""Slip on planes: a table of the floor's rise in depth and distance, and Gauss's rule on panels of each plane.

The table holds cubic splines, whose knots crowd towards the sensor.
Each sensor has its own panels, and each panel its own orders. Their points are read in B blocks of M groups.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core.level import splines
from agw_jax.core.level.bessel import Wavenumbers, patterns
from agw_jax.core.runtime import CHUNK
from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.products import contract
from agw_jax.core.runtime.special import decay
from agw_jax.core.seam import Rock, Sensors
from agw_jax.core.sources.buried import Buried

GROUP = 8  # points of one panel that are summed before they are shared out to the sensors


class Grading(NamedTuple):
    """Knots at the whole values of slope × s + Σ count × asinh(s / scale)."""

    slope: Array  # (...,) 1/m
    counts: Array  # (..., terms)
    scales: Array  # (..., terms) m

    def __call__(self, s: Array) -> Array:
        return self.slope * s + jnp.sum(self.counts * jnp.arcsinh(s[..., None] / self.scales), axis=-1)


class Table(NamedTuple):
    """Its samples and knots. Depths are those of the planned layers, and move with those."""

    distance: Array  # (R,) m: from three knots before the sensor
    outward: Grading
    layer: Array  # (D,): of each sample in depth
    depth: Array  # (D,) m
    sharpening: Array  # (C, D): from those to the coefficients of all the layers' splines
    downward: Grading  # (layers,)
    start: Array  # (layers,): the grading at each layer's first knot
    rows: Array  # (layers + 1,): where each layer's coefficients begin, and then C
    tops: Array  # (layers,) m

    def envelope(self, square: Array) -> Array:
        """What the table is multiplied by at a squared distance, since splines follow a steep power poorly."""
        return square + self.outward.scales[0] ** 2

    def stretch(self, rock: Rock) -> Array:
        """(layers,): how much thicker each is than was planned."""
        return jnp.append(rock.thickness / jnp.diff(self.tops), 1)


class Panels(NamedTuple):
    """N rectangles of the Q parts into which the layers cut the planes."""

    plane: Array  # (Q,)
    layer: Array  # (Q,)
    cut: Array  # (Q, 2): whether each part's top and bottom are the layer's, and not the plane's
    sensor: Array  # (N,)
    part: Array  # (N,)
    middle: Array  # (N, 2): from −1 to 1 along the part, and down it
    half: Array  # (N, 2)
    order: Array  # (N, 2)
    owner: Array  # (B, M): the panel of each group
    start: Array  # (B, M): the number of its first point in that panel
    gauss: Array  # (orders, points, 2): places from −1 to 1, and weights

    def points(self) -> tuple[Array, Array, Array]:
        """Three of (B, M, GROUP): the places along each panel and down it, and the weights. Spare points have none."""
        along, down = jnp.unstack(once(self.order)[self.owner][:, :, None], axis=-1)
        row, column = jnp.divmod(once(self.start)[..., None] + jnp.arange(GROUP), along)
        (u, first), (v, second) = (
            jnp.unstack(self.gauss[order, index], axis=-1) for order, index in ((along, column), (down, row % down))
        )
        return once(u), once(v), once(first * second * (row < down))

    def lay(self, source: Buried, rock: Rock) -> tuple[Array, Array]:
        """The panels' centres (N, 3), and the ways (N, 2, 3) from there to two of their edges, m."""
        assert source.sides is not None
        centre, sides = source.centre[self.plane], source.sides[self.plane]
        faces = jnp.append(rock.tops, 0)[self.layer[:, None] + jnp.arange(2)]
        crossings = (faces - centre[:, 2:]) / jnp.maximum(sides[:, 1, 2:], 1e-6)
        top, bottom = jnp.where(self.cut, jnp.clip(crossings, -1, 1), jnp.array([-1, 1])).T[..., None]
        centre, sides = centre + sides[:, 1] * (top + bottom) / 2, sides.at[:, 1].multiply((bottom - top) / 2)
        centre, sides = once(centre)[self.part], once(sides)[self.part]
        return once(centre + jnp.sum(self.middle[..., None] * sides, axis=-2)), once(self.half[..., None] * sides)


class Stencils(NamedTuple):
    """How the points (B, M × GROUP) read the table."""

    first: Array  # (..., 2): of the splines in distance, and in depth
    outward: Array  # the way past that knot
    down: Array
    shares: tuple[Array, ...]  # of the table's three patterns, times the point's area
    delay: Array | None  # s


class Planes(NamedTuple):
    """P of them, as X sensors see them."""

    layer: Array  # (D,)
    depth: Array  # (D,) m
    sharpening: Array  # (C, D)
    waves: tuple[Array, ...]  # three of (R, K): the coefficients of the splines of `Wavenumbers.waves`
    stencils: Stencils
    sensor: Array  # (B, M): of each group
    plane: Array
    pairs: Array  # (X, P, 0), for its shape

    def _table(self, k: Array, strains: Sequence[Array], water: Array) -> Array:
        """(R, heights × C, 3 patterns × 2 parts × F × L), from the arguments of `levels` for F frequencies."""
        vertical, level, slide = strains
        # A double couple has no trace, so the horizontal one joins M_zz: 2 J₁/x = J₀ + J₂.
        strains = vertical - level / 2, slide * -k, level * -(k**2)
        water_parts, tables = [once(part.transpose(1, 0, 2, 3)[:, None]) for part in (water.real, water.imag)], []
        for waves, strain in zip(self.waves, strains, strict=True):
            real, imag = (
                once(contract("cd,dflk->cflk", self.sharpening, once(part.swapaxes(0, 1))))
                for part in (strain.real, strain.imag)
            )
            for part in real * water_parts[0] - imag * water_parts[1], real * water_parts[1] + imag * water_parts[0]:
                tables.append(once(contract("rk,zcflk->rzcfl", waves, once(part))))
        return once(jnp.concatenate([lax.collapse(lax.collapse(part, 3), 1, 3) for part in tables], axis=-1))

    def levels(
        self, k: Array, omega: Array, rock: Rock, strains: Sequence[Array], water: Array, velocity: Array | None
    ) -> Array:
        """See `Points.levels`. A chunk's frequencies read the table together, since long rows are twice as fast."""
        rigidity = once(rock.rigidity(omega)[self.layer, None, None])
        omega, strains, water = lax.all_gather((omega, [part * rigidity for part in strains], water), CHUNK)
        table, (sensors, planes) = self._table(k, strains, water), self.pairs.shape[:2]

        @jax.checkpoint
        def groups(points: Stencils) -> Array:
            values = jnp.split(splines.read((0, 0), table, *points[:3]), 3, axis=1)
            total = once(reduce(jnp.add, (a[:, None] * b for a, b in zip(points.shares, values, strict=True))))
            if points.delay is not None:
                real, imag = jnp.unstack(total.reshape(len(total), 2, omega.size, -1), axis=1)
                total = once(lax.complex(real, imag) * decay(1j * omega, points.delay[:, None])[..., None])
            return once(total.reshape(-1, GROUP, *total.shape[1:]).sum(axis=1))

        each = lax.collapse(lax.map(groups, self.stencils), 0, 2)
        if self.stencils.delay is None:
            each = lax.complex(*jnp.split(each, 2, axis=1)).reshape(len(each), omega.size, -1)
        if velocity is None:
            each = jax.ops.segment_sum(each, (self.sensor * planes + self.plane).ravel(), sensors * planes)
        else:
            rates = lax.all_gather(velocity, CHUNK, axis=1)[self.plane.ravel(), :, None]
            each = jax.ops.segment_sum(once(each * rates), self.sensor.ravel(), sensors)
        return each[:, lax.axis_index(CHUNK)].reshape(sensors, -1, each.shape[-1]).mT


def place_planes(
    source: Buried, sensors: Sensors, rock: Rock, wavenumbers: Wavenumbers, table: Table, panels: Panels, height: Array
) -> Planes:
    centre, sides, sensor, part = (own[panels.owner] for own in (*panels.lay(source, rock), panels.sensor, panels.part))
    plane, layer, stretch, (u, v, weight) = panels.plane[part], panels.layer[part], table.stretch(rock), panels.points()

    def each(values: Array) -> Array:
        return once(values)[:, :, None]

    x, y, depth = (each(centre[..., n]) + each(sides[..., 0, n]) * u + each(sides[..., 1, n]) * v for n in range(3))
    dx, dy = once(x - each(sensors.x[sensor])), once(y - each(sensors.y[sensor]))
    vertical, level, tilted, radial = patterns(each(source.tensor[plane]), dx, dy)
    square, area = dx**2 + dy**2, jnp.sqrt(jnp.prod(jnp.sum(sides**2, axis=-1) + 1e-30, axis=-1))
    weight *= each(area) / table.envelope(square)

    def listed(values: Array) -> Array:
        return once(lax.collapse(values, 1))

    shares = tuple(listed(weight * pattern) for pattern in (vertical, tilted, radial - level * square / 2))

    planned = each(table.tops[layer]) + (depth - each(rock.tops[layer])) / each(stretch[layer])
    knots = Grading(*(each(own[layer]) for own in table.downward))(planned) - each(table.start[layer])
    row, down = splines.locate(once(knots), each(jnp.diff(table.rows)[layer]) - 4)
    distances = table.distance.size - 4
    column, outward = splines.locate(once(table.outward(jnp.sqrt(square + 1e-6))), distances - 4)
    row += each(table.rows[layer] + height[sensor] * len(table.sharpening))
    delay = None
    if (front := source.front) is not None:
        apart = sum((place - start) ** 2 for place, start in zip((x, y, depth), front.origin, strict=True))
        delay = listed(jnp.sqrt(apart + 1e-6) * each(front.slowness[plane]))
    first = jnp.stack([listed(column), listed(row.astype(jnp.int32))], axis=-1)
    stencils = Stencils(first, listed(outward), listed(down), shares, delay)

    def sharpened(samples: Array) -> Array:
        samples = once(samples * table.envelope(table.distance**2)[:, None])
        return once(reduce(jnp.add, (share * samples[j : j + distances] for j, share in enumerate(splines.SHARPENING))))

    waves = tuple(map(sharpened, wavenumbers.waves(table.distance**2, True)))
    depths = rock.tops[table.layer] + (table.depth - table.tops[table.layer]) * stretch[table.layer]
    pairs = jnp.zeros((height.size, source.size.size, 0))
    return Planes(table.layer, depths, table.sharpening, waves, stencils, sensor, plane, pairs)
