"""What the sensors record, in time and in frequency."""

import numpy as np
from matplotlib.figure import Figure

from agw_jax.model.floors import depth_at
from agw_jax.model.rock import level_at, thickest
from agw_jax.model.scenario import Scenario
from agw_jax.model.signals import Signals, require_one_run
from agw_jax.pictures.style import MODEL, UNITS, panels, thin, title
from agw_jax.waves import resonances


def _places(scenario: Scenario) -> list[str]:
    sensors = scenario.sensors
    x, y, z = np.broadcast_arrays(np.ravel(sensors.x), 0.0 if sensors.y is None else sensors.y, sensors.heights())
    return [
        f"{name}: x = {x[i] / 1e3:.4g} km" + (f", y = {y[i] / 1e3:.4g} km" if y[i] else "")
        + (", on the floor" if sensors.on_floor[i] else f", z = {z[i]:g} m")
        for i, name in enumerate(sensors.labels)
    ]  # fmt: skip


def traces_figure(scenario: Scenario, signals: Signals) -> Figure:
    """Pressure and elevation at each sensor, for up to 12 of them."""
    require_one_run(signals, scenario)
    shown, note = thin(len(signals.names))
    figure, grid = panels(shown.size, 2, sharex=True)
    places = _places(scenario)
    for row, sensor in zip(grid, shown, strict=True):
        for axes, kind in zip(row, ("pressure", "elevation"), strict=True):
            unit, scale = UNITS[kind]
            axes.plot(signals.time, scale * np.asarray(getattr(signals, kind))[sensor], color=MODEL, linewidth=0.7)
            axes.set(ylabel=f"{kind}\n({unit})", xlim=(0, signals.time[-1]))
        title(row[0], places[sensor])
    for axes in grid[-1]:
        axes.set_xlabel("time (s)")
    figure.suptitle(note)
    return figure


def _spectrogram(trace: np.ndarray, step: float, top: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Times, frequencies up to `top`, and the power in Pa²/Hz (frequency, time)."""
    size = int(np.clip(2.5 * np.sqrt(trace.size / (top * step)), 4, max(4, trace.size // 2)))
    window, hop = np.hanning(size + 2)[1:-1], max(1, trace.size // 300)
    # Before the start all is quiet, but the end is a cut, so no window reaches over it.
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(trace, (size // 2, 0)), size)[::hop]
    frequency = np.fft.rfftfreq(4 * size, step)
    power = 2 * step * np.abs(np.fft.rfft(frames * window, 4 * size)) ** 2 / (window**2).sum()
    return step * hop * np.arange(len(frames)), frequency[frequency <= top], power[:, frequency <= top].T


def spectrogram_figure(scenario: Scenario, signals: Signals) -> Figure:
    """The pressure's power against time and frequency, with the resonances of the sea at each sensor dashed."""
    require_one_run(signals, scenario)
    shown, note = thin(len(signals.names))
    columns = 1 + (shown.size > 3)
    figure, grid = panels(-(-shown.size // columns), columns, height=2.0)
    time, places = scenario.time, _places(scenario)
    top = min(1.3 * time.cutoff, 0.5 / time.step)
    depths, rock = depth_at(scenario.bathymetry, np.ravel(scenario.sensors.x)), scenario.rock
    crossing = depths.max() / np.min(scenario.ocean.sound_speed)
    crossing += 0 if rock is None else np.sum(thickest(rock) / np.ravel(rock.p_speed)[:-1])
    count = int(min(2 * top * crossing + 1, 40))
    spectra = [_spectrogram(np.asarray(signals.pressure)[sensor], time.step, top) for sensor in shown]
    loudest = 10 * np.log10(max(power.max() for *_, power in spectra) + 1e-30)
    lowest = np.inf
    for axes, sensor, (times, frequency, power) in zip(grid.flat, shown, spectra, strict=False):
        level = 10 * np.log10(power + 1e-30)
        image = axes.pcolormesh(times, frequency, level, vmin=loudest - 70, vmax=loudest, cmap="magma", rasterized=True)
        below = rock and level_at(rock, np.ravel(scenario.sensors.x)[sensor])
        for cutoff in np.asarray(resonances(depths[sensor], count, scenario.ocean, below)):
            axes.axhline(cutoff, color="cyan", linestyle="--", linewidth=0.7)
            lowest = min(lowest, cutoff)
        axes.set(xlabel="time (s)", ylabel="frequency (Hz)", ylim=(0, top), xlim=(0, times[-1]))
        title(axes, places[sensor])
    for axes in grid.flat[shown.size :]:
        axes.set_visible(False)
    figure.colorbar(image, ax=grid, label="power of the pressure (dB re 1 Pa²/Hz)", aspect=40)
    marked = "cut-offs of the acoustic modes" if rock is None else "resonances of the water on the rock"
    heading = f"Dashed: the {marked} at each sensor's depth" if lowest < top else f"The {marked} lie above this band"
    figure.suptitle(heading + f" ({note})" * bool(note), fontsize="medium")
    return figure
