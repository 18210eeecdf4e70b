"""Derivatives of every signal by every parameter, with their names."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from agw_jax import planning
from agw_jax.errors import InputError, suggest
from agw_jax.inversion.model import Model
from agw_jax.inversion.parameters import Parameters, field_names, value_of
from agw_jax.model.pytree import require_untraced
from agw_jax.model.records import SIGNALS
from agw_jax.model.scenario import Scenario
from agw_jax.model.signals import require_solved
from agw_jax.planning import Plan
from agw_jax.solving.simulation import checked_plan

_NOT_BY_DEFAULT = (
    "rupture.x_edges",
    "rupture.y_edges",
    "ocean.gravity",
    "ocean.density",
    "ocean.sound_speed_depths",
    "bathymetry.distance",
    "rock.distance",
)


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """Derivatives of the signals at S sensors and T times by n parameters.

    Attributes:
        parameters: their names, such as "rupture.uplift" or "bathymetry.depths[2]".
        values, units: (n,) of the parameters.
        sensors: their names.
        time: (T,) s.
        pressure, elevation, gauge: (n, S, T), in Pa or m for each unit of the parameter.
        residual: the solver's, as in `Signals`. One above 1e-8 raises `ConvergenceError`.
    """

    parameters: tuple[str, ...]
    values: np.ndarray
    units: tuple[str, ...]
    sensors: tuple[str, ...]
    time: np.ndarray
    pressure: np.ndarray
    elevation: np.ndarray
    gauge: np.ndarray
    residual: float = math.nan

    def of(self, signal: str, parameter: str) -> np.ndarray:
        """(S, T): the derivative of "pressure", "elevation" or "gauge" by one parameter."""
        for word, choices in (signal, SIGNALS), (parameter, self.parameters):
            if word not in choices:
                raise InputError(f"{word!r} is not among these sensitivities. {suggest(word, choices)}")
        return getattr(self, signal)[self.parameters.index(parameter)]

    def to_xarray(self) -> Any:
        """An `xarray.Dataset` on the axes parameter, sensor and time."""
        import xarray

        axes = "parameter", "sensor", "time"
        units = {
            name: {"units": f"{'m' if name == 'elevation' else 'Pa'} per unit of the parameter"} for name in SIGNALS
        }
        labels: dict[str, Any] = {
            "parameter": list(self.parameters),
            "sensor": list(self.sensors),
            "time": ("time", self.time, {"units": "s"}),
        }
        labels |= {"value": ("parameter", self.values), "unit": ("parameter", list(self.units))}
        return xarray.Dataset({name: (axes, getattr(self, name), units[name]) for name in SIGNALS}, labels)


def sensitivities(
    scenario: Scenario, parameters: str | Iterable[str] | None = None, plan: Plan | None = None
) -> Sensitivities:
    """Differentiate every signal, in forward mode: each parameter costs about two runs.

    Args:
        parameters: whole fields, such as "rupture.left", or entries, such as "bathymetry.depths[1:3]". By default
            all of the rupture, the steps or the profile's depths, the sound speed and the rock.
    """
    require_untraced(scenario, "sensitivities")
    plan = checked_plan(scenario, plan)
    if parameters is None:
        wanted = (
            name for name in field_names(scenario) if name not in _NOT_BY_DEFAULT and not name.startswith("sensors")
        )
        parameters = [name for name in wanted if np.isfinite(value_of(scenario, name)).any()]
    chosen = Parameters.choose(scenario, parameters)
    values, time, sensors = chosen.get(scenario), scenario.time, scenario.sensors.labels
    size = 48 * values.size * len(sensors) * time.samples
    planning.require_memory(
        size, f"The sensitivities to {values.size} parameters", "Name fewer parameters.", on_host=True
    )
    slopes, residuals = zip(*(part for (part,) in Model(scenario, chosen, plan).slopes([values])), strict=True)
    require_solved(residual := float(np.max(residuals)), *slopes)
    pressure, elevation, gauge = np.concatenate(slopes).swapaxes(0, 1)
    times = time.step * np.arange(time.samples)
    return Sensitivities(chosen.names, values, chosen.units, sensors, times, pressure, elevation, gauge, residual)
