"""Checking a scenario's line against the grid that it was cut from."""

import warnings
from pathlib import Path

from agw_jax.errors import InputWarning
from agw_jax.files.grids.formats import open_grid
from agw_jax.geography.geodesy import Line
from agw_jax.geography.paths import TravelTimes, follow_paths
from agw_jax.model.checks import check_scenario
from agw_jax.model.scenario import Scenario


def check_paths(
    scenario: Scenario, grid_path: str | Path, line: Line, *, variable: str | None = None, positive: str | None = None,
    unit: str | None = None, crs: str | None = None,
) -> TravelTimes:  # fmt: skip
    """Find the travel time to each sensor, and warn where the line cannot stand for the sea.

    The geodesic from the middle of the source to the sensor is followed on the grid. It should cross no land, and a
    long wave should arrive within a twentieth of the waves' period of its time in the model. A scenario file that names
    a grid makes this check.

    Args:
        line: on which the scenario's x and y lie.
        variable, positive, unit, crs: as for `transect`.
    """
    check_scenario(scenario, float64=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # what is odd about the grid was said when the line was cut
        with open_grid(grid_path, variable=variable, positive=positive, unit=unit, crs=crs) as grid:
            cell = grid.cell_size((line.start[1] + line.end[1]) / 2)
            times, doubts = follow_paths(scenario, line, grid.sample, cell)
    for doubt in doubts:
        warnings.warn(doubt, InputWarning, stacklevel=2)
    return times
