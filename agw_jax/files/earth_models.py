"""Tables of seismic speeds with depth, as layers of rock."""

import re
from pathlib import Path

import numpy as np

from agw_jax.errors import InputError
from agw_jax.files.account import note, warn
from agw_jax.files.formats import choose_format
from agw_jax.files.sources.slip.model import UNKNOWN, is_solid, numbers
from agw_jax.files.stored.toml_tables import within
from agw_jax.files.text.decoding import read_text
from agw_jax.model.checks import check_rock, require_positive
from agw_jax.model.rock import Rock

_COLUMNS = {
    "depth": "depth|top|z", "thickness": "thick(ness)?|h", "p": "vp|p[-_]?vel", "s": "vs|s[-_]?vel",
    "density": "dens?(ity)?|rho", "qp": "qp", "qs": "qs",
}  # fmt: skip
_TAUP = "depth", "p", "s", "density", "qp", "qs"
_UNITS = {"depth": "km", "thickness": "km", "p": "km/s", "s": "km/s", "density": r"g/c(m\^?3|c)"}
_ROW = re.compile(r"[-+.\d][-+.,\de\s]*\d\.?")
_GRADIENT = 0.02  # the most by which a speed or the density may change within one layer
_BOTTOM = 150e3  # m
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


def _listed(path: object, text: str) -> Table:
    """The rows under a heading that names the speeds, as among the comments of a slip model."""
    names: list[str] = []
    rows: list[list[float]] = []
    for number, line in enumerate(text.lower().split("\n"), 1):
        line = line.strip().lstrip("%#").strip()
        words, units = re.sub(r"[(\[].*?[)\]]", " ", line).split(), re.findall(r"[(\[]\s*(.*?)\s*[)\]]", line)
        found = [next((name for name, own in _COLUMNS.items() if re.fullmatch(own, word)), word) for word in words]
        if not names and {"p", "s"} <= set(found):
            names = found
        elif names and _ROW.fullmatch(line) and (not rows or number == rows[-1][0] + 1):
            rows.append([number, *numbers(path, number, line)])
            if len(words) != len(names):
                raise InputError(f"{path}, line {number}: {len(words)} numbers under {len(names)} headings. Mend it.")
        if names and not rows:
            for name, unit in zip(names, units, strict=False):
                if not re.fullmatch(_UNITS.get(name, ".*"), unit):
                    raise InputError(f"{path}, line {number}: the unit {unit!r} is not read. Use km, km/s and g/cm^3.")
    if rows and (stated := re.search(r"no\. of layers\s*=\s*(\d+)", text.lower())) and int(stated[1]) != len(rows):
        raise InputError(f"{path}: found {len(rows)} layers, and the header promises {stated[1]}. Mend one of them.")
    if stray := [name for name in names if name not in _COLUMNS]:
        warn(f"{path}: left out the column {stray[0]!r} of the table of speeds.")
    return dict(zip(names, np.transpose(rows)[1:], strict=False))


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
        format: "nd" or "tvel", as TauP reads them; or "layers", for the table of speeds in a slip model such as an FSP.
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
        raise InputError(f"{path} has no {what}. Give the layers as [[rock]] tables, or name a .nd or .tvel file.")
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
