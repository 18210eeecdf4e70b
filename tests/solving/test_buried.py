"""Sources in the rock under slopes, wedges and coasts, against references, the closed form and finite differences."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy.optimize import newton
from support import REFERENCE, changed, costliest, few_wavenumbers, long, optimised, relative

import agw_jax as agw
from agw_jax.inversion.parameters import Parameters, field_names
from agw_jax.planning.strike.poles import clear_height
from agw_jax.solving.lowering import motion_of
from benchmarks.random_seas import buried

KINDS = "pressure", "elevation", "floor"
WEDGE = agw.Rock([[2600, 1500]], [3000, 5500], [1600, 3200], [2200, 2700], [60, 300], [-6e3, 11e3])
# The first lies under a vertex of the floor, where two elements meet.
LINES = agw.MomentTensor([1e3, -4e3], None, [5e3, 7e3], 1e14 * np.array([[2, 0, -1, 0, 1, 0], [1, 0, 1, 0, -2, 0]]), 20)
# It crosses that vertex, and the base of the wedge.
PLANE = agw.Fault(0, 500, 3e3, 7e3, 5e3, 20, 40, 70, 2, 25, seismic=True, speed=2200, origin=[300, -1e3, 3500])


def sea(source=LINES, **changes):
    floor, sensors = (
        agw.Profile([-9e3, 1e3, 12e3], [1900, 2500, 2300]),
        agw.Sensors([-7e3, 9e3], [None, -900], [0, 3e3]),
    )
    return changed(agw.Scenario(floor, source, sensors, agw.Time(80, 4, 0.04), rock=WEDGE), **changes)


def traces(signals):
    return np.concatenate([getattr(signals, kind) for kind in KINDS])


@pytest.mark.filterwarnings("ignore:ocean.gravity is 0.01")
@pytest.mark.timeout(900)
@pytest.mark.parametrize(
    "name",
    [
        "buried/coast_line",
        long("outside/wedge_2d"),
        *map(costliest, ["buried/slope_line", "buried/wedge_line", "outside/thrust_2d"]),
        *map(costliest, ["buried/slope_point", "buried/wedge_fault"]),
    ],
)
def test_the_references(name):
    scenario, stored = (
        agw.load_scenario(REFERENCE / f"{name}.toml"),
        np.genfromtxt(REFERENCE / f"{name}.csv", delimiter=",", names=True),
    )
    signals = optimised(agw.simulate)(scenario, agw.plan(scenario))
    columns, rows = signals.columns(KINDS), np.rint(stored["time"] / scenario.time.step).astype(int)
    assert max(relative(columns[own][rows], stored[own]) for own in stored.dtype.names[1:]) < 2e-3
    assert signals.error.max() < 3e-3


@pytest.mark.long
@pytest.mark.timeout(600)
def test_a_plane_under_a_level_profile_gives_the_closed_form_on_a_lifted_path():
    scenario = replace(sea(PLANE, bathymetry__depth=[2400] * 3), rock=replace(WEDGE, thickness=[2600], distance=None))
    plan = agw.plan(scenario, 2e-2, closed_form=False)
    assert "above the real axis" in str(plan)
    assert relative(traces(optimised(agw.simulate)(scenario, plan)), traces(agw.simulate(scenario))) < 2e-2


@pytest.mark.parametrize("seed", [long(8), *map(costliest, (4, 30))])
def test_short_waves_that_thick_cells_would_pass_on_do_not_reach_the_source(seed):
    scenario = buried(seed, level=True)
    got = optimised(agw.simulate)(scenario, agw.plan(scenario, closed_form=False))
    assert relative(traces(got), traces(agw.simulate(scenario))) < 2e-3


@pytest.mark.long
@pytest.mark.timeout(900)
@pytest.mark.parametrize(
    "name, each_leaf", [("plane", False), *(costliest(name, True) for name in ("plane", "lines", "flat"))]
)
def test_derivatives_match_central_differences(name, each_leaf, monkeypatch):
    """For each leaf, or else along one random direction through each part of the scenario."""
    source = {"plane": PLANE, "lines": LINES, "flat": replace(PLANE, depth=5400, depth_from="sea level")}[name]
    few_wavenumbers(monkeypatch)
    scenario = sea(source)
    plan, parameters = agw.plan(scenario, 1e-1), Parameters.choose(scenario, field_names(scenario))
    values, scales, at_start = (
        parameters.get(scenario),
        parameters.scales(scenario),
        traces(agw.simulate(scenario, plan)),
    )
    weights = np.random.default_rng(0).standard_normal(at_start.shape) / np.linalg.norm(at_start, axis=1, keepdims=True)

    def loss(scenario):
        signals = agw.simulate(scenario, plan)
        return (jax.numpy.concatenate([getattr(signals, kind) for kind in KINDS]) * weights).sum()

    slopes = parameters.get(jax.grad(loss)(scenario))
    parts = np.array([own if each_leaf else own.split(".")[0] for own in parameters.names])
    for part in np.unique(parts):
        way = scales * (parts == part) * np.random.default_rng(1).choice([-1, 1], parts.size)
        above, below = (loss(parameters.put(scenario, values + step * way)) for step in (2e-6, -2e-6))
        exact = (above - below) / 4e-6
        assert abs(slopes @ way - exact) < 1e-4 * max(abs(exact), 0.1), part


@pytest.mark.long
def test_a_response_serves_its_box_and_is_saved_whole(tmp_path):
    scenario, box = sea(), ((-12e3, 14e3), (3e3, 12e3))
    plan, moved = agw.plan(scenario, 1e-2, box=box), replace(LINES, x=[13e3, -11e3], depth=[3.1e3, 11.5e3])
    respond, other = agw.response(scenario, plan), replace(scenario, rupture=moved)
    assert relative(traces(respond(moved)), traces(agw.simulate(other, agw.plan(other, 3e-3)))) < 1e-2
    kept = sum(leaf.nbytes for leaf in jax.tree.leaves(respond._solved.adjoints))
    assert plan.response_memory - plan._bands[0].costs(scenario).setup_memory == kept
    with pytest.raises(agw.InputError, match="serves sources at depths from .* box"):
        respond(replace(moved, depth=[3e3, 30e3]))
    assert jax.jit(lambda own, source: own(source).error)(respond, replace(moved, depth=[3e3, 30e3])).min() >= 1
    agw.save_response(respond, tmp_path / "response.nc")
    np.testing.assert_array_equal(traces(agw.load_response(tmp_path / "response.nc")(moved)), traces(respond(moved)))


def test_the_wavenumbers_hardly_grow_with_the_duration():
    short, long = (agw.plan(sea(PLANE, time__duration=seconds), 1e-2).wavenumbers for seconds in (300, 3000))
    assert long < 1.5 * short


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # from the starts that find no root
def test_the_path_stays_below_backward_waves():
    """Near its third shear resonance, a lossless layer on a rigid base carries energy against its phase."""
    scenario = replace(
        sea(PLANE), bathymetry=agw.Bathymetry([], [0.1]), rock=agw.Rock([1000], [2900, 9000], [1000, 5000], [2000, 1e8])
    )
    below, about = (2 * np.pi * np.linspace(*band, 30) - 0.004j for band in ((0, 0.2), (0.6, 0.76)))

    def relation(k):  # in radians for each thickness
        p, q = (np.sqrt(k**2 - (1000 * about[:, None] / speed) ** 2) for speed in (2900, 1000))
        bent, sines = k**2 + q**2, np.sinh(p) * np.sinh(q) / (p * q)
        return (
            4 * k**2 * bent
            - (4 * k**4 + bent**2) * np.cosh(p) * np.cosh(q)
            + k**2 * (4 * p**2 * q**2 + bent**2) * sines
        )

    roots = newton(relation, np.tile(np.linspace(0.2, 3, 15) + 0.1j, (30, 1)), maxiter=200)
    lowest = roots[(np.abs(relation(roots)) < 1e-5) & (np.angle(roots) > 0) & (np.angle(roots) < 0.7)].imag.min() / 1000
    assert lowest / 2.5 < clear_height(scenario, about, 5e-3, 1e-3) < lowest
    assert clear_height(scenario, below, 1e-3, 1e-4) == 1e-4


@pytest.mark.parametrize(
    "source",
    [
        replace(LINES, y=0.0),
        PLANE,
        replace(PLANE, seismic=False, speed=None, origin=None, x_edges=np.linspace(-9e3, 9e3, 4), y_edges=[-9e3, 9e3]),
    ],
)
def test_a_depth_from_sea_level_under_a_level_sea_is_that_much_less_below_the_floor(source, tmp_path):
    scenario = replace(sea(source, bathymetry__depth=[2400] * 3), rock=replace(WEDGE, thickness=[2600], distance=None))
    origin = {"origin": source.origin + [0, 0, 2400]} if getattr(source, "origin", None) is not None else {}
    lower = replace(scenario, rupture=replace(source, depth=source.depth + 2400, depth_from="sea level", **origin))
    agw.save_scenario(lower, tmp_path / "case.toml")
    got, truth = (jax.tree.leaves(motion_of(own)) for own in (agw.load_scenario(tmp_path / "case.toml"), scenario))
    for own, other in zip(got, truth, strict=True):
        np.testing.assert_allclose(own, other, rtol=1e-12, atol=1e-12)


REFUSED = {
    'reaches 196 m up into the water .* depth_from = "floor"': lambda: agw.plan(
        sea(replace(PLANE, depth=3800, depth_from="sea level"))
    ),
    "A source reaches 100 m up": lambda: agw.plan(sea(replace(LINES, depth=[2400, 7e3], depth_from="sea level"))),
    '"floor" or "sea level"': lambda: agw.plan(sea(replace(LINES, depth_from="surface"))),
    r"box has shape \(2, 2\)": lambda: agw.plan(sea(PLANE), box=[[0, 1e4], [1e3, 9e3]]),
    "least of each pair first": lambda: agw.plan(sea(), box=[[1e4, 0], [1e3, 9e3]]),
    "the depth of box": lambda: agw.plan(sea(), box=[[0, 10], [2, 9]]),
    "Both plan and box": lambda: agw.response(sea(), agw.plan(sea(), 0.1), box=[[0, 1e4], [1e3, 9e3]]),
    "only one has a source that acts in the rock": lambda: agw.simulate(
        sea(), agw.plan(sea(agw.Rupture(0, 4e3, 1, 20)), 0.1)
    ),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_cannot_be_solved_is_refused(words):
    with pytest.raises(agw.InputError, match=words):
        REFUSED[words]()
