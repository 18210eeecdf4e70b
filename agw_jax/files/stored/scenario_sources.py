"""The tables of a scenario file that say how the floor moves."""

from dataclasses import replace
from typing import Any

import numpy as np

from agw_jax.errors import InputError
from agw_jax.files.grids.profiles import read_uplift
from agw_jax.files.sources.dtopo import read_dtopo
from agw_jax.files.sources.faults import read_subfaults
from agw_jax.files.sources.tensors import read_moment_tensors
from agw_jax.files.stored.toml_tables import Section, options_of, within
from agw_jax.geography import placing
from agw_jax.geography.geodesy import Line
from agw_jax.model.checks import MAX_PATCHES, check_rupture
from agw_jax.model.floors import outline
from agw_jax.model.profile import Profile
from agw_jax.model.pytree import floats
from agw_jax.model.ruptures import Fault, GriddedRupture, MomentTensor, Rupture, Source
from agw_jax.model.ruptures.datum import below_floor
from agw_jax.model.scenario import Bathymetry

SOURCE_TABLES = ("rupture", "uplift_grid", "fault", "moment_tensor")
_NUMBERS = ("rise_time", "onset", "y_min", "y_max", "speed", "origin", "shift")
_SHARED = (*_NUMBERS, "profile", "history")
_FRONT = "speed", "origin"
_FRONT_PATCHES, _FILE_PATCHES = 16, 200
_PLANE = ("depth", "length", "width", "strike", "dip", "rake", "slip", "rise_time")


def require_line(line: Line | None, section: Section) -> Line:
    if line is None:
        raise InputError(
            f"{section.title} is in longitude and latitude, so it needs a [line] with start and end. Add one."
        )
    return line


def _follow(x: np.ndarray, uplift: np.ndarray, running: bool) -> np.ndarray:
    """Edges at every row, and between rows where the uplift changes by a twentieth or a front needs them."""
    widths, rises = np.diff(x), np.abs(np.diff(uplift)) / (np.abs(uplift).max() or 1)
    wanted = np.maximum(20 * rises, running * _FRONT_PATCHES * widths / np.ptp(x))
    counts = np.where(widths > 1e-2, np.maximum(np.ceil(wanted - 1e-9), 1), 1).astype(int)  # a cliff is 1 mm wide
    return np.interp(np.cumsum(np.r_[0, np.repeat(1 / counts, counts)]), np.arange(x.size), x)


def _from_profile(section: Section, count: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Edges of patches, and the mean uplift of each, from a file of uplift along the line."""
    x, uplift = read_uplift(section.path("file"), **section.pick(options_of(read_uplift)))
    choices = () if count else (_follow(x, uplift, "speed" in section), x)
    even = np.linspace(x[0], x[-1], (count or _FILE_PATCHES) + 1)
    edges = next((choice for choice in choices if choice.size <= even.size), even)
    fine = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(32) + 0.5) / 32
    return edges, np.interp(fine, x, uplift).mean(axis=1)


def _patches(section: Section) -> Rupture:
    if "file" in section:
        section.allow(("file", "rise_time"), (*_SHARED, "patches", *options_of(read_uplift)))
    else:
        section.allow(("left", "right", "uplift", "rise_time"), (*_SHARED, "patches", "file"))
    section.require(int | float, "one number, in SI and with no quotes", "left", "right", "uplift", *_NUMBERS)
    section.require(str, "one name, in quotes", "profile")
    section.require(int, "a whole number", "patches")
    count = section.get("patches")
    if count is not None and not 1 <= count <= MAX_PATCHES:
        raise InputError(f"{section.title} has patches = {count}. Give from 1 to {MAX_PATCHES}.")
    shared = section.pick(_SHARED)
    with within(section.title):
        if "file" in section:
            edges, uplift = _from_profile(section, count)
        else:
            check_rupture(Rupture(section["left"], section["right"], section["uplift"], section["rise_time"]))
            count = count or (_FRONT_PATCHES if "speed" in section else 1)
            edges, uplift = np.linspace(section["left"], section["right"], count + 1), section["uplift"]
        if "speed" in shared:
            shared.setdefault("origin", edges[0])
        rupture = Rupture(edges[:-1], edges[1:], uplift, **shared)
        check_rupture(rupture)
    return rupture


def _join(parts: list[Rupture]) -> Rupture:
    """One rupture with an entry for every patch of every table."""
    if len({part.y_min is None for part in parts}) > 1:
        raise InputError("Only some [[rupture]] tables have y_min and y_max. Give them in all, or in none.")
    histories = [part.history for part in parts if part.history is not None]
    if len({history.shape for history in histories}) > 1 or any(history.ndim > 1 for history in histories):
        raise InputError(
            "The [[rupture]] tables have histories of different lengths. Give each the same number of samples."
        )
    slides = any(part.shift is not None for part in parts)
    parts = [replace(part, shift=0.0) if slides and part.shift is None else part for part in parts]
    fronts = {(None if part.speed is None else (float(part.speed), float(part.origin))) for part in parts}
    if len(fronts) > 1:
        parts = [replace(part, onset=part.start_times(), speed=None, origin=None) for part in parts]

    def column(name: str) -> Any:
        return np.concatenate([np.broadcast_to(getattr(part, name), part.left.shape) for part in parts])

    names = (
        ["left", "right", "uplift", "rise_time", "onset"]
        + ["shift"] * slides
        + ["y_min", "y_max"] * (parts[0].y_min is not None)
    )
    profiles = tuple(column("profile").tolist())
    history = None
    if histories:
        rows = [histories[0] if part.history is None else part.history for part in parts]
        history = np.repeat(rows, [part.left.size for part in parts], axis=0)
    profile = profiles[0] if len(set(profiles)) == 1 else profiles
    columns = {name: column(name) for name in names}
    return Rupture(**columns, profile=profile, history=history, speed=parts[0].speed, origin=parts[0].origin)


def _uplift_grid(section: Section, line: Line | None) -> GriddedRupture:
    if "file" not in section:
        section.allow(("x_edges", "time", "uplift"), ("y_edges", "scale", "delay", "file"))
        return GriddedRupture(**section)
    section.allow(("file",), ("scale", "delay", *options_of(placing.place_dtopo), *options_of(read_dtopo)))
    section.require(bool, "true or false", "finite")
    placed, path = require_line(line, section), section.path("file")
    dtopo = read_dtopo(path, **section.pick(options_of(read_dtopo)))
    with within(f"{section.title} {path}"):
        grid = placing.place_dtopo(dtopo, placed, **section.pick(options_of(placing.place_dtopo)))
    return replace(grid, **section.pick(("scale", "delay")))


def _with_origin(section: Section, line: Line | None) -> Section:
    """With the front's origin, from its place in degrees."""
    place = floats(section["hypocentre"], "hypocentre")
    if place.shape != (3,) or "origin" in section:
        raise InputError(f"{section.title} takes hypocentre = [lon, lat, depth] or origin = [x, y, depth]. Give one.")
    origin = [*map(float, require_line(line, section).to_xy(*place[:2])), place[2]]
    others = {key: value for key, value in section.items() if key != "hypocentre"}
    return Section(section.title, others | {"origin": origin}, section.folder)


def _fault(section: Section, line: Line | None, floor: Bathymetry | Profile) -> Fault:
    timing = "spacing", "rise_time", "onset", "profile", "history", "horizontal", "seismic", *_FRONT, "depth_from"
    section.require(bool, "true or false", "horizontal", "seismic")
    if "hypocentre" in section:
        section = _with_origin(section, line)
    if "file" in section:
        section.allow(("file",), (*timing, *options_of(read_subfaults)))
        placed, path = require_line(line, section), section.path("file")
        table = read_subfaults(path, **section.pick(options_of(read_subfaults)))
        with within(f"{section.title} {path}"):
            return placing.place_subfaults(table, placed, floor=floor, **section.pick(timing))
    if "x_edges" in section:
        section.allow(("x", "y", *_PLANE, "x_edges", "y_edges"), timing[1:])
        return Fault(**section)
    if "lon" not in section and "lat" not in section:
        section.allow(("x", "y", *_PLANE), (*timing, "file", "lon", "lat"))
        return placing.fault_on_cells(**section)
    section.allow(("lon", "lat", *_PLANE), timing)
    planes = dict(section)
    unplaced = Fault(planes.pop("lon"), planes.pop("lat"), x_edges=[0, 1], y_edges=[0, 1], **section.pick(_PLANE))
    check_rupture(unplaced)
    position: dict[str, Any] = placing.place_planes(
        require_line(line, section),
        unplaced.x,
        unplaced.y,
        unplaced.strike,
        np.hypot(unplaced.length, unplaced.width) / 2,
    )
    return placing.fault_on_cells(**(planes | position))


def _tensors(section: Section, line: Line | None, floor: Bathymetry | Profile) -> MomentTensor:
    if "file" in section:
        reading, laying = options_of(read_moment_tensors), options_of(placing.place_moment_tensors)
        section.allow(("file",), (*reading, *laying))
        placed, path = require_line(line, section), section.path("file")
        found = read_moment_tensors(path, **section.pick(reading))
        with within(f"{section.title} {path}"):
            return placing.place_moment_tensors(found, placed, floor, **section.pick(laying))
    in_degrees, angles = "lon" in section or "lat" in section, ("moment", "strike", "dip", "rake")
    needed = *(("lon", "lat") if in_degrees else ("x",)), "depth", *(("tensor",) if "tensor" in section else angles)
    section.allow(
        (*needed, "rise_time"),
        ("onset", "profile", "history", "depth_from", "tensor", "file", *["y"] * (not in_degrees)),
    )
    numbers = (key for key in section if key not in ("tensor", "profile", "history", "depth_from"))
    section.require(int | float, "one number, in SI and with no quotes", *numbers)
    section.require(str, "one name, in quotes", "profile", "depth_from")
    keys: dict[str, Any] = {"y": None} | {
        {"lon": "x", "lat": "y"}.get(key, key): value for key, value in section.items()
    }
    with within(section.title):
        source = MomentTensor(**keys) if "tensor" in keys else MomentTensor.double_couple(**keys)
        check_rupture(source)
        if source.tensor.ndim > 1 or np.ndim(source.history) > 1:
            raise InputError("Its tensor or history holds several sources. Give each its own table.")
    if not in_degrees:
        return source
    place = placing.place_planes(require_line(line, section), source.x, source.y, 0.0, 0.0)
    return replace(source, x=place["x"], y=place["y"], tensor=placing.turned(source.tensor, place["strike"]))


def _join_tensors(parts: list[MomentTensor], floor: Bathymetry | Profile) -> MomentTensor:
    if len(parts) == 1:
        return parts[0]
    if len({part.y is None for part in parts}) > 1:
        raise InputError("Only some [[moment_tensor]] tables have y. Give it in all for points, or in none for lines.")
    if len({part.depth_from for part in parts}) > 1:
        parts = [replace(below_floor(part, *outline(floor)), depth_from="floor") for part in parts]
    histories = [np.atleast_2d(part.history) for part in parts if part.history is not None]
    if len({history.shape[1] for history in histories}) > 1:
        raise InputError("The [[moment_tensor]] tables have histories of different lengths. Give each as many samples.")

    def column(name: str, unused: Any = None) -> Any:
        values = [unused if getattr(part, name) is None else getattr(part, name) for part in parts]
        last = np.shape(values[0])[-1:] if name in ("tensor", "history") else ()
        rows = (np.broadcast_to(own, (part.depth.size, *last)) for own, part in zip(values, parts, strict=True))
        return None if values[0] is None else np.concatenate(list(rows))

    columns = {name: column(name) for name in ("x", "y", "depth", "tensor", "rise_time", "onset")}
    profiles, history = tuple(column("profile").tolist()), column("history", histories[0][0] if histories else None)
    return MomentTensor(
        **columns,
        profile=profiles[0] if len(set(profiles)) == 1 else profiles,
        history=history,
        depth_from=parts[0].depth_from,
    )


def read_source(document: Section, line: Line | None, floor: Bathymetry | Profile) -> Source:
    """The one kind of source that the file has."""
    given = [name for name in SOURCE_TABLES if name in document]
    if len(given) != 1:
        raise InputError(
            "A scenario needs exactly one kind of source. Give [[rupture]] tables, [uplift_grid], [fault], or"
            " [[moment_tensor]] tables."
        )
    if given == ["rupture"]:
        return _join([_patches(section) for section in document.tables("rupture")])
    if given == ["moment_tensor"]:
        return _join_tensors([_tensors(section, line, floor) for section in document.tables("moment_tensor")], floor)
    section = document.table(given[0])
    return _fault(section, line, floor) if given == ["fault"] else _uplift_grid(section, line)
