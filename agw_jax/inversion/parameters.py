"""Naming a scenario's numbers, such as "rupture.uplift" or "bathymetry.depths[1:5]", and gathering them in a vector."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from agw_jax.errors import InputError, suggest
from agw_jax.model.pytree import refuse_disguised
from agw_jax.model.ruptures import strips_of
from agw_jax.model.scenario import Scenario

_RECORDS = ("rupture", "bathymetry", "ocean", "rock", "sensors")
_UNITS = {
    "rise_time": "s", "onset": "s", "time": "s", "delay": "s", "speed": "m/s", "sound_speed": "m/s", "gravity": "m/s²",
    "density": "kg/m³", "strike": "°", "dip": "°", "rake": "°", "history": "1", "scale": "1",
    "p_speed": "m/s", "s_speed": "m/s", "quality": "1",
}  # fmt: skip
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


def field_names(scenario: Scenario) -> list[str]:
    """Every field that holds an array of numbers."""
    parts = [part for part in _RECORDS if getattr(scenario, part) is not None]
    found = [(part, f) for part in parts for f in fields(getattr(scenario, part)) if not f.metadata.get("static")]
    names = [f"{part}.{f.name}" for part, f in found]
    return [name for name in names if not isinstance(value_of(scenario, name), tuple | None)]


def value_of(scenario: Scenario, name: str) -> Any:
    part, field = name.split(".")
    return getattr(getattr(scenario, part), field)


def _entries(scenario: Scenario, name: str) -> tuple[str, list[int]]:
    """The field and the flat indices that a name stands for."""
    known = field_names(scenario)
    match = re.fullmatch(r"\s*([\w.]+)\s*(?:\[([-\d:,\s]+)\])?\s*", name) if isinstance(name, str) else None
    if not match or match[1] not in known:
        word = match[1] if match else str(name)
        near = [field for field in known if field.endswith(f".{word}")] or known
        raise InputError(f"{name!r} is not a parameter of this scenario. {suggest(word, near)}")
    field, every = match[1], np.arange(np.size(value_of(scenario, match[1])))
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
        labels = (f"{field}[{index}]" if np.size(value_of(scenario, field)) > 1 else field for field, index in entries)
        return cls(entries, tuple(labels))

    @property
    def fields(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(field for field, _ in self.entries))

    @property
    def units(self) -> tuple[str, ...]:
        return tuple(_UNITS.get(field.split(".")[1], "m") for field, _ in self.entries)

    def get(self, scenario: Scenario) -> np.ndarray:
        """Their values (n,)."""
        return np.array([np.ravel(value_of(scenario, field))[index] for field, index in self.entries])

    def put(self, scenario: Scenario, values: Any) -> Scenario:
        """The scenario with these values, which may be traced."""
        for field in self.fields:
            places, indices = np.array([(k, i) for k, (name, i) in enumerate(self.entries) if name == field]).T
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
        return scenario

    def pairs(
        self, scenario: Scenario, given: Mapping[str, Any] | None, what: str, default: tuple[float, float]
    ) -> np.ndarray:
        """(2, n): the pairs of numbers, such as bounds, that are given by name."""
        table = np.tile(np.array(default)[:, None], len(self.entries))
        for name, pair in (given or {}).items():
            field, indices = _entries(scenario, name)
            places = [k for k, (own, index) in enumerate(self.entries) if own == field and index in indices]
            if not places:
                raise InputError(f"{what} names {name!r}, which is not free. Add it to free, or take it out of {what}.")
            refuse_disguised(pair, f"{what} for {name!r}")
            try:
                first, second = (
                    usual if value is None else float(value) for usual, value in zip(default, pair, strict=True)
                )
            except (TypeError, ValueError):
                raise InputError(f"{what} gives {pair!r} for {name!r}. Give a pair of numbers.") from None
            table[:, places] = [[first], [second]]
        return table

    def scales(self, scenario: Scenario) -> np.ndarray:
        """(n,): a change that would be large for each parameter."""
        left, right = strips_of(scenario.rupture)
        extent, source = float(np.max(right) - np.min(left)), scenario.rupture
        if hasattr(source, "width"):
            extent = float(np.sqrt(np.sum(source.width * source.length)))  # type: ignore[union-attr]
        seconds = max(float(np.max(getattr(source, "rise_time", 0))), 1 / scenario.time.cutoff)

        def scale(field: str, index: int, unit: str) -> float:
            name, values = field.split(".")[1], np.abs(np.ravel(value_of(scenario, field)))
            if name in POSITIVE or name == "z":
                return values[index] or 1.0
            if name == "sound_speed_depths":
                return max(values.max(), 1.0)
            if name in ("uplift", "shift", "slip", "history", "scale"):
                return max(values.max(), 1.0)
            return {"m": extent, "s": seconds, "°": 45.0}[unit]

        return np.array([scale(*entry, unit) for entry, unit in zip(self.entries, self.units, strict=True)])
