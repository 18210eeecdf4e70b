"""What the linear inversions share: the traces of unit pulses, and a smooth prior."""

import numpy as np
from jax import Array

from agw_jax import planning
from agw_jax.core import transform
from agw_jax.core.numerics import Numerics
from agw_jax.inversion.observations.sampling import SAMPLES_PER_CYCLE, interpolation
from agw_jax.model.records import SIGNALS
from agw_jax.model.scenario import Scenario
from agw_jax.model.signals import require_solved
from agw_jax.planning import Plan
from agw_jax.solving.compiling import Jitted
from agw_jax.solving.lowering import motion_of, sea_of


@Jitted
def _solve_pulses(scenario: Scenario, numerics: Numerics) -> tuple[Array, Array]:
    traces, residual = transform.simulate_parts(sea_of(scenario, numerics.reach), motion_of(scenario), numerics)
    return traces[: len(SIGNALS)], residual


def solve_pulses(scenario: Scenario, plan: Plan, parts: int, remedy: str) -> np.ndarray:
    """(3, S, parts, T): the traces of each part of the rupture by itself, from one solve of the sea."""
    numerics = planning.numerics_of(plan)
    batching = numerics.bands[0].batching
    # Only a batch of the wavenumbers is held at once, since they are summed as they come.
    levels = batching.strike_chunk * plan.frequencies.size + scenario.time.samples
    planning.require_memory(150 * np.size(scenario.sensors.x) * parts * levels, "This inversion", remedy, batching.mesh)
    pulses, residual = _solve_pulses(scenario, numerics)
    require_solved(residual, pulses)
    return np.asarray(pulses)


def pulses_at(pulses: np.ndarray, lags: np.ndarray, cutoff: float) -> np.ndarray:
    """(N, parts): `pulses` (parts, T) at the `lags` (N,), s. They are zero before their first sample."""
    return interpolation(lags, 1 / (SAMPLES_PER_CYCLE * cutoff), pulses.shape[1]) @ pulses.T


def matern_root(places: np.ndarray, length: float) -> np.ndarray:
    """A square root of the Matérn 3/2 correlation of points (n,) or (n, axes). It asks for one derivative, no more."""
    points = places.reshape(len(places), -1)
    r = np.sqrt(3 * sum((axis[:, None] - axis) ** 2 for axis in points.T)) / length
    return np.linalg.cholesky((1 + r) * np.exp(-r) + 1e-10 * np.eye(len(points)))


def root_in_time(starts: np.ndarray, duration: float) -> np.ndarray:
    """`matern_root` for the intervals of a motion, scaled so that their sum has unit variance."""
    root = matern_root(starts, duration)
    return root / np.linalg.norm(root.sum(axis=0))
