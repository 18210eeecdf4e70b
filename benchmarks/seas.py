"""The error and its estimate on random seas that the plan was not tuned on. It takes some hours.

Usage, for some of them: python -m benchmarks.seas FAMILY FIRST_SEED COUNT [-o out]
"""

import argparse
import contextlib
import tempfile
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np

import agw_jax as agw
from agw_jax.core.accuracy import SILENCE
from agw_jax.model.floors import outline

from . import buried, flat_floor
from .harness import REFERENCE, isolated, show
from .random_seas import FAMILIES, QUAKES

TOLERANCE, FINE = 1e-3, 2e-5
AFFORDABLE = 2e-4  # where a `FINE` plan takes hours or is refused: a finite source on rock, or thick mud
# The plan's rules were tuned on smaller seeds.
FRESH = {
    "slopes": range(4000, 4100),
    "rock": range(5000, 5050),
    "level": range(4000, 4030),
    "wedge": range(5005, 5025),
    "finite": range(4000, 4030),
    "quake": range(4000, 4080),
}

# Hard seas whose truths the tests keep: sensors on walls, on a cliff's top and near an edge, a late wave,
# and a basin whose side is nearly upright.
KEPT = *(f"rock_{seed}" for seed in (1, 2, 5, 6, 8, 11, 17)), "slopes_6", "slopes_26", "finite_6", "wedge_5004"
# And those that must be right, each by a rule of its own.
RIGHT = (
    "rock_1031",  # mud
    "rock_1008",  # a corner that sound strikes
    "rock_2003",  # a sharp bend between unlike layers
    "rock_2011",  # gravity waves from a wall
    "rock_2014",  # a sensor at a wall
    "rock_2015",  # a soft top at a corner
    "wedge_4012",  # a layer's bend beside a sensor
    "wedge_4017",  # the bottom of a valley
    "slopes_1002",  # a sensor in shadow
    "slopes_2093",  # a trace a millionth of the loudest
    "finite_1004",  # the cells of a fault
    "finite_2019",  # a sensor at a patch's end
)
MOVING_CORNER = "rock_3049"  # right too, but its estimate is too large
STORED = (*KEPT, *RIGHT, MOVING_CORNER)


class Outcome(NamedTuple):
    """Of the worst sensor."""

    error: float
    estimate: float
    warned: bool


def traces(signals: agw.Signals) -> np.ndarray:
    return np.array([signals.pressure, signals.elevation, signals.gauge, signals.floor])


def level_traces(scenario: agw.Scenario) -> np.ndarray:
    """(4, S, T) under a level sea on rock, from the wavenumber integral."""
    with tempfile.TemporaryDirectory() as folder:
        agw.save_scenario(scenario, path := Path(folder, "level.toml"))
        patches = isinstance(scenario.rupture, agw.Rupture)
        pressure, elevation, floor = np.split((flat_floor if patches else buried).solve(path)[:, 1:].T, 3)
        floor += flat_floor.imposed_rise(path).T if patches else 0
    ocean, sensors = scenario.ocean, scenario.sensors
    on_floor = np.array(sensors.on_floor)[:, None]
    depth = np.where(on_floor, outline(scenario.bathymetry)[1][0], -np.reshape(sensors.heights(), (-1, 1)))
    density = np.exp(ocean.static_compression * ocean.gravity * depth / ocean.sound_speed**2)
    return np.array(
        [pressure, elevation, density * (pressure - on_floor * ocean.density * ocean.gravity * floor), floor]
    )


def _fine_plan(scenario: agw.Scenario) -> agw.Plan:
    if not (scenario.rock and scenario.sensors.y is not None) or getattr(scenario.rupture, "seismic", False):
        with contextlib.suppress(agw.InputError):
            return agw.plan(scenario, FINE)
    return agw.plan(scenario, AFFORDABLE)


def truth(family: str, seed: int, folder: Path) -> np.ndarray:
    """(4, S, T): the wavenumber integral where there is one, and else a far finer plan. It is kept in the folder."""
    scenario, path = FAMILIES[family](seed), folder / "truths" / f"{family}_{seed}.npy"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        integrable = family == "level" or (family == "quake" and QUAKES[seed % len(QUAKES)] != "torn")
        with warnings.catch_warnings(action="ignore"):
            fine = None if integrable else agw.simulate(scenario, _fine_plan(scenario), progress=False)
        np.save(path, level_traces(scenario) if fine is None else traces(fine))
    return np.load(path)


def keep(folder: Path) -> None:
    """Write the truths that the tests read."""
    agw.setup(cores=1, cache=False)
    seeds = {name: name.split("_") for name in STORED}
    truths = {name: truth(family, int(seed), folder).astype("f4") for name, (family, seed) in seeds.items()}
    np.savez_compressed(REFERENCE / "seas.npz", **truths)


def sizes(right: np.ndarray) -> np.ndarray:
    """(4, S): what errors are relative to. Silent traces do not count."""
    norms = np.linalg.norm(right, axis=-1)
    return np.where(norms > SILENCE * norms.max(axis=1, keepdims=True), norms, np.inf)


def outcome(scenario: agw.Scenario, right: np.ndarray, tolerance: float = TOLERANCE) -> Outcome:
    with warnings.catch_warnings(record=True, action="always") as caught:
        signals = agw.simulate(scenario, agw.plan(scenario, tolerance), progress=False)
    error = np.max(np.linalg.norm(traces(signals) - right, axis=-1) / sizes(right))
    warned = any(issubclass(each.category, agw.AccuracyWarning) for each in caught)
    return Outcome(float(error), float(signals.error.max()), warned)


def outcomes(family: str, seeds: Iterable[int], folder: Path) -> list[Outcome]:
    agw.setup(cores=1, cache=False)
    found = []
    for seed in seeds:
        found.append(outcome(FAMILIES[family](seed), truth(family, seed, folder)))
        print(
            f"{family} {seed}: {found[-1].error:.1e}, estimated {found[-1].estimate:.1e}",
            "warned" * found[-1].warned,
            flush=True,
        )
        jax.clear_caches()
    return found


def _row(family: str, found: list[Outcome]) -> tuple:
    error, estimate, warned = map(np.array, zip(*found, strict=True))
    ratios = " to ".join(f"{ratio:.2g}" for ratio in np.percentile(estimate / error, [5, 95]))
    good, silent = (error <= TOLERANCE) & ~warned, (error > 2 * TOLERANCE) & ~warned
    return (
        family,
        len(found),
        good.sum(),
        warned.sum(),
        silent.sum(),
        np.median(error),
        error[~warned].max(initial=0),
        ratios,
    )


def _show(rows: Iterable[tuple]) -> None:
    header = "Seas", "Count", "Right, no warning", "Warned", "Wrong in silence", "Median error", "Worst with no warning"
    show("Random seas at the default tolerance", (*header, "Estimate over error"), rows)


def run(folder: Path) -> None:
    _show([_row(family, isolated(1, outcomes, family, seeds, folder)) for family, seeds in FRESH.items()])


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks.seas", description=__doc__.splitlines()[0])
    parser.add_argument("family", choices=FAMILIES)
    parser.add_argument("first", type=int)
    parser.add_argument("count", type=int)
    parser.add_argument("-o", "--output", type=Path, default=Path("out"), help="for the truths (default: out)")
    given = parser.parse_args()
    _show([_row(given.family, outcomes(given.family, range(given.first, given.first + given.count), given.output))])
