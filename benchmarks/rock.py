"""The elastic floor: its errors, and its time beside the second release and a dense solver in NumPy."""

import contextlib
import io
import resource
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import jax
import numpy as np
from threadpoolctl import threadpool_limits

import agw_jax as agw

from .element_cases import ROCK, SLOPES, SPECFEM, errors
from .fem import peer, reference
from .harness import energy, isolated, show, typical, warm
from .releases import SECOND, timer

# The peer's element length in wavelengths, with which its error is like ours or larger.
PEER_SIZES = {"half_space": 0.6, "japan": 0.6, "layers": 0.6, "tsunami": 0.35}
RIGID = [path for path in SLOPES if path.stem in ("ramp", "japan_sound", "japan_tsunami", "sound_channel")]


def _peer(path: Path) -> tuple[float, float]:
    """Its time and its error, which leaves out the yield."""
    case, stored = reference.Case(path), np.loadtxt(path.with_suffix(".csv"), delimiter=",", skiprows=1)
    with threadpool_limits(1), contextlib.redirect_stdout(io.StringIO()):
        began = time.perf_counter()
        table = peer.solve(case, 4, 7, PEER_SIZES[path.stem])
        taken = time.perf_counter() - began
    got, truth = table[np.rint(stored[:, 0] / case.step).astype(int), 1:], stored[:, 1 : table.shape[1]]
    return taken, float(np.max(np.linalg.norm(got - truth, axis=0) / np.linalg.norm(truth, axis=0)))


def _against_second(path: Path, tolerance: float | None = None) -> tuple:
    with timer() as now, timer(SECOND) as second:
        rounds = [[each("run", path, tolerance=tolerance) for each in (now, second)] for _ in range(10)]
    ours, theirs = typical(rounds[1:])
    return path.stem, tolerance or "default", ours, theirs, theirs / ours


def _errors(path: Path, tolerance: float | None = None) -> tuple:
    scenario = agw.load_scenario(path)
    signals = agw.simulate(scenario, agw.plan(scenario, tolerance))
    found = errors(path, signals)
    worst = [[error for name, error in found.items() if name.startswith("yield") == kind] for kind in (False, True)]
    texts = (f"{max(each):.1e}" if each else "" for each in (*worst, signals.error.tolist()))
    return path.stem, tolerance or "default", *texts


def _costs(path: Path) -> tuple:
    """XLA drops the estimate from a program that does not return it."""
    scenario = agw.load_scenario(path)
    plan, loose = agw.plan(scenario), agw.plan(scenario, 1e-2)
    programs = (
        lambda sea: agw.simulate(sea, plan),
        lambda sea: replace(agw.simulate(sea, plan), error=None),
        lambda sea: agw.simulate(sea, loose),
        jax.grad(partial(energy, plan=plan)),
    )
    one, bare, cheap, gradient = warm(*(partial(jax.jit(program), scenario) for program in programs), rounds=21)
    theirs, error = _peer(path) if path.stem in PEER_SIZES else (None, None)
    beside = (f"{error:.1e}", theirs / one) if theirs else ("", "")
    return path.stem, one, f"{1 - bare / one:.0%}", cheap / one, gradient / one, *beside


def _memory(path: Path, gradient: bool, setup: bool) -> float:
    """GB: the peak of a process that compiles and calls one program. Most is the compiler's, which `setup` tunes."""
    if setup:
        agw.setup(cores=1, cache=False)
    scenario = agw.load_scenario(path)
    program = partial(energy if gradient else agw.simulate, plan=agw.plan(scenario))
    jax.block_until_ready(jax.jit(jax.grad(program) if gradient else program)(scenario))
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def run(_: Path) -> None:
    cases = [(SPECFEM, 1e-2), *((path, None) for path in ROCK)]
    header = "Case", "Tolerance", "Error", "Of the yield", "Estimate"
    show("Errors on rock", header, (isolated(1, _errors, *case) for case in [*cases, (SPECFEM, None)]))
    earlier = [case for case in cases if case[0].stem != "wedge"] + [(path, None) for path in RIGID]
    header = "Case", "Tolerance", "Time (s)", f"At {SECOND} (s)", "Ratio"
    show("One core, warm", header, (_against_second(*case) for case in earlier))
    header = "Case", "Time (s)", "The estimate's share", "tolerance=1e-2, in runs", "A gradient, in runs"
    paths = [path for path in ROCK if path.stem in PEER_SIZES] + RIGID[:2]
    show("What else costs", (*header, "The peer's error", "The peer, in runs"), (isolated(1, _costs, p) for p in paths))
    ways = (False, True), (True, True), (False, False), (True, False)
    rows = ((path.stem, *(isolated(1, _memory, path, *way) for way in ways)) for path in paths)
    show("The peak of memory (GB)", ("Case", "A run", "A gradient", "A run, no setup", "A gradient, no setup"), rows)
