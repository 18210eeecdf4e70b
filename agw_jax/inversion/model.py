"""The traces as a function of a vector of parameters, doing once whatever those parameters cannot change."""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import numpy as np
from jax import Array

from agw_jax import planning
from agw_jax.core import transform
from agw_jax.core.numerics import Numerics
from agw_jax.core.seam import Estimated
from agw_jax.core.sources import Source
from agw_jax.core.transform import SolvedSea
from agw_jax.inversion.own_parameters import OwnParameters
from agw_jax.inversion.parameters import Parameters, leaf_fields
from agw_jax.model.pytree import STATIC, register
from agw_jax.model.records import SIGNALS
from agw_jax.model.ruptures import support
from agw_jax.model.scenario import Scenario
from agw_jax.model.signals import require_solved
from agw_jax.planning import Plan
from agw_jax.solving.compiling import Jitted
from agw_jax.solving.lowering import motion_of, sea_of
from agw_jax.solving.responses import response
from agw_jax.solving.simulation import judged

_STRIP_FIELDS = ("rupture.left", "rupture.right", "rupture.x_edges")
_GROWTH_FIELDS = ("rupture.slip", "rupture.onset", "rupture.rise_time", "rupture.history")  # of a source in the rock
_MOST_TANGENTS = 8  # that share one solve


@register
@dataclass(frozen=True)
class _Fixed:
    scenario: Scenario
    numerics: Numerics
    lead: np.ndarray  # s, by which the source is put off
    changing: tuple[int, ...] = field(metadata=STATIC)  # places among the scenario's leaves
    solved: SolvedSea | None = None
    greens: tuple[tuple[Estimated, ...], Array] | None = None  # and their residual


def put_off(motion: Source, lead: Any) -> Source:
    """The motion, `lead` seconds later."""
    return replace(motion, timing=replace(motion.timing, onset=motion.timing.onset + lead))


def _traces(changed: list[Array], fixed: _Fixed) -> tuple[Array, Array, Array | None]:
    """The traces, the residual of the solve that they rest on, and each sensor's estimated error."""
    leaves, structure = jax.tree.flatten(fixed.scenario)
    for place, leaf in zip(fixed.changing, changed, strict=True):
        leaves[place] = leaf
    scenario, numerics = jax.tree.unflatten(structure, leaves), fixed.numerics
    sea, motion = sea_of(scenario, numerics.reach), put_off(motion_of(scenario), fixed.lead)
    if fixed.greens is not None:
        traces, residual = transform.combine(sea, motion, fixed.greens[0], numerics), fixed.greens[1]
    elif fixed.solved is not None:
        traces, residual = transform.respond(sea, motion, fixed.solved, numerics), fixed.solved.residual
    else:
        traces, residual = transform.simulate(sea, motion, numerics)
    return traces.value[: len(SIGNALS)], judged(traces.value, residual), traces.error


def _slopes(changed: list[Array], tangents: list[Array], fixed: _Fixed) -> tuple[Array, Array]:
    def along(tangent: list[Array]) -> tuple[Array, Array]:
        return jax.jvp(lambda leaves: _traces(leaves, fixed)[:2], (changed,), (tangent,), has_aux=True)[1:]

    return jax.vmap(along, out_axes=(0, None))(tangents)


@Jitted
def solve_strips(scenario: Scenario, numerics: Numerics) -> tuple[tuple[Estimated, ...], Array]:
    """`transform.greens` for the strips of the scenario's rupture."""
    motion = motion_of(scenario)
    return transform.greens(sea_of(scenario, numerics.reach), motion, numerics)


_forward, _forward_together = Jitted(_traces), Jitted(jax.vmap(_traces, (0, None)))
_push, _push_together = Jitted(_slopes), Jitted(jax.vmap(_slopes, (0, 0, None)))


@Jitted
def _pull(changed: list[Array], weights: Array, fixed: _Fixed) -> list[Array]:
    return jax.vjp(lambda leaves: _traces(leaves, fixed)[0], changed)[1](weights)[0]


def _room() -> float:
    """Bytes."""
    return 0.2 * planning.device_memory().size


def _has_lanes() -> bool:
    """Whether the device runs several points for the cost of one. A CPU does not, and would compile again."""
    return jax.default_backend() != "cpu"


def _stacked(rows: list[Any], count: int) -> Any:
    """Pytrees as one, along a new first axis. The last is repeated up to `count`, so that one program serves."""
    return jax.tree.map(lambda *parts: np.stack(parts), *rows, *rows[-1:] * (count - len(rows)))


class Model:
    """Traces (3, S, T) of pressure, elevation and gauge, and their derivatives, on NumPy arrays.

    Each method takes a list of points, which are vectors (n,) of the parameters.
    """

    def __init__(
        self, scenario: Scenario, parameters: Parameters | OwnParameters, plan: Plan, lead: float = 0.0, starts: int = 1
    ) -> None:
        self.scenario, self.parameters, self.plan = scenario, parameters, plan
        changing, names = parameters.leaves(scenario), leaf_fields(scenario)
        fields = {names[place] for place in changing}
        kept: dict[str, Any] = {}
        numerics = planning.numerics_of(plan)
        if all(name.startswith("rupture.") for name in fields):
            source, sensors = support(scenario.rupture), np.size(scenario.sensors.x)
            size = 96 * plan.wavenumbers * plan.frequencies.size * sensors * source.strips
            moves = fields & set(_STRIP_FIELDS) if source.buried is None else fields - set(_GROWTH_FIELDS)
            if not moves and size < _room():
                kept["greens"] = solve_strips(scenario, numerics)
                require_solved(kept["greens"][1])
            elif plan.response_memory < _room():
                kept["solved"] = response(scenario, plan)._solved
        self._fixed = _Fixed(scenario, numerics, np.array(lead), changing, **kept)
        copies, count = max(1, int(_room() / plan.memory)), len(parameters.names)
        self._tangents = math.ceil(count / math.ceil(count / min(copies, _MOST_TANGENTS)))
        self._together = min(starts, copies // self._tangents) if _has_lanes() else 1

    def filtered(self, ratio: float) -> "Model":
        """With a cutoff that is this share of the scenario's. It needs no new plan, solve or program."""
        other, numerics = copy.copy(self), self._fixed.numerics
        other._fixed = replace(self._fixed, numerics=replace(numerics, cutoff=numerics.cutoff * np.array(ratio)))
        return other

    def _changed(self, values: np.ndarray) -> list[np.ndarray]:
        leaves = jax.tree.leaves(self.parameters.put(self.scenario, values))
        return [np.asarray(leaves[place]) for place in self._fixed.changing]

    def _each(self, alone: Jitted, together: Jitted, jobs: list[Any]) -> list[tuple[np.ndarray, ...]]:
        if min(self._together, len(jobs)) == 1:
            return [jax.device_get(alone(*job, self._fixed)) for job in jobs]
        found: list[tuple[np.ndarray, ...]] = []
        for first in range(0, len(jobs), self._together):
            batch = _stacked(jobs[first : first + self._together], self._together)
            found += zip(*jax.device_get(together(*batch, self._fixed)), strict=True)
        return found[: len(jobs)]

    def traces(self, points: list[np.ndarray]) -> list[tuple[np.ndarray, ...]]:
        """With the solver's residual and errors (S,). These are not judged here: a search may try any values."""
        return self._each(_forward, _forward_together, [(self._changed(values),) for values in points])

    def slopes(self, points: list[np.ndarray]) -> Iterator[list[tuple[np.ndarray, np.ndarray]]]:
        """For a few parameters at a time, the derivatives (few, 3, S, T) and the solver's residual at each point."""
        count, changed = len(self.parameters.names), [self._changed(values) for values in points]
        for first in range(0, count, self._tangents):
            chosen = range(first, min(first + self._tangents, count))
            tangents = [
                _stacked([self.parameters.tangent(self.scenario, values, k) for k in chosen], self._tangents)
                for values in points
            ]
            found = self._each(_push, _push_together, list(zip(changed, tangents, strict=True)))
            yield [(slopes[: len(chosen)], residual) for slopes, residual in found]

    def gradient(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The derivative (n,) of Σ weights × traces at one point, by reverse mode."""
        pulled = jax.device_get(_pull(self._changed(values), weights, self._fixed))
        tangents = (self.parameters.tangent(self.scenario, values, k) for k in range(values.size))
        return np.array([sum(np.sum(a * b, where=b != 0) for a, b in zip(pulled, t, strict=True)) for t in tangents])
