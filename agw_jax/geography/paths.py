"""Whether the floor along one line can stand for the sea between the source and each sensor."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agw_jax.geography.geodesy import Line, travel, wgs84
from agw_jax.model.floors import depth_at
from agw_jax.model.ruptures import Source, body, support
from agw_jax.model.scenario import Scenario
from agw_jax.model.stepping import LEAST_DEPTH

Heights = Callable[[np.ndarray, np.ndarray], np.ndarray]  # m above the sea at longitudes and latitudes; NaN if unknown

LATE = 0.05  # of the waves' period: a delay that changes a trace by 30%
_MOST_SAMPLES = 4000, 1_000_000  # on one path, and on all
_MOST_DOUBTS = 10


@dataclass(frozen=True, eq=False)
class TravelTimes:
    """How long a long wave takes from the middle of the source to each of S sensors, from `check_paths`.

    As the `delays` of a fit, it leaves each record's delay free under its prior.

    Attributes:
        sensors: their names.
        real, model: (S,) s: over the grid, and over the model's floor. They are equal for a sensor above the source.
        period: s, of the waves that the source sends out.
    """

    sensors: tuple[str, ...]
    real: np.ndarray
    model: np.ndarray
    period: float

    @property
    def delays(self) -> dict[str, float]:
        """s, by sensor: how much later than the model its record is expected."""
        return dict(zip(self.sensors, (self.real - self.model).tolist(), strict=True))

    @property
    def priors(self) -> dict[str, tuple[float, float]]:
        """Those delays, each with a standard deviation of half its size and 1% of the travel time, in quadrature.

        A wave does not keep to the geodesic, nor does it all start at the middle of the source.
        """
        pairs = zip(self.delays.items(), self.real, strict=True)
        return {name: (delay, float(np.hypot(delay / 2, real / 100))) for (name, delay), real in pairs}


class _Paths(NamedTuple):
    """Geodesics from the source to S sensors."""

    start: np.ndarray  # (2, S) degrees
    azimuth: np.ndarray  # (S,) degrees
    length: np.ndarray  # (S,) m
    land: np.ndarray  # (2, S) degrees: where each first meets land; NaN if it does not
    real: np.ndarray  # (S,) s: the time of a long wave over the grid
    model: np.ndarray  # (S,) s: and over the model's floor


def _parts(source: Source) -> list[np.ndarray]:
    """x and y (m) of the parts of a source, how much each moves, and the width (m) of its uplift along x."""
    x, y, weight, width = body(source)[:4]
    return [np.ravel(a) for a in np.broadcast_arrays(x, y, np.abs(weight), width)]


def _centre(source: Source, line: Line, heights: Heights) -> tuple[float, float]:
    """x and y (m) of the middle of the motion that lies under water."""
    x, y, weight, _ = _parts(source)
    wet = ~(heights(*line.to_lonlat(x, y)) >= 0)
    weight = next(each for each in (weight * wet, weight, 1.0 * wet, np.ones(x.size)) if each.any())
    return float(np.average(x, weights=weight)), float(np.average(y, weights=weight))


def _period(scenario: Scenario) -> float:
    """s: that of a long wave whose crest is as wide as the uplift, and no less than the rms period of the band."""
    x, _, weight, width = _parts(scenario.rupture)
    weight = weight if weight.any() else np.ones(x.size)
    middle = np.average(x, weights=weight)
    depth = np.maximum(np.average(depth_at(scenario.bathymetry, x), weights=weight), LEAST_DEPTH)
    extent = np.sqrt(np.average(12 * (x - middle) ** 2 + width**2, weights=weight))  # of an even uplift that is as wide
    wavelength = body(scenario.rupture).crests * extent
    return float(max(wavelength / np.sqrt(scenario.ocean.gravity * depth), 3**0.5 / scenario.time.cutoff))


def _is_above(source: Source, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Whether each point lies over the source, where the wave is there from the start."""
    inside = [(low <= a) & (a <= high) for a, (low, high) in zip((x, y), body(source).spans, strict=False)]
    return np.all(inside, axis=0)


def _follow(scenario: Scenario, line: Line, heights: Heights, cell: float, x: np.ndarray, y: np.ndarray) -> _Paths:
    x0, y0 = _centre(scenario.rupture, line, heights)
    # A source with no end reaches each sensor from straight across.
    from_y = y if support(scenario.rupture).ends is None else np.full(y.shape, y0)
    start = np.array(line.to_lonlat(x0, from_y))
    azimuth, _, length = map(np.array, wgs84().inv(*start.tolist(), *np.array(line.to_lonlat(x, y)).tolist()))
    count = int(np.clip(2 * length.max() / cell, 16, min(_MOST_SAMPLES[0], _MOST_SAMPLES[1] / x.size)))
    share = (np.arange(count) + 0.5) / count
    lon, lat, _ = travel(start[0, :, None], start[1, :, None], azimuth[:, None], length[:, None] * share)
    real, model = -heights(lon, lat), depth_at(scenario.bathymetry, x0 + (x - x0)[:, None] * share)
    real = np.where(np.isnan(real), model, real)  # beyond the grid nothing speaks against the model

    # A fault may lie under the coast, and a grid may put a gauge at the shore in a dry cell: neither is in the way.
    afloat = np.maximum.accumulate(real > 0, axis=1) | (real <= 0).all(axis=1, keepdims=True)
    dry = (real <= 0) & afloat & (length[:, None] * (1 - share) > cell)
    first = np.arange(x.size), dry.argmax(axis=1)

    def seconds(distance: np.ndarray, depth: np.ndarray) -> np.ndarray:
        return distance * np.mean(afloat / np.sqrt(scenario.ocean.gravity * np.maximum(depth, LEAST_DEPTH)), axis=1)

    land = np.where(dry.any(axis=1), [lon[first], lat[first]], np.nan)
    times = seconds(length, np.where(real > 0, real, model)), seconds(np.hypot(x - x0, y - from_y), model)
    return _Paths(start, azimuth % 360, length, land, *times)


def _doubt(name: str, paths: _Paths, i: int, period: float) -> str:
    source = "the source at ({:.2f}, {:.2f})".format(*paths.start[:, i])
    better = f"azimuth = {paths.azimuth[i]:.0f}"
    if np.isfinite(paths.land[0, i]):
        return (
            f"The path from {source} to the sensor {name!r} crosses land at ({paths.land[0, i]:.2f},"
            f" {paths.land[1, i]:.2f}), where the model has open sea. Leave the sensor out; or, if that is only an"
            f" islet or a shore, lay the line through the source with {better}."
        )
    error = paths.model[i] / paths.real[i] - 1
    return (
        f"A long wave takes {paths.real[i]:.0f} s from {source} to the sensor {name!r} on the grid, but"
        f" {paths.model[i]:.0f} s in the model, which is {abs(error):.0%} {'late' if error > 0 else 'early'}, or"
        f" {abs(paths.model[i] - paths.real[i]) / period:.2f} of the waves' period. For this sensor, lay the line"
        f" through the source with {better}, and on for {paths.length[i] / 1e3:.0f} km; or give a fit its delay."
    )


def follow_paths(scenario: Scenario, line: Line, heights: Heights, cell: float) -> tuple[TravelTimes, list[str]]:
    """The travel times, and a message for each sensor whose path crosses land, or takes another time than the model's.

    `cell` is the size of the grid's cells, m.
    """
    sensors = scenario.sensors
    x, y = np.broadcast_arrays(np.ravel(sensors.x), 0.0 if sensors.y is None else np.ravel(sensors.y))
    paths = _follow(scenario, line, heights, cell, x, y)
    real = np.where(_is_above(scenario.rupture, x, y), paths.model, paths.real)
    times = TravelTimes(sensors.labels, real, paths.model, _period(scenario))
    mistimed = np.abs(paths.model - real) > LATE * times.period
    found = np.flatnonzero(np.isfinite(paths.land[0]) | mistimed)
    doubts = [_doubt(sensors.labels[i], paths, i, times.period) for i in found[:_MOST_DOUBTS]]
    if others := [repr(sensors.labels[i]) for i in found[_MOST_DOUBTS:]]:
        doubts.append(f"The line does not fit the paths to these sensors either: {', '.join(others)}.")
    return times, doubts
