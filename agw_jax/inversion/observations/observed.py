"""The observations of an inversion, which filter and whiten whatever is sampled at their times."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from agw_jax.inversion.observations.band import LowPass, loud_below, white_floor
from agw_jax.inversion.observations.delays import Delays, read_delays
from agw_jax.inversion.observations.noise import QUIETEST, noise_levels
from agw_jax.inversion.observations.records import (
    Noise,
    RecordsLike,
    as_records,
    clean,
    in_windows,
    sizes_of,
    with_noise,
)
from agw_jax.inversion.observations.sampling import LEAD, model_time
from agw_jax.model.records import SIGNALS, Record
from agw_jax.model.scenario import Scenario, Time


@dataclass(frozen=True, eq=False)
class Observations:
    """R checked records within their windows, with any noise that is stated for them, and their delays."""

    records: list[Record]
    delays: Delays
    _filters: dict[float, list[LowPass]] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def stated(self) -> np.ndarray:
        """(R,): whether the noise is stated."""
        return np.array([record.noise is not None for record in self.records])

    @cached_property
    def scales(self) -> np.ndarray:
        """(R,): the stated noise, or else the rms."""
        return np.array([r.noise or size for r, size in zip(self.records, sizes_of(self.records), strict=True)])

    @property
    def first_levels(self) -> np.ndarray:
        """(R,): the noise of one sample, before any residual is known."""
        return self.scales * np.where(self.stated, 1, 0.1)

    @property
    def least_levels(self) -> np.ndarray:
        """(R,): that below which it is never taken to be."""
        return self.scales * np.where(self.stated, 1, QUIETEST)

    def levels(self, squares: np.ndarray, freedoms: np.ndarray) -> np.ndarray:
        """(R,): the noise of one sample, as in `noise_levels`."""
        return noise_levels(squares, freedoms, self.scales, self.stated)

    def rows(self, sensors: tuple[str, ...]) -> list[tuple[int, int]]:
        """Where each record lies in traces (signal, sensor)."""
        return [(SIGNALS.index(record.signal), sensors.index(record.sensor)) for record in self.records]

    def model_times(self, changes: np.ndarray | None = None) -> list[np.ndarray]:
        """The time in the model (s) of each sample, with these changes of the free delays."""
        delays = self.delays.usual if changes is None else self.delays.at(changes)
        return [record.time - delay for record, delay in zip(self.records, delays, strict=True)]

    @property
    def span(self) -> tuple[float, float]:
        """The earliest and the latest time in the model that any delay can ask for, s."""
        (least, most), ends = self.delays.range, np.array([record.time[[0, -1]] for record in self.records])
        return float(np.min(ends[:, 0] - most)), float(np.max(ends[:, 1] - least))

    def sampling(self, cutoff: float) -> tuple[Time, float]:
        """The time to solve for; and the seconds by which the source is put off, to hold what rings before t = 0."""
        first, last = self.span
        lead = float(np.clip(-first, 0, LEAD / cutoff))
        return model_time(last + lead, cutoff), lead

    @cached_property
    def _loud(self) -> list[float]:
        return list(map(loud_below, self.records))

    @cached_property
    def white_floors(self) -> np.ndarray:
        """(R,): the `white_floor` of each."""
        return np.array(list(map(white_floor, self.records)))

    def filters(self, band: float) -> list[LowPass]:
        if band not in self._filters:
            self._filters[band] = [
                LowPass(r.time, band, loud) for r, loud in zip(self.records, self._loud, strict=True)
            ]
        return self._filters[band]

    def freedoms(self, band: float | None) -> np.ndarray:
        """(R,): the squared norm that `whiten` gives to noise of the level that it is told."""
        if band is None:
            return np.array([record.time.size for record in self.records], float)
        return np.array([low_pass.passed.sum() for low_pass in self.filters(band)])

    def misfit(self, predictions: list[np.ndarray], band: float) -> float:
        """The `overall` misfit of predictions (N,) in the band."""
        rows = zip(self.records, predictions, self.filters(band), strict=True)
        return overall(relative_misfit(*in_band(record, band, model, low_pass=f)) for record, model, f in rows)

    def whiten(self, columns: list[Any], band: float | None, levels: np.ndarray | None = None) -> list[np.ndarray]:
        """For each record, the coefficients (k, m) of samples (N, m) or (N,), in units of the noise `levels` (R,).

        With no `band` (Hz) they are the samples themselves.
        """
        parts = [part.reshape(len(part), -1) for part in columns]
        if band is not None:
            parts = [low_pass(part) for low_pass, part in zip(self.filters(band), parts, strict=True)]
        return parts if levels is None else [part / level for part, level in zip(parts, levels, strict=True)]


def observe(scenario: Scenario, records: RecordsLike, window: Any, noise: Noise, delays: Any) -> Observations:
    """Check the arguments that every inversion shares."""
    duration, cut = scenario.time.duration, in_windows(as_records(records, scenario), window)
    used = with_noise([clean(record, scenario, duration) for record in cut], noise)
    return Observations(used, read_delays(used, delays, scenario))


def in_band(record: Record, band: float, *traces: np.ndarray, low_pass: LowPass | None = None) -> np.ndarray:
    """(1 + traces, N): the record, and then any traces at its times, as they are compared in the band."""
    low_pass = low_pass or LowPass(record.time, band, loud_below(record))
    return low_pass.in_time(low_pass(np.column_stack([record.values, *traces]))).T


def relative_misfit(data: np.ndarray, model: np.ndarray) -> float:
    """‖model − data‖ / ‖data‖, and at most 1000."""
    return float(min(np.linalg.norm(model - data), 1e3 * (size := np.linalg.norm(data) + 1e-300)) / size)


def misfits_of(records: list[Record], predictions: list[np.ndarray], band: float) -> list[float]:
    """The `relative_misfit` of each record in the band."""
    return [relative_misfit(*in_band(record, band, model)) for record, model in zip(records, predictions, strict=True)]


def overall(misfits: Any) -> float:
    """Their rms."""
    return float(np.sqrt(np.mean(np.square(list(misfits)))))
