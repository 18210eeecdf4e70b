"""Scenario files."""

from dataclasses import fields
from importlib import resources
from pathlib import Path

import numpy as np

from agw_jax.errors import InputError, suggest
from agw_jax.files.stored.scenario_paths import check_paths
from agw_jax.files.stored.scenario_seas import read_floor, read_ocean, read_rock
from agw_jax.files.stored.scenario_sources import SOURCE_TABLES, read_source, require_line
from agw_jax.files.stored.toml_tables import Section, options_of, parse_toml, within
from agw_jax.files.text.decoding import read_text
from agw_jax.geography.geodesy import Line
from agw_jax.geography.paths import TravelTimes
from agw_jax.model.checks import TO_A_PROFILE, check_scenario, warn_of_kilometres
from agw_jax.model.ruptures import Fault
from agw_jax.model.scenario import Bathymetry, Scenario, Sensors, Time

FORMAT = 6
BUILT_IN = ("shelf", "shelf-parabolic", "trench-ridge", "trench-ridge-parabolic", "earthquake")
MAX_BYTES = 50_000_000


def built_in_text(name: str) -> str:
    """The TOML of a scenario that comes with the package."""
    return resources.files("agw_jax").joinpath("cases", f"{name}.toml").read_text(encoding="utf-8")


def read_document(source: str | Path) -> Section:
    """A scenario file, or the built-in scenario of that name, parsed but not yet understood."""
    path = Path(source)
    if str(source) in BUILT_IN and not path.is_file():
        text = built_in_text(str(source))
    elif not path.suffix and not path.is_file():
        raise InputError(f"{source} is neither a file nor a built-in scenario. {suggest(str(source), BUILT_IN)}")
    elif path.is_file() and path.stat().st_size > MAX_BYTES:
        raise InputError(
            f"{path} is larger than the limit of {MAX_BYTES / 1e6:.0f} MB. Keep long data in files of their own."
        )
    else:
        text = read_text(path)
    with within(source):
        return Section("the file", parse_toml(text), path.parent)


def line_of(document: Section) -> Line | None:
    """The [line] of a parsed file, if it has one."""
    if "line" not in document:
        return None
    section = document.table("line")
    with within(section.title):
        if "azimuth" in section:
            section.allow(("start", "azimuth", "length"))
            return Line.from_azimuth(**section)
        section.allow(("start", "end"), ("azimuth", "length"))
        if "length" in section:
            raise InputError("It has both end and length. Give end, or else azimuth and length.")
        return Line(section["start"], section["end"])


def _sensors(sections: list[Section], line: Line | None) -> Sensors:
    places, names = [], []
    for number, section in enumerate(sections, 1):
        section.require(str | int, "text, in quotes", "name")
        section.require(int | float, "one number, with no unit and no quotes", "x", "y", "z", "lon", "lat")
        names.append(str(section.get("name", f"s{number}")))
        if "lon" in section or "lat" in section:
            section.allow(("lon", "lat"), ("name", "z"))
            placed = require_line(line, section)
            with within(f"sensor {names[-1]!r}"):
                places.append(tuple(map(float, placed.to_xy(section["lon"], section["lat"]))))
        else:
            section.allow(("x",), ("name", "y", "z", "lon", "lat"))
            places.append((section["x"], section.get("y", 0.0)))
    x, y = np.array(places, float).T
    z = [section.get("z") for section in sections]
    return Sensors(x, None if z.count(None) == len(z) else z, y if y.any() else None, tuple(names))


def scenario_from(document: Section) -> Scenario:
    """The checked scenario of a parsed file."""
    document.allow(("bathymetry", "time", "sensor"), ("ocean", "rock", *SOURCE_TABLES, "line", "fit", "format"))
    document.require(int, "a whole number", "format")
    if document.get("format", FORMAT) > FORMAT:
        raise InputError(f"format is {document['format']}, and this release reads up to {FORMAT}. Upgrade agw-jax.")
    sampling = document.table("time")
    sampling.allow(field.name for field in fields(Time))
    time, ocean, rock = Time(**sampling), read_ocean(document.table("ocean")), read_rock(document)
    line = line_of(document)
    shifts = [section.get("shift") for section in document.tables("rupture")] if "rupture" in document else []
    slides = any(shifts) or document.table("fault").get("horizontal") is True
    needs_slopes = bool(slides) or rock is not None or ocean.sound_speed_depths is not None
    bathymetry = read_floor(document.table("bathymetry"), line, time, ocean, needs_slopes)
    source = read_source(document, line, bathymetry)
    if slides and isinstance(source, Fault) and isinstance(bathymetry, Bathymetry) and np.size(bathymetry.edges):
        raise InputError(f"[fault] has horizontal = true, which does not go with a floor of steps. {TO_A_PROFILE}")
    scenario = Scenario(bathymetry, source, _sensors(document.tables("sensor"), line), time, ocean, rock)
    check_scenario(scenario, float64=False)
    travel_times(document, scenario)
    return scenario


def travel_times(document: Section, scenario: Scenario) -> TravelTimes | None:
    """What `check_paths` gives, for a file that has a line and a grid."""
    line, floor = line_of(document), document.table("bathymetry")
    if not (line and "grid" in floor):
        return None
    return check_paths(scenario, floor.path("grid"), line, **floor.pick(options_of(check_paths)))


def staircase_note(document: Section, scenario: Scenario) -> str | None:
    """What a command says of a real floor that was cut into steps by default."""
    section = document.table("bathymetry")
    if "shape" in section or not {"file", "grid"} & set(section) or not isinstance(scenario.bathymetry, Bathymetry):
        return None
    return (
        "The floor is cut into steps, and the staircase's error, often 1% and more for sound, is outside the tolerance."
        f' Put shape = "slopes" in [bathymetry]{", in place of steps," * ("steps" in section)} to solve the floor'
        ' itself, or shape = "steps" to keep this.'
    )


def load_scenario(source: str | Path) -> Scenario:
    """Read a scenario file, or one of "shelf", "shelf-parabolic", "trench-ridge", "trench-ridge-parabolic" and
    "earthquake".

    Paths in the file are relative to it.
    """
    document = read_document(source)
    with within(source):
        scenario = scenario_from(document)
    warn_of_kilometres(scenario)
    return scenario
