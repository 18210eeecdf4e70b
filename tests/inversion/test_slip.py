"""Slip from records that were made with another discretisation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

import agw_jax as agw
from agw_jax.inversion.slip import subfaults
from agw_jax.inversion.slip.problem import Problem

pytestmark = pytest.mark.xdist_group("slip")

LENGTH, WIDTH, DIP = 240e3, 120e3, np.radians(14)
FLOOR = agw.Profile([-100e3, 0, 120e3, 200e3], [2500, 2500, 5000, 4500])
GAUGES = agw.Sensors(
    1e3 * np.array([-60, -40, 20, 30, 60, 90, 100, 170, 190, 220]),
    y=1e3 * np.array([70, -60, 10, -100, 90, -40, 150, -130, 30, 110]),
)
TIME = agw.Time(1500, 15, 0.006)


def true_slip(along, down):
    """Two unequal asperities, in shares of the fault's length and width."""
    first = 9 * np.exp(-(((along - 0.3) / 0.17) ** 2) - ((down - 0.35) / 0.3) ** 2)
    return first + 5 * np.exp(-(((along - 0.75) / 0.14) ** 2) - ((down - 0.65) / 0.25) ** 2)


def fault(columns, rows, spacing):
    """A thrust that dips towards −x from 120 km, with the true slip."""
    along, down = (a.ravel() for a in np.meshgrid((np.arange(columns) + 0.5) / columns, (np.arange(rows) + 0.5) / rows))
    return agw.Fault(
        120e3 - down * WIDTH * np.cos(DIP), (along - 0.5) * LENGTH, 6e3 + down * WIDTH * np.sin(DIP), LENGTH / columns,
        WIDTH / rows, 180, 14, 90, true_slip(along, down), 40, np.arange(-120e3, 201e3, spacing),
        np.arange(-240e3, 241e3, spacing),
    )  # fmt: skip


FINE, COARSE = fault(16, 8, 6.4e3), fault(8, 4, 8e3)
MEAN_SLIP = FINE.slip.reshape(4, 2, 8, 2).mean(axis=(1, 3)).ravel()
MAGNITUDE = (np.log10(4e10 * LENGTH * WIDTH * FINE.slip.mean()) - 9.1) / 1.5
START = agw.Scenario(agw.cut_into_steps(FLOOR, TIME.cutoff, steps=4), replace(COARSE, slip=0.0), GAUGES, TIME)


def noisy(signals, seed, share=0.1):
    random, time, traces = np.random.default_rng(seed), np.asarray(signals.time), np.asarray(signals.gauge)
    traces = traces + share * traces.std(axis=1, keepdims=True) * random.standard_normal(traces.shape)
    return [agw.Record(name, time, trace, "gauge") for name, trace in zip(signals.names, traces, strict=True)]


def run(scenario, tolerance=1e-2):
    return agw.simulate(scenario, agw.plan(scenario, tolerance))


@pytest.fixture(scope="module")
def signals():
    """Four times the subfaults, finer cells, and other steps."""
    return run(replace(START, bathymetry=agw.cut_into_steps(FLOOR, TIME.cutoff, steps=6), rupture=FINE), 5e-2)


@pytest.fixture(scope="module")
def found(signals):
    return agw.fit_slip(START, noisy(signals, 0), tolerance=0.1)


@pytest.mark.parametrize("seed", range(5))
def test_a_known_slip_comes_back(signals, found, seed):
    fit = found.refit(noisy(signals, seed))
    assert fit.converged and fit.slip.min() >= 0 and abs(fit.magnitude - MAGNITUDE) < 0.05
    assert np.corrcoef(fit.slip, MEAN_SLIP)[0, 1] > 0.9


def test_the_spread_holds_a_slip_that_the_subfaults_can_take(signals, found):
    exact = [found._greens.design(record) @ MEAN_SLIP for record in found.records]
    fits = [found.refit(noisy(replace(signals, gauge=np.array(exact)), seed)) for seed in range(25)]
    scores = np.array([(fit.slip - MEAN_SLIP) / fit.spread for fit in fits])
    assert 0.88 <= np.mean(np.abs(scores) < 1.96) <= 0.99 and 0.8 < scores.std() < 1.25


@pytest.mark.long
def test_it_comes_back_on_slopes_with_horizontal_motion():
    start = replace(START, bathymetry=FLOOR)
    fit = agw.fit_slip(start, noisy(agw.simulate(replace(start, rupture=FINE)), 0), tolerance=1e-2)
    assert abs(fit.magnitude - MAGNITUDE) < 0.05 and np.corrcoef(fit.slip, MEAN_SLIP)[0, 1] > 0.9


def test_more_noise_is_found_and_resolves_less(signals, found):
    loud = found.refit(noisy(signals, 0, share=0.5))
    ratios = np.array(list(loud.noise.values())) / (0.5 * np.asarray(signals.gauge).std(axis=1))
    assert 0.8 < np.median(ratios) < 1.25 and loud.resolved < found.resolved
    assert (
        loud.spread.mean() > found.spread.mean() and loud.checkerboard().correlation < found.checkerboard().correlation
    )


def test_a_gauge_that_is_left_out_has_no_say(signals, found):
    records = noisy(signals, 0)
    records[2] = replace(records[2], values=-records[2].values)
    fit = found.refit(records)
    # The others predict the true record, which is twice its size away from the reversed one.
    assert (
        fit.left_out["gauge_s3"] == pytest.approx(2, abs=0.15) and fit.noise["gauge_s3"] > 5 * found.noise["gauge_s3"]
    )
    assert all(found.misfits[name] < found.left_out[name] < 0.5 for name in found.misfits)


def test_ten_gauges_resolve_a_checkerboard_that_one_does_not(signals, found):
    board = found.checkerboard(60e3)
    squares = np.kron([[1, 0, 1, 0], [0, 1, 0, 1]], np.ones((2, 2))).ravel()
    assert abs(np.corrcoef(board.pattern, squares)[0, 1]) == pytest.approx(1)
    assert board.correlation > 0.9 > found.refit(noisy(signals, 0)[-1:]).checkerboard(60e3).correlation


def test_windows_gaps_and_a_fixed_prior(signals, found):
    records = [replace(r, values=np.where(r.time > 1200, 1e6, r.values)) for r in noisy(signals, 0)]
    records[0].values[20:30] = np.nan
    fit = found.refit(records, window=(0, 1200), length=50e3, amplitude=4.0)
    assert (fit.length, fit.amplitude) == (50e3, 4.0) and np.corrcoef(fit.slip, MEAN_SLIP)[0, 1] > 0.9
    assert [r.time[-1] for r in found.refit(window={"s2": [0, 900]}).records[:2]] == [1500, 900]


def test_records_that_no_slip_explains_do_not_converge(signals, found):
    random = np.random.default_rng(0)
    fit = found.refit([replace(r, values=random.normal(0, 100, r.time.size)) for r in noisy(signals, 0)])
    assert not fit.converged and "no slip along these rakes" in str(fit)


@pytest.mark.long
def test_time_windows_tell_late_slip_from_early_and_make_a_scenario_that_runs():
    table = fault(2, 1, 16e3)
    twice = {name: np.tile(getattr(table, name), 2) for name in ("x", "y", "depth")}
    gauges = agw.Sensors([30e3, 60e3, 90e3], [None, -500, None], [-100e3, 0, 60e3])
    start = agw.Scenario(agw.Bathymetry([], [4000]), table, gauges, agw.Time(900, 15, 0.006))
    truth = replace(start, rupture=replace(table, **twice, slip=[4, 0, 1, 3], onset=[0, 0, 150, 150]))
    signals = run(truth)
    fit = agw.fit_slip(
        start, noisy(signals, 0, 0.02)[::2], time_windows=2, lag=150, rigidity=[3e10, 5e10], tolerance=1e-2
    )
    np.testing.assert_allclose(fit.slip_by_window, [[4, 0], [1, 3]], atol=0.1)
    assert fit.moment == pytest.approx((3e10 * 5 + 5e10 * 3) * LENGTH / 2 * WIDTH, rel=0.02)
    again = np.asarray(run(fit.scenario).gauge)
    assert np.linalg.norm(again[::2] - fit.predictions) < 5e-3 * np.linalg.norm(again[::2])


def test_the_bounded_slip_is_that_of_plain_bounded_least_squares():
    random = np.random.default_rng(0)
    rows, root = random.standard_normal((12, 21)), np.tril(random.standard_normal((20, 20))) / 4 + np.eye(20)
    direct = optimize.lsq_linear(np.r_[rows[:, :-1], np.linalg.inv(root)], np.r_[rows[:, -1], [0] * 20], (0, 9), "bvls")
    problem = Problem([rows[:5], rows[5:]], root)
    np.testing.assert_allclose(problem.solution.slip, direct.x, atol=1e-10)
    assert 3 < problem.solution.held.sum() < 17 and not problem.solve([]).slip.any()


def test_a_subfault_that_its_table_leaves_at_rest_gets_the_usual_rise_time():
    table = subfaults.tabulate(replace(fault(3, 1, 16e3), slip=[0, 2, 3], rise_time=[1e-3, 20, 30]))
    assert table.rise_time.tolist() == [25, 20, 30] and table.slip.tolist() == [1, 1, 1]


BLANK = agw.Record("s1", np.arange(0.0, 1500, 15), np.ones(100), "gauge")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"scenario": replace(START, rupture=agw.Rupture(0, 9e3, 1, 9))}, "source is a Rupture.*linear_inversion"),
        ({"time_windows": 0}, "time_windows is 0"),
        ({"time_windows": 10**9}, "beyond the limit of 3000"),
        ({"lag": 20}, "only one time window"),
        ({"time_windows": 2, "lag": -1}, "lag is -1"),
        ({"rigidity": 40}, "rigidity is 40. Give pascals"),
        ({"rigidity": [3e10, 4e10]}, "each of the 32 subfaults"),
        ({"length": "far"}, "length is 'far'"),
        ({"window": {"s2": (0, 9)}}, "window names 's2'"),
        ({"window": (2000, 3000)}, "no sample in the window"),
        ({"window": 600}, r"Give \[first, last\]"),
        ({"records": [BLANK, BLANK]}, "Two records are called 'gauge_s1'"),
    ],
)
def test_bad_input_is_refused_before_the_solve(changes, words, monkeypatch):
    monkeypatch.delattr("agw_jax.inversion.slip.fitting.solve_greens")
    with pytest.raises(agw.InputError, match=words):
        agw.fit_slip(**({"scenario": START, "records": BLANK} | changes))
