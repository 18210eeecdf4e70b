"""What all figures share. They are plain `Figure` objects, so nothing touches pyplot or its settings."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from agw_jax.core.sources import Buried

MODEL, DATA, ACCENT, ROCK = "#1f5fa8", "0.55", "#d7301f", "#8a8378"
SEDIMENT = "#e8dcb5"
UNITS = {"pressure": ("kPa", 1e-3), "gauge": ("kPa", 1e-3), "elevation": ("m", 1.0)}


def panels(
    rows: int, columns: int, height: float = 1.35, width: float = 5.0, **options: Any
) -> tuple[Figure, np.ndarray]:
    """A figure and its axes (rows, columns)."""
    figure = Figure(figsize=(width * columns + 0.8, height * rows + 1.0), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def title(axes: Any, text: str) -> None:
    """A panel's title. It may hold users' names, which are never read as mathematics."""
    axes.set_title(text if len(text) <= 70 else text[:69] + "…", loc="left", fontsize="medium", parse_math=False)


def thin(count: int, figure_of: str = "sensors", most: int = 12) -> tuple[np.ndarray, str]:
    """The indices of the panels to show, and a note if some are left out."""
    shown = np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))
    return shown, f"{shown.size} of {count} {figure_of}" if shown.size < count else ""


def corners(source: Buried) -> np.ndarray:
    """(P, 5, 3) m: the closed outline of each plane in x, y and depth; or (P, 1, 3) for points."""
    centre = np.asarray(source.centre)[:, None]
    ways = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]])
    return centre if source.sides is None else centre + ways @ np.asarray(source.sides)


def draw_source(axes: Any, across: np.ndarray, up: np.ndarray) -> None:
    """Points (1, P) as stars, or the outlines (5, P) of planes."""
    if len(across) == 1:
        axes.plot(across[0], up[0], "*", color=ACCENT, markeredgecolor="black", markersize=12, zorder=4)
    else:
        axes.plot(across, up, color="black", linewidth=0.8, zorder=4)
