"""The whole water column at chosen times."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, cast

import jax.numpy as jnp
import numpy as np
from jax import Array

from agw_jax import planning
from agw_jax.core.numerics import Numerics
from agw_jax.core.seam import OnRock
from agw_jax.core.snapshots import Grid, frames
from agw_jax.errors import AccuracyWarning, InputError
from agw_jax.model.checks import check_scenario, refuse
from agw_jax.model.floors import depth_at, from_floor, outline, shores, uses_elements
from agw_jax.model.pytree import floats, known, register
from agw_jax.model.ruptures import support
from agw_jax.model.scenario import Scenario, Sensors
from agw_jax.model.signals import require_solved
from agw_jax.planning import Plan
from agw_jax.solving.compiling import Jitted, is_traced
from agw_jax.solving.lowering import motion_of, sea_of
from agw_jax.solving.simulation import checked_plan

_GRID = 640, 48  # points in x and z, by default


@register
@dataclass(frozen=True)
class Snapshots:
    """Low-passed fields, NaN below the floor, and beyond a wall or the plan's elements. A pytree.

    Attributes:
        time: (T,) s.
        x, z: (X,) and (Z,) m.
        elevation: (T, X) m.
        pressure: (T, Z, X) Pa.
        potential: (T, Z, X) m²/s, or None.
        velocity_x, velocity_z: (T, Z, X) m/s, or None.
        rock_velocity: (T, Z, X) m/s upwards, and NaN in the water; None unless the source is in the rock.
    """

    time: Array
    x: Array
    z: Array
    elevation: Array
    pressure: Array
    potential: Array | None = None
    velocity_x: Array | None = None
    velocity_z: Array | None = None
    rock_velocity: Array | None = None


def _snapshots(scenario: Scenario, grid: Grid, numerics: Numerics, flow: bool) -> tuple[Snapshots, Array]:
    ocean, sea = scenario.ocean, sea_of(scenario, numerics.reach)
    with_surface = grid._replace(z=jnp.append(grid.z, 0.0))
    values, discrete, residual = frames(sea, motion_of(scenario), with_surface, numerics, flow)
    depths, in_rock = discrete.depth_at(grid.x), None
    wet, surface = grid.z[:, None] >= -depths, jnp.where(depths > 0, values[0, :, :, -1], jnp.nan)
    residual = jnp.where(jnp.isfinite(values[0]).all(), residual, jnp.nan)
    scale = jnp.where(jnp.arange(len(values)) == 0, -ocean.density, 1)[:, None, None, None]
    fields = jnp.where(wet, scale * values[..., :-1].mT, jnp.nan)
    if support(scenario.rupture).buried is not None:
        top, bottom = cast(OnRock, discrete).rock_at(grid.x)
        in_rock = jnp.where((top < -grid.z[:, None]) & (-grid.z[:, None] <= bottom), values[0, ..., :-1].mT, jnp.nan)
    in_water = Snapshots(grid.time, grid.x, grid.z, -surface / ocean.gravity, *fields)
    return replace(in_water, rock_velocity=in_rock), residual


_with_flow = Jitted(lambda *arguments: _snapshots(*arguments, flow=True))  # type: ignore[misc]
_pressure_only = Jitted(lambda *arguments: _snapshots(*arguments, flow=False))  # type: ignore[misc]


def default_span(scenario: Scenario) -> tuple[float, float]:
    """A range of x (m) that shows the floor, the rupture and the sensors."""
    places, depths = outline(scenario.bathymetry)
    parts = places, planning.within_reach(scenario).sensors.x, support(scenario.rupture).edges[0]
    marks = np.concatenate([np.ravel(part) for part in parts])
    margin = max(0.1 * np.ptp(marks), 3 * float(np.max(depths)))
    low, high = np.clip([marks.min() - margin, marks.max() + margin], *shores(scenario.bathymetry))
    return low, high


def _default_heights(scenario: Scenario, span: float) -> np.ndarray:
    """z (m) through the water and, if the source is in the rock, to well below that."""
    floor, buried = -np.max(outline(scenario.bathymetry)[1]), support(from_floor(scenario).rupture).buried
    if buried is None:
        return np.linspace(floor, 0, _GRID[1])
    below = np.linspace(floor - max(1.5 * buried.deepest, min(span / 6, 4 * buried.deepest)), floor - 1e-3, _GRID[1])
    return np.r_[below, np.linspace(floor, 0, _GRID[1] // 3)]


def _drawn(scenario: Scenario, z: Array) -> float:
    """m: how far the grid reaches below the shallowest floor."""
    return max(0.0, -1.001 * float(np.min(z) + np.min(known(outline(scenario.bathymetry)[1]))))  # type: ignore[arg-type]


def _axis(values: Any, name: str) -> Array:
    array = floats(values, name)
    if np.ndim(array) > 1 or not np.size(array):
        raise InputError(f"{name} has shape {np.shape(array)}. Give a number, or a list of at least one.")
    refuse(name, array, lambda a: ~np.isfinite(a), "Give a finite number.")
    return array.reshape(-1)


def _with_probes(scenario: Scenario, x: Array, y: float, at_each: bool = False) -> Scenario:
    """With sensors across the grid, so that its plan suits the grid. The closed form needs one `at_each` x."""
    if at_each:
        return replace(scenario, sensors=Sensors(x, None, y))
    low, high = np.clip([np.min(x), np.max(x)], *shores(scenario.bathymetry))
    probes = np.linspace(low, high, 50)
    # On the floor they would have the elements shrink towards every corner, which the eye does not need.
    z = -0.7 * depth_at(scenario.bathymetry, probes) if uses_elements(scenario) else None
    return replace(scenario, sensors=Sensors(probes, z, y))


def _warn_of_gaps(scenario: Scenario, found: Snapshots) -> None:
    x, (left, right) = np.asarray(found.x), shores(scenario.bathymetry)
    if missed := np.count_nonzero(np.isnan(np.asarray(found.elevation)[0]) & (left <= x) & (x <= right)):
        warnings.warn(
            f"{missed} of the grid's {x.size} values of x lie beyond the plan's elements, so their fields are NaN."
            " Leave out the plan, or narrow the grid.",
            AccuracyWarning,
            stacklevel=3,
        )


def snapshots(
    scenario: Scenario, times: Any, *, x: Any = None, z: Any = None, y: float = 0.0, flow: bool = True,
    plan: Plan | None = None,
) -> Snapshots:  # fmt: skip
    """Pressure, elevation, potential and velocity on a grid.

    Args:
        scenario: what to solve. Its sensors are not used, except to frame the default grid.
        times: (T,) s, within the scenario's duration.
        x, z: the grid, m. By default 640 by 48 points over the floor, the rupture and the sensors. For a source in the
            rock it is 320 by 64, and reaches below the source.
        y: the plane of the grid, m, for a rupture of finite length.
        flow: False leaves out the potential and the velocity, which is three times faster.
        plan: by default, one that is converged to the eye. On steps it must be made with `modes=N`, and the default is
            the paper's 31; 12 beyond 40 steps, which are then small; and more for a high cutoff.
            The work is shared over its `mesh`, at most 4 frequencies at a time, or its `chunk` if that is less.
    """
    check_scenario(scenario)
    times = _axis(times, "times")
    duration = scenario.time.duration
    refuse("times", times, lambda t: (t < 0) | (t > duration), f"Give seconds from 0 to the duration, {duration:g}.")
    buried = support(scenario.rupture).buried is not None
    x = np.linspace(*default_span(scenario), _GRID[0] // (1 + buried)) if x is None else _axis(x, "x")
    z = _default_heights(scenario, np.ptp(x)) if z is None else _axis(z, "z")
    refuse("z", z, lambda a: a > 0, "z is up from the surface, so give zero or less.")
    size = 8 * x.size * z.size * (4 if flow else 1) * (4 * times.size + 400)
    mesh = planning.numerics_of(plan).bands[0].batching.mesh if isinstance(plan, Plan) else None
    planning.require_memory(size, "These snapshots", "Use fewer times or points, or flow=False.", mesh)
    if plan is None:
        # Frequencies are needed only for the last time.
        time = replace(scenario.time, duration=max(float(np.max(times)), scenario.time.step))
        scenario = _with_probes(replace(scenario, time=time), x, y, planning.has_closed_form(scenario))
        try:
            plan = planning.plan_for_fields(scenario, _drawn(scenario, z) * buried)
        except InputError as error:
            raise InputError(f"{error} Or narrow the grid, which spans x = {np.min(x):g} to {np.max(x):g} m.") from None
    elif checked_plan(scenario, plan).tolerance is not None and not uses_elements(scenario):
        raise InputError("On steps, snapshots use plain matching. Make the plan with modes=N, or leave it out.")
    elif buried:
        values = planning.planned(plan)
        scenario = replace(scenario, sensors=_with_probes(values, x, y, planning.is_closed_form(plan)).sensors)
        plan = planning.for_columns(plan, scenario.sensors, _drawn(values, z))
    elif plan.wavenumbers > 1 and not is_traced((scenario, x, y)):
        plan = planning.for_other_sensors(plan, _with_probes(scenario, x, y))
    if planning.is_closed_form(plan):
        size += plan.memory * z.size / 64 * (3 if flow else 1)
        planning.require_memory(
            size, "These snapshots", "Use fewer points or a lower time.cutoff, or flow=False.", mesh
        )
    grid = Grid(times, x, z, floats(y, "y"))
    result, residual = (_with_flow if flow else _pressure_only)(scenario, grid, planning.numerics_of(plan))
    require_solved(residual)
    if not is_traced((scenario, result)):
        _warn_of_gaps(scenario, result)
    return result
