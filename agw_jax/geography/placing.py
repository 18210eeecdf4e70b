"""Laying sources given in longitude and latitude onto a transect's x and y."""

import warnings
from typing import Any

import numpy as np

from agw_jax.errors import InputError, InputWarning, suggest
from agw_jax.geography.geodesy import Line, wgs84
from agw_jax.geography.sources import Centroids, Dtopo, Subfaults
from agw_jax.model.checks import MAX_CELLS, check_rupture, require_positive
from agw_jax.model.floors import depth_at
from agw_jax.model.profile import Profile
from agw_jax.model.ruptures import Fault, GriddedRupture, MomentTensor, footprint
from agw_jax.model.ruptures.earthquakes import DATUMS
from agw_jax.model.scenario import Bathymetry

_MOST_CELLS_ACROSS = 2000
# The floor along a line says little of a source that is more metres than this from all of it.
_FAR = 3e5
# Seconds that stand for no time at all.
_INSTANT = 1e-3
_SHARES = np.linspace(0, 1, 41)  # of the rise time
_HISTORIES = {"box": _SHARES, "triangle": np.where(_SHARES < 0.5, 2 * _SHARES**2, 1 - 2 * (1 - _SHARES) ** 2)}


def cell_edges(low: float, high: float, spacing: float) -> np.ndarray:
    """Even edges from `low` to `high`, at most `spacing` apart."""
    require_positive("spacing", spacing, "metres")
    count = np.ceil((high - low) / spacing)
    if not count <= _MOST_CELLS_ACROSS:
        raise InputError(
            f"A spacing of {spacing:g} m cuts the source into {count:.0f} cells across, beyond the limit of"
            f" {_MOST_CELLS_ACROSS}. Raise spacing, which is in metres."
        )
    return np.linspace(low, high, max(int(count), 1) + 1)


def _middles(edges: np.ndarray) -> np.ndarray:
    return (edges[1:] + edges[:-1]) / 2


def _far_from(line: Line, x: np.ndarray, y: np.ndarray, reach: Any = 0.0) -> str | None:
    """A message, if no part of a source comes near the line. It extends `reach` metres beyond the points (x, y)."""
    gap = np.hypot(max(x.min() - line.length, -x.max(), 0), max(y.min(), -y.max(), 0))
    if gap - np.max(reach) <= _FAR:
        return None
    return (
        f"The source lies {gap / 1e3:.0f} km from the line, at x = {x.mean() / 1e3:.0f} km and y = "
        f"{y.mean() / 1e3:.0f} km, while the line runs for {line.length / 1e3:.0f} km from {line.start}. Check the "
        "signs of its longitudes and latitudes, and that the longitude comes first."
    )


def place_dtopo(
    dtopo: Dtopo, line: Line, *, rise_time: float | None = None, spacing: float | None = None, finite: bool = True
) -> GriddedRupture:
    """The frames of a dtopo file, on cells along and across the line.

    Args:
        rise_time: s. A static file needs it; with it, a file of frames gives only its last frame.
        spacing: of the cells, m; by default a third of the file's, or a 150th of its extent if that is more.
        finite: False takes the uplift under the line itself, for a 2-D run.
    """
    lon, lat = np.meshgrid(dtopo.lon[[0, dtopo.lon.size // 2, -1]], dtopo.lat[[0, dtopo.lat.size // 2, -1]])
    x, y = line.to_xy(lon, lat)
    if far := _far_from(line, x, y):
        if not finite:
            raise InputError(f"The line misses the uplift. {far}")
        warnings.warn(far, InputWarning, stacklevel=2)
    if spacing is None:
        spacing = float(max(111e3 * np.diff(dtopo.lat).min() / 3, np.ptp(x) / 150))
    x_edges, y_edges = cell_edges(x.min(), x.max(), spacing), cell_edges(y.min(), y.max(), spacing)
    if dtopo.time.size * x_edges.size * y_edges.size > MAX_CELLS:
        raise InputError(f"The source would have more than {MAX_CELLS:.0e} cells in all its frames. Raise spacing.")
    uplift = dtopo.sample(*line.to_lonlat(_middles(x_edges)[:, None], _middles(y_edges) if finite else np.zeros(1)))
    if not uplift.any():
        raise InputError("The line misses the uplift, or there is none. Move the line, or use the finite source.")
    if rise_time is not None:
        require_positive("rise_time", rise_time, "seconds")
        time, uplift = np.array([0.0, rise_time]), uplift[-1:]
    elif dtopo.time.size == 1:
        raise InputError(
            "The file has one frame, which does not say how fast the floor rose. Give rise_time, in seconds."
        )
    elif np.abs(uplift[0]).max() > 1e-6 * np.abs(uplift).max():
        time = np.r_[dtopo.time[0] - _INSTANT, dtopo.time]
        if (first := np.abs(uplift[0]).max()) > 0.05 * np.abs(uplift).max():
            warnings.warn(
                f"The first frame already holds {first:.3g} m of uplift, which comes in 1 ms. Start the file with a "
                "frame of zeros, or give rise_time, in seconds.",
                InputWarning,
                stacklevel=2,
            )
    else:
        time, uplift = dtopo.time, uplift[1:]
    return GriddedRupture(x_edges, time, uplift, y_edges) if finite else GriddedRupture(x_edges, time, uplift[..., 0])


def fault_on_cells(*, spacing: float | None = None, **planes: Any) -> Fault:
    """A `Fault` with cells that hold its uplift; `planes` are its other fields.

    `spacing` (m) is by default a sixtieth of the extent. A seismic fault needs no cells, and gets none.
    """
    if planes.get("seismic") is True:
        if spacing is not None:
            raise InputError("A seismic fault has no cells, so it takes no spacing. Leave it out.")
        check_rupture(fault := Fault(**planes))
        return fault
    fault = Fault(x_edges=[0, 1], y_edges=[0, 1], **planes)
    check_rupture(fault)
    # The uplift falls off as the inverse square of distance, on the scale of the fault's depth and size.
    bottom = fault.depth + fault.width * np.sin(np.radians(fault.dip)) / 2
    spans = footprint(fault, margin=2.5 * bottom + 0.3 * fault.width)
    if spacing is None:
        spacing = float(max(spans[0][1] - spans[0][0], (spans[1][1] - spans[1][0]) / 4) / 60)
    return Fault(x_edges=cell_edges(*spans[0], spacing), y_edges=cell_edges(*spans[1], spacing), **planes)


def place_planes(line: Line, lon: Any, lat: Any, strike: Any, reach: Any = 2e5) -> dict[str, np.ndarray]:
    """A fault's `x`, `y` and `strike` from its centroids' degrees and its strike from north.

    The planes extend `reach` metres from their centroids. If they all lie far from the line, a warning says so.
    """
    x, y = line.to_xy(lon, lat)
    if far := _far_from(line, x, y, reach):
        warnings.warn(far, InputWarning, stacklevel=3)
    # North turns against the line from place to place, so take the heading of +x at the fault itself.
    (here_lon, here_lat), (next_lon, next_lat) = line.to_lonlat(x, y), line.to_lonlat(x + 100, y)
    heading = np.asarray(wgs84().inv(*(np.ravel(a).tolist() for a in (here_lon, here_lat, next_lon, next_lat)))[0])
    return {"x": x, "y": y, "strike": (np.asarray(strike) - heading.reshape(np.shape(x)) + 90) % 360}


def _rise_times(subfaults: Subfaults) -> np.ndarray:
    """Tables give zero where nothing slips, and static models give it everywhere."""
    rise, slips = subfaults.rise_time, subfaults.slip != 0
    if rise is None or (slips.any() and not rise[slips].any()):
        raise InputError("The table does not say how long the slip lasts. Give rise_time, in seconds.")
    if np.any(sudden := slips & (rise == 0)):
        usual = np.median(rise[slips & ~sudden])
        warnings.warn(
            f"{sudden.sum()} of the subfaults slip, by up to {np.abs(subfaults.slip[sudden]).max():.3g} m, with a rise "
            f"time of zero. They are given the median of the others, {usual:g} s. Mend them, or give rise_time.",
            InputWarning,
            stacklevel=3,
        )
        rise = np.where(sudden, usual, rise)
    return np.where(rise > 0, rise, _INSTANT)


def _counts_from_sea_level(datum: str) -> bool:
    if datum not in DATUMS:
        raise InputError(f"depth_from is {datum!r}, which is unknown. {suggest(datum, DATUMS)}")
    return datum == "sea level"


def _below_floor(
    subfaults: Subfaults, x: np.ndarray, floor: Bathymetry | Profile | None, depth_from: str | None, seismic: bool
) -> np.ndarray:
    """The centroids' depths, m. A plane that sticks out of the floor by a rounding is lowered until it touches it."""
    half, water = subfaults.width * np.sin(np.radians(subfaults.dip)) / 2, subfaults.water or 0.0
    if depth_from is None and seismic and water and np.all(subfaults.depth - water > 0.9 * half):
        raise InputError(
            f"The file's Earth model starts with {water:g} m of water, and all the planes lie deeper than that, so"
            ' their depths may count from either end of it. Set depth_from = "sea level" or depth_from = "floor".'
        )
    if not _counts_from_sea_level(depth_from or "floor"):
        return np.maximum(subfaults.depth, half)
    if not water and floor is None:
        raise InputError("The depths count from sea level, and the file does not say how deep the sea is. Give floor.")
    depth = subfaults.depth - (water or depth_at(floor, x))  # type: ignore[arg-type]
    if np.any(depth < 0.9 * half):
        raise InputError(
            f"Counted from sea level, a plane's top edge lies {np.max(half - depth):.0f} m up in the water. Check the"
            ' depth of the sea, or set depth_from = "floor".'
        )
    return np.maximum(depth, half)


def place_subfaults(
    subfaults: Subfaults, line: Line, *, spacing: float | None = None, depth_from: str | None = None,
    floor: Bathymetry | Profile | None = None, **others: Any,
) -> Fault:  # fmt: skip
    """A table of subfaults as a `Fault` in the line's frame. `others`, such as `rise_time`, replace the table's.

    Depths count from the floor. With `depth_from="sea level"` the water of the file's own Earth model is taken off
    them, or else that over the `floor`.
    """
    names = "length", "width", "dip", "rake", "slip", "onset", "rise_time"
    planes = {name: getattr(subfaults, name) for name in names if getattr(subfaults, name) is not None}
    if "rise_time" not in others:
        planes["rise_time"] = _rise_times(subfaults)
    placed = place_planes(
        line, subfaults.lon, subfaults.lat, subfaults.strike, np.hypot(subfaults.length, subfaults.width) / 2
    )
    if others.get("speed") is not None and "onset" not in others and np.any(planes.get("onset", 0)):
        warnings.warn(
            "The table has onsets of its own, and with speed each point waits for the front on top of those. Give"
            " onset = 0 to use the front alone, or leave out speed.",
            InputWarning,
            stacklevel=2,
        )
    seismic, sloping = others.get("seismic") is True, isinstance(floor, Profile) and np.ptp(floor.depth) > 0
    if seismic and sloping and not subfaults.water and _counts_from_sea_level(depth_from or "floor"):
        planes |= {"depth": subfaults.depth, "depth_from": depth_from}  # so that its planes stay flat
    else:
        planes["depth"] = _below_floor(subfaults, placed["x"], floor, depth_from, seismic)
    return fault_on_cells(spacing=spacing, **(planes | placed | others))


def turned(tensor: np.ndarray, north: np.ndarray) -> np.ndarray:
    """(n, 6): tensors in east, north and up, in axes where north lies these degrees (n,) clockwise from +y."""
    cos, sin = np.cos(np.radians(north)), np.sin(np.radians(north))
    ee, nn, up, en, eu, nu = np.transpose(tensor)
    mean, shear = (ee + nn) / 2, (ee - nn) / 2 * (cos**2 - sin**2) + 2 * en * sin * cos
    level = en * (cos**2 - sin**2) - (ee - nn) * sin * cos
    return np.stack([mean + shear, mean - shear, up, level, cos * eu + sin * nu, cos * nu - sin * eu], axis=-1)


def place_moment_tensors(
    centroids: Centroids, line: Line, floor: Bathymetry | Profile, *, depth_from: str | None = None,
    rise_time: float | None = None, profile: str | None = None,
) -> MomentTensor:  # fmt: skip
    """A catalogue's tensors in the line's frame, under this floor. Each slips evenly about its centroid's time.

    Args:
        depth_from: "sea level" or "floor", where the file does not say what its depths count from.
        rise_time, profile: in place of the file's duration (s) and the shape of its moment rate.
    """
    if (datum := depth_from or centroids.datum) is None:
        raise InputError(
            'The file does not say what its depths count from. Set depth_from = "sea level", as for the Global CMT'
            ' catalogue, or depth_from = "floor", as for a file made for SPECFEM.'
        )
    if rise_time is not None:
        require_positive("rise_time", rise_time, "seconds")
    elif not np.all(centroids.duration > 0):
        raise InputError("The file does not say how long the slip lasts. Give rise_time, in seconds.")
    placed = place_planes(line, centroids.lon, centroids.lat, 0.0, 0.0)
    water = depth_at(floor, placed["x"]) * _counts_from_sea_level(datum)
    if np.any(wet := centroids.depth <= water):
        raise InputError(
            f"A centroid lies {centroids.depth[wet][0]:g} m below the {datum}, and the floor {water[wet][0]:g} m, so"
            " it is not in the rock. Check depth_from and the sea's depth."
        )
    duration = centroids.duration if rise_time is None else np.full(centroids.time.shape, float(rise_time))
    history = None if profile else np.array([_HISTORIES[shape] for shape in centroids.shape])
    source = MomentTensor(
        placed["x"], placed["y"], centroids.depth - water, turned(centroids.tensor, placed["strike"]), duration,
        centroids.time - duration / 2, profile or "sampled", history,
    )  # fmt: skip
    check_rupture(source)
    return source
