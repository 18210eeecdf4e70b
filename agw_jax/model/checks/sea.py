"""Checks of the water, the floor and the rock."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from agw_jax.errors import InputError, InputWarning, suggest
from agw_jax.model.checks.values import refuse, require_ascending, require_kind, require_numbers
from agw_jax.model.floors import outline
from agw_jax.model.profile import Profile
from agw_jax.model.pytree import known
from agw_jax.model.rock import Rock
from agw_jax.model.ruptures import Rupture
from agw_jax.model.scenario import Bathymetry, Ocean, Scenario

MAX_STEPS = 20_000
MAX_VERTICES = 100_000
MAX_SOUND_SPEEDS = 20_000
MAX_LAYERS = 50
ENDS = ("open", "wall")
_MAX_COMPRESSION = 0.2  # gh/2c²; the Earth's oceans stay under 0.03
_STEEPEST = 100.0
_MATERIAL = "p_speed", "s_speed", "density", "quality"
_THICKEST = 1e8  # m
WEAK_GRAVITY = 0.1  # m/s²: below this it costs time or precision
TO_A_PROFILE = 'Give the floor as an agw_jax.Profile; in a file, as distance and depth, or with shape = "slopes".'


def _check_sound_channel(ocean: Ocean) -> None:
    speeds, depths = np.size(ocean.sound_speed), ocean.sound_speed_depths
    if np.shape(depths) != np.shape(ocean.sound_speed) or not 1 <= speeds <= MAX_SOUND_SPEEDS:
        raise InputError(
            f"ocean.sound_speed has {speeds} values and ocean.sound_speed_depths has {np.size(depths)}."
            f" Give a list of up to {MAX_SOUND_SPEEDS} speeds, and the depth of each."
        )
    # The slack lets a finite difference move the first depth above the surface.
    refuse("ocean.sound_speed_depths", depths, lambda a: a < -1, "Give metres below the surface, which are positive.")
    require_ascending("ocean.sound_speed_depths", depths)


def check_ocean(ocean: Ocean, depths: Any) -> None:
    require_kind(ocean, Ocean, "ocean", "an agw_jax.Ocean")
    if ocean.sound_speed_depths is None and np.ndim(ocean.sound_speed) == 1:
        raise InputError(
            f"ocean.sound_speed has shape {np.shape(ocean.sound_speed)}. Give one number, or add sound_speed_depths;"
            " use jax.vmap for a batch."
        )
    layered = {} if ocean.sound_speed_depths is None else {"sound_speed": (0, 1), "sound_speed_depths": (1,)}
    require_numbers(ocean, "ocean", layered, usual=(0,))
    if layered:
        _check_sound_channel(ocean)
    for name, unit in ("sound_speed", "m/s"), ("gravity", "m/s²"), ("density", "kg/m³"):
        refuse(f"ocean.{name}", getattr(ocean, name), lambda a: a <= 0, f"Give a positive number of {unit}.")
    if not isinstance(ocean.static_compression, bool | np.bool_):
        raise InputError(f"ocean.static_compression is {ocean.static_compression!r}. Give true or false.")
    gravity, depth = known(ocean.gravity), known(depths)
    if gravity is not None and depth is not None:
        least = np.sqrt(gravity * depth.max() / (2 * _MAX_COMPRESSION))
        remedy = f"At a depth of {depth.max():g} m it must exceed {least:.0f}. Give it in m/s, and depths in metres."
        refuse("ocean.sound_speed", ocean.sound_speed, lambda a: a < least, remedy)


def warn_of_gravity(ocean: Ocean) -> None:
    """Warn of a known gravity that no sea has."""
    if ocean.gravity < WEAK_GRAVITY:
        warnings.warn(
            f"ocean.gravity is {ocean.gravity:g}, which is weaker than over any sea. Give it in m/s². To leave gravity"
            f" out, {WEAK_GRAVITY:g} is enough: less makes steps slow, and leaves slopes unsolved.",
            InputWarning,
            stacklevel=3,
        )


def check_bathymetry(bathymetry: Bathymetry) -> None:
    require_kind(bathymetry, Bathymetry, "bathymetry", "an agw_jax.Bathymetry; cut_into_steps makes one from a Profile")
    require_numbers(bathymetry, "bathymetry", {})
    steps, regions = np.size(bathymetry.edges), np.size(bathymetry.depths)
    if regions != steps + 1:
        raise InputError(
            f"bathymetry.depths has {regions} values but bathymetry.edges has {steps}. Give one more depth than edges."
        )
    if steps > MAX_STEPS:
        raise InputError(f"bathymetry.edges has {steps} steps, beyond the limit of {MAX_STEPS}. Use fewer steps.")
    require_ascending("bathymetry.edges", bathymetry.edges)
    remedy = "Depths are in metres below the surface and must be positive: negate elevations, and leave out land."
    refuse("bathymetry.depths", bathymetry.depths, lambda a: a <= 0, remedy)


def _check_profile(profile: Profile) -> None:
    require_numbers(profile, "bathymetry", {}, usual=(1,))
    count = np.size(profile.distance)
    if np.size(profile.depth) != count or not 2 <= count <= MAX_VERTICES:
        raise InputError(
            f"bathymetry.distance has {count} values and bathymetry.depth has {np.size(profile.depth)}."
            f" Give one depth for each distance, and from 2 to the limit of {MAX_VERTICES} of them."
        )
    for side in "left", "right":
        if not isinstance(end := getattr(profile, side), str) or end not in ENDS:
            raise InputError(f"bathymetry.{side} is {end!r}, which is unknown. {suggest(end, ENDS)}")
    require_ascending("bathymetry.distance", profile.distance)
    remedy = "Depths are in metres below the surface and must be positive: negate elevations, and cut off land."
    refuse("bathymetry.depth", profile.depth, lambda a: a <= 0, f'{remedy} A coast is an end that is a "wall".')
    distance, depth = known(profile.distance), known(profile.depth)
    if distance is not None and depth is not None:
        upright = np.r_[False, np.abs(np.diff(depth)) > _STEEPEST * np.diff(distance)]
        remedy = "The floor is vertical there. Check that distances are in metres, or use steps for a cliff."
        refuse("bathymetry.distance", distance, lambda _: upright, remedy)


def _check_thickness(rock: Rock) -> int:
    """Returns the number of layers over the half-space."""
    shape, count = np.shape(rock.thickness), np.size(rock.distance)
    if rock.distance is None and len(shape) == 2:
        raise InputError(
            f"rock.thickness has shape {shape}. Give one number for each layer, or add the distance of each column;"
            " use jax.vmap for a batch."
        )
    if np.ndim(rock.distance) > 1:
        raise InputError(
            f"rock.distance has shape {np.shape(rock.distance)}. Give one list for all the layers, with each one's"
            " thickness at all of them; use jax.vmap for a batch."
        )
    tables = {} if rock.distance is None else {"distance": (1,), "thickness": (0, 1, 2)}
    require_numbers(replace(rock, quality=None), "rock", tables)
    refuse("rock.thickness", rock.thickness, lambda a: a > _THICKEST, "No layer is so thick. Is it a fill value?")
    if rock.distance is None:
        remedy = "Give a positive number of metres. Leave out a layer that is absent, or let it thin out with distance."
        refuse("rock.thickness", rock.thickness, lambda a: a <= 0, remedy)
        return np.size(rock.thickness)
    if not 1 <= count <= MAX_VERTICES:
        raise InputError(f"rock.distance has {count} values. Give from 1 to the limit of {MAX_VERTICES}.")
    if not np.size(rock.thickness):
        raise InputError("rock.distance is given, but rock.thickness is empty. For a half-space alone, leave out both.")
    if len(shape) != 2 or shape[1] != count:
        raise InputError(
            f"rock.thickness has shape {shape}, but rock.distance has {count} values. Give a table with a row for each"
            " layer over the half-space and a column for each distance, such as [[600, 4000]] for one layer."
        )
    require_ascending("rock.distance", rock.distance)
    refuse("rock.thickness", rock.thickness, lambda a: a < 0, "Give metres, with zero where a layer has thinned out.")
    return shape[0]


def check_rock(rock: Rock) -> None:
    require_kind(rock, Rock, "rock", "an agw_jax.Rock, whose arrays hold all the layers")
    for name in _MATERIAL:
        if len(shape := np.shape(getattr(rock, name))) > 1:
            raise InputError(
                f"rock.{name} has shape {shape}. Give one number for each layer, as only the thickness can vary along"
                " the line; use jax.vmap for a batch."
            )
    layers, rows = _check_thickness(rock) + 1, " row(s)" * (rock.distance is not None)
    if layers > MAX_LAYERS:
        raise InputError(f"rock has {layers} layers, beyond the limit of {MAX_LAYERS}. Merge thin ones.")
    for name in _MATERIAL:
        if (value := getattr(rock, name)) is not None and np.size(value) != layers:
            raise InputError(
                f"rock.{name} has {np.size(value)} values but rock.thickness has {layers - 1}{rows}. Give one for each"
                " layer, and one more for the half-space under them, which has no thickness."
            )
    refuse("rock.p_speed", rock.p_speed, lambda a: a < 100, "Give it in m/s: if these are km/s, multiply by 1000.")
    remedy = "A layer with no shear is a fluid. Give a positive number of m/s, or count the layer as water."
    refuse("rock.s_speed", rock.s_speed, lambda a: a <= 0, remedy)
    refuse("rock.s_speed", rock.s_speed, lambda a: a < 10, "Give it in m/s: if these are km/s, multiply by 1000.")
    refuse("rock.density", rock.density, lambda a: a < 100, "Give it in kg/m³: if these are g/cm³, multiply by 1000.")
    if (p_speed := known(rock.p_speed)) is not None:
        remedy = "It must be under 0.866 × p_speed, or the rock would have no bulk modulus. Are the two swapped?"
        refuse("rock.s_speed", rock.s_speed, lambda a: a >= 0.866 * p_speed.reshape(a.shape), remedy)
    if rock.quality is not None:
        refuse("rock.quality", rock.quality, lambda a: ~(a >= 1), "Give Q, from 1 up; inf means no loss.")


def check_sea(scenario: Scenario) -> None:
    """Check the floor, the water and the rock, and that they go together."""
    floor = scenario.bathymetry
    require_kind(floor, Bathymetry | Profile, "bathymetry", "an agw_jax.Bathymetry of steps, or an agw_jax.Profile")
    if isinstance(floor, Profile):
        _check_profile(floor)
    else:
        check_bathymetry(floor)
    check_ocean(scenario.ocean, outline(floor)[1])
    if scenario.rock is not None:
        check_rock(scenario.rock)
    _refuse_on_steps(scenario, "A profile of sound speed", scenario.ocean.sound_speed_depths is not None)
    _refuse_on_steps(scenario, "Rock", scenario.rock is not None)
    check_shift(scenario)


def _refuse_on_steps(scenario: Scenario, what: str, given: bool) -> None:
    if given and isinstance(scenario.bathymetry, Bathymetry) and np.size(scenario.bathymetry.edges):
        raise InputError(f"{what} does not go with a floor of steps. {TO_A_PROFILE}")


def check_shift(scenario: Scenario) -> None:
    """The face of a step does not push the water, so a shift would be lost there."""
    if isinstance(scenario.rupture, Rupture) and scenario.rupture.shift is not None:
        shift = known(scenario.rupture.shift)
        _refuse_on_steps(scenario, "rupture.shift", shift is None or bool(shift.any()))
