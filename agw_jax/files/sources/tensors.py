"""Moment tensors as catalogues give them: CMTSOLUTION, ndk and QuakeML, through ObsPy."""

import re
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from agw_jax.errors import InputError
from agw_jax.files.account import OptionNeeded, listing, note, warn
from agw_jax.files.formats import choose_format, explained
from agw_jax.files.obspy_reading import through_obspy
from agw_jax.files.text.datetimes import to_origin
from agw_jax.files.text.decoding import read_bytes, read_text
from agw_jax.files.text.numbers import to_number
from agw_jax.geography.sources import Centroids, moment_magnitude, scalar_moment

MAX_BYTES = 20_000_000

_COMPONENTS = "rr", "tt", "pp", "rt", "rp", "tp"
_ROWS = "time shift", "half duration", "latitude", "longitude", "depth", *(f"m{each}" for each in _COMPONENTS)
_HEADING = re.compile(r"\s*([A-Za-z]*)\s*(\d{4})((?:\s+\d+){4})\s+([\d.]+)((?:\s+[-+\d.]+){3})")
_SHAPES = {"triangle": "triangle", "box car": "box", None: "triangle", "unknown": "triangle"}


class _Solution(NamedTuple):
    name: str
    start: float  # of the earthquake, s since 1970
    time: float  # of the centroid
    place: tuple[float, float, float]
    tensor: list[float]
    duration: float
    shape: str
    stated: float  # the greatest magnitude that the file gives beside the tensor


def _as_published(path: object, text: str) -> str:
    """A CMTSOLUTION in the columns and the order that ObsPy reads without looking at the labels."""
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    if len(lines) % 13:
        raise InputError(f"{path}: it has {len(lines)} lines, and each solution takes 13. Mend it, or fetch it again.")
    blocks = []
    for first in range(0, len(lines), 13):
        (number, heading), (_, name), *rows = lines[first : first + 13]
        if not (found := _HEADING.match(heading)):
            raise InputError(f"{path}, line {number}: it must give the hypocentre's date, time and place. Mend it.")
        try:  # published files round the seconds up to 60
            start = datetime(*map(int, [found[2], *found[3].split()])) + timedelta(seconds=float(found[4]))  # type: ignore[arg-type]
        except ValueError as error:
            raise InputError(
                f"{path}, line {number}: the hypocentre's date is impossible ({error}). Mend it."
            ) from None
        stated = re.findall(r"(?<!\S)\d(?:\.\d*)?(?![\d.])", heading[found.end() :])[:2]
        blocks += [
            f" PDE {start:%Y %m %d %H %M %S.%f}"[:28] + f"   {found[5]} {' '.join([*stated, '0', '0'][:2])}",
            name,
        ]
        values = {}
        for number, row in rows:
            label, _, word = row.partition(":")
            label = " ".join(label.lower().split())
            if label not in _ROWS or label in values or (value := to_number(word.strip(), ".")) is None:
                raise InputError(
                    f"{path}, line {number}: {row.strip()[:60]!r} is not one of {listing(_ROWS)}, with a colon and one"
                    " number. Mend it."
                )
            values[label] = value
        blocks += [f"{label}: {values[label]!r}" for label in _ROWS]
    return "\n".join(blocks) + "\n"


def _solution(path: object, event: Any) -> _Solution | None:
    mechanisms = [event.preferred_focal_mechanism(), *event.focal_mechanisms]
    held = [each.moment_tensor for each in mechanisms if each and each.moment_tensor and each.moment_tensor.tensor]
    if not held:
        return None
    names = [each.text for each in event.event_descriptions if each.type == "earthquake name"]
    name, moment = names[0] if names else re.split("[/=]", str(event.resource_id))[-1], held[0]
    if len({str(each.resource_id) for each in held}) > 1:
        note("assumed", f"{name} has several moment tensors, and the preferred or else the first is taken")
    origins = {str(each.resource_id): each for each in event.origins}
    usual = event.preferred_origin() or next(iter(event.origins), None)
    centroid = origins.get(str(moment.derived_origin_id))
    if centroid is None and usual is not None:
        warn(f"{path}: {name} has no origin for its centroid, so its hypocentre's place and time are taken.")
    centroid = centroid or usual
    rr, tt, pp, rt, rp, tp = values = [getattr(moment.tensor, f"m_{each}") for each in _COMPONENTS]
    if centroid is None or None in (*values, centroid.time, centroid.longitude, centroid.latitude, centroid.depth):
        raise InputError(f"{path}: {name} lacks its time, its place, its depth or a component. Fill that in.")
    starts = [each for each in (usual, *event.origins) if each and each.origin_type != "centroid" and each.time]
    rate = moment.source_time_function
    if (shape := _SHAPES.get(rate.type if rate else None)) is None:
        raise InputError(f"{path}: the moment rate of {name} is a {rate.type}, which is not read. Remove it.")
    return _Solution(
        name, (starts[0] if starts else centroid).time.timestamp, centroid.time.timestamp,
        (centroid.longitude, centroid.latitude, centroid.depth), [pp, tt, rr, -tp, rp, -rt],
        (rate.duration or 0.0) if rate else 0.0, shape,
        max((each.mag or 0.0 for each in event.magnitudes), default=0.0),
    )  # fmt: skip


def _one_earthquake(path: object, found: list[_Solution], event: str | None) -> list[_Solution]:
    names = list(dict.fromkeys(each.name for each in found))
    chosen = [each for each in found if event is None or each.name == str(event)]
    if not chosen or np.ptp([each.start for each in chosen]) > 1:
        raise OptionNeeded(f"{path}: it holds the earthquakes {listing(names)}. Set `event` to one of them.", "event")
    return chosen


def _warn_of_size(path: object, parts: list[_Solution]) -> None:
    if len(set(map(repr, parts))) < len(parts):
        warn(f"{path}: it lists a solution more than once, and all are added up. Delete any that is a copy.")
    moment, stated = sum(scalar_moment(np.array(each.tensor)) for each in parts), min(each.stated for each in parts)
    if moment and moment_magnitude(moment) < stated - 3:
        warn(
            f"{path}: its tensors give Mw {moment_magnitude(moment):.1f}, and its heading a magnitude of {stated:g}."
            " A CMTSOLUTION is in dyne cm: if this is in N m, multiply by 1e7."
        )


def read_moment_tensors(
    path: str | Path, *, format: str | None = None, event: str | None = None, origin: str | datetime | None = None,
    encoding: str | None = None,
) -> Centroids:  # fmt: skip
    """Read the moment tensors of one earthquake. Those that share the time of their hypocentre are its parts.

    Args:
        format: "cmtsolution", "ndk" or "quakeml". By default the contents tell.
        event: the name of the earthquake, in a file that holds several.
        origin: the date-time of t = 0; by default that of the hypocentre.
    """
    with explained(path, "tensor"):
        name = choose_format(path, "tensor", format).name
        if len(data := read_bytes(path, MAX_BYTES + 1)) > MAX_BYTES:
            raise InputError(f"{path} is past the limit of {MAX_BYTES / 1e6:.0f} MB. Cut out one earthquake.")
        if name != "quakeml":
            text = read_text(path, encoding).strip("\n").replace("\xa0", " ")  # as copied from a web page
            lines = "\n".join(line for line in text.split("\n") if line.strip()) + "\n"
            data = (_as_published(path, text) if name == "cmtsolution" else lines).encode("ascii", "replace")
        catalogue, caught = through_obspy(path, data, "read_events", name)
    for warning in caught:
        if issubclass(warning.category, UserWarning):
            warn(f"{path}: {' '.join(str(warning.message).split())[:300]}")
    if not (found := [solution for each in catalogue if (solution := _solution(path, each))]):
        raise InputError(f"{path} holds no moment tensor. Fetch it with one, or give the angles in the scenario.")
    found = _one_earthquake(path, found, event)
    zero = found[0].start if origin is None else to_origin(path, origin, None).timestamp()
    _warn_of_size(path, found)
    _, _, time, place, tensor, duration, shape, _ = zip(*found, strict=True)
    note("axes", "up, south and east in the file, and here east, north and up")
    note("time", "from the hypocentre's" if origin is None else f"from {origin}")
    # Of these formats, only QuakeML says what its depths count from.
    datum = "sea level" if name == "quakeml" else None
    (lon, lat, depth), middles = np.transpose(place), np.round(np.subtract(time, zero), 6)
    return Centroids(lon, lat, depth, np.array(tensor), middles, np.array(duration), shape, datum)
