"""Tsunamis and acoustic-gravity waves from a moving sea floor.

The model is that of Pethiyagoda, Das and Meylan, "Time-domain pressure and surface wave propagation over generic
topography due to sea floor motion". Call `setup()` first, or turn on JAX's float64 yourself.

The public names are those listed here, and those of `agw_jax.waves` and `agw_jax.pictures`.
"""

import importlib
from typing import TYPE_CHECKING, Any

from agw_jax import waves
from agw_jax._version import __version__
from agw_jax.errors import AccuracyWarning, ConvergenceError, InputError, InputWarning
from agw_jax.files.earth_models import read_rock
from agw_jax.files.grids.profiles import read_profile
from agw_jax.files.grids.transect import transect
from agw_jax.files.records.formats import read_records
from agw_jax.files.sources.dtopo import read_dtopo
from agw_jax.files.sources.faults import read_subfaults
from agw_jax.files.sources.tensors import read_moment_tensors
from agw_jax.files.stored.responses import load_response, save_response
from agw_jax.files.stored.results import Result, load_result, save_result, save_signals
from agw_jax.files.stored.scenario_paths import check_paths
from agw_jax.files.stored.scenario_text import save_scenario
from agw_jax.files.stored.scenarios import load_scenario
from agw_jax.geography.geodesy import Line
from agw_jax.geography.paths import TravelTimes
from agw_jax.geography.placing import place_dtopo, place_moment_tensors, place_subfaults
from agw_jax.model.profile import Profile
from agw_jax.model.records import Record
from agw_jax.model.rock import Rock
from agw_jax.model.ruptures import Fault, GriddedRupture, MomentTensor, Rupture
from agw_jax.model.scenario import Bathymetry, Ocean, Scenario, Sensors, Time
from agw_jax.model.signals import Signals
from agw_jax.model.stepping import cut_into_steps, cut_to_sea
from agw_jax.planning import Plan, plan
from agw_jax.solving.convergence import Convergence, check_convergence
from agw_jax.solving.fields import Snapshots, snapshots
from agw_jax.solving.responses import Response, response
from agw_jax.solving.simulation import simulate
from agw_jax.solving.startup import setup

if TYPE_CHECKING:
    from agw_jax import pictures
    from agw_jax.inversion.fitting import fit
    from agw_jax.inversion.gridded.bayes import LinearInversion, linear_inversion
    from agw_jax.inversion.gridded.forecast import Posterior
    from agw_jax.inversion.misfit import Comparison, Misfit
    from agw_jax.inversion.results import Fit
    from agw_jax.inversion.sensitivity import Sensitivities, sensitivities
    from agw_jax.inversion.slip.fitting import fit_slip
    from agw_jax.inversion.slip.result import SlipFit
    from agw_jax.inversion.storage import load_fit, load_inversion

__all__ = [
    "AccuracyWarning", "Bathymetry", "Comparison", "Convergence", "ConvergenceError", "Fault", "Fit", "GriddedRupture",
    "InputError", "InputWarning", "Line", "LinearInversion", "Misfit", "MomentTensor", "Ocean", "Plan", "Posterior",
    "Profile", "Record", "Response", "Result", "Rock", "Rupture", "Scenario", "Sensitivities", "Sensors", "Signals",
    "SlipFit", "Snapshots", "Time", "TravelTimes", "__version__", "check_convergence", "check_paths", "cut_into_steps",
    "cut_to_sea", "fit", "fit_slip", "linear_inversion", "load_fit", "load_inversion", "load_response", "load_result",
    "load_scenario", "pictures", "place_dtopo", "place_moment_tensors", "place_subfaults", "plan", "read_dtopo",
    "read_moment_tensors", "read_profile", "read_records", "read_rock", "read_subfaults", "response", "save_response",
    "save_result", "save_scenario", "save_signals", "sensitivities", "setup", "simulate", "snapshots", "transect",
    "waves",
]  # fmt: skip

# These bring in optax, SciPy or Matplotlib, which take longer to import than a scenario does to solve.
_ON_FIRST_USE = {
    ".inversion.fitting": ("fit",),
    ".inversion.results": ("Fit",),
    ".inversion.misfit": ("Comparison", "Misfit"),
    ".inversion.sensitivity": ("Sensitivities", "sensitivities"),
    ".inversion.gridded.bayes": ("LinearInversion", "linear_inversion"),
    ".inversion.gridded.forecast": ("Posterior",),
    ".inversion.slip.fitting": ("fit_slip",),
    ".inversion.slip.result": ("SlipFit",),
    ".inversion.storage": ("load_fit", "load_inversion"),
}


def __getattr__(name: str) -> Any:
    if name == "pictures":
        return importlib.import_module(".pictures", __name__)
    for module, names in _ON_FIRST_USE.items():
        if name in names:
            return getattr(importlib.import_module(module, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
