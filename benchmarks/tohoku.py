"""What horizontal motion, slopes, a coast and an elastic floor do to Tohoku; set AGW_JAX_DATA as for the tests."""

import importlib
import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import interpolate, optimize

import agw_jax as agw

from .harness import ROOT, isolated, show

CRUST_ON_MANTLE = agw.Rock(thickness=[7000], p_speed=[6300, 8000], s_speed=[3550, 4500], density=[2750, 3300])
SHORE = 20.0  # m: the depth at which the coast stands


def _to_the_shore(example, data: Path, profile: agw.Profile) -> agw.Profile:
    """The profile, led back along its line to the shore."""
    back = 100e3
    line = agw.Line(tuple(map(float, example.LINE.to_lonlat(-back))), example.LINE.start)
    shelf = agw.transect(data / example.GRID, line, swath=example.SWATH, land="trim")
    joined = agw.Profile(np.r_[shelf.distance[:-1] - back, profile.distance], np.r_[shelf.depth[:-1], profile.depth])
    return agw.cut_to_sea(joined, least_depth=SHORE)


def _simulate(scenario: agw.Scenario, tolerance: float) -> agw.Signals:
    return agw.simulate(scenario, agw.plan(scenario, tolerance), progress=False)


def _on_rock(example, scenario: agw.Scenario, signals: agw.Signals) -> agw.Signals:
    """The signals, delayed and scaled as an elastic floor delays and scales a 2-D wave that has come as far.

    With a finite source the sum along the strike must outrun the P waves, which would take hours.
    """
    middle, sensors = 150e3, scenario.sensors
    plane = replace(
        scenario,
        rupture=agw.Rupture(middle - 50e3, middle + 50e3, 1.0, 100.0, profile="half-cosine"),
        sensors=agw.Sensors(middle + np.hypot(sensors.x - middle, sensors.y)),
    )
    rigid, elastic = (np.asarray(_simulate(replace(plane, rock=rock), 1e-3).gauge) for rock in (None, CRUST_ON_MANTLE))
    seconds, traces = np.asarray(signals.time), []
    for trace, before, after in zip(signals.gauge, rigid, elastic, strict=True):
        since, wave = seconds - seconds[before.argmax()], interpolate.CubicSpline(seconds, before)
        near = (since >= example.WINDOW[0]) & (since <= example.WINDOW[1])
        (scale, delay), _ = optimize.curve_fit(
            lambda t, scale, delay, wave=wave: scale * wave(t - delay), seconds[near], after[near], (1.0, 10.0)
        )
        traces.append(scale * interpolate.CubicSpline(seconds, trace)(np.maximum(seconds - delay, 0)))
    return replace(signals, gauge=np.array(traces))


def experiments(data: Path) -> list[list[str]]:
    """The example's scenario, and that with one change at a time."""
    sys.path.insert(0, str(ROOT / "examples"))
    example = importlib.import_module("tohoku")
    agw.setup(cache=False)
    usual, records, _ = example.read_event(data)
    steps = agw.cut_into_steps(usual.bathymetry, usual.time.cutoff, steps=80, ocean=usual.ocean)
    coast = replace(_to_the_shore(example, data, usual.bathymetry), left="wall")
    scenarios = {
        "Slopes and horizontal motion": usual,
        "No horizontal motion": replace(usual, rupture=replace(usual.rupture, horizontal=False)),
        "80 steps, and so no horizontal motion": replace(usual, bathymetry=steps),
        "A coast": replace(usual, bathymetry=coast),
    }
    runs = {name: _simulate(scenario, example.TOLERANCE) for name, scenario in scenarios.items()}
    runs["An elastic floor, from 2-D"] = _on_rock(example, usual, next(iter(runs.values())))

    def row(name: str) -> list[str]:
        peaks, late, misfits = example.compare(runs[name], records).T
        columns = ("{:.0f}", 100 * peaks), ("{:+.0f}", late), ("{:.2f}", misfits), ("{:.3f}", [misfits.mean()])
        return [name, *(", ".join(map(form.format, values)) for form, values in columns)]

    return list(map(row, runs))


def run(_: Path) -> None:
    data = Path(os.environ.get("AGW_JAX_DATA", "")) / "tohoku2011"
    if not data.is_dir():
        sys.exit(f"There is no folder {data}. Set AGW_JAX_DATA to the folder that holds it; see docs/tohoku.md.")
    show(
        "Tohoku at DART 21418, 21401, 21413 and 21419",
        ["Model", "Peak, % of the record's", "Peak late by, s", "Misfit", "Mean"],
        isolated(2, experiments, data),
    )
