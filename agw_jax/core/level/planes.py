"""Slip on planes: a table of the floor's rise in depth and distance, and Gauss's rule on panels of each plane.

The table holds cubic splines, whose knots crowd towards the sensor. Each sensor has its own N panels, of n × n points.
"""

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core.level.bessel import Wavenumbers, patterns
from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.products import contract
from agw_jax.core.runtime.special import decay
from agw_jax.core.seam import Rock, Sensors
from agw_jax.core.sources.buried import Buried

# From samples to the coefficients of B-splines: 1 − δ²/6 + 7δ⁴/240. It is local, so that the samples beside the sensor,
# which the sum over k does not reach, spoil no others.
SHARPENING = 7 / 240, -17 / 60, 181 / 120, -17 / 60, 7 / 240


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
    """Rectangles of the Q parts into which the layers cut the planes. They come in blocks, along a first axis."""

    plane: Array  # (Q,)
    layer: Array  # (Q,)
    cut: Array  # (Q, 2): whether each part's top and bottom are the layer's, and not the plane's
    sensor: Array  # (B, N)
    part: Array  # (B, N)
    middle: Array  # (B, N, 2): from −1 to 1 along the part, and down it
    half: Array  # (B, N, 2)
    gauss: Array  # (2, n): points from −1 to 1, and weights

    def lay(self, source: Buried, rock: Rock) -> tuple[Array, Array]:
        """The panels' centres (B, N, 3), and the ways (B, N, 2, 3) from there to two of their edges, m."""
        assert source.sides is not None
        centre, sides = source.centre[self.plane], source.sides[self.plane]
        faces = jnp.append(rock.tops, 0)[self.layer[:, None] + jnp.arange(2)]
        crossings = (faces - centre[:, 2:]) / jnp.maximum(sides[:, 1, 2:], 1e-6)
        top, bottom = jnp.where(self.cut, jnp.clip(crossings, -1, 1), jnp.array([-1, 1])).T[..., None]
        centre, sides = centre + sides[:, 1] * (top + bottom) / 2, sides.at[:, 1].multiply((bottom - top) / 2)
        centre, sides = once(centre)[self.part], once(sides)[self.part]
        return once(centre + jnp.sum(self.middle[..., None] * sides, axis=-2)), once(self.half[..., None] * sides)


def _added(terms: Iterable[Array]) -> Array:
    return reduce(jnp.add, terms)


def _splines(place: Array, last: Array | int) -> tuple[Array, Array]:
    """The first of the four B-splines at each place among the knots, and their values (..., 4)."""
    first = jnp.clip(jnp.floor(lax.stop_gradient(place)), 0, last)
    t, s = place - first, 1 - (place - first)
    values = jnp.stack([s**3, 4 - t**2 * (6 - 3 * t), 4 - s**2 * (6 - 3 * s), t**3], axis=-1) / 6
    return first.astype(jnp.int32), once(values)


class Stencils(NamedTuple):
    """How the points (B, N, n, n) read the table. The first n runs down the dip."""

    row: Array  # the first
    down: Array  # (B, N, n, 1, 4)
    outward: Array  # (..., 4)
    shares: Array  # (..., 3): of the table's three patterns, times the point's area
    delay: Array | None  # s


def _read(table: Array, distances: int, points: Stencils) -> Array:
    """(N, n, n, columns), from the table's rows."""

    def row(down: int, outward: int, pattern: int) -> Array:
        index = 3 * (points.row + down * distances + outward) + pattern
        return table.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)

    def value(pattern: int) -> Array:
        lines = (_added(points.outward[..., j, None] * row(i, j, pattern) for j in range(4)) for i in range(4))
        return _added(points.down[..., i, None] * line for i, line in enumerate(lines))

    return once(_added(points.shares[..., pattern, None] * value(pattern) for pattern in range(3)), costly=True)


class Planes(NamedTuple):
    """P of them, as X sensors see them."""

    layer: Array  # (D,)
    depth: Array  # (D,) m
    sharpening: Array  # (C, D)
    waves: Array  # (3, R, K): the coefficients of the splines of `Wavenumbers.waves`
    stencils: Stencils
    sensor: Array  # (B × N,): of each panel
    plane: Array
    pairs: Array  # (X, P, 0), for its shape

    def _table(self, k: Array, strains: Array, water: Array) -> Array:
        """(heights × C × R × 3 patterns, L × 2), in real and imaginary parts."""
        vertical, level, slide = strains
        # A double couple has no trace, so the horizontal one joins M_zz: 2 J₁/x = J₀ + J₂.
        strains = jnp.stack([vertical - level / 2, -k * slide, -(k**2) * level])
        strains = contract("cd,tdlhk->tclhk", self.sharpening, once(jnp.stack([strains.real, strains.imag], axis=-2)))
        levels = lax.complex(*jnp.unstack(strains, axis=-2))[:, None] * water[:, None]
        table = contract("trk,tzclhk->zcrtlh", self.waves, once(jnp.stack([levels.real, levels.imag], axis=-2)))
        return once(table.reshape(-1, 2 * water.shape[1]), costly=True)

    def levels(self, k: Array, omega: Array, rock: Rock, strains: Array, water: Array, velocity: Array | None) -> Array:
        """See `Points.levels`."""
        table = self._table(k, strains * rock.rigidity(omega)[self.layer, None, None], water)

        @jax.checkpoint
        def panels(points: Stencils) -> Array:
            values = _read(table, self.waves.shape[1], points)
            values = lax.complex(values[..., ::2], values[..., 1::2])
            if points.delay is not None:
                values *= decay(1j * omega, points.delay)[..., None]
            return once(values.sum(axis=(1, 2)), costly=True)

        each, (sensors, planes) = lax.collapse(lax.map(panels, self.stencils), 0, 2), self.pairs.shape[:2]
        if velocity is not None:
            return jax.ops.segment_sum(each * velocity[self.plane, None], self.sensor, sensors)[..., None]
        return (
            jax.ops.segment_sum(each, self.sensor * planes + self.plane, sensors * planes)
            .reshape(sensors, planes, -1)
            .mT
        )


def place_planes(
    source: Buried, sensors: Sensors, rock: Rock, wavenumbers: Wavenumbers, table: Table, panels: Panels, height: Array
) -> Planes:
    (centre, sides), (nodes, weights) = panels.lay(source, rock), panels.gauss
    plane, layer, stretch = panels.plane[panels.part], panels.layer[panels.part], table.stretch(rock)

    def coordinate(axis: int) -> Array:
        along, down = (sides[..., side, axis, None, None] for side in range(2))
        return centre[..., axis, None, None] + down * nodes[:, None] + (along * nodes if axis < 2 else 0)

    def each(values: Array) -> Array:
        return values[:, :, None, None]

    x, y, depth = map(coordinate, range(3))
    dx, dy = x - each(sensors.x[panels.sensor]), y - each(sensors.y[panels.sensor])
    vertical, level, tilted, radial = patterns(each(source.tensor[plane]), dx, dy)
    square, area = dx**2 + dy**2, jnp.sqrt(jnp.prod(jnp.sum(sides**2, axis=-1) + 1e-30, axis=-1))
    shares = jnp.stack(jnp.broadcast_arrays(vertical, tilted, radial - level * square / 2), axis=-1)
    shares *= (each(area) * weights * weights[:, None] / table.envelope(square))[..., None]

    planned = each(table.tops[layer]) + (depth - each(rock.tops[layer])) / each(stretch[layer])
    knots = Grading(*(each(part[layer]) for part in table.downward))(planned) - each(table.start[layer])
    row, down = _splines(knots, each(jnp.diff(table.rows)[layer]) - 4)
    distances = table.distance.size - 4
    column, outward = _splines(table.outward(jnp.sqrt(square + 1e-6)), distances - 4)
    row += each(table.rows[layer] + height[panels.sensor] * len(table.sharpening))
    delay = None
    if (front := source.front) is not None:
        apart = sum((place - start) ** 2 for place, start in zip((x, y, depth), front.origin, strict=True))
        delay = once(jnp.sqrt(apart + 1e-6) * each(front.slowness[plane]))
    stencils = Stencils(once((row * distances + column).astype(jnp.int32)), down, outward, once(shares), delay)

    samples = once(jnp.stack(wavenumbers.waves(table.distance**2, True)) * table.envelope(table.distance**2)[:, None])
    waves = once(_added(share * samples[:, j : j + distances] for j, share in enumerate(SHARPENING)))
    depths = rock.tops[table.layer] + (table.depth - table.tops[table.layer]) * stretch[table.layer]
    pairs = jnp.zeros((height.size, source.size.size, 0))
    return Planes(table.layer, depths, table.sharpening, waves, stencils, panels.sensor.ravel(), plane.ravel(), pairs)
