"""By how much each record comes later than the model."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from agw_jax.errors import InputError
from agw_jax.geography.paths import TravelTimes
from agw_jax.inversion.observations.records import keys_for
from agw_jax.model.pytree import refuse_disguised
from agw_jax.model.records import Record
from agw_jax.model.scenario import Scenario

REACH = 5  # standard deviations of its prior, within which a free delay stays


class Delays(NamedTuple):
    """The delays of R records, which G free numbers may change."""

    usual: np.ndarray  # (R,) s: the fixed delay, or the mean of the prior
    members: np.ndarray  # (R, G): 1 where a record has that free delay
    deviations: np.ndarray  # (G,) s: of the priors

    def at(self, changes: np.ndarray) -> np.ndarray:
        """(R,) s, with these changes (G,) from the means of the priors."""
        return self.usual + self.members @ changes

    def by_name(self, records: list[Record]) -> dict[str, tuple[float, float]]:
        """What `read_delays` would make these from."""
        pairs = list(zip(self.usual.tolist(), (self.members @ self.deviations).tolist(), strict=True))
        shared = self.members @ self.members.sum(axis=0) > 1
        return {r.sensor if both else r.name: pair for r, both, pair in zip(records, shared, pairs, strict=True)}

    @property
    def range(self) -> tuple[np.ndarray, np.ndarray]:
        """(R,) s each: the least and the greatest that they can be."""
        return self.at(-REACH * self.deviations), self.at(REACH * self.deviations)


def _mean_and_deviation(value: Any, name: str) -> tuple[float, float]:
    refuse_disguised(value, f"The delay of {name!r}")
    given = np.asarray(value).tolist() if hasattr(value, "shape") else value
    pair = given if isinstance(given, list | tuple) else (given, 0.0)
    if len(pair) != 2 or not all(isinstance(n, Real) and np.isfinite(float(n)) for n in pair) or pair[1] < 0:
        raise InputError(
            f"The delay of {name!r} is {value!r:.60}. Give the seconds by which it is later than the model, or"
            " (mean, standard deviation) to leave it free."
        )
    return float(pair[0]), float(pair[1])


def read_delays(records: list[Record], given: Any, scenario: Scenario) -> Delays:
    """From seconds or (mean, standard deviation): for all, or by record, sensor or signal; or from `TravelTimes`.

    The records of one sensor share a free delay, but for one that is named by itself.
    """
    if isinstance(given, TravelTimes):
        if unknown := [record.sensor for record in records if record.sensor not in given.sensors]:
            raise InputError(f"The travel times have no sensor {unknown[0]!r}. Call check_paths on this scenario.")
        given = {record.sensor: given.priors[record.sensor] for record in records}
    keys: list[str | None] = [None] * len(records)
    values = [0.0 if given is None else given] * len(records)
    if isinstance(given, Mapping):
        idle = set(scenario.sensors.labels) - {record.sensor for record in records}
        keys = keys_for(records, {key: value for key, value in given.items() if key not in idle}, "delays")
        values = [given.get(key, 0.0) for key in keys]
    means, deviations = np.transpose([_mean_and_deviation(v, r.name) for v, r in zip(values, records, strict=True)])
    for record, size in zip(records, np.abs(means) + deviations, strict=True):
        if size > (duration := scenario.time.duration):
            raise InputError(
                f"The delay of {record.name!r} reaches {size:g} s, beyond the simulated {duration:g} s. Give seconds,"
                " and check the record's clock."
            )
    owners = [(record.sensor, key) for record, key in zip(records, keys, strict=True)]
    free = {owner: deviation for owner, deviation in zip(owners, deviations, strict=True) if deviation}
    members = np.array([[owner == other for other in free] for owner in owners], float)
    return Delays(means, members, np.array(list(free.values()), float))
