"""What the linear inversions share: the traces of unit pulses, a smooth prior, and the evidence."""

import numpy as np
from jax import Array
from scipy import linalg

from agw_jax import planning
from agw_jax.core import transform
from agw_jax.core.numerics import Numerics
from agw_jax.inversion.sampling import SAMPLES_PER_CYCLE, interpolation
from agw_jax.model.records import SIGNALS
from agw_jax.model.scenario import Scenario
from agw_jax.model.signals import require_solved
from agw_jax.planning import Plan
from agw_jax.solving.compiling import Jitted
from agw_jax.solving.lowering import motion_of, sea_of

LEAD = 6  # cycles of the cutoff for which the filter rings before a pulse


@Jitted
def _solve_pulses(scenario: Scenario, numerics: Numerics) -> tuple[Array, Array]:
    traces, residual = transform.simulate(sea_of(scenario, numerics.reach), motion_of(scenario), numerics, by_part=True)
    return traces[: len(SIGNALS)], residual


def solve_pulses(scenario: Scenario, plan: Plan, parts: int, remedy: str) -> np.ndarray:
    """(3, S, parts, T): the traces of each part of the rupture by itself, from one solve of the sea."""
    # Only a batch of the wavenumbers is held at once, since they are summed as they come.
    levels = plan._batching.strike_chunk * plan.frequencies.size + scenario.time.samples
    planning.require_memory(
        150 * np.size(scenario.sensors.x) * parts * levels, "This inversion", remedy, plan._batching.mesh
    )
    pulses, residual = _solve_pulses(scenario, plan._numerics)
    require_solved(residual, pulses)
    return np.asarray(pulses)


def pulses_at(pulses: np.ndarray, lags: np.ndarray, cutoff: float) -> np.ndarray:
    """(N, parts): `pulses` (parts, T) at the `lags` (N,), s. They are zero before their first sample."""
    values = interpolation(np.maximum(lags, 0), 1 / (SAMPLES_PER_CYCLE * cutoff), pulses.shape[1]) @ pulses.T
    return np.where(lags[:, None] < 0, 0, values)


def matern_root(places: np.ndarray, length: float) -> np.ndarray:
    """A square root of the Matérn 3/2 correlation of points (n,) or (n, axes). It asks for one derivative, no more."""
    points = places.reshape(len(places), -1)
    r = np.sqrt(3 * sum((axis[:, None] - axis) ** 2 for axis in points.T)) / length
    return np.linalg.cholesky((1 + r) * np.exp(-r) + 1e-10 * np.eye(len(points)))


def root_in_time(starts: np.ndarray, duration: float) -> np.ndarray:
    """`matern_root` for the intervals of a motion, scaled so that their sum has unit variance."""
    root = matern_root(starts, duration)
    return root / np.linalg.norm(root.sum(axis=0))


def slow_basis(times: np.ndarray, band: float) -> np.ndarray:
    """(N, k) orthonormal columns that hold only frequencies below about `band`, however the record is cut."""
    share = (times - times[0]) / np.ptp(times)
    taper = np.i0(12 * np.sqrt(1 - (2 * share - 1) ** 2))  # Kaiser's: its leak is under 1e-4
    return linalg.orth(
        taper[:, None] * np.cos(np.pi * share[:, None] * np.arange(1 + int(2 * band * np.ptp(times)))), 1e-4
    )


def most_probable(
    strengths: np.ndarray, seen: np.ndarray, data: np.ndarray, amplitude: float | None
) -> tuple[float, float, float]:
    """The prior's amplitude and the factor (≥ 1) on the noise's variance with the greatest evidence; and −2 log of it.

    `strengths` are the eigenvalues of the whitened problem's normal matrix, `seen` its right-hand side on their axes.
    """
    ratios = np.geomspace(1e-10, 1e5, 151)[:, None]  # of the prior's variance to the factor
    left_over = np.maximum(data @ data - np.sum(seen**2 * ratios / (1 + ratios * strengths), axis=1), 0)
    excess = np.maximum(left_over / data.size, 1) if amplitude is None else amplitude**2 / ratios[:, 0]
    cost = left_over / excess + data.size * np.log(excess) + np.log1p(ratios * strengths).sum(axis=1)
    best = np.argmin(np.where(excess >= 1, cost, np.inf))
    if amplitude is None:
        return float(np.sqrt(ratios[best, 0] * excess[best])), float(excess[best]), float(cost[best])
    factor = float(excess[best]) if excess[best] > 1.3 else 1.0  # the grid of ratios is this coarse
    return amplitude, factor, float(cost[best])
