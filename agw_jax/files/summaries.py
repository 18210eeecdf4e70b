"""The sizes, ranges and gaps of what a reader gave. Each function notes them, and returns something to draw."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from agw_jax.errors import InputError
from agw_jax.files.account import note, warn
from agw_jax.files.grids import netcdf
from agw_jax.files.grids.holes import DEEPEST
from agw_jax.files.grids.raster import Raster
from agw_jax.files.stored.scenarios import load_scenario
from agw_jax.files.text.tables import Table
from agw_jax.geography.sources import Centroids, Dtopo, Subfaults, moment_magnitude, scalar_moment
from agw_jax.model.profile import Profile
from agw_jax.model.records import Record
from agw_jax.model.rock import Rock

# Nodes along each side of a map, and the most of a grid that are all read.
_SHOWN, _MOST_READ = 800, 25_000_000


@dataclass(frozen=True, eq=False)
class Curve:
    """(N,) y against (N,) x, with labels that hold their units. `downward` turns the y axis over."""

    x: np.ndarray
    y: np.ndarray
    x_label: str
    y_label: str
    title: str = ""
    downward: bool = False


@dataclass(frozen=True, eq=False)
class Map:
    """(Y, X) heights or uplift in metres, on (X,) and (Y,) nodes that are in degrees or in a projection."""

    x: np.ndarray
    y: np.ndarray
    values: np.ndarray
    label: str
    in_degrees: bool = True


def _span(values: np.ndarray, unit: str = "") -> str:
    known = values[np.isfinite(values)] + 0.0
    if not known.size:
        return "no values"
    ends = f"{known.min():.7g}" + f" to {known.max():.7g}" * bool(np.ptp(known))
    return f"{ends} {unit}".strip()


def _count(number: int | np.integer, thing: str) -> str:
    return f"{number or 'no'} {thing}{'s' * int(number != 1)}"


def of_grid(grid: Raster) -> Map:
    """A large grid is judged by some of its rows."""
    rows, columns = (np.unique(np.linspace(0, axis.size - 1, _SHOWN).round().astype(int)) for axis in (grid.y, grid.x))
    if whole := grid.x.size * grid.y.size <= _MOST_READ:
        values = grid.read(slice(0, grid.y.size), slice(0, grid.x.size))
        shown = values[np.ix_(rows, columns)]
    else:
        rows = rows[:: max(rows.size // 100, 1)]
        values = shown = np.stack([grid.read(slice(row, row + 1), slice(0, grid.x.size))[0, columns] for row in rows])
    size = grid.cell_size(float(np.mean(grid.y)))
    note("nodes", f"{grid.x.size} × {grid.y.size}, the nearest {size:.0f} m apart")
    note("extent", grid.extent())
    share = "" if whole else f", in a sample of {values.size} nodes"
    note("elevation", f"{_span(values, 'm')}, with {np.mean(values < 0):.0%} below the sea{share}")
    note("gaps", f"{_count(np.isnan(values).sum(), 'node')} without a value{share}")
    if np.any(np.abs(values) > DEEPEST):
        warn(f"The grid has heights beyond {DEEPEST:g} m. Declare its fill value if these are holes, or set `unit`.")
    return Map(grid.x[columns], grid.y[rows], shown, "elevation (m)", grid.in_degrees)


def of_uplift(dtopo: Dtopo) -> Map:
    note("nodes", f"{dtopo.lon.size} × {dtopo.lat.size}")
    note("extent", f"longitude {_span(dtopo.lon)}, latitude {_span(dtopo.lat)}")
    note("time", f"{dtopo.time.size} frames, {_span(dtopo.time, 's')}" if dtopo.time.size > 1 else "one frame")
    note("uplift", f"{_span(dtopo.uplift[-1], 'm')} in the end")
    if dtopo.time.size == 1:
        note("needs", "`rise_time` in the scenario, as one frame does not say how fast the floor rose")
    return Map(dtopo.lon, dtopo.lat, dtopo.uplift[-1], "final uplift (m)")


def of_fault(fault: Subfaults) -> Subfaults:
    note("subfaults", f"{fault.slip.size}, with an area of {fault.length @ fault.width / 1e6:.6g} km²")
    note(
        "centres", f"longitude {_span(fault.lon)}, latitude {_span(fault.lat)}, depth {_span(fault.depth.round(), 'm')}"
    )
    note("cells", f"{_span(fault.length.round(), 'm')} long, {_span(fault.width.round(), 'm')} wide")
    note("angles", ", ".join(f"{name} {_span(getattr(fault, name).round(1))}" for name in ("strike", "dip", "rake")))
    for name, unit in ("slip", "m"), ("onset", "s"), ("rise_time", "s"):
        if (values := getattr(fault, name)) is not None:
            note(name.replace("_", " "), _span(values.round(3), unit))
    if fault.rise_time is None or not fault.rise_time.any():
        note("needs", "`rise_time` in the scenario, as the file does not say how long the slip lasts")
    return fault


def of_tensors(found: Centroids) -> list[Curve]:
    moment = scalar_moment(found.tensor.sum(axis=0))
    note("magnitude", f"Mw {moment_magnitude(moment):.2f}, or {moment:.3g} N m, in {_count(found.time.size, 'tensor')}")
    note("centroids", f"longitude {_span(found.lon)}, latitude {_span(found.lat)}, depth {_span(found.depth, 'm')}")
    note("slip", f"centred on {_span(found.time, 's')}, lasting {_span(found.duration, 's')}")
    if found.datum is None:
        note("needs", "`depth_from` in the scenario, as the file does not say whether depths count from sea level")
    if not found.duration.all():
        note("needs", "`rise_time` in the scenario, as the file does not say how long the slip lasts")
    return [Curve(found.time, found.depth / 1e3, "time of the centroid (s)", "depth (km)", downward=True)]


def of_rock(rock: Rock) -> list[Curve]:
    tops = np.r_[0, np.cumsum(rock.thickness)]
    note("layers", f"{tops.size - 1} over a half-space, whose top is {tops[-1]:g} m under the floor")
    note("speeds", f"P {_span(rock.p_speed.round(), 'm/s')}, S {_span(rock.s_speed.round(), 'm/s')}")
    depth = np.repeat(np.r_[tops, 1.2 * tops[-1] + 1e3], 2)[1:-1] / 1e3
    speeds = {"P": rock.p_speed, "S": rock.s_speed}
    return [Curve(np.repeat(own, 2), depth, "speed (m/s)", "depth (km)", name, True) for name, own in speeds.items()]


def _along(distance: np.ndarray, values: np.ndarray, name: str) -> list[Curve]:
    note(
        "distance", f"{_span(distance, 'm')}, in {distance.size} points {_span(np.diff(distance).round(3), 'm')} apart"
    )
    note(name, _span(values, "m"))
    return [Curve(distance / 1e3, values, "distance (km)", f"{name} (m)", downward=name == "depth")]


def of_profile(profile: Profile) -> list[Curve]:
    return _along(profile.distance, profile.depth, "depth")


def of_uplift_profile(table: tuple[np.ndarray, np.ndarray]) -> list[Curve]:
    return _along(*table, "uplift")


def of_sound_speed(table: tuple[np.ndarray, np.ndarray]) -> list[Curve]:
    depth, speed = table
    note("depth", f"{_span(depth, 'm')}, in {depth.size} points")
    note("sound speed", f"{_span(speed, 'm/s')}, slowest at {depth[speed.argmin()]:.0f} m")
    return [Curve(speed, depth, "sound speed (m/s)", "depth (m)", downward=True)]


def of_records(
    records: list[Record], zero: datetime | None = None, named: bool = True, in_si: bool = True
) -> list[Curve]:
    """`zero` is the date-time of t = 0. Without `named` or `in_si`, the signal or the unit is not known."""
    time, curves = records[0].time, []
    dates = (
        ""
        if zero is None
        else " ({:%Y-%m-%d %H:%M:%S} to {:%Y-%m-%d %H:%M:%S} UTC)".format(
            *(zero.astimezone(UTC) + timedelta(seconds=float(np.clip(end, -3e10, 3e10))) for end in time[[0, -1]])
        )
    )
    note("time", f"{_span(time, 's')}{dates}")
    note("samples", f"{time.size}" + f", {_span(np.diff(time).round(6), 's')} apart" * (time.size > 1))
    for record in records:
        name = record.name if named else record.sensor
        unit = "as stored" if not in_si else "m" if record.signal == "elevation" else "Pa"
        gaps = np.isnan(record.values)
        found = (
            f"{_count(gaps.sum(), 'gap')}, the first at {record.time[np.argmax(gaps)]:g} s" if gaps.any() else "no gaps"
        )
        note("record", f"{name}: {_span(record.values, unit)}; {found}")
        curves.append(Curve(record.time, record.values, "time (s)", unit, name))
    return curves


def of_table(table: Table) -> list[Curve]:
    """The columns as they stand, for a table whose meaning is not settled."""
    note("rows", f"{len(table.columns[0].cells)}, in {len(table.columns)} columns")
    curves = []
    for number, column in enumerate(table.columns, 1):
        name = repr(column.heading) if column.heading else f"number {number}"
        try:
            values = column.numbers(gaps=True)
        except InputError:
            note("as stored", f"{name}: text, from {column.cells[0][:40]!r} to {column.cells[-1][:40]!r}")
        else:
            note(
                "as stored",
                f"{name}: {_span(values)}" + f"; {np.isnan(values).sum()} gaps" * bool(np.isnan(values).any()),
            )
            curves.append(
                Curve(
                    np.asarray(column.lines),
                    values,
                    "line of the file",
                    "as stored",
                    column.heading or f"column {number}",
                )
            )
    return curves


def of_scenario(path: str | Path) -> list[Curve]:
    """The readers of the files that it names add their own notes."""
    note("holds", "a scenario; `agw-jax plan` shows how it would be solved")
    scenario = load_scenario(path)
    note("source", f"a {type(scenario.rupture).__name__}")
    note("time", f"0 to {scenario.time.duration:g} s, up to {scenario.time.cutoff:g} Hz")
    note("sensors", f"{len(scenario.sensors.labels)}, at x = {_span(np.ravel(scenario.sensors.x), 'm')}")
    floor = scenario.bathymetry
    if isinstance(floor, Profile):
        return of_profile(floor)
    edges, depths = np.ravel(floor.edges), np.ravel(floor.depths)
    note("depth", f"{_span(depths, 'm')}, with {edges.size} steps")
    x = np.r_[edges, np.ravel(scenario.sensors.x)]
    x = np.r_[x.min() - 1e4, np.repeat(edges, 2), x.max() + 1e4]
    return [Curve(x / 1e3, np.repeat(depths, 2), "x (km)", "depth (m)", downward=True)]


def of_stored(path: str | Path) -> list[Curve]:
    """A NetCDF file that the package wrote."""
    curves = []
    with netcdf.reported(path), netcdf.open_dataset(path) as dataset:
        note("holds", f"a stored {netcdf.attribute(dataset, 'kind')}, from {netcdf.attribute(dataset, 'source')}")
        note("format", "NetCDF")
        for name, variable in dataset.variables.items():
            if variable.dtype is str:
                continue
            values, unit = netcdf.floats(variable[...]), netcdf.attribute(variable, "units")
            note("variable", f"{netcdf.describe({name: variable})}: {_span(np.ravel(values), unit)}")
            if variable.dimensions == ("sensor", "time"):
                time = netcdf.floats(dataset["time"][:])
                for sensor, trace in zip(dataset["sensor"][:], values, strict=True):
                    curves.append(Curve(time, trace, "time (s)", unit, f"{name}_{sensor}"))
    return curves
