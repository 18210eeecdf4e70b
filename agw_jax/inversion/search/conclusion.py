"""From the end of a search to a `Fit`: its errors, its status and its message."""

from dataclasses import replace

import numpy as np

from agw_jax.inversion.observations.band import FLAT_BAND, carry_filter, whole_band
from agw_jax.inversion.own_parameters import OwnParameters
from agw_jax.inversion.results import Fit, by_name
from agw_jax.inversion.search.climb import SETTLED, Climb
from agw_jax.inversion.search.errors import covariance
from agw_jax.inversion.search.objective import Objective, Point
from agw_jax.inversion.search.starts import LITTLE, Search, predictions_at
from agw_jax.model.checks import clipping
from agw_jax.model.scenario import Scenario


def misfit_at(objective: Objective, point: Point, band: float) -> float:
    return objective.observations.misfit(predictions_at(objective, point), band)


def _advice(search: Search, climb: Climb, doubt: str) -> str:
    found = f"This is the best minimum from {search.starts} start(s)."
    if (held := search.objective.constraints.at_limit(climb.point.values)).any():
        name = (*climb.point.model.parameters.names, "a delay")[min(int(held.argmax()), climb.point.parameters.size)]
        found += f" In it, {name} is held at a limit."
    if doubt == LITTLE:
        return f"{found} Check the records' clocks, units and offsets; or try another start, or free more."
    return (
        f"{found} Check those records; or try another start, a lower band, or more free parameters or delays. If you"
        " know the model's own error to be the cause, state this fit's noise, which includes it."
    )


def _verdict(search: Search, climb: Climb, stopped: str | None, errors: np.ndarray, limit: int) -> tuple[str, str]:
    """The status, and the sentences that explain it."""
    objective, doubt = search.objective, search.best and search.best.doubt
    if stopped == "interrupted":
        return stopped, "Interrupted: these are the best values so far."
    if stopped and not (search.best and climb.settled):
        return stopped, f"Not converged within max_iterations = {limit}."
    if doubts := clipping(climb.point.scenario.rupture):
        return "clipped", f"Not converged. {doubts[0]} Then fit again from these values."
    if doubt:
        return "unexplained", f"Not converged: {doubt}. {_advice(search, climb, doubt)}"
    if np.isinf(errors).all():
        return "unconstrained", "Not converged: the records constrain no parameter. Check the band and the windows."
    if (ran := objective.ranges.pressed(objective.constraints, climb.point.values) & np.isfinite(errors)).any():
        name = climb.point.model.parameters.names[ran.argmax()]
        return "unphysical", f"Not converged: {name} ran to the end of its physical range. Fix it, or give it bounds."
    if not climb.settled:
        return "stalled", "Not converged: the misfit stopped falling before the rule was met."
    steps = len(climb.history)
    return "converged", f"Converged in {steps} iterations: the step that remains is under {SETTLED} standard errors."


def _band_note(search: Search, cutoff: float, band: float, given: float | None) -> str | None:
    says = carry_filter(search.objective.observations.records, cutoff)
    if given is not None or (says is None and search.whole is None):
        return None
    if band == search.whole or says:
        verb = "say that they" if says else "are seen to"
        return f"The records {verb} carry the scenario's filter, so the whole band is used."
    verb = "say that they do not" if says is False else "are not seen to"
    return f"The records {verb} carry the scenario's filter, so the band ends at {band:.3g} Hz, below its edge."


def conclude(search: Search, scenario: Scenario, stopped: str | None, limit: int, given_band: float | None) -> Fit:
    """`stopped` is "interrupted" or "max_iterations" if the search did not end by itself; `limit` is that maximum."""
    objective, climb = search.objective, search.best.climb if search.best else search.leader
    observations, point, parameters = objective.observations, climb.point, climb.point.model.parameters
    scales, count, names = objective.constraints.scales, len(parameters.names), np.array(parameters.names)
    climb.enter(climb.band if search.best else search.top)
    cutoff, unfiltered = scenario.time.cutoff, 0.0
    if given_band is None and climb.band < whole_band(observations.records, cutoff):
        unfiltered = max(1.0, (FLAT_BAND * cutoff / climb.band) ** 8 - 1)
    matrix = np.full((scales.size, scales.size), np.nan) if stopped == "interrupted" else covariance(climb, unfiltered)
    errors = np.sqrt(np.diag(matrix)) + 1e-300
    correlation, errors = matrix / errors / errors[:, None], np.where(errors >= 1, np.inf, errors * scales)
    status, message = _verdict(search, climb, stopped, errors[:count], limit)
    notes = [message, None if status == "interrupted" else _band_note(search, cutoff, climb.band, given_band)]
    if objective.plans > 1:
        notes.append(f"The plan did not suit the values, so it was made again {objective.plans - 1} time(s).")
    if point.error > objective.tolerance:
        notes.append(f"The model's own error is estimated at {point.error:.1e}, which exceeds the tolerance.")
    if objective.unsolved and status != "converged":
        notes.append(f"The equations could not be solved at {objective.unsolved} trial(s), which were left out.")
    if status != "clipped":
        notes += clipping(point.scenario.rupture)[:1]
    values, records, members = point.parameters, observations.records, observations.delays.members
    best = (
        parameters.tree(values)
        if isinstance(parameters, OwnParameters)
        else dict(zip(parameters.names, values.tolist(), strict=True))
    )
    return Fit(
        replace(point.scenario, time=scenario.time), parameters.names, parameters.units, parameters.get(scenario),
        values, errors[:count], correlation[:count, :count], tuple(names[np.isinf(errors[:count])].tolist()),
        tuple(names[objective.constraints.at_limit(point.values)[:count]].tolist()), climb.band,
        misfit_at(objective, point, climb.band), misfit_at(objective, search.first, climb.band), status == "converged",
        " ".join(filter(None, notes)), records, predictions_at(objective, point), np.reshape(climb.history, (-1, 2)),
        point.solver_residual, status, best, by_name(records, climb.levels),
        by_name(records, observations.delays.at(point.changes)),
        by_name(records, np.where(members, errors[count:], 0).sum(axis=1)), search.starts,
    )  # fmt: skip
