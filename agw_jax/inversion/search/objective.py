"""The residuals of a fit and their derivatives, for several points at once."""

from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from agw_jax import planning
from agw_jax.errors import ConvergenceError, InputError
from agw_jax.geography.cells import follow, has_drifted
from agw_jax.inversion.model import Model
from agw_jax.inversion.observations.observed import Observations
from agw_jax.inversion.observations.sampling import interpolation, rate_of_change
from agw_jax.inversion.search.constraints import Constraints
from agw_jax.inversion.search.ranges import Ranges
from agw_jax.model.checks import check_scenario
from agw_jax.model.ruptures import Fault, source_as
from agw_jax.model.scenario import Scenario
from agw_jax.model.signals import RESIDUAL_LIMIT, require_solved

T = TypeVar("T")
_TIGHTER = 1 / 3  # each time that the estimated error exceeds the tolerance
_TIGHTEST = 0.1


@dataclass(eq=False)
class Point:
    """Values of the n parameters and then of the G free delays, and what is known of the model there."""

    model: Model
    free: np.ndarray  # (n + G,): the unbounded numbers of `Constraints`
    values: np.ndarray  # (n + G,)
    residuals: list[np.ndarray] = field(default_factory=list)  # (N,) of each record: model minus data
    rates: list[np.ndarray] = field(default_factory=list)  # (N,) of each record: the model's derivative by its delay
    slopes: list[np.ndarray] = field(default_factory=list)  # (N, n + G) of each record
    solver_residual: float = np.inf
    error: float = 0.0  # as `Signals.error`, at the worst sensor that has a record

    @property
    def is_solved(self) -> bool:
        return bool(self.solver_residual <= RESIDUAL_LIMIT)

    @property
    def parameters(self) -> np.ndarray:
        return self.values[: len(self.model.parameters.names)]

    @property
    def changes(self) -> np.ndarray:
        """(G,) s, of the free delays."""
        return self.values[len(self.model.parameters.names) :]

    @property
    def scenario(self) -> Scenario:
        return self.model.parameters.put(self.model.scenario, self.parameters)


class Request(NamedTuple):
    """For the residuals of a point, or for their slopes."""

    point: Point
    slopes: bool = False


# A search is a generator that yields whenever it needs the model, so that several can share each call of it.
Steps = Generator[Request, None, T]


@dataclass(eq=False)
class Objective:
    """What all the starts of one fit share."""

    observations: Observations
    constraints: Constraints
    ranges: Ranges
    priors: np.ndarray  # (2, n + G): means and standard deviations
    build: Callable[[Scenario, float | None], Model]  # at a tolerance
    tolerance: float
    lead: float  # s, by which the model's source is put off
    first_fault: Fault | None  # whose cells are to follow it
    plans: int = 1
    unsolved: int = 0  # trials that the solver failed on
    _samplers: list[sparse.csr_array] = field(default_factory=list)

    def at(self, model: Model, free: np.ndarray) -> Point:
        return Point(model, free, self.constraints.to_values(free)[0])

    def is_valid(self, point: Point) -> bool:
        try:
            check_scenario(scenario := point.scenario)
        except InputError:  # such as a floor that has risen over a sensor
            return False
        return self.ranges.hold(scenario)

    def _sampling(self, point: Point, matrix: Callable[..., sparse.csr_array]) -> list[sparse.csr_array]:
        time, times = point.model.scenario.time, self.observations.model_times(point.changes)
        return [matrix(own + self.lead, time.step, time.samples) for own in times]

    def _samplers_at(self, point: Point) -> list[tuple[sparse.csr_array, tuple[int, int]]]:
        """For each record, the matrix that samples a trace, and where that trace lies."""
        if point.changes.size or not self._samplers:
            self._samplers = self._sampling(point, interpolation)
        return list(zip(self._samplers, self.observations.rows(point.model.scenario.sensors.labels), strict=True))

    def _find_residuals(self, model: Model, points: list[Point]) -> None:
        for point, (traces, residual, errors) in zip(points, model.traces([p.parameters for p in points]), strict=True):
            samplers, point.solver_residual = self._samplers_at(point), float(residual)
            point.error = max(float(errors[sensor]) for _, (_, sensor) in samplers)
            pairs = zip(samplers, self.observations.records, strict=True)
            point.residuals = [sampler @ traces[row] - record.values for (sampler, row), record in pairs]
            if point.changes.size:
                rates = zip(self._sampling(point, rate_of_change), samplers, strict=True)
                point.rates = [-(rate @ traces[row]) for rate, (_, row) in rates]

    def _find_slopes(self, model: Model, points: list[Point]) -> None:
        samplers = [self._samplers_at(point) for point in points]
        columns: list[list[list[np.ndarray]]] = []
        for found in model.slopes([point.parameters for point in points]):
            columns.append([])
            for own, (slopes, residual) in zip(samplers, found, strict=True):
                require_solved(residual, slopes)
                columns[-1].append([sampler @ slopes[:, *row].T for sampler, row in own])
        for point, parts in zip(points, zip(*columns, strict=True), strict=True):
            delays = [list(map(np.outer, point.rates, self.observations.delays.members))] * bool(point.rates)
            point.slopes = [np.hstack(blocks) for blocks in zip(*parts, *delays, strict=True)]

    def serve(self, *requests: Request) -> None:
        """Those that ask the same of the same model are served together."""
        batches: dict[tuple[Model, bool], list[Point]] = {}
        for point, slopes in dict.fromkeys(requests):
            batches.setdefault((point.model, slopes), []).append(point)
        for (model, slopes), points in batches.items():
            (self._find_slopes if slopes else self._find_residuals)(model, points)

    def run(self, searches: Iterable[Steps[T]]) -> list[T]:
        """Take all these searches to their ends, and give their results."""
        running, results = dict(enumerate(searches)), {}
        while running:
            requests = []
            for number, search in list(running.items()):
                try:
                    requests.append(next(search))
                except StopIteration as end:
                    results[number] = end.value
                    del running[number]
            self.serve(*requests)
        return [results[number] for number in sorted(results)]

    def tension(self, point: Point) -> np.ndarray:
        """(n + G,): how many standard deviations each value lies from the mean of its prior."""
        return (point.values - self.priors[0]) / self.priors[1]

    def gradient(self, point: Point, weights: list[np.ndarray]) -> np.ndarray:
        """(n + G,): that of Σ weights × residuals, by reverse mode, whose cost does not grow with n."""
        time, sensors = point.model.scenario.time, point.model.scenario.sensors.labels
        on_traces = np.zeros((3, len(sensors), time.samples))
        for (sampler, row), part in zip(self._samplers_at(point), weights, strict=True):
            on_traces[row] += sampler.T @ part
        of_delays: Any = (
            np.array(list(map(np.dot, point.rates, weights))) @ self.observations.delays.members if point.rates else []
        )
        return np.r_[point.model.gradient(point.parameters, on_traces), of_delays]

    def replanned(self, point: Point, anyway: bool = False) -> Point | None:
        """The point on a new model, if it has left its plan's range or a fault has moved on its cells."""
        scenario, first = point.scenario, self.first_fault
        strained = anyway or bool(planning.strains(point.model.plan, scenario))
        if first and (fault := source_as(scenario.rupture, Fault)) and (strained or has_drifted(fault, first)):
            scenario, strained = replace(scenario, rupture=follow(fault, first)), True
        return self._rebuilt(point, scenario, point.model.plan.tolerance) if strained else None

    def refined(self, point: Point) -> Point | None:
        """The point on a finer plan, if its estimated error exceeds the tolerance."""
        aim = _TIGHTER * (point.model.plan.tolerance or 0)
        if point.error <= self.tolerance or aim < max(_TIGHTEST * self.tolerance, planning.LEAST_TOLERANCE):
            return None
        return self._rebuilt(point, point.scenario, aim)

    def _rebuilt(self, point: Point, scenario: Scenario, tolerance: float | None) -> Point | None:
        try:
            model = self.build(scenario, tolerance)
        except (InputError, ConvergenceError):  # values too wild to plan for are left to the verdict
            return None
        self.plans += 1
        return Point(model, point.free, point.values)
