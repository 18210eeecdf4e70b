"""From a scenario to its signals."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from agw_jax import planning
from agw_jax.core import transform
from agw_jax.core.numerics import Band, Numerics
from agw_jax.core.seam import Estimated
from agw_jax.model.checks import check_scenario
from agw_jax.model.scenario import Scenario
from agw_jax.model.signals import Signals, require_solved, warn_of_error
from agw_jax.planning import Plan
from agw_jax.solving.compiling import Jitted, is_traced
from agw_jax.solving.lowering import motion_of, sea_of

Stage = Callable[[str, int | None], AbstractContextManager[Any]]  # from a name and a count of steps, a progress bar
_SHORT_WORK = 1e8  # operations on one core below which optimising the program takes longer than it saves


def judged(traces: Array, residual: Array) -> Array:
    """The residual, or infinity if it or a trace is not finite. The transform spreads any such fault over all times."""
    return jnp.where(jnp.isfinite(traces[..., -1].sum() + residual), residual, jnp.inf)


def as_signals(found: Estimated, residual: Array, scenario: Scenario) -> Signals:
    time, traces = scenario.time, found.value
    return Signals(
        time.step * jnp.arange(time.samples),
        traces[0],
        traces[1],
        traces[2],
        judged(traces, residual),
        scenario.sensors.labels,
        traces[3],
        jnp.asarray(time.cutoff),
        found.error,
    )


@Jitted
def solve(scenario: Scenario, numerics: Numerics) -> Signals:
    """`simulate` without its checks."""
    return as_signals(*transform.simulate(sea_of(scenario, numerics.reach), motion_of(scenario), numerics), scenario)


@Jitted
def _solve_part(scenario: Scenario, numerics: Numerics) -> tuple[Estimated, Array]:
    return transform.solve_levels(sea_of(scenario, numerics.reach), motion_of(scenario), numerics.bands[0])


@Jitted
def _join_parts(scenario: Scenario, numerics: Numerics, levels: list[Estimated], residual: Array) -> Signals:
    traces = transform.traces(levels, sea_of(scenario, numerics.reach), motion_of(scenario), numerics)
    return as_signals(traces, residual, scenario)


def in_parts(numerics: Numerics, band: Band, count: int) -> Iterator[Numerics]:
    """One band's work for several calls of one program, so that a long run can show its progress and be interrupted."""
    for part in range(count):
        share = jax.tree.map(lambda a, part=part: np.split(a, count)[part], band.work)
        yield replace(numerics, bands=(band.with_work(share),))


def _solve_in_parts(
    scenario: Scenario, numerics: Numerics, counts: tuple[int, ...], tick: Callable[[], Any]
) -> Signals:
    levels, residuals = [], []
    for band, count in zip(numerics.bands, counts, strict=True):
        shares = []
        for part in in_parts(numerics, band, count):
            share, residual = jax.block_until_ready(_solve_part(scenario, part))
            shares.append(share)
            residuals.append(residual)
            tick()
        levels.append(jax.tree.map(lambda *own: np.concatenate(own), *jax.device_get(shares)))
    return _join_parts(scenario, numerics, levels, np.max(jax.device_get(residuals)))


def bars(progress: bool) -> Stage:
    """The library's own progress bars."""

    def bar(_: str, total: int | None) -> AbstractContextManager[Any]:
        from tqdm.auto import tqdm

        return tqdm(total=total, desc="simulate", leave=False, disable=not progress)

    return bar


def run(scenario: Scenario, plan: Plan, stage: Stage, single_use: bool = False) -> Signals:
    """Solve with a plan that suits, or raise. A program for a `single_use` is optimised only if that pays."""
    numerics, effort = planning.numerics_of(plan), planning.effort_of(plan)
    if max(effort.parts) > 1 and not is_traced(scenario):
        with stage("solving", sum(effort.parts)) as bar:
            signals = _solve_in_parts(scenario, numerics, effort.parts, bar.update)
    elif single_use:
        with stage("compiling", None):
            program = solve.compile(scenario, numerics, level=int(effort.work > _SHORT_WORK))
        with stage("solving", None):
            signals = jax.block_until_ready(program(scenario, numerics))
    else:
        signals = solve(scenario, numerics)
    require_solved(signals.residual, signals.pressure, signals.elevation)
    return signals


def checked_plan(scenario: Scenario, plan: Plan | None) -> Plan:
    """A plan for the scenario, or the given one once it is found to suit."""
    if plan is None:
        return planning.plan(scenario)
    check_scenario(scenario)
    planning.require_match(plan, scenario)
    return plan


def simulate(scenario: Scenario, plan: Plan | None = None, *, progress: bool = True) -> Signals:
    """Pressure and elevation at the scenario's sensors.

    Args:
        scenario: what to solve. Any of its numbers may be traced by `jax.jit`, `jax.vmap`, `jax.grad` or `jax.jvp`.
        plan: from `plan(scenario)`, which must be called outside `jax.jit` and `jax.vmap`. By default one is made.
        progress: show a bar during a run that takes more than about ten seconds of a CPU, unless it is traced.

    Raises:
        InputError: for a fault in the scenario, as far as its values are known.
        ConvergenceError: for a result that is not finite or not solved. Under `jax.jit`, read `Signals.residual`.

    Warns:
        AccuracyWarning: if the estimated error exceeds the tolerance. Under `jax.jit`, read `Signals.error`.
    """
    plan = checked_plan(scenario, plan)
    signals = run(scenario, plan, bars(progress))
    warn_of_error(signals, plan.tolerance, 2)
    return signals
