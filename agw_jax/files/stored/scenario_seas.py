"""The tables of a scenario file that describe the water, the floor and the rock."""

import math
import warnings
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from agw_jax.errors import InputError, InputWarning, suggest
from agw_jax.files import earth_models
from agw_jax.files.grids.profiles import read_profile, read_track
from agw_jax.files.grids.sound_speed import read_sound_speed
from agw_jax.files.grids.transect import transect
from agw_jax.files.stored.scenario_sources import require_line
from agw_jax.files.stored.toml_tables import Section, options_of, within
from agw_jax.geography.geodesy import Line
from agw_jax.model.checks import TO_A_PROFILE, check_ocean, check_rock, refuse
from agw_jax.model.checks.values import require_ascending
from agw_jax.model.profile import Profile
from agw_jax.model.pytree import floats
from agw_jax.model.rock import Rock
from agw_jax.model.scenario import Bathymetry, Ocean, Time
from agw_jax.model.stepping import cut_into_steps, cut_to_sea

_CUTTING = ("steps", "least_depth")
_ENDS = ("left", "right")
_SHAPES = ("slopes", "steps")
_LAYER = ("p_speed", "s_speed", "density")


def read_ocean(section: Section) -> Ocean:
    keys = [field.name for field in fields(Ocean)]
    if "sound_speed_file" not in section:
        section.allow((), (*keys, "sound_speed_file"))
        return Ocean(**section)
    if "sound_speed" in section or "sound_speed_depths" in section:
        raise InputError(f"{section.title} has both sound_speed_file and its own sound speed. Give one of them.")
    options = options_of(read_sound_speed)
    section.allow(("sound_speed_file",), (*keys, *options))
    depths, speeds = read_sound_speed(section.path("sound_speed_file"), **section.pick(options))
    return Ocean(speeds, sound_speed_depths=depths, **section.pick(keys))


def _listed_thickness(layer: Section) -> tuple[np.ndarray, np.ndarray]:
    """The distances and the thicknesses (V,) of a layer that varies."""
    if "distance" not in layer:
        raise InputError(f"{layer.title} has a list for its thickness. Give one number, or add the distance of each.")
    with within(layer.title):
        distance, thickness = (floats(layer[key], key) for key in ("distance", "thickness"))
        if distance.ndim != 1 or thickness.ndim > 1 or not distance.size:
            raise InputError("Give thickness and distance each as one list of numbers, such as [600, 4000].")
        if distance.shape != thickness.shape:
            raise InputError(
                f"thickness has {thickness.size} value(s) and distance has {distance.size}. Give as many of each."
            )
        for name, values in ("distance", distance), ("thickness", thickness):
            refuse(name, values, lambda a: ~np.isfinite(a), "Give a finite number.")
        require_ascending("distance", distance)
        refuse("thickness", thickness, lambda a: a < 0, "Give metres, with zero where the layer has thinned out.")
    return distance, thickness


def _thicknesses(layers: list[Section]) -> tuple[Any, np.ndarray | None]:
    """`Rock.thickness` and `Rock.distance`. Layers with distances of their own are listed at those of all."""
    tables = {
        number: _listed_thickness(layer)
        for number, layer in enumerate(layers)
        if "distance" in layer or isinstance(layer["thickness"], list)
    }
    if not tables:
        return [layer["thickness"] for layer in layers], None
    distance = np.unique(np.concatenate([own for own, _ in tables.values()]))
    rows = (tables.get(number, ([0.0], [layer["thickness"]])) for number, layer in enumerate(layers))
    return np.array([np.interp(distance, *row) for row in rows]), distance


def read_rock(document: Section) -> Rock | None:
    if "rock" not in document:
        return None
    *layers, last = sections = document.tables("rock")
    if "file" in last and not layers:
        last.allow(("file",), options_of(earth_models.read_rock))
        return earth_models.read_rock(last.path("file"), **last.pick(options_of(earth_models.read_rock)))
    if "thickness" in last:
        raise InputError(
            f"{last.title} has a thickness, so there is no half-space under it. Add a last [[rock]] with no thickness."
        )
    if "distance" in last:
        raise InputError(f"{last.title} is the half-space, but has a distance. Put that beside a layer's thickness.")
    for section in sections:
        if section is not last and "thickness" not in section:
            raise InputError(f"{section.title} has no thickness. Only the last, the half-space, goes without.")
        section.allow(_LAYER, ("thickness", "distance", "quality"))
        tabled = (
            ("thickness", "distance") if "distance" in section or isinstance(section.get("thickness"), list) else ()
        )
        section.require(
            int | float, "one number, in SI and with no quotes", *(key for key in section if key not in tabled)
        )
    thickness, distance = _thicknesses(layers)
    lossy = any("quality" in section for section in sections)
    rock = Rock(
        thickness,
        **{name: [section[name] for section in sections] for name in _LAYER},
        quality=[section.get("quality", math.inf) for section in sections] if lossy else None,
        distance=distance,
    )
    check_rock(rock)
    return rock


def _warn_of_another_track(path: Path, options: dict[str, Any], line: Line) -> None:
    """A profile keeps its own distances, while all else in degrees counts from the line's start."""
    if track := read_track(path, **options):
        lon, lat, distance = track
        along = line.to_xy(lon, lat)[0]
        if np.abs(along - distance).max() > 0.01 * np.ptp(distance):
            warnings.warn(
                f"{path} runs from {distance[0]:.0f} to {distance[1]:.0f} m, but its ends lie at x = {along[0]:.0f} and"
                f" {along[1]:.0f} m on [line], so whatever is placed in degrees is misplaced on it. Start the line at"
                " the profile's distance of zero, and lay it along the profile.",
                InputWarning,
                stacklevel=2,
            )


def _shape(section: Section, needs_slopes: bool) -> str:
    """Steps, unless the file asks for slopes or for something that only they have."""
    asked = needs_slopes or "wall" in section.pick(_ENDS).values()
    shape = section.get("shape", "slopes" if asked and "steps" not in section else "steps")
    if shape not in _SHAPES:
        raise InputError(f"{section.title} has shape = {shape!r}, which is unknown. {suggest(shape, _SHAPES)}")
    if shape == "slopes" and "steps" in section:
        raise InputError(f'{section.title} has steps, which shape = "slopes" does not use. Take out one of them.')
    return shape


def _require_open(section: Section) -> None:
    for side, end in section.pick(_ENDS).items():
        if end != "open":
            raise InputError(f"{section.title} has {side} = {end!r}, but the ends of steps are open. {TO_A_PROFILE}")


def _listed(section: Section) -> Bathymetry | Profile:
    """A floor whose numbers stand in the file itself."""
    slopes = "distance" in section or ("depth" in section and "edges" not in section)
    section.allow(
        ("distance", "depth") if slopes else ("depths",), (*["edges"] * (not slopes), *_ENDS, "shape", "file", "grid")
    )
    if section.get("shape", _SHAPES[not slopes]) != _SHAPES[not slopes]:
        raise InputError(
            f"{section.title} has shape = {section['shape']!r}, but distance and depth are slopes, and edges and depths"
            " are steps. Take out shape."
        )
    if slopes:
        return Profile(section["distance"], section["depth"], **section.pick(_ENDS))
    _require_open(section)
    return Bathymetry(section.get("edges", []), section["depths"])


def read_floor(
    section: Section, line: Line | None, time: Time, ocean: Ocean, needs_slopes: bool
) -> Bathymetry | Profile:
    shared = (*_CUTTING, *_ENDS, "shape")
    if "file" in section:
        section.allow(("file",), (*shared, *options_of(read_profile)))
        path = section.path("file")
        options = section.pick(options_of(read_profile))
        profile = read_profile(path, **options)
        if line:
            _warn_of_another_track(path, options, line)
    elif "grid" in section:
        section.allow(("grid",), (*shared, *options_of(transect)))
        path = section.path("grid")
        profile = transect(path, require_line(line, section), **section.pick(options_of(transect)))
    else:
        return _listed(section)
    check_ocean(ocean, np.abs(profile.depth))
    if _shape(section, needs_slopes) == "slopes":
        with within(f"{section.title} {path}"):
            return replace(cut_to_sea(profile, **section.pick(["least_depth"])), **section.pick(_ENDS))
    _require_open(section)
    with within(f"{section.title} {path}"):
        return cut_into_steps(profile, time.cutoff, ocean=ocean, **section.pick(_CUTTING))
