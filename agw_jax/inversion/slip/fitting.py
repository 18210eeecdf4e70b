"""Fitting the slip on every subfault to records, and testing what they resolve."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from agw_jax import planning
from agw_jax.errors import InputError, suggest
from agw_jax.geography.sources import RIGIDITY, moment_magnitude
from agw_jax.inversion.sampling import (
    FLAT_BAND,
    LowPass,
    RecordsLike,
    as_records,
    clean,
    full_band,
    windowed,
    with_noise,
)
from agw_jax.inversion.slip import subfaults
from agw_jax.inversion.slip.estimate import Problem, estimate
from agw_jax.inversion.slip.greens import Greens, solve_greens
from agw_jax.model.checks import check_rupture, check_scenario, refuse, require_positive
from agw_jax.model.pytree import floats
from agw_jax.model.records import Record
from agw_jax.model.ruptures import Fault
from agw_jax.model.scenario import Scenario

MAX_UNKNOWNS = 3000
_POOR = 0.5**0.5  # the misfit at which a record keeps half its variance

Noise = float | Mapping[str, float] | None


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


class _Request(NamedTuple):
    """The checked arguments that do not change the waves."""

    records: list[Record]
    band: float
    length: float | None
    amplitude: float | None


@dataclass(frozen=True, eq=False)
class SlipFit:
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
    _greens: Greens = field(repr=False)
    _problem: Problem = field(repr=False)
    _settled: bool = field(repr=False)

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
        found = {}
        for record, model in zip(self.records, predictions, strict=True):
            filtered = LowPass(record.time, self.band)(np.c_[model - record.values, record.values])
            miss, size = np.linalg.norm(filtered, axis=0)
            found[record.name] = float(min(miss / max(size, 1e-300), 1e3))
        return found

    @cached_property
    def misfits(self) -> dict[str, float]:
        """‖model − data‖ / ‖data‖ in the band, by record."""
        return self._misfits(self.predictions)

    @property
    def misfit(self) -> float:
        """The rms of `misfits`."""
        return float(np.sqrt(np.mean(np.square(list(self.misfits.values())))))

    @cached_property
    def left_out_predictions(self) -> list[np.ndarray]:
        """Each record as the other sensors alone foretell it, under the same prior and noise."""
        pairs = list(zip(self.records, self._problem.blocks, strict=True))
        slips = {
            sensor: self._problem.solve([block for record, block in pairs if record.sensor != sensor]).slip
            for sensor in {record.sensor for record in self.records}
        }
        return [self._greens.design(record) @ slips[record.sensor] for record in self.records]

    @cached_property
    def left_out(self) -> dict[str, float]:
        """The misfit of each record when its sensor is left out. No slip at all would score 1."""
        return self._misfits(self.left_out_predictions)

    @property
    def _is_poor(self) -> bool:
        return not self.slip.any() or min(self.misfits.values()) > _POOR

    @property
    def converged(self) -> bool:
        """Whether the smoothing and the noise settled, on a slip that explains half of some record."""
        return self._settled and not self._is_poor

    @property
    def message(self) -> str:
        """How it ended."""
        if self._is_poor:
            return "Not converged: no slip along these rakes explains the records. Check the rakes, clocks and windows."
        if not self._settled:
            return "Not converged: the smoothing and the noise did not settle. Give noise, or length."
        return "Converged: the smoothing and the noise have settled."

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
        designs = [block[:, :-1] for block in self._problem.blocks]
        found = self._problem.solve([np.c_[rows, rows @ truth + random.standard_normal(len(rows))] for rows in designs])
        recovered = found.slip.reshape(windows, -1).sum(axis=0)
        varied = np.ptp(pattern) and np.ptp(recovered)
        return Checkerboard(
            size, pattern, recovered, float(np.corrcoef(pattern, recovered)[0, 1]) if varied else np.nan
        )

    def refit(
        self, records: RecordsLike | None = None, *, window: Any = None, noise: Noise = None, band: float | None = None,
        length: float | None = None, amplitude: float | None = None,
    ) -> "SlipFit":  # fmt: skip
        """Fit again without solving the sea: with other options, or to other records of the same sensors and times.

        The arguments are those of `fit_slip`. `records` and `band` are this fit's by default.
        """
        given, band = self.records if records is None else records, self.band if band is None else band
        request = _request(self.scenario, given, self.slip_by_window.size, window, noise, band, length, amplitude)
        return _fit(self.scenario, self._greens, request, self.rigidity)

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
        ])  # fmt: skip


def _in_windows(records: list[Record], window: Any) -> list[Record]:
    sensors = dict.fromkeys(record.sensor for record in records)
    by_sensor = window if isinstance(window, Mapping) else dict.fromkeys(sensors, window)
    for name in by_sensor:
        if name not in sensors:
            raise InputError(f"window names {name!r}, which is no sensor with a record. {suggest(name, sensors)}")
    return [r if by_sensor.get(r.sensor) is None else windowed(r, by_sensor[r.sensor]) for r in records]


def _request(
    scenario: Scenario, records: RecordsLike, unknowns: int, window: Any, noise: Noise, band: float | None,
    length: float | None, amplitude: float | None,
) -> _Request:  # fmt: skip
    for name, value, unit in ("band", band, "hertz"), ("length", length, "metres"), ("amplitude", amplitude, "metres"):
        if value is not None:
            require_positive(name, value, unit)
    time, cut = scenario.time, _in_windows(as_records(records, scenario), window)
    used = with_noise([clean(record, scenario, time.duration) for record in cut], noise)
    names = [record.name for record in used]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two records are called {repeated[0]!r}. Join them into one, or leave one out.")
    top = float(min(band or FLAT_BAND * time.cutoff, full_band(used, time.cutoff)))
    size = sum(32 * r.time.size * (unknowns + 2 * top * np.ptp(r.time)) for r in used) + 100 * unknowns**2
    planning.require_memory(
        size, "This inversion", "Use shorter windows, fewer samples or fewer subfaults.", on_host=True
    )
    return _Request(used, top, length, amplitude)


def _fit(scenario: Scenario, greens: Greens, request: _Request, rigidity: np.ndarray) -> SlipFit:
    table, delays, records = greens.table, greens.delays, request.records
    designs = [greens.design(record) for record in records]
    lengths = subfaults.prior_lengths(table) if request.length is None else np.array([request.length], float)
    found = estimate(records, designs, subfaults.centroids(table), lengths, request.band, request.amplitude)
    unknowns, _, root, resolved = found.problem.solution
    by_window = unknowns.reshape(delays.size, -1)
    slip, root = by_window.sum(axis=0), root.reshape(*by_window.shape, -1).sum(axis=0)
    weights = rigidity * table.length * table.width
    return SlipFit(
        replace(scenario, rupture=subfaults.slipping(table, by_window, delays)), slip, np.linalg.norm(root, axis=1),
        by_window, delays, rigidity, float(weights @ slip), float(np.linalg.norm(weights @ root)), found.length,
        found.amplitude, {record.name: float(level) for record, level in zip(records, found.noise, strict=True)},
        found.memory, resolved, request.band, records, [design @ unknowns for design in designs], greens,
        found.problem, found.settled,
    )  # fmt: skip


def _delays(table: Fault, time_windows: int, lag: float | None) -> np.ndarray:
    if isinstance(time_windows, bool) or not isinstance(time_windows, int | np.integer) or time_windows < 1:
        raise InputError(f"time_windows is {time_windows!r}. Give a whole number, at least 1.")
    if time_windows * table.slip.size > MAX_UNKNOWNS:
        raise InputError(
            f"{table.slip.size} subfaults in {time_windows} time window(s) are beyond the limit of {MAX_UNKNOWNS}"
            " unknowns. Use larger subfaults, or fewer windows."
        )
    if lag is not None and time_windows == 1:
        raise InputError("lag is given, but there is only one time window. Raise time_windows, or take out lag.")
    require_positive("lag", lag := float(np.median(table.rise_time)) / 2 if lag is None else lag, "seconds")
    return lag * np.arange(float(time_windows))


def _rigidities(rigidity: Any, count: int) -> np.ndarray:
    values = floats(rigidity, "rigidity")
    if values is None or np.shape(values) not in ((), (1,), (count,)):
        raise InputError(f"rigidity is {rigidity!r:.60}. Give one value, or one for each of the {count} subfaults.")
    refuse("rigidity", values, lambda a: ~((a >= 1e7) & (a <= 1e12)), "Give pascals, such as 4e10.")
    return np.broadcast_to(values, count)


def fit_slip(
    scenario: Scenario, records: RecordsLike, *, window: Any = None, noise: Noise = None, band: float | None = None,
    time_windows: int = 1, lag: float | None = None, length: float | None = None, amplitude: float | None = None,
    rigidity: Any = RIGIDITY, tolerance: float | None = None, mesh: Any = None,
) -> SlipFit:  # fmt: skip
    """Find the non-negative, smooth slip on every plane of the scenario's `Fault` that best explains the records.

    The sea is solved once. The smoothing is that under which the records are most probable.

    Args:
        scenario: its fault gives the n subfaults, with their rakes, onsets and rise times. Its slip is not used.
        records: a file laid out as `signals.csv`, a list of `Record`, or `Signals`.
        window: (first, last), the seconds of the records to use; or such pairs by sensor.
        noise: the least noise of one sample, in Pa or m: one number, or by record, sensor or signal. It is raised to
            what the residuals show.
        band: Hz, up to which the records are fitted; by default 0.6 × time.cutoff, below which the model is unfiltered.
        time_windows: how many times each subfault may slip, each time for its rise time.
        lag: s, from one time window to the next; by default half the median rise time.
        length, amplitude: m: fix the prior's correlation length, or its standard deviation, instead of choosing it.
        rigidity: Pa, one value or (n,). It changes only the moment.
        tolerance, mesh: as for `plan`.
    """
    check_scenario(scenario)
    if not isinstance(scenario.rupture, Fault):
        raise InputError(
            f"Slip lies on a fault, but the source is a {type(scenario.rupture).__name__}. Give a Fault, or a [fault]"
            " table; or find the uplift itself with linear_inversion."
        )
    table = subfaults.tabulate(scenario.rupture)
    delays, stiffness = _delays(table, time_windows, lag), _rigidities(rigidity, table.slip.size)
    slip = np.zeros((delays.size, table.slip.size))
    check_rupture(subfaults.slipping(table, slip, delays))  # the result must be small enough to run
    request = _request(scenario, records, slip.size, window, noise, band, length, amplitude)
    return _fit(scenario, solve_greens(scenario, table, delays, request.records, tolerance, mesh), request, stiffness)
