"""The paper's figure: the surface above a map of the pressure in the water. Still, and as a movie."""

from collections.abc import Callable, Sequence
from pathlib import Path
from subprocess import CalledProcessError
from typing import Any

import numpy as np
from matplotlib import animation
from matplotlib.colors import Normalize, to_rgb
from matplotlib.figure import Figure
from matplotlib.image import NonUniformImage

from agw_jax.errors import InputError
from agw_jax.files.atomic import as_os_error, staged_file
from agw_jax.model.floors import depth_at, outline, shores
from agw_jax.model.rock import Rock, thickest, thickness_at
from agw_jax.model.ruptures import support
from agw_jax.model.scenario import Scenario
from agw_jax.model.signals import refuse_batch
from agw_jax.pictures.style import ACCENT, MODEL, ROCK, SEDIMENT, title
from agw_jax.solving.fields import Snapshots


def _filled(pressure: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Rows from the surface down, with the last wet value carried on below, so that colour meets the drawn floor."""
    downward = pressure[np.argsort(-z)]
    last_wet = np.maximum.accumulate(np.where(np.isnan(downward), 0, np.arange(z.size)[:, None]))
    return np.take_along_axis(downward, last_wet, axis=0) / 1e3


def _limit(values: np.ndarray) -> float:
    """Half the range of a centred colour scale, which a few extreme cells do not wash out."""
    sizes = np.abs(values[np.isfinite(values)])
    return float(max(np.percentile(sizes, 99.9), 0.3 * sizes.max())) / 1e3 if sizes.any() else 1.0


def _draw_layers(rock: Rock, axes: Any, x: np.ndarray, floor: np.ndarray, bottom: float) -> None:
    """Each layer in its own shade, darker downwards, and named by its shear speed."""
    if rock.distance is not None:
        bends = np.union1d(x, np.clip(np.asarray(rock.distance) / 1e3, x[0], x[-1]))
        x, floor = bends, np.interp(bends, x, floor)
    tops = np.pad(np.cumsum(thickness_at(rock, 1e3 * x), axis=0), [(1, 0), (0, 0)]) / 1e3
    for top, shade, speed in zip(tops, np.linspace(0.15, 1, len(tops) + 1)[1:], np.ravel(rock.s_speed), strict=True):
        colour = (1 - shade) * np.array(to_rgb(SEDIMENT)) + shade * np.array(to_rgb(ROCK))
        axes.fill_between(
            x, floor - top, bottom, facecolor=colour, edgecolor="0.3", linewidth=0.4, zorder=2, label=f"{speed:g}"
        )
    axes.legend(
        title="shear speed (m/s)",
        loc="lower right",
        ncols=min(len(tops), 6),
        fontsize="x-small",
        title_fontsize="x-small",
    )


def _draw_floor(scenario: Scenario, above: Any, below: Any, span: tuple[float, float], bottom: float) -> None:
    left, right = (np.ravel(ends) / 1e3 for ends in np.broadcast_arrays(*support(scenario.rupture)[:2]))
    coast = shores(scenario.bathymetry) / 1e3
    marks = np.r_[left, right, outline(scenario.bathymetry)[0] / 1e3, span[0] - 1, span[1] + 1]
    marks = np.unique(np.clip(marks, *coast))
    # Each stretch is drawn from just inside its ends, which suits a step and a slope alike.
    x = np.stack([marks[:-1] + 1e-9, marks[1:] - 1e-9], axis=1)
    moving = ((x[:, :1] > left) & (x[:, :1] < right)).any(axis=1)
    floor = -depth_at(scenario.bathymetry, 1e3 * x) / 1e3
    if scenario.rock is None:
        below.fill_between(x.ravel(), floor.ravel(), bottom - 1, color=ROCK, linewidth=0, zorder=2)
    else:
        _draw_layers(scenario.rock, below, x.ravel(), floor.ravel(), bottom - 1)
    for wall, inland in zip(coast, (span[0] - 1, span[1] + 1), strict=True):
        if np.isfinite(wall):
            below.axvspan(wall, inland, color=ROCK, linewidth=0, zorder=2)
    heights = np.where(moving[:, None], floor, np.nan)
    below.plot(x.ravel(), heights.ravel(), color=ACCENT, linewidth=3, solid_capstyle="butt", zorder=3)
    for end in left.min(), right.max():
        above.axvline(end, color=ACCENT, linestyle=":", linewidth=1)


def _section(figure: Any, scenario: Scenario, frames: Snapshots, limit: float, height: float) -> Callable[..., None]:
    """Draw one section, and return the function that shows a frame in it."""
    x, z, pressure = np.asarray(frames.x) / 1e3, np.asarray(frames.z), np.asarray(frames.pressure)
    above, below = figure.subplots(2, 1, sharex=True, height_ratios=(1, 2))
    (surface,) = above.plot(x, np.zeros_like(x), color=MODEL, linewidth=1)
    above.set(xlim=(x.min(), x.max()), ylabel="surface (m)", ylim=(-1.1 * height, 1.1 * height))
    span, bottom = (x.min(), x.max()), 1.07 * z.min() / 1e3
    if scenario.rock is not None:  # room for the layers, up to half the picture
        bottom += max(bottom, 0.15 * bottom - float(np.sum(thickest(scenario.rock))) / 1e3)
    image = NonUniformImage(below, interpolation="bilinear", cmap="RdBu_r", norm=Normalize(-limit, limit))
    image.set_in_layout(False)
    below.add_image(image)
    _draw_floor(scenario, above, below, span, bottom)
    below.set(xlabel="x (km)", ylabel="z (km)", xlim=span, ylim=(bottom, z.max() / 1e3))
    bar = figure.colorbar(image, ax=below, label="pressure (kPa)", pad=0.01, aspect=12, extend="both")
    bar.ax.yaxis.set_label_coords(6.5, 0.5)  # so that stacked sections have one width

    def show(frame: int, label: str | None = None) -> None:
        surface.set_ydata(np.asarray(frames.elevation)[frame])
        image.set_data(np.sort(x), np.sort(z) / 1e3, _filled(pressure[frame], z)[::-1, np.argsort(x)])
        title(above, label or f"t = {float(frames.time[frame]):.5g} s")

    return show


def _require_one_run(frames: Snapshots) -> None:
    if np.ndim(frames.pressure) > 3:
        refuse_batch("frames", "pressure", np.shape(frames.pressure))


def section_figure(scenario: Scenario, frames: Snapshots, labels: Sequence[str] | None = None) -> Figure:
    """One section for each time, each with its own colour scale. The rupture is red and the floor grey."""
    _require_one_run(frames)
    count = len(frames.time)
    if count > 12:
        raise InputError(f"There are {count} times, and a figure holds 12. Choose fewer, or use save_movie.")
    figure = Figure(figsize=(10, 3.1 * count), layout="constrained")
    height = float(np.nanmax(np.abs(frames.elevation))) or 1.0
    for frame, part in enumerate(figure.subfigures(count, 1, squeeze=False).flat):
        show = _section(part, scenario, frames, _limit(np.asarray(frames.pressure)[frame]), height)
        show(frame, labels[frame] if labels else None)
    return figure


def movie_writer(path: str | Path, rate: int = 15) -> animation.AbstractMovieWriter:
    """The writer for a path's suffix."""
    suffix = Path(path).suffix.lower()
    if suffix == ".gif":
        return animation.PillowWriter(fps=rate)
    if suffix != ".mp4":
        raise InputError(f"{path}: a movie must end in .gif or .mp4.")
    if not animation.FFMpegWriter.isAvailable():
        raise InputError(f"{path}: an MP4 needs ffmpeg, which is not on the PATH. Install it, or write a .gif.")
    return animation.FFMpegWriter(fps=rate)


def save_movie(
    scenario: Scenario,
    frames: Snapshots,
    path: str | Path,
    *,
    rate: int = 15,
    progress: Callable[[], Any] | None = None,
) -> None:
    """Write the frames as a .gif, or as an .mp4 where ffmpeg is installed, at `rate` a second on one colour scale."""
    _require_one_run(frames)
    writer = movie_writer(path, rate)
    figure = Figure(figsize=(10, 3.6), dpi=90, layout="constrained")
    limit, height = _limit(np.asarray(frames.pressure)), float(np.nanmax(np.abs(frames.elevation))) or 1.0
    show = _section(figure, scenario, frames, limit, height)
    show(0)
    figure.draw_without_rendering()
    figure.set_layout_engine(None)  # laying out every frame is slow, and makes the picture tremble
    with staged_file(path) as scratch, as_os_error(scratch, CalledProcessError), writer.saving(figure, scratch, dpi=90):
        for frame in range(len(frames.time)):
            show(frame)
            writer.grab_frame()
            if progress:
                progress()
