"""Slopes, walls, sound channels, shifts and rock in scenario files, and what the command makes of them."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from PIL import Image
from support import SMALL_TOML, rocky, sloping, small

import agw_jax as agw
from agw_jax.cli import main

REST = SMALL_TOML[SMALL_TOML.index("[[rupture]]") :]
FILE, LISTED = '[bathymetry]\nfile = "sea.csv"\n', "[bathymetry]\ndistance = [-20000, 20000]\ndepth = [2000, 3000]\n"
STEPS = SMALL_TOML.removesuffix(REST)
LAYER = "[[rock]]\nthickness = 800\np_speed = 2200\ns_speed = 900\ndensity = 2000\nquality = 60\n"
WEDGE = LAYER.replace("800", "[800, 0]\ndistance = [0, 8000]")
HALF_SPACE = "[[rock]]\np_speed = 6300\ns_speed = 3550\ndensity = 2750\n"
FAULT = "[fault]\nx = 0\ny = 0\ndepth = 9e3\nlength = 2e4\nwidth = 1e4\nstrike = 180\ndip = 20\n"
FAULT += "rake = 90\nslip = 1\nrise_time = 9\n"


@pytest.fixture
def load(write):
    write("distance,depth\n-30000,-50\n-20000,150\n0,3000\n30000,2000\n", "sea.csv")
    write("depth (km),sound speed (km/s)\n0,1.52\n1,1.48\n", "speeds.csv")
    return lambda text, rest=REST: agw.load_scenario(write(text + rest, "case.toml"))


def test_slopes_from_a_file_are_cut_at_the_least_depth(load):
    floor = load(FILE + 'shape = "slopes"\nleast_depth = 100\nleft = "wall"\n').bathymetry
    np.testing.assert_allclose([floor.distance, floor.depth], [[-22500, -20000, 0, 30000], [100, 150, 3000, 2000]])
    assert (floor.left, floor.right) == ("wall", "open")


@pytest.mark.parametrize(
    ("text", "rest", "kind"),
    [
        ("", REST, agw.Bathymetry),
        ('left = "open"\n', REST, agw.Bathymetry),
        ('right = "wall"\n', REST, agw.Profile),
        (HALF_SPACE, REST, agw.Profile),
        ('[ocean]\nsound_speed_file = "speeds.csv"\n', REST, agw.Profile),
        ("", REST.replace("uplift", "shift = 2\nuplift"), agw.Profile),
        (FAULT, REST[REST.index("[time]") :], agw.Bathymetry),
        (FAULT + "horizontal = true\n", REST[REST.index("[time]") :], agw.Profile),
    ],
)
def test_a_file_gives_steps_unless_only_slopes_will_do(load, text, rest, kind):
    assert isinstance(load(FILE + text, rest).bathymetry, kind)


def test_the_tables_hold_what_they_say(load):
    scenario = load(LISTED + LAYER + HALF_SPACE + '[ocean]\nsound_speed_file = "speeds.csv"\ndensity = 1030\n')
    assert repr(scenario.rock) == repr(agw.Rock([800], [2200, 6300], [900, 3550], [2000, 2750], [60, np.inf]))
    assert repr(scenario.ocean) == repr(agw.Ocean([1520, 1480], density=1030, sound_speed_depths=[0, 1000]))
    patches = load(LISTED + "[[rupture]]\nleft = 0\nright = 900\nuplift = 0\nshift = -3\nrise_time = 5\n").rupture
    assert patches.shift.tolist() == [-3, 0]


def test_each_layer_may_have_distances_of_its_own(load):
    crust = LAYER.replace("800", "[5000, 7000]\ndistance = [-4000, 4000]")
    rock = load(LISTED + WEDGE + LAYER + crust + HALF_SPACE).rock
    assert rock.distance.tolist() == [-4000, 0, 4000, 8000]
    assert rock.thickness.tolist() == [[800, 800, 400, 0], [800] * 4, [5000, 6000, 7000, 7000]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (FILE + 'shape = "slope"\n', "Did you mean 'slopes'"),
        (FILE + 'shape = "slopes"\nsteps = 9\n', "Take out one"),
        (FILE + 'shape = "steps"\nleft = "wall"\n', 'ends of steps are open.*shape = "slopes"'),
        (FILE + "steps = 9\n" + HALF_SPACE, 'Rock does not go with a floor of steps.*shape = "slopes"'),
        (STEPS + 'right = "wall"\n', "ends of steps are open"),
        (STEPS + 'shape = "slopes"\n', "Take out shape"),
        (LISTED.replace("depth =", "depths ="), "unknown key 'depths'. Did you mean 'depth'"),
        (LISTED + "left = true\n", "bathymetry.left is True"),
        (LISTED + LAYER, "no half-space under it"),
        (LISTED + LAYER.replace("800", "[800, 0]") + HALF_SPACE, "add the distance of each"),
        (LISTED + WEDGE.replace("[800, 0]", "800") + HALF_SPACE, "as many of each"),
        (LISTED + WEDGE.replace("[800, 0]", "[[800, 0]]") + HALF_SPACE, "each as one list"),
        (LISTED + WEDGE.replace("[800, 0]", "[800, -5]") + HALF_SPACE, r"thickness\[1\] is -5"),
        (LISTED + WEDGE.replace("[0, 8000]", "[8000, 0]") + HALF_SPACE, "ascending"),
        (LISTED + LAYER + HALF_SPACE + "distance = [0, 1]\n", "is the half-space, but has a distance"),
        (LISTED + HALF_SPACE + HALF_SPACE, "number 1 has no thickness"),
        (LISTED + HALF_SPACE.replace("2750", '"2750"'), "density = '2750'"),
        (LISTED + HALF_SPACE.replace("p_speed", "vp"), "unknown key 'vp'"),
        (LISTED + '[ocean]\nsound_speed = 1500\nsound_speed_file = "speeds.csv"\n', "Give one of them"),
    ],
)
def test_a_bad_table(load, text, words):
    with pytest.raises(agw.InputError, match=f"case.toml: .*{words}"):
        load(text)


STILL = agw.Fault(0, 0, 9e3, 2e4, 1e4, 180, 20, 90, 1, 9, [-3e4, 3e4], [-3e4, 3e4], horizontal=False)


@pytest.mark.parametrize(
    ("scenario", "version"),
    [
        (small(), 1),
        (sloping(), 2),
        (rocky(rock__quality=[40, np.inf]), 2),
        (replace(small(), rupture=STILL), 2),
        (rocky(rock__thickness=[[0, 900]], rock__distance=[0, 5e3]), 4),
    ],
)
def test_a_saved_scenario_comes_back_in_the_earliest_format_that_holds_it(scenario, version, tmp_path):
    agw.save_scenario(scenario, path := tmp_path / "saved.toml")
    back = agw.load_scenario(path)
    assert path.read_text(encoding="utf-8").startswith(f"format = {version}\n")
    for part in "bathymetry", "ocean", "rock":
        assert repr(getattr(back, part)) == repr(getattr(scenario, part))
    assert jax.tree.structure(back.rupture) == jax.tree.structure(scenario.rupture)
    np.testing.assert_equal(*(np.ravel(getattr(s.rupture, "shift", None)) for s in (back, scenario)))


@pytest.mark.parametrize(("text", "says"), [("", True), ('shape = "steps"\n', False), ('shape = "slopes"\n', False)])
def test_the_command_leads_from_a_default_staircase_to_slopes(load, tmp_path, capsys, text, says):
    load(FILE + text)
    assert main(["plan", str(tmp_path / "case.toml")]) == 0
    said = capsys.readouterr().err
    assert ("outside the tolerance" in said and 'shape = "slopes"' in said) == says


@pytest.mark.long
@pytest.mark.parametrize(
    ("scenario", "version"),
    [(sloping(), 2), (rocky(rock__thickness=[[1200, 0]], rock__distance=[-2e3, 9e3]), 4)],
    ids=["slopes", "rock"],
)
def test_the_command_runs_and_draws(scenario, version, tmp_path):
    agw.save_scenario(scenario, tmp_path / "case.toml")
    words = "run", tmp_path / "case.toml", "-o", tmp_path, "--movie", "--frames", 3, "--no-cache", "--tolerance", 0.03
    assert main(list(map(str, words))) == 0
    result = agw.load_result(tmp_path / "result.nc")
    assert result.attributes["format_version"] == version and "elements" in result.attributes["plan"]
    np.testing.assert_allclose(result.signals.floor, agw.simulate(scenario, agw.plan(scenario, 0.03)).floor, atol=1e-9)
    for picture in "traces.png", "spectrograms.png", "sections.png", "movie.gif":
        assert np.asarray(Image.open(tmp_path / picture).convert("L")).std() > 10
