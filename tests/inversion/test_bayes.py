"""The linear inversion, against dense algebra on plain runs, and on records from the spectral-element solver."""

from dataclasses import replace

import numpy as np
import pytest
from support import REFERENCE, relative

import agw_jax as agw

pytestmark = pytest.mark.xdist_group("bayes")

SCENARIO = agw.load_scenario(REFERENCE / "tune_constants.toml")
SCENARIO = replace(SCENARIO, time=replace(SCENARIO.time, step=0.3))  # that of the thinned reference
CLEAN = agw.read_records(REFERENCE / "tune_constants.csv")
X, T, NOISE = np.linspace(-8.2e3, 6.2e3, 13), np.linspace(0, 9.1, 8), 4e3
RANDOM = np.random.default_rng(0)
RECORDS = [replace(r, values=r.values + RANDOM.normal(0, NOISE, r.time.size)) for r in CLEAN[:4]]


@pytest.fixture(scope="module")
def inversion():
    return agw.linear_inversion(SCENARIO, X, T, [-14e3, 10e3], noise=NOISE, window=60)


@pytest.mark.long
def test_the_forecast_of_a_rupture_off_the_grid(inversion):
    posterior = inversion.update(RECORDS)
    truth = np.stack([CLEAN[4].values, CLEAN[6].values])
    assert relative(posterior.forecast, truth) < 0.1
    low, high = posterior.band
    assert np.mean((low <= truth) & (truth <= high)) > 0.8
    assert posterior.uplift @ np.diff(X) == pytest.approx(8000, rel=0.03) and 0.3 < posterior.amplitude < 3


@pytest.mark.long
def test_the_posterior_is_that_of_the_textbook_formula(inversion):
    def cell(rises):
        return agw.GriddedRupture(X, T, rises.reshape(7, 12).cumsum(axis=0))

    def matern(places, length):
        r = np.sqrt(3) * np.abs(places[:, None] - places) / length
        return (1 + r) * np.exp(-r)

    response = agw.response(replace(SCENARIO, rupture=cell(np.ones(84))))
    runs = [response(cell(unit)) for unit in np.eye(84)]
    design = np.stack([np.ravel(np.asarray(run.pressure)[:, :201]) for run in runs], axis=1)
    surface = np.stack([np.asarray(run.elevation)[0] for run in runs], axis=1)
    in_time = matern(T[:-1], inversion.duration)
    prior = 0.8**2 * np.kron(in_time / in_time.sum(), matern(X[1:], inversion.length))
    data = design @ np.linalg.cholesky(prior) @ np.random.default_rng(1).standard_normal(84)
    data += np.random.default_rng(2).normal(0, NOISE, data.size)
    covariance = np.linalg.inv(design.T @ design / NOISE**2 + np.linalg.inv(prior))
    posterior = inversion.update(data.reshape(4, -1), amplitude=0.8)
    assert relative(posterior.mean.ravel(), covariance @ design.T @ data / NOISE**2) < 3e-3
    assert relative(posterior.spread.ravel(), np.sqrt(np.diag(covariance))) < 1e-3
    assert relative(posterior.forecast_spread[0], np.sqrt(np.diag(surface @ covariance @ surface.T))) < 1e-3
    assert relative(posterior.forecast[0], response(posterior.rupture).elevation[0]) < 1e-3
    # The weight of the prior is found from the data alone.
    assert 0.5 < inversion.update(data.reshape(4, -1)).amplitude < 1.3


def test_less_information_widens_the_band(inversion):
    def spread(chosen, records=RECORDS):
        return chosen.update(records, amplitude=1).forecast_spread.mean()

    gappy = [replace(r, values=np.where(np.abs(r.time - 12) < 9, np.nan, r.values)) for r in RECORDS[1:]]
    whole = spread(inversion)
    assert min(spread(inversion.using(window=12)), spread(inversion.using(band=0.05)), spread(inversion, gappy)) > whole


def test_a_saved_inversion_gives_the_same_posterior(inversion, tmp_path):
    inversion.save(tmp_path / "inversion.nc")
    back = agw.load_inversion(tmp_path / "inversion.nc")
    for first, second in (inversion, back), (inversion.using(window=30), back.using(window=30)):
        np.testing.assert_allclose(first.update(RECORDS).band, second.update(RECORDS).band, atol=1e-10)
    with pytest.raises(agw.InputError, match="another kind"):
        agw.load_result(tmp_path / "inversion.nc")


def test_records_that_the_model_cannot_make_are_not_passed_off_as_a_forecast(inversion):
    assert inversion.update(RECORDS).status == "converged"
    slower = [replace(r, values=np.interp(0.93 * r.time, r.time, r.values)) for r in RECORDS]
    with pytest.warns(agw.AccuracyWarning, match="does not explain the records.*times the stated noise"):
        posterior = inversion.update(slower)
    assert posterior.status == "unexplained" and not posterior.converged and "unexplained" in repr(posterior)
    with pytest.warns(agw.InputWarning, match="do not carry the scenario's filter"):
        inversion.update([replace(record, cutoff=np.inf) for record in RECORDS])


@pytest.mark.long
def test_a_grid_that_misses_part_of_the_source_is_not_passed_off_either():
    short = agw.linear_inversion(SCENARIO, X - 5e3, T, [-14e3, 10e3], noise=NOISE, window=60)
    with pytest.warns(agw.AccuracyWarning, match="motions that cancel"):
        assert short.update(RECORDS).status == "unexplained"


def test_windows_and_delays_mean_what_they_do_in_a_fit(inversion, tmp_path):
    late = agw.linear_inversion(SCENARIO, X, T, [-14e3, 10e3], noise=NOISE, window=(3, 63), delays=3.0)
    records = [replace(record, time=record.time + 3) for record in RECORDS]
    late.save(tmp_path / "late.nc")
    usual = inversion.using(window=(0.1, 50)).update(RECORDS).forecast
    for each in late, agw.load_inversion(tmp_path / "late.nc"):
        assert relative(each.using(window=(3.1, 53)).update(records).forecast, usual) < 1e-6


def test_a_saved_posterior_is_whole(inversion, tmp_path):
    posterior = inversion.update(RECORDS)
    posterior.save(tmp_path / "posterior.nc")
    back = agw.load_fit(tmp_path / "posterior.nc")
    assert back.to_xarray().identical(posterior.to_xarray()) and len(repr(inversion)) < 120
    np.testing.assert_array_equal(back.rupture.uplift, posterior.rupture.uplift)
    np.testing.assert_array_equal(back.to_xarray().forecast.sel(forecast_x=10e3), posterior.forecast[1])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"times": [0, 1, 3]}, "evenly"),
        ({"x_edges": np.arange(5000.0)}, "12000 unknowns"),
        ({"delays": (0, 2)}, "only fixed delays"),
        ({"window": 500}, "outside the simulated"),
        ({"noise": {"s1": 1.0}}, "no level for the sensor 's2'"),
        ({"signal": "presure"}, "Did you mean 'pressure'"),
    ],
)
def test_bad_input(changes, words):
    with pytest.raises(agw.InputError, match=words):
        agw.linear_inversion(
            SCENARIO, **({"x_edges": X, "times": T, "forecast_x": 0, "noise": 1, "window": 60} | changes)
        )
