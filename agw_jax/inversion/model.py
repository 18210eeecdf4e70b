"""The traces as a function of a vector of parameters, doing once whatever those parameters cannot change."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from agw_jax import planning
from agw_jax.core import transform
from agw_jax.core.numerics import Numerics
from agw_jax.core.transform import SolvedSea
from agw_jax.inversion.parameters import Parameters
from agw_jax.model.records import SIGNALS
from agw_jax.model.ruptures import strips_of
from agw_jax.model.scenario import Scenario
from agw_jax.model.signals import require_solved
from agw_jax.planning import Plan
from agw_jax.solving.compiling import Jitted
from agw_jax.solving.lowering import motion_of, sea_of
from agw_jax.solving.simulation import judged, response

_STRIP_FIELDS = ("rupture.left", "rupture.right", "rupture.x_edges")


class _Fixed(NamedTuple):
    scenario: Scenario
    parameters: Parameters
    numerics: Numerics
    solved: SolvedSea | None = None
    greens: tuple[Array, Array] | None = None  # and their residual


def _traces(values: Array, fixed: _Fixed) -> tuple[Array, Array]:
    """The traces, and the residual of the solve that they rest on."""
    scenario, numerics = fixed.parameters.put(fixed.scenario, values), fixed.numerics
    sea, motion = sea_of(scenario, numerics.reach), motion_of(scenario)
    if fixed.greens is not None:
        traces, residual = transform.combine(sea, motion, fixed.greens[0], numerics), fixed.greens[1]
    elif fixed.solved is not None:
        traces, residual = transform.respond(sea, motion, fixed.solved, numerics), fixed.solved.residual
    else:
        traces, residual = transform.simulate(sea, motion, numerics)
    return traces[: len(SIGNALS)], judged(traces, residual)


@Jitted
def solve_strips(scenario: Scenario, numerics: Numerics) -> tuple[Array, Array]:
    """`transform.greens` for the strips of the scenario's rupture."""
    motion = motion_of(scenario)
    return transform.greens(sea_of(scenario, numerics.reach), motion, numerics)


_forward = Jitted(_traces)


@Jitted
def _push(values: Array, direction: Array, fixed: _Fixed) -> tuple[Array, Array]:
    return jax.jvp(lambda v: _traces(v, fixed), (values,), (direction,), has_aux=True)[1:]


@Jitted
def _pull(values: Array, weights: Array, fixed: _Fixed) -> Array:
    return jax.vjp(lambda v: _traces(v, fixed)[0], values)[1](weights)[0]


def _fits(size: float) -> bool:
    return size < 0.2 * planning.device_memory().size


class Model:
    """Traces (3, S, T) of pressure, elevation and gauge, and their derivatives, on NumPy arrays."""

    def __init__(self, scenario: Scenario, parameters: Parameters, plan: Plan) -> None:
        self.plan = plan
        kept: dict[str, Any] = {}
        if all(field.startswith("rupture.") for field in parameters.fields):
            strips, sensors = max(map(np.size, strips_of(scenario.rupture))), np.size(scenario.sensors.x)
            size = 96 * plan.wavenumbers * plan.frequencies.size * sensors * strips
            if not set(parameters.fields) & set(_STRIP_FIELDS) and _fits(size):
                kept["greens"] = solve_strips(scenario, plan._numerics)
                require_solved(kept["greens"][1])
            elif _fits(plan.response_memory):
                kept["solved"] = response(scenario, plan)._solved
        self._fixed = _Fixed(scenario, parameters, plan._numerics, **kept)

    def traces(self, values: np.ndarray) -> tuple[np.ndarray, float]:
        """With the solver's residual, which is not judged here: a search may try values that cannot be solved."""
        traces, residual = _forward(values, self._fixed)
        return np.asarray(traces), float(residual)

    def slope(self, values: np.ndarray, index: int) -> tuple[np.ndarray, float]:
        """The derivative of the traces by one parameter, and the solver's residual, which must be small."""
        slope, residual = jax.device_get(_push(values, 1.0 * (np.arange(values.size) == index), self._fixed))
        require_solved(residual, slope)
        return slope, float(residual)

    def gradient(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The derivative (n,) of Σ weights × traces."""
        return np.asarray(_pull(values, weights, self._fixed))
