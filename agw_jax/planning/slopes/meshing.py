"""Choosing the elements' ends, and how many functions of depth they need."""

import math

import numpy as np

from agw_jax.errors import InputError
from agw_jax.model.rock import Rock
from agw_jax.planning.slopes import constants
from agw_jax.planning.slopes.errors import Errors, Terrain, estimate, smoothness
from agw_jax.planning.slopes.resolution import Waves, most_phase

MAX_ELEMENTS = 20_000
MOST_FUNCTIONS = 96  # of depth
_MOST_RISE = 2.5  # within one element


def most_off_chord(functions: int) -> float:
    """Further from the chord than this, the functions of depth are too nearly dependent over the true water."""
    return min(0.1, (2.5 / functions) ** 2)


def depth_functions(
    terrain: Terrain, waves: Waves, sound_speed: float, tolerance: float, slack: float = 1
) -> tuple[int, bool]:
    """How many functions of depth meet the tolerance, and whether the sharp corners would want more than that.

    A plan still serves slopes that have grown steeper by the factor `slack`.
    """
    phase, deepest = waves.omega * waves.seconds, terrain.depth.max()
    # A gravity wave's Legendre coefficients fall off as exp(−n²/kh).
    digits = np.log(np.maximum(waves.amplitude * np.maximum(1, np.sqrt(phase * tolerance)) / tolerance, 1))
    steepest = np.abs(np.diff(terrain.depth) / np.diff(terrain.x)).max() / slack
    least = max(3.5 + 5 * min(steepest, 2), 1 + np.sqrt(waves.gravity * waves.depth * digits).max())
    depths = terrain.depth_at(terrain.points)
    gaps = np.abs(terrain.sensors.real[:, None] - terrain.points)
    if np.max(waves.omega * waves.level) > sound_speed / deepest / 2:
        # With too few, an edge or a corner shows in the faint elevation of the sound above it, and more so on a slope.
        slopes = np.abs(terrain.depth_at(terrain.points + np.array([[-1], [1]])) - depths).max(axis=0)
        shown = terrain.strengths * (1 + 1.5 * slopes**2) ** 4 * np.exp(-3 * gaps / depths)
        least = max(
            least, min(8 * max(constants.CORNER_AT_SURFACE * shown.max(initial=0) / tolerance, 1) ** (1 / 8), 32)
        )
    gaps = np.min(np.hypot(gaps, np.minimum(terrain.sensors.imag[:, None], 0.1 * depths)), axis=0, initial=np.inf)
    sensitivity = np.interp(terrain.points, waves.x[1:], waves.sensitivity())
    # A strip's end along the strike is an edge too.
    ended = terrain.sensors[np.isfinite(terrain.to_ends)]
    under = terrain.depth_at(ended.real)
    to_ends = np.hypot(terrain.to_ends[np.isfinite(terrain.to_ends)], np.minimum(ended.imag, 0.1 * under))

    def holds_sound(count: int) -> bool:
        # Only the highest mode is near the limit, and it carries but a share of the sound.
        radians = waves.omega / sound_speed * deepest
        return bool(np.all(radians <= most_phase(count - 1, waves.level / (1 + radians / np.pi), phase, tolerance)))

    def at_sensor(count: int, depth: np.ndarray, gap: np.ndarray, missed: np.ndarray) -> float:
        error = terrain.scale(depth, waves) * missed * smoothness(1 + 2j * gap / depth, count)
        error *= np.clip(gap * count**2 / (0.3 * depth), 0.1, 1)  # that field is odd about the point
        return constants.CORNER_DOWN_AT_SENSOR * error.max(initial=0)

    def holds_corners(count: int) -> bool:
        unresolved = depths * count ** (-2 * np.pi / (np.pi + terrain.sharp))
        of_points = at_sensor(count, depths, gaps, terrain.strengths * unresolved)
        of_ends = at_sensor(count, under, to_ends, constants.END_OVER_EDGE * under / count**2)
        in_speed = constants.CORNER_DOWN_IN_SPEED * sensitivity * (terrain.sharp * unresolved) ** 2 / depths
        return max(of_points, of_ends, in_speed.sum()) < tolerance

    counts = [
        count for count in (4, 6, 8, 10, *range(12, MOST_FUNCTIONS + 1, 4)) if count >= least and holds_sound(count)
    ]
    if not counts:
        raise InputError(
            f"This job needs more than the limit of {MOST_FUNCTIONS} functions of depth. Lower time.cutoff, in Hz."
        )
    affordable = [count for count in counts if count <= max(counts[0], 40)]
    return next(((count, False) for count in affordable if holds_corners(count)), (affordable[-1], True))


def rock_bends(x: np.ndarray, depth: np.ndarray, spacing: float) -> np.ndarray:
    """The indices of the vertices that the rock follows: all, unless they lie closer than `spacing`, m.

    It does not depend on the tolerance, so that finer plans converge to the same rock.
    """
    kept, pending = {0, x.size - 1}, [(0, x.size - 1)]
    while pending:
        first, last = pending.pop()
        inner = slice(first + 1, last)
        away = np.abs(depth[inner] - np.interp(x[inner], x[[first, last]], depth[[first, last]]))
        apart = np.minimum(x[inner] - x[first], x[last] - x[inner]) >= spacing
        counts = apart | (away > 0.03 * spacing)
        if counts.any():
            kept.add(middle := first + 1 + int(np.argmax(np.where(counts, away, -1))))
            pending += [(first, middle), (middle, last)]
    return np.array(sorted(kept))


def layer_bends(rock: Rock, spacing: float, taken: np.ndarray) -> np.ndarray:
    """m: where a layer's thickness bends enough for an element to end there, apart from the ends already `taken`."""
    if rock.distance is None:
        return np.zeros(0)
    x, marks = np.asarray(rock.distance), taken
    for row in np.asarray(rock.thickness):
        if (bent := np.flatnonzero(np.abs(np.diff(np.r_[0, np.diff(row) / np.diff(x), 0])) > 1e-9)).size:
            for place in x[bent[rock_bends(x[bent], row[bent], spacing)]]:
                marks = np.r_[marks, place] if np.abs(marks - place).min() > 0.01 * spacing else marks
    return np.sort(marks[taken.size :])


def beside_walls(
    ends: np.ndarray, walls: tuple[bool, bool], source: tuple[float, float], spacing: float, taken: np.ndarray
) -> np.ndarray:
    """m: an element's end just off each wall that the `source`'s span comes near, unless one is `taken` there.

    The rock's load ends at a wall, and a source beside it raises waves through that singular point.
    """
    inward = np.array([1, -1])
    off = (taken[:, None] - ends) * inward
    needed = ((np.array(source) - ends) * inward < spacing) & ~((off > 0) & (off < spacing / 2)).any(axis=0)
    return (ends + inward * min(spacing, np.ptp(ends)) / 4)[needed & np.array(walls)]


def kinds(breaks: np.ndarray, x: np.ndarray, rock: Rock, levelled: bool) -> tuple[int, ...]:
    """One number for all the elements of one length that lie between the same two vertices `x` of the floor."""
    piece, last = np.searchsorted(x, breaks[:-1] + 1e-4), np.searchsorted(x, breaks[1:] - 1e-4)
    alone = (piece != last) | (rock.distance is not None) | (levelled & (piece > 0) & (piece < x.size))
    lengths = np.diff(breaks)
    order = np.argsort(lengths)
    size = np.cumsum(np.diff(np.log(lengths[order]), prepend=-np.inf) > 1e-11)[np.argsort(order)]
    keys = np.stack([np.where(alone, -1 - np.arange(alone.size), piece), size], axis=1)
    return tuple(np.unique(keys, axis=0, return_inverse=True)[1].tolist())


def on_land(shore: float, end: float, bends: np.ndarray, waves: Waves, degree: int, tolerance: float) -> np.ndarray:
    """The ends of the elements between a wall and the mesh's end, m, in ascending order."""
    low, high = sorted([shore, end])
    if low == high:
        return np.array([low])
    x = np.linspace(low, high, 200)
    needed = np.maximum(
        waves.of_sound(degree, tolerance), waves.hold.along_x(x[1:], degree) if waves.hold else 0 * x[1:]
    )
    counted = np.r_[0, np.cumsum(np.diff(x) * needed)]
    _require_few(counted[-1])
    return _fill(np.unique(np.r_[low, bends[(low < bends) & (bends < high)], high]), x, counted)


def _fill(marks: np.ndarray, x: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """Cut between the marks into equal shares of the waves. `counted` elements' worth lie left of x."""
    at_marks = np.interp(marks, x, counted)
    counts = np.maximum(np.ceil(np.diff(at_marks) - 1e-6), 1).astype(int)
    position = np.r_[0, np.cumsum(counts)]
    breaks = np.interp(np.interp(np.arange(position[-1] + 1), position, at_marks), counted, x)
    # Elements of one length share work on rock, so those are taken wherever they hold the waves too.
    even = np.interp(np.arange(position[-1] + 1), position, marks)
    hold = np.maximum.reduceat(np.diff(np.interp(even, x, counted)), position[:-1]) < 1.1
    breaks[:-1] = np.where(np.repeat(hold, counts), even[:-1], breaks[:-1])
    breaks[position] = marks
    return breaks


def to_split(
    terrain: Terrain,
    breaks: np.ndarray,
    errors: Errors,
    degree: int,
    functions: int,
    tolerance: float,
    slack: float = 1,
) -> np.ndarray:
    """(2, E): which elements to split for the sake of a sensor, and which for that of the floor."""
    # Below this length the functions of depth are what limits the error, but not yet that of the rock's yield.
    depths = terrain.depth_at((breaks[1:] + breaks[:-1]) / 2)
    shortest = slack * 0.5 * depths * min(1, degree / functions) ** 2 / degree
    shortest, for_yield = np.maximum([shortest, shortest / (8 if terrain.compliances else 1)], slack * terrain.finest)
    at_sensors = (errors.at_sensors > tolerance) & (np.diff(breaks) > for_yield)
    # The errors in speed share one budget, so only the largest are too large.
    in_speed = errors.in_speed * (np.diff(breaks) > shortest)
    slow = (in_speed.sum() > tolerance) & (in_speed >= min(in_speed.max() / 3, 3 * in_speed.mean()))
    shape = np.maximum(errors.off_chord / most_off_chord(functions), np.log(errors.rise) / math.log(_MOST_RISE))
    return np.stack([at_sensors, slow | (shape > slack)])


def choose_breaks(
    terrain: Terrain, waves: Waves, degree: int, functions: int, tolerance: float, fixed: np.ndarray
) -> np.ndarray:
    """Elements as long as the waves and the `fixed` ends allow, split wherever the estimated errors are too large."""
    counted = np.r_[0, np.cumsum(np.diff(waves.x) * waves.wavenumber(degree, tolerance))]
    _require_few(counted[-1])
    marks = np.unique(np.clip(np.r_[terrain.x[[0, -1]], fixed], terrain.x[0], terrain.x[-1]))
    for _ in range(80):
        breaks = _fill(marks, waves.x, counted)
        _require_few(breaks.size)
        errors = estimate(terrain, waves, breaks, degree)
        for_sensor, for_floor = to_split(terrain, breaks, errors, degree, functions, tolerance)
        if not (split := for_sensor | for_floor).any():
            break
        lengths, middles = np.diff(breaks), (breaks[1:] + breaks[:-1]) / 2
        places = np.where(for_sensor, errors.split_for_sensors, errors.split_for_floor)
        places = np.where(np.abs(places - middles) < 0.499 * lengths, places, middles)
        marks = np.union1d(marks, places[split])
    return _balanced(terrain, breaks)


def _balanced(terrain: Terrain, breaks: np.ndarray) -> np.ndarray:
    """Make the two elements at a patch's edge near a sensor alike, so that their errors cancel at the surface."""
    edges = terrain.points[(terrain.sharp == 0) & (terrain.gaps < terrain.depth_at(terrain.points))]
    inner, before, after = breaks[1:-1], np.diff(breaks)[:-1], np.diff(breaks)[1:]
    at_edge = np.isclose(inner[:, None], edges, rtol=0, atol=1e-3).any(axis=1)
    # Under 0.4 of the longer, so that the cuts from an element's two ends cannot meet.
    return np.union1d(
        breaks,
        np.r_[(inner + before)[at_edge & (before < 0.4 * after)], (inner - after)[at_edge & (after < 0.4 * before)]],
    )


def _require_few(elements: float) -> None:
    if elements > MAX_ELEMENTS:
        raise InputError(
            f"This job needs {elements:.3g} elements, beyond the limit of {MAX_ELEMENTS}. Lower time.cutoff, shorten"
            " the profile, or leave out its shallowest part and any very slow mud."
        )
