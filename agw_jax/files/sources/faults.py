"""Slip models, as tables of rectangular subfaults."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from agw_jax.errors import InputError
from agw_jax.files.account import OptionNeeded, note, warn
from agw_jax.files.formats import choose_format, explained
from agw_jax.files.sources.slip import table
from agw_jax.files.sources.slip.centres import SET_REFERENCE, centred, to_reference
from agw_jax.files.sources.slip.model import UNKNOWN, Fields, SlipModel
from agw_jax.files.text.decoding import read_text
from agw_jax.geography.sources import RIGIDITY, Subfaults, moment_magnitude

_LIMITS = {
    "lat": (-90, 90, "degrees. Are longitude and latitude swapped?"),
    "lon": (-360, 360, "degrees."),
    "depth": (0, 8e5, "m, positive down. Check its sign and `depth_unit`."),
    "length": (1, 3e6, "m. Check `length_unit`."),
    "width": (1, 1e6, "m. Check `length_unit`."),
    "strike": (-360, 720, "degrees."),
    "dip": (0, 90, "degrees. For a fault that dips the other way, add 180 to the strike."),
    "rake": (-360, 720, "degrees."),
    "slip": (-200, 200, "m. Check `slip_unit`."),
    "onset": (-np.inf, np.inf, "s."),
    "rise_time": (0, np.inf, "s."),
}


def read_subfaults(
    path: str | Path,
    *,
    format: str | None = None,
    reference: str | None = None,
    columns: Sequence[str] | str | None = None,
    length_unit: str | None = None,
    depth_unit: str | None = None,
    slip_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Subfaults:
    """Read a slip model, and move each subfault's position and depth to its centroid.

    Args:
        format: "ucsb" (also the USGS's .param), "fsp", "geojson", "cfg", "rupt", "srf" or "csv". By default the
            contents tell.
        reference: the point that position and depth refer to, which a CSV file needs: "centroid", "top-center",
            "bottom-center", "top-corner" (where the strike starts), "top-upstrike-corner" (where it ends), or
            "noaa-sift" (the position of the bottom edge's middle, with the depth of the top edge).
        length_unit, depth_unit, slip_unit: for CSV headings that name no unit. The first covers the width too.
        columns, decimal, encoding: see `read_table`.
    """
    reference = None if reference is None else to_reference(path, reference)
    units = {"length_unit": length_unit, "depth_unit": depth_unit, "slip_unit": slip_unit}
    fixed = [name for name, value in {**units, "columns": columns}.items() if value is not None]
    with explained(path, "fault"):
        chosen = choose_format(path, "fault", format, as_table=columns is not None)
        text = read_text(path, encoding)
        if chosen.parse is None:
            model = table.parse(path, text, units=units, reference=reference, columns=columns, decimal=decimal)
        elif fixed:
            raise InputError(
                f"{path}: the {chosen.name.upper()} format fixes its columns and units. Leave out `{fixed[0]}`."
            )
        else:
            model = chosen.parse(path, text)

    fields = _at_reference(path, model, reference)
    reference = reference or model.reference
    if reference is None:
        raise OptionNeeded(f"{path}: the file does not say which point of a subfault it locates. Set {SET_REFERENCE}.")
    note("positions", f"{reference}, in degrees on WGS84")
    fields = _settled_times(path, fields)
    _check_ranges(path, fields)
    fields = centred(fields, reference)
    _check_buried(path, fields, reference)
    _check_moment(path, model, fields)
    return Subfaults(**{name: fields[name] for name in _LIMITS if name in fields}, water=model.water)


def _where(path: object, fields: Fields, row: int) -> str:
    counted = next((name for name in ("line", "feature", "point") if name in fields), None)
    return f"{path}, {counted} {fields[counted][row]:.0f}" if counted else str(path)


def _at_reference(path: object, model: SlipModel, given: str | None) -> Fields:
    """A `reference` that is given applies to the rows as they stand."""
    fields, shift = model.fields, model.shift
    if given is None and shift is not None:
        return fields | {name: fields[name] + by for name, by in zip(("lon", "lat", "depth"), shift, strict=True)}
    if given is not None and shift is not None and shift.any():
        warn(f"{path}: the outline shows where the cells' centres are, but `reference` = {given!r} is used.")
    elif given is not None and model.reference not in (None, given):
        warn(f"{path}: the file's positions are {model.reference!r}, but `reference` = {given!r} is used.")
    return fields


def _settled_times(path: object, fields: Fields) -> Fields:
    """Times that are marked as unknown go, if all are, and otherwise matter only where there is slip."""
    fields = dict(fields)
    for name in "onset", "rise_time":
        values = fields.get(name, np.full(1, np.nan))
        unknown = np.isnan(values) | np.isin(values, UNKNOWN)
        if unknown.all():
            if fields.pop(name, None) is not None:
                warn(f"{path}: every {name} is marked as unknown, and is left out. Give `{name}` in the scenario.")
            if name == "onset":
                note("assumed", "all subfaults start at once, as the file gives no onsets")
        elif np.any(bad := unknown & (fields["slip"] != 0)):
            raise InputError(f"{_where(path, fields, int(np.argmax(bad)))}: the {name} is unknown. Fill it in.")
        else:
            fields[name] = np.where(unknown, 0.0, values)
    return fields


def _check_ranges(path: object, fields: Fields) -> None:
    for name, (low, high, remedy) in _LIMITS.items():
        values = fields.get(name, np.empty(0))
        bad = np.flatnonzero(~((values >= low) & (values <= high)))
        if bad.size:
            raise InputError(
                f"{_where(path, fields, bad[0])}: {name} is {values[bad[0]]:g}, and must be "
                f"from {low:g} to {high:g} {remedy}"
            )


def _check_buried(path: object, fields: Fields, reference: str) -> None:
    height = fields["width"] * np.sin(np.radians(fields["dip"]))
    above = height / 2 - fields["depth"]
    worst = int(np.argmax(above - 0.05 * height))
    message = (
        f"{_where(path, fields, worst)}: the subfault's top edge is {above[worst]:.0f} m above the sea floor. "
        f"Check `depth_unit`, and that `reference` is {reference!r}."
    )
    if np.any(fields["depth"] <= 0) or above[worst] > 0.45 * height[worst]:
        raise InputError(message)
    # Rounded depths put an edge that reaches the floor slightly above it.
    if above[worst] > 0.05 * height[worst]:
        warn(message)


def _check_moment(path: object, model: SlipModel, fields: Fields) -> None:
    potency = np.abs(fields["slip"]) * fields["length"] * fields["width"]
    if not potency.any():
        warn(f"{path}: no subfault slips. Check the column of slip.")
        return
    layered = model.rigidity is not None and np.all(model.rigidity > 0)
    moment = np.sum(potency * (model.rigidity if layered else RIGIDITY))
    basis = "the file's rigidity" if layered else f"a rigidity of {RIGIDITY / 1e9:g} GPa"
    note("magnitude", f"Mw {moment_magnitude(moment):.2f}, or {moment:.3g} N m, from the subfaults and {basis}")
    if model.moment is None:
        return
    note(
        "magnitude",
        f"Mw {moment_magnitude(model.moment):.2f}, or {model.moment:.3g} N m, from the moment that the file states",
    )
    # Authors do not always use the layers that they list, so any rigidity that rock has at that depth will do.
    implied = model.moment / potency.sum()
    stiffest = 8e10 if np.average(fields["depth"], weights=potency) < 1e5 else 1.8e11
    if not (1e10 <= implied <= stiffest or (layered and 2 / 3 < moment / model.moment < 1.5)):
        warn(
            f"{path}: the file states a moment of {model.moment:.3g} N m, but its subfaults give {moment:.3g} with "
            f"{basis}. Check the unit of the slip, the size of the cells, and that no row is missing."
        )
