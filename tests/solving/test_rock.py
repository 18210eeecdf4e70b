"""The elastic floor, against finite elements that follow the true geometry and against closed forms."""

import re
from dataclasses import replace

import numpy as np
import pytest
from support import REFERENCE, ROOT, changed, long, optimised, python, relative, rocky

import agw_jax as agw
from benchmarks.element_cases import ROCK, SPECFEM, errors


@pytest.mark.parametrize("name", [path.stem if path.stem == "japan" else long(path.stem) for path in ROCK])
def test_the_default_tolerance_holds(name):
    path = REFERENCE / "rock" / f"{name}.toml"
    scenario = agw.load_scenario(path)
    found = errors(path, signals := agw.simulate(scenario))
    assert any(name.startswith("yield") for name in found)
    assert max(found.values()) < 1e-3 and signals.error.max() < 1e-3


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:ocean.gravity")
def test_a_loose_tolerance_agrees_with_specfem():
    scenario = agw.load_scenario(SPECFEM)
    assert max(errors(SPECFEM, agw.simulate(scenario, agw.plan(scenario, 1e-2))).values()) < 2e-3


@pytest.mark.long
def test_a_layer_that_has_thinned_to_nothing_is_not_there():
    layers = agw.Rock([[0, 0], [1200, 1200]], [1700, 2500, 5000], [900, 1200, 2800], [1500, 2000, 2600], [9, 40, 200])
    got, truth = agw.simulate(replace(rocky(), rock=replace(layers, distance=[-1e3, 4e3]))), agw.simulate(rocky())
    assert max(relative(getattr(got, kind), getattr(truth, kind)) for kind in ("pressure", "floor")) < 1e-3


@pytest.mark.long
def test_a_wedge_that_ends_in_a_point_keeps_its_digits():
    wedge = rocky(rock__thickness=[[1200, 0]], rock__distance=[-2e3, 9e3])
    assert agw.simulate(wedge, agw.plan(wedge, 0.03)).residual < 1e-10


@pytest.mark.long
def test_listing_level_layers_behind_a_wall_changes_nothing_on_it():
    """The land then has elements in place of an open end, and the load's end is as singular on their side."""
    layers = agw.Rock([600], [2000, 5000], [600, 2800], [1900, 2600])
    coast = agw.Scenario(
        agw.Profile([0, 4000], [500, 500], left="wall"),
        agw.Rupture(1500, 3000, 1, 10),
        agw.Sensors([0.0]),
        agw.Time(80, 2, 0.08),
        rock=layers,
    )
    listed = replace(coast, rock=replace(layers, thickness=[[600, 600]], distance=[-6000, 4000]))
    assert relative(agw.simulate(listed).floor, agw.simulate(coast).floor) < 1e-3


@pytest.mark.long
def test_very_stiff_rock_is_the_rigid_floor():
    """It is made stiff by its density, which leaves the plan as it is."""
    plan = agw.plan(rocky())
    stiff, real = (agw.simulate(rocky(rock__density=scale * np.array([2000, 2600])), plan) for scale in (1e6, 1))
    rigid = agw.simulate(replace(rocky(), rock=None))
    assert relative(stiff.pressure, rigid.pressure) < 1e-3 and relative(stiff.elevation, rigid.elevation) < 1e-3
    assert (
        relative(real.pressure, rigid.pressure) > 0.1
        and np.abs(real.floor[1]).max() > 1e4 * np.abs(stiff.floor[1]).max()
    )
    density = np.exp(9.8 * np.array([[2000 + 500 * 4 / 11], [2500]]) / 1450**2)
    assert relative(real.gauge, density * (real.pressure - 1025 * 9.8 * real.floor)) < 1e-9


def double_integral(scenario):
    """Pressure, elevation and yield (3, sensors, T) over a level half-space, from its compliance in closed form."""
    rock, patch, time, depth = scenario.rock, scenario.rupture, scenario.time, scenario.bathymetry.depths[0]
    period, length = time.duration + 25 / time.cutoff, 1.5 * rock.p_speed * (time.duration + 5 / time.cutoff)
    omega = (2 * np.pi * np.arange(1.7 * time.cutoff * period) - 14j) / period
    k = 2 * np.pi / length * np.arange(7e-3 * length / (2 * np.pi))
    weights = np.where(k == 0, 1, 2) / length * np.exp(-((k / 4.5e-3) ** 8))

    def seen(low, high, at):
        return (
            weights
            * np.diff([(end - at[:, None]) * np.sinc(k * (end - at[:, None]) / np.pi) for end in (low, high)], axis=0)[
                0
            ]
        )

    across, along = (
        seen(patch.left, patch.right, scenario.sensors.x),
        seen(patch.y_min, patch.y_max, scenario.sensors.y),
    )
    square, spectra = k[:, None] ** 2 + k**2, []
    for w in omega:
        water, p, s = (np.sqrt(square - (w / speed) ** 2) for speed in (1450, rock.p_speed, rock.s_speed))
        shear, surface, tanh = (w / rock.s_speed) ** 2, w**2 / 9.8, np.tanh(water * depth)
        compliance = (
            -1025 * shear * p / (rock.density * rock.s_speed**2 * ((2 * square - shear) ** 2 - 4 * square * p * s))
        )
        floor = -1 / (water * (water * tanh - surface) / (water - surface * tanh) - w**2 * compliance)
        top = floor * water / (np.cosh(water * depth) * (water - surface * tanh))
        rise = (
            (1 - np.exp(-1j * w * patch.rise_time))
            / (1j * w * patch.rise_time)
            * 2.0 ** -((w / (2 * np.pi * time.cutoff)) ** 8)
        )
        fields = 1j * w * rise * np.array([-1025 * floor, -top / 9.8, compliance * floor])
        spectra.append(np.einsum("fij,si,sj->fs", fields, across, along, optimize=True))
    waves = np.where(omega.real == 0, 1, 2) / period * np.exp(1j * omega * time.step * np.arange(time.samples)[:, None])
    return np.einsum("tw,wfs->fst", waves, spectra).real


@pytest.mark.long
def test_a_finite_rupture_on_a_half_space_is_the_double_integral():
    scenario = agw.Scenario(
        agw.Bathymetry([], [3000]),
        agw.Rupture(-4e3, 3e3, 1, 8, y_min=-5e3, y_max=4e3),
        agw.Sensors([12e3, -13e3], y=[0, 9e3]),
        agw.Time(30, 1, 0.1),
        agw.Ocean(static_compression=False),
        agw.Rock(p_speed=3600, s_speed=2000, density=2300),
    )
    got = optimised(agw.simulate)(scenario, agw.plan(scenario))
    assert relative(np.array([got.pressure, got.elevation, got.floor]), double_integral(scenario)) < 1e-3


@pytest.mark.long
def test_a_response_and_the_fields_give_what_a_full_solve_gives():
    plan = agw.plan(rocky())
    got, full = agw.response(rocky(), plan)(rocky().rupture), agw.simulate(rocky(), plan)
    assert all(relative(getattr(got, kind), getattr(full, kind)) < 1e-8 for kind in ("pressure", "gauge", "floor"))
    fields = agw.snapshots(rocky(), full.time, x=[11e3], z=[-2500], flow=False, plan=plan)
    assert relative(fields.pressure[:, 0, 0], full.pressure[1]) < 1e-6


@pytest.mark.long
def test_the_rock_follows_a_smoothed_floor_where_the_profile_is_fine():
    x = np.linspace(-2e3, 9e3, 111)
    depth = np.interp(x, [-2e3, 9e3], [2000, 2500]) + 4 * np.random.default_rng(0).standard_normal(x.size)
    scenario = changed(rocky(), bathymetry__distance=x, bathymetry__depth=depth)
    plan = agw.plan(scenario)
    assert len(plan._floor.bends) < 12 and "the rock follows" in str(plan)
    signals = agw.simulate(scenario, plan)
    assert agw.check_convergence(scenario, plan, signals).converged
    assert relative(signals.pressure, agw.simulate(rocky()).pressure) < 0.03


@pytest.mark.long
def test_the_example_finds_a_sediments_thickness_and_shear_speed(tmp_path):
    said = python(ROOT / "examples" / "fit_sediment.py", "-o", tmp_path, defaults=True)
    values, spreads = np.array(re.findall(r"(\S+) ± (\S+) m", said), float).T
    np.testing.assert_allclose(values, [900, 800], rtol=0.03)
    assert "Converged" in said and (spreads < 0.03 * values).all() and (tmp_path / "sediment_fit.png").exists()
