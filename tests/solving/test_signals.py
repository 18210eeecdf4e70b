"""Traces in time, against closed forms and against each other."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid, quad
from support import REFERENCE, relative, small

import agw_jax as agw
from agw_jax.core.sources.motion import Timing

pytestmark = pytest.mark.xdist_group("signals")  # one worker, so that fixtures and programs are made once

FLAT = agw.Bathymetry([], [4000])


def test_above_a_wide_patch_the_pressure_is_that_of_a_plane_wave():
    scenario = agw.Scenario(FLAT, agw.Rupture(-50e3, 50e3, 1, 10), agw.Sensors(0), agw.Time(5, 0.25, 2))
    signals = agw.simulate(replace(scenario, ocean=agw.Ocean(static_compression=False)))
    np.testing.assert_allclose(signals.pressure[0, 8:16], 1025 * 1450 * 0.1, rtol=1e-3)


@pytest.fixture(scope="module")
def long_record():
    """A wide patch in a flat sea, seen by sensors everywhere that its wave reaches."""
    x = np.arange(-599e3, 600e3, 2e3)
    scenario = agw.Scenario(
        FLAT, agw.Rupture(-30e3, 30e3, 2, 40, 600, "half-cosine"), agw.Sensors(x), agw.Time(2600, 20, 0.01)
    )
    return x, agw.simulate(scenario)


def test_the_surface_finally_holds_the_uplifted_volume(long_record):
    assert 2e3 * long_record[1].elevation[:, -1].sum() == pytest.approx(2 * 60e3, rel=1e-4)


def test_a_gauge_reads_the_weight_of_the_column_above_it(long_record):
    x, signals = long_record
    weight = 1025 * np.exp(9.8 * 4000 / 1450**2) * 9.8
    # Long after the wave has left, the gauge on the patch stands 2 m higher under a level sea.
    assert signals.gauge[np.argmin(np.abs(x)), -20:].mean() == pytest.approx(-2 * weight, rel=2e-3)
    # The total load on the floor is the water's weight, which has not changed.
    assert abs(signals.gauge[:, -1].sum()) < 1e-4 * weight * 2 * 30


def test_nothing_precedes_the_sound():
    signals = agw.simulate(small(sensors__x=[-9e3, 1e3, 12e3, 80e3]))
    trace, arrival = np.abs(signals.pressure[3]), 74e3 / 1450
    assert trace[signals.time < arrival - 30].max() < 1e-4 * trace.max()
    assert trace[signals.time < arrival + 12].max() > 1e-2 * trace.max()  # the front is there; the peak is slower


def test_a_coarse_step_samples_the_same_signal():
    fine = agw.simulate(small())
    coarse = agw.simulate(replace(small(), time=agw.Time(80, 6.5, 0.25)))
    assert coarse.time[-1] == 78
    assert relative(coarse.pressure, fine.pressure[:, ::13]) < 1e-4


def test_an_onset_before_zero_only_shifts_the_record():
    early = agw.simulate(small(rupture__onset=[-30, -29]))
    assert relative(early.pressure[:, :101], agw.simulate(small()).pressure[:, 60:]) < 1e-4


@pytest.mark.parametrize("omega", [1e-9 - 1e-9j, 0.03 - 0.01j, np.pi / 7 - 1e-12j, 4 - 0.02j])
def test_each_profiles_spectrum_is_the_transform_of_its_velocity(omega):
    history = np.array([0, 0.1, 0.7, 1.2, 1.0])
    velocities = {
        "constant": lambda s: 1,
        "parabolic": lambda s: 6 * s * (1 - s),
        "half-cosine": lambda s: np.pi / 2 * np.sin(np.pi * s),
        "sampled": lambda s: 4 * np.diff(history)[int(4 * s)],
    }
    got = Timing(np.full(4, 2.0), np.full(4, 7.0), history, tuple(velocities)).spectrum(omega)
    for value, velocity in zip(got, velocities.values(), strict=True):
        parts = (
            quad(lambda s, v=velocity: v(s) * np.exp(-1j * omega * (2 + 7 * s)), a, a + 0.25, complex_func=True)
            for a in np.arange(4) / 4
        )
        assert value == pytest.approx(sum(part[0] for part in parts), abs=1e-11)


def test_a_running_rupture_starts_each_patch_when_the_front_passes():
    rupture = agw.Rupture.running(0, 8e3, 1, 5, speed=2000, patches=4, origin=3e3, onset=1)
    np.testing.assert_allclose(rupture.left, [0, 2e3, 4e3, 6e3])
    np.testing.assert_allclose(rupture.start_times(), [2, 1, 2, 3])


@pytest.fixture(scope="module")
def response():
    return agw.response(small())


@pytest.mark.parametrize("seed", range(4))
def test_a_response_gives_what_a_full_solve_gives(response, seed):
    edges = np.sort(np.random.default_rng(seed).uniform(-8e3, 28e3, 4))
    scenario = small(rupture__left=edges[[0, 1]], rupture__right=edges[[2, 3]])
    got, full = response(scenario.rupture), agw.simulate(scenario, response.plan)
    for kind in "pressure", "elevation", "gauge":
        assert relative(getattr(got, kind), getattr(full, kind)) < 1e-9


@pytest.mark.long
def test_frames_of_a_grid_are_a_sampled_history(response):
    history = np.array([0, 0.2, 0.9, 1.0])
    uplift = np.cos(np.linspace(-1.5, 1.5, 300))  # enough strips to take the path that goes chunk by chunk
    edges = np.linspace(-4e3, 20e3, 301)
    patches = agw.Rupture(edges[:-1], edges[1:], 2 * uplift, 9, 3, "sampled", history)
    grid = agw.GriddedRupture(edges, [0, 3, 6, 9], history[1:, None] * uplift, scale=2, delay=3)
    assert relative(response(grid).pressure, agw.simulate(replace(small(), rupture=patches)).pressure) < 1e-9


@pytest.mark.long
def test_a_fault_raises_the_waves_of_its_own_uplift():
    """One rectangle of a finite reference case, as a grid; and a fault, as the grid of Okada's uplift."""
    from agw_jax.core.sources.okada import uplift

    path = REFERENCE / "finite" / "tsunami.toml"
    scenario, truth = agw.load_scenario(path), np.loadtxt(path.with_suffix(".csv"), delimiter=",", skiprows=1)
    patch = scenario.rupture
    x, y = np.linspace(patch.left[0], patch.right[0], 7), np.linspace(patch.y_min[0], patch.y_max[0], 9)
    share = np.linspace(0, 1, 41)
    rise = {"constant": share, "parabolic": 3 * share**2 - 2 * share**3, "half-cosine": (1 - np.cos(np.pi * share)) / 2}
    frames = patch.uplift[0] * rise[patch.profile][1:, None, None] * np.ones((6, 8))
    grid = agw.GriddedRupture(x, patch.onset[0] + patch.rise_time[0] * share, frames, y)
    respond = agw.response(replace(scenario, rupture=grid))
    rows = np.round(truth[:, 0] / scenario.time.step).astype(int)
    assert relative(np.r_[respond(grid).pressure, respond(grid).elevation][:, rows], truth[:, 1:].T) < 1e-3

    plane = {"depth": 9e3, "length": 20e3, "width": 10e3, "strike": 170, "dip": 25, "rake": 80, "slip": 3}
    fault = agw.Fault(x.mean(), y.mean(), rise_time=20, x_edges=x, y_edges=y, profile="constant", **plane)
    lifted = uplift((x[1:] + x[:-1])[:, None] / 2 - x.mean(), (y[1:] + y[:-1]) / 2 - y.mean(), **plane)
    assert relative(respond(fault).pressure, respond(agw.GriddedRupture(x, [0, 20], lifted[None], y)).pressure) < 1e-9


@pytest.mark.long
def test_hundreds_of_level_steps_are_a_flat_floor():
    scenario = replace(small(), time=agw.Time(600, 5, 0.02), sensors=agw.Sensors([-20e3, 1e3, 40e3]))
    flat = agw.simulate(replace(scenario, bathymetry=agw.Bathymetry([], [3000])))
    cut = agw.simulate(replace(scenario, bathymetry=agw.Bathymetry(np.linspace(-30e3, 60e3, 300), np.full(301, 3000))))
    assert relative(cut.pressure, flat.pressure) < 1e-3
    assert relative(cut.elevation, flat.elevation) < 1e-3


@pytest.fixture(scope="module")
def fields():
    """Fields on lines through the sensors, the middle of a patch, and both sides of a step."""
    x, z = [-9e3, 1e3, 12e3, 25e3, 8e3 - 1e-3, 8e3 + 1e-3], np.linspace(-3000, 0, 61)
    return agw.snapshots(small(), np.linspace(0, 40, 401), x=x, z=z)


def test_fields_agree_with_the_sensors(fields):
    signals = agw.simulate(small())
    on_floor = fields.pressure[::5, [0, 0, 12, 22], np.arange(4)]
    assert relative(on_floor.T, signals.pressure[:, :81]) < 5e-3
    assert relative(fields.elevation[::5, :4].T, signals.elevation[:, :81]) < 5e-3
    assert np.isnan(fields.pressure[:, :12, 2]).all() and np.isfinite(fields.pressure[:, 12:, 2]).all()


def test_fields_meet_the_boundary_and_matching_conditions(fields):
    """The paper's own check."""
    time, potential, u, w = map(np.asarray, (fields.time, fields.potential, fields.velocity_x, fields.velocity_z))

    def integral(rate):
        return cumulative_trapezoid(rate, time, axis=0, initial=0)

    assert (
        relative(integral(w[:, -1]).T, (fields.elevation - fields.elevation[0]).T) < 5e-3
    )  # the surface moves with the water
    assert relative(-integral(fields.pressure[:, 30]).T / 1025, (potential - potential[0])[:, 30].T) < 5e-3
    assert np.abs(w[:, 0, 0]).max() < 1e-6  # the still floor
    signals = agw.simulate(small())
    uplift = (signals.pressure[1] - signals.gauge[1] / np.exp(9.8 * 3000 / 1450**2)) / (1025 * 9.8)
    np.testing.assert_allclose(integral(w[:, 0, 1])[::5], uplift[:81] - uplift[0], atol=1e-3)  # the moving floor
    # Across the step, away from its corner: the potential and the flow are continuous, and its face is rigid.
    assert relative(potential[:, 16:, 4].ravel(), potential[:, 16:, 5].ravel()) < 5e-3
    assert relative(u[:, 20:, 4].ravel(), u[:, 20:, 5].ravel()) < 0.1
    assert np.abs(u[:, :9, 4].mean(axis=1)).max() < 0.03 * np.abs(u[:, 16:, 4]).max()


@pytest.mark.long
def test_fields_of_a_finite_rupture_off_the_line():
    path = REFERENCE / "finite" / "tsunami.toml"
    scenario, truth = agw.load_scenario(path), np.loadtxt(path.with_suffix(".csv"), delimiter=",", skiprows=1)[::8]
    last = len(scenario.sensors.labels)
    x, y = scenario.sensors.x[-1], scenario.sensors.y[-1]
    frames = agw.snapshots(scenario, truth[:, 0], x=x, z=0, y=y, flow=False, plan=agw.plan(scenario, modes=6))
    assert y != 0 and relative(frames.elevation[:, 0], truth[:, 2 * last]) < 1e-3
