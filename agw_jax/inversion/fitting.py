"""Fitting chosen parameters of a scenario to records."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import optax
from tqdm.auto import tqdm

from agw_jax import planning
from agw_jax.errors import InputError, InputWarning
from agw_jax.inversion.model import Model
from agw_jax.inversion.observations.band import carry_filter, choose_band, whole_band
from agw_jax.inversion.observations.delays import REACH
from agw_jax.inversion.observations.observed import Observations, observe
from agw_jax.inversion.observations.records import Noise, RecordsLike
from agw_jax.inversion.own_parameters import OwnParameters, require_few
from agw_jax.inversion.parameters import Parameters, keeps_level, leaf_fields, read_pairs
from agw_jax.inversion.results import Fit
from agw_jax.inversion.search.climb import Climb
from agw_jax.inversion.search.conclusion import conclude, misfit_at
from agw_jax.inversion.search.constraints import Constraints
from agw_jax.inversion.search.objective import Objective, Point, Request
from agw_jax.inversion.search.ranges import Ranges
from agw_jax.inversion.search.starts import TOGETHER, Search
from agw_jax.model.checks import check_scenario, require_positive
from agw_jax.model.pytree import require_untraced
from agw_jax.model.ruptures import Fault, source_as, support
from agw_jax.model.scenario import Scenario
from agw_jax.model.signals import require_solved

MAX_FREE = 500
MAX_STARTS = 1000
_ACCURACY = 0.02  # the share of a record that is never held against a model: two solvers may differ by as much

Pairs = Mapping[str, tuple[float | None, float | None]] | None


class _OutOfSteps(Exception):
    pass


def _parameters(scenario: Any, free: Any) -> tuple[Scenario, Parameters | OwnParameters]:
    if callable(scenario):
        own = OwnParameters(scenario, free, MAX_FREE)
        return own.scenario, own
    require_untraced(scenario, "fit")
    check_scenario(scenario)
    if isinstance(free, Mapping):
        message = "free is a dict, whose values are not used: the scenario holds the start. Give a list of names."
        warnings.warn(message, InputWarning, stacklevel=3)
    named = Parameters.choose(scenario, free)
    require_few(len(named.names), MAX_FREE)
    return scenario, named


def _objective(
    scenario: Scenario, parameters: Parameters | OwnParameters, observations: Observations, bounds: Pairs,
    priors: Pairs, tolerance: float | None, mesh: Any,
) -> Objective:  # fmt: skip
    def pairs(given: Pairs, what: str, default: tuple[float, float]) -> np.ndarray:
        return read_pairs(given, lambda name: parameters.places(scenario, name), len(parameters.names), what, default)

    limits, beliefs = pairs(bounds, "bounds", (-np.inf, np.inf)), pairs(priors, "priors", (0.0, np.inf))
    for name, mean, deviation in zip(parameters.names, *beliefs, strict=True):
        if not (np.isfinite(mean) and deviation > 0):
            raise InputError(
                f"The prior of {name} is ({mean:g}, {deviation:g}). Give a mean and a positive standard deviation."
            )
    bounded = np.isin(
        range(len(parameters.names)), [k for name in bounds or {} for k in parameters.places(scenario, name)]
    )
    ranges, deviations = Ranges(scenario, parameters, bounded, observations.span[1]), observations.delays.deviations
    constraints = Constraints.build(scenario, parameters, np.where(bounded, limits, ranges.bounds))
    time, lead = observations.sampling(scenario.time.cutoff)

    names = leaf_fields(scenario)
    stays_level = keeps_level(scenario, [names[place] for place in parameters.leaves(scenario)])

    def build(current: Scenario, aim: float | None) -> Model:
        current = replace(current, time=time)
        return Model(
            current, parameters, planning.plan(current, aim, mesh=mesh, closed_form=stays_level), lead, TOGETHER
        )

    follows = isinstance(parameters, Parameters) and not {"rupture.x_edges", "rupture.y_edges"} & set(parameters.fields)
    return Objective(
        observations, constraints.extended(REACH * deviations, 2 * deviations), ranges,
        np.hstack([beliefs, [0 * deviations, deviations]]), build, planning.checked_tolerance(tolerance), lead,
        source_as(scenario.rupture, Fault) if follows and support(scenario.rupture).movable else None,
    )  # fmt: skip


def _first_point(objective: Objective, scenario: Scenario, values: np.ndarray) -> Point:
    values = np.r_[values, 0 * objective.observations.delays.deviations]
    point = objective.at(objective.build(scenario, objective.tolerance), objective.constraints.to_free(values))
    objective.serve(Request(point))
    require_solved(point.solver_residual)
    return point


def _checked_optimiser(optimiser: Any) -> Any:
    if not isinstance(optimiser, optax.GradientTransformation | None):
        raise InputError(f"optimiser is {optimiser!r:.60}. Give an optax optimiser, such as optax.adam(0.05).")
    return optimiser and optax.with_extra_args_support(optimiser)


def fit(
    scenario: Scenario | Callable[[Any], Scenario], records: RecordsLike, free: Any, *, bounds: Pairs = None,
    priors: Mapping[str, tuple[float, float]] | None = None, window: Any = None, noise: Noise = None,
    band: float | None = None, delays: Any = None, starts: int | None = None, optimiser: Any = None,
    max_iterations: int = 2000, tolerance: float | None = None, mesh: Any = None, progress: bool = True,
) -> Fit:  # fmt: skip
    """Find the values of the free parameters that best explain the records, with their standard errors.

    The fit climbs from long waves to the whole band. It has converged when the Gauss–Newton step that remains is under
    0.03 standard errors, and the residual could be noise. Interrupting it returns the best values so far.

    Args:
        scenario: holds the starting values. Or a function, which JAX can trace, from your own parameters to a scenario.
        records: a file such as `signals.csv` or `result.nc`, a list of `Record`, or `Signals`.
        free: whole fields, such as "rupture.uplift", or entries, such as "bathymetry.depths[1:5]". With a function,
            the pytree of numbers to start from, such as {"uplift": 1.0}, whose keys are then the names.
        bounds: (lower, upper) by name; None leaves a side open. They replace a parameter's physical range. Signs and
            the order of edges are kept anyway.
        priors: (mean, standard deviation) by name.
        window: (first, last), the seconds of the records to use; or such pairs by record, sensor or signal.
        noise: the least noise of one sample, in Pa or m: one number, or by record, sensor or signal. It is raised to
            what the residuals show.
        band: Hz; model and data are low-passed here. By default the whole band is used if the records carry the
            scenario's own filter, and otherwise 0.6 × time.cutoff, below which that filter is flat.
        delays: s, by which records are later than the model; or (mean, standard deviation), to leave a delay free
            under that prior. Give one for all, or by record, sensor or signal; or what `check_paths` returns.
        starts: how many to try. By default others are tried only while the records are not explained, up to 25.
        optimiser: any optax optimiser; L-BFGS by default. It is restarted in rounds of up to 40 steps, each in
            coordinates in which the optimum is expected one unit away.
        max_iterations: of the optimiser, over all bands and starts.
        tolerance, mesh: as for `plan`.
        progress: show a bar.
    """
    scenario, parameters = _parameters(scenario, free)
    require_positive("max_iterations", max_iterations, "iterations")
    if starts is not None and (
        type(starts) is bool or not isinstance(starts, int | np.integer) or not 0 < starts <= MAX_STARTS
    ):
        raise InputError(f"starts is {starts!r}. Give a whole number from 1 to {MAX_STARTS}.")
    optimiser, cutoff = _checked_optimiser(optimiser), scenario.time.cutoff
    observations = observe(scenario, records, window, noise, delays)
    top, whole = choose_band(observations.records, cutoff, band), whole_band(observations.records, cutoff)
    undecided = band is None and carry_filter(observations.records, cutoff) is None and whole > top
    objective = _objective(scenario, parameters, observations, bounds, priors, tolerance, mesh)

    layout, steps, stopped = "{desc} {n_fmt}/{total_fmt} bands |{bar}| {elapsed}{postfix}", iter(range(1, 2**62)), None
    with tqdm(total=1, desc="fit", postfix="compiling", disable=not progress, bar_format=layout) as bar:

        def tick(climb: Climb) -> None:
            climb.history.append((climb.band, misfit := misfit_at(objective, climb.point, climb.band)))
            bar.set_postfix_str(f"{climb.band:.3g} Hz, misfit {misfit:.3g}, {search.starts} start(s)")
            if next(steps) >= max_iterations:
                raise _OutOfSteps

        def enter(number: int, count: int) -> None:
            bar.total = count
            bar.update(number - bar.n)

        first = _first_point(objective, scenario, parameters.get(scenario))
        accuracy = max(_ACCURACY, objective.tolerance)
        search = Search(objective, optimiser, first, top, whole if undecided else None, accuracy, tick, enter)
        try:
            search.run(starts)
            bar.update(bar.total - bar.n)
        except _OutOfSteps:
            stopped = "max_iterations"
        except KeyboardInterrupt:
            stopped = "interrupted"
    return conclude(search, scenario, stopped, max_iterations, band)
