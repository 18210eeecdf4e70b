"""Moment tensors and Earth models, from their files to a scenario."""

import numpy as np
import pytest

import agw_jax as agw
from agw_jax.cli import main

CMTSOLUTION = """ PDEW2020  6  1 12  0 10.50  38.0000  143.0000  20.0 6.5 6.8 OFF THE COAST
event name:     202006011200A
time shift:      8.0000
half duration:   5.0000
latitude:       38.0000
longitude:     143.5000
depth:          18.0000
Mrr:       3.000000e+26
Mtt:      -1.000000e+26
Mpp:      -2.000000e+26
Mrt:       4.000000e+25
Mrp:       5.000000e+25
Mtp:       6.000000e+25
"""
NDK = """PDEW 2020/06/01 12:00:10.5  38.00  143.00  20.0 6.5 6.8 OFF THE COAST
C202006011200A   B:100  200  40 S:100  200  50 M:100  200 125 CMT: 1 TRIHD:  5.0
CENTROID:      8.0 0.1  38.00 0.01  143.50 0.01  18.0  0.1 FREE S-20200901000000
26  3.000 0.010 -1.000 0.010 -2.000 0.010  0.400 0.010  0.500 0.010  0.600 0.010
V10   3.100 80 310  -0.800  9 150  -2.300  4  60   2.700 140 42  77 337 50 101
"""
COMPONENTS = {"rr": 3e19, "tt": -1e19, "pp": -2e19, "rt": 4e18, "rp": 5e18, "tp": 6e18}
QUAKEML = f"""<?xml version="1.0" encoding="utf-8"?>
<q:quakeml xmlns:q="http://quakeml.org/xmlns/quakeml/1.2" xmlns="http://quakeml.org/xmlns/bed/1.2">
<eventParameters publicID="smi:local/all"><event publicID="smi:local/one">
<origin publicID="smi:local/start"><time><value>2020-06-01T12:00:10.5Z</value></time>
<latitude><value>38</value></latitude><longitude><value>143</value></longitude><depth><value>20000</value></depth></origin>
<origin publicID="smi:local/middle"><time><value>2020-06-01T12:00:18.5Z</value></time><type>centroid</type>
<latitude><value>38</value></latitude><longitude><value>143.5</value></longitude><depth><value>18000</value></depth></origin>
<focalMechanism publicID="smi:local/mechanism"><momentTensor publicID="smi:local/tensor">
<derivedOriginID>smi:local/middle</derivedOriginID>
<tensor>{"".join(f"<M{name}><value>{value}</value></M{name}>" for name, value in COMPONENTS.items())}</tensor>
<sourceTimeFunction><type>triangle</type><duration>10</duration></sourceTimeFunction>
</momentTensor></focalMechanism></event></eventParameters></q:quakeml>
"""
ND = """0 1.5 0 1.02 0 0
4 1.5 0 1.02 0 0
4 5.8 3.2 2.6 1400 600
14 5.8 3.2 2.6 1400 600
mantle
14 8.0 4.5 3.3 900 400
300 8.0 4.5 3.3 900 400
"""
TVEL = "P speeds\nS speeds\n" + "".join(" ".join(row.split()[:4]) + "\n" for row in ND.splitlines() if row != "mantle")
FSP = """% Loc  : LAT = 38.0  LON = 143.5  DEP = 12.0
% Mech : STRK = 0  DIP = 30  RAKE = 90
% Invs : Nx = 1  Nz = 1  Dx = 10 km  Dz = 8 km
% VELOCITY-DENSITY STRUCTURE
% No. of layers = 3
% DEPTH P-VEL S-VEL DENS QP QS
% [km] [km/s] [km/s] [g/cm^3]
%   0.00 1.50 0.01 1.02  1000   500
%   4.00 5.80 3.20 2.60  1400   600
%  14.00 8.00 4.50 3.30   900   400
% Nsbfs = 1 subfaults
% Coordinates are given for center of each subfault
% LAT LON X==EW Y==NS Z SLIP RAKE TRUP RISE
38.0 143.5 0 0 12.0 2.0 90 1.0 8.0
"""
TABLE = "depth vp vs density\n0 1.5 0 1.02\n4 5.8 3.2 2.6\n14 8 4.5 3.3\n"
EAST, NORTH = "start = [143.5, 38]\nend = [143.501, 38]", "start = [143.5, 38]\nend = [143.5, 39]"
ROCK = "[[rock]]\np_speed = 6000\ns_speed = 3400\ndensity = 2700"


@pytest.fixture
def load(write):
    """A scenario with these tables, under 3 km of water."""

    def load(source, line=EAST, rock=ROCK):
        rest = "[bathymetry]\ndepths = [3000]\n[time]\nduration = 80\nstep = 2\ncutoff = 0.08\n[[sensor]]\nx = 9000"
        return agw.load_scenario(write(f"[line]\n{line}\n{rest}\n{rock}\n{source}\n", "case.toml"))

    return load


@pytest.mark.parametrize("text", [CMTSOLUTION, NDK, QUAKEML], ids=["cmtsolution", "ndk", "quakeml"])
def test_each_format_gives_the_same_source(write, load, text):
    write(text, "quake")
    source = load('[[moment_tensor]]\nfile = "quake"\n' + 'depth_from = "sea level"' * (text != QUAKEML)).rupture
    np.testing.assert_allclose(source.tensor, [[-2e19, -1e19, 3e19, -6e18, 5e18, -4e18]], rtol=1e-4)
    found = source.x, source.y, source.depth, source.onset, source.rise_time
    np.testing.assert_allclose(np.ravel(found), [0, 0, 15e3, 3, 10], atol=1e-3)
    np.testing.assert_allclose(np.ravel(source.history)[::10], [0, 1 / 8, 1 / 2, 7 / 8, 1])


def test_a_catalogues_thrust_is_the_double_couple_of_its_angles_on_any_line(write, load):
    """The components are those of Aki and Richards, for a strike of 30°, a dip of 45° and a rake of 90°."""
    thrust = {"rr": 1, "tt": -0.25, "pp": -0.75, "rt": 0, "rp": 0, "tp": -(3**0.5) / 4}
    heading = CMTSOLUTION[: CMTSOLUTION.index("Mrr")]
    write(heading + "".join(f"M{name}: {1e26 * value}\n" for name, value in thrust.items()), "quake")
    angles = "lon = 143.5\nlat = 38\ndepth = 18e3\nmoment = 1e19\nstrike = 30\ndip = 45\nrake = 90\nrise_time = 10"
    for line, strike in (EAST, 30), (NORTH, 120):
        meant = agw.MomentTensor.double_couple(0, 0, 18e3, 1e19, strike, 45, 90, 10).tensor
        for keys in 'file = "quake"\ndepth_from = "floor"', angles:
            np.testing.assert_allclose(
                np.ravel(load(f"[[moment_tensor]]\n{keys}", line).rupture.tensor), meant, atol=1e15
            )


def test_the_labels_of_a_cmtsolution_count_and_not_their_order(write):
    lines = CMTSOLUTION.splitlines()
    turned = "\r\n".join([*lines[:2], "", *lines[:1:-1]]).replace("  ", " \xa0")
    assert (
        agw.read_moment_tensors(write(turned)).tensor.tolist()
        == agw.read_moment_tensors(write(CMTSOLUTION)).tensor.tolist()
    )


def test_sixty_seconds_are_the_next_minute(write):
    assert (
        agw.read_moment_tensors(write(CMTSOLUTION.replace("10.50", "60.00")), origin="2020-06-01T12:00:00Z").time == 68
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [(2 * CMTSOLUTION, "more than once"), (CMTSOLUTION.replace("e+26", "e+19").replace("e+25", "e+18"), "in N m")],
    ids=range(2),
)
def test_a_copy_or_another_unit_draws_a_warning(write, text, words):
    with pytest.warns(agw.InputWarning, match=words):
        agw.read_moment_tensors(write(text))


def test_one_earthquake_is_chosen_from_several_and_parts_are_kept_together(write):
    later, part = (
        CMTSOLUTION.replace(" 12  0", " 13  0").replace("1200A", "1300A"),
        CMTSOLUTION.replace("8.0000\nh", "9\nh"),
    )
    assert agw.read_moment_tensors(write(CMTSOLUTION + part)).time.tolist() == [8, 9]
    with pytest.raises(agw.InputError, match="'202006011200A', '202006011300A'. Set `event`"):
        agw.read_moment_tensors(write(CMTSOLUTION + later))
    found = agw.read_moment_tensors(write(CMTSOLUTION + later), event="202006011300A", origin="2020-06-01T13:00:00Z")
    assert found.time.tolist() == [18.5]


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        (CMTSOLUTION, "", "does not say what its depths count from"),
        (CMTSOLUTION, 'depth_from = "seafloor"', "which is unknown"),
        (CMTSOLUTION.replace("18.0000", "2.5"), 'depth_from = "sea level"', "not in the rock"),
        (CMTSOLUTION.replace("5.0000\n", "0\n"), 'depth_from = "floor"', "Give rise_time"),
        (CMTSOLUTION.replace("Mtp", "Mxy"), "", "line 13"),
        (CMTSOLUTION.replace("18.0000", "18000 m"), "", "line 7"),
        (CMTSOLUTION.rpartition("Mtp")[0], "", "each solution takes 13"),
        (QUAKEML.replace("<depth><value>18000</value></depth>", ""), "", "lacks its time, its place, its depth"),
        (ND, "", "quake"),
    ],
    ids=range(9),
)
def test_a_tensor_that_is_damaged_or_in_doubt_is_refused(write, load, text, keys, words):
    write(text, "quake")
    with pytest.raises(agw.InputError, match=words):
        load(f'[[moment_tensor]]\nfile = "quake"\n{keys}')


@pytest.mark.parametrize(("text", "name"), [(ND, "earth.nd"), (TVEL, "earth.tvel"), (FSP, "slip.fsp")], ids=range(3))
def test_each_earth_model_gives_the_layers_under_its_water(write, text, name):
    rock = agw.read_rock(write(text, name))
    found = np.concatenate([rock.thickness, rock.p_speed, rock.s_speed, rock.density])
    np.testing.assert_allclose(found, [10e3, 5800, 8000, 3200, 4500, 2600, 3300])
    assert rock.quality is None if text == TVEL else rock.quality.tolist() == [600, 400]


@pytest.mark.parametrize(
    "text",
    [
        TABLE.replace("2.6\n", "2.6 # crust\n\n# Moho\n"),
        TABLE.replace(" ", ","),
        "thickness vp vs density\nm km/s km/s g/cm3\n10000 5.8 3.2 2.6\n0 8 4.5 3.3\n",
        "Thickness (km);Vp (m/s);Vs (m/s);Density (kg/m3)\n10,0;5800;3200;2600\n0;8000;4500;3300\n",
    ],
    ids=range(4),
)
def test_a_table_of_layers_as_people_save_it(write, text):
    rock = agw.read_rock(write(text, "earth.txt"))
    np.testing.assert_allclose(np.r_[rock.thickness, rock.s_speed, rock.density], [10e3, 3200, 4500, 2600, 3300])


def test_a_gradient_keeps_its_travel_time(write):
    rock = agw.read_rock(write("0 4 2 2.2\n20 7 4 3\n20 8 4.5 3.3\n90 8 4.5 3.3\n", "earth.nd"))
    assert np.sum(rock.thickness / rock.s_speed[:-1]) == pytest.approx(10 * np.log(2), rel=1e-4)


@pytest.mark.parametrize(
    ("text", "name", "words"),
    [
        (ND.replace("14 8.0", "12 8.0"), "earth.nd", "ascending depths"),
        (ND.replace("5.8 3.2 2.6", "5800 3200 2600"), "earth.nd", "speeds in km/s"),
        (ND.replace(" 900 400\n3", "\n3"), "earth.nd", "line 6"),
        (ND.replace("300 ", "300000 "), "earth.nd", "depths in km"),
        ("depth in metres\n" + ND, "earth.nd", "line 1"),
        (TVEL.partition("S speeds\n")[2], "earth.tvel", "two lines of text"),
        (FSP.replace("[g/cm^3]", "[lb/ft3]"), "slip.fsp", "the unit 'lb/ft3' is not read"),
        (ND.replace("mantle\n", ""), "earth.txt", 'set `format` to "nd"'),
        (TABLE.replace("3.3", "3.3 mantle"), "earth.txt", "line 4"),
        (FSP.replace("layers = 3", "layers = 4"), "slip.fsp", "promises 4"),
        (FSP.replace("P-VEL S-VEL", "A B"), "slip.fsp", "no table of seismic speeds"),
    ],
    ids=range(11),
)
def test_a_damaged_earth_model_is_refused(write, text, name, words):
    with pytest.raises(agw.InputError, match=words):
        agw.read_rock(write(text, name))


def test_a_seismic_fault_under_its_files_own_water_asks_where_depths_start(write, load):
    def depth(keys, text=FSP):
        write(text, "slip.fsp")
        return load(f'[fault]\nfile = "slip.fsp"\n{keys}', rock='[rock]\nfile = "slip.fsp"').rupture.depth.item()

    with pytest.raises(agw.InputError, match="starts with 4000 m of water"):
        depth("seismic = true")
    assert depth('seismic = true\ndepth_from = "sea level"') == 8e3
    assert depth('seismic = true\ndepth_from = "floor"') == depth("") == 12e3
    shallow, dry = FSP.replace(" 12.0 2.0", " 3.0 2.0"), FSP.replace("1.50 0.01 1.02", "3.50 1.80 2.20")
    assert depth("seismic = true", shallow) == 3e3  # from sea level, it would be in the water
    assert depth('depth_from = "sea level"', dry) == 9e3
    with pytest.raises(agw.InputError, match="3000 m up in the water"):
        depth('depth_from = "sea level"', shallow)


def test_a_hypocentre_in_degrees_is_the_fronts_origin(write, load):
    write(FSP, "slip.fsp")
    keys = 'file = "slip.fsp"\nseismic = true\ndepth_from = "floor"\nspeed = 2500\nhypocentre = [143.5, 38.01, 9000]'
    np.testing.assert_allclose(load(f"[fault]\n{keys}\nonset = 0").rupture.origin, [0, 1110, 9000], atol=1)
    with pytest.warns(agw.InputWarning, match="onsets of its own"):
        load(f"[fault]\n{keys}")


def test_tables_of_each_kind_are_joined_and_saved(write, load, tmp_path):
    write(QUAKEML, "quake")
    listed = "x = 1\ny = 2\ndepth = 9e3\nrise_time = 7\ntensor = [1e18, 2e18, 3e18, 4e18, 5e18, 6e18]"
    scenario = load(f'[[moment_tensor]]\n{listed}\n[[moment_tensor]]\nfile = "quake"')
    agw.save_scenario(scenario, tmp_path / "again.toml")
    for source in scenario.rupture, agw.load_scenario(tmp_path / "again.toml").rupture:
        assert source.profile == ("half-cosine", "sampled") and source.tensor[:, 2].tolist() == [3e18, 3e19]


def test_inspect_knows_both_kinds(write, capsys, tmp_path):
    for text, name, words in (NDK, "quake", "Mw 6.90"), (ND, "earth.nd", "the top 4000 m, left out"):
        assert main(["inspect", str(write(text, name)), "-o", str(tmp_path / "file.png")]) == 0
        assert words in capsys.readouterr().out
