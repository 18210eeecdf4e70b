"""The waves of a level sea with a sound channel or rock, against closed forms and published values."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy.optimize import brentq

import agw_jax as agw
from agw_jax import waves

WEIGHTLESS = agw.Ocean(1470, 1e-9, 1020, static_compression=False)
CRUST = agw.Rock(p_speed=6300, s_speed=3550, density=2750)
pytestmark = pytest.mark.xdist_group("guided")


def test_the_modes_above_the_first_reach_the_shear_speed_at_the_known_frequencies():
    found = waves.cutoff_frequencies(4000, 3, WEIGHTLESS, CRUST)
    np.testing.assert_allclose(found, [0.109835, 0.311705, 0.513575], atol=2e-6)
    speeds = waves.phase_speed(2 * np.pi * found[0] * np.array([0.999, 1.001]), 4000, 3, WEIGHTLESS, CRUST)
    assert np.isnan(speeds[0, 2]) and speeds[1, 2] == pytest.approx(3550, rel=1e-4)


def test_the_scholte_slowness():
    """SeisSol's test, with its speeds in km/s, under water deep enough to be a half-space."""
    ocean = replace(WEIGHTLESS, sound_speed=1000, density=1000)
    rock = agw.Rock(p_speed=1000 * 3**0.5, s_speed=1000, density=1000)
    for speed in waves.phase_speed, waves.group_speed:
        assert 1000 / speed([9.0, 20.0], 4000, 3, ocean, rock)[:, 1] == pytest.approx(1.406466352506808, rel=1e-6)


def test_a_tsunami_is_slowed_by_the_static_compliance_of_the_rock():
    ocean, omega = agw.Ocean(1e7, static_compression=False), 2 * np.pi / np.array([1000.0, 2000.0])
    poisson = (6300**2 - 2 * 3550**2) / (2 * (6300**2 - 3550**2))
    for w, got in zip(omega, waves.phase_speed(omega, 4000, 3, ocean, CRUST)[:, 0], strict=True):

        def mismatch(k, w=w):
            surface, tanh = w**2 / 9.8, np.tanh(4000 * k)
            return k * (k * tanh - surface) / (k - surface * tanh) - w**2 * 1025 * (1 - poisson) / (2750 * 3550**2 * k)

        rigid = float(waves.phase_speed(w, 4000, 1, ocean)[0])
        assert rigid - float(got) == pytest.approx(rigid - w / brentq(mismatch, w / 210, w / 180, xtol=1e-18), rel=5e-3)


def test_cutting_a_half_space_into_layers_changes_nothing():
    layered = agw.Rock([700, 9000], [6300] * 3, [3550] * 3, [2750] * 3)
    got, whole = (waves.group_speed([0.5, 2.5], 4000, 3, rock=rock) for rock in (layered, CRUST))
    np.testing.assert_allclose(got, whole, rtol=1e-6)


def test_a_channel_of_one_speed_is_the_uniform_sea():
    level, omega = agw.Ocean([1450, 1450], sound_speed_depths=[0, 900]), np.array([0.01, 0.3, 2.5])
    for speed in waves.phase_speed, waves.group_speed:
        np.testing.assert_allclose(speed(omega, 3000, 3, level), speed(omega, 3000, 3), rtol=1e-6)
    np.testing.assert_allclose(waves.cutoff_frequencies(3000, 3, level), waves.cutoff_frequencies(3000, 3), rtol=1e-6)


def test_the_cut_offs_of_a_linear_gradient_are_those_of_eulers_equation():
    """With c = b r, the potential is √r sin(ν ln r/r₀), where ν² = ω²/b² − 1/4, and its slope is zero on the floor."""
    ocean = replace(WEIGHTLESS, sound_speed=[1400, 1700], sound_speed_depths=[0, 3000])
    span = np.log(1700 / 1400)
    orders = [
        brentq(lambda v: np.sin(v * span) + 2 * v * np.cos(v * span), n * np.pi / span + 1, (n + 1) * np.pi / span)
        for n in range(3)
    ]
    np.testing.assert_allclose(
        waves.cutoff_frequencies(3000, 3, ocean), 0.1 * np.hypot(orders, 0.5) / (2 * np.pi), rtol=1e-5
    )


def test_water_and_sediment_on_a_rigid_base_ring_together():
    rock = agw.Rock([1500], [2200, 6000], [800, 3400], [1900, 1e9])

    def mismatch(f):
        water, sediment = 2 * np.pi * f * 1100 / 1470, 2 * np.pi * f * 1500 / 2200
        return 1020 * 1470 * np.sin(water) * np.sin(sediment) - 1900 * 2200 * np.cos(water) * np.cos(sediment)

    found = waves.resonances(1100, 2, WEIGHTLESS, rock)
    np.testing.assert_allclose(found, [brentq(mismatch, 0.1, 0.35), brentq(mismatch, 0.35, 0.7)], rtol=1e-6)
    assert found[0] < 0.75 * waves.resonances(1100, 1, WEIGHTLESS)[0]


@pytest.mark.long
def test_speeds_can_be_differentiated_in_the_rock():
    def speed(shear):
        return waves.phase_speed(
            1.2, 2000, 2, rock=agw.Rock([800], [2200, 6000], [shear, 3400], [1900, 2700], [50, 500])
        )[1]

    np.testing.assert_allclose(jax.jvp(speed, (900.0,), (1.0,))[1], (speed(900.01) - speed(899.99)) / 0.02, rtol=1e-5)


def test_the_papers_modes_refuse_a_sound_channel():
    channel = agw.Ocean([1500, 1480], sound_speed_depths=[0, 900])
    with pytest.raises(agw.InputError, match="need one sound speed"):
        waves.wavenumbers(1.0, 3000, ocean=channel)
    with pytest.raises(agw.InputError, match="must be real"):
        waves.phase_speed(1.0 - 0.01j, 3000, ocean=channel)
