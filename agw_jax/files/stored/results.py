"""Results: `signals.csv` for any tool, and `result.nc` with everything."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from agw_jax.files.atomic import staged_file
from agw_jax.files.stored.netcdf import Variable, read_dataset, write_dataset
from agw_jax.model.checks import check_scenario
from agw_jax.model.floors import depth_at
from agw_jax.model.scenario import Scenario
from agw_jax.model.signals import ERROR, TRACES, Signals, held, require_one_run, require_solved
from agw_jax.planning import Plan
from agw_jax.solving.convergence import Convergence


@dataclass(frozen=True)
class Result:
    """A stored run: its scenario, its signals, and the file's attributes, such as "plan" and "convergence"."""

    scenario: Scenario
    signals: Signals
    attributes: dict[str, Any]


def save_signals(signals: Signals, path: str | Path, *, all_signals: bool = False) -> None:
    """Write the columns `time`, each `pressure_NAME` and each `elevation_NAME`, in SI.

    With `all_signals`, each `gauge_NAME` and each `floor_NAME` follow.
    """
    require_one_run(signals)
    require_solved(signals.residual, signals.pressure, signals.elevation)
    columns = {"time": np.asarray(signals.time)} | signals.columns(held(signals)[: None if all_signals else 2])
    with staged_file(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        # The prefixes keep a spreadsheet from taking a sensor's name for a number or a formula.
        csv.writer(file, lineterminator="\n").writerow(columns)
        np.savetxt(file, np.column_stack(list(columns.values())), "%.10g", ",")


def save_result(
    scenario: Scenario, signals: Signals, path: str | Path, *, plan: Plan | None = None,
    convergence: Convergence | None = None, warnings: Sequence[str] = (),
) -> None:  # fmt: skip
    """Write a NetCDF file that opens in xarray, with units, the scenario, and what is known of its accuracy."""
    require_one_run(signals, scenario)
    check_scenario(scenario, float64=False)
    require_solved(signals.residual, signals.pressure, signals.elevation, signals.gauge)
    sensors, bathymetry = scenario.sensors, scenario.bathymetry
    x = np.ravel(sensors.x)
    floor = -depth_at(bathymetry, x)
    places = {
        "x": x,
        "y": 0.0 if sensors.y is None else sensors.y,
        "z": np.where(sensors.on_floor, floor, sensors.heights()),
    }
    variables: dict[str, Variable] = {
        "time": (("time",), signals.time, {"units": "s"}),
        "sensor": (("sensor",), signals.names, {}),
    }
    variables |= {name: (("sensor",), np.broadcast_to(a, x.shape), {"units": "m"}) for name, a in places.items()}
    for name in held(signals):
        variables[name] = ("sensor", "time"), getattr(signals, name), TRACES[name] | {"coordinates": "x y z"}
    if signals.error is not None:
        variables["error"] = ("sensor",), signals.error, ERROR
    attributes = {
        "residual": float(signals.residual),
        "plan": str(plan or "not recorded"),
        "convergence": str(convergence or "not checked"),
        "warnings": "\n".join(warnings) or "none",
    }
    write_dataset(path, "result", scenario, variables, attributes)


def load_result(path: str | Path) -> Result:
    """Read a `result.nc`."""
    with read_dataset(path, "result") as (scenario, variables, attributes):
        traces = {name: variables[name] for name in ("time", "pressure", "elevation", "gauge")}
        traces |= {
            "floor": variables.get("floor"),
            "error": variables.get("error"),
            "cutoff": np.asarray(scenario.time.cutoff),
        }
        signals = Signals(**traces, residual=np.asarray(attributes["residual"]), names=tuple(variables["sensor"]))  # type: ignore[arg-type]
        return Result(scenario, signals, attributes)
