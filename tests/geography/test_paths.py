"""The warning that one line cannot stand for the sea."""

import re
from dataclasses import replace

import numpy as np
import pytest

import agw_jax as agw

DEGREE = 111.32e3  # m, along the equator
SOURCES = {
    "patch": "[[rupture]]\nleft = 100e3\nright = 122.6e3\ny_min = -2e4\ny_max = 2e4\nuplift = 1\nrise_time = 30",
    "fault": "[fault]\nlon = 1\nlat = 0\ndepth = 2e4\nlength = 6e4\nwidth = 3e4\nstrike = 0\ndip = 15\nrake = 90\n"
    "slip = 3\nrise_time = 30",
    "grid": "[uplift_grid]\nx_edges = [0, 1e5, 122.6e3]\ny_edges = [-2e4, 2e4]\ntime = [0, 30]\nuplift = [[[0], [1]]]",
}


@pytest.fixture
def load(write):
    """A sea 4000 m deep with a line along the equator. North of 1° it is 1000 m deep; an island lies south."""
    lon, lat = np.meshgrid(np.arange(-1, 7.01, 0.05), np.arange(4, -4.01, -0.05))
    heights = np.where(lat > 1, -1000, np.where(np.hypot(lon - 3, lat + 1.5) < 0.4, 50, -4000))
    header = f"ncols {lon.shape[1]}\nnrows {len(lon)}\nxllcenter -1\nyllcenter -4\ncellsize 0.05\n"
    write(header + "\n".join(" ".join(map(str, row)) for row in heights), "sea.asc")

    def load(gauges, source=SOURCES["patch"], line="start = [0, 0]\nend = [6, 0]"):
        sensors = [f"[[sensor]]\nname = '{name}'\nlon = {lon}\nlat = {lat}" for name, (lon, lat) in gauges.items()]
        floor = "[bathymetry]\ngrid = 'sea.asc'\nshape = 'slopes'\n[time]\nduration = 4000\nstep = 10\ncutoff = 0.005"
        return agw.load_scenario(write("\n".join([f"[line]\n{line}", floor, source, *sensors]), "case.toml"))

    return load


@pytest.mark.parametrize("source", SOURCES)
def test_a_gauge_over_other_depths_is_named_with_its_error_and_its_azimuth(load, source):
    with pytest.warns(agw.InputWarning) as caught:
        load({"on": (5, 0), "beside": (5, 0.8), "north": (4, 3), "above": (1.01, 0.05)}, SOURCES[source])
    (message,) = (str(each.message) for each in caught)
    # A third of the path is at 198 m/s and the rest at half that, so it takes 5/3 of the model's time.
    real, model, error, azimuth = map(float, re.search(r"(\d+) s.* (\d+) s.* (\d+)% early.*= (\d+)", message).groups())
    assert "'north'" in message and azimuth == pytest.approx(45, abs=1) and error == pytest.approx(40, abs=1)
    assert model == pytest.approx(3 * 2**0.5 * DEGREE / 198, rel=0.01) and real == pytest.approx(
        5 / 3 * model, rel=0.02
    )


def test_a_delay_is_weighed_against_the_period_of_the_waves(load, tmp_path):
    """The end of a path is at half the speed, which matters to the waves of a narrow source and not of a wide one."""
    gauges, wide = (
        {"edge": (5, 1.04)},
        SOURCES["patch"].replace("left = 100e3", "left = -100e3").replace("122.6", "322.6"),
    )
    with pytest.warns(agw.InputWarning, match=r"[345]% early, or 0\.[3-5]\d of the waves' period"):
        load(gauges)
    times = agw.check_paths(load(gauges, wide), tmp_path / "sea.asc", agw.Line((0, 0), (6, 0)))
    assert times.period == pytest.approx(2 * 422.6e3 / 198, rel=0.01) and times.sensors == ("edge",)
    assert times.model[0] == pytest.approx(np.hypot(4, 1.04) * DEGREE / 198, rel=0.01)
    assert 0.04 < times.delays["edge"] / times.model[0] < 0.06  # the shallows begin within a cell north of 1°


def test_the_suggested_line_ends_the_warning(load):
    scenario = load({"north": (4, 3)}, SOURCES["fault"], "start = [1, 0]\nazimuth = 45\nlength = 471e3")
    assert abs(scenario.sensors.x[0] - 471e3) < 2e3


def test_a_gauge_behind_an_island_is_named(load):
    with pytest.warns(agw.InputWarning, match=r"'lee' crosses land at \(2\.[67]\d, -1\.[23]\d\).*azimuth = 127"):
        load({"lee": (5, -3), "clear": (2, -3)})


def test_nothing_is_held_against_a_path_beyond_the_grid(load):
    assert load({"far": (12, 0.5)}).sensors.labels == ("far",)


def test_a_source_with_no_end_is_followed_straight_across(load):
    with pytest.warns(agw.InputWarning, match="'north'.*50% early"):
        load({"north": (4, 3), "south": (5, -3)}, SOURCES["patch"].replace("y_min = -2e4\ny_max = 2e4\n", ""))


def test_a_fault_under_the_coast_is_not_behind_land(load):
    under = SOURCES["fault"].replace("lon = 1\nlat = 0", "lon = 3.2\nlat = -1.5")
    assert load({"east": (6, -1.5)}, under).sensors.labels == ("east",)


def test_many_gauges_are_all_named_in_few_warnings(load):
    with pytest.warns(agw.InputWarning) as caught:
        load({f"g{i}": (2 + i / 10, 3) for i in range(30)})
    said = " ".join(str(each.message) for each in caught)
    assert len(caught) == 11 and all(f"'g{i}'" in said for i in range(30))


def test_tohoku_is_late_along_the_kuril_trench_and_blind_behind_honshu(real_data):
    grid, line = real_data / "tohoku2011/bathymetry/japan_dem.tif", agw.Line.from_azimuth((141.9, 38.5), 100, 650e3)
    source = agw.place_subfaults(agw.read_subfaults(real_data / "tohoku2011/source/tohoku_ucsb.txt"), line)
    x, y = line.to_xy([148.6983, 152.583, 152.1228, 155.7353, 137], [38.7178, 42.617, 30.5278, 44.455, 39.5])
    floor = agw.cut_to_sea(agw.transect(grid, line, swath=50e3))
    scenario = agw.Scenario(floor, source, agw.Sensors(x[:4], y=y[:4]), agw.Time(7000, 10, 0.008))
    with pytest.warns(agw.InputWarning) as caught:
        times = agw.check_paths(replace(scenario, sensors=agw.Sensors(x, y=y)), grid, line)
    north, farther, behind = (str(each.message) for each in caught)
    assert "'s2'" in north and "'s4'" in farther and "'s5' crosses land" in behind and 150 < times.delays["s4"] < 200
