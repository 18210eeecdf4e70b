"""Fit the `SHARES` and `WEIGHTS` of `agw_jax/planning/slopes/constants.py` to random seas.

Each sea is solved with the present constants, and once more for each term of the error's estimate alone. The weights
are those with which the terms best give the true errors. Each share is scaled so that, in nine seas of ten, its terms
stay within their part of the tolerance. Errors do not follow the shares exactly, so put the new values in and run
this again, until they change by less than a factor of two.

Usage: python -m benchmarks.fit_constants [FAMILY:FIRST:COUNT ...] [-o out]
"""

import argparse
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
from scipy import optimize

import agw_jax as agw
from agw_jax import planning
from agw_jax.core import transform
from agw_jax.core.slopes.system import Weights
from agw_jax.planning.slopes.constants import SHARES, WEIGHTS, Shares
from agw_jax.solving.compiling import Jitted
from agw_jax.solving.lowering import motion_of, sea_of

from .random_seas import FAMILIES
from .seas import TOLERANCE, sizes, truth

TUNING = "slopes:0:40", "rock:0:24", "level:0:16", "wedge:0:8"
PART = 0.35  # of the tolerance, for each rule
NEGLIGIBLE = 0.05 * TOLERANCE  # smaller errors are those of the truth and of the transform as much as the plan's
MARGIN = 1.3  # by which the estimate should exceed the error
# The terms that each rule answers for, and whether it does so on rock, on a rigid floor, or on both.
RULES = {
    "water_along": (["water_along"], [False]),
    "water_down": (["water_down", "sound_down"], [False, True]),
    "rock_along": (["water_along", "rock_along"], [True]),
    "rock_down": (["rock_down"], [True]),
    "half_space": (["half_space"], [True]),
}


@Jitted
def _with_error(scenario: agw.Scenario, numerics: transform.Numerics) -> tuple[jax.Array, jax.Array]:
    sea, motion = sea_of(scenario, numerics.reach), motion_of(scenario)
    by_band = [transform.solve_levels(sea, motion, band)[0] for band in numerics.bands]
    levels = numerics.joined(by_band)
    return transform.traces(by_band, sea, motion, numerics).value, transform.synthesise(
        levels.error, 0.0, sea, motion, numerics
    )


def measure(family: str, seed: int, folder: Path) -> np.ndarray:
    """(2 + terms, 4, S, T), over each trace's size: its true error, the estimate with no weights, and each term."""
    scenario, right = FAMILIES[family](seed), truth(family, seed, folder)
    numerics = planning.numerics_of(agw.plan(scenario, TOLERANCE))
    units = (Weights(*map(np.array, unit)) for unit in np.eye(len(WEIGHTS) + 1, len(WEIGHTS), -1))
    (got, edges), *others = (
        _with_error(
            scenario,
            replace(
                numerics, bands=tuple(replace(band, basis=band.basis._replace(weights=unit)) for band in numerics.bands)
            ),
        )
        for unit in units
    )
    jax.clear_caches()
    return np.array([got - right, edges, *(term - edges for _, term in others)]) / sizes(right)[..., None]


def worst(traces: np.ndarray) -> np.ndarray:
    """(S,): the norm of each sensor's worst trace (4, S, T)."""
    return np.linalg.norm(traces, axis=-1).max(axis=0)


def fit_weights(seas: list[np.ndarray]) -> Weights:
    errors = np.concatenate([worst(sea[0]) for sea in seas])

    def misfits(logarithms: np.ndarray) -> np.ndarray:
        estimates = np.concatenate([worst(sea[1] + np.tensordot(np.exp(logarithms), sea[2:], 1)) for sea in seas])
        # A weak pull towards the theory's values holds the terms that never matter.
        return np.r_[np.log((estimates + NEGLIGIBLE) / (MARGIN * errors + NEGLIGIBLE)), 0.3 * logarithms]

    return Weights(*np.exp(optimize.least_squares(misfits, np.log(WEIGHTS)).x).round(2).tolist())


def fit_shares(seas: list[np.ndarray], weights: Weights) -> Shares:
    def scaled(rule: str) -> float:
        terms, floors = RULES[rule]
        chosen = np.where(np.isin(Weights._fields, terms), weights, 0)
        errors = [worst(np.tensordot(chosen, sea[2:], 1)).max() for sea in seas if sea[-1].any() in floors]
        return getattr(SHARES, rule) * (PART * TOLERANCE / np.percentile(errors, 90) if errors else 1)

    return Shares(*(float(f"{scaled(rule):.2g}") for rule in Shares._fields))


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.fit_constants", description=__doc__.splitlines()[0])
    parser.add_argument("seas", nargs="*", default=TUNING, metavar="FAMILY:FIRST:COUNT")
    parser.add_argument("-o", "--output", type=Path, default=Path("out"), help="for the truths (default: out)")
    arguments, seas = parser.parse_args(), []
    agw.setup(cores=1, cache=False)
    print("sea, error, edges,", ", ".join(Weights._fields))
    for family, first, count in (words.split(":") for words in arguments.seas):
        for seed in range(int(first), int(first) + int(count)):
            seas.append(measure(family, seed, arguments.output))
            print(family, seed, *(f"{worst(part).max():.1e}" for part in seas[-1]), flush=True)
    weights = fit_weights(seas)
    print(f"SHARES = {fit_shares(seas, weights)}\nWEIGHTS = {weights}")


if __name__ == "__main__":
    main()
