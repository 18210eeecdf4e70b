"""A scenario on the Earth."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from agw_jax.files.grids.formats import open_grid
from agw_jax.geography.geodesy import Line
from agw_jax.model.ruptures import Source, support
from agw_jax.model.scenario import Scenario
from agw_jax.pictures.style import SEDIMENT, corners, draw_source
from agw_jax.solving.compiling import Jitted

_CELLS = 150  # along each side of a map of patches


@Jitted
def _motion(source: Source) -> Any:
    return source._motion()


def _final_uplift(source: Source, half_length: float) -> tuple[np.ndarray, ...]:
    """Edges along x and y, and the uplift (X, Y) between them, m. A source with no end is cut at `half_length`."""
    motion = _motion(source)
    left, right, uplift = map(np.asarray, (motion.left, motion.right, motion.uplift))
    y = np.array([-half_length, half_length]) if motion.y_edges is None else np.asarray(motion.y_edges)
    if uplift.ndim == 3:
        return np.r_[left, right[-1]], y, uplift.sum(axis=0)

    def cut(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        edges = np.linspace(low.min(), high.max(), _CELLS + 1)
        middles = (edges[1:] + edges[:-1]) / 2
        return edges, (low[:, None] <= middles) & (middles < high[:, None])

    (x_edges, across), (y_edges, along) = cut(left, right), cut(*np.broadcast_to(y, (left.size, 2)).T)
    return x_edges, y_edges, (uplift * across).T @ along


def draw_map(axes: Axes, scenario: Scenario, grid_path: str | Path, line: Line, **grid_options: Any) -> None:
    """Draw the sea floor, the final uplift or a source in the rock, the line and the sensors, in degrees.

    Args:
        line: on which the scenario's x and y lie.
        grid_options: `variable`, `positive`, `unit` and `crs`, as for `transect`.
    """
    sensors = scenario.sensors
    if (buried := support(scenario.rupture).buried) is None:
        x, y, uplift = _final_uplift(scenario.rupture, line.length / 4)
        cells = line.to_lonlat(x[:, None], y)
    else:
        cells = line.to_lonlat(*corners(buried).T[:2])
    track = line.to_lonlat(np.linspace(0, line.length, 50))
    places = line.to_lonlat(np.ravel(sensors.x), 0.0 if sensors.y is None else sensors.y)
    held = [np.concatenate([np.ravel(part[axis]) for part in (cells, track, places)]) for axis in (0, 1)]
    lon, lat = (np.linspace(a.min() - 0.1 * np.ptp(a), a.max() + 0.1 * np.ptp(a), 500) for a in held)
    lat = np.clip(lat, -90, 90)
    with open_grid(grid_path, **grid_options) as grid:
        depth = -grid.sample(lon, lat[:, None])
    greys = colormaps["Greys"].with_extremes(under=SEDIMENT)
    extent, deepest = (lon[0], lon[-1], lat[0], lat[-1]), np.max(depth, initial=1.0, where=np.isfinite(depth))
    axes.imshow(depth, greys, vmin=0, vmax=2 * deepest, origin="lower", extent=extent, interpolation="nearest")
    if buried is None:
        most = np.abs(uplift).max() or 1.0
        moved = np.ma.masked_less(np.abs(uplift), 0.03 * most) * np.sign(uplift)
        image = axes.pcolormesh(*cells, moved, cmap="RdBu_r", vmin=-most, vmax=most)
        axes.figure.colorbar(image, ax=axes, label="final uplift (m)", shrink=0.6)
    else:
        draw_source(axes, *cells)
    axes.plot(*track, color="black", linewidth=1)
    axes.plot(*places, "^", color="gold", markeredgecolor="black", markersize=8)
    for name, *place in list(zip(sensors.labels, *places, strict=True))[:30]:
        axes.annotate(name, tuple(place), (0, 8), textcoords="offset points", ha="center", parse_math=False)
    axes.set(xlabel="longitude (°E)", ylabel="latitude (°N)", aspect=1 / max(np.cos(np.radians(lat.mean())), 0.1))
