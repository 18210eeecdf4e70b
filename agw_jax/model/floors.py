"""What steps and slopes have in common, and which of them solves a scenario."""

from dataclasses import replace
from typing import Any

import numpy as np

from agw_jax.core.sources.buried import Buried
from agw_jax.model.profile import Profile
from agw_jax.model.ruptures.datum import below_floor
from agw_jax.model.scenario import Bathymetry, Scenario


def outline(floor: Bathymetry | Profile) -> tuple[Any, Any]:
    """Where the depth changes, and the depths, m: the steps and the regions between them, or the vertices."""
    x, depth = (floor.distance, floor.depth) if isinstance(floor, Profile) else (floor.edges, floor.depths)
    return x.reshape(-1), depth.reshape(-1)


def depth_at(floor: Bathymetry | Profile, x: Any) -> np.ndarray:
    """The depth (m) of a floor with known values. A point on a step is in the region on its left."""
    places, depths = map(np.asarray, outline(floor))
    return np.interp(x, places, depths) if isinstance(floor, Profile) else depths[np.searchsorted(places, x)]


def uses_elements(scenario: Scenario) -> bool:
    """Whether it has slopes, a sound channel or rock, which the modes of steps cannot hold."""
    layered = scenario.ocean.sound_speed_depths is not None or scenario.rock is not None
    return isinstance(scenario.bathymetry, Profile) or layered


def vertices(floor: Bathymetry | Profile) -> tuple[Any, Any]:
    """A profile's distances and depths, m. A level `Bathymetry` is a profile of one vertex."""
    x, depth = outline(floor)
    return (x if isinstance(floor, Profile) else np.zeros(1)), depth


def walls(floor: Bathymetry | Profile) -> tuple[bool, bool]:
    """Whether the sea ends at a wall on the left, and on the right."""
    return (floor.left == "wall", floor.right == "wall") if isinstance(floor, Profile) else (False, False)


def shores(floor: Bathymetry | Profile) -> np.ndarray:
    """(2,) m: where a sea with known values begins and ends; infinite at an open end."""
    return np.where(walls(floor), np.asarray(vertices(floor)[0])[[0, -1]], [-np.inf, np.inf])


def from_floor(scenario: Scenario) -> Scenario:
    """With the source's depths counted from the floor. Its values may be traced."""
    source = below_floor(scenario.rupture, *outline(scenario.bathymetry))
    return scenario if source is scenario.rupture else replace(scenario, rupture=source)


def on_planes(scenario: Scenario, source: Buried, places: np.ndarray, plane: Any = slice(None)) -> np.ndarray:
    """(P, M, 3) m: x, y and the depth below the floor, at places ([P,] M, 2) from −1 to 1 along and down the planes."""
    centre = np.asarray(source.centre)[plane, None]
    points = centre + places @ np.asarray(source.sides)[plane]
    if source.flat:
        points[..., 2] += depth_at(scenario.bathymetry, centre[..., 0]) - depth_at(scenario.bathymetry, points[..., 0])
    return points


def square(along: np.ndarray, down: np.ndarray) -> np.ndarray:
    """(M, 2): every pair of these places on a plane."""
    return np.stack(np.meshgrid(along, down, indexing="ij"), axis=-1).reshape(-1, 2)
