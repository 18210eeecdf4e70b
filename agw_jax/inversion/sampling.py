"""Records made ready to compare with a model: checked, sampled at their own times, and filtered."""

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft, sparse

from agw_jax.errors import InputError, InputWarning, suggest
from agw_jax.model.checks import require_positive
from agw_jax.model.pytree import refuse_disguised
from agw_jax.model.records import SIGNALS, Record
from agw_jax.model.scenario import Scenario, Time
from agw_jax.model.signals import Signals, require_one_run

RecordsLike = str | Path | Signals | Record | Iterable[Record]
SAMPLES_PER_CYCLE = 8  # of the cutoff, on the grid from which the model is interpolated
FLAT_BAND = 0.6  # of the cutoff: below this the scenario's own filter changes the signals by under 1.2%
_FULL_BAND = 1.4  # of the cutoff: the scenario's filter leaves nothing above this


def as_records(records: RecordsLike, scenario: Scenario) -> list[Record]:
    """Records from a file laid out as `signals.csv`, from `Signals`, or as they are."""
    if isinstance(records, str | Path):
        from agw_jax.files.records.formats import read_records

        ocean = scenario.ocean
        return read_records(
            records, sensors=scenario.sensors.labels, density=float(ocean.density), gravity=float(ocean.gravity)
        )
    if isinstance(records, Signals):
        require_one_run(records)
        rows = [(kind, i, name) for kind in SIGNALS[:2] for i, name in enumerate(records.names)]
        return [
            Record(name, np.asarray(records.time), np.asarray(getattr(records, kind))[i], kind)
            for kind, i, name in rows
        ]
    found = list(records) if isinstance(records, Iterable) else [records]
    if not found or not all(isinstance(record, Record) for record in found):
        raise InputError("records must be a file, Signals, or a list of at least one agw_jax.Record.")
    return found


def _samples(record: Record) -> tuple[np.ndarray, np.ndarray]:
    """Its times and values, in which what is masked is a gap."""
    if np.ma.asarray(record.values).dtype == bool:
        raise InputError(f"The record {record.name!r} holds true or false where a number belongs. Give its values.")
    return np.ma.asarray(record.time, float).filled(np.nan), np.ma.asarray(record.values, float).filled(np.nan)


def windowed(record: Record, window: Any) -> Record:
    """The record's samples from the first to the last second of `window`."""
    refuse_disguised(window, f"The window of {record.name!r}")
    ends = window.tolist() if isinstance(window, np.ndarray) else window
    if not (isinstance(ends, list | tuple) and len(ends) == 2 and all(isinstance(end, Real) for end in ends)):
        raise InputError(f"The record {record.name!r} has window = {window!r:.60}. Give [first, last], in seconds.")
    time, values = _samples(record)
    if time.shape != values.shape:
        return record  # for `clean` to refuse
    inside = (time >= ends[0]) & (time <= ends[1])
    if not inside.any():
        raise InputError(
            f"The record {record.name!r} has no sample in the window {window}. Check the window and its clock."
        )
    return replace(record, time=time[inside], values=values[inside])


def clean(record: Record, scenario: Scenario, duration: float) -> Record:
    """The record's samples from 0 to `duration`, in order and without its gaps."""
    name, sensors = record.name, scenario.sensors.labels
    if record.signal not in SIGNALS:
        raise InputError(f"The record {name!r} has the signal {record.signal!r}. {suggest(record.signal, SIGNALS)}")
    if record.sensor not in sensors:
        raise InputError(
            f"The record {name!r} has no sensor {record.sensor!r} in the scenario. {suggest(record.sensor, sensors)}"
        )
    time, values = _samples(record)
    if time.ndim != 1 or time.shape != values.shape:
        raise InputError(
            f"The record {name!r} has times {time.shape} and values {values.shape}. Give one value for each time."
        )
    present = np.isfinite(time) & np.isfinite(values)
    if not present.any():
        raise InputError(f"The record {name!r} is all missing. Leave it out.")
    inside = present & (time >= 0) & (time <= duration * (1 + 1e-9))
    if inside.sum() < present.sum():
        span = (
            f"runs from {time[present].min():g} to {time[present].max():g} s, outside the simulated 0 to {duration:g} s"
        )
        if inside.sum() < present.sum() / 2:
            raise InputError(
                f"The record {name!r} {span}. Check its clock, lengthen time.duration, or cut it to a window."
            )
        warnings.warn(f"The record {name!r} {span}. What lies outside is not used.", InputWarning, stacklevel=4)
    if np.unique(time[inside]).size < 4:
        raise InputError(f"The record {name!r} has fewer than 4 samples. Leave it out.")
    order = np.argsort(time[inside], kind="stable")
    return replace(record, time=time[inside][order], values=values[inside][order])


def with_noise(records: list[Record], noise: float | Mapping[str, float] | None) -> list[Record]:
    """Set the noise: one level for all, or by record ("pressure_s1"), sensor ("s1") or signal ("pressure")."""
    levels = noise if isinstance(noise, Mapping) else {}
    known = [key for record in records for key in (record.name, record.sensor, record.signal)]
    for key in levels:
        if key not in known:
            raise InputError(
                f"noise names {key!r}, which is no record, sensor or signal. {suggest(key, dict.fromkeys(known))}"
            )
    found = []
    for record in records:
        usual = record.noise if noise is None or isinstance(noise, Mapping) else noise
        level = next((levels[key] for key in (record.name, record.sensor, record.signal) if key in levels), usual)
        if level is not None:
            require_positive(
                f"The noise of {record.name!r}", level, "metres" if record.signal == "elevation" else "pascals"
            )
        found.append(replace(record, noise=level))
    return found


def sizes_of(records: list[Record]) -> np.ndarray:
    """The rms of each record. One that nothing reaches must not outweigh the others of its kind, so it has a floor."""
    sizes = np.array([np.sqrt(np.mean(record.values**2)) for record in records])
    kinds = np.array([record.signal == "elevation" for record in records])
    return np.maximum(sizes, [1e-4 * sizes[kinds == kind].max() or 1.0 for kind in kinds])


def full_band(records: list[Record], cutoff: float) -> float:
    """Hz: the highest frequency that both the model and some record hold."""
    return min(_FULL_BAND * cutoff, max(0.5 / spacing(record.time).mean() for record in records))


def model_time(last: float, cutoff: float) -> Time:
    """Samples that are fine enough to interpolate, and last only as long as they are needed: to `last`, s."""
    step = 1 / (SAMPLES_PER_CYCLE * cutoff)
    return Time(step * (math.ceil(last / step) + 4), step, cutoff)


def interpolation(times: np.ndarray, step: float, samples: int, order: int = 8) -> sparse.csr_array:
    """(times, samples): Lagrange interpolation from the grid 0, step, ..."""
    order = min(order, samples)
    first = np.clip(np.floor(times / step).astype(int) - (order - 1) // 2, 0, samples - order)
    offset, nodes = times / step - first, np.arange(order)
    weights = [np.prod((offset[:, None] - np.delete(nodes, j)) / (j - np.delete(nodes, j)), axis=1) for j in nodes]
    columns, starts = (first[:, None] + nodes).ravel(), order * np.arange(times.size + 1)
    return sparse.csr_array((np.stack(weights, axis=1).ravel(), columns, starts), shape=(times.size, samples))


def spacing(times: np.ndarray) -> np.ndarray:
    """The time that each sample stands for. A gap does not count towards its neighbours."""
    gaps = np.diff(times)
    nearby = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(gaps, 4, mode="reflect"), 9), axis=1)
    gaps = np.minimum(gaps, 4 * np.maximum(nearby, np.median(gaps[gaps > 0])))
    return (np.r_[gaps[0], gaps] + np.r_[gaps, gaps[-1]]) / 2


class LowPass:
    """A low-pass filter for samples at any times. It acts on model minus data, so both pass through it alike.

    The samples are spread onto an even grid, tapered where the record starts, ends or breaks, and filtered there.
    White noise of unit variance keeps about unit variance in each Fourier coefficient that passes. With `above`
    (Hz), what lies below that is taken out too.
    """

    def __init__(self, times: np.ndarray, band: float, above: float | None = None) -> None:
        weights, span = spacing(times), times[-1] - times[0]
        # Without the taper, loud sound cut off at a break would leak into the band of the tsunami.
        breaks = np.flatnonzero(np.diff(times) > 1.5 * (weights[1:] + weights[:-1]) / 2)
        piece = np.searchsorted(breaks, np.arange(times.size))
        first, last = times[np.r_[0, breaks + 1]][piece], times[np.r_[breaks, -1]][piece]
        ramp = np.minimum(0.5 / band, (last - first) / 4) + 1e-9 * span
        inside = np.minimum(times - first, last - times) + weights / 2
        taper = np.sin(np.pi / 2 * np.minimum(1, inside / ramp)) ** 2

        step = max(1 / (SAMPLES_PER_CYCLE * band), weights.mean() / 4)
        self.size = fft.next_fast_len(int((span + 4 / band) / step) + 16, real=True)
        spread = interpolation(times - times[0] + 4 * step, step, self.size).T
        self.spread = spread @ sparse.diags_array(taper * weights / np.sqrt(weights.mean() * step))
        frequency = fft.rfftfreq(self.size, step)
        self.gain = 2.0 ** -((frequency / min(band, 0.5 / weights.mean())) ** 8)[:, None]
        if above is not None:
            self.gain *= 1 - 2.0 ** -((frequency / above) ** 8)[:, None]

    def _smooth(self, grid: np.ndarray) -> np.ndarray:
        return fft.irfft(fft.rfft(grid, axis=0) * self.gain, self.size, axis=0)

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """Filter columns of samples (N, k)."""
        return self._smooth(self.spread @ samples)

    def transpose(self, filtered: np.ndarray) -> np.ndarray:
        return self.spread.T @ self._smooth(filtered)
