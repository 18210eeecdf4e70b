"""The one table of formats: what each holds, and how its files are told from others."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from agw_jax.errors import InputError
from agw_jax.files.account import NotATable, note
from agw_jax.files.sources.slip import cfg, fsp, geojson, rupt, srf, ucsb
from agw_jax.files.sources.slip.model import SlipModel
from agw_jax.files.text.decoding import peek_text, read_bytes
from agw_jax.files.text.tables import check_choice

# What each kind of file holds, and what reads it.
KINDS = {
    "grid": ("a grid of bathymetry", "`transect`, or `grid` in [bathymetry]"),
    "profile": ("a depth profile", "`read_profile`, or `file` in [bathymetry]"),
    "fault": ("a slip model", "`read_subfaults`, or `file` in [fault]"),
    "tensor": ("a moment tensor", "`read_moment_tensors`, or `file` in [[moment_tensor]]"),
    "rock": ("an Earth model", "`read_rock`, or `file` in [rock]"),
    "uplift": ("a grid of uplift", "`read_dtopo`, or `file` in [uplift_grid]"),
    "uplift-profile": ("uplift along a line", "`file` in [[rupture]]"),
    "record": ("a record", "`read_records`, or `records` in [fit]"),
    "sound-speed": ("a profile of sound speed", "`sound_speed_file` in [ocean]"),
}


@dataclass(frozen=True)
class Format:
    """One row of the table.

    Attributes:
        name: as the option `format` spells it.
        kind: a key of `KINDS`, or empty for a format that is recognised only to say that it is not read.
        sign: a pattern to look for in the start of the file's bytes, or of its text in any letter case. The format
            that has none is its kind's plain table, which is tried when no other fits.
        suffix: an ending of the name that tells, for files which may have no header.
        parse: for a slip model, from the path and the text.
    """

    name: str
    kind: str
    title: str
    sign: str | bytes = ""
    suffix: str = ""
    parse: Callable[[object, str], SlipModel] | None = None


_NETCDF = rb"\A(?:CDF[\1\2\5]|\x89HDF)"
_COUNT = r"(?:[ \t]*[1-9]\d*[ \t]*\n)"
_BARE = r"(?:[ \t]*[-+.\de]+[ \t]*\n)"

FORMATS = (
    Format("netcdf", "grid", "NetCDF", _NETCDF),
    Format("geotiff", "grid", "GeoTIFF", rb"\A(?:II[*+]\0|MM\0[*+])"),
    Format("dtopo4", "uplift", "GeoClaw dtopo 4 (NetCDF)", _NETCDF),
    Format("mseed", "record", "miniSEED", rb"\A[\d \0]{6}[DRQM][ \0].{0,624}?\0"),
    Format("sac", "record", "SAC", rb"\A.{304}(?:[\6\7]\0\0\0|\0\0\0[\6\7]).{324}"),
    Format("ucsb", "fault", "UCSB or USGS .param", r"^[ \t]*#.*fault_segment", parse=ucsb.parse),
    Format("fsp", "fault", "FSP", r"^[ \t]*%.*(?:FINITE-SOURCE|Nsbfs|X==EW)", parse=fsp.parse),
    Format("geojson", "fault", "USGS GeoJSON", r'\A\s*\{[\s\S]*"(?:features|geometry)"', parse=geojson.parse),
    Format("cfg", "fault", "GeoClaw .cfg", r"^[ \t]*(?:Fault_Width|Dislocation)[ \t=:]+[-+.\d]", parse=cfg.parse),
    Format("rupt", "fault", "MudPy .rupt", r"ss[-_]slip.*ds[-_]slip.*ss_len", ".rupt", rupt.parse),
    Format("srf", "fault", "SRF", r"^[ \t]*(?:PLANE|POINTS)[ \t]+\d+[ \t]*(?:#.*)?$", parse=srf.parse),
    Format(
        "dtopo",
        "uplift",
        "GeoClaw dtopo 2 or 3",
        rf"^[-+.\de \t]*\bmt\b[\d \t=:]*$|\A{_COUNT}{{3}}{_BARE}{{6}}",
    ),
    Format("disp", "uplift", "USGS .disp", r"northing displacement.*vertical displacement", ".disp"),
    Format(
        "ascii",
        "grid",
        "ESRI ASCII or GeoClaw topo 2 or 3",
        rf"\b(?:ncols|cellsize|xllcorner)\b|\A{_COUNT}{{2}}{_BARE}{{4}}",
    ),
    Format("dart", "record", "DART text from NDBC", r"YY\W+MM\W+DD\W+hh\W+mm\W+ss\W+T\W+HEIGHT"),
    Format("cmtsolution", "tensor", "CMTSOLUTION", r"^[ \t]*half duration[ \t]*:"),
    Format("ndk", "tensor", "ndk", r"^CENTROID:[ \t]"),
    Format("quakeml", "tensor", "QuakeML", r"<(?:\w+:)?quakeml\b"),
    Format("nd", "rock", "TauP's .nd", suffix=".nd"),
    Format("tvel", "rock", "TauP's .tvel", suffix=".tvel"),
    Format("layers", "rock", "a table of seismic speeds, alone or in a slip model"),
    Format("xyz", "grid", "rows of longitude, latitude and height (xyz, GeoClaw topo 1)"),
    Format("dtopo1", "uplift", "rows of time, longitude, latitude and uplift (GeoClaw dtopo 1)"),
    Format("csv", "fault", "a table with a row for each subfault"),
    Format("table", "record", "a table of time and values"),
    Format("table", "profile", "a table of distance and depth"),
    Format("table", "uplift-profile", "a table of distance and uplift"),
    Format("table", "sound-speed", "a table of depth and sound speed"),
    Format("", "", "Coulomb input", r"#reg1\s*=|X-start\s+Y-start"),
    Format("", "", "Surfer grid", rb"\ADS(?:AA|BB|RB)"),
    Format("", "", "GRASS ASCII grid", r"^north:.*\n\s*south:"),
    Format("", "", "SAC text", r"(?:-12345(?:\.0*)?\s+){10}"),
    Format("", "", "XML, KML or HTML", r"\A\s*<[?!a-z]"),
    Format("", "", "JSON", r'\A\s*(?:\{\s*"|\[\s*[\[{])'),
    Format("", "", "shapefile", rb"\A\0\0\x27\x0a"),
    Format("", "", "MATLAB", rb"\AMATLAB \d"),
    Format("", "", "PNG or JPEG", rb"\A(?:\x89PNG|\xff\xd8\xff)"),
)


def recognise(path: str | Path) -> list[Format]:
    """The formats whose sign a file bears, in the order of the table."""
    start = read_bytes(path, 1 << 16)
    # Long lines are cut, so that no pattern takes long.
    text = "\n".join(line[:1000] for line in peek_text(start).split("\n"))

    def fits(format: Format) -> bool:
        if isinstance(format.sign, bytes):
            return re.match(format.sign, start, re.DOTALL) is not None
        found = format.sign and "\0" not in text and re.search(format.sign, text, re.IGNORECASE | re.MULTILINE)
        return bool(found)

    signed = [format for format in FORMATS if fits(format)]
    return signed or [format for format in FORMATS if format.suffix and format.suffix == Path(path).suffix.lower()]


def choose_format(path: str | Path, kind: str, given: str | None = None, *, as_table: bool = False) -> Format:
    """The format of this kind that is `given` by name, or that the file bears the sign of, or else the plain table.

    `as_table` says that the user has named the columns, which outweighs a sign in the file's name or headings.
    """
    own = {format.name: format for format in FORMATS if format.kind == kind}
    if given is not None:
        check_choice(path, "format", given, own)
        chosen = own[given]
    else:
        signed = [each for each in recognise(path) if each.kind == kind and not (as_table and each.suffix)]
        plain = [each for each in own.values() if not each.sign and not each.suffix]
        if not signed and not plain:
            raise NotATable(f"{path} is in no format that holds {KINDS[kind][0]}.")
        chosen = (signed or plain)[0]
    note("format", chosen.title)
    return chosen


def readable(kind: str | None = None) -> str:
    """A sentence that lists the formats of one kind of file, or of all."""
    return " ".join(
        f"{KINDS[each][0].capitalize()} is read from: {'; '.join(f.title for f in FORMATS if f.kind == each)}."
        for each in ([kind] if kind else KINDS)
    )


@contextmanager
def explained(path: str | Path, kind: str) -> Iterator[None]:
    """Where reading fails because the file is of another format, say so, in place of advice about its rows."""
    try:
        yield
    except InputError as error:
        signed = recognise(path)
        if signed and all(format.kind != kind for format in signed):
            other = signed[0]
            what = f"{path} is in the format {other.title}"
            if other.kind and other.sign != _NETCDF:
                what += f", which holds {KINDS[other.kind][0]} and is for {KINDS[other.kind][1]}"
            else:
                what += f", which is not read as {KINDS[kind][0]}"
            raise InputError(f"{what}. {readable(kind)}") from None
        if isinstance(error, NotATable):
            raise InputError(f"{error} {readable(kind)}") from None
        raise
