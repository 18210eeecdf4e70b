"""Two asperities under ten gauges, whose records are made with four times the subfaults that they are inverted on."""

from dataclasses import replace

import numpy as np
from scipy import interpolate

import agw_jax as agw

LENGTH, WIDTH, DIP = 240e3, 120e3, np.radians(14)
FLOOR = agw.Profile([-100e3, 0, 120e3, 200e3], [2500, 2500, 5000, 4500])
GAUGES = agw.Sensors(
    1e3 * np.array([-60, -40, 20, 30, 60, 90, 100, 170, 190, 220]),
    y=1e3 * np.array([70, -60, 10, -100, 90, -40, 150, -130, 30, 110]),
)
TIME = agw.Time(1500, 15, 0.006)
FAR, EARLY = "s1", 44.0  # the gauge that the wave reaches last, at 1110 s; and 4% of that


def true_slip(along, down):
    """Two unequal asperities, in shares of the fault's length and width."""
    first = 9 * np.exp(-(((along - 0.3) / 0.17) ** 2) - ((down - 0.35) / 0.3) ** 2)
    return first + 5 * np.exp(-(((along - 0.75) / 0.14) ** 2) - ((down - 0.65) / 0.25) ** 2)


def fault(columns, rows, spacing):
    """A thrust that dips towards −x from 120 km, with the true slip."""
    along, down = (a.ravel() for a in np.meshgrid((np.arange(columns) + 0.5) / columns, (np.arange(rows) + 0.5) / rows))
    return agw.Fault(
        120e3 - down * WIDTH * np.cos(DIP), (along - 0.5) * LENGTH, 6e3 + down * WIDTH * np.sin(DIP), LENGTH / columns,
        WIDTH / rows, 180, 14, 90, true_slip(along, down), 40, np.arange(-120e3, 201e3, spacing),
        np.arange(-240e3, 241e3, spacing),
    )  # fmt: skip


FINE, COARSE = fault(16, 8, 6.4e3), fault(8, 4, 8e3)
MEAN_SLIP = FINE.slip.reshape(4, 2, 8, 2).mean(axis=(1, 3)).ravel()
MAGNITUDE = (np.log10(4e10 * LENGTH * WIDTH * FINE.slip.mean()) - 9.1) / 1.5
START = agw.Scenario(agw.cut_into_steps(FLOOR, TIME.cutoff, steps=4), replace(COARSE, slip=0.0), GAUGES, TIME)


def noisy(signals, seed, share=0.1):
    random, time, traces = np.random.default_rng(seed), np.asarray(signals.time), np.asarray(signals.gauge)
    traces = traces + share * traces.std(axis=1, keepdims=True) * random.standard_normal(traces.shape)
    return [agw.Record(name, time, trace, "gauge") for name, trace in zip(signals.names, traces, strict=True)]


def run(scenario, tolerance=1e-2):
    return agw.simulate(scenario, agw.plan(scenario, tolerance))


def fine_signals():
    """Four times the subfaults, finer cells, and other steps."""
    return run(replace(START, bathymetry=agw.cut_into_steps(FLOOR, TIME.cutoff, steps=6), rupture=FINE), 5e-2)


def coarse_signals(early=0.0):
    """Of a slip that is uniform on each subfault. The far gauge's record comes `early` seconds before the model."""
    signals = run(replace(START, rupture=replace(COARSE, slip=MEAN_SLIP), time=replace(TIME, duration=1560)), 5e-2)
    time, traces = TIME.step * np.arange(TIME.samples), np.asarray(signals.gauge)
    shifts = early * (np.array(signals.names) == FAR)
    traces = [interpolate.CubicSpline(signals.time, a)(time + shift) for a, shift in zip(traces, shifts, strict=True)]
    return replace(signals, time=time, gauge=np.array(traces))


def scores(fits):
    """By how many standard deviations each fit misses the slip of each subfault."""
    return np.array([(fit.slip - MEAN_SLIP) / fit.spread for fit in fits])
