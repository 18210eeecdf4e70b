"""What every format of slip model is parsed into, and the reading of numbers that they share."""

import math
import re
from dataclasses import dataclass

import numpy as np

from agw_jax.errors import InputError
from agw_jax.files.text.numbers import to_number
from agw_jax.files.text.units import choose_unit, find_unit
from agw_jax.geography.geodesy import wgs84

# The arrays of `Subfaults` at the file's own reference point, and the "line" that each row is on.
Fields = dict[str, np.ndarray]

# What SRCMOD and others write for a value that they do not know.
UNKNOWN = (-99.0, 999.0, -999.0, 9999.0, -9999.0)

_SETTING = re.compile(
    r"(\w+)(?:\([^)]*\))?\s*=\s*([-+]?(?:\d+(?:\.\d*|,\d+)?|\.\d+)(?:[ed][-+]?\d+)?)"
    r"(?:[ \t]*([a-z][a-z/*.-]*+)(?!\w|(?:\([^)]*\))?\s*=))?"
)


@dataclass(frozen=True, eq=False)
class SlipModel:
    """Subfaults as a file gives them, in SI and degrees, with what it states of the whole.

    Attributes:
        reference: the point of a subfault that the file says it locates, if it does.
        moment: the stated seismic moment, N m.
        rigidity: (n,) Pa, if the file gives it.
        shift: (3, n) degrees of longitude and latitude, and metres of depth, from each row to `reference`.
        water: as in `Subfaults`.
    """

    fields: Fields
    reference: str | None
    moment: float | None = None
    rigidity: np.ndarray | None = None
    shift: np.ndarray | None = None
    water: float | None = None


def is_solid(s_speed: np.ndarray, density: np.ndarray) -> np.ndarray:
    """Which layers are not water, to which models may give a token shear speed. Both are in SI."""
    return (s_speed > 20) & (density > 1150)


class Settings(dict[str, tuple[float, str | None]]):
    """The value and unit of each "key = value unit" in a header, in lower case."""

    @classmethod
    def of(cls, line: str) -> "Settings":
        found = _SETTING.findall(line.lower().replace("−", "-"))
        return cls(
            {key: (float(value.replace(",", ".").replace("d", "e")), unit or None) for key, value, unit in found}
        )

    def si(self, where: str, key: str, quantity: str | None = None, usual: float = 1.0) -> float:
        """A value that the header must have. `usual` is the size of its unit if it names none."""
        if key.lower() not in self:
            raise InputError(f"{where}: no comment above this row gives '{key} = ...'. Restore the header.")
        value, word = self[key.lower()]
        # Prose may follow a number, but a word as short as a unit is one.
        if quantity is None or word is None or (find_unit(word.rstrip(".")) is None and len(word) > 3):
            return value * usual
        unit = choose_unit(f"{where}, {key}", word.rstrip("."), None, "", quantity)
        return value * (unit[1] if unit else usual)

    def known(self, where: str, key: str, quantity: str | None = None, usual: float = 1.0) -> float | None:
        """A positive value that the header may leave out, or mark as unknown."""
        value = self.get(key.lower(), (0.0, None))[0]
        return self.si(where, key, quantity, usual) if value > 0 and value not in UNKNOWN else None


def numbers(path: object, number: int, line: str) -> list[float]:
    """The numbers on a line, which holds nothing else."""
    values = []
    for word in line.split():
        value = to_number(word, ".")
        if value is None or math.isnan(value) or "," in word:
            raise InputError(f"{path}, line {number}: {word[:40]!r} is not a number. Mend it, or check `format`.")
        values.append(value)
    return values


def require_count(path: object, found: int, promised: float) -> None:
    """Refuse a file that holds another number of subfaults than it says; 0 stands for no promise."""
    if not found or promised not in (0, found):
        raise InputError(
            f"{path}: found {found} subfaults, and the header promises {promised:g}. Check `format`; fetch the "
            "file again if it was cut short, or mend the header if rows were removed on purpose."
        )


def join(segments: list[Fields]) -> Fields:
    """The segments' arrays, end to end. Where only some give a field, it is NaN in the others."""
    keys = dict.fromkeys(key for segment in segments for key in segment)
    return {
        key: np.concatenate([np.broadcast_to(each.get(key, np.nan), each["line"].shape) for each in segments])
        for key in keys
    }


def surface_distance(lon: np.ndarray, lat: np.ndarray, to_lon: object, to_lat: object) -> np.ndarray:
    """(n,) metres between points in degrees."""
    points = np.broadcast_arrays(np.atleast_1d(lon), lat, np.asarray(to_lon), np.asarray(to_lat))
    return np.asarray(wgs84().inv(*(each.tolist() for each in points))[2])
