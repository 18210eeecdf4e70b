"""`agw-jax inspect`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from agw_jax.cli.console import Console
from agw_jax.errors import InputError
from agw_jax.files.atomic import staged_file
from agw_jax.files.formats import KINDS
from agw_jax.files.inspection import inspect_file


def _detide(word: str) -> bool | str:
    return {"true": True, "false": False}.get(word.lower(), word)


_OPTIONS: dict[str, tuple[Any, str]] = {
    "format": (str, "of a slip model, a moment tensor, an Earth model or a record"),
    "columns": (str, "a heading for each column of a table, joined by commas"),
    "decimal": (str, "a table's decimal mark"),
    "encoding": (str, "of text, such as cp932"),
    "unit": (str, "of heights, uplift, a record's values or sound speeds"),
    **{f"{name}_unit": (str, f"of the {name}") for name in ("distance", "depth", "length", "slip", "uplift", "time")},
    "variable": (str, "the NetCDF variable or GeoTIFF band"),
    "positive": (str, "down for a grid of depths"),
    "crs": (str, "of a grid, such as EPSG:32654"),
    "reference": (str, "the point of a subfault that a row locates"),
    "event": (str, "the earthquake to read from a catalogue"),
    "bottom": (float, "of an Earth model's layers, in metres"),
    "origin": (str, "the date-time of t = 0"),
    "time_zone": (str, "of date-times, such as +09:00"),
    "date_order": (str, "dmy or mdy"),
    "sensor": (str, "whose record it is, or which to read"),
    "signal": (str, "pressure, elevation or gauge"),
    "channel": (str, "the miniSEED trace"),
    "detide": (_detide, "true, false or level"),
    "scale": (float, "multiplies a record's values"),
    "missing": (float, "a value that marks a gap"),
    "density": (float, "of the water, in kg/m3"),
    "gravity": (float, "in m/s2"),
}


def add_inspect_options(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("-o", "--output", metavar="FILE.png", help="also draw the file (png, pdf or svg)")
    parser.add_argument("--kind", choices=KINDS, help="what the file holds (default: its contents tell)")
    group = parser.add_argument_group("options of the readers, as in a scenario file")
    for name, (kind, text) in _OPTIONS.items():
        # A scenario file puts a prefix before the options of a table of sound speed.
        prefixed = [f"sound_speed_{name}"] * (name in ("columns", "decimal", "encoding", "unit", "depth_unit"))
        flags = (f"--{each.replace('_', '-')}" for each in (name, *prefixed))
        group.add_argument(*flags, type=kind, help=text, metavar=name.split("_")[-1].upper())


def inspect(arguments: Namespace, console: Console) -> int:
    output = arguments.output and Path(arguments.output)
    if output and (
        output.suffix.lower() not in (".png", ".pdf", ".svg") or output.resolve() == Path(arguments.file).resolve()
    ):
        raise InputError(f"-o is {output}. Name a new picture that ends in .png, .pdf or .svg.")
    options = {name: getattr(arguments, name) for name in _OPTIONS if getattr(arguments, name) is not None}
    found = inspect_file(arguments.file, arguments.kind, options)
    for topic, text in [("file", arguments.file), *found.notes]:
        # A file's own words must not steer the terminal.
        console.say(f"{topic:12} {''.join(each if each.isprintable() else ' ' for each in text)}")
    if output:
        from agw_jax.pictures.inspection import inspection_figure

        with staged_file(output) as scratch:
            inspection_figure(Path(arguments.file).name, found.content).savefig(scratch, dpi=110)
        console.say(f"{'wrote':12} {output}")
    return 0
