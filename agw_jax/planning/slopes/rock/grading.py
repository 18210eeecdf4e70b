"""Elements that shrink towards the rock's own singular points: a wall's land side, and the bends of varying layers."""

import numpy as np

from agw_jax.core.slopes.coverage import contrasts
from agw_jax.model.rock import Rock, faces_at
from agw_jax.planning.slopes import constants
from agw_jax.planning.slopes.errors import SHARPEST, Terrain

_GROWTH = 5.0  # the most that an element may be longer than the next one towards such a point


def base_turns(rock: Rock, terrain: Terrain, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(L, X − 2): the radians through which each layer's base turns between chords at `x`; and (L, 1) its contrast."""
    slopes = np.diff(faces_at(rock, x, terrain.depth_at(x))[1:]) / np.diff(x)
    contrast = contrasts(np.reshape(rock.density * rock.s_speed**2, (-1, 1)))
    return np.minimum(np.abs(np.diff(np.arctan(slopes))), SHARPEST), contrast


def _towards(breaks: np.ndarray, finest: np.ndarray) -> np.ndarray:
    """More breaks, so that the elements on both sides of each are no longer than its `finest`, m."""
    lengths, added = np.diff(breaks), [breaks]
    for ends, inward, allowed in ((breaks[:-1], 1, finest[:-1]), (breaks[1:], -1, finest[1:])):
        levels = np.ceil(np.log(np.maximum(lengths / allowed, 1)) / np.log(_GROWTH))
        added += [(ends + inward * lengths / _GROWTH**n)[levels >= n] for n in range(1, int(levels.max()) + 1)]
    return np.unique(np.concatenate(added))


def at_bends(
    breaks: np.ndarray, bends: np.ndarray, rock: Rock, terrain: Terrain, wave: float, degree: int, tolerance: float
) -> np.ndarray:
    """The `breaks`, graded towards those among them that are the layers' `bends`, m.

    What a polynomial misses there counts by its size beside the nearest sensor's distance, or one over `wave`, 1/m.
    """
    x, depth = breaks[1:-1], terrain.depth_at(breaks[1:-1])
    turns, contrast = base_turns(rock, terrain, breaks)
    below = faces_at(rock, x, 0 * x)[1:]
    apart = np.hypot(np.abs(x[:, None] - terrain.sensors.real).min(axis=1), np.maximum(below, 0.1 * depth))
    strength = constants.BEND_ALONG_LAYERS * (contrast * turns) ** 2 + 1e-30
    missed = np.minimum(apart, 1 / wave) * (tolerance / strength) ** ((np.pi + turns) / (2 * np.pi))
    finest = np.where(np.isin(x, bends), degree**2 * missed.min(axis=0, initial=np.inf), np.inf)
    return _towards(breaks, np.pad(np.maximum(finest, terrain.finest), 1, constant_values=np.inf))


def behind_walls(breaks: np.ndarray, shores: np.ndarray) -> np.ndarray:
    """The `breaks`, with the land's elements graded towards the two `shores`, m, as the water's are."""
    left, right = np.searchsorted(breaks, shores)
    finest = np.full(breaks.size, np.inf)
    finest[[left, right]] = _GROWTH / 2 * np.diff(breaks)[[left, right - 1]]
    return _towards(breaks, finest)
