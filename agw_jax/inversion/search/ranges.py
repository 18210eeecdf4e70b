"""The range in which each of a scenario's numbers is physical. A fit keeps to it, unless it is given bounds."""

import jax
import numpy as np

from agw_jax.inversion.own_parameters import OwnParameters
from agw_jax.inversion.parameters import Parameters, leaf_fields
from agw_jax.inversion.search.constraints import Constraints
from agw_jax.model.scenario import Scenario

_OPEN = -np.inf, np.inf
_RANGES = {
    "bathymetry.depth": (0, 11e3),
    "bathymetry.depths": (0, 11e3),
    "ocean.sound_speed": (1300, 1800),
    "rock.p_speed": (0, 14e3),
    "rock.s_speed": (0, 8e3),
    "rupture.depth": (0, 700e3),
    "rupture.speed": (0, 10e3),
}


def _range(field: str, value: np.ndarray, last: float) -> np.ndarray:
    """(2, ...): for each entry of a value, under records that end at `last`, s. A start outside it has no range."""
    starts = -last / 4, last
    low, high = (_RANGES | {"rupture.onset": starts, "rupture.delay": starts, "rupture.rise_time": (0, 2 * last)}).get(
        field, _OPEN
    )
    inside = (low < value) & (value < high)
    return np.array([np.where(inside, low, -np.inf), np.where(inside, high, np.inf)])


class Ranges:
    """Those of the parameters that `bounded` (n,) does not mark, and of whatever else they alone change.

    Attributes:
        bounds: (2, n) of the parameters.
    """

    def __init__(
        self, scenario: Scenario, parameters: Parameters | OwnParameters, bounded: np.ndarray, last: float
    ) -> None:
        start, fields, leaves = parameters.get(scenario), leaf_fields(scenario), jax.tree.leaves(scenario)
        rows = zip(parameters.entries, start, bounded, strict=True)
        self.bounds = np.transpose([_OPEN if given else _range(field, v, last) for (field, _), v, given in rows])
        self._of_leaves = {i: _range(fields[i], leaves[i], last) for i in parameters.leaves(scenario)}
        for k in np.flatnonzero(bounded).tolist():
            for limits, slope in zip(self._of_leaves.values(), parameters.tangent(scenario, start, k), strict=True):
                limits[...] = [np.where(slope != 0, end, own) for end, own in zip(_OPEN, limits, strict=True)]

    def pressed(self, constraints: Constraints, values: np.ndarray) -> np.ndarray:
        """(n,): whether each parameter has run to an end of its range."""
        count = self.bounds.shape[1]
        return np.abs(self.bounds - values[:count]).min(axis=0) < 1e-3 * constraints.scales[:count]

    def hold(self, scenario: Scenario) -> bool:
        leaves = jax.tree.leaves(scenario)
        return all(np.all((low <= leaves[i]) & (leaves[i] <= high)) for i, (low, high) in self._of_leaves.items())
