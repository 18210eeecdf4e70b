"""What a gradient, a new rupture, a second core and the command line cost, against one run."""

import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import jax
import numpy as np

import agw_jax as agw

from .harness import REFERENCE, TIMED, case, energy, isolated, process, seconds, show, typical, warm
from .sem import peer


def _reuse(name: str) -> tuple[float, ...]:
    scenario = case(name)
    plan = agw.plan(scenario)
    gradient = jax.jit(jax.grad(lambda scenario: energy(scenario, plan)))
    response = agw.response(scenario, plan)
    moved = [replace(scenario.rupture, left=scenario.rupture.left + shift) for shift in np.linspace(-5e3, 5e3, 10)]
    full, slope, again = warm(
        lambda: agw.simulate(scenario, plan), lambda: gradient(scenario), lambda: list(map(response, moved)), rounds=31
    )
    return full, slope / full, full / again * len(moved)


def _product_rates(name: str) -> tuple[float, ...]:
    """Complex multiply-adds a second: ours, counting only the block algebra, and the machine's."""
    scenario = case(name)
    plan = agw.plan(scenario)
    order, steps = plan.modes + plan._floor.modes.corners, scenario.bathymetry.edges.size
    # Each step takes two products to build its blocks, and an inverse and two products to factor them.
    ours = plan.frequencies.size * steps * order**2 * (2 * plan.modes + 3 * order)
    product = jax.jit(lambda a: a @ a)
    batch, large = (jax.device_put(np.full(shape, 1 + 1j)) for shape in ((400, order, order), (600, 600)))
    times = warm(lambda: agw.simulate(scenario, plan), lambda: product(batch), lambda: product(large))
    rate, small, peak = np.array([ours, 400 * order**3, 600**3]) / times
    return order, rate / 1e9, f"{rate / small:.0%}", f"{rate / peak:.0%}"


@cache
def _shared(name: str) -> tuple[agw.Scenario, agw.Plan]:
    return case(name), agw.plan(case(name), mesh=jax.devices() if jax.device_count() > 1 else None)


def _time_shared(name: str) -> float:
    return seconds(lambda: agw.simulate(*_shared(name)))


def _two_cores(name: str) -> float:
    with process(1) as one, process(2) as two:
        times = [[pool.submit(_time_shared, name).result() for pool in (one, two)] for _ in range(32)]
    return float(np.divide(*typical(times[1:])))


def _command(name: str) -> tuple[float, ...]:
    """Whole processes, from an empty cache. The peer is timed before and after."""
    path = REFERENCE / f"{name}.toml"
    with tempfile.TemporaryDirectory() as folder:
        words = [sys.executable, "-m", "agw_jax", "run", path, "-o", folder, "--no-figures", "-q"]
        before = isolated(1, peer.fastest, path)["seconds"]
        environment = os.environ | {"AGW_JAX_CACHE": folder}
        first, second = (seconds(lambda: subprocess.run(words, env=environment, check=True)) for _ in range(2))
    rival = (before + isolated(1, peer.fastest, path)["seconds"]) / 2
    return rival, first, first / rival, second, second / rival


def run(_: Path) -> None:
    header = "Case", "One run (s)", "Gradient, in runs", "New ruptures in one run's time", "Two cores over one"
    show("Reuse, one core", header, ((name, *isolated(1, _reuse, name), _two_cores(name)) for name in TIMED))
    header = "Case", "Block order", "10⁹ complex multiply-adds/s", "Of batched products of that order", "Of order 600"
    show("Share of the product rate", header, ((name, *isolated(1, _product_rates, name)) for name in TIMED))
    header = "Case", "Peer (s)", "First (s)", "Over the peer", "Second (s)", "Over the peer"
    show("agw-jax run --no-figures, whole process", header, ((name, *_command(name)) for name in TIMED))
