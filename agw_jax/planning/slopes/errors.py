"""Estimates of what elements miss of the fields about the floor's corners and the strips' edges.

A corner that turns by a small angle, or an edge where the floor's velocity jumps, has the field r log r. What the
elements miss of it counts twice: directly at a sensor nearby, and squared as an error in the waves' speed.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from agw_jax.model.rock import thickness_at
from agw_jax.model.ruptures import Support, support
from agw_jax.model.scenario import Scenario, Sensors
from agw_jax.planning.slopes import constants
from agw_jax.planning.slopes.resolution import Waves
from agw_jax.planning.slopes.rock.compliance import compliance

_NODES, _WEIGHTS = legendre.leggauss(64)
_NEAREST = 4  # corners and edges on each side of a sensor
SHARPEST = 1.3  # radians: a corner that turns by more scatters no more


class Terrain(NamedTuple):
    """The floor from one end of the mesh to the other, with its sensors and its singular points."""

    x: np.ndarray
    depth: np.ndarray
    turns: np.ndarray  # radians at each vertex
    sensors: np.ndarray  # x + i × height above the floor
    points: np.ndarray  # the corners and edges nearest to the sensors, and the sharp corners
    strengths: np.ndarray  # of each of those, from 0 to 1
    on_rock: np.ndarray  # the same, but one at a wall that stands on rock, whose load ends there
    sharp: np.ndarray  # the angle through which each turns if it is a corner
    notched: np.ndarray  # the same if it is the bottom of a valley, and else zero
    gaps: np.ndarray  # from each to the nearest sensor, m
    local: float  # 1/m: the potential at a sensor is about the floor's velocity over this
    width: float  # m: of all the strips together
    finest: float  # m: a shorter element is not split, as rounding would spoil the longest waves
    short: float  # 1/m: and it is no more than that velocity over this, for a source that is short along the strike
    to_ends: np.ndarray  # m: from each sensor to the nearest of the strips' ends along the strike
    compliances: tuple[np.ndarray, np.ndarray] | None  # of rock: at wavenumbers (K,), and at each point (K, points)

    @property
    def ends_load(self) -> np.ndarray:
        """(points,): which are walls on rock, where the load's end counts for more than the corner."""
        return self.on_rock > self.strengths

    def depth_at(self, x: np.ndarray) -> np.ndarray:
        return np.interp(x, self.x, self.depth)

    def scale(self, depth: np.ndarray, waves: Waves) -> np.ndarray:
        """1/m: the floor's velocity over the potential that it makes."""
        return np.maximum(np.minimum(self.local, 1 / depth), max((waves.sound * waves.level).max(), self.short))

    def yields(self, k: np.ndarray) -> np.ndarray:
        """(..., points): how far the rock at each point yields to these wavenumbers, over how far to the loud waves."""
        assert self.compliances is not None
        known, found = map(np.log, self.compliances)
        place = np.interp(np.log(k + 1e-300), known, np.arange(known.size) * (1 - 1e-9))
        before, point = place.astype(int), np.arange(self.points.size)
        level = np.exp(found[before, point] + (place - before) * np.diff(found, axis=0)[before, point] - found[0])
        # A notch opens as r^λ, with λ from one down to a half (Williams, 1952), so short waves count for more there.
        return level * np.maximum(k * self.depth_at(self.points), 1) ** ((1 - (1 - self.notched / np.pi) ** 4) / 2)


def _nearest(points: np.ndarray, sensors: np.ndarray) -> np.ndarray:
    around = np.searchsorted(points, sensors)[:, None] + np.arange(-_NEAREST, _NEAREST)
    return np.unique(np.clip(around, 0, points.size - 1)) if points.size else np.zeros(0, int)


def _along_strike(source: Support, sensors: Sensors) -> tuple[float, np.ndarray]:
    """One over the length of the longest strip, and each sensor's distance from the nearest sharp end of one."""
    if source.ends is None or not source.sharp:
        return 0.0, np.full(np.size(sensors.x), np.inf)
    low, high = source.ends
    x, y = (np.reshape(0 if each is None else each, (-1, 1)) for each in (sensors.x, sensors.y))
    across = np.maximum(0, np.maximum(source.left - x, x - source.right))
    return 1 / np.max(high - low), np.hypot(across, np.minimum(np.abs(y - low), np.abs(y - high))).min(axis=1)


def describe(scenario: Scenario, x: np.ndarray, depth: np.ndarray, walls: tuple[bool, bool], waves: Waves) -> Terrain:
    """The terrain of a floor with these vertices. Against a wall, a slope meets its mirror image."""
    angles = np.arctan(np.diff(depth) / np.diff(x))
    upward = -np.diff(np.r_[-angles[0] if walls[0] else angles[0], angles, -angles[-1] if walls[1] else angles[-1]])
    sensors, source = scenario.sensors, support(scenario.rupture)
    places = np.ravel(sensors.x)
    elastic = scenario.rock is not None  # then every sensor reads the floor's yield too
    heights = np.where(sensors.on_floor, 0, np.maximum(np.interp(places, x, depth) + sensors.heights(), 0))
    heights, shore = heights * (not elastic), elastic * np.r_[walls[0], 0 * x[2:], walls[1]]
    turns = np.maximum(np.abs(upward), 1e-5 * shore)
    edges = np.unique(source.edges[0]) if source.buried is None else x[[0, -1]]
    # Cells sample a smooth uplift, so the narrower they are, the smaller its jumps.
    jump = 1.0 if source.sharp else np.diff(edges).max() / (4 * np.interp(edges, x, depth))
    jumps, inside = np.minimum(1, np.broadcast_to(jump, edges.shape)), (x[0] < edges) & (edges < x[-1])
    edges, jumps = edges[inside], jumps[inside]
    near = _nearest(edges, places)
    corners = np.union1d(_nearest(x, places), np.argsort(-turns)[:40])
    corners = corners[turns[corners] > 1e-6]
    points = np.r_[edges[near], x[corners]]
    gaps = np.abs((places + 1j * heights)[:, None] - points).min(axis=0)
    # A source that is narrow beside its waves raises less of them for the same velocity.
    wave = 2 * np.pi * 0.8 * scenario.time.cutoff / np.sqrt(float(scenario.ocean.gravity))
    width = float(np.sum(source.right - source.left)) if waves.hold is None else np.ptp(waves.hold.span)
    narrow = 2 * np.sqrt(np.interp(np.mean(source.left), x, depth)) / width
    strengths = np.r_[jumps[near], np.minimum(turns[corners], 1)]
    rock, k = scenario.rock, waves.shortest_loud * np.geomspace(1 / 3, 1e5, 50)
    return Terrain(
        x, depth, turns, places + 1j * heights, points,
        strengths, np.maximum(strengths, np.r_[0 * near, shore[corners]]), np.r_[0 * near, turns[corners]],
        np.r_[0 * near, (np.maximum(upward, 0) * (1 - shore))[corners]], gaps,
        float(wave * max(wave, narrow)), width, elastic * constants.FINEST_ON_ROCK * waves.seconds,
        *_along_strike(source, sensors),
        None if rock is None else (k, compliance(rock, thickness_at(rock, points), k)),
    )  # fmt: skip


def smoothness(xi: np.ndarray, degree: int) -> np.ndarray:
    """The error of a polynomial on −1 to 1 for a function with a singularity at the complex ξ: 1 if it lies there."""
    root = np.sqrt(xi - 1 + 0j) * np.sqrt(xi + 1 + 0j)
    return np.maximum(np.abs(xi + root), np.abs(xi - root)) ** -float(degree)


class Errors(NamedTuple):
    """Estimates for each element (E,), and where it would best be split to lower them."""

    at_sensors: np.ndarray
    in_speed: np.ndarray  # these add up
    off_chord: np.ndarray  # the floor's greatest distance from the chord, over the depth
    rise: np.ndarray  # the greatest depth over the least
    split_for_sensors: np.ndarray
    split_for_floor: np.ndarray


def _roughness(terrain: Terrain, x: np.ndarray, depth: np.ndarray, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """The part of the floor (E, nodes) that a polynomial of this degree misses, and its typical wavenumber (E,)."""
    values = legendre.legvander(_NODES, degree)
    project = (values * _WEIGHTS[:, None] * (np.arange(degree + 1) + 0.5)) @ values.T
    piece = np.clip(np.searchsorted(terrain.x, x) - 1, 0, terrain.x.size - 2)
    slopes = (np.diff(terrain.depth) / np.diff(terrain.x))[piece]
    missed, missed_slopes = depth - depth @ project, slopes - slopes @ project
    return missed, np.sqrt((missed_slopes**2 @ _WEIGHTS) / (missed**2 @ _WEIGHTS + 1e-12))


def estimate(terrain: Terrain, waves: Waves, breaks: np.ndarray, degree: int) -> Errors:
    """The errors of elements between `breaks`."""
    lengths, middles, ends = np.diff(breaks), (breaks[1:] + breaks[:-1]) / 2, terrain.depth_at(breaks)
    half, rows = lengths[:, None] / 2, np.arange(lengths.size)
    x = middles[:, None] + half * _NODES
    depth, chord = terrain.depth_at(x), np.interp(x, breaks, ends)
    mean = depth @ _WEIGHTS / 2
    scale, sensitivity = terrain.scale(mean, waves), np.interp(middles, waves.x[1:], waves.sensitivity())
    nearby = np.searchsorted(np.sort(terrain.sensors.real), middles)[:, None] + np.arange(-_NEAREST, _NEAREST)
    sensors = np.sort_complex(terrain.sensors)[np.clip(nearby, 0, terrain.sensors.size - 1)]
    exposed = smoothness((sensors - middles[:, None]) / half, degree).max(axis=1)

    # Bumps that the polynomials miss drag a layer of water with them.
    missed, k = _roughness(terrain, x, depth, degree - 2)
    square = missed**2 @ _WEIGHTS / 2
    in_speed = constants.BUMPS_IN_SPEED * sensitivity * lengths * square * (k + 1 / mean) / (2 * mean)
    flow = np.interp(
        middles, waves.x[1:], np.maximum(waves.gravity * waves.amplitude, waves.sound * waves.level).max(axis=0)
    )
    rough = constants.BUMPS_AT_SENSOR * flow * np.sqrt(square) * (1 + lengths / degree / mean) * exposed
    worst = np.abs(missed * (1 - _NODES**2))
    for_floor = x[rows, np.argmax(worst + 1e-9 * (1 - _NODES**2), axis=1)]
    for_floor = _corner_near(terrain, for_floor, lengths)

    singular, for_sensors = np.zeros(lengths.size), middles
    if terrain.points.size:
        xi = (terrain.points - middles[:, None]) / half
        unresolved = 2 * half / degree * (np.sqrt(np.maximum(1 - xi**2, 0)) + 1 / degree)
        # In the water the field fades within a depth. In rock it does not.
        beyond = np.maximum(np.abs(xi) - 1, 0) * half / mean[:, None] * ~terrain.ends_load
        fading = smoothness(xi, degree) * np.exp(-beyond)
        fields = fading * unresolved * (1 + unresolved / mean[:, None])
        each = np.where(terrain.sharp > 0, flow[:, None], scale[:, None])
        if terrain.compliances:
            # A soft top yields most to the short waves: those of a load that turns or ends, and of the pressure.
            load = np.where(terrain.sharp > 0, constants.SOFT_AT_SENSOR / unresolved, each)
            each = np.maximum(each, load * terrain.yields(1 / unresolved))
        each = each * terrain.on_rock * fields
        # The field at a corner of angle α goes as r^(π/α).
        each *= np.maximum(mean[:, None] / unresolved, 1) ** (terrain.sharp / (np.pi + terrain.sharp))
        each /= 1 + terrain.gaps / (3 * unresolved)
        singular, strongest = constants.CORNER_AT_SENSOR * each.max(axis=1) * exposed, xi[rows, each.argmax(axis=1)]
        # A point inside becomes an end, and elements shrink towards a point at an end.
        for_sensors = middles + half[:, 0] * np.where(np.abs(strongest) < 0.995, strongest, 0.5 * np.sign(strongest))
        energy = (terrain.sharp * fading * (np.abs(xi) > 0.995)) ** 2 * fields * unresolved
        energy *= constants.CORNER_IN_SPEED * (sensitivity / mean)[:, None]
        if terrain.compliances:
            bent = terrain.sharp**4 * fading**2 * unresolved
            energy += constants.CORNER_IN_ROCK * bent * (waves.sound * waves.level).max()
        corners = energy.sum(axis=1)
        towards = middles + half[:, 0] * 0.5 * np.sign(xi[rows, energy.argmax(axis=1)])
        for_floor, in_speed = np.where(corners > in_speed, towards, for_floor), in_speed + corners
    return Errors(
        np.maximum(singular, rough), in_speed, np.max(np.abs(depth / chord - 1), axis=1),
        depth.max(axis=1) / depth.min(axis=1), np.where(singular > rough, for_sensors, for_floor), for_floor,
    )  # fmt: skip


def _corner_near(terrain: Terrain, x: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The sharpest vertex within a few hundredths of an element of each x, or x if there is none."""
    around = np.clip(np.searchsorted(terrain.x, x)[:, None] + np.arange(-3, 3), 0, terrain.x.size - 1)
    turns = terrain.turns[around] * (np.abs(terrain.x[around] - x[:, None]) < 0.04 * lengths[:, None])
    best = turns.argmax(axis=1)[:, None]
    return np.where(turns.max(axis=1) > 0, terrain.x[np.take_along_axis(around, best, 1)[:, 0]], x)
