"""Maps of the slip on a fault."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from agw_jax.geography.geodesy import Line
from agw_jax.model.ruptures import Fault
from agw_jax.pictures.style import panels, title

if TYPE_CHECKING:
    from agw_jax.inversion.slip.result import Checkerboard, SlipFit


def _corners(table: Fault) -> np.ndarray:
    """(2, n, 4) m: x and y of each plane's corners, seen from above."""
    strike = np.radians(table.strike)[:, None]
    along = table.length[:, None] / 2 * np.array([-1, 1, 1, -1])
    # A vertical plane would vanish from the map, so it keeps a quarter of its width.
    across = (table.width * np.maximum(np.cos(np.radians(table.dip)), 0.25))[:, None] / 2 * np.array([-1, -1, 1, 1])
    sin, cos = np.sin(strike), np.cos(strike)
    return np.array([table.x[:, None] + along * sin + across * cos, table.y[:, None] + along * cos - across * sin])


def slip_figure(fit: "SlipFit", line: Line | None = None, board: "Checkerboard | None" = None) -> Figure:
    """Maps of the slip, its standard deviation, a checkerboard and what comes back of that.

    Args:
        line: on which the scenario lies. With it the maps are in degrees, and otherwise in x and y.
        board: by default `fit.checkerboard()`.
    """
    board, table = board or fit.checkerboard(), fit.subfaults
    x, y = _corners(table)
    x, y = line.to_lonlat(x, y) if line else (x / 1e3, y / 1e3)
    aspect = 1 / max(np.cos(np.radians(y.mean())), 0.1) if line else 1.0
    tall = aspect * np.ptp(y) / np.ptp(x)
    width = 2.6 if tall > 0.7 else 4.6
    figure, grid = panels(*((1, 4) if tall > 0.7 else (2, 2)), 0.8 * width * min(tall, 3) + 0.9, width)
    most, square = max(fit.slip.max(), fit.spread.max()), max(board.pattern.max(), board.recovered.max())
    maps = (
        (f"slip, Mw {fit.magnitude:.2f} ± {fit.magnitude_spread:.2f}", fit.slip, most),
        ("its standard deviation", fit.spread, most),
        ("checkerboard", board.pattern, square),
        (f"recovered, correlation {board.correlation:.2f}", board.recovered, square),
    )
    order, cells = np.argsort(-table.depth), list[Any]()  # the shallowest lie on top
    for axes, (name, values, top) in zip(grid.flat, maps, strict=True):
        outlines = list(np.stack([x, y], axis=-1)[order])
        cells.append(PolyCollection(outlines, array=values[order], cmap="YlOrRd", edgecolor="0.5", linewidth=0.3))
        cells[-1].set_clim(0, top)
        axes.add_collection(cells[-1])
        axes.autoscale_view()
        axes.set(aspect=aspect, xlabel="longitude (°E)" if line else "x (km)")
        title(axes, name)
    for axes in grid[:, 0]:
        axes.set_ylabel("latitude (°N)" if line else "y (km)")
    for pair, shown in zip(grid.reshape(2, 2), cells[::2], strict=True):
        figure.colorbar(shown, ax=pair, label="slip (m)", location="bottom" if tall > 0.7 else "right", shrink=0.7)
    return figure
