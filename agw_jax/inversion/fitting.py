"""Fitting chosen parameters of a scenario to records."""

import contextlib
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import optax
from tqdm.auto import tqdm

from agw_jax import planning
from agw_jax.errors import ConvergenceError, InputError
from agw_jax.geography.cells import follow, has_drifted
from agw_jax.inversion.constraints import Constraints
from agw_jax.inversion.descent import descend
from agw_jax.inversion.misfit import Curvature, Misfit
from agw_jax.inversion.model import Model
from agw_jax.inversion.parameters import Parameters
from agw_jax.inversion.sampling import FLAT_BAND, RecordsLike, as_records, clean, full_band, model_time, with_noise
from agw_jax.model.checks import check_scenario, clipping, require_positive
from agw_jax.model.pytree import require_untraced
from agw_jax.model.records import Record
from agw_jax.model.ruptures import Fault
from agw_jax.model.scenario import Scenario
from agw_jax.model.signals import require_solved

MAX_FREE = 500
_CLIMB = 2.2  # ratio of one band to the last
_SETTLED = 0.03  # standard deviations: the stopping rule


@dataclass(frozen=True, eq=False)
class Fit:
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
        converged: whether the stopping rule was met, with a misfit that is not that of a false minimum.
        message: how it ended.
        records, predictions: the samples used, and the best model's values there.
        history: (iterations, 2) the band (Hz) and the misfit in it.
        residual: the solver's, as in `Signals`, at the best values. Values at which it exceeds 1e-8 are never kept.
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

    @property
    def interrupted(self) -> bool:
        """Whether the user stopped it."""
        return self.message.startswith("Interrupted")

    def __str__(self) -> str:
        width = max(map(len, self.parameters))
        lines = [
            self.message,
            f"Misfit {self.misfit:.3g}, from {self.initial_misfit:.3g} at the start, up to {self.band:.3g} Hz.",
        ]
        for name, value, error, unit in zip(self.parameters, self.values, self.errors, self.units, strict=True):
            text = (
                "not constrained by the records" if name in self.unconstrained else f"{value:.6g} ± {error:.2g} {unit}"
            )
            lines.append(f"  {name:{width}}  {text.removesuffix(' 1')}{' (at a limit)' * (name in self.at_limit)}")
        return "\n".join(lines)


class _OutOfSteps(Exception):
    pass


def _is_finite(residuals: list[np.ndarray]) -> bool:
    return all(np.isfinite(part).all() for part in residuals)


class _Search:
    """A fit in progress. `free`, `values` and `residuals` are always the best found in the current band."""

    def __init__(
        self, misfit: Misfit, parameters: Parameters, constraints: Constraints, build: Callable[..., Model]
    ) -> None:
        self.misfit, self.parameters, self.constraints, self.build = misfit, parameters, constraints, build
        self.free = constraints.to_free(parameters.get(misfit.scenario))
        self.values = constraints.to_values(self.free)[0]
        self.residuals = misfit.residuals(self.values)
        if not _is_finite(self.residuals):
            require_solved(misfit.model.traces(self.values)[1])
        self.unsolved = 0  # trials that the solver failed on
        self._slopes: list[np.ndarray] | None = None
        self.radius, self.plans = 1.0, 1
        source, own_cells = misfit.scenario.rupture, {"rupture.x_edges", "rupture.y_edges"} & set(parameters.fields)
        self._first_fault = source if isinstance(source, Fault) and not own_cells else None

    @property
    def scenario(self) -> Scenario:
        return self.parameters.put(self.misfit.scenario, self.values)

    def curvature(self) -> Curvature:
        if self._slopes is None:
            self._slopes = self.misfit.slopes(self.values)
        return self.misfit.curvature(self.values, self.residuals, self._slopes)

    def _is_valid(self, values: np.ndarray) -> bool:
        try:
            check_scenario(self.parameters.put(self.misfit.scenario, values))
        except InputError:  # such as a floor that has risen over a sensor
            return False
        return True

    def _replan(self) -> None:
        """Make the plan again if the values have left its range, or a fault has moved on its cells."""
        scenario, first = self.scenario, self._first_fault
        strained = bool(planning.strains(self.misfit.model.plan, scenario))
        if (
            first is not None
            and isinstance(fault := scenario.rupture, Fault)
            and (strained or has_drifted(fault, first))
        ):
            scenario, strained = replace(scenario, rupture=follow(fault, first)), True
        if strained:
            model = self.build(scenario)
            residuals = self.misfit.residuals(self.values, model)
            self.misfit.scenario, self.misfit.model, self.plans = scenario, model, self.plans + 1
            self.residuals, self._slopes = residuals, None

    def _try(self, values: np.ndarray) -> tuple[Model, list[np.ndarray]]:
        """The residuals of a trial, and the model that gave them: a new one, if the plan's elements end short of it."""
        model, trial = self.misfit.model, self.parameters.put(self.misfit.scenario, values)
        residuals = self.misfit.residuals(values)
        if not _is_finite(residuals) and planning.strains(model.plan, trial):
            with contextlib.suppress(InputError, ConvergenceError):  # a trial too wild to plan is merely a bad one
                model = self.build(trial)
                residuals = self.misfit.residuals(values, model)
        self.unsolved += not _is_finite(residuals)
        return model, residuals

    def improve(self, optimiser: Any, stiffness: float, enough: float, tick: Callable[[], None]) -> bool:
        """One round of the optimiser. False, with nothing done, if the optimum is within `enough` deviations.

        `stiffness` holds back what the band barely sees.
        """
        self._replan()
        curvature, origin = self.curvature(), self.free
        chain = self.constraints.to_values(origin)[1]
        _, strengths, axes = np.linalg.svd(curvature.root @ chain)
        slope = axes @ (chain.T @ curvature.gradient)
        if np.linalg.norm(slope / np.hypot(strengths, stiffness)) < enough:
            return False
        while np.abs(axes.T @ (slope / (strengths**2 + stiffness**2))).max() > self.radius:
            stiffness *= 1.5
        widths = 1 / np.hypot(strengths, stiffness)
        distance = float(np.linalg.norm(slope * widths))
        basis, best = axes.T * widths * distance, [0.0]
        level = self.misfit.value(self.values, self.residuals)

        def evaluate(x: np.ndarray) -> tuple[float, Callable[[], np.ndarray]]:
            free = origin + basis @ x
            values, chain = self.constraints.to_values(free)
            if not self._is_valid(values):
                return np.inf, lambda: np.zeros_like(x)
            (model, residuals), spring = self._try(values), (stiffness * widths) ** 2
            height = (self.misfit.value(values, residuals) - level) / distance**2 + spring @ x**2 / 2
            if model is not self.misfit.model:
                if not height < best[0]:  # the plan must always serve the best values
                    return np.inf, lambda: np.zeros_like(x)
                self.misfit.model, self.plans = model, self.plans + 1
            if height < best[0]:
                best[0], self.free, self.values, self.residuals, self._slopes = height, free, values, residuals, None
            return (
                height,
                lambda: basis.T @ (chain.T @ self.misfit.gradient(values, residuals)) / distance**2 + spring * x,
            )

        descend(evaluate, slope * widths / distance, optimiser, 6 if optimiser is None else 40, tick)
        self.radius = min(1.0, 2 * self.radius) if best[0] < -0.1 or optimiser else self.radius / 3
        return True


def _bands(records: list[Record], top: float) -> np.ndarray:
    """From waves so long that no start can be a cycle off, up to `top`."""
    lowest = min(top, 2 / max(np.ptp(record.time) for record in records))
    return np.geomspace(top, lowest, math.ceil(math.log(top / lowest) / math.log(_CLIMB)) + 1)[::-1]


def _uncertainty(search: _Search, band: float) -> tuple[np.ndarray, np.ndarray]:
    """Standard errors and correlations: the sandwich of the curvature and the gradient's covariance."""
    curvature, scales = search.curvature(), search.constraints.scales
    spread = search.misfit.gradient_covariance(search.residuals, curvature, band) * np.outer(scales, scales)
    # A very wide prior gives what the records cannot see a very wide error, instead of none.
    wide = 1e-3 * np.eye(scales.size)
    inverse = np.linalg.inv(np.linalg.qr(np.vstack([curvature.root * scales, wide]), mode="r"))
    covariance = inverse @ (inverse.T @ (spread + wide**2) @ inverse) @ inverse.T
    errors = np.sqrt(np.abs(np.diag(covariance))) + 1e-300
    return np.where(errors < 1, errors * scales, np.inf), covariance / errors / errors[:, None]


def fit(
    scenario: Scenario, records: RecordsLike, free: str | Iterable[str], *,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    priors: Mapping[str, tuple[float, float]] | None = None, noise: float | Mapping[str, float] | None = None,
    band: float | None = None, optimiser: Any = None, max_iterations: int = 2000, tolerance: float | None = None,
    mesh: Any = None, progress: bool = True,
) -> Fit:  # fmt: skip
    """Find the values of the free parameters that best explain the records, with their standard errors.

    The fit climbs from long waves to the full band. It has converged when the Gauss–Newton step that remains is under
    0.03 standard errors. Interrupting it returns the best values so far.

    Args:
        scenario: holds the starting values.
        records: a file laid out as `signals.csv`, a list of `Record`, or `Signals`.
        free: whole fields, such as "rupture.uplift", or entries, such as "bathymetry.depths[1:5]".
        bounds: (lower, upper) by name; None leaves a side open. Signs and the order of edges are kept anyway.
        priors: (mean, standard deviation) by name.
        noise: of one sample, in Pa or m: one number, or by record, sensor or signal. By default it is estimated.
        band: Hz; model and data are low-passed here. By default the whole band is used if the records are found to
            carry the scenario's own filter, and otherwise 0.6 × time.cutoff, below which that filter is flat.
        optimiser: any optax optimiser; L-BFGS by default. It is restarted in rounds of up to 40 steps, each in
            coordinates in which the optimum is expected one unit away.
        max_iterations: of the optimiser, over all bands.
        tolerance, mesh: as for `plan`.
        progress: show a bar.
    """
    require_untraced(scenario, "fit")
    check_scenario(scenario)
    parameters = Parameters.choose(scenario, free)
    if len(parameters.names) > MAX_FREE:
        raise InputError(
            f"{len(parameters.names)} parameters are free, beyond the limit of {MAX_FREE}. Use linear_inversion."
        )
    constraints = Constraints.build(
        scenario, parameters, parameters.pairs(scenario, bounds, "bounds", (-np.inf, np.inf))
    )
    beliefs = parameters.pairs(scenario, priors, "priors", (0.0, np.inf))
    for name, mean, deviation in zip(parameters.names, *beliefs, strict=True):
        if not (np.isfinite(mean) and deviation > 0):
            raise InputError(
                f"The prior of {name} is ({mean:g}, {deviation:g}). Give a mean and a positive standard deviation."
            )
    cutoff = scenario.time.cutoff
    require_positive("band", top := FLAT_BAND * cutoff if band is None else band, "hertz")
    require_positive("max_iterations", max_iterations, "iterations")
    if optimiser is not None:
        if not isinstance(optimiser, optax.GradientTransformation):
            raise InputError(f"optimiser is {optimiser!r:.60}. Give an optax optimiser, such as optax.adam(0.05).")
        optimiser = optax.with_extra_args_support(optimiser)
    used = with_noise([clean(r, scenario, scenario.time.duration) for r in as_records(records, scenario)], noise)
    full = full_band(used, cutoff)
    top = min(top, full)
    working = replace(scenario, time=model_time(max(record.time[-1] for record in used), cutoff))

    def build(current: Scenario) -> Model:
        return Model(current, parameters, planning.plan(current, tolerance, mesh=mesh))

    bands, history = _bands(used, top), []
    layout = "{desc} {n_fmt}/{total_fmt} bands |{bar}| {elapsed}{postfix}"
    with tqdm(total=bands.size, desc="fit", postfix="compiling", disable=not progress, bar_format=layout) as bar:
        misfit = Misfit(build(working), working, used, beliefs)
        search = _Search(misfit, parameters, constraints, build)
        initial = search.residuals

        def score(residuals: list[np.ndarray]) -> float:
            return float(np.sqrt(np.mean(np.minimum(misfit.relative(residuals), 1e3) ** 2)))

        def tick() -> None:
            history.append((current, score(search.residuals)))
            bar.set_postfix_str(f"{current:.3g} Hz, misfit {history[-1][1]:.3g}")
            if len(history) >= max_iterations:
                raise _OutOfSteps

        def settle(stiffness: float, enough: float, rounds: int) -> bool:
            return any(
                not search.improve(optimiser, stiffness, enough, tick) for _ in range(rounds) if search.radius > 1e-9
            )

        settled, message, interrupted = (
            False,
            "Not converged: the misfit stopped falling before the rule was met.",
            False,
        )
        try:
            for current in bands:
                misfit.set_band(current)
                search.radius = 1.0
                settle(1.0, 1.0, 12)
                bar.update()
            misfit.estimate_noise(search.residuals)
            if band is None and full > cutoff and misfit.shares_filter(search.residuals):
                misfit.set_band(current := (top := full))
                settle(1.0, 1.0, 12)
            for _ in range(2):  # the weights depend on the noise, which is known only from a good fit
                misfit.estimate_noise(search.residuals)
                search.radius = 1.0
                settled = settle(0.3, _SETTLED, 40)
        except _OutOfSteps:
            settled, message = False, f"Not converged within max_iterations = {max_iterations}."
        except KeyboardInterrupt:
            settled, message, interrupted = False, "Interrupted: these are the best values so far.", True

    misfit.set_band(top)
    count = len(parameters.names)
    errors, correlation = (
        (np.full(count, np.nan), np.full((count, count), np.nan)) if interrupted else _uncertainty(search, top)
    )
    if settled:
        message = f"Converged in {len(history)} iterations: the step that remains is under {_SETTLED} standard errors."
        if misfit.is_poor(search.residuals):
            settled = False
            message = "Not converged: this minimum explains little of the records. Try another start, or free more."
    if search.plans > 1:
        message += f" The values left the plan's range, so it was made again {search.plans - 1} time(s)."
    if search.unsolved and not settled:
        message += f" The equations could not be solved at {search.unsolved} trial(s), which were left out."
    require_solved(residual := misfit.model.traces(search.values)[1])
    if doubts := clipping(search.scenario.rupture):
        verdict = "Not converged." if settled else message  # `Fit.interrupted` reads the message's start
        settled, message = False, f"{verdict} {doubts[0]} Then fit again from these values."
    names = np.array(parameters.names)
    return Fit(
        replace(search.scenario, time=scenario.time), parameters.names, parameters.units, parameters.get(scenario),
        search.values, errors, correlation, tuple(names[np.isinf(errors)].tolist()),
        tuple(names[constraints.at_limit(search.values)].tolist()), float(top), score(search.residuals), score(initial),
        settled, message, used, [r.values + part for r, part in zip(used, search.residuals, strict=True)],
        np.reshape(history, (-1, 2)), residual,
    )  # fmt: skip
