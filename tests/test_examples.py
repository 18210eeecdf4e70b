"""Every example and every snippet of the docs, at a small size. They share one scenario, and so their programs."""

import re
import runpy
import shlex
import sys
import tomllib
from dataclasses import replace

import jax
import numpy as np
import pytest
import rasterio
import tomli_w
from matplotlib.figure import Figure
from PIL import Image
from support import ROOT, blocks, python

import agw_jax as agw
from agw_jax.cli import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
shared = pytest.mark.xdist_group("examples")


CASE = blocks("docs/scenarios.md", "toml")[0]


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def example(monkeypatch, tmp_path):
    """Run an example, check that it drew these pictures, and return its variables."""

    def run(name, *pictures, run_name="__main__"):
        monkeypatch.syspath_prepend(ROOT / "examples")
        monkeypatch.setattr(sys, "argv", [name, "--small"])
        variables = runpy.run_path(str(ROOT / "examples" / name), run_name=run_name)
        for picture in pictures:
            assert np.asarray(Image.open(tmp_path / "out" / f"{picture}.png").convert("L")).std() > 10
        return variables

    return run


@pytest.fixture
def made_up_tohoku(tmp_path):
    """Files with the names and formats of the real ones: a slope, a hump of uplift and a pulse on a tide."""
    for folder in "bathymetry", "source", "dart":
        (tmp_path / folder).mkdir()
    lon = np.arange(140.05, 151, 0.1)
    heights = np.tile(np.interp(lon, [141, 144, 145], [-100, -6500, -5600]), (70, 1))
    layout = {"width": lon.size, "height": 70, "count": 1, "transform": rasterio.Affine(0.1, 0, 140, 0, -0.1, 42)}
    with rasterio.open(tmp_path / "bathymetry/japan_dem.tif", "w", "GTiff", dtype="float32", **layout) as file:
        file.write(heights, 1)
    hump = 9 * np.outer(np.hanning(7), np.hanning(5))
    header = "5 mx\n7 my\n2 mt\n142.5 xlower\n36.75 ylower\n0 t0\n0.5 dx\n0.5 dy\n100 dt"
    np.savetxt(tmp_path / "source/tohoku_test_data.tt3", np.r_[0 * hump, hump], header=header, comments="")
    seconds = np.arange(-6 * 3600, 6 * 3600, 60)
    water = 5660 + 0.3 * np.sin(2 * np.pi * seconds / 44714) + np.exp(-(((seconds - 1950) / 200) ** 2))
    stamps = (np.datetime64("2011-03-11T05:46") + seconds.astype("timedelta64[s]")).tolist()
    rows = [f"{stamp:%Y %m %d %H %M %S} 2 {height:.3f}\n" for stamp, height in zip(stamps, water, strict=True)]
    (tmp_path / "dart/21418.txt").write_text(
        "#YY  MM DD hh mm ss T   HEIGHT\n#yr  mo dy hr mn  s -      m\n" + "".join(rows)
    )
    return tmp_path


@pytest.mark.long
@shared
def test_fit_rupture(example):
    fit = example("fit_rupture.py", "rupture_fit", "rupture_progress", "sensitivities")["fit"]
    assert fit.converged and (np.abs(fit.values - [0, 20e3, 1, 10]) < [200, 200, 0.02, 0.2]).all()


@pytest.mark.long
@shared
def test_fit_bathymetry(example):
    np.testing.assert_allclose(example("fit_bathymetry.py", "bathymetry_fit")["fit"].values, [2500, 1], rtol=1e-2)


@pytest.mark.long
@shared
def test_own_loop(example):
    np.testing.assert_allclose(np.exp(example("own_loop.py", "own_loop")["logs"]), [1, 10, 20], rtol=1e-2)


@pytest.mark.long
@shared
def test_sample_rupture(example):
    found = example("sample_rupture.py", "intervals")
    sampled, fitted = found["sampled"], found["fitted"]
    np.testing.assert_allclose(np.diff(sampled), np.diff(fitted), rtol=0.2)
    assert (np.abs(sampled - fitted).max(axis=1) < 0.25 * np.ptp(fitted, axis=1)).all()


@pytest.mark.long
def test_early_warning(example):
    found = example("early_warning.py", "forecast", "early_warning")
    assert found["forecast"] == pytest.approx(found["wave"].max(), rel=0.1)


@pytest.mark.long
def test_seismic_source(example):
    seismic, okada = (
        np.asarray(own.elevation[1]) for own in example("seismic_source.py", "seismic_source")["signals"].values()
    )
    assert seismic[150:].max() == pytest.approx(okada[150:].max(), rel=0.15)
    assert np.abs(seismic[:50]).max() > 10 * np.abs(okada[:50]).max()


def test_a_map_draws_a_source_in_the_rock(made_up_tohoku):
    line, axes = agw.Line((143, 38), (146, 38)), (figure := Figure()).subplots()
    fault = agw.Fault(0, 0, 2e4, 2e5, 8e4, 0, 12, 90, 5, 30, seismic=True)
    scenario = replace(agw.load_scenario("earthquake"), rupture=fault)
    agw.pictures.draw_map(axes, scenario, made_up_tohoku / "bathymetry/japan_dem.tif", line)
    figure.savefig("map.png")
    assert np.ptp(axes.lines[0].get_ydata()) == pytest.approx(1.8, abs=0.02)


@pytest.mark.long
def test_paper_figures(example):
    coarse, fine = example("paper_figures.py", "shelf_early", "shelf_late", "convergence")["runs"]
    assert 0 < np.abs(coarse.elevation - fine.elevation).max() < 0.1 * np.abs(fine.elevation).max()


@pytest.mark.long
@pytest.mark.parametrize("fit", [False, True])
def test_tohoku_on_made_up_files(made_up_tohoku, fit):
    said = python(ROOT / "examples" / "tohoku.py", made_up_tohoku, "--small", *["--fit"] * fit)
    misfits = np.array(re.findall(r"Misfit (\S+), from (\S+)", said), float)
    assert len(misfits) == 2 * fit and all(after < before for after, before in misfits) and ("±" in said) == fit
    record = agw.read_records("out/signals.csv")[1]
    assert record.name == "elevation_21418" and 1700 < record.time[record.values.argmax()] < 2300


@pytest.mark.long
def test_tohoku_finds_slip_on_a_made_up_table(made_up_tohoku, example):
    rows = [f"{i + 1} 0 50 10 143.9 {39.2 - 0.9 * i} 5 100 100 190 10 90\n" for i in range(2)]
    header = "No Tinit Trise D0 lonR latR dR L W strike dip rake\n"
    (made_up_tohoku / "source/jgrb52507-sup-0002-Data_S2.txt").write_text(header + "".join(rows))
    script = example("tohoku.py", run_name="tohoku")
    scenario, records, paths = script["read_event"](made_up_tohoku, small=True)
    used = [script["first_waves"](record) for record in records]
    found = script["fit_source"](scenario, used, paths, made_up_tohoku)
    assert found.slip.shape == (2,) and found.misfit < 0.9 and (made_up_tohoku / "slip.png").exists()


@pytest.mark.long
@pytest.mark.timeout(900)
def test_tohoku_matches_the_real_records(real_data):
    """The fit of one plane is left to the made-up files, and the other core to the other tests."""
    script = f"""
import sys; sys.path.insert(0, {str(ROOT / "examples")!r})
import agw_jax, tohoku
agw_jax.setup(cores=1)
tohoku.fit_plane = lambda *_: None
tohoku.main(tohoku.options("", tohoku.more))
"""
    said = python("-c", script, real_data / "tohoku2011", "--fit", defaults=True, timeout=880)
    (record,) = agw.read_records("out/signals.csv", sensor="21418", signal="elevation")
    assert record.values.max() == pytest.approx(1.87, rel=0.25)
    assert record.time[record.values.argmax()] == pytest.approx(1956, abs=120)
    peaks, misfits = np.array(re.findall(r"peak is (\d+)%.*misfit is (\S+)", said), float).T
    assert peaks.size == 4 and (np.abs(peaks - 100) <= 30).all() and misfits.mean() <= 0.37
    free, fixed = map(float, re.findall(r"Misfit (\S+), from 1 with no slip", said))
    assert free < 0.1 < fixed and "call for a delay" in said
    assert 8.9 < float(re.search(r"Mw (\S+)", said)[1]) < 9.2


def test_every_example_is_run():
    tests = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    assert all(f'"{path.name}"' in tests for path in (ROOT / "examples").glob("[!_]*.py"))


@pytest.mark.long
@shared
def test_the_python_snippets(write):
    write(CASE, "small.toml")
    variables = {}
    for page in "README.md", "docs/api.md", "docs/inversion.md":
        for block in blocks(page, "python"):
            exec(
                block.replace("agw.setup()", "")
                .replace('"shelf"', '"small.toml"')
                .replace("tolerance=1e-3", "modes=4"),
                variables,
            )
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(variables["slope"]))
    assert variables["fit"].converged and (variables["low"] <= variables["high"]).all()


@pytest.mark.long
def test_the_snippets_on_slopes_and_rock(capsys):
    variables = {}
    for page in "docs/earthquakes.md", "docs/floors.md", "docs/rock.md":
        exec(blocks(page, "python")[0].replace("agw.setup()", ""), variables)
    assert variables["signals"].floor[1, -1] == pytest.approx(1, abs=1e-3) and "nan" not in capsys.readouterr().out


@pytest.mark.long
@shared
def test_the_commands(write, tmp_path, capsys):
    write(CASE, "case.toml")
    (tmp_path / "out").mkdir()
    write("earlier", "out/movie.gif")
    write(CASE.replace("uplift = 1.0", "uplift = 0.7") + blocks("docs/inversion.md", "toml")[0], "fit.toml")
    lines = [
        line for page in ("scenarios", "inversion") for b in blocks(f"docs/{page}.md", "sh") for line in b.splitlines()
    ]
    for line in lines:
        program, *words = shlex.split(line.partition(">")[0])
        assert program == "agw-jax" and main(words + ["--no-cache"] * (words[0] in ("run", "invert"))) == 0
    assert "movie.gif from an earlier run" in capsys.readouterr().err
    assert agw.load_scenario(tmp_path / "fitted" / "fitted.toml").rupture.uplift == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("number", range(1, len(blocks("docs/scenarios.md", "toml"))))
def test_the_scenario_fragments(number, made_up_tohoku, write):
    for path in list(made_up_tohoku.glob("*/*")):
        path.rename(path.name)
    write("141,37,0,-20\n141.1,37,9000,-2000\n141.5,37,44000,-3000\n", "dem.csv")
    case, fragment = tomllib.loads(CASE), tomllib.loads(blocks("docs/scenarios.md", "toml")[number])
    if {"fault", "uplift_grid"} & set(fragment):
        del case["rupture"]
    assert agw.plan(agw.load_scenario(write(tomli_w.dumps(case | fragment), "case.toml"))).modes >= 3


def test_the_ready_made_profile_runs(real_data, write):
    case = tomllib.loads(CASE) | tomllib.loads(blocks("docs/scenarios.md", "toml")[1])
    case["bathymetry"]["file"] = str(real_data / "tohoku2011" / "bathymetry" / "dem.csv")
    case["rupture"][0] |= {"left": 280e3, "right": 400e3}
    case |= {"time": {"duration": 200, "step": 10, "cutoff": 0.01}, "sensor": [{"x": 340e3}]}
    assert main(["run", str(write(tomli_w.dumps(case), "case.toml")), "-o", "out", "--no-figures", "--no-cache"]) == 0
    # Above the middle of a wide patch, the surface stands as high as the uplift until the edges are heard.
    assert agw.load_result("out/result.nc").signals.elevation[0, 12:16].mean() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    def anchors(path):
        headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (name, anchor)
