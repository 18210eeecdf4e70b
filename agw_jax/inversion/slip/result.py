"""The result of `fit_slip`, and the tests of what its records resolve."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from agw_jax import planning
from agw_jax.errors import AccuracyWarning, InputError
from agw_jax.files.stored.netcdf import Contents
from agw_jax.geography.sources import moment_magnitude
from agw_jax.inversion.observations.band import choose_band
from agw_jax.inversion.observations.delays import Delays
from agw_jax.inversion.observations.observed import Observations, misfits_of, observe, overall
from agw_jax.inversion.observations.records import Noise, RecordsLike, as_records
from agw_jax.inversion.observations.verdict import judge
from agw_jax.inversion.results import Stored, by_name, delay_lines, record_variables, stored_records
from agw_jax.inversion.slip import subfaults
from agw_jax.inversion.slip.delays import delay_doubt
from agw_jax.inversion.slip.estimate import estimate
from agw_jax.inversion.slip.greens import Greens
from agw_jax.inversion.slip.problem import Choices, Problem, pose
from agw_jax.model.checks import require_positive
from agw_jax.model.records import Record
from agw_jax.model.ruptures import Fault, source_as
from agw_jax.model.scenario import Scenario

_POOR = 0.5**0.5  # the misfit at which a record keeps half its variance
_ACCURACY = 0.1  # the share of a record that is never held against subfaults, whose slip is uniform on each
_PER_SUBFAULT = {"slip": "m", "spread": "m", "rigidity": "Pa"}
_FACTS = {
    "status": str, "message": str, "moment": float, "moment_spread": float, "length": float, "amplitude": float,
    "noise_time": float, "resolved": float, "band": float,
}  # fmt: skip


class Checkerboard(NamedTuple):
    """A pattern of slip, and what comes back from noisy records of it.

    Attributes:
        size: m, the side of a square.
        pattern, recovered: (n,) m.
        correlation: between them; NaN if either is uniform.
    """

    size: float
    pattern: np.ndarray
    recovered: np.ndarray
    correlation: float


class Request(NamedTuple):
    """The checked arguments that do not change the waves."""

    observations: Observations
    band: float
    length: float | None
    amplitude: float | None


@dataclass(frozen=True, eq=False, repr=False)
class SlipFit(Stored):
    """The slip on n subfaults in K time windows, from `fit_slip`; print it for a summary.

    Attributes:
        scenario: with that slip, ready to run. Its fault has K planes for each subfault, window after window.
        slip, spread: (n,) m: the final slip, and its standard deviation. That ignores the bound at zero.
        slip_by_window: (K, n) m.
        delays: (K,) s, from a subfault's onset to the start of each window.
        rigidity: (n,) Pa.
        moment, moment_spread: N m.
        length, amplitude: m: over which the prior holds the slip to be smooth, and its standard deviation.
        noise: of one sample of each record, by its name, in Pa or m. It includes the model's own error.
        noise_time: s, over which that noise is correlated.
        resolved: how many independent combinations of the slip the records fix. The rest is the prior's.
        band: Hz, up to which the records were fitted.
        records, predictions: the samples used, and the model's values there.
        status: "converged"; "unexplained", if the residual is no noise; or "stalled", if the smoothing and the noise
            did not settle.
        message: the same in words.
        record_delays, record_delay_errors: s, by record: how much later it is than the model, and the standard
            deviation of that, which is zero for a fixed delay.
    """

    scenario: Scenario
    slip: np.ndarray
    spread: np.ndarray
    slip_by_window: np.ndarray
    delays: np.ndarray
    rigidity: np.ndarray
    moment: float
    moment_spread: float
    length: float
    amplitude: float
    noise: dict[str, float]
    noise_time: float
    resolved: float
    band: float
    records: list[Record]
    predictions: list[np.ndarray]
    status: str
    message: str
    record_delays: dict[str, float]
    record_delay_errors: dict[str, float]
    _greens: Greens
    _observations: Observations

    @cached_property
    def _problem(self) -> Problem:
        delays, late = self._observations.delays, np.array(list(self.record_delays.values()))
        changes = (late - delays.usual) @ delays.members / delays.members.sum(axis=0)
        choices = Choices(self.length, self.amplitude, self.noise_time, np.array(list(self.noise.values())), changes)
        return pose(self._observations, self._greens, self.band, choices, self.slip_by_window.ravel())

    @property
    def subfaults(self) -> Fault:
        """One plane for each subfault, with its final slip. Every field but the cells has the shape (n,)."""
        return replace(self._greens.table, slip=self.slip)

    @property
    def magnitude(self) -> float:
        """Mw; minus infinity if nothing slips."""
        return moment_magnitude(self.moment)

    @property
    def magnitude_spread(self) -> float:
        """Its standard deviation, for the given geometry and rigidity."""
        return self.moment_spread / self.moment / (1.5 * np.log(10)) if self.moment else np.inf

    def _misfits(self, predictions: list[np.ndarray]) -> dict[str, float]:
        return by_name(self.records, misfits_of(self.records, predictions, self.band))

    @cached_property
    def misfits(self) -> dict[str, float]:
        """‖model − data‖ / ‖data‖ in the band, by record."""
        return self._misfits(self.predictions)

    @property
    def misfit(self) -> float:
        """The rms of `misfits`."""
        return overall(self.misfits.values())

    @cached_property
    def left_out_predictions(self) -> list[np.ndarray]:
        """Each record as the other sensors alone predict it, under the same prior, noise and delay."""
        pairs = list(zip(self.records, self._problem.blocks, strict=True))
        slips = {
            sensor: self._problem.solve([block for record, block in pairs if record.sensor != sensor]).slip
            for sensor in {record.sensor for record in self.records}
        }
        return [self._greens.design(r, self.record_delays[r.name]) @ slips[r.sensor] for r in self.records]

    @cached_property
    def left_out(self) -> dict[str, float]:
        """The misfit of each record when its sensor is left out. No slip at all would score 1."""
        return self._misfits(self.left_out_predictions)

    @property
    def converged(self) -> bool:
        """Whether `status` is "converged"."""
        return self.status == "converged"

    def checkerboard(self, size: float | None = None, *, seed: int = 0) -> Checkerboard:
        """Invert made-up records of squares that slip by twice the mean, with this fit's sensors, noise and prior.

        Args:
            size: m, the side of a square; by default a third of the fault's shorter side.
            seed: of the noise.
        """
        table, windows = self._greens.table, self.delays.size
        require_positive("size", size := subfaults.usual_square(table) if size is None else size, "metres")
        pattern = (2 * self.slip.mean() or 1.0) * subfaults.checkers(table, size)
        random, truth = np.random.default_rng(seed), np.tile(pattern / windows, windows)
        truth = np.r_[truth, 0 * self._observations.delays.deviations]
        designs = [block[:, :-1] for block in self._problem.blocks]
        found = self._problem.solve([np.c_[rows, rows @ truth + random.standard_normal(len(rows))] for rows in designs])
        recovered = found.slip.reshape(windows, -1).sum(axis=0)
        varied = np.ptp(pattern) and np.ptp(recovered)
        return Checkerboard(
            size, pattern, recovered, float(np.corrcoef(pattern, recovered)[0, 1]) if varied else np.nan
        )

    def refit(
        self, records: RecordsLike | None = None, *, window: Any = None, noise: Noise = None, band: float | None = None,
        delays: Any = None, length: float | None = None, amplitude: float | None = None,
    ) -> "SlipFit":  # fmt: skip
        """Fit again without solving the sea: with other options, or to other records of the same sensors and times.

        The arguments are those of `fit_slip`. `records`, `band` and `delays` are this fit's by default. Those
        records are already cut to their windows, so to widen one, give the records again.
        """
        given, band = self.records if records is None else records, self.band if band is None else band
        given = as_records(given, self.scenario)
        if delays is None:
            known = {key for record in given for key in (record.name, record.sensor)}
            delays = {
                key: pair for key, pair in self._observations.delays.by_name(self.records).items() if key in known
            }
        unknowns = self.slip_by_window.size
        request = request_for(self.scenario, given, unknowns, window, noise, band, delays, length, amplitude)
        return find_slip(self.scenario, self._greens, request, self.rigidity)

    def _contents(self) -> Contents:
        greens, delays, table = self._greens, self._observations.delays, self._greens.table
        columns = {"misfit": self.misfits, "noise": self.noise, "delay": self.record_delays}
        by_record: dict[str, Any] = {key: list(own.values()) for key, own in columns.items()} | {
            "delay_error": list(self.record_delay_errors.values()),
            "prior_delay": delays.usual,
            "prior_delay_error": delays.members @ delays.deviations,
            "free_delay": delays.members @ np.arange(1, delays.deviations.size + 1) - 1,
        }
        variables = {
            **{name: (("subfault",), getattr(self, name), {"units": unit}) for name, unit in _PER_SUBFAULT.items()},
            **{name: (("subfault",), getattr(table, name), {"units": "m"}) for name in ("x", "y", "depth")},
            "window": (("window",), self.delays, {"units": "s", "long_name": "start of the window after the onset"}),
            "slip_by_window": (("window", "subfault"), self.slip_by_window, {"units": "m"}),
            **record_variables(self.records, self.predictions, **by_record),
            "solved_sensor": (("solved_sensor",), greens.sensors, {}),
            "pulses": (("kind", "solved_sensor", "subfault", "lag"), greens.pulses, {"long_name": "for 1 m of slip"}),
        }
        facts = {name: getattr(self, name) for name in (*_FACTS, "magnitude", "magnitude_spread", "misfit")}
        return Contents("slip fit", self.scenario, variables, facts | {"solved_to": greens.last, "lead": greens.lead})

    def __repr__(self) -> str:
        return (
            f"<SlipFit {self.status}: Mw {self.magnitude:.2f} on {self.slip.size} subfault(s), {len(self.records)}"
            f" record(s), misfit {self.misfit:.3g} up to {self.band:.3g} Hz>"
        )

    def __str__(self) -> str:
        width = max(len("record"), *map(len, self.misfits))
        return "\n".join([
            self.message,
            f"Mw {self.magnitude:.2f} ± {self.magnitude_spread:.2f}, or {self.moment:.3g} N m, with up to"
            f" {self.slip.max():.3g} m of slip, smooth over {self.length / 1e3:.3g} km.",
            f"The records fix {self.resolved:.0f} combinations of the {self.slip_by_window.size} unknowns.",
            f"Misfit {self.misfit:.3g}, from 1 with no slip, up to {self.band:.3g} Hz.",
            f"  {'record':{width}}  misfit  left out",
            *(f"  {name:{width}}  {value:6.2f}  {self.left_out[name]:8.2f}" for name, value in self.misfits.items()),
            *delay_lines(self.record_delays, self.record_delay_errors),
        ])  # fmt: skip


def request_for(
    scenario: Scenario, records: RecordsLike, unknowns: int, window: Any, noise: Noise, band: float | None, delays: Any,
    length: float | None, amplitude: float | None,
) -> Request:  # fmt: skip
    """Check the arguments of `fit_slip`."""
    for name, value in ("length", length), ("amplitude", amplitude):
        if value is not None:
            require_positive(name, value, "metres")
    used = (observations := observe(scenario, records, window, noise, delays)).records
    names = [record.name for record in used]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two records are called {repeated[0]!r}. Join them into one, or leave one out.")
    top = choose_band(used, scenario.time.cutoff, band, whole=False)
    cycles = [(r.time.size, top * np.ptp(r.time)) for r in used]
    size = sum(32 * (unknowns + 3 * count) * (samples + 15 * count) for samples, count in cycles) + 100 * unknowns**2
    planning.require_memory(
        size, "This inversion", "Use shorter windows, fewer samples or fewer subfaults.", on_host=True
    )
    return Request(observations, top, length, amplitude)


def _verdict(request: Request, slip: np.ndarray, predictions: list[np.ndarray], settled: bool) -> tuple[str, str]:
    if not slip.any() or min(misfits_of(request.observations.records, predictions, request.band)) > _POOR:
        return "unexplained", (
            "Not converged: no slip along these rakes explains the records. Check the rakes, clocks and windows."
        )
    if doubt := judge(request.observations, predictions, request.band, _ACCURACY).doubt:
        return "unexplained", (
            f"Not converged: {doubt}. Check the fault, the clocks and the windows, or free the delays. If the model's"
            " own error is the cause, state this fit's noise, which includes it."
        )
    if not settled:
        return "stalled", "Not converged: the smoothing and the noise did not settle. Give noise, or length."
    return "converged", "Converged: the smoothing and the noise have settled."


def find_slip(scenario: Scenario, greens: Greens, request: Request, rigidity: np.ndarray) -> SlipFit:
    """With a sea that is already solved."""
    table, offsets, (observations, band, length, amplitude) = greens.table, greens.offsets, request
    lengths = subfaults.prior_lengths(table) if length is None else np.array([length], float)
    choices, problem, settled = estimate(observations, greens, lengths, band, amplitude)
    solution, records, delays = problem.solution, observations.records, observations.delays.at(choices.changes)
    by_window, count = solution.slip.reshape(offsets.size, -1), solution.slip.size
    slip, root = by_window.sum(axis=0), solution.root[:count].reshape(*by_window.shape, -1).sum(axis=0)
    predictions = [greens.design(r, delay) @ solution.slip for r, delay in zip(records, delays, strict=True)]
    status, message = _verdict(request, slip, predictions, settled)
    if slip.any() and (doubt := delay_doubt(observations, greens, band, choices, problem)):
        warnings.warn(doubt, AccuracyWarning, stacklevel=3)
        message += f" {doubt}"
    weights, delay_errors = rigidity * table.length * table.width, np.linalg.norm(solution.root[count:], axis=1)
    return SlipFit(
        replace(scenario, rupture=subfaults.slipping(table, by_window, offsets)), slip, np.linalg.norm(root, axis=1),
        by_window, offsets, rigidity, float(weights @ slip), float(np.linalg.norm(weights @ root)), choices.length,
        choices.amplitude, by_name(records, choices.levels), choices.memory, solution.resolved, band, records,
        predictions, status, message, by_name(records, delays),
        by_name(records, observations.delays.members @ delay_errors), greens, observations,
    )  # fmt: skip


def stored_slip(scenario: Scenario, variables: dict[str, Any], attributes: dict[str, Any]) -> SlipFit:
    """From what `SlipFit.save` wrote."""
    fault = source_as(scenario.rupture, Fault, "Stored slip lies on a fault")
    (records, predictions), by_window = stored_records(variables), variables["slip_by_window"]
    greens = Greens(
        subfaults.first_window(fault, by_window.shape[1]), variables["window"],
        tuple(variables["solved_sensor"]), scenario.time.cutoff, float(attributes["solved_to"]),
        float(attributes["lead"]), variables["pulses"],
    )  # fmt: skip
    groups = variables["free_delay"].astype(int)
    members = 1.0 * (groups[:, None] == np.arange(groups.max() + 1))
    delays = Delays(variables["prior_delay"], members, variables["prior_delay_error"] @ members / members.sum(axis=0))
    noise, late, errors = (by_name(records, variables[name]) for name in ("noise", "delay", "delay_error"))
    facts: dict[str, Any] = {name: kind(attributes[name]) for name, kind in _FACTS.items()}
    return SlipFit(
        scenario, slip_by_window=by_window, delays=variables["window"], noise=noise, records=records,
        predictions=predictions, record_delays=late, record_delay_errors=errors, _greens=greens,
        _observations=Observations(records, delays), **{name: variables[name] for name in _PER_SUBFAULT}, **facts,
    )  # fmt: skip
