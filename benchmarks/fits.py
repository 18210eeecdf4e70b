"""Whether fits find the truth from poor starts, and whether their error bars are as wide as they should be."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import agw_jax as agw

from . import poor_starts
from .harness import REFERENCE, isolated, show
from .releases import SECOND, package

STARTS = 20
TIMED = {"slope": 6, "ridge": 6, "trench": 6, "coast": 20}  # the earlier release takes minutes where it fails
DRAWS = 200
NOISES = {"White": 1, "Correlated over 7 samples": 7}
SEDIMENT = ["rock.thickness", "rock.s_speed[0]"]


def _trials(commit: str | None, sea: str, count: int) -> list[dict[str, float]]:
    with package(commit) as environment:
        words = [sys.executable, "-P", poor_starts.__file__, sea, *map(str, range(count))]
        return list(map(json.loads, subprocess.check_output(words, env=environment, text=True).splitlines()))


def _counts(trials: list[dict[str, float]]) -> tuple[str, int]:
    found = sum(t["converged"] and t["whole"] and t["off"] < 5 for t in trials)
    return f"{found} of {len(trials)}", sum(t["converged"] and t["off"] >= 5 for t in trials)


def from_poor_starts(sea: str) -> tuple[object, ...]:
    new, old = _trials(None, sea, STARTS), _trials(SECOND, sea, TIMED[sea])
    whole, first, before = (float(np.median([t["seconds"] for t in trials])) for trials in (new, new[: len(old)], old))
    return sea, *_counts(new), max(t["starts"] for t in new), whole, *_counts(old), first / before


def scores(sea: str, width: int, draws: int) -> np.ndarray:
    """(draws, n): the misses, in standard errors, of fits from the truth; infinite for one that did not converge."""
    case, found = poor_starts.SEAS[sea], []
    for seed in range(1000, 1000 + draws):
        records = poor_starts.noisy_records(sea, seed, width)
        fit = agw.fit(case.truth, records, list(case.poor), tolerance=1e-2, progress=False)
        found.append((fit.values - poor_starts.true_values(case)) / fit.errors + (0 if fit.converged else np.inf))
    return np.array(found)


def coverage(sea: str, noise: str) -> tuple[object, ...]:
    held = np.abs(misses := scores(sea, NOISES[noise], DRAWS)) < 1.96
    each = held.mean(axis=0)
    return sea, noise, f"{held.mean():.1%}", f"{each.min():.1%} to {each.max():.1%}", int(np.isinf(misses[:, 0]).sum())


def sediment(seconds: int, draws: int, tolerance: float = 1e-2) -> tuple[np.ndarray, np.ndarray, int]:
    """Errors and misses (draws, 2), over the Cramér–Rao bound; and how many fits converged in the whole band."""
    truth = agw.load_scenario(REFERENCE / "rock" / "fine_sediment.toml")
    truth = replace(truth, time=replace(truth.time, duration=seconds))
    time, *traces = np.loadtxt(REFERENCE / "rock" / "fine_sediment.csv", delimiter=",", skiprows=1)[: seconds + 1].T
    clean = np.array(traces[:3])
    levels = 0.05 * np.sqrt(np.mean(clean**2, axis=1, keepdims=True))
    slopes = agw.sensitivities(truth, SEDIMENT, agw.plan(truth, tolerance))
    design = (slopes.pressure / levels).reshape(2, -1)
    bound = np.sqrt(np.diag(np.linalg.inv(design @ design.T)))
    rock = replace(truth.rock, thickness=1.08 * truth.rock.thickness, s_speed=[0.92, 1] * truth.rock.s_speed)
    fits = []
    for seed in range(draws):
        noisy = clean + levels * np.random.default_rng(seed).standard_normal(clean.shape)
        rows = zip(truth.sensors.labels, noisy, levels[:, 0], strict=True)
        records = [agw.Record(name, time, trace, noise=level) for name, trace, level in rows]
        fits.append(agw.fit(replace(truth, rock=rock), records, SEDIMENT, tolerance=tolerance, progress=False))
    errors, misses = np.array([[fit.errors, fit.values - slopes.values] for fit in fits]).swapaxes(0, 1) / bound
    return errors, misses, sum(fit.converged and fit.band > truth.time.cutoff for fit in fits)


def against_the_bound(seconds: int) -> tuple[object, ...]:
    errors, misses, whole = sediment(seconds, 20)
    return seconds, whole, float(np.median(errors)), float(errors.max()), float(np.sqrt(np.mean(misses**2)))


def run(_: Path) -> None:
    counts = "Found, in the whole band", "Converged while 5 errors off"
    header = "Sea", *counts, "Most starts", "Median (s)", *(f"{SECOND}: {c}" for c in counts), f"Time over {SECOND}'s"
    show("Poor starts, on one core", header, map(from_poor_starts, poor_starts.SEAS))
    header = "Sea", "Noise", "95% intervals that hold the truth", "By parameter", "Not converged"
    show(f"{DRAWS} draws of noise", header, (isolated(1, coverage, s, n) for s in ("slope", "coast") for n in NOISES))
    header = "Record (s)", "Of 20, in the whole band", "Median error", "Greatest error", "Rms miss"
    show("A sediment, over the Cramér–Rao bound", header, (isolated(1, against_the_bound, s) for s in (50, 120)))
