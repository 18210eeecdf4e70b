"""A sea that is solved once for its sensors, and then serves any source."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from agw_jax import planning
from agw_jax.core import transform
from agw_jax.core.numerics import Band, Numerics, on_devices
from agw_jax.core.seam import DiscreteSea, Sea
from agw_jax.core.transform import SolvedSea
from agw_jax.errors import InputError
from agw_jax.model.checks import check_depths, check_rupture, check_shift, require_float64
from agw_jax.model.pytree import STATIC, register
from agw_jax.model.ruptures import Source
from agw_jax.model.scenario import Scenario
from agw_jax.model.signals import Signals, require_solved, warn_of_error
from agw_jax.planning import Plan
from agw_jax.solving.compiling import Jitted, is_traced
from agw_jax.solving.lowering import motion_of, sea_of
from agw_jax.solving.simulation import as_signals, bars, checked_plan, in_parts


@Jitted
def _solve_sea(scenario: Scenario, numerics: Numerics) -> tuple[Sea, SolvedSea]:
    sea = sea_of(scenario, numerics.reach)
    return sea, transform.solve_sea(sea, numerics)


@Jitted
def _respond(scenario: Scenario, sea: Sea, solved: SolvedSea, numerics: Numerics) -> Signals:
    traces = transform.respond(sea, motion_of(scenario), solved, numerics)
    return as_signals(traces, solved.residual, scenario)


@register
@dataclass(frozen=True)
class Response:
    """A bathymetry solved for its sensors. Call it with any rupture to get that rupture's `Signals`.

    It is a pytree of large arrays: pass it to a jitted function as an argument, not by closure.
    """

    scenario: Scenario
    _sea: Sea = field(repr=False)
    _solved: SolvedSea = field(repr=False)
    plan: Plan = field(metadata=STATIC)

    @property
    def residual(self) -> float:
        """The worst of its solves."""
        return float(self._solved.residual)

    def __call__(self, rupture: Source) -> Signals:
        """The signals of this rupture, with no solve. It may be traced, and may have any number of patches."""
        require_float64()
        check_rupture(rupture)
        scenario = replace(self.scenario, rupture=rupture)
        check_shift(scenario)
        check_depths(scenario)
        planning.require_match(plan := planning.for_source(self.plan, scenario), scenario, same_sea=True)
        numerics, solved = planning.numerics_of(plan), self._solved
        if plan is not self.plan:
            each = zip(solved.discrete, numerics.bands, strict=True)
            solved = solved._replace(discrete=tuple(own._replace(basis=band.basis) for own, band in each))  # type: ignore[attr-defined]
        signals = _respond(scenario, self._sea, solved, numerics)
        require_solved(signals.residual, signals.pressure, signals.elevation)
        warn_of_error(signals, self.plan.tolerance, 2)
        return signals


def _along_work(function: Any, axes: Any, *adjoints: Any) -> Any:
    """`function(axis, *arrays)` for each array of these adjoint fields, with its own among the `axes`."""
    return jax.tree.map(lambda axis, *own: jax.tree.map(partial(function, axis), *own), axes, *adjoints)


@Jitted
def _joined(band: Band, discrete: DiscreteSea, parts: list[Any]) -> Any:
    """The adjoint fields of a band's parts as one, shared over the devices as its work is."""
    axes = band.work_axes(discrete.frequency_axes)
    whole = _along_work(lambda axis, *own: jnp.concatenate(own, axis), axes, *parts)
    return on_devices(lambda _, own: own, band, (whole,), (axes,), axes)


def _solve_in_parts(scenario: Scenario, plan: Plan, progress: bool) -> tuple[Sea, SolvedSea]:
    numerics, counts = planning.numerics_of(plan), planning.effort_of(plan).parts
    discrete, adjoints, residuals = [], [], []
    with bars(progress)("solving", sum(counts)) as bar:
        for band, count in zip(numerics.bands, counts, strict=True):
            parts = []
            for part in in_parts(numerics, band, count):
                sea, ((own,), (fields,), residual) = jax.block_until_ready(_solve_sea(scenario, part))
                parts.append(fields)
                residuals.append(residual)
                bar.update()
            discrete.append(own)
            adjoints.append(_joined(band, own, parts))
    return sea, SolvedSea(tuple(discrete), tuple(adjoints), jnp.stack(residuals).max())


def response(scenario: Scenario, plan: Plan | None = None, *, box: Any = None, progress: bool = True) -> Response:
    """Solve the scenario's bathymetry once for its sensors. Its rupture serves only to make the default plan.

    Args:
        box: where sources in the rock may lie, as for `plan`, which takes it if that is given.
        progress: as for `simulate`.
    """
    if box is not None and plan is not None:
        raise InputError("Both plan and box are given. Give the box to the plan: agw_jax.plan(scenario, box=...).")
    plan = planning.plan(scenario, box=box) if plan is None else checked_plan(scenario, plan)
    size = 2 * plan.response_memory  # it is copied once, as it is rearranged
    remedy = "Use simulate, which keeps nothing, or fewer sensors; in the rock, a smaller box or a looser tolerance."
    planning.require_memory(size, "A response", remedy)
    if max(planning.effort_of(plan).parts) > 1 and not is_traced(scenario):
        sea, solved = _solve_in_parts(scenario, plan, progress)
    else:
        sea, solved = _solve_sea(scenario, planning.numerics_of(plan))
    require_solved(solved.residual)
    return Response(scenario, sea, solved, plan)


def own_traces(solved: Response) -> np.ndarray:
    """(3, X, T): the pressure, elevation and floor that its scenario's own source makes."""
    signals = _respond(solved.scenario, solved._sea, solved._solved, planning.numerics_of(solved.plan))
    return np.array([signals.pressure, signals.elevation, signals.floor])


def _counts(plan: Plan, solved: SolvedSea) -> list[dict[int, int]]:
    """For each array of the adjoint fields, how much of each padded axis does more than fill a chunk."""
    found = []
    for band, discrete, adjoints in zip(planning.numerics_of(plan).bands, *solved[:2], strict=True):
        frequencies = int(np.flatnonzero(band.share)[-1]) + 1
        strike = {} if band.strike is None else {0: int(np.count_nonzero(band.strike.solves.weight))}
        axes = _along_work(lambda axis, _: axis + len(strike), discrete.frequency_axes, adjoints)  # noqa: B023
        found += [strike | {axis: frequencies} for axis in jax.tree.leaves(axes)]
    return found


def _unpadded(shape: tuple[int, ...], counts: dict[int, int]) -> tuple[int, ...]:
    return tuple(counts.get(axis, size) for axis, size in enumerate(shape))


def fields_of(solved: Response) -> list[np.ndarray]:
    """Its adjoint fields, as they are on any devices."""
    each = zip(jax.tree.leaves(solved._solved.adjoints), _counts(solved.plan, solved._solved), strict=True)
    return [np.asarray(own)[tuple(map(slice, _unpadded(own.shape, counts)))] for own, counts in each]


@Jitted
def _discretise(scenario: Scenario, numerics: Numerics) -> tuple[Sea, tuple[DiscreteSea, ...]]:
    sea = sea_of(scenario, numerics.reach)
    return sea, tuple(band.basis.discretise(sea) for band in numerics.bands)


def with_fields(scenario: Scenario, plan: Plan, fields: list[np.ndarray], residual: float) -> Response | None:
    """The response that has these `fields_of`, or None if they have other shapes than the plan's."""
    numerics = planning.numerics_of(plan)
    shapes = jax.eval_shape(_solve_sea, scenario, numerics)[1]
    wanted, structure = jax.tree.flatten(shapes.adjoints)
    if [own.shape for own in fields] != list(map(_unpadded, (own.shape for own in wanted), _counts(plan, shapes))):
        return None
    for number, like in enumerate(wanted):
        spare = [(0, size - own) for size, own in zip(like.shape, fields[number].shape, strict=True)]
        fields[number] = np.pad(fields[number], spare, "edge").astype(like.dtype, copy=False)
    (sea, discrete), adjoints = _discretise(scenario, numerics), jax.tree.unflatten(structure, fields)
    placed = tuple(
        _joined(band, own, [part]) for band, own, part in zip(numerics.bands, discrete, adjoints, strict=True)
    )
    return Response(scenario, sea, SolvedSea(discrete, placed, jnp.asarray(residual)), plan)
