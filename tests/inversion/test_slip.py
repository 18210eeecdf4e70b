"""Slip from records that were made with another discretisation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize
from support import optimised

import agw_jax as agw
from agw_jax.inversion import linear
from agw_jax.inversion.slip import subfaults
from agw_jax.inversion.slip.problem import Problem
from benchmarks import slip_case
from benchmarks.slip_case import EARLY, FAR, FINE, FLOOR, LENGTH, MAGNITUDE, MEAN_SLIP, START, WIDTH, fault, noisy, run

pytestmark = pytest.mark.xdist_group("slip")


@pytest.fixture(scope="module")
def signals():
    return slip_case.fine_signals()


@pytest.fixture(scope="module")
def found(signals):
    return agw.fit_slip(START, noisy(signals, 0), tolerance=0.1)


@pytest.mark.parametrize("seed", range(5))
def test_a_known_slip_comes_back(signals, found, seed):
    fit = found.refit(noisy(signals, seed))
    assert fit.converged and fit.slip.min() >= 0 and abs(fit.magnitude - MAGNITUDE) < 0.015
    assert np.corrcoef(fit.slip, MEAN_SLIP)[0, 1] > 0.98


@pytest.mark.long
def test_the_spread_holds_a_slip_that_the_subfaults_can_take(signals, found):
    exact = [found._greens.design(record) @ MEAN_SLIP for record in found.records]
    fits = [found.refit(noisy(replace(signals, gauge=np.array(exact)), seed)) for seed in range(25)]
    scores = np.array([(fit.slip - MEAN_SLIP) / fit.spread for fit in fits])
    assert 0.88 <= np.mean(np.abs(scores) < 1.96) <= 0.99 and 0.8 < scores.std() < 1.25


@pytest.mark.long
def test_it_comes_back_on_slopes_with_horizontal_motion(monkeypatch):
    monkeypatch.setattr(linear, "_solve_pulses", optimised(linear._solve_pulses))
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
    assert fit.status == "unexplained" and "'gauge_s3' better, as if it were dead, reversed" in fit.message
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


def made(found, early, seed):
    """Noisy records of the slip that the subfaults can take, of which the far one comes early."""
    random, records = np.random.default_rng(seed), []
    for record in found.records:
        trace = found._greens.design(record, -early * (record.sensor == FAR)) @ MEAN_SLIP
        records.append(replace(record, values=trace + random.normal(0, 0.1 * trace.std(), trace.size)))
    return records


@pytest.mark.parametrize("delays", [{FAR: (0, 40)}, (0, 20)], ids=["one", "all"])
def test_a_free_delay_is_found_and_the_slip_stays_within_its_errors(found, delays):
    fits = [found.refit(made(found, EARLY, seed), delays=delays) for seed in range(3)]
    scores, name = slip_case.scores(fits), f"gauge_{FAR}"
    on_time = slip_case.scores([found.refit(made(found, 0, seed)) for seed in range(3)])  # under the same noise
    assert np.std(scores - on_time) < 0.6 and np.abs(scores).max() < 4 and all(fit.converged for fit in fits)
    assert all(abs(fit.record_delays[name] + EARLY) < 3 * fit.record_delay_errors[name] < 9 for fit in fits)
    assert f"The delay of {name} is -4" in str(fits[0])
    again = fits[0].refit()  # with the same priors, and not with the delays found
    assert again.record_delays == pytest.approx(fits[0].record_delays, abs=0.5) and again.record_delay_errors[name]


def test_a_wrong_fixed_delay_is_named_and_the_right_one_is_not(found):
    with pytest.warns(agw.AccuracyWarning, match=rf"a delay of -4\d.* s at '{FAR}', which"):
        assert "call for a delay" in found.refit(made(found, EARLY, 0)).message
    right = found.refit(made(found, EARLY, 0), delays={FAR: -EARLY})
    assert right.converged and right.misfits[f"gauge_{FAR}"] < 0.1 and not right.record_delay_errors[f"gauge_{FAR}"]


@pytest.mark.long
def test_a_delay_of_several_periods_is_found_in_records_of_a_plain_run(found):
    signals = slip_case.coarse_signals()
    records = [replace(r, time=r.time + 400 * (r.sensor == "s4")) for r in noisy(signals, 0)]
    fit = agw.fit_slip(START, records, window=(0, 1500), delays={"s4": (0, 250)}, tolerance=0.1)
    assert fit.record_delays["gauge_s4"] == pytest.approx(400, abs=6) and np.abs(slip_case.scores([fit])).max() < 4


def test_a_residual_far_above_the_stated_noise_has_not_converged(signals, found):
    records = noisy(signals, 0, share=0.6)
    loud = found.refit(records, noise={r.name: r.values.std() / 30 for r in records})
    assert loud.status == "unexplained" and "times the stated noise" in loud.message and not loud.converged


def test_a_saved_fit_is_whole(found, tmp_path):
    fit = found.refit(made(found, EARLY, 0), window={"s2": (100, 900)}, delays={FAR: (-30, 20), "s3": 1.5})
    fit.save(tmp_path / "slip.nc")
    back = agw.load_fit(tmp_path / "slip.nc")
    assert str(back) == str(fit) and repr(back) == repr(fit) and len(repr(fit)) < 120
    np.testing.assert_allclose(back.checkerboard().recovered, fit.checkerboard().recovered, atol=1e-6)
    np.testing.assert_allclose(back.refit().slip, fit.refit().slip, atol=1e-6)
    dataset = fit.to_xarray()
    np.testing.assert_array_equal(dataset.slip, fit.slip)
    assert dataset.observed.sel(record="gauge_s2").count() == fit.records[1].time.size and dataset.status == "converged"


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
        ({"delays": {"s1": "late"}}, "The delay of 'gauge_s1' is 'late'"),
        ({"window": 600}, r"Give \[first, last\]"),
        ({"records": [BLANK, BLANK]}, "Two records are called 'gauge_s1'"),
    ],
)
def test_bad_input_is_refused_before_the_solve(changes, words, monkeypatch):
    monkeypatch.delattr("agw_jax.inversion.slip.fitting.solve_greens")
    with pytest.raises(agw.InputError, match=words):
        agw.fit_slip(**({"scenario": START, "records": BLANK} | changes))
