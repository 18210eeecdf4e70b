"""Measured records, from tables, DART files, SAC, miniSEED and stored results, as what the model predicts."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from agw_jax.errors import InputError, suggest
from agw_jax.files.account import OptionNeeded, note, warn
from agw_jax.files.formats import choose_format, explained
from agw_jax.files.records.dart import DART_WEIGHT, dart_times, finest_samples, is_dart
from agw_jax.files.records.seismic import seismic_samples
from agw_jax.files.records.tables import OTHER_QUANTITIES, Trace, match_sensor, table_traces
from agw_jax.files.records.tides import remove_level, remove_tide
from agw_jax.files.records.times import Clock, table_times
from agw_jax.files.stored.netcdf import kind_of
from agw_jax.files.stored.results import load_result
from agw_jax.files.text.gaps import stray_marks
from agw_jax.files.text.remarks import stated_factor, stated_gaps
from agw_jax.files.text.tables import Column, Table, check_choice, check_number, read_table
from agw_jax.files.text.units import choose_unit, unit_name
from agw_jax.model.records import SIGNALS, Record

_GAP_MARKS = (9999.0, -9999.0, 99999.0, -99999.0)
_YEAR = 3.15e7


@dataclass(frozen=True, eq=False)
class _Raw:
    """A trace as stored, with what its file says of it. `is_si` marks a heading that implies its unit.

    `weight` is in Pa/m, for heights that were made from pressure with a known factor.
    """

    where: str
    time: np.ndarray
    values: np.ndarray
    signal: str | None = None
    sensor: str | None = None
    unit: str | None = None
    is_si: bool = False
    weight: float | None = None
    trace: Trace | None = None


def read_records(
    path: str | Path,
    *,
    sensor: str | None = None,
    signal: str | None = None,
    origin: str | datetime | None = None,
    unit: str | None = None,
    columns: Sequence[str] | str | None = None,
    time_unit: str | None = None,
    format: str | None = None,
    detide: bool | str | None = None,
    density: float = 1025.0,
    gravity: float = 9.8,
    sensors: Sequence[str] | None = None,
    channel: str | None = None,
    scale: float | None = None,
    missing: float | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    time_zone: str | None = None,
    cutoff: float | None = None,
) -> list[Record]:
    """Read a file's records in SI units, in ascending time, with repeated stamps merged and NaN for gaps.

    Args:
        sensor, signal: name the record of a file that holds one, or choose among those of a file that holds several.
            The sensor is by default the station or the file's name; a DART file's signal is "gauge".
        origin: the date-time of t = 0, UTC unless it has an offset, for files that carry date-times.
        unit: of the values. A length given for a pressure or a gauge is a height of water.
        time_unit: of a column of numbers, seconds by default; "unix" counts from 1970, and CF's form,
            such as "days since 2020-01-01", from any epoch.
        time_zone: of date-times that carry no offset, such as "+09:00" or "Asia/Tokyo". By default the one that the
            file names, or else UTC.
        format: "table", "dart", "sac" or "mseed". By default the contents tell.
        detide: True (or "tide") subtracts a fitted tide, and keeps the 1.5 days before t = 0 and the 2.5 after it;
            "level" subtracts the level before t = 0. By default True for DART files and False for others.
        density, gravity: kg/m³ and m/s², which turn a height of water into pascals. A DART file's heights
            are turned back with NDBC's own factor.
        sensors: the scenario's sensors. Every record must then belong to one of them.
        channel: which trace of a miniSEED file, such as "BDH" or "7D.M08A..BDH".
        scale: multiplies the stored values, to turn counts into `unit`.
        missing: a value that marks a gap, besides a table's ±9999 and ±99999.
        date_order: "dmy" or "mdy", for dates such as 11/03/2011.
        cutoff: Hz, if the values have passed through the filter of a `Time` with this cutoff, as those of
            `signals.csv` have; or infinity, if they are not low-passed. A `result.nc` says this itself.
        columns, decimal, encoding: see `read_table`.
    """
    if signal is not None:
        check_choice(path, "signal", signal, SIGNALS)
    if not isinstance(detide, bool | None):
        check_choice(path, "detide", detide, ("tide", "level"))
    for option, value, least in (("density", density, 1), ("gravity", gravity, 0.01)):
        check_number(path, option, value, least)
    for option, given in (("scale", scale), ("missing", missing)):
        if given is not None:
            check_number(path, option, given)
    if cutoff is not None and not (isinstance(cutoff, float) and cutoff == np.inf):
        check_number(path, "cutoff", cutoff, 1e-9)
    sensor = None if sensor is None else str(sensor)

    table = None
    if format is None and kind_of(path) == "result":
        unused = {"origin": origin, "columns": columns, "time_unit": time_unit, "missing": missing, "cutoff": cutoff}
        raws, cutoff = _from_result(path, signal, unused)
    else:
        with explained(path, "record"):
            name = choose_format(path, "record", format).name
            if name in ("sac", "mseed"):
                time, values, station = seismic_samples(path, name, origin, channel, scale is not None)
                if missing is not None:
                    values[values == np.float32(missing)] = np.nan
                raws = [_Raw(str(path), time, values, sensor=station or None)]
            else:
                table = read_table(path, columns=columns, decimal=decimal, encoding=encoding)
                clock = Clock(origin, time_unit, date_order, time_zone)
                if format == "dart" or (format is None and is_dart(table)):
                    raws, detide = [_from_dart(table, clock, missing)], True if detide is None else detide
                else:
                    raws = _from_table(table, clock, missing, [*(sensors or ()), *filter(None, [sensor])])

    if len(raws) > 1:
        raws, sensor, signal = _select(path, raws, sensor, signal), None, None
    records = []
    for raw in raws:
        kind = signal or raw.signal
        if kind is None:
            raise OptionNeeded(
                f"{raw.where}: the file does not say what was measured. Set `signal` to 'gauge' (on the sea floor), "
                f"'pressure' (at a fixed point) or 'elevation'{'' if raw.unit or unit else ', and set `unit`'}.",
                "signal",
            )
        factor = _to_si(raw, kind, unit, raw.weight or density * gravity, table) * (1.0 if scale is None else scale)
        time, values = _merge(raw.where, raw.time, raw.values * factor)
        if origin is not None and np.abs(time).min(initial=np.inf) > _YEAR and time.size:
            warn(
                f"{raw.where}: the nearest sample is {np.abs(time).min() / _YEAR:.3g} years from t = 0. Check `origin`."
            )
        time, values = _detided(raw.where, time, values, detide)
        records.append(Record(_sensor(path, raw, sensor, sensors), time, values, kind, cutoff=cutoff))
    if table is not None:
        if scale is None and (remark := stated_factor(table.remarks)):
            warn(f"{path}: the file says {remark!r}, and no factor is applied. Set `scale` to it, or to 1.")
        # signals.csv may hold the floor's rise under each gauge, which no fit takes.
        floors = [re.escape(f"floor_{c.heading[6:]}") for c in table.columns if c.heading.startswith("gauge_")]
        lacking = "a record, whose heading starts with pressure_, elevation_ or gauge_"
        table.close(harmless="|".join([OTHER_QUANTITIES, *floors]), lacking=lacking)
    return _usable(path, records)


def _from_result(path: str | Path, signal: str | None, unused: Mapping[str, object]) -> tuple[list[_Raw], float]:
    """The traces of a stored run that `signals.csv` would hold, or those of one signal; and their cutoff."""
    if given := [option for option, value in unused.items() if value is not None]:
        raise InputError(f"{path} is a stored result, which `{given[0]}` does not apply to. Take that option out.")
    result = load_result(path)
    raws = [
        _Raw(f"{path}, {r.name}", r.time, r.values, r.signal, r.sensor, "m" if r.signal == "elevation" else "Pa")
        for r in result.signals.records(*filter(None, [signal]))
    ]
    return raws, result.scenario.time.cutoff


def _from_dart(table: Table, clock: Clock, missing: float | None) -> _Raw:
    time, column = dart_times(table, clock), table.columns[-1]
    time, height = finest_samples(table, time, _with_gaps(table, column, missing))
    trace = Trace(column, "gauge", None, column.unit or "m")
    return _Raw(table.path, time, height, "gauge", unit=trace.unit, weight=DART_WEIGHT, trace=trace)


def _from_table(table: Table, clock: Clock, missing: float | None, sensors: Sequence[str]) -> list[_Raw]:
    time, rest = table_times(table, clock)
    raws = []
    for trace in table_traces(table, rest, sensors):
        table.spare(trace.column)
        values = _with_gaps(table, trace.column, missing)
        is_si = trace.signal is not None and (trace.sensor is not None or not table.renamed)
        raws.append(
            _Raw(trace.column.where(), time, values, trace.signal, trace.sensor, trace.unit, is_si, trace=trace)
        )
    return raws


def _with_gaps(table: Table, column: Column, missing: float | None) -> np.ndarray:
    values = column.numbers(gaps=True)
    marks = [*_GAP_MARKS, *stated_gaps(table.remarks), *([] if missing is None else [missing])]
    # NetCDF's fill value, 1e37, survives an export to text.
    values[np.isin(values, marks) | (np.abs(values) >= 1e30)] = np.nan
    if missing is None and np.any(stray := stray_marks(values)):
        row = int(np.argmax(stray))
        warn(
            f"{column.where(row)}: {column.cells[row]} lies far from the other values, and is taken for a gap. "
            "Set `missing` to the value that marks gaps in this file."
        )
        values[stray] = np.nan
    return values


def _select(path: object, raws: list[_Raw], sensor: str | None, signal: str | None) -> list[_Raw]:
    """The traces asked for. Those whose headings name no sensor take the one given."""
    names = [raw.sensor for raw in raws if raw.sensor]
    wanted = sensor and (match_sensor(sensor, names) or sensor)
    chosen = [
        replace(raw, sensor=sensor or raw.sensor)
        for raw in raws
        if signal in (None, raw.signal) and (wanted is None or raw.sensor in (None, wanted))
    ]
    if not chosen:
        held = ", ".join(f"{raw.signal}_{raw.sensor or ''}" for raw in raws[:20])
        raise InputError(f"{path}: no record matches `sensor` and `signal`. The file holds {held}.")
    return chosen


def _to_si(raw: _Raw, signal: str, unit: str | None, weight: float, table: Table | None) -> float:
    """The factor to Pa, or to metres for an elevation. `weight` is that of a cubic metre of water."""
    written, presumed = raw.unit, raw.unit is None and unit is None and raw.is_si
    if presumed:
        written = "m" if raw.signal == "elevation" else "Pa"
    found = choose_unit(raw.where, written, unit, "unit", "pressure", "length")
    if found is None:
        raise OptionNeeded(f"{raw.where}: the file names no unit. Set `unit`, such as 'Pa', 'dbar' or 'm'.", "unit")
    quantity, size = found
    if signal == "elevation" and quantity == "pressure":
        raise InputError(
            f"{raw.where}: an elevation is a length, not {unit or written}. Check `unit`, or set `signal` to 'gauge'."
        )
    if table is not None and raw.trace is not None:
        table.use(raw.trace.column, signal, found, "unit" if presumed else None)
        if unit is None:
            raw.trace.name_doubt()
    else:
        note("values", f"{signal}, in {unit_name(found)}")
    if signal == "elevation" or quantity == "pressure":
        return size
    note("assumed", f"a metre of water is {weight:.1f} Pa, by {'NDBC' if raw.weight else '`density` and `gravity`'}")
    return size * weight


def _merge(where: str, time: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sort by time, and average the samples that share a stamp."""
    stamps, index = np.unique(time, return_inverse=True)
    known = np.isfinite(values)
    count = np.bincount(index, known)
    means = np.bincount(index, np.where(known, values, 0.0)) / np.where(count, count, np.nan)
    clashing = np.unique(index[known & ~np.isclose(values, means[index], rtol=1e-12, atol=0)])
    if clashing.size:
        note("assumed", f"samples that differ at {clashing.size} repeated stamps are averaged")
    # A few are usual where two modes of sampling overlap. Many mean that the stamps have lost their seconds.
    if count[clashing].sum() > max(3, 0.2 * known.sum()):
        warn(
            f"{where}: {count[clashing].sum():.0f} of {known.sum()} samples differ at repeated stamps, the first at "
            f"{stamps[clashing[0]]:g} s, and are averaged. Write the stamps in full, and one sensor to a column."
        )
    return stamps, means


def _detided(where: str, time: np.ndarray, values: np.ndarray, detide: bool | str | None) -> tuple[np.ndarray, ...]:
    known = values[np.isfinite(values)]
    if known.size and detide == "level":
        note("assumed", "the level before t = 0 is subtracted")
        return time, remove_level(where, time, values)
    if known.size and detide:
        note("assumed", "a fitted tide is subtracted, and only the days around t = 0 are kept")
        return remove_tide(where, time, values)
    if detide is None and known.size > 20 and np.abs(known).min() > 10 * np.ptp(known) > 0:
        warn(
            f"{where}: the values stay near {np.median(known):.4g}, but the model predicts the change from rest. "
            "Set `detide` to true or 'level' to subtract the background, or to false to keep it."
        )
    return time, values


def _sensor(path: str | Path, raw: _Raw, given: str | None, sensors: Sequence[str] | None) -> str:
    name = given or raw.sensor or Path(path).stem
    if sensors is None:
        return name
    known = match_sensor(name, sensors)
    if known is None:
        raise InputError(
            f"{raw.where}: the scenario has no sensor {name!r}. {suggest(name, sensors)} "
            "Add that sensor, or say with `sensor` or `columns` whose record to read."
        )
    return known


def _usable(path: object, records: list[Record]) -> list[Record]:
    names = [record.name for record in records]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{path}: two columns hold {repeated[0]!r}. Delete one, or call it 'skip' in `columns`.")
    empty = [record for record in records if np.isnan(record.values).all()]
    if len(empty) == len(records):
        raise InputError(f"{path}: every sample is a gap. Name a file that holds measurements.")
    for record in empty:
        warn(f"{path}: left out {record.name!r}, in which every sample is a gap.")
    return [record for record in records if record not in empty]
