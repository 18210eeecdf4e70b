"""Roots, modes, overlaps and scattering, against closed forms and conservation laws."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy.integrate import simpson

import agw_jax as agw
from agw_jax import waves

PLAIN = agw.Ocean(sound_speed=1500, gravity=9.81, static_compression=False)
SEEDS = range(6)


def test_roots_match_seissols_ocean_test():
    mu = waves.wavenumbers([0.0425599572628432, 2.4523337594491745, 7.1012991617572165], 1000, 3, PLAIN).vertical
    np.testing.assert_allclose(
        1e3 * np.diag(mu), [0.4433813748841239, 1.5733628061766445j, 4.713305873881573j], rtol=1e-12
    )


@pytest.mark.parametrize("sound_speed", [540, 1450, 1e6])
@pytest.mark.parametrize("depth", [1, 60, 4000, 11000])
def test_roots_solve_the_papers_relation_in_order_over_the_whole_contour(depth, sound_speed):
    ocean = agw.Ocean(sound_speed=sound_speed)
    scale = np.sqrt(9.8 / depth)
    omega = scale * (np.r_[0, np.geomspace(1e-3, 1e3, 200)][:, None] - 1j * np.array([1e-3, 0.05, 0.2, 0.4, 0.42]))
    mu, k = map(np.asarray, waves.wavenumbers(omega, depth, 12, ocean))
    beta, surface = 9.8 / (2 * sound_speed**2), omega[..., None] ** 2 / 9.8
    fall = np.exp(-2 * mu * depth)
    terms = (mu**2 - beta**2 + surface * beta) * (1 - fall), surface * mu * (1 + fall)
    assert np.max(np.abs(terms[0] - terms[1]) / np.abs(np.abs(mu) ** 2 + np.abs(surface * mu) + beta**2)) < 1e-11
    turns = mu[..., 1:].imag * depth / np.pi
    assert (np.abs(turns - np.arange(1, 12) + 0.25) < 0.36).all()
    assert (k.imag < 0).all()  # every mode decays away from its source


@pytest.mark.parametrize(("compression", "slower"), [(True, 0.434), (False, 0.861)])
def test_long_waves_are_slowed_by_compressibility(compression, slower):
    ocean, squeeze = replace(PLAIN, static_compression=compression), 9.81 * 4000 / 1500**2
    exact = 1500 * np.sqrt(1 - np.exp(-squeeze) if compression else squeeze / (1 + squeeze))
    for speed in waves.phase_speed, waves.group_speed:
        assert speed(1e-5, 4000, 2, ocean)[0] == pytest.approx(exact, rel=1e-7)
    assert 100 * (1 - exact / np.sqrt(9.81 * 4000)) == pytest.approx(slower, abs=1e-3)


def test_modes_start_to_travel_at_their_cutoffs():
    cutoffs = np.asarray(waves.cutoff_frequencies(4000, 3))
    np.testing.assert_allclose(cutoffs, 1450 / 16000 * np.array([1, 3, 5]), rtol=1e-2)
    for factor, travels in (1 - 1e-8, False), (1 + 1e-8, True):
        speeds = np.diag(waves.phase_speed(2 * np.pi * cutoffs * factor, 4000, 4)[:, 1:])
        assert (np.isfinite(speeds) == travels).all()


def test_acoustic_speeds_are_those_of_a_waveguide():
    phase, group = (np.asarray(speed(4.0, 4000, 4))[1:] for speed in (waves.phase_speed, waves.group_speed))
    np.testing.assert_allclose(phase * group, 1450**2, rtol=2e-3)


@pytest.mark.parametrize("omega", [0.01, 0.08 - 0.015j, -0.01j, 0.7, 5 - 0.01j])
@pytest.mark.parametrize("depths", [(3000, 3000), (3000, 3000.001), (1000, 3000), (3000, 150), (2400, 3000)])
def test_overlaps_are_the_integrals_of_the_mode_shapes(omega, depths):
    z = -min(depths) * np.linspace(0, 1, 6001) ** 3  # fine at the surface, where the gravity mode lives
    first, second = (np.asarray(waves.mode_shapes(omega, depth, z)) for depth in depths)
    exact = -simpson(first[:, None] * second, x=z)
    np.testing.assert_allclose(waves.mode_overlaps(omega, *depths), exact, atol=1e-9)
    if depths[0] == depths[1]:
        np.testing.assert_allclose(exact, np.eye(8), atol=1e-9)


def test_second_derivatives_of_the_roots():
    def root(depth):
        return waves.wavenumbers(0.3, depth, 3).vertical.imag[1] + waves.wavenumbers(0.05, depth, 3).vertical.real[0]

    slope = jax.grad(root)
    np.testing.assert_allclose(jax.grad(slope)(3000.0), slope(3000.5) - slope(2999.5), rtol=1e-6)


def test_a_long_wave_at_a_step():
    ocean, omega = agw.Ocean(sound_speed=1e7), 1e-6
    found = waves.scattering(agw.Bathymetry([0], [3200, 200]), omega, 20, ocean)
    deep, shallow = (waves.mode_shapes(omega, depth, 0, 1, ocean)[0, 0] for depth in (3200, 200))
    assert found.reflection_left[0, 0] == pytest.approx(0.6, abs=1e-4)
    assert found.transmission_right[0, 0] * shallow / deep == pytest.approx(1.6, abs=1e-4)


def random_sea(seed, steps=5):
    random = np.random.default_rng(seed)
    return random, agw.Bathymetry(np.cumsum(random.uniform(300, 9000, steps)), random.uniform(400, 5000, steps + 1))


@pytest.mark.parametrize("seed", SEEDS)
def test_scattering_conserves_energy_and_is_reciprocal(seed):
    random, sea = random_sea(seed)
    for omega in random.uniform([0.005, 0.5, 3], [0.1, 3, 6]):
        found = waves.scattering(sea, omega, 20)
        matrix = np.block(
            [[found.reflection_left, found.transmission_left], [found.transmission_right, found.reflection_right]]
        )
        k = np.concatenate([waves.wavenumbers(omega, depth, 20).horizontal for depth in sea.depths[[0, -1]]])
        travels = np.abs(k.real) > np.abs(k.imag)
        flux = (matrix * np.sqrt(k[:, None] / k))[np.ix_(travels, travels)]
        np.testing.assert_allclose(flux.conj().T @ flux, np.eye(travels.sum()), atol=1e-8)
        np.testing.assert_allclose(flux, flux.T, atol=1e-8)


def potential(sea, left, right, x, omega, z=None):
    scenario = agw.Scenario(sea, agw.Rupture(left, right, 1, 1), agw.Sensors(x, z), agw.Time(1, 1, 1))
    return np.asarray(waves.potential(scenario, omega, 30))


@pytest.mark.parametrize("seed", SEEDS)
def test_mirroring_and_splitting_change_nothing(seed):
    random, sea = random_sea(seed, 4)
    omega = random.uniform(0.01, 3, 3) - 0.005j
    left, middle, right = np.sort(random.uniform(-5e3, 25e3, 3))
    x, cut = random.uniform(-10e3, 35e3, 6), random.uniform(-5e3, 25e3)

    def split(at):
        place = np.searchsorted(sea.edges, at)
        return agw.Bathymetry(np.insert(sea.edges, place, at), np.insert(sea.depths, place, sea.depths[place]))

    whole = potential(sea, left, right, x, omega)
    mirrored = potential(agw.Bathymetry(-sea.edges[::-1], sea.depths[::-1]), -right, -left, -x, omega)
    for other in mirrored, potential(split(cut), [left, middle], [middle, right], x, omega):
        assert (np.abs(other - whole).max(axis=1) < 1e-7 * np.abs(whole).max(axis=1)).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_source_and_sensor_are_reciprocal(seed):
    """The mean over one patch of what the other causes, weighted by the density on the floor, is symmetric."""
    random, sea = random_sea(seed, 4)
    omega, (nodes, weights) = random.uniform(0.01, 2, 3) - 0.005j, np.polynomial.legendre.leggauss(6)
    centres = np.array([sea.edges[0] - 3e3, sea.edges[2:4].mean()])
    density = np.exp(9.8 / 1450**2 * sea.depths[[0, 3]])
    with np.errstate(all="raise"):
        there, back = (
            density[1 - i]
            * potential(sea, centres[i] - 50, centres[i] + 50, centres[1 - i] + 50 * nodes, omega)
            @ weights
            for i in (0, 1)
        )
    np.testing.assert_allclose(there, back, rtol=1e-6)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: waves.wavenumbers(0, 100), "omega"),
        (lambda: waves.wavenumbers(1 + 0.1j, 100), "imaginary part"),
        (lambda: waves.wavenumbers(1 - 1j, 4000), "imaginary part"),
        (lambda: waves.wavenumbers(1, -5), "depth is -5"),
        (lambda: waves.cutoff_frequencies(100, 0), "whole number"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(agw.InputError, match=words):
        call()
