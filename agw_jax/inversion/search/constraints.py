"""A smooth map from unbounded numbers to parameters that keep their bounds, their signs and their order."""

from dataclasses import dataclass, replace

import numpy as np

from agw_jax.errors import InputError
from agw_jax.inversion.own_parameters import OwnParameters
from agw_jax.inversion.parameters import ENDS, POSITIVE, Parameters, value_of
from agw_jax.model.scenario import Scenario

_PAIRS = {"rupture.right": "rupture.left", "rupture.y_max": "rupture.y_min", ENDS[1]: ENDS[0]}
_SORTED = (
    "bathymetry.edges",
    "bathymetry.distance",
    "ocean.sound_speed_depths",
    "rock.distance",
    "rupture.x_edges",
    "rupture.y_edges",
    "rupture.time",
)


def _orderings(scenario: Scenario, fields: set[str]) -> list[tuple[tuple[str, int], tuple[str, int]]]:
    """Pairs of entries of which the first must stay below the second, in an order that runs along each chain."""
    found = []
    for field in fields & set(_SORTED):
        found += [((field, i), (field, i + 1)) for i in range(np.size(value_of(scenario, field)) - 1)]
    for upper, lower in _PAIRS.items():
        if upper in fields or lower in fields:
            lows, highs = np.broadcast_arrays(*(np.arange(np.size(value_of(scenario, f))) for f in (lower, upper)))
            found += [((lower, int(i)), (upper, int(j))) for i, j in zip(lows, highs, strict=True)]
    return found


@dataclass(frozen=True)
class Constraints:
    """Each parameter lies between `lower` and `upper`, and above the free parameters listed for it in `after`."""

    lower: np.ndarray
    upper: np.ndarray
    after: list[list[int]]
    order: list[int]
    scales: np.ndarray
    rates: np.ndarray  # by which the free numbers are multiplied, so that a wide range does not make them quick

    @classmethod
    def build(cls, scenario: Scenario, parameters: Parameters | OwnParameters, bounds: np.ndarray) -> "Constraints":
        """With these bounds (2, n), which must hold the scenario's values."""
        start, (lower, upper) = parameters.get(scenario), bounds.copy()
        for k, name in enumerate(parameters.names):
            if not lower[k] < upper[k]:
                raise InputError(f"The bounds of {name} are {lower[k]:g} and {upper[k]:g}. Give the lower one first.")
            if not lower[k] <= start[k] <= upper[k]:
                raise InputError(
                    f"{name} starts at {start[k]:g}, outside its bounds {lower[k]:g} to {upper[k]:g}."
                    " Move the start or the bounds."
                )
            field = parameters.entries[k][0]
            if field.rpartition(".")[2] in (*POSITIVE, "dip", "sound_speed_depths"):
                lower[k] = max(lower[k], 0.0)
            upper[k] = min(upper[k], {"rupture.dip": 90.0, "sensors.z": 0.0}.get(field, np.inf))
        place = {entry: k for k, entry in enumerate(parameters.entries)}
        after: list[list[int]] = [[] for _ in start]
        # A user's function may move the neighbours too, so there a trial that breaks the order is turned down instead.
        fields = set(parameters.fields) if isinstance(parameters, Parameters) else set()
        for below, above in reversed(_orderings(scenario, fields)):
            if below in place and above in place:
                after[place[above]].append(place[below])
                upper[place[below]] = min(upper[place[below]], upper[place[above]])
            elif below in place:
                upper[place[below]] = min(upper[place[below]], np.ravel(value_of(scenario, above[0]))[above[1]])
            elif above in place:
                lower[place[above]] = max(lower[place[above]], np.ravel(value_of(scenario, below[0]))[below[1]])
        # Whatever must stay below another starts below it, so ascending order meets each after its predecessors.
        made = cls(lower, upper, after, np.argsort(start).tolist(), parameters.scales(scenario), np.ones(start.size))
        speeds = np.abs(np.diag(made.to_values(made.to_free(start))[1]))
        return replace(made, rates=np.minimum(1, made.scales / speeds))

    def extended(self, reach: np.ndarray, scales: np.ndarray) -> "Constraints":
        """With more parameters, each of which starts at zero and stays within its `reach` of that."""
        more = range(self.scales.size, self.scales.size + reach.size)
        return Constraints(
            np.r_[self.lower, -reach], np.r_[self.upper, reach], self.after + [[] for _ in more], [*self.order, *more],
            np.r_[self.scales, scales], np.r_[self.rates, 2 * scales / reach],
        )  # fmt: skip

    def _floor(self, k: int, values: np.ndarray) -> tuple[float, int | None]:
        """The lower limit of one parameter, and the parameter that sets it, if one does."""
        highest = max(self.after[k], key=lambda j: values[j], default=None)
        return (
            (values[highest], highest)
            if highest is not None and values[highest] > self.lower[k]
            else (self.lower[k], None)
        )

    def to_values(self, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The parameters (n,) and their Jacobian (n, n). A unit change of `free` is a large one."""
        free, values, slopes = free * self.rates, np.zeros(free.size), np.zeros((free.size, free.size))
        for k in self.order:
            (low, source), high, scale = self._floor(k, values), self.upper[k], self.scales[k]
            # Far from its limits a parameter moves linearly; near one, the distance to it moves logarithmically.
            rise, slope = scale * np.logaddexp(0, free[k]), scale * (1 + np.tanh(free[k] / 2)) / 2
            if np.isfinite(low) and np.isfinite(high):
                share = (1 + np.tanh(free[k] / 2)) / 2
                values[k], slopes[k, k], carried = (
                    low + (high - low) * share,
                    (high - low) * share * (1 - share),
                    1 - share,
                )
            elif np.isfinite(low):
                values[k], slopes[k, k], carried = low + rise, slope, 1.0
            elif np.isfinite(high):
                values[k], slopes[k, k], carried = high - rise, -slope, 0.0
            else:
                values[k], slopes[k, k], carried = scale * free[k], scale, 0.0
            if source is not None:
                slopes[k] += carried * slopes[source]
        return values, slopes * self.rates

    def to_free(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `to_values`. A parameter on a bound is moved just inside it."""
        free = values / self.scales
        for k in self.order:
            low, high = self._floor(k, values)[0], self.upper[k]
            gaps = np.array([values[k] - low, high - values[k]])
            gaps = np.where(gaps > 0, gaps, 0.01 * min(self.scales[k], high - low)) / self.scales[k]
            if np.isfinite(gaps).all():
                free[k] = np.log(gaps[0] / gaps[1])
            elif np.isfinite(gaps).any():
                free[k] = gaps.min() + np.log(-np.expm1(-gaps.min()))
        return free / self.rates

    def at_limit(self, values: np.ndarray) -> np.ndarray:
        """(n,): whether each parameter is pressed against a limit."""
        gaps = [min(values[k] - self._floor(k, values)[0], self.upper[k] - values[k]) for k in range(values.size)]
        return np.array(gaps) < 1e-3 * np.minimum(self.scales, self.upper - self.lower)
