"""Scenario files: as people save them, with the files that they name, and as we write them."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from support import SMALL_TOML, small

import agw_jax as agw
from agw_jax.core.sources.okada import uplift

SEA, REST = SMALL_TOML[: SMALL_TOML.index("[[rupture]]")], SMALL_TOML[SMALL_TOML.index("[time]") :]
PATCH = SMALL_TOML.removeprefix(SEA).removesuffix(REST)
# Along the equator, so that a degree of longitude has a known length.
LINE, DEGREE = "[line]\nstart = [10, 0]\nend = [12, 0]\n", 111319.49


def load(write, text, **options):
    return agw.load_scenario(write(text, "case.toml", **options))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_every_way_of_saving_reads_alike(write, encoding, ending):
    text = SMALL_TOML.replace("near", "près")
    assert repr(load(write, text.replace("\n", ending), encoding=encoding)) == repr(load(write, text))
    assert load(write, text).sensors.names == ("près", "far")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("uplift = 1.0", "uplift = 1,5", "line 8 .*decimals with a point"),
        ("uplift = 1.0", "uplift = 1 m", "line 8 .*no unit"),
        ('"near"', "“near”", "line 17 .*straight quotes"),
        ("uplift = 1.0", "uplift =\u00a01.0", "line 8 .*no-break"),
        ("16000]", "16000", "line 3 .*bracket"),
        ("rise_time", "risetime", "unknown key 'risetime'. Did you mean 'rise_time'"),
        ("[[sensor]]", "[[sensors]]", "Did you mean 'sensor'"),
        ("cutoff = 0.25", "", r"\[time\] has no 'cutoff'"),
        ("uplift = 1.0", 'uplift = "1.0"', "uplift = '1.0'.*no quotes"),
        ("uplift = 1.0", "uplift = nan", "rupture.uplift is nan"),
        ("uplift = 1.0", 'uplift = 1.0\nprofile = "cosine"', "Did you mean 'half-cosine'"),
        ("z = -1000", "z = -5000", "sensor 'far' is under the floor"),
        ("x = -9000", "lon = 10\nlat = 0", r"needs a \[line\]"),
        ("[bathymetry]", LINE + "length = 9e4\n[bathymetry]", "both end and length"),
        ("[bathymetry]", "format = 99\n[bathymetry]", "Upgrade"),
        (PATCH, "", "exactly one kind of source"),
        (SEA, '[bathymetry]\nfile = "absent.csv"\n', "absent.csv"),
        (SEA, '[bathymetry]\nfile = "data\\new.csv"\n', "Write / instead"),
        (SEA, '[bathymetry]\nfile = "C:\\Users\\sea.csv"\n', "line 2 .*write / for"),
    ],
)
def test_a_fault_is_named_with_its_file(write, old, new, words):
    with pytest.raises(agw.InputError, match=f"case.toml: .*{words}"):
        load(write, SMALL_TOML.replace(old, new))


@pytest.mark.parametrize("name", ["pente\u00a0à\u00a01", "東北\u3000沖", "می\u200cرود"])
def test_a_name_may_hold_the_spaces_and_joiners_of_its_script(write, name):
    assert load(write, SMALL_TOML.replace("near", name)).sensors.names[0] == name


def test_a_misspelt_built_in_name():
    with pytest.raises(agw.InputError, match="Did you mean 'trench-ridge'"):
        agw.load_scenario("trench_ridge")


CELLS = np.linspace(-2e4, 2e4, 5)


@pytest.mark.parametrize(
    "scenario",
    [
        small(sensors__z=[None, -1 / 3, None, 0], sensors__y=[0, 1e3, 0, 0], sensors__names=["=1+1", 'a"b', "東", "7"]),
        small(rupture__profile=("sampled", "constant"), rupture__history=[0, 0.3, 1], ocean__static_compression=False),
        small(rupture__y_min=-1e4, rupture__y_max=[2e4, 3e4]),
        replace(small(), rupture=agw.GriddedRupture(CELLS, [0, 1, 3], np.arange(32).reshape(2, 4, 4) / 7, CELLS, 2, 1)),
        replace(small(), rupture=agw.Fault([0, 9], 0, 9e3, 2e4, 1e4, 10, 20, 90, [1, 2], 8, CELLS, CELLS)),
    ],
    ids=["sensors", "history", "finite", "grid", "fault"],
)
def test_a_saved_scenario_comes_back_to_the_last_digit(tmp_path, scenario):
    agw.save_scenario(scenario, tmp_path / "case.toml")
    back = agw.load_scenario(tmp_path / "case.toml")
    assert back.sensors.labels == scenario.sensors.labels
    assert (back.time, back.ocean.static_compression) == (scenario.time, scenario.ocean.static_compression)
    assert getattr(back.rupture, "profile", None) == getattr(scenario.rupture, "profile", None)
    for got, saved in zip(jax.tree.leaves(back), jax.tree.leaves(scenario), strict=True):
        assert (got == saved).all()


def test_a_profile_is_found_beside_the_scenario(write, tmp_path):
    (tmp_path / "data").mkdir()
    write("Distance (km);Elevation (m)\r\n30;-1000,5\r\n10;-1000,5\r\n10;-3000\r\n0;-3000\r\n", "data/sea.csv")
    sea = load(write, "[bathymetry]\nfile = 'data\\sea.csv'\n" + PATCH + REST).bathymetry
    np.testing.assert_allclose(np.r_[sea.edges, sea.depths], [10e3, 3000, 1000.5])


def test_a_grid_and_sensors_by_longitude_and_latitude(write):
    rows = "-4000 -3000 -2000 -1000 -500\n" * 3
    write("ncols 5\nnrows 3\nxllcenter 9\nyllcenter -1\ncellsize 1\n" + rows, "grid.asc")
    text = (
        LINE
        + '[bathymetry]\ngrid = "grid.asc"\nsteps = 30\n'
        + PATCH
        + REST.replace("x = -9000", "lon = 11\nlat = 0.1")
    )
    scenario = load(write, text)
    edges, depths = scenario.bathymetry.edges, scenario.bathymetry.depths
    np.testing.assert_allclose(depths[1:-1], 3000 - 1000 * (edges[1:] + edges[:-1]) / 2 / DEGREE, rtol=1e-5)
    np.testing.assert_allclose([scenario.sensors.x[0], scenario.sensors.y[0]], [DEGREE, 11057.4], rtol=1e-5)


def test_uplift_along_a_profile_and_a_running_rupture(write):
    write("distance (km),uplift (cm)\n0,0\n10,200\n30,0\n", "uplift.csv")
    rupture = load(write, SEA + '[[rupture]]\nfile = "uplift.csv"\nrise_time = 5\nspeed = 2500\n' + REST).rupture
    assert (rupture.right - rupture.left) @ rupture.uplift == pytest.approx(30e3)
    middles = (rupture.left + rupture.right) / 2
    np.testing.assert_allclose(rupture.uplift, np.interp(middles, [0, 10e3, 30e3], [0, 2, 0]))
    np.testing.assert_allclose(rupture.start_times(), middles / 2500)
    assert np.abs(np.diff(rupture.uplift)).max() < 0.101


@pytest.mark.parametrize(("front", "patches"), [("", 3), ("speed = 2500\n", 17)])
def test_level_uplift_with_a_cliff_is_cut_only_for_a_front(write, front, patches):
    write("distance,uplift\n0,1\n8000,1\n8000,-1\n16000,-1\n", "uplift.csv")
    rupture = load(write, SEA + '[[rupture]]\nfile = "uplift.csv"\nrise_time = 5\n' + front + REST).rupture
    assert rupture.left.size == patches and (rupture.right - rupture.left) @ rupture.uplift**2 == pytest.approx(16e3)


@pytest.mark.parametrize("ends", [(10.5, 11.5), (12, 10)], ids=["shifted", "mirrored"])
def test_a_profile_in_degrees_must_lie_along_the_line(write, ends):
    text = LINE + '[bathymetry]\nfile = "sea.csv"\n' + PATCH + REST
    write("lon,lat,depth\n10,0,3000\n11,0,2000\n", "sea.csv")
    assert load(write, text).bathymetry.edges[-1] == pytest.approx(DEGREE)
    write("lon,lat,depth\n{},0,3000\n{},0,2000\n".format(*ends), "sea.csv")
    with pytest.warns(agw.InputWarning, match="misplaced"):
        load(write, text)


FAULT = "[fault]\nx = 0\ny = 0\nstrike = 180\ndip = 12\nrake = 90\nslip = 5\nrise_time = 9\n"


def test_a_fault_in_kilometres_or_outside_its_cells(write):
    with pytest.warns(agw.InputWarning, match="fault is only 20 m deep"):
        load(write, SEA + REST + FAULT + "depth = 20\nlength = 200\nwidth = 100\n")
    scenario = load(write, SEA + REST + FAULT + "depth = 9e3\nlength = 2e4\nwidth = 1e4\n")
    assert agw.plan(scenario).wavenumbers > 1
    with pytest.warns(agw.AccuracyWarning, match="Widen rupture.x_edges"):
        agw.plan(replace(scenario, rupture=replace(scenario.rupture, x=25e3)))


def test_a_subfault_whose_rounded_depth_sticks_out_is_lowered(write):
    header = "lon,lat,depth (km),length (km),width (km),strike,dip,rake,slip (m)\n"
    write(header + "10.1,0,0.85,20,10,0,10,90,1\n", "fault.csv")
    fault = load(
        write, LINE + SEA + REST + '[fault]\nfile = "fault.csv"\nreference = "centroid"\nrise_time = 9'
    ).rupture
    assert fault.depth == pytest.approx(5000 * np.sin(np.radians(10)))


def test_a_static_dtopo_needs_a_rise_time_and_keeps_its_volume(write):
    write("3 mx\n3 my\n1 mt\n10 xlower\n-0.1 ylower\n0 t0\n0.1 dx\n0.1 dy\n0 dt\n0 0 0\n0 2 0\n0 0 0\n", "lift.tt3")
    text = LINE + SEA + REST + '[uplift_grid]\nfile = "lift.tt3"\nspacing = 300\n'
    with pytest.raises(agw.InputError, match="Give rise_time"):
        load(write, text)
    grid = load(write, text + "rise_time = 12\n").rupture
    assert np.diff(grid.x_edges) @ grid.uplift[-1] @ np.diff(grid.y_edges) == pytest.approx(2 * 11132 * 11057, rel=2e-3)
    assert list(grid.time) == [0, 12]


@pytest.mark.parametrize("heading", [90, 200])
def test_a_fault_lifts_the_same_ground_whichever_way_the_line_runs(write, heading):
    plane = {"depth": 15e3, "length": 60e3, "width": 30e3, "strike": 30, "dip": 20, "rake": 70, "slip": 5}
    keys = "".join(f"{key} = {value}\n" for key, value in plane.items())
    write("lon,lat," + ",".join(plane) + "\n10.1,0," + ",".join(map(str, plane.values())) + "\n", "fault.csv")
    table = 'file = "fault.csv"\nreference = "centroid"\nlength_unit = "m"\ndepth_unit = "m"\nslip_unit = "m"\n'
    start = f"[line]\nstart = [10, 0]\nazimuth = {heading}\nlength = 2e5\n{SEA}{REST}[fault]\nrise_time = 9\n"
    for source in "lon = 10.1\nlat = 0\n" + keys, table:
        fault = load(write, start + source).rupture
        x, y = ((edges[1:] + edges[:-1]) / 2 for edges in (fault.x_edges, fault.y_edges))
        lon, lat = agw.Line.from_azimuth((10, 0), heading, 2e5).to_lonlat(x[:, None], y)
        truth = jax.jit(uplift)((lon - 10.1) * DEGREE, lat * 110574.3, **plane)
        np.testing.assert_allclose(jax.jit(lambda f: f._motion().uplift[0])(fault), truth, atol=2e-3)
