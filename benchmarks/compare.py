"""Time against error, beside the spectral-element peer and the paper's own method."""

import time
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

import agw_jax as agw

from . import paper_method
from .harness import REFERENCE, TIMED, case, isolated, show, warm
from .reference_case import stored_errors
from .sem import leapfrog, peer

OURS, PLAIN, PEER, PAPERS = "agw_jax", "agw_jax, plain matching", "spectral elements", "the paper's method"


class Point(NamedTuple):
    solver: str
    setting: str
    seconds: float
    error: float


def table_of(signals: agw.Signals) -> np.ndarray:
    return np.column_stack([signals.time, *signals.columns().values()])


def error_of(name: str, signals: agw.Signals) -> float:
    return float(stored_errors(REFERENCE / f"{name}.toml", table_of(signals)).max())


def _ours(name: str, solver: str, rounds: int, option: str, *values: Any) -> list[Point]:
    """The whole scenario is an argument of the compiled program, so nothing about the sea is done beforehand."""
    scenario = case(name)
    calls = [partial(agw.simulate, scenario, agw.plan(scenario, **{option: value}), progress=False) for value in values]
    runs = zip(values, warm(*calls, rounds=rounds), calls, strict=True)
    return [Point(solver, f"{option} {value:g}", taken, error_of(name, call())) for value, taken, call in runs]


def _points(name: str) -> list[Point]:
    path = REFERENCE / f"{name}.toml"
    points = _ours(name, OURS, 15, "tolerance", 1e-2, 1e-3, 1e-4)
    if leapfrog.available():
        points += [Point(PEER, f"degree {run['mesh'][0]}", run["seconds"], run["error"]) for run in peer.runs(path)]
    points += _ours(name, PLAIN, 1, "modes", 31, 61)
    with threadpool_limits(1):
        began = time.perf_counter()
        table = paper_method.solve(path, 31, 3e-2)
    return [*points, Point(PAPERS, "modes 31", time.perf_counter() - began, float(stored_errors(path, table).max()))]


def _plot(results: dict[str, list[Point]], path: Path) -> None:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    for axes, (name, points) in zip(figure.subplots(1, 2, sharex=True, sharey=True), results.items(), strict=True):
        for solver, style in (OURS, "o-"), (PLAIN, "s-"), (PEER, "^"), (PAPERS, "D"):
            own = sorted((point.seconds, point.error) for point in points if point.solver == solver)
            axes.loglog(*np.reshape(own, (-1, 2)).T, style, label=solver)
        axes.set(title=name, xlabel="time (s)", ylabel="error of the worst trace")
        axes.label_outer()
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=100)


def machine() -> str:
    return f"{jax.devices()[0].device_kind}, JAX {jax.__version__}"


def run(output: Path) -> None:
    print(f"Device: {isolated(1, machine)}")
    results = {}
    for name in TIMED:
        points = results[name] = isolated(1, _points, name)
        good = [point.seconds for point in points if point.solver == PEER and point.error <= peer.GOOD_ENOUGH]
        rows = (
            (p.solver, p.setting, p.seconds, f"{p.error:.1e}", min(good, default=np.nan) / p.seconds) for p in points
        )
        show(f"{name}, one core, warm", ("Solver", "Setting", "Time (s)", "Error", "Peer's time over this"), rows)
    _plot(results, output / "error_against_time.png")
