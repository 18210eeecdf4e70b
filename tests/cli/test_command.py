"""`agw-jax`, as a user runs it."""

import csv
import json

import numpy as np
import pytest
import xarray
from matplotlib import animation
from PIL import Image
from support import REFERENCE, SMALL_TOML, relative

import agw_jax as agw
from agw_jax.cli import main, solving

NAMES = ["=SUM(A1), $x^{$", '../東北 "1"']


def command(*words):
    return main([str(word) for word in words])


@pytest.fixture
def case(write):
    return write(
        SMALL_TOML.replace('"near"', f"'{NAMES[0]}'").replace('"far"', f"'{NAMES[1]}'"),
        "case.toml",
    )


@pytest.mark.long
def test_a_run_writes_records_pictures_and_a_movie(case, tmp_path, capsys):
    out = tmp_path / "out"
    assert command("run", case, "-o", out, "--no-cache", "--movie", "--frames", 3) == 0
    assert {"device", "compiling", "solving", "memory"} <= set(capsys.readouterr().out.split())
    pictures = ["sections.png", "spectrograms.png", "traces.png"]
    assert sorted(path.name for path in out.iterdir()) == sorted(["movie.gif", "result.nc", "signals.csv", *pictures])
    for name in pictures:
        assert np.asarray(Image.open(out / name).convert("L")).std() > 10
    with Image.open(out / "movie.gif") as movie:
        assert movie.n_frames == 3

    with (out / "signals.csv").open(encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    assert header == ["time", *(f"{kind}_{name}" for kind in ("pressure", "elevation") for name in NAMES)]
    with xarray.open_dataset(out / "result.nc") as dataset:
        assert (dataset.pressure.units, dataset.format_version, list(dataset.z)) == ("Pa", 1, [-3000, -1000])
        assert relative(dataset.pressure.sel(sensor=NAMES[1]), np.array(rows, float)[:, 2]) < 1e-9
    result = agw.load_result(out / "result.nc")
    assert repr(result.scenario) == repr(agw.load_scenario(case)) and result.signals.names == tuple(NAMES)
    assert relative(result.signals.elevation, np.array(rows, float)[:, 3:].T) < 1e-9


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--tolerance", 7], "case.toml: tolerance is 7"),
        (["--modes", 0], "modes is 0"),
        (["--snapshots", 500], "--snapshots is 500"),
        (["--movie", "--frames", 1], "--frames is 1"),
        (["--movie", "mp4"], "needs ffmpeg"),
        (["--cores", 0], "--cores is 0"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_earlier_results(case, write, capsys, monkeypatch, words, message):
    monkeypatch.setattr(animation.FFMpegWriter, "isAvailable", lambda: False)
    earlier = write("earlier", "signals.csv")
    assert command("run", case, "-o", earlier.parent, "--no-cache", *words) == 2
    assert message in capsys.readouterr().err and earlier.read_text() == "earlier"


def test_a_run_that_is_interrupted_or_unconverged_writes_nothing(case, write, capsys, monkeypatch):
    earlier = write("earlier", "signals.csv")
    words = "run", case, "-o", earlier.parent, "--no-cache", "--modes", 1
    assert command(*words, "--check") == 1
    assert "NOT converged" in capsys.readouterr().err

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(solving, "_draw", interrupt)
    assert command(*words) == 130
    assert earlier.read_text() == "earlier" and sorted(earlier.parent.iterdir()) == [case, earlier]


def test_the_printed_example_is_a_scenario(write, capsys):
    assert command("example") == 0
    assert command("plan", write(capsys.readouterr().out, "case.toml")) == 0
    assert "functions of depth" in capsys.readouterr().out


def test_a_transect_west_of_greenwich(write, tmp_path, capsys):
    grid = write(
        "ncols 4\nnrows 2\nxllcenter -127\nyllcenter -1\ncellsize 2\n" + "-3000 -2000 -1000 500\n" * 2, "g.asc"
    )
    words = "transect", grid, "-o", tmp_path / "sea.csv", "--start", "-127,0", "--end"
    assert command(*words, "-123,0") == 0
    assert (tmp_path / "sea.csv").read_text().startswith("distance,depth\n") and (tmp_path / "sea.png").exists()
    profile = agw.read_profile(tmp_path / "sea.csv")
    np.testing.assert_allclose(profile.depth, 3000 - 500 * profile.distance / 111319.49, rtol=1e-5)
    assert command(*words, "-121,0") == 2 and "land" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("", "no [fit] table"),
        ('[fit]\nrecords = "seen.csv"\nfree = ["rupture.uplfit"]', "Did you mean 'rupture.uplift'"),
        ('[fit]\nrecords = "seen.csv"\nfree = "rupture.uplift"\nbounds.rupture.uplift = [2, 3]', "outside its bounds"),
        ('[fit]\nrecords = "seen.csv"\nfree = "rupture.uplift"\nwindow = [90, 99]', "no sample in the window"),
        ('[fit]\nrecords = "seen.csv"\nfree = "rupture.uplift"\nwindow.near = [90, 99]', "no sample in the window"),
        ('[fit]\nrecords = "seen.csv"\nfree = "rupture.uplift"\ndelays = "paths"', "needs a [line] and a grid"),
    ],
)
def test_a_bad_fit_table(write, tmp_path, capsys, table, message):
    write("time,pressure_near\n" + "".join(f"{t},1\n" for t in range(9)), "seen.csv")
    assert command("invert", write(SMALL_TOML + table, "case.toml"), "-o", tmp_path / "out", "--no-cache") == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


@pytest.mark.long
@pytest.mark.xdist_group("fit")
def test_invert_recovers_the_rupture_of_a_reference(write, tmp_path):
    path, out = REFERENCE / "tune_constants.toml", tmp_path / "out"
    start = path.read_text().replace("left = -5000.0", "left = -8000.0").replace("uplift = 1.0", "uplift = 0.6")
    free = '["rupture.left", "rupture.right", "rupture.uplift", "rupture.rise_time"]'
    table = f"[fit]\nrecords = '{path.with_suffix('.csv')}'\nfree = {free}\n"
    assert command("invert", write(start + table, "case.toml"), "-o", out, "--no-cache", "-q") == 0
    report = json.loads((out / "fit.json").read_text(encoding="utf-8"))
    assert report["converged"] and report["misfit"] < 1e-3 and report["standard_errors"]["rupture.left"] < 5
    np.testing.assert_allclose(list(report["values"].values()), [-5000, 3000, 1, 6], rtol=1e-3)
    assert agw.load_scenario(out / "fitted.toml").rupture.left == report["values"]["rupture.left"]
    assert (out / "fit.png").exists() and (out / "progress.png").exists()
