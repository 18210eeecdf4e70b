"""Against solvers that use no vertical modes, and against the paper's own method."""

import csv
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support import REFERENCE, long, optimised, relative, table

import agw_jax as agw
from benchmarks import paper_method
from benchmarks.reference_case import stored_errors, trace_errors

PAPER = ["shelf_constant", "shelf_parabolic", "trench_ridge_constant", "trench_ridge_parabolic"]
CONSTANT = PAPER[::2]  # the same seas as the parabolic cases, with more sound
HELD_OUT = sorted(path.stem for path in REFERENCE.glob("held_*.toml"))


@cache
def solved(name, **options):
    scenario = agw.load_scenario(REFERENCE / f"{name}.toml")
    plan = agw.plan(scenario, **options)
    return (optimised(agw.simulate) if plan._work > 1.5e9 else agw.simulate)(scenario, plan)


def error(name, **options):
    return stored_errors(REFERENCE / f"{name}.toml", table(solved(name, **options))).max()


@pytest.mark.parametrize(
    "name", [*PAPER[:2], "flat", "patches_on_slope", *map(long, HELD_OUT), "finite/acoustic", "finite/tsunami"]
)
def test_the_default_tolerance_holds(name):
    assert error(name) < 1e-3


@pytest.mark.long
def test_over_the_trench_the_tolerance_holds_and_the_parabolic_rupture_is_ten_times_quieter():
    assert max(map(error, PAPER[2:])) < 1e-3
    above = list(agw.load_scenario("trench-ridge").sensors.x).index(0)
    runs = solved("trench_ridge_constant"), solved("trench_ridge_parabolic")
    early = [np.asarray(run.pressure)[above, (run.time >= 20) & (run.time <= 100)] for run in runs]
    np.testing.assert_allclose(np.std(early, axis=1), [220e3, 19.5e3], rtol=0.01)


@pytest.mark.long
@pytest.mark.parametrize("name", CONSTANT)
def test_a_tighter_tolerance_holds(name):
    assert error(name, tolerance=1e-4) < 1e-4


@pytest.mark.parametrize("name", [long("shelf_parabolic"), "held_patch_tall_step"])
def test_a_looser_tolerance_holds(name):
    assert error(name, tolerance=1e-2) < 1e-2


@pytest.mark.long
@pytest.mark.parametrize("name", ["shelf_constant", "flat", "patches_on_slope"])
def test_plain_matching_with_61_modes(name):
    assert error(name, modes=61) < 5e-3


@pytest.mark.parametrize("name", CONSTANT)
def test_potentials_at_one_frequency(name):
    with (REFERENCE / "frequency.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["case"] == name]
    omega, truth = (
        np.array([complex(float(row[f"{key}_real"]), float(row[f"{key}_imag"])) for row in rows]).reshape(4, -1)
        for key in ("omega", "potential")
    )
    got = agw.waves.potential(agw.load_scenario(REFERENCE / f"{name}.toml"), omega[:, 0], modes=61)
    assert (np.abs(got - truth).max(axis=1) < 1e-4 * np.abs(truth).max(axis=1)).all()


@pytest.mark.long
def test_the_contour_gives_the_answer_of_the_papers_real_axis_method():
    path = REFERENCE / "small_trench.toml"
    ours = table(agw.simulate(agw.load_scenario(path)))
    # With equal mode counts the paper's method converges as N^(-4/3), so extrapolate it.
    coarse, fine = (paper_method.solve(path, modes, 1e-4) for modes in (16, 31))
    assert trace_errors(fine, ours).max() < 2.5e-3
    assert trace_errors(fine + (fine - coarse) / (2 ** (4 / 3) - 1), ours).max() < 5e-4


@pytest.mark.parametrize("name", PAPER)
def test_the_built_in_cases_are_the_reference_cases(name):
    built_in = agw.load_scenario(name.removesuffix("_constant").replace("_", "-"))
    assert repr(built_in) == repr(agw.load_scenario(REFERENCE / f"{name}.toml"))


@pytest.mark.long
@pytest.mark.parametrize("ends", [(-3e6, 3e6), (-3e6, 1.2e5)])
def test_a_very_long_rupture_is_two_dimensional(ends):
    """Its ends are out of reach; or one is within the plan's margin, so that the whole sum is taken."""
    path = REFERENCE / "held_half_cosine.toml"
    scenario = agw.load_scenario(path)
    reach = scenario.ocean.sound_speed * (scenario.time.duration + 5 / scenario.time.cutoff)
    scenario = replace(scenario, rupture=replace(scenario.rupture, y_min=ends[0], y_max=max(ends[1], reach)))
    plan = agw.plan(scenario)
    assert (plan.wavenumbers == 1) == (ends[1] > 1e6)
    assert stored_errors(path, table(optimised(agw.simulate)(scenario, plan))).max() < 1e-3


@pytest.mark.long
def test_the_convergence_check_measures_the_true_error():
    path = REFERENCE / "tune_patch_tall_step.toml"
    scenario = agw.load_scenario(path)
    plan = agw.plan(scenario, modes=6)
    signals = agw.simulate(scenario, plan)
    found, truth = agw.check_convergence(scenario, plan, signals), stored_errors(path, table(signals))
    assert relative([found.errors[name] for name in signals.columns()], truth) < 0.05
    assert truth.max() > 1e-2 and not found.converged and "NOT converged" in str(found)
