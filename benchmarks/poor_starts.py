"""Fits from poor starts, for whichever agw_jax is first on the path. It uses only what d2af6ef has.

Usage: python poor_starts.py SEA SEED... It prints one line of JSON for each seed.
"""

import json
import os
import sys
import time
import warnings
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import jax
import numpy as np

import agw_jax as agw


class Sea(NamedTuple):
    """A true scenario, what its sensors record, and a poor value for each free parameter."""

    truth: agw.Scenario
    signal: str
    poor: dict[str, float]


def _seas() -> dict[str, Sea]:
    slope = agw.Scenario(
        agw.Profile([-20e3, 0, 20e3, 40e3, 48e3, 56e3, 80e3], [4200, 4000, 3400, 2800, 2100, 2400, 1600]),
        agw.Rupture.running(2e3, 30e3, 1.5, 8.0, 2200.0, onset=5.0, profile="half-cosine"),
        agw.Sensors([-18e3, 13e3, 36e3, 52e3, 70e3]), agw.Time(150, 0.5, 0.25), agw.Ocean(1500.0),
    )  # fmt: skip
    running = {"rupture.left[0]": -6e3, "rupture.right[15]": 40e3, "rupture.uplift": 0.8, "rupture.rise_time": 14.0}
    running |= {"rupture.speed": 3200.0, "rupture.onset": 1.0}
    trench = agw.Scenario(
        agw.Bathymetry([-12e3, 6e3, 31e3], [4600, 6200, 3300, 1900]),
        agw.Rupture(-4e3, 17e3, 2.0, 11.0, 9.0, "parabolic"),
        agw.Sensors([-45e3, -20e3, 24e3, 50e3]), agw.Time(200, 1, 0.16),
    )  # fmt: skip
    patch = {"rupture.left": -11e3, "rupture.right": 26e3, "rupture.uplift": 1.1, "rupture.rise_time": 17.0}
    coast = agw.Scenario(
        agw.Profile([-40e3, -15e3, 10e3, 45e3], [600, 2300, 4900, 4400], left="wall"),
        agw.Rupture([-14e3, 3e3], [-2e3, 21e3], [-0.7, 1.8], 12.0, [16.0, 6.0], "half-cosine"),
        agw.Sensors([-27e3, -6e3, 28e3, 60e3], [None, None, -1200, None]), agw.Time(180, 1, 0.14),
        agw.Ocean([1530, 1485, 1540], sound_speed_depths=[0, 1000, 5000]),
    )  # fmt: skip
    two = {"rupture.uplift[0]": -0.2, "rupture.uplift[1]": 1.0, "rupture.onset[0]": 9.0, "rupture.onset[1]": 11.0}
    two |= {"rupture.left[0]": -21e3, "rupture.right[1]": 30e3, "rupture.rise_time": 19.0}
    return {
        "slope": Sea(slope, "gauge", running),
        "ridge": Sea(slope, "gauge", running | {"bathymetry.depth[4]": 2600.0}),
        "trench": Sea(trench, "pressure", patch | {"rupture.onset": 3.0, "bathymetry.depths[2]": 3900.0}),
        "coast": Sea(coast, "pressure", two),
    }


SEAS = _seas()


def _place(name: str) -> tuple[str, str, int]:
    path, _, index = name.rstrip("]").partition("[")
    return *path.split("."), int(index or 0)


def true_values(sea: Sea) -> np.ndarray:
    return np.array([np.ravel(getattr(getattr(sea.truth, a), b))[i] for a, b, i in map(_place, sea.poor)])


def with_value(scenario: agw.Scenario, name: str, value: float) -> agw.Scenario:
    part, field, index = _place(name)
    values = np.array(getattr(getattr(scenario, part), field))
    values.flat[index] = value
    return replace(scenario, **{part: replace(getattr(scenario, part), **{field: values})})


def poor_start(sea: Sea, seed: int) -> agw.Scenario:
    """The sea's own for even seeds. For odd ones each value is 0.5 to 1.25 times as far off, on either side."""
    random, start = np.random.default_rng([seed, 1]), sea.truth
    for (name, poor), true in zip(sea.poor.items(), true_values(sea), strict=True):
        share = random.uniform(0.5, 1.25) * random.choice([-1, 1]) if seed % 2 else 1.0
        if name in ("rupture.left[0]", "rupture.right[15]") and sea.truth.rupture.speed is not None:
            share = abs(share)  # an outer edge cannot pass its narrow patch's inner one
        in_proportion = any(word in name for word in ("rise_time", "speed", "depth", "uplift"))
        start = with_value(
            start, name, true * (poor / true) ** share if in_proportion else true + share * (poor - true)
        )
    return start


@cache
def _clean(name: str) -> agw.Signals:
    return jax.device_get(agw.simulate(SEAS[name].truth, progress=False))


def noisy_records(name: str, seed: int, width: int = 1) -> list[agw.Record]:
    """With noise of 10% of each trace's rms: white, or smoothed over a window of so many samples."""
    signals, signal = _clean(name), SEAS[name].signal
    clean, window = getattr(signals, signal), np.hanning(width + 2)[1:-1]
    white = np.random.default_rng(seed).standard_normal((len(clean), clean.shape[1] + width - 1))
    noise = np.array([np.convolve(row, window / np.linalg.norm(window), "valid") for row in white])
    traces = clean + 0.1 * np.sqrt(np.mean(clean**2, axis=1, keepdims=True)) * noise
    return [
        agw.Record(sensor, signals.time, trace, signal) for sensor, trace in zip(signals.names, traces, strict=True)
    ]


def trial(name: str, seed: int) -> dict[str, float]:
    """How one fit ends: `off` is its greatest distance from the truth, in standard errors."""
    sea, records = SEAS[name], noisy_records(name, seed)
    began = time.process_time()
    fit = agw.fit(poor_start(sea, seed), records, list(sea.poor), tolerance=1e-2, progress=False)
    off = np.where(np.isfinite(fit.errors), np.abs(fit.values - true_values(sea)) / fit.errors, np.inf).max()
    found = {"seed": seed, "converged": fit.converged, "whole": fit.band > sea.truth.time.cutoff, "off": float(off)}
    return found | {"seconds": time.process_time() - began, "starts": getattr(fit, "starts", 1)}


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:1])
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore")  # wild values on the way are remarked on
    for word in sys.argv[2:]:
        print(json.dumps(trial(sys.argv[1], int(word))), flush=True)
