"""The FSP files of SRCMOD and the USGS: a header of settings, then a table for each segment."""

import re
from dataclasses import dataclass, field

import numpy as np

from agw_jax.errors import InputError
from agw_jax.files.account import leave, note, warn
from agw_jax.files.sources.slip.centres import centred
from agw_jax.files.sources.slip.model import (
    UNKNOWN,
    Fields,
    Settings,
    SlipModel,
    is_solid,
    join,
    numbers,
    require_count,
    surface_distance,
)
from agw_jax.files.text.units import choose_unit, find_unit, split_unit

# The field, the quantity and the size of the usual unit.
_COLUMNS = {
    "lat": ("lat", "angle", 1.0),
    "lon": ("lon", "angle", 1.0),
    "z": ("depth", "length", 1e3),
    "slip": ("slip", "length", 1.0),
    "strike": ("strike", "angle", 1.0),
    "dip": ("dip", "angle", 1.0),
    "rake": ("rake", "angle", 1.0),
    "trup": ("onset", "time", 1.0),
    "rise": ("rise_time", "time", 1.0),
}
# Local coordinates repeat the degrees, and the slip is the sum of that in the time windows.
_HARMLESS = r"[xy](==\w+)?|(sf_)?moment|(rake|slip)?tw\d+"
_USED = "lat lon dep len wid mw mo strike dip rake avtr avvr nx nz dx dz nsg nsbfs".split()  # noqa: SIM905
_UNIT = re.compile(r"\b(z|slip|rake|rise|trup)(?: coordinates)? in (?!an )([a-z]+)")
_POINT = re.compile(r"coordinates are given for (?:the )?(?:(top|bottom).?)?cent(?:er|re)")


@dataclass
class _Segment:
    own: Settings
    names: list[str] = field(default_factory=list)
    rows: list[list[float]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


@dataclass
class _File:
    model: Settings = field(default_factory=Settings)
    segments: list[_Segment] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    layers: list[list[float]] = field(default_factory=list)
    reference: str | None = None


def parse(path: object, text: str) -> SlipModel:
    """A model of one segment or several."""
    file, where = _split(path, text), str(path)
    model, segments = file.model, [each for each in file.segments if each.rows]
    require_count(path, sum(len(each.rows) for each in segments), _promised(file))
    if segments[0].own and (stated := model.known(where, "Nsg") or 0) > len(segments):
        raise InputError(f"{path}: found {len(segments)} of its {stated:g} segments. Fetch it again, or mend Nsg.")
    keys = (key for settings in (model, *(each.own for each in segments)) for key in settings)
    leave(path, (key for key in keys if key not in _USED), "Check the header.")

    fields = join([_fields(path, file, each) for each in segments])
    depth = fields["depth"]
    if np.all(np.abs(fields["lat"]) <= 90):
        # Rows whose point is not stated are within half a cell of their centres.
        centres = centred(fields, file.reference or "centroid")
        depth = centres["depth"]
        _fill_onsets(where, model, fields, centres)
    _fill_rise_times(where, model, fields)
    rigidity = water = None
    if file.layers:
        top, _, speed, density = np.transpose(file.layers)
        rigidity = (1e9 * density * speed**2)[np.maximum(np.searchsorted(1e3 * top, depth) - 1, 0)]
        water = 1e3 * float(top[is_solid(1e3 * speed, 1e3 * density).argmax()] - top[0])
    return SlipModel(fields, file.reference, _moment(where, model), rigidity, water=water)


def _split(path: object, text: str) -> _File:
    file, in_layers = _File(), False
    for number, line in enumerate(text.lower().split("\n"), 1):
        segment = file.segments[-1] if file.segments else None
        if not line.lstrip().startswith(("%", "#")):
            _add_row(path, number, line.partition("%")[0].partition("#")[0], segment)
            continue
        words = re.sub(r"\s+(?=[(\[])", "", line.replace("%", " ")).replace("strk", "strike").split()
        if {"lat", "lon", "slip"} <= {split_unit(word)[0] for word in words} and "=" not in words:
            if segment is None or segment.rows:
                file.segments.append(segment := _Segment(Settings()))
            segment.names, in_layers = words, False
            continue
        if match := _POINT.search(line):
            file.reference = f"{match[1]}-center" if match[1] else "centroid"
        file.units |= {key: word for key, word in _UNIT.findall(line) if find_unit(word) or len(word) == 2}
        in_layers |= "velocity-density" in line
        if in_layers and len(words) >= 4 and all(re.fullmatch(r"\d+\.?\d*", word) for word in words):
            file.layers.append([float(word) for word in words[:4]])
        settings = Settings.of(re.sub(r"along-strike|down-dip", "", line).replace("strk", "strike"))
        if re.search(r"segment\s*#\s*\d", line) or (settings and segment is not None and segment.rows):
            file.segments.append(segment := _Segment(Settings()))
        # LEN is also the length of a time window.
        if "shf" in settings or settings.get("len", (0, None))[1] in ("s", "sec"):
            settings.pop("len", None)
        (file.model if segment is None else segment.own).update(settings)
    return file


def _add_row(path: object, number: int, line: str, segment: _Segment | None) -> None:
    words, names = line.split(), segment.names if segment else []
    if not words:
        return
    if not names and (len(words) < 6 or sum(bool(re.search(r"\.\d*[1-9]", word)) for word in words[:2]) < 2):
        note("unused", f"line {number}, which is part of the header but lacks its %")
        return
    if len(words) > len(names) and (marks := [word for word in words if re.fullmatch(r"[a-z*]", word)]):
        note("unused", f"the lone {marks[0]!r} among the numbers of the rows")
        words = [word for word in words if word not in marks]
    values = numbers(path, number, " ".join(words))
    if segment is None or len(values) != len(names) or "z" not in (split_unit(name)[0] for name in names):
        raise InputError(
            f"{path}, line {number}: {len(values)} numbers under {len(names)} column names. Each row must match "
            "a line such as '% LAT LON X==EW Y==NS Z SLIP RAKE' above it."
        )
    segment.rows.append(values)
    segment.lines.append(number)


def _promised(file: _File) -> float:
    if own := sum(each.own.get("nsbfs", (0,))[0] for each in file.segments):
        return own
    count, along, down = (file.model.get(key, (0,))[0] for key in ("nsbfs", "nx", "nz"))
    if count == along and down > 1 and down not in UNKNOWN:
        note("assumed", "Nsbfs repeats Nx, so the subfaults number Nx × Nz")
        return along * down
    return count


def _fields(path: object, file: _File, segment: _Segment) -> Fields:
    where, settings = f"{path}, line {segment.lines[0]}", Settings(file.model | segment.own)
    fields, rest = {"line": np.array(segment.lines)}, []
    for heading, values in zip(segment.names, np.transpose(segment.rows), strict=True):
        key, written = split_unit(heading)
        if key not in _COLUMNS:
            rest.append(heading)
            continue
        name, quantity, usual = _COLUMNS[key]
        unit = choose_unit(f"{path}, {key.upper()}", written or file.units.get(key), None, "", quantity)
        if quantity == "time":
            values = np.where(np.isin(values, UNKNOWN), np.nan, values)
        fields[name] = values * (unit[1] if unit else usual)
    note("columns", " ".join(segment.names).upper())
    stated = {"z": "km", "slip": "m"} | file.units
    note("units", ", ".join(f"{key.upper()} in {unit}" for key, unit in stated.items()))
    lacking = " or ".join(name.upper() for name in ("rake", "trup", "rise") if _COLUMNS[name][0] not in fields)
    leave(path, rest, "Give it that heading if it does.", harmless=_HARMLESS, lacking=lacking)
    for name in "strike", "dip", "rake":
        if name not in fields:
            fields[name] = np.full(len(segment.rows), settings.si(where, name, "angle"))
    length, width = _cell_size(where, file.model, segment.own, fields)
    fields |= {"length": np.full(len(segment.rows), length), "width": np.full(len(segment.rows), width)}

    # A model's own LEN and WID span all its segments.
    whole = segment.own if len(file.segments) > 1 else settings
    stated_length, stated_width = (whole.known(where, key, "length", 1e3) for key in ("LEN", "WID"))
    if stated_length and stated_width:
        area = len(segment.rows) * length * width
        # Some authors measure between the outer nodes, which is one cell less each way.
        areas = stated_length * stated_width, (stated_length + length) * (stated_width + width)
        if abs(area / areas[0] - 1) > 0.2 and abs(area / areas[1] - 1) > 0.02:
            warn(
                f"{where}: these subfaults cover an area of {area / 1e6:.0f} km², but LEN × WID is "
                f"{areas[0] / 1e6:.0f} km². Check Dx and Dz, and that no row is missing."
            )
    return fields


def _cell_size(where: str, model: Settings, own: Settings, fields: Fields) -> tuple[float, float]:
    """A segment's own Dx and Dz; else the model's, unless its LEN and WID, divided by its rows, fit them better."""
    settings, count = Settings(model | own), fields["line"].size
    spans = [own.known(where, key, "length", 1e3) for key in ("LEN", "WID")]
    levels = np.unique(fields["depth"])
    down = np.diff(levels) / max(np.sin(np.radians(fields["dip"][0])), 1e-9)
    # The rows show the segment's shape only if their depths step evenly down its width.
    if not (spans[0] and spans[1]) or count % levels.size or np.any(np.abs(down * levels.size / spans[1] - 1) > 0.5):
        return settings.si(where, "Dx", "length", 1e3), settings.si(where, "Dz", "length", 1e3)
    top = np.flatnonzero(fields["depth"] == levels[0])
    apart = surface_distance(
        fields["lon"][top[1:]], fields["lat"][top[1:]], fields["lon"][top[0]], fields["lat"][top[0]]
    )
    steps = apart, down
    sizes = []
    for key, size, step in zip(
        ("Dx", "Dz"), (spans[0] * levels.size / count, spans[1] / levels.size), steps, strict=True
    ):
        usual, seen = settings.known(where, key, "length", 1e3), step.min() if step.size else size
        if usual and (key.lower() in own or abs(usual - seen) <= abs(size - seen) + 0.02 * size):
            size = usual
        else:
            note("assumed", f"a segment's {key} is {size / 1e3:g} km, from its LEN, its WID and its rows")
        sizes.append(size)
    return sizes[0], sizes[1]


def _fill_onsets(where: str, model: Settings, fields: Fields, centres: Fields) -> None:
    onset = fields.get("onset", np.zeros(fields["line"].size))
    absent = np.isnan(onset) if np.nan_to_num(onset).any() else np.full(onset.size, onset.size > 1)
    speed = model.known(where, "avVr", "speed", 1e3)
    if not absent.any() or speed is None:
        return
    lon, lat, depth = (model.get(key, (UNKNOWN[0],))[0] for key in ("lon", "lat", "dep"))
    if lat in UNKNOWN or depth in UNKNOWN or abs(lat) > 90 or abs(lon) > 360:
        warn(f"{where}: the header gives avVr but no hypocentre, so it gives no onsets. Add LAT, LON and DEP to it.")
        return
    depth = model.si(where, "DEP", "length", 1e3)
    distance = np.hypot(surface_distance(centres["lon"], centres["lat"], lon, lat), centres["depth"] - depth)
    fields["onset"] = np.where(absent, distance / speed, onset)
    note("assumed", f"onsets of {absent.sum()} subfaults are their distances from the hypocentre over avVr")
    if distance.min() > max(2 * np.hypot(fields["length"], fields["width"]).max(), 0.1 * distance.max()):
        warn(
            f"{where}: the hypocentre lies {distance.min() / 1e3:.0f} km from the nearest subfault, which delays all "
            "the onsets that are worked out from avVr. Check LAT, LON and DEP."
        )


def _fill_rise_times(where: str, model: Settings, fields: Fields) -> None:
    rise = fields.get("rise_time", np.full(fields["line"].size, np.nan))
    absent = np.isnan(rise) | ((rise == 0) & (fields["slip"] != 0))
    if absent.any() and (average := model.known(where, "avTr", "time")):
        fields["rise_time"] = np.where(absent, average, rise)
        note("assumed", f"rise times of {absent.sum()} subfaults are the header's avTr, {average:g} s")


def _moment(where: str, model: Settings) -> float | None:
    if moment := model.known(where, "Mo"):
        return moment * (1e-7 if (model["mo"][1] or "").startswith("dyn") else 1.0)
    magnitude = model.known(where, "Mw")
    return 10 ** (1.5 * magnitude + 9.1) if magnitude and magnitude < 11 else None
