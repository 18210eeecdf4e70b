"""Where users wait, beside the first release: compiling, and a real earthquake, which needs AGW_JAX_DATA."""

import os
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import agw_jax as agw

from .harness import REFERENCE, TIMED, show, typical
from .releases import FIRST, timer


def tohoku() -> agw.Scenario | None:
    """The earthquake of 2011 on 80 steps at six gauges, or None without its files."""
    if not (data := os.environ.get("AGW_JAX_DATA")):
        return None
    text = Path(__file__).with_name("tohoku.toml").read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "tohoku.toml"
        path.write_text(text.replace("DATA_DIR", (Path(data).resolve() / "tohoku2011").as_posix()), encoding="utf-8")
        return agw.load_scenario(path)


def _earthquake(scenario: agw.Scenario, output: Path) -> list[tuple]:
    six, sixty, traces = (
        output / "tohoku.toml",
        output / "tohoku_60.toml",
        [output / f"{name}.npy" for name in ("now", "first")],
    )
    agw.save_scenario(scenario, six)
    offsets = 1500.0 * np.arange(10)[:, None]
    agw.save_scenario(
        replace(
            scenario,
            sensors=agw.Sensors((scenario.sensors.x + offsets).ravel(), y=(scenario.sensors.y - offsets).ravel()),
        ),
        sixty,
    )
    with timer() as now, timer(FIRST) as first, timer(cores=2) as both, timer(cores=2) as set_up:
        jobs = (now, six, traces[0]), (first, six, traces[1]), (now, sixty, None)
        rounds = [
            [job("run", path, tolerance=1e-2, save=save and str(save)) for job, path, save in jobs] for _ in range(3)
        ]
        # Two cores vary more, so they get more rounds.
        cores = [
            [job("run", six, tolerance=1e-2, setup=job is set_up) for job in (now, both, set_up)] for _ in range(8)
        ]
    (ours, theirs, many), (one, *shared) = typical(rounds[1:]), typical(cores[1:])
    got, before = map(np.load, traces)
    apart = np.max(np.linalg.norm(got - before, axis=-1) / np.linalg.norm(before, axis=-1), axis=1)
    return [
        ("Now, one core", ours, ""),
        (
            f"At {FIRST}",
            theirs,
            f"{theirs / ours:.3g} times as long; pressure, elevation and gauge differ by "
            + ", ".join(f"{a:.1e}" for a in apart),
        ),
        ("Two cores", shared[0], f"{one / shared[0]:.3g} times as fast"),
        ("Two cores, after setup()", shared[1], f"{one / shared[1]:.3g} times as fast"),
        ("Ten times the gauges", many, f"{many / ours:.3g} times as long"),
    ]


def _compiling(task: str) -> tuple[float, ...]:
    """Tracing and compiling under the user's own `jax.jit`, each in a fresh process."""
    times = []
    for commit, setup in (FIRST, False), (None, False), (None, True):
        with timer(commit) as seconds:
            times.append(seconds(task, REFERENCE / "shelf_constant.toml", setup=setup))
    return times[0], times[1], times[0] / times[1], times[2], times[0] / times[2]


def _steps(name: str) -> tuple[float, ...]:
    with timer() as now, timer(FIRST) as first:
        rounds = [[job("run", REFERENCE / f"{name}.toml") for job in (now, first)] for _ in range(32)]
    ours, theirs = typical(rounds[1:])
    return theirs, ours, theirs / ours, rounds[0][1], rounds[0][0]


def run(output: Path) -> None:
    if scenario := tohoku():
        show("Tohoku at tolerance 1e-2, warm", ("Job", "Time (s)", ""), _earthquake(scenario, output))
    header = "The shelf", f"At {FIRST} (s)", "Now (s)", "Ratio", "After setup() (s)", "Ratio"
    show(
        "Compiling, one core",
        header,
        ((name, *_compiling(task)) for name, task in (("Run", "compile"), ("Gradient", "gradient"))),
    )
    header = "Case", f"At {FIRST} (s)", "Now (s)", "Ratio", f"First call at {FIRST} (s)", "Now (s)"
    show("The paper's cases, one core, warm", header, ((name, *_steps(name)) for name in TIMED))
