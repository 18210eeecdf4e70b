"""A linear Bayesian inversion for the floor's motion on a grid in space and time, and a forecast of the tsunami.

As in the digital twin of Henneking, Venkat, Ghattas and others (arXiv 2504.16344), the costly part is done ahead of
time: the wave solves, and the factoring of the posterior. New records then cost a few matrix–vector products.
"""

import itertools
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from jax import Array

from agw_jax import planning
from agw_jax.errors import AccuracyWarning, InputError
from agw_jax.files.stored.netcdf import Variable, write_dataset
from agw_jax.inversion.gridded.forecast import Posterior
from agw_jax.inversion.linear import matern_root, pulses_at, root_in_time, solve_pulses
from agw_jax.inversion.observations.band import warn_of_filters
from agw_jax.inversion.observations.delays import Delays
from agw_jax.inversion.observations.observed import Observations, observe
from agw_jax.inversion.observations.records import RecordsLike, as_records, clean, in_windows
from agw_jax.inversion.observations.sampling import LEAD, SAMPLES_PER_CYCLE
from agw_jax.inversion.observations.verdict import FAR_ABOVE, above_noise
from agw_jax.inversion.posterior import Gaussian, gaussian
from agw_jax.inversion.results import FORMAT, by_name
from agw_jax.model.checks import check_scenario, refuse, require_positive
from agw_jax.model.pytree import floats
from agw_jax.model.records import SIGNALS, Record
from agw_jax.model.ruptures import GriddedRupture, Rupture, source_as
from agw_jax.model.scenario import Scenario, Sensors, Time

MAX_UNKNOWNS = 12_000
KIND = "linear inversion"


def _window(window: Any) -> Any:
    """As the other inversions take it. Here one number stands for the seconds from the start."""
    if isinstance(window, Mapping | list | tuple) or np.ndim(window):
        return window
    require_positive("window", window, "seconds")
    return 0.0, window * (1 + 1e-9)


@dataclass(frozen=True, eq=False, repr=False)
class LinearInversion:
    """The solved part of a linear inversion. Make it with `linear_inversion`, or `load_inversion`.

    Attributes:
        scenario: its bathymetry, sensors and time. Its rupture is the grid, at rest.
        forecast_x: (Q,) m.
        channels: the records that it expects, without values: sensor, signal, times and noise.
        band: Hz, above which the records are not used; None for all of them.
        length, duration: over which the prior holds the floor's velocity to be smooth, m and s.
        record_delays: s, by record: how much later it is than the model.
    """

    scenario: Scenario
    forecast_x: np.ndarray
    channels: tuple[Record, ...]
    band: float | None
    length: float
    duration: float
    _pulses: np.ndarray  # (3, S + Q, X, lags): the traces when one cell rises by 1 m in one interval
    record_delays: dict[str, float] = field(default_factory=dict)

    def __repr__(self) -> str:
        intervals, cells = self._grid.uplift.shape[:2]
        return (
            f"<LinearInversion: {cells} cell(s) by {intervals} interval(s), {len(self.channels)} record(s),"
            f" {self.forecast_x.size} place(s) to forecast>"
        )

    @property
    def _grid(self) -> GriddedRupture:
        return source_as(self.scenario.rupture, GriddedRupture)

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
    def _observations(self) -> Observations:
        delays = np.array([self.record_delays.get(channel.name, 0.0) for channel in self.channels])
        return Observations(list(self.channels), Delays(delays, np.zeros((delays.size, 0)), np.zeros(0)))

    def _whiten(self, columns: list[np.ndarray]) -> list[np.ndarray]:
        parts = self._observations.whiten(columns, self.band, self._observations.scales)
        if self.band is None:
            return parts
        return [f.independent @ part for f, part in zip(self._observations.filters(self.band), parts, strict=True)]

    @cached_property
    def _factors(self) -> Gaussian:
        """Its outputs are the motion (K × X), the final uplift (X) and the forecast (Q × T)."""
        grid, names = self._grid, self.scenario.sensors.labels
        in_time = root_in_time(grid.time[:-1], self.duration)
        root = np.kron(in_time, matern_root((grid.x_edges[1:] + grid.x_edges[:-1]) / 2, self.length))
        pairs = zip(self.channels, self._observations.model_times(), strict=True)
        design = np.vstack(self._whiten([self._design(c.signal, names.index(c.sensor), times) for c, times in pairs]))
        factors = gaussian(design @ root, complete=True)
        motion = root @ factors.outputs
        forecast = [self._design("elevation", len(names) + q, self.forecast_time) for q in range(self.forecast_x.size)]
        outputs = [
            motion,
            motion.reshape(*grid.uplift.shape[:2], -1).sum(axis=0),
            *(part @ motion for part in forecast),
        ]
        return factors._replace(outputs=np.vstack(outputs))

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

    def using(self, *, window: Any = None, band: float | None = None) -> "LinearInversion":
        """The same inversion for only a `window` of its records, or only their part below `band` (Hz).

        This factors again, which takes seconds, but solves no waves.
        """
        channels = self.channels
        if window is not None:
            channels = tuple(in_windows(list(channels), _window(window)))
            if min(channel.time.size for channel in channels) < 4:
                raise InputError(f"window is {window!r:.60} s, which holds fewer than 4 samples. Lengthen it.")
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
                time = np.asarray(record.time)
                inside = ~((time > channel.time[-1] + 1e-6) | ((time >= 0) & (time < channel.time[0] - 1e-6)))
                if inside.any() and np.shape(record.values) == inside.shape:
                    record = replace(record, time=time[inside], values=np.asanyarray(record.values)[inside])
                found.append(
                    replace(clean(record, self.scenario, channel.time[-1] + 1e-6), noise=record.noise or channel.noise)
                )
            elif record.sensor not in self.scenario.sensors.labels:
                clean(record, self.scenario, np.inf)
        if not found:
            raise InputError(
                f"None of the records is one that this inversion expects, such as {self.channels[0].name!r}."
            )
        warn_of_filters(found, self.scenario.time.cutoff, self.band or np.inf)
        found.sort(key=lambda record: list(expected).index(record.name))
        same = len(found) == len(self.channels) and all(
            r.noise == c.noise and r.time.shape == c.time.shape and np.allclose(r.time, c.time, rtol=0, atol=1e-6)
            for r, c in zip(found, self.channels, strict=True)
        )
        blank = tuple(replace(record, values=0 * record.values) for record in found)
        return self if same else replace(self, channels=blank)._prepared(), [record.values for record in found]

    def update(self, records: RecordsLike | np.ndarray, amplitude: float | None = None) -> Posterior:
        """The posterior and the forecast for new records. What lies outside the window is ignored.

        Records with gaps, other times or missing sensors are used exactly too, but need a new factoring first. If the
        model does not explain them, the posterior's `status` says so, and there is an `AccuracyWarning`.

        Args:
            records: a file, `Signals`, a list of `Record`, or an array (S, samples) at the scenario's time step.
            amplitude: the prior's standard deviation of the final uplift, m. By default it is the one under which
                the records are most probable.
        """
        if given := amplitude is not None:
            require_positive("amplitude", amplitude, "metres")
        inversion, samples = self._gather(records)
        factors, observations, parts = inversion._factors, inversion._observations, inversion._whiten(samples)
        data = np.vstack(parts)[:, 0]
        amplitude, excess, _ = factors.most_probable(data, amplitude)
        middle = factors.mean(data, amplitude, excess)
        residuals = np.split(data - middle @ factors.projection, np.cumsum(list(map(len, parts)))[:-1])
        doubt = above_noise(
            observations, np.array([part @ part for part in residuals]) * observations.scales**2, self.band
        )
        if not doubt and excess > FAR_ABOVE**2:
            doubt = f"they call for {excess**0.5:.3g} times the stated noise"

        grid, cuts = self._grid, np.cumsum([self._grid.uplift.size, self._grid.x_edges.size - 1])
        deviations = np.sqrt(inversion._squares @ factors.variances(amplitude, excess))
        motion, uplift, forecast = np.split(np.array([factors.outputs @ middle, deviations]), cuts, axis=1)
        motion, forecast = motion.reshape(2, *grid.uplift.shape[:2]), forecast.reshape(2, self.forecast_x.size, -1)
        if not doubt and not given:
            doubt = _cancelling(factors, middle, amplitude, excess, uplift[0])
        rupture = replace(grid, uplift=motion[0].cumsum(axis=0).reshape(grid.uplift.shape))
        posterior = Posterior(
            rupture, motion[0], motion[1], uplift[0], uplift[1], self.forecast_time, forecast[0], forecast[1],
            amplitude, excess**0.5, *_verdict(doubt), replace(self.scenario, rupture=rupture), self.forecast_x,
        )  # fmt: skip
        if doubt:
            warnings.warn(posterior.message, AccuracyWarning, stacklevel=2)
        return posterior

    def save(self, path: str | Path) -> None:
        """Write a NetCDF file for `load_inversion`: the solved waves, and the factors that make an update quick."""
        channels, factors = self.channels, self._factors
        variables: dict[str, Variable] = {
            "forecast_x": (("place",), self.forecast_x, {"units": "m"}),
            "sensor": (("channel",), [channel.sensor for channel in channels], {}),
            "signal": (("channel",), [channel.signal for channel in channels], {}),
            "noise": (("channel",), np.array([channel.noise for channel in channels], float), {}),
            "delay": (("channel",), delays := self._observations.delays.usual, {"units": "s"}),
            "samples": (("channel",), [channel.time.size for channel in channels], {}),
            "sample_time": (("sample",), np.concatenate([channel.time for channel in channels]), {"units": "s"}),
            "pulses": (("kind", "point", "cell", "lag"), self._pulses, {}),
        }
        if self.band is None:
            axes = ("direction",), ("direction", "datum"), ("output", "direction")
            variables |= {name: (own, a, {}) for name, own, a in zip(factors._fields, axes, factors, strict=True)}
        attributes = {"band": self.band or np.inf, "length": self.length, "duration": self.duration}
        write_dataset(path, KIND, self.scenario, variables, attributes, FORMAT if self.band or delays.any() else 1)


def _cancelling(
    factors: Gaussian, middle: np.ndarray, amplitude: float, excess: float, uplift: np.ndarray
) -> str | None:
    """A doubt if the prior's amplitude is far above that of the best-seen motions: faint ones hide a wrong model."""
    seen = np.flatnonzero(factors.strengths * amplitude**2 > 10 * excess)
    best = seen[np.argsort(-factors.strengths[seen])[: max(seen.size // 3, 6)]]
    ratio = amplitude / np.sqrt(np.mean(middle[best] ** 2)) if seen.size > 6 else 1.0
    # Coarse cells alone give up to about 5. A source beyond the grid also piles up at its end.
    at_an_end = np.abs(np.r_[uplift[:2], uplift[-2:]]).max() > np.abs(uplift).max() / 2
    if ratio > (3 if at_an_end else 8):
        return f"it fits them only with motions that cancel, {ratio:.3g} times as large as those that they show best"
    return None


def _verdict(doubt: str | None) -> tuple[str, str]:
    if doubt is None:
        return "converged", "The model explains the records to within their noise."
    return "unexplained", (
        f"The model does not explain the records: {doubt}. The forecast may lie far outside its band. Check the floor"
        " and any rock, the clocks, the stated noise, and that the grid holds the source; or use a lower band."
    )


def stored_inversion(scenario: Scenario, variables: dict[str, Any], attributes: dict[str, Any]) -> LinearInversion:
    """From what `LinearInversion.save` wrote."""
    times = np.split(variables["sample_time"], np.cumsum(variables["samples"])[:-1])
    rows = zip(variables["sensor"], times, variables["signal"], variables["noise"].tolist(), strict=True)
    channels = [Record(sensor, time, 0 * time, signal, noise) for sensor, time, signal, noise in rows]
    band, length, duration = (float(attributes[name]) for name in ("band", "length", "duration"))
    inversion = LinearInversion(
        scenario, variables["forecast_x"], tuple(channels), band if band < np.inf else None, length, duration,
        variables["pulses"], by_name(channels, variables.get("delay", np.zeros(len(channels)))),
    )  # fmt: skip
    # The factors for a band rest on the filter's own choice of combinations, so they are made again from the waves.
    if inversion.band is None:
        vars(inversion)["_factors"] = Gaussian(*(variables[name] for name in Gaussian._fields))
    return inversion._prepared()


def linear_inversion(
    scenario: Scenario, x_edges: Any, times: Any, forecast_x: Any, *, noise: float | Mapping[str, float],
    window: Any = 120.0, signal: str = "pressure", band: float | None = None, delays: Any = None,
    length: float | None = None, duration: float | None = None, y_edges: Any = None, forecast_y: Any = None,
    tolerance: float | None = None, mesh: Any = None,
) -> LinearInversion:  # fmt: skip
    """Do the costly part of an inversion once, for a bathymetry and its sensors.

    Args:
        scenario: its rupture is not used. Its duration is that of the forecast, and its step that of the records.
        x_edges: (X + 1,) m: the cells that may move.
        times: (K + 1,) s, evenly spaced: the intervals in each of which a cell rises at a steady speed.
        forecast_x, forecast_y: (Q,) m: where to forecast the surface.
        noise: standard deviation of one sample, taken as white: one number, or by sensor.
        window: s of record to use; or (first, last), or such pairs by sensor.
        signal: what the sensors measure: "pressure", "gauge" or "elevation".
        band: Hz; use only what lies below it. Give one, of 0.6 × cutoff or less, for records that are not low-passed.
        delays: s, by which the records are later than the model: one number, or by sensor. They cannot be free.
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
    require_positive("length", length, "metres")
    require_positive("duration", duration, "seconds")
    ends, samples = _window(window), time.step * np.arange(time.samples)
    if ends is not window and window > time.duration:
        raise InputError(f"window is {window:g} s, outside the simulated {time.duration:g} s. Shorten it.")
    blank = [clean(Record(name, samples, 0 * samples, signal), scenario, time.duration) for name in sensors.labels]
    observations = observe(scenario, blank, ends, noise, delays)
    if observations.delays.deviations.size:
        raise InputError(
            "A linear inversion takes only fixed delays, since it is factored before the records come. Give seconds"
            " by sensor, such as the .delays of what check_paths returns."
        )
    channels = observations.records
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
        time=Time(max(time.duration, observations.span[1]) - times[0] + lead + 5 * step, step, time.cutoff),
    )
    plan = planning.plan(pulse, tolerance, mesh=mesh)
    pulses = solve_pulses(pulse, plan, shape[1], "Use fewer cells or sensors, or a lower cutoff.")
    late = by_name(channels, observations.delays.usual)
    return LinearInversion(scenario, places, tuple(channels), None, length, duration, pulses, late).using(band=band)
