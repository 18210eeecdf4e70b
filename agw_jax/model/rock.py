"""An elastic floor."""

from dataclasses import dataclass, replace

import numpy as np

from agw_jax.errors import InputError
from agw_jax.model.pytree import register, tidy
from agw_jax.model.ruptures import Numbers


@register
@dataclass(frozen=True)
class Rock:
    """L layers that follow the floor, from the top, over a half-space.

    Attributes:
        thickness: (L,) m, measured vertically. Leave it out for a half-space alone. With `distance` it is (L, V):
            each layer's thickness at each distance, where it may be zero.
        p_speed, s_speed: (L + 1,) m/s; with loss, those near 1 Hz.
        density: (L + 1,) kg/m³.
        quality: (L + 1,) Q, the same for both waves and at every frequency. `math.inf`, or None for all, means no loss.
        distance: (V,) m along x, ascending. The thicknesses are linear between these, and constant beyond them.
    """

    thickness: Numbers = ()
    p_speed: Numbers = ()
    s_speed: Numbers = ()
    density: Numbers = ()
    quality: Numbers = None
    distance: Numbers = None

    def __post_init__(self) -> None:
        if isinstance(self.quality, list | tuple) and any(each is None for each in self.quality):
            raise InputError(f"rock.quality is {self.quality}. Write math.inf for a layer with no loss.")
        tidy(self, "rock")


def thickness_at(rock: Rock, x: np.ndarray) -> np.ndarray:
    """(L, X) m, of rock with known values."""
    if rock.distance is None:
        return np.outer(rock.thickness, np.ones(x.size))
    return np.array([np.interp(x, rock.distance, row) for row in np.asarray(rock.thickness)])


def faces_at(rock: Rock, x: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """(L + 1, X) m: the depth of the `floor` (X,), and then that of each layer's base."""
    return np.cumsum(np.r_[[floor], thickness_at(rock, x)], axis=0)


def where_layers_vary(rock: Rock) -> list[np.ndarray]:
    """For each listed layer, the distances (m) on either side of which its thickness changes."""
    if rock.distance is None:
        return []
    changes = np.pad(np.diff(np.asarray(rock.thickness)) != 0, [(0, 0), (1, 1)])
    return [np.asarray(rock.distance)[row[:-1] | row[1:]] for row in changes]


def level_at(rock: Rock, x: float) -> Rock:
    """The layers that lie at x, m, as level ones. One that has thinned out keeps a millimetre."""
    return replace(rock, thickness=np.maximum(thickness_at(rock, np.array([x]))[:, 0], 1e-3), distance=None)


def thickest(rock: Rock) -> np.ndarray:
    """(L,) m: the greatest thickness of each layer."""
    return np.ravel(rock.thickness) if rock.distance is None else np.max(np.asarray(rock.thickness), axis=1)
