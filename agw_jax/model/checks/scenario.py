"""Checks of the rupture, the sensors and the whole scenario."""

import re
import warnings
from collections import Counter
from dataclasses import fields, replace
from typing import Any

import numpy as np

from agw_jax.core.sources.buried import distance_to
from agw_jax.core.sources.motion import PROFILES
from agw_jax.errors import InputError, InputWarning, suggest
from agw_jax.model.checks.sea import check_sea
from agw_jax.model.checks.values import (
    common_length,
    refuse,
    require_above,
    require_ascending,
    require_float64,
    require_kind,
    require_numbers,
)
from agw_jax.model.floors import outline, square, walls
from agw_jax.model.profile import Profile
from agw_jax.model.pytree import floats, known, known_tree
from agw_jax.model.rock import thickest, where_layers_vary
from agw_jax.model.ruptures import Fault, GriddedRupture, MomentTensor, Rupture, Source, footprint, profiles_of, support
from agw_jax.model.ruptures.datum import water_over
from agw_jax.model.ruptures.earthquakes import DATUMS
from agw_jax.model.scenario import Bathymetry, Scenario, Sensors, Time

MAX_PATCHES = 20_000
MAX_SENSORS = 5_000
MAX_CELLS = 50_000_000  # frames or planes × grid cells
_DEEPEST = 1e6  # m
_GREATEST_LINE = 3e17  # N m per metre: that of Chile in 1960
_GREATEST_MOMENT = 1e24  # N m: four times that of Chile in 1960


def _check_parts(source: Rupture | Fault | MomentTensor, each: str, *shared: str, **lengths: int) -> int:
    profiles = profiles_of(source)
    for profile in profiles:
        if profile not in PROFILES:
            raise InputError(f"rupture.profile is {profile!r}, which is unknown. {suggest(profile, PROFILES)}")
    names = [f.name for f in fields(source) if not f.metadata.get("static") and f.name not in (*shared, "history")]
    lengths |= {name: np.size(getattr(source, name)) for name in names if getattr(source, name) is not None}
    _check_history(source)
    if np.ndim(source.history) == 2:
        lengths["history"] = len(source.history)
    remedy = "Give a positive number of seconds; one far below 1/cutoff acts as an instant."
    refuse("rupture.rise_time", source.rise_time, lambda a: a <= 0, remedy)
    return common_length("rupture", lengths | {"profile": len(profiles)}, each, MAX_PATCHES)


def _check_patches(rupture: Rupture) -> None:
    require_numbers(rupture, "rupture", {"history": (1, 2)})
    _check_parts(rupture, "patch")
    require_above("rupture.right", rupture.right, "rupture.left", rupture.left)
    _require_both(rupture, "y_min", "y_max")
    _check_front(rupture)
    if rupture.y_min is not None:
        require_above("rupture.y_max", rupture.y_max, "rupture.y_min", rupture.y_min)


def _require_both(source: Source, first: str, second: str) -> None:
    if (getattr(source, first) is None) != (getattr(source, second) is None):
        raise InputError(f"rupture.{first} and rupture.{second} go together. Give both, or neither.")


def _check_front(source: Rupture | Fault) -> None:
    _require_both(source, "speed", "origin")
    if source.speed is not None:
        refuse("rupture.speed", source.speed, lambda a: a <= 0, "Give a positive number of m/s.")


def _check_history(rupture: Rupture | Fault | MomentTensor) -> None:
    if ("sampled" in profiles_of(rupture)) != (rupture.history is not None):
        raise InputError("rupture.history and rupture.profile = 'sampled' go together. Give both, or neither.")
    if rupture.history is not None:
        if np.shape(rupture.history)[-1] < 2:
            raise InputError("rupture.history has fewer than two samples. Give at least [0, 1].")
        remedy = "A history is the fraction of the uplift reached so far, so it must start at 0."
        refuse("the start of rupture.history", rupture.history[..., 0], lambda a: np.abs(a) > 1e-3, remedy)


def _check_cells(source: GriddedRupture | Fault, parts: int) -> tuple[int, ...]:
    axes = {"x_edges": source.x_edges} | ({} if source.y_edges is None else {"y_edges": source.y_edges})
    for name, edges in axes.items():
        if not 2 <= np.size(edges) <= MAX_PATCHES:
            raise InputError(f"rupture.{name} has {np.size(edges)} values. Give from 2 to {MAX_PATCHES}.")
        require_ascending(f"rupture.{name}", edges)
    shape = parts, *(np.size(edges) - 1 for edges in axes.values())
    if np.prod(shape, dtype=float) > MAX_CELLS:
        raise InputError(f"rupture has {shape} cells, beyond the limit of {MAX_CELLS:.0e}. Use a coarser grid.")
    return shape


def _check_grid(source: GriddedRupture) -> None:
    require_numbers(source, "rupture", {"uplift": (2, 3), "scale": (0,), "delay": (0,)}, usual=(1,))
    require_ascending("rupture.time", source.time)
    shape = _check_cells(source, np.size(source.time) - 1)
    if np.shape(source.uplift) != shape or not shape[0]:
        raise InputError(
            f"rupture.uplift has shape {np.shape(source.uplift)}, but the times and edges call for {shape}."
            " Give one frame for each time after the first, and one value for each cell."
        )


def _check_seismic(fault: Fault) -> None:
    _require_both(fault, "x_edges", "y_edges")
    if not fault.horizontal:
        raise InputError(
            "A seismic fault moves the rock every way, so rupture.horizontal cannot be false. Leave it out."
        )
    if fault.speed is not None:
        refuse("rupture.speed", fault.speed, lambda a: a < 10, "Give it in m/s: if this is km/s, multiply by 1000.")
        if np.size(fault.origin) != 3:
            raise InputError(f"rupture.origin has {np.size(fault.origin)} values. Give x, y and the depth, in metres.")
        remedy = "Its last value is the depth below the floor, which is positive."
        refuse("rupture.origin", fault.origin, lambda a: (a < 0) & (np.arange(3) == 2), remedy)


def _check_datum(source: Fault | MomentTensor) -> None:
    if not isinstance(source.depth_from, str) or source.depth_from not in DATUMS:
        raise InputError(f'rupture.depth_from is {source.depth_from!r}. Give "floor" or "sea level".')


def check_depths(scenario: Scenario) -> None:
    """A source whose depths count from sea level must lie in the rock, as far as its values are known."""
    source, (places, depths) = scenario.rupture, map(known, outline(scenario.bathymetry))
    if not isinstance(source, Fault | MomentTensor) or source.depth_from == "floor" or places is None or depths is None:
        return
    if (values := known_tree(source)) is None:
        return
    held = support(values)
    own = held.buried or held.planes
    assert own is not None
    x, top, what = own.centre[:, :1], own.centre[:, 2:], "A source"
    if own.sides is not None:
        # Okada's half-space is level, but a seismic plane may meet the floor anywhere.
        offsets, what = square(np.linspace(-1, 1, 9), np.linspace(-0.99, 0.99, 41)) @ own.sides, "A plane"
        x, top = x + offsets[..., 0] * source.seismic, top + offsets[..., 2]  # type: ignore[union-attr]
    if np.max(height := water_over(places, depths, x) - top) >= 0:
        at = np.unravel_index(height.argmax(), height.shape)
        raise InputError(
            f"{what} reaches {height[at]:.0f} m up into the water at x = {x[at]:.0f} m, since its depth counts from sea"
            ' level. Lower it by more than that, or set depth_from = "floor", which keeps it under the floor.'
        )


def _check_tensors(source: MomentTensor) -> None:
    _check_datum(source)
    placed = source if source.y is not None else replace(source, y=0.0)
    require_numbers(placed, "rupture", {"tensor": (1, 2), "history": (1, 2)})
    if np.shape(source.tensor)[-1] != 6:
        raise InputError(
            f"rupture.tensor has shape {np.shape(source.tensor)}. Give each source its xx, yy, zz, xy, xz, yz."
        )
    _check_parts(source, "source", "tensor", tensor=np.size(source.tensor) // 6)
    remedy = "That is in the water. Give the metres below the floor, which are positive."
    refuse("rupture.depth", source.depth, lambda a: a <= 0, remedy)
    refuse("rupture.depth", source.depth, lambda a: a > _DEEPEST, "No earthquake is so deep. Give it in metres.")
    most, unit = (
        (_GREATEST_MOMENT, "N m") if source.y is not None else (_GREATEST_MOMENT / 1e5, "N m per metre of line")
    )
    remedy = f"No earthquake is so large. Give it in {unit}: if this is in dyne cm, divide by 1e7."
    refuse("rupture.tensor", source.tensor, lambda a: np.abs(a) > most, remedy)


def _check_fault(fault: Fault) -> None:
    _check_datum(fault)
    for name in "horizontal", "seismic":
        if not isinstance(flag := getattr(fault, name), bool | np.bool_):
            raise InputError(f"rupture.{name} is {flag!r}. Give true or false.")
    if not fault.seismic and fault.x_edges is None:
        raise InputError(
            "A Fault needs the cells on which its uplift is sampled. Give rupture.x_edges and rupture.y_edges, or let"
            " it act in the rock with seismic=True."
        )
    if not fault.seismic and fault.y_edges is None:
        raise InputError(
            "A Fault always has a finite length, so it needs rupture.y_edges. For a two-dimensional run, give its"
            " uplift as a Rupture or a GriddedRupture."
        )
    require_numbers(fault, "rupture", {"x_edges": (1,), "y_edges": (1,), "origin": (1,), "history": (1, 2)})
    planes = _check_parts(fault, "plane", "x_edges", "y_edges", "origin")
    _check_front(fault)
    if fault.seismic:
        _check_seismic(fault)
    elif fault.speed is not None:
        raise InputError("rupture.speed needs a seismic fault. Add seismic = true, or give each plane its own onset.")
    else:
        _check_cells(fault, planes)
    for name in "length", "width", "depth":
        refuse(f"rupture.{name}", getattr(fault, name), lambda a: a <= 0, "Give a positive number of metres.")
    refuse("rupture.dip", fault.dip, lambda a: (a < 0) | (a > 90.5), "Give degrees from 0 to 90.")
    width, dip = known(fault.width), known(fault.dip)
    if width is not None and dip is not None:
        least = 0.495 * width * np.sin(np.radians(dip))
        require_above("rupture.depth", fault.depth, "width × sin(dip) / 2, or the plane sticks out of the floor", least)


def check_rupture(source: Source) -> None:
    require_kind(
        source,
        Source,
        "rupture",
        "a Rupture, a GriddedRupture, a Fault or a MomentTensor; arrays in one make several patches",
    )
    if isinstance(source, Rupture):
        _check_patches(source)
    elif isinstance(source, GriddedRupture):
        _check_grid(source)
    elif isinstance(source, MomentTensor):
        _check_tensors(source)
    else:
        _check_fault(source)


_GAPS = re.compile("[\u00a0\u2000-\u200a\u200c\u200d\u202f\u3000]")  # spaces and joiners of ordinary writing


def _check_names(names: tuple[str, ...], count: int) -> None:
    if len(names) != count:
        raise InputError(f"sensors.names has {len(names)} names for {count} sensors. Give one for each.")
    for name, uses in Counter(names).items():
        if not isinstance(name, str) or not name or name != name.strip() or not _GAPS.sub("", name).isprintable():
            raise InputError(
                f"sensors.names has {name!r}. Give each name as text on one line, with no space at its ends."
            )
        if uses > 1:
            raise InputError(f"sensors.names has {name!r} {uses} times. Give each sensor its own name.")


def _check_walls(names: tuple[str, ...], x: np.ndarray, distance: np.ndarray, profile: Profile) -> None:
    slack = 1e-6 * np.ptp(distance)  # lets a finite difference move a wall past a sensor that lies on it
    for side, wall, past in ("left", distance[0], distance[0] - x), ("right", distance[-1], x - distance[-1]):
        if getattr(profile, side) == "wall" and past.max() > slack:
            raise InputError(
                f"sensor {names[past.argmax()]!r} is beyond the {side} wall: x is {x[past.argmax()]:g} m, and the wall"
                f" stands at {wall:g} m. Move it into the sea, or extend the profile."
            )


def _check_in_the_sea(source: Source, floor: Bathymetry | Profile) -> None:
    """Part of a source may lie under the coast, but not all of it."""
    left, right, places = map(known, (*support(source)[:2], outline(floor)[0]))
    if any(walls(floor)) and left is not None and right is not None and places is not None:
        low, high = np.where(walls(floor), places[[0, -1]], [-np.inf, np.inf])
        if np.all((right <= low) | (left >= high)):
            raise InputError(
                f"The rupture lies wholly behind a wall, so it moves no water: the sea runs from x = {low:g} to"
                f" {high:g} m. Move it, or extend the profile."
            )


def check_sensors(sensors: Sensors, bathymetry: Bathymetry | Profile) -> None:
    require_kind(sensors, Sensors, "sensors", "an agw_jax.Sensors")
    require_numbers(sensors, "sensors", {})
    count = common_length("sensors", {"x": np.size(sensors.x)}, "sensor", MAX_SENSORS)
    for name, value in ("z", sensors.heights()), ("y", sensors.y):
        if np.size(value) != count and (np.size(value) != 1 or isinstance(getattr(sensors, name), tuple)):
            raise InputError(
                f"sensors.{name} has {np.size(value)} values but sensors.x has {count}. Give one for each."
            )
    _check_names(sensors.labels, count)
    x, z, edges, depths = map(known, (sensors.x, sensors.heights(), *outline(bathymetry)))
    if isinstance(bathymetry, Profile) and x is not None and edges is not None:
        _check_walls(sensors.labels, np.ravel(x), edges, bathymetry)
    if z is None:
        return
    depth = np.inf
    if x is not None and edges is not None and depths is not None:
        sides = (np.ravel(depths)[np.searchsorted(np.ravel(edges), x, side)] for side in ("left", "right"))
        depth = np.interp(x, edges, depths) if isinstance(bathymetry, Profile) else np.maximum(*sides)
    for name, height, floor in zip(*np.broadcast_arrays(np.array(sensors.labels, object), z, -depth), strict=True):
        if height > 0:
            raise InputError(f"sensor {name!r} is in the air: z is {height:g} m. z is up, so give zero or less.")
        # The slack lets a finite difference move the floor past a sensor that lies on it.
        if height < floor * (1 + 1e-4):
            raise InputError(
                f"sensor {name!r} is under the floor: z is {height:g} m where the floor is at {floor:g} m."
                " Raise it, or leave out z to put it on the floor."
            )


def check_scenario(scenario: Scenario, float64: bool = True) -> None:
    """Raise `InputError` for the first fault found. Reading and writing files needs no `float64`."""
    if float64:
        require_float64()
    require_kind(scenario, Scenario, "the scenario", "an agw_jax.Scenario; load_scenario reads one from a file")
    require_kind(scenario.time, Time, "time", "an agw_jax.Time")
    check_sea(scenario)
    check_rupture(scenario.rupture)
    if support(scenario.rupture).buried is None:
        _check_in_the_sea(scenario.rupture, scenario.bathymetry)
    elif scenario.rock is None:
        raise InputError(
            f"A {'seismic Fault' if isinstance(scenario.rupture, Fault) else 'MomentTensor'} acts in the rock, and the"
            " scenario has none. Give it a Rock; in a file, [[rock]] tables."
        )
    check_depths(scenario)
    check_sensors(scenario.sensors, scenario.bathymetry)
    if scenario.time.step > scenario.time.duration:
        raise InputError("time.step is longer than time.duration. Give a shorter step; both are in seconds.")


def checked_box(box: Any, source: Source) -> tuple[tuple[float, float], ...] | None:
    """The least and the greatest x, y and depth, m, from a user's box for this source."""
    if box is None:
        return None
    if (buried := support(source).buried) is None:
        raise InputError("box is for a source that acts in the rock. Leave it out: a floor may move anywhere.")
    axes, ranges = ["x", *["y"] * buried.finite, "depth"], floats(box, "box")
    if np.shape(ranges) != (len(axes), 2):
        wanted = ", ".join(f"(least {axis}, greatest {axis})" for axis in axes)
        raise InputError(f"box has shape {np.shape(ranges)}. Give ({wanted}), in metres.")
    refuse("box", ranges, lambda a: ~np.isfinite(a), "Give a finite number.")
    refuse("box", ranges, lambda a: a > a[:, 1:], "Give the least of each pair first.")
    remedy = "Its last pair is the depth below the floor. Give metres, from 200 to 800,000."
    refuse("the depth of box", ranges[-1], lambda a: (a < 200) | (a > _DEEPEST), remedy)
    pairs = tuple(map(tuple, np.asarray(ranges).tolist()))
    return pairs if buried.finite else (pairs[0], (0.0, 0.0), pairs[1])


def clipping(source: Source) -> list[str]:
    """A doubt, if a fault with known values lifts the floor outside its cells."""
    if not isinstance(source, Fault) or source.seismic:
        return []
    spans = zip("xy", footprint(source, margin=source.depth), (source.x_edges, source.y_edges), strict=True)
    return [
        f"The fault lifts the floor from {axis} = {low:.0f} to {high:.0f} m and beyond, but its cells span"
        f" {edges[0]:.0f} to {edges[-1]:.0f} m, so uplift is lost. Widen rupture.{axis}_edges."
        for axis, (low, high), edges in spans
        if low < edges[0] or high > edges[-1]
    ]


def warn_of_earthquake(source: Source) -> None:
    """Warn of a source in the rock, with known values, that is possible but likely a mistake."""
    buried = support(source).buried
    if buried is not None and buried.front is not None and buried.sides is not None:
        apart = distance_to(buried.front.origin, buried.centre, buried.sides).min()
        if apart > np.sqrt(np.linalg.norm(buried.sides, axis=-1).prod(axis=1).sum()):
            warnings.warn(
                f"rupture.origin lies {apart:.0f} m from the nearest plane. Give x, y and the depth below the floor,"
                " in metres.",
                InputWarning,
                3,
            )
    if buried is not None and not buried.finite and np.abs(buried.tensor).max() > _GREATEST_LINE:
        warnings.warn(
            "With no y the source is a line, whose tensor is in N m per metre, and no earthquake is so large. Give y"
            " for a point, or divide by the rupture's length.",
            InputWarning,
            3,
        )


def warn_of_kilometres(scenario: Scenario) -> None:
    """Warn where the lengths of a scenario with known values are out of all proportion."""
    (edges, depths), x = outline(scenario.bathymetry), scenario.sensors.x
    places, levels = ("distance", "depth") if isinstance(scenario.bathymetry, Profile) else ("edges", "depths")
    depth, channel, rock = np.max(depths), scenario.ocean.sound_speed_depths, scenario.rock
    layers, wedges = (np.zeros(0), []) if rock is None else (thickest(rock), where_layers_vary(rock))
    left, right = support(scenario.rupture)[:2]
    width = np.max(right) - np.min(left)
    buried = np.max(scenario.rupture.depth) if isinstance(scenario.rupture, Fault | MomentTensor) else np.inf
    if isinstance(scenario.rupture, MomentTensor):
        width = max(2 * buried, 500)
    elif isinstance(scenario.rupture, Fault) and scenario.rupture.seismic:
        width = max(width, np.max(scenario.rupture.length), np.max(scenario.rupture.width))

    def huddled(values: np.ndarray, scale: float) -> bool:
        return np.size(values) > 1 and np.ptp(values) > 0 and np.abs(values).max() < min(1000, scale)

    for doubt, suspect in (
        (f"bathymetry.{levels} reach only {depth:g} m", depth <= 11),
        (f"the rupture is only {width:g} m wide under {depth:g} m of water", width < min(500, 0.05 * depth)),
        (
            f"the {'fault' if isinstance(scenario.rupture, Fault) else 'source'} is only {buried:g} m deep",
            buried < 200 and width < 5000,
        ),
        (f"bathymetry.{places} all lie within 1000 m of zero", huddled(edges, 0.03 * width)),
        ("sensors.x all lie within 1000 m of zero", huddled(x, 0.03 * width)),
        ("ocean.sound_speed_depths are all tiny", channel is not None and huddled(channel, min(12, 0.03 * depth))),
        ("a layer varies only where rock.distance is tiny", any(huddled(own, 0.03 * width + 200) for own in wedges)),
        ("rock.thickness is tiny for every layer", 0 < layers.max(initial=0) < min(50, 0.02 * depth)),
    ):
        if suspect:
            warnings.warn(
                f"{doubt}. If these are kilometres, multiply by 1000: all lengths are in metres.", InputWarning, 3
            )
