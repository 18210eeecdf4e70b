"""Which waves matter where, and how many of them a polynomial of a given degree can hold."""

import math
from typing import NamedTuple

import numpy as np

from agw_jax.core.level.coverage import dimming
from agw_jax.model.rock import Rock, faces_at
from agw_jax.model.ruptures import support
from agw_jax.model.scenario import Scenario
from agw_jax.planning.contour import earliest_start
from agw_jax.planning.raising import NEARER, raising, touching
from agw_jax.planning.slopes import constants
from agw_jax.planning.slopes.rock.sources import Hold
from agw_jax.planning.speeds import gravity_waves, slowest

_BAND = np.r_[1.4:0.55:-0.1, np.geomspace(0.5, 0.004, 28)]  # the frequencies that are examined, in cutoffs
_SAMPLES = 600
_FAINTEST = 1e-8  # of the gravity waves that must not run ahead of their front
_AT_FRONT = 1.3  # radians for each degree, up to which elements keep a wave's group speed


def most_phase(degree: int, amplitude: np.ndarray, phase: np.ndarray, tolerance: float) -> np.ndarray:
    """The most radians of a wave that a polynomial may span, if the wave goes through `phase` radians in the record.

    Its error is the first Legendre coefficient that is left out. That of its speed is the square of that, but adds up.
    The higher the degree, the narrower the part of the band that comes near the limit, so the more is allowed.
    """
    share = tolerance / np.maximum(amplitude, 1e-300)
    allowed = share * degree / 12
    error = np.minimum(3 * allowed, np.sqrt(allowed * degree / phase))
    double_factorial = sum(map(math.log, range(1, 2 * degree + 2, 2)))
    return np.where(share < 3, 2 * np.exp((np.log(error) + double_factorial) / (degree + 1)), np.inf)


class Waves(NamedTuple):
    """Waves at W frequencies, over M intervals between the places `x` (M + 1,), m."""

    x: np.ndarray
    depth: np.ndarray  # (M,): the least in each interval
    omega: np.ndarray  # (W, 1)
    seconds: float  # the length of the record
    level: np.ndarray  # (W, 1): the filter
    sound: np.ndarray  # (W, 1) 1/m: of the slowest wave but gravity's
    loudness: np.ndarray  # (W, 1): of that wave
    gravity: np.ndarray  # (W, M) 1/m
    amplitude: np.ndarray  # (W, M): of the gravity waves that pass there on their way to a sensor in time
    fading: np.ndarray  # (M,) 1/m: of a field that dies away towards a sensor, and is all that the sensor gets
    front: np.ndarray  # (M,) 1/m: of the shortest gravity wave that passes there towards such a sensor
    leaning: np.ndarray  # (M,): how many times shorter the rock's waves seem along cells that slope
    hold: Hold | None  # for a source in the rock

    @property
    def shortest_loud(self) -> float:
        """1/m: the greatest wavenumber of a wave that is loud."""
        return float(np.max(np.maximum(self.sound, self.gravity * (self.amplitude > 0.3)) * (self.level > 0.3)))

    def shortest_in_rock(self, tolerance: float) -> float:
        """1/m: the greatest wavenumber that the rock is asked for. Edges and corners raise it."""
        return self.shortest_loud * min(max(0.5 / tolerance, 30), 5000)

    def of_sound(self, degree: int, tolerance: float) -> float:
        """1/m: one over the longest element of this degree that holds all but the gravity waves."""
        return float(np.max(self.sound / most_phase(degree, self.loudness, self.omega * self.seconds, tolerance)))

    def wavenumber(self, degree: int, tolerance: float) -> np.ndarray:
        """(M,) 1/m: one over the longest element of this degree that holds them all."""
        gravity = self.gravity / most_phase(degree, self.amplitude, self.omega * self.seconds, tolerance)
        fading = self.fading / most_phase(degree, np.ones(1), np.ones(1), tolerance / 100)
        # In elements too long for them, gravity waves run ahead of their front, and would drown a faint trace there.
        shadow = np.maximum(fading, self.front / (_AT_FRONT * degree))
        if self.hold is not None:
            shadow = np.maximum(shadow, self.hold.along_x((self.x[1:] + self.x[:-1]) / 2, degree))
        return np.maximum(self.of_sound(degree, tolerance) * self.leaning, np.maximum(gravity.max(axis=0), shadow))

    def sensitivity(self) -> np.ndarray:
        """(M,) 1/m: the phase that the loudest waves gain for each metre, times how often they can pass."""
        extent = self.x[-1] - self.x[0]
        rates = np.maximum(self.sound, self.omega * self.seconds / extent) * self.loudness
        passes = np.maximum(self.gravity, self.omega * self.seconds / extent) * self.amplitude
        return np.maximum(rates.max(), passes.max(axis=0))


def _time_to(marked: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """(W, M): the time to the nearest marked interval, given the time (W, M + 1) from the left end."""
    behind = np.maximum.accumulate(np.where(marked, clock[:, 1:], -np.inf), axis=1)
    ahead = np.minimum.accumulate(np.where(marked, clock[:, :-1], np.inf)[:, ::-1], axis=1)[:, ::-1]
    return np.maximum(np.minimum(clock[:, :-1] - behind, ahead - clock[:, 1:]), 0)


def _shadows(
    scenario: Scenario, places: np.ndarray, depth: np.ndarray, late: np.ndarray, source: np.ndarray, sensors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(M,) each: the rate (1/m) at which sound fades just before a sensor, and the way to one whose trace is faint.

    Only those sensors count at which the tsunami comes `late` or never.
    """
    omega, side, sensors = 2 * np.pi * scenario.time.cutoff, np.cumsum(source), sensors & late
    if scenario.rock is None:
        across = np.pi / 2 / depth  # the wavenumber of the first acoustic mode in depth
        rates = np.sqrt(np.maximum(across**2 - (omega / np.max(scenario.ocean.sound_speed)) ** 2, 0))
        lost = np.r_[0, np.cumsum(rates * np.diff(places))][None]
        fading = rates * (_time_to(sensors, lost)[0] < 8) * (_time_to(~late, lost)[0] < 16)
        faint = _time_to(source, lost)[0] > 3
    else:
        # Rock carries waves into every shadow, but their pressure is slight where they lift little water.
        fading, faint = np.zeros_like(depth), omega**2 * depth / scenario.ocean.gravity < 3
    return fading, ~source & np.isin(side, side[sensors & faint])


def _leaning(rock: Rock | None, places: np.ndarray, depths: np.ndarray) -> np.ndarray:
    if rock is None:
        return np.ones(places.size - 1)
    steepest = np.abs(np.diff(faces_at(rock, places, depths)) / np.diff(places)).max(axis=0)
    return np.hypot(1, constants.SLOPE_IN_LAYERS * np.minimum(steepest, 3))


def survey(
    scenario: Scenario, x: np.ndarray, depth: np.ndarray, walls: tuple[bool, bool], tolerance: float, hold: Hold | None
) -> Waves:
    """The waves over a floor with these vertices, from one end of the mesh to the other."""
    sensors, cutoff = np.ravel(scenario.sensors.x), scenario.time.cutoff
    left, right = (np.ravel(a) for a in np.broadcast_arrays(*support(scenario.rupture)[:2]))
    # Short gravity waves get only a little way from a sensor, so the samples crowd about the sensors.
    offsets = (x[-1] - x[0]) * np.geomspace(1e-5, 1e-2, 12)
    about = sensors[:: 1 + sensors.size // 50, None] + np.r_[-offsets, 0, offsets]
    places = np.r_[np.linspace(x[0], x[-1], _SAMPLES), x[:: 1 + x.size // _SAMPLES], about.ravel()]
    places = np.unique(np.clip(places, x[0], x[-1]))
    depths = np.interp(places, x, depth)
    least, most = np.minimum(depths[1:], depths[:-1]), np.maximum(depths[1:], depths[:-1])

    omega, level = 2 * np.pi * cutoff * _BAND[:, None], 2.0 ** -(_BAND[:, None] ** 8)
    seconds = scenario.time.duration - earliest_start(scenario) + 2 / cutoff
    k, group = gravity_waves(omega, least, float(scenario.ocean.gravity))
    group = np.maximum(group, gravity_waves(omega, most, float(scenario.ocean.gravity))[1])
    clock = np.pad(np.cumsum(np.diff(places) / group, axis=1), [(0, 0), (1, 0)])
    source, heard = touching(places, left, right), touching(places, sensors, sensors)
    lifted, late = level / np.cosh(np.minimum(k * least, 600)), _time_to(source, clock[-1:])[0] > 0.6 * seconds

    def passing(raised: np.ndarray, receivers: np.ndarray) -> np.ndarray:
        onward, in_time = _time_to(receivers, clock), 1.3 * seconds + 10 / omega
        loudest = (raised * (onward < in_time)).max(axis=1, keepdims=True)
        return loudest * (_time_to(raised > tolerance / 10, clock) + onward < in_time)

    # Sound raises gravity waves of its own at the floor's corners, which show until the tsunami comes.
    angles = np.arctan(np.diff(depths) / np.diff(places))
    turns = np.minimum(np.abs(np.diff(angles, prepend=angles[0])), 1)
    scattered = constants.CORNER_AS_SOURCE * turns
    if scenario.rock is not None:  # so do its waves at a wall, and far more where they move a corner sideways
        scattered = constants.MOVING_CORNER_AS_SOURCE * turns
        scattered[[0, -1]] = np.maximum(scattered[[0, -1]], constants.CORNER_AS_SOURCE * np.array(walls))
    smooth = raising(scenario, hold and hold.blocks, places)
    # Rock that moves sideways lifts the water by the floor's slope, which jumps at a corner.
    raised = np.maximum(smooth(k), bool(hold) * 2 * scattered / (1 + k * smooth.distance)) * lifted
    amplitude = np.maximum(passing(raised, heard), passing(scattered * lifted, heard & late))
    sound = omega / np.array([[slowest(scenario, cutoff * share)] for share in _BAND])
    # What is slower than sound in the water travels mostly in the rock, and is faint unless it is nearly as fast.
    slower = sound / omega * np.min(scenario.ocean.sound_speed)
    loudness = level / np.clip(slower**4, 1, constants.SHARES.rock_along)
    if hold is not None:  # unless the source lies in it
        depth = NEARER * hold.blocks.low[:, 2].min(keepdims=True)
        faded = dimming(sound, omega, hold.waves.tops, hold.waves.s_speed, depth)
        loudness = np.maximum(loudness, level * np.minimum(3 * np.exp(-faded), 1))
    fading, way = _shadows(scenario, places, least, late, source, heard)
    front = np.max(k * (way & (_time_to(raised > _FAINTEST, clock) < seconds)), axis=0)
    leaning = _leaning(scenario.rock, places, depths)
    return Waves(places, least, omega, seconds, level, sound, loudness, k, amplitude, fading, front, leaning, hold)
