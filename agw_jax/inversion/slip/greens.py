"""The records that 1 m of slip on each subfault would make."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from agw_jax import planning
from agw_jax.errors import InputError
from agw_jax.inversion.linear import pulses_at, solve_pulses
from agw_jax.inversion.observations.observed import Observations
from agw_jax.inversion.observations.sampling import LEAD, model_time
from agw_jax.model.records import SIGNALS, Record
from agw_jax.model.ruptures import Fault
from agw_jax.model.scenario import Scenario, Sensors

SUSPECTED = 0.06  # of the records' length: the greatest delay that is looked for where none is free


@dataclass(frozen=True, eq=False)
class Greens:
    """The sea, solved for n subfaults. It does not change with time, so one solve serves all K time windows."""

    table: Fault
    offsets: np.ndarray  # (K,) s: from a subfault's onset to the start of each window
    sensors: tuple[str, ...]
    cutoff: float  # Hz
    last: float  # s: the latest time that is solved for
    lead: float  # s: by which the pulses are late, so that they hold the filter's ringing before a delayed window
    pulses: np.ndarray  # (3, S, n, T)

    def design(self, record: Record, delay: float = 0.0) -> np.ndarray:
        """(N, K × n): the record's samples for 1 m of slip in each window on each subfault, `delay` s late."""
        if record.sensor not in self.sensors or record.time[-1] - delay > self.last * (1 + 1e-9):
            raise InputError(
                f"The sea was solved up to {self.last:g} s for {', '.join(self.sensors[:20])}, which does not cover the"
                f" record {record.name!r}. Call fit_slip with these records and delays."
            )
        pulses = self.pulses[SIGNALS.index(record.signal), self.sensors.index(record.sensor)]
        lags = (record.time[:, None] - delay - self.offsets + self.lead).ravel()
        return pulses_at(pulses, lags, self.cutoff).reshape(record.time.size, -1)

    def rate(self, record: Record, delay: float, slip: np.ndarray) -> np.ndarray:
        """(N,): the derivative by the delay of the samples that this slip (K × n,) makes."""
        h = 1e-4 / self.cutoff
        return (self.design(record, delay + h) - self.design(record, delay)) @ slip / h


def _recording(sensors: Sensors, records: list[Record]) -> Sensors:
    """The sensors that have records. Each of the others would add to the cost."""
    names, wanted = sensors.labels, {record.sensor for record in records}
    kept = [i for i, name in enumerate(names) if name in wanted]
    x, y, z = (
        np.broadcast_to(a, len(names))[kept]
        for a in (sensors.x, 0.0 if sensors.y is None else sensors.y, sensors.heights())
    )
    heights = [None if floor else height for floor, height in zip(sensors.on_floor[kept], z, strict=True)]
    return Sensors(x, heights, y, tuple(names[i] for i in kept))


def solve_greens(
    scenario: Scenario,
    table: Fault,
    offsets: np.ndarray,
    observations: Observations,
    tolerance: float | None,
    mesh: Any,
) -> Greens:
    """Solve the scenario's sea for the subfaults of `table`, at these records' sensors and for as long as they last."""
    cutoff, (first, last) = scenario.time.cutoff, observations.span
    last = max(last, 0.0) + SUSPECTED * max(record.time[-1] for record in observations.records)
    lead = float(min(offsets[-1] - min(first, 0.0), LEAD / cutoff - min(0.0, table.onset.min())))
    unit = replace(
        scenario,
        rupture=replace(table, onset=table.onset + lead),
        sensors=_recording(scenario.sensors, observations.records),
        time=model_time(last + lead, cutoff),
    )
    plan = planning.plan(unit, tolerance, mesh=mesh)
    pulses = solve_pulses(unit, plan, table.slip.size, "Use fewer subfaults or sensors, or a lower cutoff.")
    return Greens(table, offsets, unit.sensors.labels, cutoff, last, lead, pulses)
