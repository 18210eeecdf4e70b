"""What the results of `fit` and `fit_slip` share, and the result of `fit`."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from agw_jax.files.stored.netcdf import Contents, as_xarray, write_dataset
from agw_jax.inversion.observations.observed import misfits_of
from agw_jax.model.records import Record
from agw_jax.model.scenario import Scenario

FORMAT = 3  # of the files that hold fits


def record_variables(records: list[Record], predictions: list[np.ndarray], **by_record: Any) -> dict[str, Any]:
    """Records and their predictions on the axes record and time, with NaN where a record has no sample."""
    # Samples that share a time keep their own places on the axis.
    keys = [r.time + 1j * (np.arange(r.time.size) - np.searchsorted(r.time, r.time)) for r in records]
    times = np.unique(np.concatenate(keys))
    tables = np.full((2, len(records), times.size), np.nan)
    for row, (record, key, model) in enumerate(zip(records, keys, predictions, strict=True)):
        tables[:, row, np.searchsorted(times, key)] = record.values, model
    unit = {"units": "Pa, or m for an elevation"}
    columns = {
        "record": [record.name for record in records],
        "sensor": [record.sensor for record in records],
        "signal": [record.signal for record in records],
        "stated_noise": [float(record.noise or np.nan) for record in records],
        "stated_cutoff": [float(record.cutoff or np.nan) for record in records],
    }
    units = {"delay": {"units": "s"}, "delay_error": {"units": "s"}, "stated_cutoff": {"units": "Hz"}}
    units |= {"noise": unit, "stated_noise": unit}
    return {
        "time": (("time",), times.real, {"units": "s"}),
        "observed": (("record", "time"), tables[0], unit),
        "predicted": (("record", "time"), tables[1], unit),
        **{name: (("record",), values, units.get(name, {})) for name, values in (columns | by_record).items()},
    }


def stored_records(variables: dict[str, Any]) -> tuple[list[Record], list[np.ndarray]]:
    """The inverse of `record_variables`."""
    records, predictions = [], []
    for row, (values, model) in enumerate(zip(variables["observed"], variables["predicted"], strict=True)):
        sensor, signal = variables["sensor"][row], variables["signal"][row]
        noise, cutoff = (float(variables[name][row]) for name in ("stated_noise", "stated_cutoff"))
        known, stated = np.isfinite(values), [None if math.isnan(value) else value for value in (noise, cutoff)]
        records.append(Record(sensor, variables["time"][known], values[known], signal, *stated))
        predictions.append(model[known])
    return records, predictions


def by_name(records: list[Record], values: Any) -> dict[str, float]:
    return {record.name: float(value) for record, value in zip(records, values, strict=True)}


def delay_lines(delays: dict[str, float], errors: dict[str, float]) -> list[str]:
    """One for each record whose delay was free."""
    return [f"  The delay of {name} is {delays[name]:.4g} ± {error:.2g} s." for name, error in errors.items() if error]


class Stored:
    """A result that can be saved, and that `load_fit` reads back."""

    def _contents(self) -> Contents:
        raise NotImplementedError

    def to_xarray(self) -> Any:
        """An `xarray.Dataset` of what `save` writes, with units."""
        return as_xarray(*self._contents()[2:])

    def save(self, path: str | Path) -> None:
        """Write a NetCDF file that opens in xarray, and with `load_fit`."""
        write_dataset(path, *self._contents(), version=FORMAT)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Stored):
    """The result of `fit`; print it for a table.

    Attributes:
        scenario: with the best values found.
        parameters, units, start, values: names, units, and first and best values (n,).
        errors: (n,) standard errors; infinite for a parameter that is not constrained, NaN if interrupted.
        correlation: (n, n).
        unconstrained: the parameters that the records leave open. Their values mean nothing.
        at_limit: those pressed against a bound, where a standard error is only a rough guide.
        band: Hz, up to which the records were fitted.
        misfit, initial_misfit: the rms over records of ‖model − data‖ / ‖data‖ in the fitted band.
        converged: whether `status` is "converged".
        message: how it ended, and how the band was chosen.
        records, predictions: the samples used, and the best model's values there.
        history: (iterations, 2) the band (Hz) and the misfit in it, on the way from the start that did best.
        residual: the solver's, as in `Signals`, at the best values. Values at which it exceeds 1e-8 are never kept.
        status: "converged"; "unexplained", if the residual is no noise; "unphysical", if a value ran to the end of its
            physical range; "unconstrained", if every parameter is; "clipped", if a fault's cells lose uplift;
            "stalled"; "max_iterations"; or "interrupted".
        best: the best values in the shape of the pytree that a function was given; or else by name.
        noise: of one sample of each record, by its name, in Pa or m.
        record_delays, record_delay_errors: s, by record: how much later it is than the model, and the standard
            error of that, which is zero for a fixed delay.
        starts: how many were tried.
    """

    scenario: Scenario
    parameters: tuple[str, ...]
    units: tuple[str, ...]
    start: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    correlation: np.ndarray
    unconstrained: tuple[str, ...]
    at_limit: tuple[str, ...]
    band: float
    misfit: float
    initial_misfit: float
    converged: bool
    message: str
    records: list[Record]
    predictions: list[np.ndarray]
    history: np.ndarray
    residual: float = math.nan
    status: str = ""
    best: Any = None
    noise: dict[str, float] = field(default_factory=dict)
    record_delays: dict[str, float] = field(default_factory=dict)
    record_delay_errors: dict[str, float] = field(default_factory=dict)
    starts: int = 1

    @property
    def interrupted(self) -> bool:
        """Whether the user stopped it."""
        return self.status == "interrupted"

    @cached_property
    def misfits(self) -> dict[str, float]:
        """‖model − data‖ / ‖data‖ in the band, by record."""
        return by_name(self.records, misfits_of(self.records, self.predictions, self.band))

    def __repr__(self) -> str:
        return (
            f"<Fit {self.status}: {len(self.parameters)} parameter(s), {len(self.records)} record(s),"
            f" misfit {self.misfit:.3g} up to {self.band:.3g} Hz>"
        )

    def __str__(self) -> str:
        width = max(map(len, self.parameters))
        lines = [
            self.message,
            f"Misfit {self.misfit:.3g}, from {self.initial_misfit:.3g} at the start, up to {self.band:.3g} Hz.",
        ]
        for name, value, error, unit in zip(self.parameters, self.values, self.errors, self.units, strict=True):
            text = f"{value:.6g} ± {error:.2g} {'' if unit == '1' else unit}".rstrip()
            text = "not constrained by the records" if name in self.unconstrained else text
            lines.append(f"  {name:{width}}  {text}{' (at a limit)' * (name in self.at_limit)}")
        return "\n".join(lines + delay_lines(self.record_delays, self.record_delay_errors))

    def _contents(self) -> Contents:
        by_record = {"misfit": self.misfits, "noise": self.noise, "delay": self.record_delays}
        by_record["delay_error"] = self.record_delay_errors
        columns = {key: [own.get(r.name, np.nan) for r in self.records] for key, own in by_record.items()}
        table = {"parameter": self.parameters, "unit": self.units, "start": self.start, "value": self.values}
        table |= {"error": self.errors, "at_limit": np.isin(self.parameters, self.at_limit).astype(np.int8)}
        variables: dict[str, Any] = {name: (("parameter",), values, {}) for name, values in table.items()} | {
            "other_parameter": (("other_parameter",), self.parameters, {}),
            "correlation": (("parameter", "other_parameter"), self.correlation, {}),
            "history_band": (("iteration",), self.history[:, 0], {"units": "Hz"}),
            "history_misfit": (("iteration",), self.history[:, 1], {}),
            **record_variables(self.records, self.predictions, **columns),
        }
        return Contents("fit", self.scenario, variables, {name: getattr(self, name) for name in _FACTS})


_FACTS = {
    "status": str, "message": str, "band": float, "misfit": float, "initial_misfit": float, "residual": float,
    "starts": int,
}  # fmt: skip


def stored_fit(scenario: Scenario, variables: dict[str, Any], attributes: dict[str, Any]) -> Fit:
    """From what `Fit.save` wrote."""
    (records, predictions), names = stored_records(variables), variables["parameter"]
    facts: dict[str, Any] = {name: kind(attributes[name]) for name, kind in _FACTS.items()}
    noise, delays, errors = (by_name(records, variables[name]) for name in ("noise", "delay", "delay_error"))
    return Fit(
        scenario, tuple(names), tuple(variables["unit"]), variables["start"], variables["value"], variables["error"],
        variables["correlation"], tuple(names[np.isinf(variables["error"])]), tuple(names[variables["at_limit"] > 0]),
        converged=facts["status"] == "converged", records=records, predictions=predictions,
        history=np.c_[variables["history_band"], variables["history_misfit"]],
        best=dict(zip(names, variables["value"].tolist(), strict=True)), noise=noise, record_delays=delays,
        record_delay_errors=errors, **facts,
    )  # fmt: skip
