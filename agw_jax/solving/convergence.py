"""Measuring the error of a result by solving again more finely."""

from dataclasses import dataclass

import numpy as np

from agw_jax import planning
from agw_jax.core.accuracy import SILENCE
from agw_jax.model.pytree import require_untraced
from agw_jax.model.scenario import Scenario
from agw_jax.model.signals import PLAIN_TOLERANCE, Signals, held, require_one_run
from agw_jax.planning import Plan
from agw_jax.solving.simulation import bars, checked_plan, run


@dataclass(frozen=True)
class Convergence:
    """Relative L2 differences from a finer solve.

    Attributes:
        errors: of every pressure, elevation, gauge and floor, by its column in `signals.csv`.
        silent: columns that nothing reaches in time. Their errors are relative to a millionth of the loudest trace.
        tolerance: what the plan aimed at; None for plain matching.
    """

    errors: dict[str, float]
    silent: tuple[str, ...]
    tolerance: float | None

    @property
    def worst(self) -> str:
        """The column with the largest error, of those that are not silent."""
        return max(self.errors, key=lambda name: (name not in self.silent, self.errors[name]))

    @property
    def error(self) -> float:
        """The error of the worst column."""
        return self.errors[self.worst]

    @property
    def converged(self) -> bool:
        """Whether `error` is within the tolerance, or within 1% for plain matching."""
        return self.error <= (self.tolerance or PLAIN_TOLERANCE)

    def __str__(self) -> str:
        verdict = "converged" if self.converged else "NOT converged"
        silent = f"; silent: {', '.join(self.silent)}" if self.silent else ""
        return f"{verdict}: the worst trace, {self.worst}, is {self.error:.1e} from a finer solve{silent}"


def check_convergence(scenario: Scenario, plan: Plan | None = None, signals: Signals | None = None) -> Convergence:
    """Solve again with more modes, nodes and wavenumbers and a longer period, and compare every trace.

    Args:
        scenario: with known values.
        plan: the plan to judge; the default one if None.
        signals: its result, if that is at hand.
    """
    require_untraced(scenario, "check_convergence")
    plan = checked_plan(scenario, plan)
    coarse = run(scenario, plan, bars(True)) if signals is None else signals
    require_one_run(coarse, scenario)
    fine = run(scenario, planning.refine(plan, scenario), bars(True))
    errors: dict[str, float] = {}
    silent: list[str] = []
    for kind in held(coarse):
        got, better = coarse.columns((kind,)), fine.columns((kind,))
        sizes = {name: float(np.linalg.norm(trace)) for name, trace in better.items()}
        least = SILENCE * max(sizes.values()) or 1.0
        silent += [name for name, size in sizes.items() if size < least]
        errors |= {name: float(np.linalg.norm(got[name] - better[name])) / max(sizes[name], least) for name in got}
    return Convergence(errors, tuple(silent), plan.tolerance)
