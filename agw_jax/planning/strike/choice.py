"""What the sum along the strike must hold, for a source of finite length."""

import math

import numpy as np

from agw_jax.core.level.coverage import dimming
from agw_jax.core.synthesis import Contour
from agw_jax.model.floors import depth_at, outline
from agw_jax.model.rock import thickest
from agw_jax.model.ruptures import Support, support
from agw_jax.model.scenario import Scenario
from agw_jax.planning.contour import earliest_start, frequencies
from agw_jax.planning.raising import NEARER, Blocks, raising
from agw_jax.planning.speeds import band_edge, fastest, gravity_waves, slowest, travel
from agw_jax.planning.strike.path import Lift, Needs, Path, choose_path, endless
from agw_jax.planning.strike.poles import clear_height

_KNOTS = 48  # wavenumbers at which the waves are examined
_SAMPLES = 1500  # and at which the path is drawn
_LIFTED_COST = 1.3  # of a solve off the real axis
_FAINT = 0.3  # of the tolerance: a wave that is raised less is left out


def _heard(scenario: Scenario, omega: float, k: np.ndarray, digits: float) -> np.ndarray:
    """(k, sensors): whether a gravity wave of up to `omega` with each wavenumber along the strike reaches a sensor.

    It travels only where the water is shallow enough for it, and fades from there to the sensor and to the source.
    """
    sensors, (left, right) = np.ravel(scenario.sensors.x), support(scenario.rupture)[:2]
    marks = np.r_[outline(scenario.bathymetry)[0], sensors, np.min(left), np.max(right)]
    x = np.unique(np.r_[marks, np.linspace(marks.min() - 1, marks.max() + 1, 400)])
    local = gravity_waves(omega, depth_at(scenario.bathymetry, (x[1:] + x[:-1]) / 2), scenario.ocean.gravity)[0]
    rates = np.sqrt(np.maximum(k[:, None] ** 2 - (1.05 * local) ** 2, 0))
    faded = np.pad(np.cumsum(rates * np.diff(x), axis=1), [(0, 0), (1, 0)])
    travels = np.pad(rates == 0, [(0, 0), (1, 0)]) | np.pad(rates == 0, [(0, 0), (0, 1)])
    from_left = faded - np.maximum.accumulate(np.where(travels, faded, -np.inf), axis=1)
    from_right = np.minimum.accumulate(np.where(travels, faded, np.inf)[:, ::-1], axis=1)[:, ::-1] - faded
    loss = np.minimum(from_left, from_right)
    to_source = loss[:, (np.min(left) <= x) & (x <= np.max(right))].min(axis=1)
    return loss[:, np.searchsorted(x, sensors)] + to_source[:, None] < digits


def _content(source: Support, k: np.ndarray, in_time: np.ndarray, tolerance: float) -> float:
    """The wavenumber above which the strips that can be heard in time hold next to nothing."""
    y = source.y_edges
    cells = np.diff(y) * np.sinc(k[:, None] * np.diff(y) / (2 * np.pi)) * np.exp(0.5j * k[:, None] * (y[1:] + y[:-1]))
    strips = np.abs(cells @ np.abs(source.frames).max(axis=0).T) + np.abs(cells @ source.frames[-1].T)
    power = np.sum(strips * (source.right - source.left) * (k[:, None] <= in_time), axis=1) ** 2
    above = np.cumsum(power[::-1])[::-1]
    return float(k[above > (0.3 * tolerance) ** 2 * above[0]].max(initial=0))


def _of_cells(scenario: Scenario, width: float, depth: np.ndarray, tolerance: float) -> np.ndarray:
    """1/m: the wavenumbers that a sensor feels of the jumps between cells of this width along the strike.

    They are a sawtooth, whose harmonics past the n-th leave about 1/n² of the first in the potential.
    """
    omega, ocean = 2 * np.pi * scenario.time.cutoff, scenario.ocean
    scale = np.maximum(np.minimum(omega**2 / ocean.gravity, 1 / depth), omega / np.min(ocean.sound_speed))
    first = np.minimum(width / (4 * depth), 1) * width * scale / (2 * np.pi**2)
    return 2 * np.pi / width * np.maximum(1, 2 * np.sqrt(first / tolerance))


def _loudness(scenario: Scenario, blocks: Blocks | None, k: np.ndarray, top: float) -> tuple[np.ndarray, np.ndarray]:
    """The logarithms of the shares of sound, and of gravity waves, that have each wavenumber or a greater one."""
    cutoff, rock, (left, right) = scenario.time.cutoff, scenario.rock, support(scenario.rupture).spans[0]
    marks = np.r_[outline(scenario.bathymetry)[0], left, right]
    marks = marks if blocks else np.clip(marks, left, right)
    places = np.unique(np.r_[marks[:: 1 + marks.size // 200], np.linspace(marks.min() - 1, marks.max() + 1, 100)])
    depth = np.minimum(*(depth_at(scenario.bathymetry, side) for side in (places[1:] - 1e-3, places[:-1] + 1e-3)))
    raised, radians = np.log(raising(scenario, blocks, places)(k[:, None]) + 1e-300), k[:, None] * depth
    omega = np.sqrt(scenario.ocean.gravity * k[:, None] * np.tanh(radians))
    # The front of a wave that has only begun to arrive holds shorter ones.
    x, seconds = np.ravel(scenario.sensors.x)[:, None], scenario.time.duration - earliest_start(scenario) + 2 / cutoff
    y, (low, high) = (
        np.reshape(0.0 if scenario.sensors.y is None else scenario.sensors.y, (-1, 1)),
        support(scenario.rupture).spans[1],
    )
    gaps = np.maximum(np.maximum(places[:-1] - x, x - places[1:]), 1.0), np.maximum(np.maximum(low - y, y - high), 0)
    apart = NEARER * np.hypot(*gaps).min(axis=0)
    in_time = 0.45 * scenario.ocean.gravity * (seconds / apart) ** 2
    lifted = (
        raised
        - np.maximum(k[:, None] - in_time, 0) * apart / 2.5
        - np.logaddexp(radians, -radians)
        + math.log(2) * (1 - (omega / (2.2 * np.pi * cutoff)) ** 8)
    )

    frequency = top * np.linspace(0.05, 1, 30)[:, None]
    waves = k < 2.2 * np.pi * frequency / np.array([[slowest(scenario, each)] for each in frequency[:, 0]])
    reaches = raised.max(axis=1)
    if blocks and rock:
        layers = np.r_[0, np.cumsum(thickest(rock))], np.ravel(rock.s_speed)
        reaches = -dimming(k, 2.2 * np.pi * frequency, *layers, NEARER * blocks.low[:, 2].min(keepdims=True))
    sound = np.where(waves, reaches - math.log(2) * (frequency / cutoff) ** 8, -np.inf)
    return tuple(np.maximum.accumulate(own[::-1])[::-1] for own in (sound.max(axis=0), lifted.max(axis=1)))  # type: ignore[return-value]


def _near_floor(scenario: Scenario, across: np.ndarray, along: np.ndarray, tolerance: float) -> tuple[np.ndarray, ...]:
    """(sensors,) 1/m: the last wavenumber that each needs of a moving floor's near field, and the last that it feels.

    That fades with the distance from a strip. Over the strip, smoothing its far ends does no harm.
    """
    source, sensors, digits = support(scenario.rupture), scenario.sensors, -math.log(tolerance)
    depth = depth_at(scenario.bathymetry, np.ravel(sensors.x))[:, None]
    height = np.where(sensors.on_floor[:, None], 0, np.reshape(sensors.heights(), (-1, 1)) + depth)
    near = 2 * digits / np.maximum(np.hypot(across, height), 1e-9)
    felt = np.maximum(near, 2 * digits / np.hypot(across, depth))
    if source.sharp:
        near = np.minimum(np.minimum(near, 4.2 * digits / np.maximum(along, 1e-9)), 36 * digits / depth)
    else:
        near = np.minimum(near, _of_cells(scenario, np.diff(source.y_edges).min(), depth, tolerance))
    return near.max(axis=1), felt.max(axis=1)


def _near_rock(
    blocks: Blocks, x: np.ndarray, y: np.ndarray, farthest: np.ndarray, tolerance: float
) -> tuple[np.ndarray, ...]:
    """The same for a source in the rock. Far along the strike the true field is faint, and what is left out is not."""
    across, gaps = np.maximum(NEARER * blocks.across(x), 1.0), NEARER * blocks.gaps(1, y)
    least = np.hypot(across, gaps).min(axis=1, keepdims=True)
    digits = np.log((1 + np.minimum(gaps, farthest[:, None]) / across) / tolerance) + 1.5 * np.log(least / across + 8)
    digits -= np.log1p(blocks.size / (3 * across))
    near = np.maximum(digits, 2) / across
    return np.minimum(near, 4.2 * -math.log(tolerance / 100) / np.maximum(gaps, 1e-9)).max(axis=1), 1.3 * near.max(
        axis=1
    )


def _needs(scenario: Scenario, blocks: Blocks | None, tolerance: float, slack: float) -> Needs | Path:
    """Or the one solve that serves, if no end of the source is ever heard."""
    source, sensors, ocean = support(scenario.rupture), scenario.sensors, scenario.ocean
    assert source.ends is not None
    if blocks:
        (left, low), (right, high) = blocks.low.T[:2], blocks.high.T[:2]
    else:
        left, right, low, high = np.broadcast_arrays(*map(np.ravel, (source.left, source.right, *source.ends)))
    x, y = (a[:, None] for a in np.broadcast_arrays(np.ravel(sensors.x), 0.0 if sensors.y is None else sensors.y))
    across = np.maximum(0, np.maximum(left - x, x - right))  # (sensor, strip)
    along = np.minimum(np.abs(y - low), np.abs(y - high))
    distance = np.hypot(across, np.where((low < y) & (y < high), 0, along))

    def reach_along(k: np.ndarray) -> np.ndarray:
        """(k, sensors): how far along the strike a sensor hears."""
        full = slack * travel(scenario, tolerance, k)[:, None]
        return np.sqrt(np.maximum(full**2 - (across.min(axis=1) / slack) ** 2, 0.1 * full**2))

    reach, edges = float(reach_along(np.zeros(1)).max()), source.edges[1] if source.y_edges is None else source.y_edges
    window = y.min() - reach, y.max() + reach
    covered = not blocks and low.max() <= window[0] and window[1] <= high.min()
    if covered and not np.any((window[0] < edges) & (edges < window[1])):
        return endless(reach, _travelled(scenario, tolerance))
    # There is room for the source to move by a share of its size, or of the depth.
    size = max(high.max() - low.min(), right.max() - left.min(), 4 * np.max(outline(scenario.bathymetry)[1]))
    size = max(size, 3 * blocks.high[:, 2].max()) if blocks else size
    farthest = np.minimum(slack * np.maximum(high.max() - y, y - low.min())[:, 0] + (slack - 0.95) * size, reach)

    # Travelling waves: sound up to the filter's edge; gravity waves that the floor can raise and that arrive in time.
    digits, top = -math.log(tolerance), band_edge(scenario, tolerance / 10)
    omega, depths = 2 * np.pi * top, outline(scenario.bathymetry)[1]
    shortest = omega**2 / ocean.gravity + omega / math.sqrt(ocean.gravity * depths.min())
    seconds = scenario.time.duration - earliest_start(scenario) + 2 / scenario.time.cutoff
    # The front of a wave that has only begun to arrive holds shorter ones.
    least = np.maximum(distance.min(axis=0), 1.0)
    in_time = 0.45 * ocean.gravity * (seconds / least) ** 2 + 2.5 * digits / least
    if source.frames is not None and np.any(source.frames):
        shortest = _content(source, np.linspace(0, min(shortest, digits / depths.min()), 2000), in_time, tolerance)
    trial = np.geomspace(omega / fastest(scenario) / 20, max(shortest, 1.2 * omega / slowest(scenario, top)), 200)
    loudness = _loudness(scenario, blocks, trial, top)
    sound, raised = (trial[own > math.log(_FAINT * tolerance)].max(initial=trial[0]) for own in loudness)
    knots = np.geomspace(
        min(sound, omega / fastest(scenario)) / 2, max(sound, min(raised, shortest, in_time.max())), _KNOTS
    )
    before = np.r_[0, knots[:-1]]  # each knot answers for the wavenumbers from the one before it
    heard = np.pad(_heard(scenario, omega, before, digits) | (before < sound)[:, None], [(0, 1), (0, 0)])
    passband = knots[np.flatnonzero(heard.any(axis=1))[-1]]

    if blocks:
        near, felt = _near_rock(blocks, x[:, 0], y[:, 0], farthest, tolerance)
        last = math.hypot(passband, near.max())
    else:
        near, felt = _near_floor(scenario, across, along, tolerance)
        last = passband + max(near.max(), 4 * digits / (farthest.max() + reach_along(knots[-1:]).max()))
    k = np.r_[0, np.geomspace(0.02 / (reach + farthest.max()), 300 * last, _SAMPLES)]
    heard = heard[np.searchsorted(knots, k)]
    travels = np.where(k < sound, reach_along(k).max(axis=1), travel(scenario, tolerance, k, sound=False) * slack)
    distances = (np.max(own * farthest, axis=1) for own in (heard, heard | (k[:, None] < felt)))
    falling = (
        np.maximum.accumulate(own[::-1])[::-1] for own in (np.minimum(travels, reach) * (k <= passband), *distances)
    )
    digits, fading = digits + math.log(3), digits + (7 if scenario.rock is None else 4)
    return Needs(k, *falling, np.interp(k, trial, np.maximum(np.maximum(*loudness), -99)), last, digits, fading)  # type: ignore[call-arg,arg-type]


def _travelled(scenario: Scenario, tolerance: float) -> float:
    return 0.95 * float(travel(scenario, tolerance, np.zeros(1))[0])


def choose_strike(
    scenario: Scenario, blocks: Blocks | None, tolerance: float, contour: Contour | None, slack: float
) -> Path | None:
    """The sum for this scenario, with room for the source to move by `slack`; None if none is needed.

    The `blocks` hold a source in the rock. The path may leave the real axis only if the `contour` is given.
    """
    if support(scenario.rupture).ends is None:
        return None
    if isinstance(needs := _needs(scenario, blocks, tolerance, slack), Path):
        return needs
    real = choose_path(needs, None, travelled := _travelled(scenario, tolerance))
    if scenario.rock is None or contour is None:
        return real
    time, top = scenario.time, band_edge(scenario, tolerance / 10)
    omega, enough = frequencies(contour)[::2], 4 * (needs.digits + 1.5) / needs.felt[0]
    clear = clear_height(
        scenario, omega[omega.real < 2 * np.pi * top], 2.2 * np.pi * top / slowest(scenario, top), enough
    )
    magnified = contour.damping * (time.duration - earliest_start(scenario))
    nearest = blocks.across(np.ravel(scenario.sensors.x)).min() if blocks else 0
    lift = Lift(clear, contour.damping / fastest(scenario), max(nearest, needs.digits / needs.last), magnified)
    lifted = choose_path(needs, lift, travelled)
    return lifted if _LIFTED_COST * lifted.size < real.size else real
