"""Choosing the wavenumbers along the strike, for a source of finite length."""

import math

import numpy as np

from agw_jax.model.floors import depth_at, outline
from agw_jax.model.ruptures import Support, support
from agw_jax.model.scenario import Scenario
from agw_jax.planning.contour import earliest_start
from agw_jax.planning.speeds import band_edge, fastest, gravity_waves, slowest, travel
from agw_jax.planning.strike_sum import StrikeSum, Tail

_FEW = 8
_KNOTS = 48  # wavenumbers at which the waves are examined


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


def choose_strike(scenario: Scenario, tolerance: float, slack: float = 1.1) -> StrikeSum | None:
    """The sum for this scenario, with room for the source to move by `slack`; None if none is needed."""
    source, sensors, ocean = support(scenario.rupture), scenario.sensors, scenario.ocean
    if source.ends is None or source.buried is not None:
        return None
    floor, (places, depths) = scenario.bathymetry, outline(scenario.bathymetry)
    left, right, low, high = np.broadcast_arrays(*map(np.ravel, (source.left, source.right, *source.ends)))
    x, y, z = (
        a[:, None]
        for a in np.broadcast_arrays(np.ravel(sensors.x), 0.0 if sensors.y is None else sensors.y, sensors.heights())
    )
    across = np.maximum(0, np.maximum(left - x, x - right))  # (sensor, strip)
    along = np.minimum(np.abs(y - low), np.abs(y - high))
    distance = np.hypot(across, np.where((low < y) & (y < high), 0, along))

    def reach_along(k: np.ndarray) -> np.ndarray:
        """(k, sensors): how far along the strike a sensor hears."""
        full = slack * travel(scenario, tolerance, k)[:, None]
        return np.sqrt(np.maximum(full**2 - (across.min(axis=1) / slack) ** 2, 0.1 * full**2))

    reach = float(reach_along(np.zeros(1)).max())
    window = float(y.min() - reach), float(y.max() + reach)
    travelled = 0.95 * float(travel(scenario, tolerance, np.zeros(1))[0])
    edges = source.edges[1] if source.y_edges is None else source.y_edges
    if low.max() <= window[0] and window[1] <= high.min() and not np.any((window[0] < edges) & (edges < window[1])):
        return StrikeSum((0.0,), (window[1] - window[0],), 0.0, 0.0, window, travel=travelled)  # no edge is ever heard
    farthest = np.maximum(np.maximum(min(high.max(), window[1]) - y, y - max(low.min(), window[0])), 0)[:, 0]

    # Travelling waves: sound up to the filter's edge; gravity waves that the floor can raise and that arrive in time.
    digits, top = -math.log(tolerance), band_edge(scenario, tolerance / 10)
    omega = 2 * np.pi * top
    moving = np.clip(np.r_[places - 1e-3, places + 1e-3, left.min(), right.max()], left.min(), right.max())
    shortest = omega**2 / ocean.gravity + omega / math.sqrt(ocean.gravity * depths.min())
    seconds = scenario.time.duration - earliest_start(scenario) + 2 / scenario.time.cutoff
    # The front of a wave that has only begun to arrive holds shorter ones.
    least = np.maximum(distance.min(axis=0), 1.0)
    in_time = 0.45 * ocean.gravity * (seconds / least) ** 2 + 2.5 * digits / least
    raised = min(shortest, in_time.max(), digits / depth_at(floor, moving).min())
    if source.frames is not None and np.any(source.frames):
        raised = _content(source, np.linspace(0, raised, 2000), in_time, tolerance)
    sound = omega / slowest(scenario, top)
    knots = np.geomspace(min(sound, omega / fastest(scenario)) / 2, max(sound, raised), _KNOTS)
    before = np.r_[0, knots[:-1]]  # each knot answers for the wavenumbers from the one before it
    heard = _heard(scenario, omega, before, digits) | (before < sound)[:, None]
    count = np.flatnonzero(heard.any(axis=1))[-1] + 1
    knots, before, heard, passband = knots[:count], before[:count], heard[:count], float(knots[count - 1])

    # The near field fades with distance from the strip; over the strip, smoothing its far ends does no harm.
    depth = depth_at(floor, x)
    height = np.where(sensors.on_floor[:, None], 0, z + depth)
    near = 2 * digits / np.maximum(np.hypot(across, height), 1e-9)
    felt = before[:, None] < np.maximum(near, 2 * digits / np.hypot(across, depth)).max(axis=1)
    if source.sharp:
        near = np.minimum(np.minimum(near, 4.2 * digits / np.maximum(along, 1e-9)), 36 * digits / depth)
    else:
        near = np.minimum(near, _of_cells(scenario, np.diff(source.y_edges).min(), depth, tolerance))

    periods = np.max((heard | felt) * farthest + reach_along(before), axis=1)
    periods = np.maximum.accumulate(periods[::-1])[::-1]
    stopband = passband + max(near.max(), 40 / periods[-1])
    plain = StrikeSum(
        tuple(knots.tolist()), tuple(periods.tolist()), passband, float(stopband), window, tuple(felt[-1].tolist()),
        gaps=tuple((periods - np.max((heard | felt) * farthest, axis=1)).tolist()),
        travel=travelled, farthest=float(farthest.max() + 0.05 * periods[-1] + 0.1 * reach_along(before[-1:]).min()),
    )  # fmt: skip
    interpolated = plain._replace(tail=_tail(plain, digits, one_y=np.size(sensors.y) == 1))
    return interpolated if interpolated.size < plain.size else plain


def _tail(plain: StrikeSum, digits: float, one_y: bool) -> Tail:
    """In log k the Green's function is analytic in a strip, but for the travelling waves just below the passband."""
    period, half = plain.periods[-1], math.log(plain.stopband / plain.passband) / 2
    nodes = math.ceil((digits + 2) / min(math.asinh(1 / half), math.sqrt(0.6 / half)))
    # A few sensors are all served, so that the source may move towards any of them.
    served = np.array(plain.near) | (len(plain.near) <= _FEW) | one_y
    served[0] |= not served.any()
    group = np.where(served, 0 if one_y else np.cumsum(served) - 1, -2)
    return Tail(max(0.15 * plain.passband, 60 / period), max(nodes, 4), 1.5 * period, tuple(group.tolist()), one_y)
