"""The transect on the Earth, and the model's x and y about it."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from agw_jax.errors import InputError
from agw_jax.model.pytree import refuse_disguised

EARTH_RADIUS = 6_371_000.0


@cache
def wgs84() -> Any:
    """The ellipsoid, as a `pyproj.Geod`."""
    from pyproj import Geod

    return Geod(ellps="WGS84")


def travel(lon: ArrayLike, lat: ArrayLike, azimuth: ArrayLike, distance: ArrayLike) -> tuple[np.ndarray, ...]:
    """Longitude, latitude and heading (degrees) after `distance` metres along a geodesic. Arguments broadcast."""
    lon, lat, back = _call(wgs84().fwd, lon, lat, azimuth, distance)
    return lon, lat, (back + 180) % 360


def wrap_longitude(lon: ArrayLike, centre: float) -> np.ndarray:
    """The same meridians, named within 180 degrees of `centre`."""
    lon = np.asarray(lon, dtype=float)
    return lon - 360 * np.round((lon - centre) / 360)


@dataclass(frozen=True)
class Line:
    """The WGS84 geodesic from `start` to `end`, each (longitude, latitude) in degrees.

    x is the distance along the line from `start`, and goes on past both ends. y is the distance to its left, along
    the geodesic that crosses it at a right angle. Both are in metres. Arguments of the methods broadcast.
    """

    start: tuple[float, float]
    end: tuple[float, float]

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", _point("start", self.start))
        object.__setattr__(self, "end", _point("end", self.end))
        if self.length < 1:
            raise InputError(f"The line's start and end are the same point, {self.start}. Move one of them.")

    @classmethod
    def from_azimuth(cls, start: tuple[float, float], azimuth: float, length: float) -> "Line":
        """The line that leaves `start` at `azimuth` degrees clockwise from north and runs for `length` metres."""
        start = _point("start", start)
        refuse_disguised((azimuth, length), "The line's azimuth or length")
        try:
            usable = math.isfinite(azimuth) and 1 <= length <= 1.99e7
        except TypeError:
            usable = False
        if not usable:
            raise InputError(
                f"The line has azimuth {azimuth!r} and length {length!r}. Give the azimuth in degrees, and the "
                "length in metres, between 1 m and 19900 km."
            )
        lon, lat, _ = travel(*start, azimuth, length)
        return cls(start, (float(wrap_longitude(lon, start[0])), float(lat)))

    @property
    def length(self) -> float:
        """Metres from `start` to `end`."""
        return self._course[1]

    def azimuth_at(self, x: ArrayLike) -> np.ndarray:
        """The direction of +x at (x, 0), in degrees clockwise from north, 0 to 360."""
        return travel(*self.start, self._course[0], x)[2]

    def to_lonlat(self, x: ArrayLike, y: ArrayLike = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """Longitude and latitude in degrees. Longitude goes on from that of `start`, with no jump at the date line."""
        refuse_disguised((x, y), "x or y")
        lon, lat, heading = travel(*self.start, self._course[0], x)
        lon, lat, _ = travel(lon, lat, heading - 90, y)
        return wrap_longitude(lon, self.start[0]), lat

    def to_xy(self, lon: ArrayLike, lat: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """x and y in metres of points given in degrees, in either longitude convention."""
        refuse_disguised((lon, lat), "A longitude or latitude")
        lon, lat = np.broadcast_arrays(np.asarray(lon, dtype=float), np.asarray(lat, dtype=float))
        bad = ~(np.isfinite(lon) & (np.abs(lat) <= 90))
        if bad.any():
            raise InputError(
                f"Longitude {lon[bad][0]:g}, latitude {lat[bad][0]:g} is not on the Earth. Are the two swapped?"
            )
        x = np.full(lon.shape, self.length / 2)
        # Each step would be exact on a sphere, so the error falls by about the flattening every time.
        for _ in range(20):
            foot_lon, foot_lat, heading = travel(*self.start, self._course[0], x)
            bearing, _back, distance = _call(wgs84().inv, foot_lon, foot_lat, lon, lat)
            turn, arc = np.radians(bearing - heading), distance / EARTH_RADIUS
            step = EARTH_RADIUS * np.arctan2(np.sin(arc) * np.cos(turn), np.cos(arc))
            x = x + step
            if np.all(np.abs(step) < 1e-4):
                break
        return x, -distance * np.sin(turn)

    @cached_property
    def _course(self) -> tuple[float, float]:
        azimuth, _, length = wgs84().inv(*self.start, *self.end)
        return azimuth, length


def _call(method: Any, *arguments: ArrayLike) -> tuple[np.ndarray, ...]:
    """pyproj neither broadcasts nor keeps the shape of every input."""
    arrays = np.broadcast_arrays(*(np.asarray(argument, dtype=float) for argument in arguments))
    flat = [array.item() if array.size == 1 else array.flatten() for array in arrays]
    return tuple(np.reshape(result, arrays[0].shape) for result in method(*flat))


def _point(name: str, point: Any) -> tuple[float, float]:
    refuse_disguised(point, f"The line's {name}")
    try:
        lon, lat = (float(value) for value in (point.split(",") if isinstance(point, str) else point))
    except (TypeError, ValueError):
        raise InputError(f"The line's {name} is {point!r}. Give two numbers: longitude, latitude.") from None
    if not (abs(lat) <= 90 and abs(lon) <= 540):
        raise InputError(
            f"The line's {name} has longitude {lon:g} and latitude {lat:g}. Give degrees, longitude first, "
            "with the latitude between -90 and 90."
        )
    return lon, lat
