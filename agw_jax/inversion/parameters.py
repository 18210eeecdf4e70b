"""Naming a scenario's numbers, such as "rupture.uplift" or "bathymetry.depths[1:5]", and gathering them in a vector."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from agw_jax.errors import InputError, suggest
from agw_jax.model.pytree import refuse_disguised
from agw_jax.model.rock import thickest
from agw_jax.model.ruptures import Rupture, body, source_as, support
from agw_jax.model.scenario import Scenario

_RECORDS = ("rupture", "bathymetry", "ocean", "rock", "sensors")
_UNITS = {
    "rise_time": "s", "onset": "s", "time": "s", "delay": "s", "speed": "m/s", "sound_speed": "m/s", "gravity": "m/s²",
    "density": "kg/m³", "strike": "°", "dip": "°", "rake": "°", "history": "1", "scale": "1",
    "p_speed": "m/s", "s_speed": "m/s", "quality": "1", "tensor": "N m",
}  # fmt: skip
_FROM_NOTHING = 300  # m: the uplift of the greatest earthquakes, if they were points
POSITIVE = (
    "depths",
    "rise_time",
    "speed",
    "sound_speed",
    "gravity",
    "density",
    "depth",
    "length",
    "width",
    "thickness",
    "p_speed",
    "s_speed",
    "quality",
)


ENDS = "rupture.left_end", "rupture.right_end"  # between which all the patches stretch


def field_names(scenario: Scenario) -> list[str]:
    """Every field that holds an array of numbers."""
    parts = [part for part in _RECORDS if getattr(scenario, part) is not None]
    found = [(part, f) for part in parts for f in fields(getattr(scenario, part)) if not f.metadata.get("static")]
    names = [f"{part}.{f.name}" for part, f in found]
    return [name for name in names if not isinstance(value_of(scenario, name), tuple | None)]


def value_of(scenario: Scenario, name: str) -> Any:
    if name in ENDS:
        return np.float64(support(scenario.rupture).spans[0][ENDS.index(name)])
    part, field = name.split(".")
    return getattr(getattr(scenario, part), field)


def _entries(scenario: Scenario, name: str) -> tuple[str, list[int]]:
    """The field and the flat indices that a name stands for."""
    known = field_names(scenario) + list(ENDS) * support(scenario.rupture).sharp
    if "rupture.tensor" in known and re.search("moment|strike|dip|rake", str(name)):
        raise InputError(
            f"{name!r} is not a parameter of this scenario, which keeps only its tensor. Free 'rupture.tensor', or"
            " fit a function of your own parameters that calls MomentTensor.double_couple."
        )
    return entries_named(name, {field: np.size(value_of(scenario, field)) for field in known}, "of this scenario")


def entries_named(name: str, sizes: Mapping[str, int], whose: str) -> tuple[str, list[int]]:
    """The array, among those of these sizes, and the flat indices into it that a name stands for."""
    known = list(sizes)
    if isinstance(name, str) and name in sizes:
        return name, list(range(sizes[name]))
    match = re.fullmatch(r"\s*(.+?)\s*(?:\[([-\d:,\s]+)\])?\s*", name) if isinstance(name, str) else None
    if not match or match[1] not in known:
        word = match[1] if match else str(name)
        near = [field for field in known if field.endswith(f".{word}")] or known
        raise InputError(f"{name!r} is not a parameter {whose}. {suggest(word, near)}")
    field, every = match[1], np.arange(sizes[match[1]])
    try:
        chosen = every
        if match[2]:
            pieces = [[int(n) if n.strip() else None for n in piece.split(":")] for piece in match[2].split(",")]
            chosen = np.hstack([every[slice(*p)] if len(p) > 1 else every[int(p[0])] for p in pieces])  # type: ignore[arg-type]
    except (IndexError, TypeError, ValueError):
        chosen = every[:0]
    if not chosen.size:
        raise InputError(
            f"{name!r} names no entry: {field} has {every.size}. Count from 0, as in [0], [1:3] or [0, 2]."
        )
    return field, chosen.tolist()


def read_pairs(
    given: Mapping[str, Any] | None, places: Callable[[str], list[int]], count: int, what: str,
    default: tuple[float, float],
) -> np.ndarray:  # fmt: skip
    """(2, n): the pairs of numbers, such as bounds, that are given by name. None stands for the default."""
    table = np.tile(np.array(default)[:, None], count)
    if not isinstance(given, Mapping | None):
        raise InputError(f"{what} is {given!r:.60}. Give pairs of numbers by name, in a dict.")
    for name, pair in (given or {}).items():
        if not (chosen := places(name)):
            raise InputError(f"{what} names {name!r}, which is not free. Add it to free, or take it out of {what}.")
        refuse_disguised(pair, f"{what} for {name!r}")
        try:
            first, second = (
                usual if value is None else float(value) for usual, value in zip(default, pair, strict=True)
            )
        except (TypeError, ValueError):
            raise InputError(f"{what} gives {pair!r} for {name!r}. Give a pair of numbers.") from None
        table[:, chosen] = [[first], [second]]
    return table


def unit_of(field: str) -> str:
    return _UNITS.get(field.split(".")[1], "m")


def scales_of(scenario: Scenario, field: str) -> np.ndarray:
    """For each entry of a field, a change that would be large."""
    name, values, source = field.split(".")[1], np.abs(np.ravel(value_of(scenario, field))), scenario.rupture
    if name == "thickness" and scenario.rock is not None and scenario.rock.distance is not None:
        return np.maximum(np.repeat(thickest(scenario.rock), np.size(scenario.rock.distance)), 1.0)
    if name in POSITIVE or name == "z":
        return np.where(values > 0, values, 1.0)
    if name == "tensor" and (buried := support(source).buried) and scenario.rock:
        stiffest = np.max(scenario.rock.density * scenario.rock.s_speed**2)
        lifts_a_metre = stiffest * (2 * np.max(buried.centre[:, 2])) ** (1 + buried.finite)
        return np.full(values.size, max(values.max(), lifts_a_metre) if values.any() else _FROM_NOTHING * lifts_a_metre)
    if name in ("uplift", "shift", "slip", "history", "scale", "sound_speed_depths"):
        return np.full(values.size, max(values.max(), 1.0))
    seconds = max(float(np.max(getattr(source, "rise_time", 0))), 1 / scenario.time.cutoff)
    return np.full(values.size, {"m": body(source).size, "s": seconds, "°": 45.0}[unit_of(field)])


def keeps_level(scenario: Scenario, changing: list[str]) -> bool:
    """Whether a level sea stays so when these fields change: none lists depths, speeds or thicknesses by place."""
    listed = {"bathymetry.depth": 1, "ocean.sound_speed": 1, "rock.thickness": 2}
    values = ((value_of(scenario, field), axes) for field, axes in listed.items() if field in changing)
    return not any(np.ndim(own) == axes and np.shape(own)[-1] > 1 for own, axes in values)


def leaf_fields(scenario: Scenario) -> list[str]:
    """The field that each of the scenario's leaves belongs to."""
    return [f"{path[0].name}.{path[1].name}" for path, _ in jax.tree.flatten_with_path(scenario)[0]]


def _stretched(scenario: Scenario, ends: dict[str, Any], with_origin: bool) -> Scenario:
    """With the patches, and any origin, stretched so that the rupture has these ends."""
    rupture, old = source_as(scenario.rupture, Rupture), [value_of(scenario, end) for end in ENDS]
    left, right = (ends.get(end, usual) for end, usual in zip(ENDS, old, strict=True))
    names = ["left", "right"] + ["origin"] * (with_origin and rupture.origin is not None)
    moved = {name: left + (getattr(rupture, name) - old[0]) / (old[1] - old[0]) * (right - left) for name in names}
    return replace(scenario, rupture=replace(rupture, **moved))


@jax.tree_util.register_static
@dataclass(frozen=True)
class Parameters:
    """Chosen entries of a scenario, each a field and a flat index into it."""

    entries: tuple[tuple[str, int], ...]
    names: tuple[str, ...]

    @classmethod
    def choose(cls, scenario: Scenario, names: str | Iterable[str]) -> "Parameters":
        named = [_entries(scenario, name) for name in ([names] if isinstance(names, str) else names)]
        entries = tuple(dict.fromkeys((field, index) for field, indices in named for index in indices))
        # A layer with no loss has no slope in Q, so naming the whole field takes the others.
        entries = tuple((field, i) for field, i in entries if np.isfinite(np.ravel(value_of(scenario, field))[i]))
        if named and not entries:
            raise InputError(
                "The parameters that are named are infinite, so they cannot change. Start from a finite value."
            )
        if not entries:
            raise InputError("No parameter is named. Name at least one, such as 'rupture.uplift'.")
        if set(ENDS) & (chosen := {field for field, _ in entries}) and chosen & {"rupture.left", "rupture.right"}:
            raise InputError(
                "An end of the rupture moves every patch, so it does not go with rupture.left or rupture.right."
                " Name either the ends or the edges."
            )
        labels = (f"{field}[{index}]" if np.size(value_of(scenario, field)) > 1 else field for field, index in entries)
        return cls(entries, tuple(labels))

    @property
    def fields(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(field for field, _ in self.entries))

    @property
    def units(self) -> tuple[str, ...]:
        return tuple(unit_of(field) for field, _ in self.entries)

    def get(self, scenario: Scenario) -> np.ndarray:
        """Their values (n,)."""
        return np.array([np.ravel(value_of(scenario, field))[index] for field, index in self.entries])

    def put(self, scenario: Scenario, values: Any) -> Scenario:
        """The scenario with these values, which may be traced."""
        for field in self.fields:
            places, indices = np.array([(k, i) for k, (name, i) in enumerate(self.entries) if name == field]).T
            if field in ENDS:
                continue
            old = value_of(scenario, field)
            new: Any
            if isinstance(values, jax.Array):
                new = jnp.ravel(old).at[indices].set(values[places])
            else:
                new = np.array(old).ravel()
                new[indices] = values[places]
            part, name = field.split(".")
            scenario = replace(
                scenario, **{part: replace(getattr(scenario, part), **{name: new.reshape(np.shape(old))})}
            )
        ends = {field: values[k] for k, (field, _) in enumerate(self.entries) if field in ENDS}
        return _stretched(scenario, ends, "rupture.origin" not in self.fields) if ends else scenario

    def leaves(self, scenario: Scenario) -> tuple[int, ...]:
        """The places, among the scenario's leaves, of those that the parameters change."""
        moved = {"rupture.left", "rupture.right", "rupture.origin"} if set(ENDS) & set(self.fields) else set()
        return tuple(i for i, field in enumerate(leaf_fields(scenario)) if field in moved or field in self.fields)

    def tangent(self, scenario: Scenario, values: np.ndarray, k: int) -> list[np.ndarray]:
        """The derivative of each of those leaves by one parameter. `put` is linear, so a difference is exact."""
        one, zero = (jax.tree.leaves(self.put(scenario, size * (np.arange(values.size) == k))) for size in (1.0, 0.0))
        return [np.nan_to_num(one[i], posinf=0) - np.nan_to_num(zero[i], posinf=0) for i in self.leaves(scenario)]

    def places(self, scenario: Scenario, name: str) -> list[int]:
        """Those of the parameters that a name stands for."""
        field, indices = _entries(scenario, name)
        return [k for k, (own, index) in enumerate(self.entries) if own == field and index in indices]

    def scales(self, scenario: Scenario) -> np.ndarray:
        """(n,): a change that would be large for each parameter."""
        scales = {field: scales_of(scenario, field) for field in self.fields}
        return np.array([scales[field][index] for field, index in self.entries])
