"""The result of a linear inversion: the floor's motion, and a forecast of the tsunami."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from agw_jax.files.stored.netcdf import Contents
from agw_jax.inversion.results import Stored
from agw_jax.model.ruptures import GriddedRupture, source_as
from agw_jax.model.scenario import Scenario

_BAND_95 = 1.959964
_AXES = {
    "mean": ("interval", "x"), "spread": ("interval", "x"), "uplift": ("x",), "uplift_spread": ("x",),
    "forecast": ("forecast_x", "time"), "forecast_spread": ("forecast_x", "time"), "forecast_x": ("forecast_x",),
}  # fmt: skip
_FACTS = {"amplitude": float, "noise_factor": float, "status": str, "message": str}


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Stored):
    """What the records say of the floor's motion in K intervals on X cells, and of the surface at Q places.

    Attributes:
        rupture: the mean motion, ready to simulate.
        mean, spread: (K, X) m: the rise in each interval, and its standard deviation.
        uplift, uplift_spread: (X,) m: the same for the final uplift.
        time: (T,) s, of the forecast.
        forecast, forecast_spread: (Q, T) m: the elevation's mean and standard deviation.
        amplitude: m: the prior's standard deviation of the final uplift, as given or as chosen from the records.
        noise_factor: by how much the residuals exceed the stated noise; the standard deviations allow for it.
        status: "converged"; or "unexplained", if the residuals are more than twice the stated noise, or the motion
            that fits the records is mostly one that they barely see.
        message: the same in words.
        scenario: the inversion's, with that rupture.
        forecast_x: (Q,) m.
    """

    rupture: GriddedRupture
    mean: np.ndarray
    spread: np.ndarray
    uplift: np.ndarray
    uplift_spread: np.ndarray
    time: np.ndarray
    forecast: np.ndarray
    forecast_spread: np.ndarray
    amplitude: float
    noise_factor: float
    status: str = ""
    message: str = ""
    scenario: Scenario = None  # type: ignore[assignment]
    forecast_x: np.ndarray = None  # type: ignore[assignment]

    @property
    def band(self) -> tuple[np.ndarray, np.ndarray]:
        """(Q, T) m each: the lower and upper ends of the forecast's 95% credible band."""
        return self.forecast - _BAND_95 * self.forecast_spread, self.forecast + _BAND_95 * self.forecast_spread

    @property
    def converged(self) -> bool:
        """Whether the model explains the records."""
        return self.status == "converged"

    def __repr__(self) -> str:
        peak, deviation = (a.flat[np.abs(self.forecast).argmax()] for a in (self.forecast, self.forecast_spread))
        return f"<Posterior {self.status}: peak {peak:.3g} ± {deviation:.2g} m, noise factor {self.noise_factor:.3g}>"

    def _contents(self) -> Contents:
        edges = self.rupture.x_edges
        variables = {name: (axes, getattr(self, name), {"units": "m"}) for name, axes in _AXES.items()} | {
            "x": (("x",), (edges[1:] + edges[:-1]) / 2, {"units": "m", "long_name": "middle of the cell"}),
            "interval": (("interval",), self.rupture.time[:-1], {"units": "s", "long_name": "start of the interval"}),
            "time": (("time",), self.time, {"units": "s"}),
        }
        return Contents("posterior", self.scenario, variables, {name: getattr(self, name) for name in _FACTS})


def stored_posterior(scenario: Scenario, variables: dict[str, Any], attributes: dict[str, Any]) -> Posterior:
    """From what `Posterior.save` wrote."""
    grid = source_as(scenario.rupture, GriddedRupture, "A stored posterior lies on a grid")
    facts: dict[str, Any] = {name: kind(attributes[name]) for name, kind in _FACTS.items()}
    return Posterior(grid, scenario=scenario, **{n: variables[n] for n in (*_AXES, "time")}, **facts)
