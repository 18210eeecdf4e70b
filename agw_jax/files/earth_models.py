"""Tables of seismic speeds with depth, as layers of rock."""

import re
from itertools import takewhile, zip_longest
from pathlib import Path

import numpy as np

from agw_jax.errors import InputError
from agw_jax.files.account import note
from agw_jax.files.formats import choose_format, recognise
from agw_jax.files.sources.slip.model import UNKNOWN, is_solid, numbers
from agw_jax.files.stored.toml_tables import within
from agw_jax.files.text.decoding import read_text
from agw_jax.files.text.tables import parse_table
from agw_jax.files.text.units import choose_unit, to_key
from agw_jax.model.checks import check_rock, require_positive
from agw_jax.model.rock import Rock

P_SPEED, S_SPEED = ("vp", "pvel", "pspeed"), ("vs", "svel", "sspeed")
_COLUMNS = {
    "depth": ("depth", "top", "z"), "thickness": ("thickness", "thick", "h"), "p": P_SPEED, "s": S_SPEED,
    "density": ("density", "dens", "den", "rho"), "qp": ("qp",), "qs": ("qs", "q", "quality"),
}  # fmt: skip
_QUANTITIES = {"depth": "length", "thickness": "length", "p": "speed", "s": "speed"}
_DENSITIES = {"gcm3": 1.0, "gcm³": 1.0, "gcc": 1.0, "kgm3": 1e-3, "kgm³": 1e-3}
_TAUP = "depth", "p", "s", "density", "qp", "qs"
_UNIT = re.compile(r"[(\[].*?[)\]]")
_GRADIENT = 0.02  # the most by which a speed or the density may change within one layer
_BOTTOM = 150e3  # m
_REMEDY = (
    'Name a table with the headings depth, vp, vs and density, set `format` to "nd" or "tvel", or give [[rock]] tables.'
)
Table = dict[str, np.ndarray]


def _points(path: object, text: str, skipped: int) -> Table:
    """The rows of TauP's formats. A line of one word names a discontinuity."""
    rows = []
    for number, line in list(enumerate(text.split("\n"), 1))[skipped:]:
        line = re.split(r"#|//|/\*", line)[0]
        if not re.fullmatch(r"\s*([A-Za-z][\w-]*)?\s*", line):
            rows.append(values := numbers(path, number, line))
            if not 4 <= len(values) <= 6 or len(values) != len(rows[0]):
                raise InputError(
                    f"{path}, line {number}: {len(values)} numbers. Give every row the depth, the P and S speeds and"
                    " the density, and then Qp and Qs in all rows or in none."
                )
    if skipped and re.fullmatch(r"[-+\d.\se]+", text.split("\n")[1] if "\n" in text else "x"):
        raise InputError(f"{path}: a .tvel file starts with two lines of text, and this has numbers there. Add them.")
    return dict(zip(_TAUP, np.transpose(rows), strict=False))


def _in_slip_model(path: object, text: str) -> str:
    """Its table of speeds alone, on the lines that it had, with any row of units joined to the headings."""
    lines = [line.strip().lstrip("%#").strip() for line in text.split("\n")]
    keys = [{to_key(word) for word in _UNIT.sub(" ", line).split()} for line in lines]
    first = next((n for n, own in enumerate(keys) if own & {*P_SPEED} and own & {*S_SPEED}), None)
    if first is None:
        raise InputError(f"{path} has no table of seismic speeds. {_REMEDY}")
    headings, rest = re.sub(r"\s+(?=[(\[])", "", lines[first]).split(), lines[first + 1 :]
    if rest and not _UNIT.sub("", rest[0]).strip():
        units, rest[0] = _UNIT.findall(rest[0]), ""
        headings = [heading + unit for heading, unit in zip_longest(headings, units, fillvalue="")]
    rows = list(takewhile(lambda line: re.match(r"\.?\d|$", line), rest))
    count, stated = sum(map(bool, rows)), re.search(r"no\. of layers\s*=\s*(\d+)", text, re.IGNORECASE)
    if stated and int(stated[1]) != count:
        raise InputError(f"{path}: found {count} layers, and the header promises {stated[1]}. Mend one of them.")
    return "\n" * first + "\n".join([" ".join(headings), *rows])


def _listed(path: str | Path, text: str) -> Table:
    """A table with headings, in km, km/s and g/cm³. Those are also its units where it names none."""
    in_model = any(each.kind == "fault" for each in recognise(path))
    table, found = parse_table(path, _in_slip_model(path, text) if in_model else text), {}
    for name, keys in _COLUMNS.items():
        if (column := table.find(keys)) is None:
            continue
        unit, size = None, _DENSITIES.get(to_key(column.unit or "gcc")) if name == "density" else 1.0
        if name in _QUANTITIES:
            unit = choose_unit(column.where(), column.unit, None, "", _QUANTITIES[name]) or (_QUANTITIES[name], 1e3)
            size = unit[1] / 1e3
        if size is None:
            raise InputError(f"{column.where()}: the unit {column.unit!r} is not read. Use g/cm3 or kg/m3.")
        table.use(column, keys[0], unit, "a unit in the heading" if unit and not column.unit else None)
        found[name] = size * column.numbers()
    if {"p", "s"} <= found.keys():
        table.close()
    return found


def _in_layers(depth: np.ndarray, values: np.ndarray, bottom: float) -> tuple[np.ndarray, np.ndarray]:
    """The tops and the values of uniform layers, for values that are linear between these depths."""
    tops, means = [], []
    for upper in np.flatnonzero((np.diff(depth) > 0) & (depth[:-1] < bottom)):
        (top, base), ends = depth[upper : upper + 2], values[upper : upper + 2]
        share = min(1, (bottom - top) / (base - top))
        change = np.max(np.ptp(ends[:, :3], axis=0) / (ends[:, :3].mean(axis=0) + 1))
        edges = np.linspace(0, share, 1 + max(1, int(np.ceil(share * change / _GRADIENT))))
        tops += list(top + edges[:-1] * (base - top))
        means += list(ends[0] + (edges[1:] + edges[:-1])[:, None] / 2 * (ends[1] - ends[0]))
    return np.array(tops), np.array(means)


def read_rock(
    path: str | Path, *, format: str | None = None, bottom: float | None = None, encoding: str | None = None
) -> Rock:
    """Read an Earth model as layers under the floor. Water on top of it is left out, and Q is that for shear.

    Args:
        format: "nd" or "tvel", as TauP reads them; or "layers", for a table, which may be within a slip model.
        bottom: m under the top of the rock, below which it goes on as a half-space. By default that is 150 km in
            TauP's formats, and the top of the last layer in a table.
    """
    name, text = choose_format(path, "rock", format).name, read_text(path, encoding)
    if bottom is not None:
        require_positive("bottom", bottom, "metres")
    table = _listed(path, text) if name == "layers" else _points(path, text, 2 * (name == "tvel"))
    if "thickness" in table:
        table.setdefault("depth", np.cumsum(np.r_[0, table["thickness"][:-1]]))
    if lacking := [key for key in _TAUP[:4] if key not in table or np.isin(table[key], UNKNOWN).any()]:
        what = "table of seismic speeds" if "p" in lacking else f"{lacking[0]} for each layer"
        raise InputError(f"{path} has no {what}. {_REMEDY}")
    quality = table.get("qs", np.zeros_like(table["p"]))
    depth, values = 1e3 * table["depth"], np.c_[1e3 * np.transpose([table[key] for key in _TAUP[1:4]]), quality]
    huge = depth.max() > 6.4e6 or values[:, :3].max() > 2e4
    if huge or np.any(np.diff(depth) < 0) or values.min() < 0 or not np.isfinite(values).all():
        raise InputError(f"{path}: give ascending depths in km, speeds in km/s and densities in g/cm³.")
    solid = is_solid(values[:, 1], values[:, 2])
    if not solid.any():
        raise InputError(f"{path}: no layer has a shear speed and the density of rock. Check the order of the columns.")
    depth, values = depth[solid.argmax() :], values[solid.argmax() :]
    note("water", f"the top {depth[0]:g} m, left out" if solid.argmax() else "none: the first layer lies on the floor")
    lowest = depth[0] + (bottom or (np.inf if name == "layers" else _BOTTOM))
    if name != "layers" and np.ptp(depth) > 0:
        note("assumed", f"gradients are cut into steps of {_GRADIENT:.0%}, to {(lowest - depth[0]) / 1e3:g} km")
        depth, values = _in_layers(depth, values, lowest)
    kept = (np.diff(depth, append=np.inf) > 0) & (depth < lowest)
    depth, values = depth[kept], values[kept]
    new = np.r_[True, np.any(np.diff(values, axis=0) != 0, axis=1)]
    p_speed, s_speed, density, quality = values[new].T
    lossy = (quality > 0) & ~np.isin(quality, UNKNOWN[:1] + UNKNOWN[2:])
    note("loss", "Q is the file's Qs, for P waves too" if lossy.any() else "none, as the file gives no Q")
    rock = Rock(
        np.diff(depth[new]), p_speed, s_speed, density, np.where(lossy, quality, np.inf) if lossy.any() else None
    )
    with within(path):
        check_rock(rock)
    return rock
