"""What records resolve: fits and forecasts on spectral-element records, slip, and sampling."""

import subprocess
import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np

import agw_jax as agw

from . import slip_case
from .harness import PAPER, REFERENCE, ROOT, case, isolated, show
from .sem.remake import remake

FREE = ["rupture.left", "rupture.right", "rupture.uplift", "rupture.rise_time"]


def _full_traces(path: Path, folder: Path) -> Path:
    """The stored references are thinned, so the records are made again, once; that takes minutes for each."""
    table = folder / f"{path.stem}.csv"
    if not table.exists():
        print(f"making {table}", file=sys.stderr)
        remake(path, folder, full=True)
    return table


def _noisy(clean: list[agw.Record], random: np.random.Generator) -> list[agw.Record]:
    """The pressure records alone, with noise of 5% of each one's rms."""
    return [
        replace(r, values=r.values + random.normal(0, 0.05 * np.sqrt(np.mean(r.values**2)), r.time.size))
        for r in clean
        if r.signal == "pressure"
    ]


def _fit(scenario: agw.Scenario, records: list[agw.Record], free: list[str]) -> tuple[agw.Fit, float]:
    began = time.perf_counter()
    return agw.fit(scenario, records, free, progress=False, mesh=jax.devices()), time.perf_counter() - began


def _truth(scenario: agw.Scenario) -> np.ndarray:
    return np.concatenate([getattr(scenario.rupture, name.split(".")[1]) for name in FREE])


def _far_starts(name: str, table: Path) -> tuple[object, ...]:
    scenario, clean, misses, times = case(name), agw.read_records(table), [], []
    truth = _truth(scenario)
    scale = np.r_[[truth[1] - truth[0]] * 2, truth[2:]]
    for seed in range(10):
        random = np.random.default_rng(seed)
        start = truth + scale * [0.5, 0.5, 0.4, 0.4] * random.uniform(-1, 1, 4)
        rupture = agw.Rupture(*start, profile=scenario.rupture.profile)
        fit, taken = _fit(replace(scenario, rupture=rupture), _noisy(clean, random), FREE)
        misses.append(np.abs((fit.values - truth) / scale).max() if fit.converged else np.inf)
        times.append(taken)
    return name, sum(miss < 0.01 for miss in misses), f"{max(misses):.2%}", times[0], float(np.median(times[1:]))


def _depths(name: str, table: Path, seed: int) -> tuple[object, ...]:
    scenario, random = case(name), np.random.default_rng(seed)
    truth = scenario.bathymetry.depths
    sea = agw.Bathymetry(scenario.bathymetry.edges, truth * np.r_[1, random.choice([0.95, 1.05], 4), 1])
    start = replace(scenario, bathymetry=sea, rupture=replace(scenario.rupture, uplift=0.8))
    fit, taken = _fit(start, _noisy(agw.read_records(table), random), ["bathymetry.depths[1:5]", "rupture.uplift"])
    misses = np.abs(fit.values / np.r_[truth[1:5], scenario.rupture.uplift] - 1)
    return name, seed, fit.converged, f"{misses[:4].max():.4%}", f"{misses[4]:.2%}", taken


def _slip() -> list[tuple[object, ...]]:
    found = agw.fit_slip(slip_case.START, slip_case.noisy(fine := slip_case.fine_signals(), 0), tolerance=0.1)
    coarse, early = slip_case.coarse_signals(), slip_case.coarse_signals(slip_case.EARLY)
    cases = {
        "Four times the subfaults, and other steps": (fine, None),
        "The same subfaults": (coarse, None),
        "And a far gauge 4% early": (early, None),
        "With its delay free": (early, {slip_case.FAR: (0, 40)}),
        "With every delay free": (early, (0, 20)),
    }
    rows: list[tuple[object, ...]] = []
    for name, (signals, delays) in cases.items():
        with warnings.catch_warnings(record=True, action="always") as caught:
            fits = [found.refit(slip_case.noisy(signals, seed), delays=delays) for seed in range(25)]
        late = [fit.record_delays[f"gauge_{slip_case.FAR}"] for fit in fits]
        rows.append((
            name, f"{max(abs(fit.magnitude - slip_case.MAGNITUDE) for fit in fits):.3f}",
            min(float(np.corrcoef(fit.slip, slip_case.MEAN_SLIP)[0, 1]) for fit in fits),
            f"{np.mean(np.abs(slip_case.scores(fits)) < 1.96):.0%}", len(caught),
            f"{np.mean(late):.1f} ± {np.std(late):.1f}",
        ))  # fmt: skip
    return rows


def run(output: Path) -> None:
    tables = {name: _full_traces(REFERENCE / f"{name}.toml", output) for name in PAPER}
    header = "Case", "Of 10, within 1%", "Worst miss", "First fit, with compiling (s)", "Later fits (s)"
    show("Far starts, two cores", header, (isolated(2, _far_starts, name, tables[name]) for name in PAPER))
    header = "Case", "Seed", "Converged", "Worst depth", "Uplift", "Time, with compiling (s)"
    rows = (isolated(2, _depths, name, tables[name], seed) for name in PAPER[:2] for seed in range(2))
    show("The four inner depths from 5% off, with the uplift", header, rows)
    header = "Records", "Worst miss of the magnitude", "Least correlation", "95% intervals that hold", "Warnings"
    show(f"Slip of Mw {slip_case.MAGNITUDE:.2f}, 25 draws of noise", (*header, "Delay (s)"), isolated(2, _slip))
    print("\nNUTS beside a fit\n", flush=True)
    subprocess.run([sys.executable, ROOT / "examples" / "sample_rupture.py", "-o", output], check=True)
    example = ROOT / "examples" / "early_warning.py"
    records = _full_traces(example.with_suffix(".toml"), output)
    print("\nEarly warning\n", flush=True)
    subprocess.run([sys.executable, example, "--records", records, "-o", output], check=True)
