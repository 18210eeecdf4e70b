"""What several test files share."""

import os
import re
import subprocess
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest

import agw_jax as agw
from agw_jax.planning import chunks
from agw_jax.planning.floors import Costs
from agw_jax.planning.strike import path as strike
from agw_jax.planning.strike.choice import choose_strike

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"

SMALL_TOML = """\
[bathymetry]
edges = [8000, 16000]
depths = [3000, 2400, 1900]

[[rupture]]
left = -4000
right = 2000
uplift = 1.0
rise_time = 6.0

[time]
duration = 80
step = 0.5
cutoff = 0.25

[[sensor]]
name = "near"
x = -9000

[[sensor]]
name = "far"
x = 12000
z = -1000
"""


def small(**changes):
    """Two steps, two patches and four sensors. Tests that keep these shapes share their compiled programs."""
    scenario = agw.Scenario(
        agw.Bathymetry([8e3, 16e3], [3000, 2400, 1900]),
        agw.Rupture(
            [-4e3, 2e3], [2e3, 6e3], [1, -0.5], [6, 9], [0, 1], ("parabolic", "constant"), speed=2000, origin=-5e3
        ),
        agw.Sensors([-9e3, 1e3, 12e3, 25e3]),
        agw.Time(80, 0.5, 0.25),
    )
    return changed(scenario, **changes)


def sloping(**changes):
    """A coast, a summit, a sound channel and two patches that slide. One sensor lies on the summit."""
    scenario = agw.Scenario(
        agw.Profile([-12e3, 3e3, 10e3, 19e3], [2300, 3000, 2200, 2600], left="wall"),
        agw.Rupture([-4e3, 2e3], [2e3, 6e3], [1, -0.5], [6, 9], [0, 1], ("parabolic", "constant"), shift=[2, -3]),
        agw.Sensors([-9e3, 1e3, 10e3, 25e3], [None, None, None, -900]),
        agw.Time(80, 1, 0.16),
        agw.Ocean([1520, 1480, 1530], sound_speed_depths=[50, 900, 2800]),
    )
    return changed(scenario, **changes)


def rocky(**changes):
    """A short slope of lossy sediment on rock."""
    scenario = agw.Scenario(
        agw.Profile([-2e3, 9e3], [2000, 2500]),
        agw.Rupture(0, 5e3, 1, 12, profile="parabolic", shift=1.5),
        agw.Sensors([2e3, 11e3]),
        agw.Time(60, 2, 0.08),
        rock=agw.Rock([1200], [2500, 5000], [1200, 2800], [2000, 2600], [40, 200]),
    )
    return changed(scenario, **changes)


def changed(scenario, **changes):
    """The scenario with fields replaced, which are named as part__field."""
    for name, value in changes.items():
        part, field = name.split("__")
        scenario = replace(scenario, **{part: replace(getattr(scenario, part), **{field: value})})
    return scenario


def relative(got, truth):
    """The worst relative L2 error along the last axis."""
    return np.max(np.linalg.norm(np.asarray(got) - truth, axis=-1) / np.linalg.norm(truth, axis=-1))


def table(signals):
    return np.column_stack([signals.time, *signals.columns().values()])


def long(*values, **options):
    """A case of a parametrised test that runs only with --long."""
    return pytest.param(*values, marks=pytest.mark.long, **options)


def costliest(*values):
    """A case that runs only with --long and --whole-table, since cheaper ones are much like it."""
    return pytest.param(*values, marks=[pytest.mark.long, pytest.mark.whole_table])


def blocks(page, language):
    """The fenced code of one language in a Markdown page."""
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"), re.M | re.S)


def optimised(function):
    """Jit with the optimisation that conftest.py turns off, for the few tests that compute for long."""
    return jax.jit(function, compiler_options={"xla_backend_optimization_level": 1})


def few_wavenumbers(monkeypatch, where=lambda scenario: True):
    """Cut the sum along the strike short, for a test of what holds for each of its terms."""
    warnings.filterwarnings("ignore", "The estimated error")  # which sees that it is cut short
    k, far = np.array([3e-5, 1e-4, 1.7e-4]), (4e5,) * 3

    def choose(scenario, *arguments):
        found = choose_strike(scenario, *arguments)
        own = tuple((k if scenario.rock is None else k + 1e-9j).tolist())  # on rock they are complex
        return (
            strike.Path(own, (2e-5,) * 3, far, (0.0,) * 3, (1.0,), far[0], 0.0) if found and where(scenario) else found
        )

    for floor in "steps", "slopes":
        monkeypatch.setattr(f"agw_jax.planning.{floor}.choice.choose_strike", choose)


def python(*words, defaults=False, timeout=280, **options):
    """Run Python in another process; with `defaults`, under none of the tests' settings."""
    hidden = ("XLA_", "JAX_", "OPENBLAS_", "OMP_", "PJRT_", "GLIBC_") if defaults else ()
    environment = {name: value for name, value in os.environ.items() if not name.startswith(hidden)}
    command = [sys.executable, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=timeout, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def chunk_on(device, frequencies, mesh=None):
    """That of frequencies which take a megabyte each."""
    return chunks.choose_batching(frequencies, 1, Costs(0, 0, 1e6, 0, 1e5, 0, ""), device, mesh, None, 1).chunk
