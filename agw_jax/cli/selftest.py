"""`agw-jax selftest`: small cases of each kind on the user's own devices, against independent solvers."""

import os
import platform
import time
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax import Array

from agw_jax import planning
from agw_jax._version import __version__
from agw_jax.cli.console import Console, describe_devices
from agw_jax.core.runtime.primitives import PLAIN
from agw_jax.files.stored.scenarios import load_scenario
from agw_jax.model.signals import require_solved
from agw_jax.planning import host
from agw_jax.solving.compiling import Jitted
from agw_jax.solving.simulation import simulate
from agw_jax.solving.startup import start_jax

CASES = Path(__file__).parents[1] / "cases" / "selftest"
_LIMIT = 1e-3
_TOLERANCE = 3e-4  # a plan only aims at its tolerance, and what is on trial here is the device
_SETTINGS = ("XLA_", "JAX_", "PJRT_", "CUDA_VISIBLE", "AGW_JAX_PLAIN")

Check = tuple[Callable[[], np.ndarray], np.ndarray]  # what computes some columns, and what they should be


def _reference(name: str) -> np.ndarray:
    return np.loadtxt(CASES / f"{name}.csv", delimiter=",", skiprows=1)[:, 1:]


def _traces(name: str) -> Check:
    scenario = load_scenario(CASES / f"{name}.toml")
    plan = planning.plan(scenario, _TOLERANCE)
    return lambda: np.column_stack(list(simulate(scenario, plan).columns().values())), _reference(name)


def _gradient() -> Check:
    """Of the mean square pressure on the slopes, by the depth of each vertex."""
    scenario = load_scenario(CASES / "slopes.toml")
    plan = planning.plan(scenario, _TOLERANCE)

    def power(depth: Array) -> tuple[Array, Array]:
        signals = simulate(replace(scenario, bathymetry=replace(floor, depth=depth)), plan)
        return (signals.pressure**2).mean(), signals.residual

    def slope() -> np.ndarray:
        found, residual = compiled(floor.depth)
        require_solved(residual, found)
        return np.asarray(found)[:, None]

    floor: Any = scenario.bathymetry
    compiled = Jitted(jax.grad(power, has_aux=True))
    return slope, _reference("gradient")


CHECKS: dict[str, Callable[[], Check]] = {
    **{name: partial(_traces, name) for name in ("steps", "slopes", "rock", "finite", "earthquake")},
    "gradient": _gradient,
}


def _row(prepare: Callable[[], Check]) -> tuple[bool, str]:
    """Whether a check passes, and its error and times. A failure is reported, so that the other checks still run."""
    try:
        compute, reference = prepare()
        errors, seconds = [], []
        for _ in range(2):
            began, found = time.perf_counter(), compute()
            seconds.append(time.perf_counter() - began)
            errors.append(np.linalg.norm(found - reference, axis=0) / np.linalg.norm(reference, axis=0))
    except Exception as error:
        return False, f"FAILED: {type(error).__name__}: {' '.join(str(error).split())[:500]}"
    passed = bool(np.max(errors) <= _LIMIT)
    return passed, f"{np.max(errors):<9.1e} {seconds[0]:<11.2f} {seconds[1]:<11.3f} {'ok' if passed else 'FAILED'}"


def _versions() -> str:
    names = "jaxlib", "jax-cuda12-plugin", "jax-cuda13-plugin", "numpy", "scipy", "optax"
    found = {name: next(iter(metadata.distributions(name=name)), None) for name in names}
    return ", ".join(f"{name} {package.version}" for name, package in found.items() if package)


def selftest(arguments: Namespace, console: Console) -> int:
    settings = [f"{name}={value}" for name, value in sorted(os.environ.items()) if name.startswith(_SETTINGS)]
    system = f"Python {platform.python_version()} on {platform.platform()}"
    console.say(f"{'agw-jax':12} {__version__}{' with plain operations' * PLAIN}, {system}")
    console.say(f"{'packages':12} {_versions()}\n{'settings':12} {' '.join(settings) or 'none'}")
    devices = start_jax(arguments.cores)
    memory, backend = planning.device_memory(devices[0]), " ".join(devices[0].client.platform_version.split())
    console.say(f"{describe_devices(devices)} ({backend})")
    console.say(f"{'limits':12} {host.cores()} core(s); {memory.size / 1e9:.3g} GB left by {memory.origin}")
    if devices[0].platform == "cpu" and host.gpus():
        console.warn("This machine has an NVIDIA GPU that JAX does not use. Install the extra cuda12 or cuda13.")
    console.say(f"\n{'case':12} {'error':9} {'first (s)':11} {'again (s)':11} against {_LIMIT:g}")
    failed = []
    for name, prepare in CHECKS.items():
        passed, text = _row(prepare)
        console.say(f"{name:12} {text}")
        failed += [name] * (not passed)
    if failed:
        console.fail(
            f"the self-test failed on: {', '.join(failed)}. Please report all that it printed. AGW_JAX_PLAIN=1 or"
            " JAX_PLATFORMS=cpu in the environment may get round the fault."
        )
        return 3
    console.say(f"\nAll {len(CHECKS)} checks passed.")
    return 0
