"""`agw-jax invert` for slip, and the columns that it reads."""

import json
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from support import ROOT, SMALL_TOML, blocks

import agw_jax as agw
from agw_jax.cli import main

STORED = ROOT / "tests" / "stored" / "2" / "slip_fit.json"
SLIP = [2.0, 5.0, 0.0]
TABLE = "lon,lat,depth (km),length (km),width (km),strike,dip,rake,slip (m),rise time\n" + "".join(
    f"150.5,{lat},15,55,60,180,15,90,1,40\n" for lat in (-0.5, 0, 0.5)
)
CASE = """\
line = { start = [150, 0], end = [152, 0] }
bathymetry = { depths = [4000] }
fault = { file = "table.csv", reference = "centroid", spacing = 12e3 }
time = { duration = 900, step = 15, cutoff = 0.006 }
sensor = [{ name = '$x^{ "東"', lon = 151.3, lat = 0.6 }, { name = "south", lon = 151, lat = -0.7 }]
"""
FIT = blocks("docs/inversion.md", "toml")[1]


@pytest.fixture
def invert(write, tmp_path):
    write(TABLE, "table.csv")

    def invert(table):
        case = write(CASE + table, "case.toml")
        return main(["invert", str(case), "-o", str(tmp_path / "out"), "--tolerance", "0.01", "--no-cache"])

    return invert


@pytest.mark.long
def test_the_command_finds_the_slip_and_keeps_the_stored_format(invert, write, tmp_path, capsys):
    truth = agw.load_scenario(write(CASE, "case.toml"))
    truth = replace(truth, rupture=replace(truth.rupture, slip=SLIP))
    agw.save_signals(agw.simulate(truth, agw.plan(truth, 1e-2)), tmp_path / "records.csv", all_signals=True)
    assert invert(FIT) == 0 and "left out" in capsys.readouterr().out
    out = tmp_path / "out"
    assert sorted(path.name for path in out.iterdir()) == ["fit.json", "fit.png", "fitted.toml", "slip.png"]
    assert np.asarray(Image.open(out / "slip.png").convert("L")).std() > 10
    fitted = agw.load_scenario(out / "fitted.toml").rupture
    np.testing.assert_allclose(fitted.slip.reshape(-1, 3).sum(axis=0), SLIP, atol=0.05)

    report, stored = (json.loads(path.read_text(encoding="utf-8")) for path in (out / "fit.json", STORED))
    for each in report, stored:
        assert each["format_version"] == 2 and each["converged"] and set(each["left_out"]) == set(each["misfits"])
        assert each["values"]["moment"] == pytest.approx(4e10 * 55e3 * 60e3 * sum(SLIP), rel=0.01)
        np.testing.assert_allclose(each["subfaults"]["lat"], [-0.5, 0, 0.5], atol=1e-6)
    assert 'gauge_$x^{ "東"' in report["misfits"]
    for key, value in stored.items():
        assert type(report[key]) is type(value) and (not isinstance(value, dict) or set(value) <= set(report[key]))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('method = "slips"', "Did you mean 'slip'"),
        ('method = "slip"\nfree = ["rupture.slip"]', "frees the slip of every subfault"),
        ('method = "slip"\ntime_window = 2', "Did you mean 'time_windows'"),
        ('method = "slip"\ntime_windows = 2.5', "time_windows is 2.5"),
        ('method = "slip"\nchecker_size = 0', "checker_size is 0"),
        ('method = "slip"\nrigidity = "stiff"', "rigidity"),
    ],
)
def test_bad_tables(invert, write, tmp_path, capsys, keys, words):
    write("time,gauge_south\n" + "".join(f"{15 * i},{i % 3 - 1}\n" for i in range(20)), "records.csv")
    assert invert(f'[fit]\nrecords = "records.csv"\n{keys}') == 2
    said = capsys.readouterr().err
    assert "case.toml" in said and words in said and not (tmp_path / "out").exists()


def test_all_signals_follow_the_usual_columns_and_are_read_back(write, tmp_path):
    case = write(SMALL_TOML.replace("x = -9000", "x = -1000"), "case.toml")
    assert (
        main(["run", str(case), "-o", str(tmp_path), "--all-signals", "--modes", "4", "--no-figures", "--no-cache"])
        == 0
    )
    table = np.genfromtxt(tmp_path / "signals.csv", delimiter=",", names=True)
    kinds = "pressure", "elevation", "gauge", "floor"
    assert table.dtype.names == ("time", *(f"{kind}_{name}" for kind in kinds for name in ("near", "far")))
    assert [table["floor_near"][-1], table["floor_far"][-1]] == pytest.approx([1, 0], abs=1e-3)
    records = agw.read_records(tmp_path / "signals.csv")  # a warning would be an error here
    assert tuple(record.name for record in records) == table.dtype.names[1:7]
    assert all(np.array_equal(record.values, table[record.name]) for record in records)
