"""Records made ready to compare with a model: gathered, cut to their windows, and checked."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from agw_jax.errors import InputError, InputWarning, suggest
from agw_jax.model.checks import require_positive
from agw_jax.model.pytree import refuse_disguised
from agw_jax.model.records import SIGNALS, Record
from agw_jax.model.scenario import Scenario
from agw_jax.model.signals import Signals

RecordsLike = str | Path | Signals | Record | Iterable[Record]
Noise = float | Mapping[str, float] | None


def as_records(records: RecordsLike, scenario: Scenario) -> list[Record]:
    """Records from a file that `read_records` needs no options for, from `Signals`, or as they are."""
    if isinstance(records, str | Path):
        from agw_jax.files.records.formats import read_records

        ocean = scenario.ocean
        return read_records(
            records, sensors=scenario.sensors.labels, density=float(ocean.density), gravity=float(ocean.gravity)
        )
    if isinstance(records, Signals):
        return records.records()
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
    if record.cutoff is not None and not (isinstance(record.cutoff, Real) and record.cutoff == np.inf):
        require_positive(f"The cutoff of {name!r}", record.cutoff, "hertz")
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
        warnings.warn(f"The record {name!r} {span}. What lies outside is not used.", InputWarning, stacklevel=6)
    if np.unique(time[inside]).size < 4:
        raise InputError(f"The record {name!r} has fewer than 4 samples. Leave it out.")
    order = np.argsort(time[inside], kind="stable")
    return replace(record, time=time[inside][order], values=values[inside][order])


def keys_for(records: list[Record], given: Mapping[str, Any], what: str) -> list[str | None]:
    """For each record, the key of `given` that names it ("pressure_s1"), or else its sensor, or else its signal."""
    own = [(record.name, record.sensor, record.signal) for record in records]
    known = dict.fromkeys(key for keys in own for key in keys)
    for key in given:
        if key not in known:
            raise InputError(f"{what} names {key!r}, which is no record, sensor or signal. {suggest(str(key), known)}")
    return [next((key for key in keys if key in given), None) for keys in own]


def in_windows(records: list[Record], window: Any) -> list[Record]:
    """Cut them to one (first, last) in seconds, or to such pairs by record, sensor or signal."""
    windows = [window] * len(records)
    if isinstance(window, Mapping):
        windows = [window.get(key) for key in keys_for(records, window, "window")]
    return [record if ends is None else windowed(record, ends) for record, ends in zip(records, windows, strict=True)]


def with_noise(records: list[Record], noise: Noise) -> list[Record]:
    """Set the noise: one level for all, or by record, sensor or signal."""
    if isinstance(noise, Mapping):
        pairs = zip(records, keys_for(records, noise, "noise"), strict=True)
        records = [record if key is None else replace(record, noise=noise[key]) for record, key in pairs]
    elif noise is not None:
        records = [replace(record, noise=noise) for record in records]
    for record in records:
        if record.noise is not None:
            unit = "metres" if record.signal == "elevation" else "pascals"
            require_positive(f"The noise of {record.name!r}", record.noise, unit)
    return records


def sizes_of(records: list[Record]) -> np.ndarray:
    """The rms of each record. Neither a dead one nor one that nothing reaches may outweigh the others of its kind."""
    sizes = np.array([np.sqrt(np.mean(record.values**2)) for record in records])
    kinds = np.array([record.signal == "elevation" for record in records])
    shares = [1e-4 if record.values.any() else 1.0 for record in records]
    return np.maximum(sizes, [share * sizes[kinds == k].max() or 1.0 for k, share in zip(kinds, shares, strict=True)])
