"""Fits to noisy records from the spectral-element solver."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import optax
import pytest
from support import REFERENCE, changed, long

import agw_jax as agw
from agw_jax.inversion import model
from agw_jax.inversion.parameters import Parameters
from agw_jax.inversion.search import climb, conclusion
from agw_jax.inversion.search.constraints import Constraints

pytestmark = pytest.mark.xdist_group("fit")

TRUTH = agw.load_scenario(REFERENCE / "tune_constants.toml")
CLEAN = agw.read_records(REFERENCE / "tune_constants.csv")
FREE = ["rupture.left", "rupture.right", "rupture.uplift", "rupture.rise_time"]
VALUES, WITHIN = np.array([-5000, 3000, 1, 6]), np.array([80, 80, 0.01, 0.06])  # 1%, of the width for the edges


def noisy(seed):
    random = np.random.default_rng(seed)
    return [
        replace(r, values=r.values + random.normal(0, 0.05 * np.sqrt(np.mean(r.values**2)), r.time.size)) for r in CLEAN
    ]


def fit(start, records, **options):
    scenario = replace(TRUTH, rupture=agw.Rupture(*np.array(start, float)[:, None], [0.0]))
    return agw.fit(scenario, records, FREE, progress=False, **options)


@pytest.mark.parametrize("seed", range(4))
def test_a_far_start_finds_the_rupture(seed):
    off = np.random.default_rng(seed).uniform(-1, 1, 4) * [4000, 4000, 0.4, 2.4]
    found = fit(VALUES + off, noisy(seed))
    assert found.converged and (np.abs(found.values - VALUES) < WITHIN).all()
    assert found.misfit < 0.06 and found.history[0, 0] < found.band / 10


@pytest.mark.long
def test_the_intervals_hold_the_truth_as_often_as_they_claim():
    fits = [fit(VALUES, noisy(seed)) for seed in range(25)]
    scores = np.array([(found.values - VALUES) / found.errors for found in fits])
    assert 88 <= np.sum(np.abs(scores) < 1.96) <= 99 and 0.8 < scores.std() < 1.25


@pytest.mark.long
def test_error_bars_allow_for_correlated_noise():
    """Noise that a filter has gathered into the signal's band does more harm than white noise of its size."""
    scores = []
    for seed in range(12):
        random, records = np.random.default_rng(seed), []
        for record in CLEAN:
            noise = np.convolve(random.standard_normal(record.time.size + 12), np.hanning(13), "valid")
            records.append(replace(record, values=record.values + 0.05 * record.values.std() * noise / noise.std()))
        found = fit(VALUES, records)
        scores.append((found.values - VALUES) / found.errors)
    assert 0.7 < np.std(scores) < 1.4


@pytest.mark.long
def test_records_with_gaps_uneven_samples_and_their_own_windows():
    random, records = np.random.default_rng(0), []
    for i, record in enumerate(noisy(0)):
        kept = (random.random(record.time.size) < 0.7) & (record.time >= 3 * i) | (record.time > 99)
        values = np.where(np.abs(record.time - 30 - 5 * i) < 4, np.nan, record.values)
        records.append(replace(record, time=record.time[kept][::-1], values=values[kept][::-1]))
    found = fit([-7000, 5000, 0.7, 8], records)
    assert (
        found.converged and (np.abs(found.values - VALUES) < 4 * found.errors).all() and (found.errors < WITHIN).all()
    )


@pytest.mark.parametrize(
    "optimiser", [long(optax.adam(0.1)), optax.sgd(0.7), long(optax.lbfgs())], ids=["adam", "sgd", "lbfgs"]
)
def test_any_optax_optimiser_reaches_the_same_optimum(optimiser):
    usual, found = (fit([-5500, 3400, 0.9, 6.5], noisy(0), optimiser=chosen) for chosen in (None, optimiser))
    assert found.converged and (np.abs(found.values - usual.values) < 0.2 * usual.errors).all()


@pytest.mark.long
def test_bounds_hold_and_priors_pull():
    bounded = fit([-6000, 3500, 0.7, 6], noisy(0), bounds={"rupture.uplift": (None, 0.9)})
    assert 0.899 < bounded.values[2] <= 0.9 and bounded.at_limit == ("rupture.uplift",)
    noise = {record.name: 0.05 * np.sqrt(np.mean(record.values**2)) for record in CLEAN}
    alone = fit(VALUES, noisy(0), noise=noise)
    value, error = alone.values[3], alone.errors[3]
    both = fit(VALUES, noisy(0), noise=noise, priors={"rupture.rise_time": (value + 4 * error, error)})
    # Two equally good witnesses meet half way.
    assert both.values[3] == pytest.approx(value + 2 * error, abs=0.3 * error)
    assert both.errors[3] == pytest.approx(error / np.sqrt(2), rel=0.1)


def test_what_the_records_cannot_see_is_reported_as_such():
    """The sensor to the left hears nothing of the right edge in the first 15 s."""
    early = [replace(r, time=r.time[r.time < 15], values=r.values[r.time < 15]) for r in noisy(0)[:1]]
    start = replace(TRUTH, rupture=replace(TRUTH.rupture, right=[60e3], uplift=[0.8]))
    found = agw.fit(start, early, ["rupture.uplift", "rupture.right"], progress=False)
    assert found.unconstrained == ("rupture.right",) and "not constrained" in str(found)
    assert abs(found.values[0] - 1) < 4 * found.errors[0] < np.inf


def test_a_fit_that_is_stopped_keeps_its_best_values_and_says_so(monkeypatch):
    start = [-8000, 6000, 0.6, 8]
    short = fit(start, noisy(0), max_iterations=2)
    assert not short.converged and "max_iterations" in short.message
    calls, descend = iter(range(5)), climb.descend

    def interrupted(*arguments):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return descend(*arguments)

    monkeypatch.setattr(climb, "descend", interrupted)
    found = fit(start, noisy(0))
    assert found.interrupted and not found.converged and found.misfit < found.initial_misfit / 2
    monkeypatch.setattr(conclusion, "clipping", lambda _: ["Uplift is lost."])
    doubted = fit(start, noisy(0))
    assert doubted.interrupted and "Uplift is lost" in doubted.message


def test_records_of_pure_noise_do_not_converge():
    random = np.random.default_rng(0)
    assert not fit(
        VALUES, [replace(r, values=random.permutation(r.values)) for r in CLEAN], max_iterations=60
    ).converged


@pytest.mark.long
def test_depths_are_recovered_and_the_plan_follows_them():
    start = replace(TRUTH, bathymetry=agw.Bathymetry([7e3, 14e3], [3100, 2700, 1900]))
    found = agw.fit(start, noisy(1), ["bathymetry.depths[0:2]"], progress=False, tolerance=1e-2)
    assert found.converged and "made again" in found.message
    np.testing.assert_allclose(found.values, [3500, 2600], rtol=5e-3)


@pytest.mark.long
def test_a_fit_plans_again_where_the_estimated_error_is_too_large(monkeypatch):
    """The plan's own rules are kept from noticing that the edge has come close to a sensor."""
    floor, time = agw.Profile([0, 20e3], [3000, 2500]), agw.Time(60, 2, 0.06)
    start = agw.Scenario(floor, agw.Rupture(1e3, 5e3, 1.0, 10.0), agw.Sensors([-9e3, 12e3]), time)
    records = agw.simulate(changed(start, rupture__right=11.9e3))
    monkeypatch.setattr(agw.planning, "strains", lambda *_: [])
    found = agw.fit(changed(start, rupture__right=8e3), records, "rupture.right", progress=False)
    assert found.converged and "made again" in found.message and "own error" not in found.message
    assert found.values[0] == pytest.approx(11.9e3, abs=2)


@pytest.mark.long
def test_a_fault_takes_its_cells_with_it():
    edges = np.linspace(-60e3, 60e3, 25)
    fault = agw.Fault(0, 0, 12e3, 40e3, 30e3, 180, 20, 90, 3, 20, x_edges=edges, y_edges=edges)
    start = agw.Scenario(agw.Bathymetry([], [4000]), fault, agw.Sensors([-90e3, 130e3]), agw.Time(1000, 20, 0.005))

    def fit_to(x):
        records = agw.simulate(replace(start, rupture=replace(fault, x=x, x_edges=edges + x)))
        return agw.fit(start, records, "rupture.x", progress=False, tolerance=1e-2)

    inside, outside = fit_to(10e3), fit_to(45e3)
    assert inside.converged and inside.values[0] == pytest.approx(10e3, abs=500)
    assert outside.converged and outside.values[0] == pytest.approx(45e3, abs=500) and "made again" in outside.message
    assert outside.scenario.rupture.x_edges.mean() == pytest.approx(45e3, abs=9e3)


def own(p):
    """By its middle and width in km, the log of its uplift, and its rise time."""
    left, right = (1e3 * (p["middle"] + side * p["width"] / 2) for side in (-1, 1))
    fields = jnp.stack([left, right, jnp.exp(p["more"][0]), p["more"][1]])[:, None]
    return replace(TRUTH, rupture=agw.Rupture(*fields, [0.0]))


OWN = {"middle": 1.0, "width": 11.0, "more": [-0.3, 8.0]}


@pytest.mark.long
def test_a_users_own_parameters_give_the_same_answer_in_their_own_terms():
    named, found = fit(VALUES, noisy(0)), agw.fit(own, noisy(0), OWN, progress=False)
    assert found.converged and found.parameters == ("middle", "more[0]", "more[1]", "width")
    assert found.units == ("", "", "s", "") and set(found.best) == set(OWN)
    left, right, uplift, rise_time = named.values
    chain = np.array([[5e-4, 5e-4, 0, 0], [0, 0, 1 / uplift, 0], [0, 0, 0, 1], [-1e-3, 1e-3, 0, 0]])
    covariance = chain @ (named.correlation * np.outer(named.errors, named.errors)) @ chain.T
    np.testing.assert_allclose(found.errors, np.sqrt(np.diag(covariance)), rtol=0.02)
    wanted = (left + right) / 2e3, np.log(uplift), rise_time, (right - left) / 1e3
    assert (np.abs(found.values - wanted) < 0.1 * found.errors).all()
    assert found.scenario.rupture.left == pytest.approx(own(found.best).rupture.left)
    assert agw.pictures.progress_figure(found).axes

    prior = found.values[3] + 4 * found.errors[3], found.errors[3]
    pulled = agw.fit(own, noisy(0), OWN, priors={"width": prior}, progress=False)
    assert pulled.best["width"] == pytest.approx(found.values[3] + 2 * found.errors[3], abs=0.3 * found.errors[3])
    held = agw.fit(own, noisy(0), OWN, bounds={"more[0]": (None, -0.001)}, progress=False)
    assert -0.01 < held.best["more"][0] <= -0.001


@pytest.mark.long
def test_a_running_rupture_is_fitted_by_its_ends():
    def running(ends):
        return replace(TRUTH, rupture=agw.Rupture.running(*ends, 1.0, 6.0, 2500.0, patches=4))

    records = agw.simulate(running([-5e3, 3e3]))
    named = agw.fit(running([-9e3, 6e3]), records, ["rupture.left_end", "rupture.right_end"], progress=False)
    for found in named, agw.fit(running, records, [-9e3, 6e3], progress=False):
        assert found.converged and found.values == pytest.approx([-5e3, 3e3], abs=5)
        np.testing.assert_allclose(found.scenario.rupture.left, [-5e3, -3e3, -1e3, 1e3], atol=5)
        assert found.scenario.rupture.origin == pytest.approx(-5e3, abs=5)


def test_the_band_is_decided_and_the_decision_is_told():
    cutoff = TRUTH.time.cutoff
    found = fit(VALUES * 1.2, noisy(0))
    assert found.band > cutoff and "are seen to carry the scenario's filter" in found.message
    assert "say that they carry" in fit(VALUES, [replace(r, cutoff=cutoff) for r in noisy(0)]).message
    other = fit(VALUES, [replace(r, cutoff=2 * cutoff) for r in noisy(0)])
    assert other.band == 0.6 * cutoff and "say that they do not" in other.message
    with pytest.warns(agw.InputWarning, match="do not carry the scenario's filter"):
        fit(VALUES, [replace(r, cutoff=np.inf) for r in noisy(0)], band=cutoff)


@pytest.mark.parametrize("ratio", [1.05, long(0.8), long(2.5)])
def test_records_with_another_filter_are_fitted_only_where_both_are_flat(ratio):
    signals = agw.simulate(replace(TRUTH, time=replace(TRUTH.time, cutoff=ratio * TRUTH.time.cutoff)))
    noise = np.random.default_rng(0).normal(0, 0.05, signals.pressure.shape) * signals.pressure.std(axis=1)[:, None]
    records = [
        replace(r, values=r.values + a, cutoff=None) for r, a in zip(signals.records("pressure"), noise, strict=True)
    ]
    found = fit(VALUES * 1.1, records)
    assert found.converged and "are not seen to carry" in found.message
    assert found.band == pytest.approx(0.6 * min(ratio, 1) * TRUTH.time.cutoff, rel=0.08)
    assert (np.abs(found.values - VALUES) < 4 * found.errors).all()


def test_a_wrong_model_has_not_converged_unless_the_noise_allows_for_it():
    def with_noise(noise):
        wrong = changed(TRUTH, rupture__onset=[0.5])
        return agw.fit(wrong, noisy(0), FREE, noise=noise, band=0.3, starts=1, progress=False)

    found = with_noise(None)
    stated = with_noise({r.name: 0.05 * np.sqrt(np.mean(r.values**2)) for r in CLEAN})
    assert found.status == stated.status == "unexplained" and "times the stated noise" in stated.message
    assert with_noise(found.noise).converged


@pytest.mark.parametrize("factor", [0, -1], ids=["dead", "reversed"])
def test_a_broken_channel_is_named_and_does_not_spoil_the_values(factor):
    records = noisy(0)
    records[1] = replace(records[1], values=factor * records[1].values)
    found = fit(VALUES * 1.1, records, starts=1)
    assert found.status == "unexplained" and "'pressure_s2' better" in found.message
    assert (np.abs(found.values - VALUES) < 5 * WITHIN).all()


@pytest.mark.long
@pytest.mark.parametrize("seed", range(6))
def test_one_record_gives_the_truth_or_says_that_it_did_not(seed):
    left, width, uplift, rise_time = np.random.default_rng(seed).uniform([-12e3, 3e3, 0.2, 2], [8e3, 20e3, 3, 18])
    found = fit([left, left + width, uplift, rise_time], noisy(seed)[:1])
    assert not found.converged or (np.abs(found.values - VALUES) < 5 * found.errors).all()


@pytest.mark.long
def test_delays_fixed_and_free():
    records = [replace(r, time=r.time + 1.3 * (r.sensor == "s2") - 0.7 * (r.sensor == "s3")) for r in noisy(0)]
    options = {"window": (0, CLEAN[0].time[-1] - 12)}
    fixed = fit(VALUES * 1.1, records, delays={"s2": 1.3, "s3": -0.7}, **options)
    free = fit(VALUES * 1.1, records, delays={"s2": (0, 2), "s3": -0.7}, **options)
    assert all(each.converged and (np.abs(each.values - VALUES) < 4 * each.errors).all() for each in (fixed, free))
    error = free.record_delay_errors["pressure_s2"]
    assert (
        abs(free.record_delays["pressure_s2"] - 1.3) < 4 * error < 0.1 and not free.record_delay_errors["pressure_s3"]
    )
    assert free.record_delays["elevation_s2"] == free.record_delays["pressure_s2"] and "The delay of" in str(free)


@pytest.mark.long
def test_a_value_that_runs_to_the_end_of_its_physical_range_has_not_converged():
    """The records are those of a rupture that began long before them."""
    early = [replace(r, time=r.time - 15.2) for r in noisy(0)[:4]]
    start, options = changed(TRUTH, rupture__onset=[-14.8]), {"window": (0, 60), "noise": 1e5, "progress": False}
    held = agw.fit(start, early, "rupture.onset", band=0.3, starts=1, **options)
    assert held.status == "unphysical" and held.values[0] == pytest.approx(-15, abs=0.1)
    freed = agw.fit(start, early, "rupture.onset", band=0.3, bounds={"rupture.onset": (None, None)}, **options)
    assert freed.converged and freed.values[0] == pytest.approx(-15.2, abs=0.01)


@pytest.mark.long
def test_starts_that_share_one_vmap_end_as_they_do_one_by_one(monkeypatch):
    apart, calls, together = fit(VALUES * 1.3, noisy(0), starts=5), [], model._push_together
    monkeypatch.setattr(model, "_has_lanes", lambda: True)
    monkeypatch.setattr(model, "_push_together", lambda *arguments: calls.append(1) or together(*arguments))
    found = fit(VALUES * 1.3, noisy(0), starts=5)
    assert calls and found.starts == 5 and (np.abs(found.values - apart.values) < 0.01 * apart.errors).all()


def test_a_saved_fit_is_whole(tmp_path):
    records = noisy(0)
    records[1] = replace(
        records[1], time=np.repeat(records[1].time[::2], 2), values=np.repeat(records[1].values[::2], 2)
    )
    found = fit(VALUES, records, noise={"s1": 1e3}, bounds={"rupture.uplift": (None, 1)})
    found.save(tmp_path / "fit.nc")
    back = agw.load_fit(tmp_path / "fit.nc")
    assert str(back) == str(found) and back.to_xarray().identical(found.to_xarray()) and len(repr(found)) < 100
    assert back.misfits == found.misfits and back.scenario.rupture.left == found.values[0]
    assert found.to_xarray().error.sel(parameter="rupture.uplift") == found.errors[2]


def test_a_figures_misfit_is_that_of_the_traces_that_it_shows():
    found = fit(VALUES, noisy(0), band=0.1)
    figure, misfits = agw.pictures.fit_figure(found), []
    for axes in filter(lambda axes: axes.get_visible(), figure.axes):
        record, model, _ = (line.get_ydata() for line in axes.lines)
        misfits.append(np.linalg.norm(model - record) / np.linalg.norm(record))
        assert axes.get_title("left").endswith(f"misfit {misfits[-1]:.3g}")
    assert np.sqrt(np.mean(np.square(misfits))) == pytest.approx(found.misfit)
    assert f"Misfit {found.misfit:.3g} " in figure.get_suptitle()


@pytest.mark.parametrize("seed", range(5))
def test_no_step_of_an_optimiser_can_break_signs_or_order(seed):
    parameters = Parameters.choose(TRUTH, [*FREE, "bathymetry.edges", "bathymetry.depths"])
    constraints = Constraints.build(TRUTH, parameters, np.tile([[-np.inf], [np.inf]], 9))
    free = np.random.default_rng(seed).normal(0, 8, 9)
    values, slopes = constraints.to_values(free)
    assert values[0] < values[1] and values[4] < values[5] and (values[[3, 6, 7, 8]] > 0).all()
    np.testing.assert_allclose(constraints.to_free(values), free, atol=1e-4)
    differences = [constraints.to_values(free + h)[0] - constraints.to_values(free - h)[0] for h in 1e-5 * np.eye(9)]
    np.testing.assert_allclose(slopes, np.transpose(differences) / 2e-5, rtol=1e-6, atol=1e-5)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"free": ["uplift"]}, "Did you mean 'rupture.uplift'"),
        ({"free": ["bathymetry.depths[7]"]}, "bathymetry.depths has 3"),
        ({"free": []}, "at least one"),
        ({"records": replace(CLEAN[0], sensor="s9")}, "'pressure_s9' has no sensor"),
        ({"records": replace(CLEAN[0], time=CLEAN[0].time + 1e3)}, "'pressure_s1'.*outside the simulated"),
        ({"records": replace(CLEAN[0], values=np.nan * CLEAN[0].values)}, "'pressure_s1' is all missing"),
        ({"bounds": {"rupture.uplift": (2, 3)}}, "rupture.uplift starts at 1, outside its bounds"),
        ({"bounds": {"rupture.onset": (0, 3)}}, "not free"),
        ({"priors": {"rupture.uplift": (1, 0)}}, "prior of rupture.uplift"),
        ({"noise": {"s7": 1}}, "noise names 's7'"),
        ({"starts": 0}, "starts is 0"),
        ({"delays": {"s7": 1}}, "delays names 's7'"),
        ({"delays": (0, -1)}, r"\(mean, standard deviation\)"),
        ({"delays": 1e4}, "beyond the simulated"),
        ({"window": {"s1": 5}}, r"Give \[first, last\]"),
        ({"records": replace(CLEAN[0], cutoff=0)}, "The cutoff of 'pressure_s1' is 0"),
        ({"free": ["rupture.left", "rupture.right_end"]}, "either the ends or the edges"),
        ({"scenario": lambda p: TRUTH}, "give the starting numbers"),
        ({"scenario": lambda p: TRUTH, "free": 1.0}, "does not depend on its parameters"),
        ({"scenario": lambda p: TRUTH.rupture, "free": 1.0}, "returned a Rupture"),
        ({"scenario": lambda p: changed(TRUTH, rupture__uplift=float(p)), "free": 1.0}, "cannot trace the function"),
        ({"scenario": own, "free": OWN, "bounds": {"widht": (0, 1)}}, "Did you mean 'width'"),
        ({"optimiser": optax.adam}, "optax optimiser"),
    ],
)
def test_bad_input(changes, words):
    with pytest.raises(agw.InputError, match=words):
        agw.fit(**({"scenario": TRUTH, "records": CLEAN, "free": FREE} | changes))
