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
from agw_jax.model.floors import depth_at, from_floor, outline, shores
from agw_jax.model.rock import Rock, faces_at, thickest, thickness_at
from agw_jax.model.ruptures import support
from agw_jax.model.scenario import Scenario
from agw_jax.model.signals import refuse_batch
from agw_jax.pictures.style import ACCENT, MODEL, ROCK, SEDIMENT, corners, draw_source, title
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


def _draw_sensors(scenario: Scenario, axes: Any, span: tuple[float, float]) -> None:
    sensors, x = scenario.sensors, np.ravel(scenario.sensors.x) / 1e3
    z = np.where(sensors.on_floor, -depth_at(scenario.bathymetry, sensors.x), sensors.heights()) / 1e3
    inside = (span[0] <= x) & (x <= span[1])
    axes.plot(x[inside], z[inside], "^", color="gold", markeredgecolor="black", zorder=4, clip_on=False)


def _image(figure: Any, axes: Any, colours: str, limit: float, label: str) -> NonUniformImage:
    image = NonUniformImage(axes, interpolation="bilinear", cmap=colours, norm=Normalize(-limit, limit))
    image.set_in_layout(False)
    axes.add_image(image)
    tall = axes.get_gridspec().get_height_ratios()[axes.get_subplotspec().rowspan[0]]  # all bars have one width
    bar = figure.colorbar(image, ax=axes, label=label, pad=0.01, aspect=6 * tall, extend="both")
    bar.ax.yaxis.set_label_coords(6.5, 0.5)  # so that stacked sections have one width
    return image


def _rock_panel(figure: Any, axes: Any, scenario: Scenario, frames: Snapshots, scaled_to: Any) -> Callable[[int], None]:
    """Draw the rock's velocity, and return the function that shows a frame of it."""
    source, rock = support(from_floor(scenario).rupture).buried, scenario.rock
    assert source is not None and rock is not None
    columns = np.argsort(frames.x)
    x, z = np.asarray(frames.x)[columns], np.asarray(frames.z)
    faces = -faces_at(rock, x, depth_at(scenario.bathymetry, x)) / 1e3
    rows = np.argsort(z)[: np.count_nonzero(z / 1e3 < faces[0].max())]
    velocity = 1e3 * np.asarray(frames.rock_velocity)[:, rows][..., columns]
    limit = np.nanpercentile(np.abs(velocity[scaled_to]), 98) or 1.0  # the source itself would outshine its waves
    image = _image(figure, axes, "PuOr_r", limit, "upward velocity (mm/s)")
    axes.fill_between(x / 1e3, faces[0], 0, facecolor="white", edgecolor="black", linewidth=0.6, zorder=2)
    axes.plot(x / 1e3, faces[1:].T, color="0.3", linewidth=0.5, linestyle="--")
    along, _, down = corners(source).T
    above = depth_at(scenario.bathymetry, source.centre[:, 0] if source.flat else along)
    draw_source(axes, along / 1e3, -(above + down) / 1e3)
    axes.set(xlabel="x (km)", ylabel="rock: z (km)", ylim=(z.min() / 1e3, faces[0].max()))
    return lambda frame: image.set_data(x / 1e3, z[rows] / 1e3, _filled(1e3 * velocity[frame], -z[rows]))


def _shows_rock(frames: Snapshots) -> bool:
    return frames.rock_velocity is not None and bool(np.isfinite(frames.rock_velocity).any())


def _section(figure: Any, scenario: Scenario, frames: Snapshots, scaled_to: Any, height: float) -> Callable[..., None]:
    """Draw one section with colours `scaled_to` these frames, and return the function that shows a frame in it."""
    x, z, pressure = np.asarray(frames.x) / 1e3, np.asarray(frames.z), np.asarray(frames.pressure)
    ratios = (1, 1.3, 2) if _shows_rock(frames) else (1, 2)
    above, below, *under = figure.subplots(len(ratios), 1, sharex=True, height_ratios=ratios)
    (surface,) = above.plot(x, np.zeros_like(x), color=MODEL, linewidth=1)
    above.set(xlim=(x.min(), x.max()), ylabel="surface (m)", ylim=(-1.1 * height, 1.1 * height))
    span, bottom = (x.min(), x.max()), 1.07 * z.min() / 1e3
    image = _image(figure, below, "RdBu_r", _limit(pressure[scaled_to]), "pressure (kPa)")
    if under:
        show_rock = _rock_panel(figure, under[0], scenario, frames, scaled_to)
        floor = -depth_at(scenario.bathymetry, 1e3 * np.sort(x)) / 1e3
        dry = (np.sort(x) < (coast := shores(scenario.bathymetry) / 1e3)[0]) | (np.sort(x) > coast[1])
        below.fill_between(np.sort(x), floor * ~dry, bottom := floor.min(), color=ROCK, linewidth=0, zorder=2)
    else:
        if scenario.rock is not None:  # room for the layers, up to half the picture
            bottom += max(bottom, 0.15 * bottom - float(np.sum(thickest(scenario.rock))) / 1e3)
        _draw_floor(scenario, above, below, span, bottom)
        below.set_xlabel("x (km)")
    _draw_sensors(scenario, below, span)
    below.set(ylabel="water: z (km)" if under else "z (km)", xlim=span, ylim=(bottom, min(z.max() / 1e3, 0)))

    def show(frame: int, label: str | None = None) -> None:
        surface.set_ydata(np.asarray(frames.elevation)[frame])
        image.set_data(np.sort(x), np.sort(z) / 1e3, _filled(pressure[frame], z)[::-1, np.argsort(x)])
        if under:
            show_rock(frame)
        title(above, label or f"t = {float(frames.time[frame]):.5g} s")

    return show


def _require_one_run(frames: Snapshots) -> None:
    if np.ndim(frames.pressure) > 3:
        refuse_batch("frames", "pressure", np.shape(frames.pressure))


def section_figure(scenario: Scenario, frames: Snapshots, labels: Sequence[str] | None = None) -> Figure:
    """One section for each time, with its own colour scale. The rupture is red, the floor grey and the sensors gold.

    A source in the rock adds a panel of the rock's velocity, with the source drawn in it.
    """
    _require_one_run(frames)
    count = len(frames.time)
    if count > 12:
        raise InputError(f"There are {count} times, and a figure holds 12. Choose fewer, or use save_movie.")
    figure = Figure(figsize=(10, (4.6 if _shows_rock(frames) else 3.1) * count), layout="constrained")
    height = float(np.nanmax(np.abs(frames.elevation))) or 1.0
    for frame, part in enumerate(figure.subfigures(count, 1, squeeze=False).flat):
        show = _section(part, scenario, frames, frame, height)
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
    figure = Figure(figsize=(10, 5 if _shows_rock(frames) else 3.6), dpi=90, layout="constrained")
    show = _section(figure, scenario, frames, slice(None), float(np.nanmax(np.abs(frames.elevation))) or 1.0)
    show(0)
    figure.draw_without_rendering()
    figure.set_layout_engine(None)  # laying out every frame is slow, and makes the picture tremble
    with staged_file(path) as scratch, as_os_error(scratch, CalledProcessError), writer.saving(figure, scratch, dpi=90):
        for frame in range(len(frames.time)):
            show(frame)
            writer.grab_frame()
            if progress:
                progress()
