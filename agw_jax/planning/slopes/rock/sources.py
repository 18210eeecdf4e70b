"""What a source in the rock asks of the elements: short enough ones about it, and points on its planes.

Its work is done on the strain of the sensors' fields, which polynomials hold to one order less than the fields. Those
are singular at the sensors and at the floor's corners, and carry the waves that get down to the source.
"""

import hashlib
import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from agw_jax.core.slopes.rock import strains
from agw_jax.core.slopes.rock.planes import Quadrature
from agw_jax.core.sources.buried import Buried
from agw_jax.model.floors import on_planes, square, vertices
from agw_jax.model.rock import Rock, thickness_at
from agw_jax.model.ruptures import support
from agw_jax.model.scenario import Bathymetry, Scenario
from agw_jax.planning.level.planes import shared_panels
from agw_jax.planning.level.waves import Waves, waves_of
from agw_jax.planning.raising import NEARER, Blocks, Box, blocks_in, blocks_of
from agw_jax.planning.slopes import constants

_CORNERS = 12  # the sharpest count as singular points
_GROWTH = 0.7  # of an element's length, for each metre from where it must be short
_FINEST = 30.0  # m: a source is taken to be at least this far from a sensor
_ROOM = 0.2  # of its size and its depth: how far a source may move within its box


class Hold(NamedTuple):
    """The rules for N blocks, at one tolerance."""

    blocks: Blocks
    waves: Waves  # of a level sea like that over the source
    points: np.ndarray  # (S,) m: the x of the sensors, and then of the corners
    gaps: np.ndarray  # (S, N) m: what counts of the way from each of those to each block, along the strike
    strength: np.ndarray  # (S,)
    sensors: int
    tolerance: float
    drawn: float  # m: the depth down to which pictures need the waves

    @property
    def span(self) -> np.ndarray:
        """(2,) m: the least and the greatest x of the box."""
        low, high = self.blocks.low[:, 0].min(), self.blocks.high[:, 0].max()
        room = _ROOM * max(high - low, np.max(self.blocks.size)) + 2 * _ROOM * self.blocks.low[:, 2].max()
        return np.array([low - room, high + room])

    @property
    def depths(self) -> np.ndarray:
        """(2,) m: the box's, below the floor."""
        top, bottom = self.blocks.low[:, 2].min(), self.blocks.high[:, 2].max()
        return np.array([max(0, top - 2 * _ROOM * bottom), max((1 + 1.25 * _ROOM) * bottom, self.drawn)])

    @property
    def _below(self) -> np.ndarray:
        """(N,) m: how deep each block seems from afar."""
        return self.blocks.low[:, 2] + self.blocks.size / 4 + _FINEST

    @property
    def _apart(self) -> np.ndarray:
        """(S, N) m: what counts of the level way from each point to each block."""
        return np.hypot(NEARER * self.blocks.gaps(0, self.points), self.gaps)

    def _faint(self, apart: np.ndarray, below: np.ndarray) -> np.ndarray:
        """How much fainter the strain is than its parts. Just under a free surface, most of it vanishes."""
        return 1 + np.minimum(apart, 3 * self.waves.s_speed[-1] / self.waves.cutoff) / below

    def _length(self, apart: np.ndarray, depth: np.ndarray, block: Any, size: float, order: int) -> np.ndarray:
        """(S, ...) m: the longest polynomial of this `order` that lies so far `apart` from each point, and so deep.

        Over a plane that is large beside the way to the point, most of the error cancels.
        """
        distance, corner = np.hypot(apart, depth) + _FINEST, np.arange(self.points.size)[:, None] >= self.sensors
        averaged = np.maximum(1 / (1 + 3 * self.blocks.size[block] / distance), constants.LEAST_ON_PLANES * ~corner)
        ratio = size * self.strength[:, None] * self._faint(apart, self._below[block]) * averaged / self.tolerance
        return np.where(ratio > 1, 4 * distance / (ratio ** (1 / order) + 1.5), np.inf)

    def in_links(self, k: np.ndarray, rates: np.ndarray, bottom: float) -> np.ndarray:
        """(W, K): how much the waves count that return from the `bottom` of the cells, m, at these `rates` of decay."""
        weights, fainter = [], self._faint(self._apart, self._below)[: self.sensors]
        for n in {*np.argsort(self.blocks.low[:, 2])[[0, -1]], *np.argmax(fainter, axis=1)}:
            radians, depth = k * self._apart[: self.sensors, n, None], self._below[n]
            faint = fainter[:, n, None] * (1 + np.minimum(radians, 8)) * np.exp(-radians / 20)
            share = (1 + faint.max(axis=0)) * (1 + k * depth) ** 2 / (1 + k * self.blocks.size[n] / 4)
            weights.append(share * np.exp(-rates * (2 * bottom - self.blocks.high[n, 2])))
        return constants.LINKS_AT_SOURCE * np.max(weights, axis=0) / self.tolerance

    def unfaded(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For a block of each sensor: its depth (X,) m, wavenumbers (X, K) 1/m, and how much each of those counts.

        They are the shortest that the elements hold. A thick cell passes those on, where rock would let them fade.
        """
        top, apart = NEARER * self.blocks.low[:, 2], self._apart[: self.sensors]
        distance = np.hypot(apart, top) + _FINEST
        length = np.minimum(distance / 2, 2 * np.pi / self.waves.shortest[-1])
        weight = (
            constants.UNFADED_AT_SOURCE
            * self._faint(apart, self._below)
            * np.exp(-1.5 * np.maximum(apart / length - 1, 0))
        )
        block = np.argmax(weight / (top + _FINEST) / (1 + self.blocks.size / length), axis=1)
        distance, length, weight = (own[np.arange(self.sensors), block, None] for own in (distance, length, weight))
        k = np.geomspace(1, 40, 12) / length
        return top[block], k, weight * (k * distance) ** 1.5 / (1 + k * self.blocks.size[block, None]) / self.tolerance

    def _of_waves(self, k: np.ndarray, size: float, degree: int) -> np.ndarray:
        """1/m: one over the length whose slopes hold these wavenumbers (..., N)."""
        averaged = np.maximum(1 / (1 + k * self.blocks.size), constants.LEAST_ON_PLANES)
        return k / 4 * (2 * size * averaged / self.tolerance / math.factorial(degree)) ** (1 / degree)

    def _shortest(self, depth: np.ndarray, order: int) -> np.ndarray:
        """1/m: the wavenumber that stands for all the waves at each of these depths (..., N)."""
        samples = np.r_[0, np.geomspace(_FINEST, 2 * self.depths[1] + _FINEST, 30)]
        half = self.blocks.size.min() / 2
        k = np.maximum(self.waves.guided(samples, order), self.waves.gravity_waves(samples, 0 * samples, half, order))
        return np.interp(depth, samples, k)

    def along_x(self, x: np.ndarray, degree: int) -> np.ndarray:
        """(M,) 1/m: one over the longest element of this degree at each x (M,)."""
        top = NEARER * self.blocks.low[:, 2]
        moved = np.maximum(self.blocks.gaps(0, x) - (1 - NEARER) * (top + self.blocks.size / 4), 0)
        of_waves = 1 / self._of_waves(self._shortest(top, degree), constants.WAVES_AT_SOURCE, degree) + _GROWTH * moved
        # For each point, the block that is nearest by way of each x.
        away, below = np.abs(x - self.points[:, None]), top + moved
        block = np.array([np.argmin(below**2 + gaps**2, axis=1) for gaps in self.gaps])
        apart = np.hypot(NEARER * away, np.take_along_axis(self.gaps, block, axis=1))
        at_source = self._length(apart, top[block], block, constants.SENSOR_AT_SOURCE, degree)
        at_source += _GROWTH * moved[np.arange(x.size), block]
        at_sensor = self._length(self._apart, top, slice(None), constants.SOURCE_AT_SENSOR, degree).min(axis=1)
        at_sensor = (at_sensor[:, None] + _GROWTH * away)[: self.sensors]
        # The strain of the source's waves is singular at a corner too, which a sensor beside it sees.
        beside = np.abs(self.points[: self.sensors, None] - self.points[self.sensors :]) + _FINEST
        share = np.minimum(beside / self.blocks.across(self.points[self.sensors :]).min(axis=1).clip(_FINEST), 1)
        ratio = constants.CORNER_AT_GAUGE * self.strength[self.sensors :] * share / self.tolerance
        both = np.where(ratio > 1, 4 * beside / (ratio ** (1 / degree) + 1.5), np.inf)
        at_corner = np.r_[both.min(axis=1), both.min(axis=0)][:, None] + _GROWTH * away
        return 1 / np.r_[of_waves.T, at_source, at_sensor, at_corner].min(axis=0)

    def in_depth(self, top: np.ndarray, base: np.ndarray, s_speed: float, degree: int) -> np.ndarray:
        """(cells,) m: the thickest cells of this degree that may lie somewhere between these depths (cells,)."""
        low, high = NEARER * self.blocks.low[:, 2], self.blocks.high[:, 2] / NEARER
        apart, allowed = self._apart / 2, []
        for upper, lower in zip(top, base, strict=True):
            middle, depth = np.hypot((upper + lower) / 2, low / 8), np.maximum(upper, low)
            k = self._shortest(depth, degree)
            k = np.maximum(
                k, self.waves.cutoff / s_speed * np.exp(-np.maximum(k - self.waves.cutoff / s_speed, 0) * depth)
            )
            inside = np.minimum(
                self._length(apart, middle, slice(None), constants.SENSOR_IN_DEPTH, degree).min(axis=0),
                1 / self._of_waves(k, constants.WAVES_AT_SOURCE, degree),
            )
            below = degree * s_speed / self.waves.cutoff if upper < self.drawn else np.inf
            allowed.append(min(below, np.where((upper > high) | (lower < low), np.inf, inside).min()))
        return np.array(allowed)


def under_source(rock: Rock, span: np.ndarray) -> np.ndarray:
    """(L, X) m: the layers' thicknesses between these two x, wherever they bend."""
    return thickness_at(rock, np.clip(np.r_[span, [] if rock.distance is None else rock.distance], *span))


def blocks_for(scenario: Scenario, box: Box | None) -> Blocks | None:
    """Those of its source and of any stated box; None unless the source is in the rock."""
    if (source := support(scenario.rupture).buried) is None:
        return None
    return blocks_of(scenario, source) if box is None else blocks_of(scenario, source).joined(blocks_in(box))


def hold_of(scenario: Scenario, tolerance: float, box: Box | None, drawn: float = 0.0) -> Hold | None:
    """None unless the source is in the rock."""
    if (blocks := blocks_for(scenario, box)) is None or scenario.rock is None:
        return None
    (x, depth), sensors = vertices(scenario.bathymetry), scenario.sensors
    span = np.array([blocks.low[:, 0].min(), blocks.high[:, 0].max()])
    rock = replace(scenario.rock, thickness=under_source(scenario.rock, span).max(axis=1), distance=None)
    floor = Bathymetry([], [np.interp(np.clip(np.r_[span, x], *span), x, depth).min()])
    waves = waves_of(replace(scenario, bathymetry=floor, rock=rock), tolerance, 1)
    turns = np.abs(np.diff(np.arctan(np.r_[0, np.diff(depth) / np.diff(x), 0])))
    corners = np.argsort(-turns / (blocks.across(x).min(axis=1) + _FINEST))[:_CORNERS]
    own_x, y = np.broadcast_arrays(np.ravel(sensors.x), 0.0 if sensors.y is None else sensors.y)
    # Each wavenumber is solved for by itself, so a distance along the strike counts for less than one across it.
    gaps = np.pad(blocks.gaps(1, y) / 4 * (support(scenario.rupture).ends is not None), [(0, corners.size), (0, 0)])
    strength = np.r_[np.ones(y.size), constants.CORNER_AT_SOURCE * np.minimum(turns[corners], 1)]
    return Hold(blocks, waves, np.r_[own_x, x[corners]], gaps, strength, y.size, tolerance, drawn)


def _kinks(scenario: Scenario, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """By how much the slope of the floor changes at most, between each of these x (N,)."""
    x, depth = vertices(scenario.bathymetry)
    turns = np.abs(np.diff(np.r_[0, np.diff(depth) / np.diff(x), 0]))
    ends = np.searchsorted(x, np.stack([low, np.maximum(high, low)], axis=1))
    return np.where(ends[:, 0] < ends[:, 1], np.maximum.reduceat(np.r_[turns, 0], ends.ravel())[::2], 0)


def choose_quadrature(scenario: Scenario, source: Buried, waves: Waves, tolerance: float, least: int = 0) -> Quadrature:
    """For planes with known values. It has at least so many points, so that it can take the place of another."""
    assert scenario.rock is not None and source.sides is not None
    given = scenario.sensors
    x, y = np.broadcast_arrays(np.ravel(given.x), 0.0 if given.y is None else given.y)
    plane, middle, half, order = shared_panels(source, np.stack([x, y, 0 * x], axis=1), waves, tolerance / 10)
    nine, sides = square(*[np.linspace(-1, 1, 3)] * 2), np.asarray(source.sides)[plane]
    x, _, depth = np.moveaxis(on_planes(scenario, source, middle[:, None] + half[:, None] * nine, plane), -1, 0)
    faces = np.cumsum(thickness_at(scenario.rock, x.ravel()), axis=0).reshape(-1, *x.shape)
    first, last = (np.sum(depth * share >= faces, axis=0) for share in (NEARER, 1 / NEARER))
    first, last = first.min(axis=1), last.max(axis=1)
    # Across a vertex, or a boundary that does not follow the floor, the rule is only of the second order.
    oblique = (first < last) & (source.flat or scenario.rock.distance is not None)
    kinks = (
        _kinks(scenario, x.min(axis=1), x.max(axis=1))[:, None]
        * np.abs(sides[..., 0])
        / (np.abs(sides[..., 0]).sum(axis=1, keepdims=True) + 1e-9)
    )
    kinks = np.maximum(kinks, oblique[:, None] * np.array([0.3, 0.1]))
    order = np.maximum(order, np.ceil(np.sqrt(constants.KINK_IN_PLANES * kinks / tolerance))).astype(int)

    columns = []
    for n in range(plane.size):
        (along, first_weights), (down, weights) = map(np.polynomial.legendre.leggauss, order[n])
        layer, i, j = (a.ravel() for a in np.mgrid[first[n] : last[n] + 1, : along.size, : down.size])
        ends = np.broadcast_to(middle[n, 1] + half[n, 1] * np.array([-1, 1]), (i.size, 2))
        shares = np.stack([half[n, 0] * first_weights[i], weights[j] / 2], axis=1)
        columns.append((plane[n] + 0 * i, layer, middle[n, 0] + half[n, 0] * along[i], ends, (down[j] + 1) / 2, shares))
    found = Quadrature._make(map(np.concatenate, zip(*columns, strict=True)))
    count = (
        least if found.plane.size <= least else math.ceil(2 ** (math.ceil(2 * math.log2(1.15 * found.plane.size)) / 2))
    )
    padded = Quadrature._make(np.resize(own, (count, *own.shape[1:])) for own in found)
    return padded._replace(shares=padded.shares * (np.arange(count) < found.plane.size)[:, None])


@dataclass(frozen=True)
class SourceChoice:
    """The plan's side of a `strains.Box`."""

    stated: Box | None
    span: tuple[float, float]  # m: the least and the greatest x
    depths: tuple[float, float]
    cells: tuple[int, int]
    elements: tuple[int, int]
    finite: bool
    planes: int  # none if the source is points
    digest: bytes  # of the quadrature
    quadrature: Quadrature | None = field(compare=False)
    scenario: Scenario = field(compare=False)  # that it was made for

    @property
    def size(self) -> int:
        """The cells in the box."""
        return (self.cells[1] - self.cells[0]) * (self.elements[1] - self.elements[0])

    def box(self) -> strains.Box:
        return strains.Box(self.quadrature, np.array(constants.NEXT_FUNCTION), self.cells, self.elements)  # type: ignore[arg-type]

    def with_planes(self, scenario: Scenario, hold: Hold) -> "SourceChoice":
        """With points for the planes of this scenario, if it has any."""
        source = support(scenario.rupture).buried
        if source is None or source.sides is None:
            return replace(self, planes=0, digest=b"", quadrature=None)
        least = self.quadrature.plane.size if self.quadrature else 0
        rule = choose_quadrature(scenario, source, hold.waves, hold.tolerance, least)
        digest = hashlib.sha256(b"".join(own.tobytes() for own in rule)).digest()
        return replace(self, planes=source.size.size, digest=digest, quadrature=rule)

    def mismatch(self, source: Buried) -> str | None:
        kinds = [
            f"{planes} planes" if planes else "points" if finite else "lines"
            for planes, finite in (
                (self.planes, self.finite),
                (source.size.size * (source.sides is not None), source.finite),
            )
        ]
        return (
            None
            if kinds[0] == kinds[1]
            else "The plan was made for {} as its source, but the scenario has {}.".format(*kinds)
        )

    def unreached(self, scenario: Scenario) -> str | None:
        low, high, _ = blocks_for(scenario, None)  # type: ignore[misc]
        for name, axis, (least, most) in ("x", 0, self.span), ("depths", 2, self.depths):
            if low[:, axis].min() < least - 1 or high[:, axis].max() > most + 1:
                return (
                    f"The plan serves sources at {name} from {least:.0f} to {most:.0f} m, and this one spans"
                    f" {low[:, axis].min():.0f} to {high[:, axis].max():.0f} m. A plan takes a box to widen that."
                )
        return None


def choose_source(
    scenario: Scenario, hold: Hold, box: Box | None, breaks: np.ndarray, layer: np.ndarray, share: np.ndarray
) -> SourceChoice:
    """Among elements with these `breaks`, m, and cells with these shares of these layers, from the top."""
    assert scenario.rock is not None
    first, last = np.searchsorted(breaks, hold.span[0], "right") - 1, np.searchsorted(breaks, hold.span[1])
    elements = max(int(first), 0), min(int(last), breaks.size - 1)
    # The half-space's own cells are all kept.
    thickness = np.pad(under_source(scenario.rock, hold.span), [(0, 1), (0, 0)], constant_values=np.inf)
    bases = np.cumsum(thickness[layer] * share[:, None], axis=0)
    above, below = (
        np.sum(bases.max(axis=1) < hold.depths[0]),
        np.sum(bases[:-1].min(axis=1) > hold.depths[1]) * np.isfinite(bases).all(),
    )
    span, depths = (tuple(own.tolist()) for own in (hold.span, hold.depths))
    finite = support(scenario.rupture).ends is not None
    made = SourceChoice(
        box, span, depths, (int(below), layer.size - int(above)), elements, finite, 0, b"", None, scenario
    )
    return made.with_planes(scenario, hold)
