"""The public misfit, and a model beside records with no fit."""

from dataclasses import replace

import jax
import numpy as np
import pytest
import xarray
from support import SMALL_TOML, changed, small

import agw_jax as agw
from agw_jax.cli import main

pytestmark = pytest.mark.xdist_group("misfit")


@pytest.fixture(scope="module")
def signals():
    return agw.simulate(small())


def test_it_is_half_the_chi_square_and_may_be_traced(signals):
    random = np.random.default_rng(0)
    records = [replace(r, values=r.values + random.normal(0, 500, r.time.size)) for r in signals.records("pressure")]
    misfit = agw.Misfit(small(), records, noise=500)
    # White noise leaves two numbers for each cycle of the band.
    assert float(misfit(small())) == pytest.approx(4 * 80 * 0.35 * 0.9, rel=0.25)
    assert float(misfit(small())) == pytest.approx(float(misfit(signals)), rel=0.05)
    assert misfit.bands[0] == 2 / 80 and misfit.bands[-1] == pytest.approx(0.35)

    traces = []

    def loss(scale, band):
        traces.append(band)
        return misfit(replace(signals, pressure=scale * signals.pressure), band)

    step = jax.jit(jax.value_and_grad(loss))
    values, slopes = np.transpose([step(0.8, band) for band in misfit.bands])
    assert len(traces) == 1 and values[-1] > 100 * values[0]
    assert slopes[-1] == pytest.approx(float(loss(0.9, None) - loss(0.7, None)) / 0.2)
    assert np.isnan(misfit(replace(signals, residual=1.0)))


@pytest.mark.long
def test_its_gradient_by_the_scenario_is_that_of_finite_differences(signals):
    misfit = agw.Misfit(small(), signals, delays={"s1": 0.4}, window=(2, 70))

    def loss(depth, band):
        return misfit(changed(small(), bathymetry__depths=[3000, depth, 1900]), band)

    slope = jax.jit(jax.grad(loss))(2450.0, 0.2)
    assert float(slope) == pytest.approx(float(loss(2450.01, 0.2) - loss(2449.99, 0.2)) / 0.02, rel=1e-5)


def test_a_delay_shifts_the_model_even_before_the_start(signals):
    late = [replace(r, time=r.time + 4.2) for r in signals.records("pressure")]
    misfit = agw.Misfit(small(), late, window=(0, 80), delays=4.2)
    assert (
        misfit.compare(small()).misfit < 1e-3 < 0.5 < agw.Misfit(small(), late, window=(0, 80)).compare(signals).misfit
    )
    sudden = agw.simulate(changed(small(), rupture__onset=[4.0, 5.0]))  # whose filter rings before t = 4
    assert agw.Misfit(small(), sudden, delays=4.0).compare(small()).misfit < 1e-3


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda m, s: m(s, 9.0), "band is 9"),
        (lambda m, s: m(s, m.bands), "band has shape"),
        (lambda m, s: m(small().rupture), "The model is a Rupture"),
        (lambda m, s: m(changed(small(), sensors__names=tuple("abcd"))), "made for the sensors"),
        (lambda m, s: m(replace(small(), time=agw.Time(80, 0.5, 0.2))), "made for a cutoff of 0.25"),
        (lambda m, s: agw.Misfit(small(), s, delays=(0, 1)), "only fixed delays"),
        (lambda m, s: agw.Misfit(small(), s, delays=1.0)(s), "Give the scenario instead"),
    ],
)
def test_bad_input(signals, call, words):
    with pytest.raises(agw.InputError, match=words):
        call(agw.Misfit(small(), signals), signals)


def test_signals_and_their_stored_result_say_which_filter_they_carry(signals, tmp_path):
    agw.save_result(small(), signals, path := tmp_path / "result.nc")
    with xarray.open_dataset(path) as stored:
        assert stored.gauge.reset_coords(drop=True).identical(signals.to_xarray().gauge)
    (record,) = agw.read_records(path, sensor="s2", signal="gauge")
    np.testing.assert_array_equal(record.values, signals.gauge[1])
    assert record.cutoff == agw.load_result(path).signals.records()[0].cutoff == 0.25
    assert [r.name for r in agw.read_records(path)] == list(signals.columns())
    with pytest.raises(agw.InputError, match="`origin` does not apply"):
        agw.read_records(path, origin="2011-03-11")


@pytest.mark.parametrize("step", [0.5, pytest.param(2, marks=pytest.mark.long)])  # the second is too coarse to read
def test_a_run_draws_the_records_that_its_scenario_names(write, tmp_path, capsys, monkeypatch, step):
    monkeypatch.setattr("agw_jax.cli.solving._SECTION_WORK", 0)
    table = '[fit]\nrecords = { file = "seen.csv", cutoff = 0.25 }\n'
    case = write(SMALL_TOML.replace("step = 0.5", f"step = {step}") + table, "case.toml")
    words = ["run", str(case), "-o", str(tmp_path / "out"), "--no-cache"]
    assert main([*words, "--no-figures"]) == 0 and "are not compared" in capsys.readouterr().err
    truth = agw.simulate(agw.load_scenario(write(SMALL_TOML, "truth.toml")))
    agw.save_signals(replace(truth, pressure=1.25 * truth.pressure), tmp_path / "seen.csv")
    assert main(words + ["--no-figures"] * (step < 1)) == 0
    assert "pressure_far    0.2\n" in capsys.readouterr().out and (tmp_path / "out" / "records.png").exists() == (
        step > 1
    )
