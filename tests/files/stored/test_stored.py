"""Files as each format version wrote them, in stored/VERSION. They must always open, so they are never made again."""

from dataclasses import replace

import netCDF4
import numpy as np
import pytest
from support import ROOT, relative

import agw_jax as agw

FIRST = ROOT / "tests" / "stored" / "1"
SCENARIO = agw.Scenario(
    agw.Bathymetry([8e3], [3000, 2400]),
    agw.Rupture([-4e3, 2e3], [2e3, 6e3], [1, -0.5], [6, 9], [0, 1], ("parabolic", "constant"), speed=2000, origin=-5e3),
    agw.Sensors([-9e3, 12e3], [None, -1000], names=["near", "東北 1"]),
    agw.Time(60, 2, 0.1),
    agw.Ocean(1500, 9.81, 1030, False),
)
PLANE = {"depth": 9e3, "length": 20e3, "width": 10e3, "strike": 170, "dip": 25, "rake": 80, "slip": 3, "rise_time": 20}
SOURCES = {
    "patches": SCENARIO.rupture,
    "grid": agw.GriddedRupture([0, 2e3, 5e3], [0, 4, 9], np.arange(8.0).reshape(2, 2, 2), [-9e3, 0, 7e3], 2, 3),
    "fault": agw.Fault(1e3, 2e3, x_edges=[-9e3, 0, 9e3], y_edges=[-2e4, 0, 2e4], **PLANE),
}


def written(scenario, path):
    agw.save_scenario(scenario, path)
    return path.read_text(encoding="utf-8")


@pytest.mark.parametrize("name", SOURCES)
def test_scenarios(name, tmp_path):
    stored, meant = agw.load_scenario(FIRST / f"{name}.toml"), replace(SCENARIO, rupture=SOURCES[name])
    assert written(stored, tmp_path / "stored.toml") == written(meant, tmp_path / "meant.toml")


def test_a_result_and_its_table():
    result, records = agw.load_result(FIRST / "result.nc"), agw.read_records(FIRST / "signals.csv")
    assert repr(result.scenario) == repr(agw.load_scenario(FIRST / "patches.toml"))
    assert result.signals.names == ("near", "東北 1") and result.signals.gauge[1, 10] == pytest.approx(-59.9707267)
    np.testing.assert_allclose([record.values for record in records], list(result.signals.columns().values()))


def test_a_linear_inversion():
    inversion = agw.load_inversion(FIRST / "inversion.nc")
    for chosen in inversion, inversion.using(window=36):  # the stored factors, and new ones from the stored waves
        np.testing.assert_allclose(chosen.update(FIRST / "signals.csv").uplift, [1, -0.5], atol=0.01)


SECOND = ROOT / "tests" / "stored" / "2"
LAYERED = agw.Scenario(
    agw.Profile([-9e3, 4e3, 15e3], [900, 3000, 2400], left="wall"),
    agw.Rupture(-4e3, 2e3, 1, 12, shift=-2),
    agw.Sensors([0, 12e3], [None, -1000], names=["near", "東北 1"]),
    agw.Time(40, 2, 0.08),
    agw.Ocean([1517, 1482], sound_speed_depths=[0, 1000]),
    agw.Rock([800], [2500, 6000], [1200, 3400], [2000, 2700], [60, np.inf]),
)


@pytest.mark.parametrize("name", ["layered", "fault"])
def test_scenarios_of_the_second_version(name, tmp_path):
    meant = LAYERED if name == "layered" else replace(LAYERED, rupture=replace(SOURCES["fault"], horizontal=False))
    stored = agw.load_scenario(SECOND / f"{name}.toml")
    assert written(stored, tmp_path / "stored.toml") == written(meant, tmp_path / "meant.toml")


def test_a_result_of_the_second_version_has_the_floor_and_one_of_the_first_does_not(tmp_path):
    result, first = agw.load_result(SECOND / "result.nc"), agw.load_result(FIRST / "result.nc")
    assert repr(result.scenario) == repr(agw.load_scenario(SECOND / "layered.toml"))
    assert result.signals.floor[0, -1] == pytest.approx(1, abs=0.02) and first.signals.floor is None
    agw.save_result(first.scenario, first.signals, tmp_path / "again.nc")
    np.testing.assert_array_equal(agw.load_result(tmp_path / "again.nc").signals.gauge, first.signals.gauge)


def test_a_linear_inversion_of_the_second_version():
    inversion, signals = agw.load_inversion(SECOND / "inversion.nc"), agw.load_result(SECOND / "result.nc").signals
    lifted = 1 - 2 * 2100 / 13e3  # the shift lowers the water over that slope
    np.testing.assert_allclose(inversion.update(signals).uplift, [lifted], atol=0.02)


def test_an_earlier_linear_inversion_in_a_band_is_factored_again():
    posterior = agw.load_inversion(SECOND / "inversion_in_a_band.nc").update(FIRST / "signals.csv")
    np.testing.assert_allclose(posterior.uplift, [1, -0.5], atol=0.02)


THIRD = ROOT / "tests" / "stored" / "3"


def test_a_fit_of_the_third_version():
    fit = agw.load_fit(THIRD / "fit.nc")
    assert fit.converged and fit.best == pytest.approx({"rupture.uplift[0]": 1, "rupture.uplift[1]": -0.5}, abs=0.005)
    assert (
        fit.scenario.rupture.uplift.tolist() == fit.values.tolist()
        and 0 < fit.record_delay_errors["pressure_東北 1"] < 0.1
    )


def test_a_slip_of_the_third_version_can_be_fitted_again():
    fit = agw.load_fit(THIRD / "slip.nc")
    for each in fit, fit.refit():
        assert each.slip == pytest.approx([3, 1], abs=0.05) and each.record_delay_errors["gauge_near"] > 0


def test_a_delayed_inversion_and_its_posterior_of_the_third_version():
    near, far = agw.read_records(FIRST / "result.nc", signal="pressure")
    late = replace(near, time=np.r_[0, near.time + 2], values=np.r_[0, near.values])
    for posterior in (
        agw.load_fit(THIRD / "posterior.nc"),
        agw.load_inversion(THIRD / "inversion.nc").update([late, far]),
    ):
        assert posterior.converged and (np.abs(posterior.uplift - [1, -0.5]) < 2 * posterior.uplift_spread).all()


FOURTH = ROOT / "tests" / "stored" / "4"
WEDGED = replace(LAYERED, rock=replace(LAYERED.rock, thickness=[[800, 1100, 0]], distance=[-12e3, 0, 9e3]))


def test_a_wedge_and_a_result_with_its_error_of_the_fourth_version(tmp_path):
    result, meant = agw.load_result(FOURTH / "result.nc"), written(WEDGED, tmp_path / "meant.toml")
    for stored in agw.load_scenario(FOURTH / "wedge.toml"), result.scenario:
        assert written(stored, tmp_path / "stored.toml") == meant
    assert result.signals.error.shape == (2,) and 0 < result.signals.error.min() < 1e-3
    assert agw.load_result(SECOND / "result.nc").signals.error is None


FIFTH = ROOT / "tests" / "stored" / "5"
IN_ROCK = {
    "tensors": agw.MomentTensor(
        [0, 2e3], [1e3, 0], [5e3, 9e3], 1e17 * np.arange(12).reshape(2, 6), 12, [0, 2], ("parabolic", "sampled"),
        [0, 0.3, 1],
    ),
    "line": agw.MomentTensor(0, None, 5e3, 1e13 * np.arange(6), 12),
    "seismic": agw.Fault(1e3, 2e3, **PLANE, seismic=True, speed=2400, origin=[1e3, 0, 9e3]),
}  # fmt: skip
LEVEL = replace(LAYERED, bathymetry=agw.Bathymetry([], [3000]), ocean=agw.Ocean())


@pytest.mark.parametrize("name", IN_ROCK)
def test_sources_in_the_rock_of_the_fifth_version(name, tmp_path):
    stored, meant = agw.load_scenario(FIFTH / f"{name}.toml"), replace(LEVEL, rupture=IN_ROCK[name])
    assert written(stored, tmp_path / "stored.toml") == written(meant, tmp_path / "meant.toml")


def test_a_result_and_a_fit_of_the_fifth_version():
    result, fit = agw.load_result(FIFTH / "result.nc"), agw.load_fit(FIFTH / "fit.nc")
    assert result.scenario.rupture.seismic and result.signals.error.max() < 1e-3 < abs(result.signals.floor[0, -1])
    assert fit.scenario.rupture.origin.tolist() == [1e3, 0, 9e3] and fit.values == pytest.approx([3], abs=0.01)


SIXTH = ROOT / "tests" / "stored" / "6"
FROM_SEA_LEVEL = replace(LAYERED, rupture=replace(IN_ROCK["seismic"], depth=12e3, depth_from="sea level"))
ON_STEPS = agw.Scenario(
    agw.Bathymetry([5e3], [3000, 2400]), agw.Rupture(-4e3, 2e3, 1, 20), agw.Sensors([9e3]), agw.Time(60, 4, 0.03)
)


def test_a_depth_from_sea_level_of_the_sixth_version(tmp_path):
    stored = agw.load_scenario(SIXTH / "sea_level.toml")
    assert written(stored, tmp_path / "stored.toml") == written(FROM_SEA_LEVEL, tmp_path / "meant.toml")


@pytest.mark.filterwarnings("ignore:.*so its sea is solved again")
def test_a_response_of_the_sixth_version():
    respond = agw.load_response(SIXTH / "response.nc")
    with netCDF4.Dataset(SIXTH / "response.nc") as stored:
        assert relative(respond(ON_STEPS.rupture).pressure, np.asarray(stored["traces"][0])) < 1e-3


def test_a_response_whose_fields_no_longer_serve_is_solved_again(tmp_path):
    path, truth = tmp_path / "response.nc", agw.response(ON_STEPS)
    agw.save_response(truth, path)
    np.testing.assert_array_equal(agw.load_response(path)(ON_STEPS.rupture).gauge, truth(ON_STEPS.rupture).gauge)
    with netCDF4.Dataset(path, "a") as stored:
        for name in (name for name in stored.variables if name.startswith("field")):
            stored[name][...] *= 1.01
    with pytest.warns(agw.InputWarning, match="solved again"):
        np.testing.assert_array_equal(agw.load_response(path)(ON_STEPS.rupture).gauge, truth(ON_STEPS.rupture).gauge)
