"""A linear Bayesian inversion for the floor's motion on a grid in space and time, and a forecast of the tsunami.

As in the digital twin of Henneking, Venkat, Ghattas and others (arXiv 2504.16344), the costly part is done ahead of
time: the wave solves, and the factoring of the posterior. New records then cost a few matrix–vector products.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from agw_jax import planning
from agw_jax.errors import InputError
from agw_jax.inversion.linear import LEAD, matern_root, most_probable, pulses_at, root_in_time, slow_basis, solve_pulses
from agw_jax.inversion.sampling import SAMPLES_PER_CYCLE, RecordsLike, as_records, clean, with_noise
from agw_jax.model.checks import check_scenario, refuse, require_positive
from agw_jax.model.pytree import floats
from agw_jax.model.records import SIGNALS, Record
from agw_jax.model.ruptures import GriddedRupture, Rupture
from agw_jax.model.scenario import Scenario, Sensors, Time

MAX_UNKNOWNS = 12_000
_BAND_95 = 1.959964


@dataclass(frozen=True, eq=False)
class Posterior:
    """What the records say of the floor's motion in K intervals on X cells, and of the surface at Q places.

    Attributes:
        rupture: the mean motion, ready to simulate.
        mean, spread: (K, X) m: the rise in each interval, and its standard deviation.
        uplift, uplift_spread: (X,) m: the same for the final uplift.
        time: (T,) s, of the forecast.
        forecast, forecast_spread: (Q, T) m: the elevation's mean and standard deviation.
        amplitude: m: the prior's standard deviation of the final uplift, as given or as chosen from the records.
        noise_factor: by how much the residuals exceed the stated noise; the spreads allow for it.
    """

    rupture: GriddedRupture
    mean: np.ndarray
    spread: np.ndarray
    uplift: np.ndarray
    uplift_spread: np.ndarray
    time: np.ndarray
    forecast: np.ndarray
    forecast_spread: np.ndarray
    amplitude: float
    noise_factor: float

    @property
    def band(self) -> tuple[np.ndarray, np.ndarray]:
        """(Q, T) m each: the lower and upper ends of the forecast's 95% credible band."""
        return self.forecast - _BAND_95 * self.forecast_spread, self.forecast + _BAND_95 * self.forecast_spread


class Factors(NamedTuple):
    """The posterior in the n directions that both the prior and the records leave uncorrelated."""

    strengths: np.ndarray  # (n,): the squared signal-to-noise ratio of each, for a prior amplitude of 1 m
    projection: np.ndarray  # (n, data): from whitened data
    outputs: np.ndarray  # (K × X + X + Q × T, n): to the motion, the final uplift and the forecast


@dataclass(frozen=True, eq=False)
class LinearInversion:
    """The solved part of a linear inversion. Make it with `linear_inversion`, or `load_inversion`.

    Attributes:
        scenario: its bathymetry, sensors and time. Its rupture is the grid, at rest.
        forecast_x: (Q,) m.
        channels: the records that it expects, without values: sensor, signal, times and noise.
        band: Hz, above which the records are not used; None for all of them.
        length, duration: over which the prior holds the floor's velocity to be smooth, m and s.
    """

    scenario: Scenario
    forecast_x: np.ndarray
    channels: tuple[Record, ...]
    band: float | None
    length: float
    duration: float
    _pulses: np.ndarray  # (3, S + Q, X, lags): the traces when one cell rises by 1 m in one interval

    @property
    def _grid(self) -> GriddedRupture:
        assert isinstance(self.scenario.rupture, GriddedRupture)
        return self.scenario.rupture

    @property
    def forecast_time(self) -> np.ndarray:
        """(T,) s."""
        time = self.scenario.time
        stride = max(1, time.samples // 600)
        return time.step * np.arange(0, time.samples, stride)

    def _design(self, signal: str, row: int, times: np.ndarray) -> np.ndarray:
        """(N, K × X): one trace at these times, for a rise of 1 m of each cell in each interval."""
        cutoff, pulses = self.scenario.time.cutoff, self._pulses[SIGNALS.index(signal), row]
        lags = (times[:, None] - self._grid.time[:-1] + LEAD / cutoff).ravel()
        return pulses_at(pulses, lags, cutoff).reshape(times.size, -1)

    @cached_property
    def _bases(self) -> list[np.ndarray | None]:
        return [None if self.band is None else slow_basis(channel.time, self.band) for channel in self.channels]

    def _whiten(self, parts: list[np.ndarray]) -> np.ndarray:
        pieces = zip(parts, self._bases, self.channels, strict=True)
        return np.concatenate([(part if basis is None else basis.T @ part) / c.noise for part, basis, c in pieces])

    @cached_property
    def _factors(self) -> Factors:
        grid, names = self._grid, self.scenario.sensors.labels
        in_time = root_in_time(grid.time[:-1], self.duration)
        root = np.kron(in_time, matern_root((grid.x_edges[1:] + grid.x_edges[:-1]) / 2, self.length))
        design = self._whiten([self._design(c.signal, names.index(c.sensor), c.time) for c in self.channels]) @ root
        strengths, axes = np.linalg.eigh(design.T @ design)
        motion = root @ axes
        forecast = [self._design("elevation", len(names) + q, self.forecast_time) for q in range(self.forecast_x.size)]
        outputs = [
            motion,
            motion.reshape(*grid.uplift.shape[:2], -1).sum(axis=0),
            *(part @ motion for part in forecast),
        ]
        return Factors(np.maximum(strengths, 0), axes.T @ design.T, np.vstack(outputs))

    @cached_property
    def _squares(self) -> np.ndarray:
        return self._factors.outputs**2

    def _prepared(self) -> "LinearInversion":
        unknowns = self._grid.uplift.size
        rows = sum(channel.time.size for channel in self.channels) + self.forecast_x.size * self.forecast_time.size
        planning.require_memory(
            8 * unknowns * (3 * rows + 8 * unknowns),
            "This inversion",
            "Use a coarser grid or a shorter window.",
            on_host=True,
        )
        self._squares  # noqa: B018
        return self

    def using(self, *, window: float | None = None, band: float | None = None) -> "LinearInversion":
        """The same inversion for only the first `window` seconds of its records, or only their part below `band` (Hz).

        This factors again, which takes seconds, but solves no waves.
        """
        channels = self.channels
        if window is not None:
            require_positive("window", window, "seconds")
            channels = tuple(replace(c, time=c.time[c.time <= window * (1 + 1e-9)]) for c in channels)
            if min(channel.time.size for channel in channels) < 4:
                raise InputError(f"window is {window:g} s, which holds fewer than 4 samples. Lengthen it.")
        if band is not None:
            require_positive("band", band, "hertz")
        return replace(self, channels=channels, band=band or self.band)._prepared()

    def _gather(self, records: RecordsLike | np.ndarray) -> tuple["LinearInversion", list[np.ndarray]]:
        """The samples for each channel, and the inversion whose channels they fill."""
        if isinstance(records, np.ndarray | Array):
            if records.ndim != 2 or len(records) != len(self.channels):
                raise InputError(
                    f"records has shape {records.shape}. Give one row for each of the {len(self.channels)} sensors."
                )
            time = self.scenario.time.step * np.arange(records.shape[1])
            records = [
                replace(c, time=time, values=np.asarray(row)) for c, row in zip(self.channels, records, strict=True)
            ]
        expected, found = {channel.name: channel for channel in self.channels}, []
        for record in as_records(records, self.scenario):
            if record.name in expected:
                channel = expected[record.name]
                early = ~(np.asarray(record.time) > channel.time[-1] + 1e-6)
                if early.any() and np.shape(record.values) == early.shape:
                    record = replace(
                        record, time=np.asarray(record.time)[early], values=np.asarray(record.values)[early]
                    )
                found.append(
                    replace(clean(record, self.scenario, channel.time[-1] + 1e-6), noise=record.noise or channel.noise)
                )
            elif record.sensor not in self.scenario.sensors.labels:
                clean(record, self.scenario, np.inf)
        if not found:
            raise InputError(
                f"None of the records is one that this inversion expects, such as {self.channels[0].name!r}."
            )
        found.sort(key=lambda record: list(expected).index(record.name))
        same = len(found) == len(self.channels) and all(
            r.noise == c.noise and r.time.shape == c.time.shape and np.allclose(r.time, c.time, rtol=0, atol=1e-6)
            for r, c in zip(found, self.channels, strict=True)
        )
        return self if same else replace(self, channels=tuple(found))._prepared(), [record.values for record in found]

    def update(self, records: RecordsLike | np.ndarray, amplitude: float | None = None) -> Posterior:
        """The posterior and the forecast for new records. What comes after the window is ignored.

        Records with gaps, other times or missing sensors are used exactly too, but need a new factoring first.

        Args:
            records: a file, `Signals`, a list of `Record`, or an array (S, samples) at the scenario's time step.
            amplitude: the prior's standard deviation of the final uplift, m. By default it is the one under which
                the records are most probable.
        """
        if amplitude is not None:
            require_positive("amplitude", amplitude, "metres")
        inversion, samples = self._gather(records)
        (strengths, projection, outputs), data = inversion._factors, inversion._whiten(samples)
        seen = projection @ data
        amplitude, excess, _ = most_probable(strengths, seen, data, amplitude)
        variances = 1 / (strengths / excess + amplitude**-2)
        grid, cuts = self._grid, np.cumsum([self._grid.uplift.size, self._grid.x_edges.size - 1])
        means, spreads = (
            np.split(outputs @ (variances * seen / excess), cuts),
            np.split(np.sqrt(inversion._squares @ variances), cuts),
        )
        mean, spread = (parts[0].reshape(grid.uplift.shape[:2]) for parts in (means, spreads))
        forecast, doubt = (parts[2].reshape(self.forecast_x.size, -1) for parts in (means, spreads))
        rupture = replace(grid, uplift=mean.cumsum(axis=0).reshape(grid.uplift.shape))
        return Posterior(
            rupture, mean, spread, means[1], spreads[1], self.forecast_time, forecast, doubt, amplitude, excess**0.5
        )

    def save(self, path: str | Path) -> None:
        """Write a NetCDF file for `load_inversion`."""
        from agw_jax.inversion.storage import save_inversion

        save_inversion(self, path)


def linear_inversion(
    scenario: Scenario, x_edges: Any, times: Any, forecast_x: Any, *, noise: float | Mapping[str, float],
    window: float = 120.0, signal: str = "pressure", band: float | None = None, length: float | None = None,
    duration: float | None = None, y_edges: Any = None, forecast_y: Any = None, tolerance: float | None = None,
    mesh: Any = None,
) -> LinearInversion:  # fmt: skip
    """Do the costly part of an inversion once, for a bathymetry and its sensors.

    Args:
        scenario: its rupture is not used. Its duration is that of the forecast, and its step that of the records.
        x_edges: (X + 1,) m: the cells that may move.
        times: (K + 1,) s, evenly spaced: the intervals in each of which a cell rises at a steady speed.
        forecast_x, forecast_y: (Q,) m: where to forecast the surface.
        noise: standard deviation of one sample, taken as white: one number, or by sensor.
        window: s of record to use.
        signal: what the sensors measure: "pressure", "gauge" or "elevation".
        band: Hz; use only what lies below it. Give one, of 0.6 × cutoff or less, for records that are not low-passed.
        length, duration: m and s over which the prior is smooth; by default three cells and two intervals.
        y_edges: (2,) m: the source's extent along the strike. By default it has no end.
        tolerance, mesh: as for `plan`.
    """
    x_edges, times, places = (
        np.atleast_1d(floats(a, n)) for a, n in ((x_edges, "x_edges"), (times, "times"), (forecast_x, "forecast_x"))
    )
    shape = max(times.size - 1, 0), max(x_edges.size - 1, 0)
    if not 0 < shape[0] * shape[1] <= MAX_UNKNOWNS:
        raise InputError(
            f"The grid has {shape[0]} intervals by {shape[1]} cells. Give from 1 to {MAX_UNKNOWNS} unknowns."
        )
    scenario = replace(
        scenario, rupture=GriddedRupture(x_edges, times, np.zeros(shape + (1,) * (y_edges is not None)), y_edges)
    )
    check_scenario(scenario)
    interval, time, sensors = times[1] - times[0], scenario.time, scenario.sensors
    refuse(
        "times",
        times,
        lambda t: np.abs(t - t[0] - interval * np.arange(t.size)) > 1e-6 * interval,
        "Space them evenly.",
    )
    refuse("forecast_x", places, lambda x: ~np.isfinite(x), "Give a finite number of metres.")
    length, duration = length or 3 * float(np.diff(x_edges).mean()), duration or 2 * float(interval)
    for name, value, unit in (
        ("window", window, "seconds"),
        ("length", length, "metres"),
        ("duration", duration, "seconds"),
    ):
        require_positive(name, value, unit)
    if window > time.duration:
        raise InputError(f"window is {window:g} s, outside the simulated {time.duration:g} s. Shorten it.")
    samples = time.step * np.arange(Time(window, time.step, time.cutoff).samples)
    blank = [clean(Record(name, samples, 0 * samples, signal), scenario, window) for name in sensors.labels]
    channels = with_noise(blank, noise)
    if silent := [channel.sensor for channel in channels if channel.noise is None]:
        raise InputError(f"noise has no level for the sensor {silent[0]!r}. Give one for each.")

    # The sea does not change with time, so one pulse for each cell serves every interval.
    count, lead, step = len(sensors.labels), LEAD / time.cutoff, 1 / (SAMPLES_PER_CYCLE * time.cutoff)
    z = [
        None if floor else z
        for floor, z in zip(sensors.on_floor, np.broadcast_to(sensors.heights(), count), strict=True)
    ]
    y = [np.broadcast_to(0.0 if y is None else y, n) for y, n in ((sensors.y, count), (forecast_y, places.size))]
    forecasts = (f"forecast_x[{n}]" for n in itertools.count())
    names = *sensors.labels, *itertools.islice((name for name in forecasts if name not in sensors.labels), places.size)
    pulse = replace(
        scenario,
        rupture=Rupture(
            x_edges[:-1], x_edges[1:], 1.0, interval, lead, "constant", None, *(() if y_edges is None else y_edges)
        ),
        sensors=Sensors(np.r_[sensors.x, places], z + [0.0] * places.size, np.concatenate(y), names),
        time=Time(time.duration - times[0] + lead + 5 * step, step, time.cutoff),
    )
    plan = planning.plan(pulse, tolerance, mesh=mesh)
    pulses = solve_pulses(pulse, plan, shape[1], "Use fewer cells or sensors, or a lower cutoff.")
    return LinearInversion(scenario, places, tuple(channels), None, length, duration, pulses).using(band=band)
