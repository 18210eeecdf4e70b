"""Finding the reader for any file, and gathering what it takes the file to be."""

import inspect
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from agw_jax.errors import InputError, InputWarning
from agw_jax.files import summaries
from agw_jax.files.account import NotATable, OptionNeeded, note, taking_notes
from agw_jax.files.earth_models import P_SPEED, S_SPEED, read_rock
from agw_jax.files.formats import FORMATS, KINDS, readable, recognise
from agw_jax.files.grids import netcdf, profiles
from agw_jax.files.grids.formats import open_grid
from agw_jax.files.grids.sound_speed import BARE_SPEED, SPEED, read_sound_speed
from agw_jax.files.records.formats import read_records
from agw_jax.files.records.times import TIME
from agw_jax.files.sources.displacement import VERTICAL
from agw_jax.files.sources.dtopo import read_dtopo
from agw_jax.files.sources.faults import read_subfaults
from agw_jax.files.sources.tensors import read_moment_tensors
from agw_jax.files.text.cells import is_value
from agw_jax.files.text.datetimes import is_date, to_origin
from agw_jax.files.text.tables import LATITUDE, LONGITUDE, Table, read_table
from agw_jax.files.text.units import to_key

# For each kind of file: its reader, and what sums up the result and gives it in a form to draw.
_READERS: dict[str, tuple[Callable[..., Any], Callable[[Any], Any]]] = {
    "grid": (open_grid, summaries.of_grid),
    "profile": (profiles.read_profile, summaries.of_profile),
    "fault": (read_subfaults, summaries.of_fault),
    "tensor": (read_moment_tensors, summaries.of_tensors),
    "rock": (read_rock, summaries.of_rock),
    "uplift": (read_dtopo, summaries.of_uplift),
    "uplift-profile": (profiles.read_uplift, summaries.of_uplift_profile),
    "record": (read_records, summaries.of_records),
    "sound-speed": (read_sound_speed, summaries.of_sound_speed),
}
_TABLE_OPTIONS = ("columns", "decimal", "encoding")
_LACKING = {
    "origin": "`origin`, the date-time of t = 0. Here the first sample is at 0, and no tide is removed",
    "signal": "`signal`: 'gauge', 'pressure' or 'elevation'",
    "unit": "`unit`. The values here are as stored",
}
_LAST = ("assumed", "unused", "remarks", "needs")


@dataclass(frozen=True, eq=False)
class Inspection:
    """The (topic, text) of all that was found, and the `content` to draw, as `summaries` gives it."""

    notes: list[tuple[str, str]]
    content: Any


def inspect_file(path: str | Path, kind: str | None, options: dict[str, Any]) -> Inspection:
    """Read a file of a `kind`, or of the one that its contents suggest.

    A sound file that cannot be read without one more option is shown as far as it goes, with a note "needs".
    """
    errors = []
    for candidate in [kind] if kind else _kinds(path, options):
        try:
            with taking_notes() as notes:
                content = _inspect_as(path, candidate, options)
        except InputError as error:
            errors.append(error)
        else:
            rank = {"holds": -2, "format": -1} | {topic: place for place, topic in enumerate(_LAST, 1)}
            return Inspection(sorted(notes, key=lambda each: rank.get(each[0], 0)), content)
    raise errors[0]


def _kinds(path: str | Path, options: dict[str, Any]) -> list[str]:
    """The kinds that a file may be of, the likeliest first."""
    named = [
        format.kind for format in FORMATS if format.name == options.get("format") and format.kind in ("fault", "record")
    ]
    signed = recognise(path)
    if named:
        return named
    if signed and signed[0].name == "netcdf":
        with netcdf.reported(path), netcdf.open_dataset(path) as dataset:
            if netcdf.attribute(dataset, "source").startswith("agw_jax"):
                return ["stored"]
            moves = any(
                to_key(name) in VERTICAL
                for name in ([options["variable"]] if "variable" in options else dataset.variables)
            )
            frames = any(sum(size > 1 for size in each.shape) == 3 for each in dataset.variables.values())
        return ["uplift"] if moves else ["grid", "uplift"] if frames else ["grid"]
    if Path(path).suffix.lower() == ".toml":
        return ["scenario"]
    if kinds := list(dict.fromkeys(format.kind for format in signed if format.kind)):
        return kinds
    if signed:
        raise InputError(f"{path} is in the format {signed[0].title}, which is not read. {readable()}")
    try:
        return [_kind_of_table(_table(path, options), options)]
    except NotATable as error:
        raise InputError(f"{error} {readable()}") from None


def _table(path: str | Path, options: dict[str, Any]) -> Table:
    return read_table(path, **{name: options.get(name) for name in _TABLE_OPTIONS})


def _kind_of_table(table: Table, options: dict[str, Any]) -> str:
    keys, count = {column.key for column in table.columns}, len(table.columns)

    def has(*names: str) -> bool:
        return not keys.isdisjoint(names)

    placed = has(*LONGITUDE, "x", "easting") and has(*LATITUDE, "y", "northing")
    signals = any(re.match("pressure|gauge", key) for key in keys)
    timed = has(*TIME, "date", "year", "yy", "yyyy") or is_date(table.columns[0].cells[0])
    if has("strike", "strk", "dip", "rake") or options.keys() & {"reference", "slip_unit", "length_unit"}:
        return "fault"
    if has(*P_SPEED) and has(*S_SPEED):
        return "rock"
    if has(*SPEED) or (has(*BARE_SPEED) and has("depth", "z", "height") and not timed):
        return "sound-speed"
    if has(*VERTICAL, *profiles.UPLIFT):
        return "uplift" if placed else "uplift-profile"
    if (timed and (signals or not has(*profiles.DISTANCE, *profiles.DEPTH))) or options.keys() & {"signal", "origin"}:
        return "record"
    if count in (3, 4) and (placed or not any(keys)) and _is_lattice(table):
        return "grid" if count == 3 else "uplift"
    return "profile" if has(*profiles.DEPTH, *profiles.ELEVATION, *profiles.EITHER) else "table"


def _is_lattice(table: Table) -> bool:
    """The nodes of a grid repeat each coordinate, and those of a track do not."""
    counts = sorted(len(set(column.cells)) for column in table.columns)
    rows = len(table.columns[0].cells)
    return all(map(is_value, (column.cells[0] for column in table.columns[:2]))) and 1 < counts[1] <= rows / 2


def _inspect_as(path: str | Path, kind: str, options: dict[str, Any]) -> Any:
    if kind in ("scenario", "stored"):
        if options:
            raise InputError(f"{path} is one of agw-jax's own files, which take no options. Leave them out.")
        return summaries.of_scenario(path) if kind == "scenario" else summaries.of_stored(path)
    if kind == "table":
        note("needs", "`columns`, to say what each column holds; or `kind`, with that reader's options")
        return summaries.of_table(_table(path, options))
    prefix = "sound_speed_" * (kind == "sound-speed")
    known = inspect.signature(_READERS[kind][0]).parameters
    if stray := [name for name in options if prefix + name not in known]:
        raise InputError(
            f"{path} is read as {KINDS[kind][0]}, which has no option `{stray[0]}`. Leave it out, or set `kind`."
        )
    note("holds", KINDS[kind][0])
    try:
        with taking_notes() as notes:
            content = _read(path, kind, {prefix + name: value for name, value in options.items()})
    except OptionNeeded as needed:
        try:
            if any(format.name not in ("dart", "disp") for format in recognise(path)):
                raise needed
            table = _table(path, options)
        except InputError:
            raise needed from None
        # What the reader presumed on its way to the question is no finding.
        notes = [each for each in notes if each[0] == "format"]
        notes.append(("needs", str(needed).removeprefix(str(path)).lstrip(":, ")))
        content = summaries.of_table(table)
    for topic, text in notes:
        note(topic, text)
    return content


def _read(path: str | Path, kind: str, options: dict[str, Any]) -> Any:
    reader, summary = _READERS[kind]
    if kind == "record":
        return _records(path, options)
    if kind == "grid":
        with reader(path, **options) as grid:
            return summary(grid)
    return summary(reader(path, **options))


def _records(path: str | Path, options: dict[str, Any]) -> Any:
    """Stand-ins for what only a fit needs let the samples be shown all the same."""
    lacking: list[str] = []
    while True:
        try:
            with taking_notes() as notes, warnings.catch_warnings():
                warnings.simplefilter("ignore", InputWarning)
                records = read_records(path, **options)
            break
        except OptionNeeded as needed:
            if needed.option not in _LACKING or needed.option in options:
                raise
            lacking.append(needed.option)
            stand_ins: dict[str, dict[str, Any]] = {
                "origin": {"origin": "1970-01-01T00:00:00Z", "detide": False},
                "signal": {"signal": "gauge"},
                "unit": {"unit": "m" if options.get("signal") == "elevation" else "Pa"},
            }
            options = options | stand_ins[needed.option]
    # Heights whose signal is not known stay heights.
    if "signal" in lacking and any(text.startswith("a metre of water") for _, text in notes):
        options["signal"] = "elevation"
    if "origin" in lacking:
        first = np.min([record.time[0] for record in records])
        options["origin"] = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=float(first))
    with taking_notes() as notes:
        records = read_records(path, **options)
    for topic, text in notes:
        # What a stand-in made of the values is not the file's word.
        if found := re.fullmatch(r"(.*: )?(gauge|pressure|elevation)(, in .*)", text):
            signal = "measured" if "signal" in lacking else found[2]
            text = (found[1] or "") + signal + (", in no stated unit" if "unit" in lacking else found[3])
        note(topic, text)
    for option in lacking:
        note("needs", _LACKING[option])
    zero = to_origin(path, options["origin"], None) if "origin" in options else None
    return summaries.of_records(records, zero, named="signal" not in lacking, in_si="unit" not in lacking)
