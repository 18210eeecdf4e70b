"""The band, the noise, the delays, the verdict and the posterior that every inversion shares. No sea is solved."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import fft, signal, stats
from support import small

import agw_jax as agw
from agw_jax.inversion.observations.band import LowPass
from agw_jax.inversion.observations.noise import noise_spectra, whitener
from agw_jax.inversion.observations.observed import observe
from agw_jax.inversion.observations.verdict import judge
from agw_jax.inversion.posterior import gaussian

TIME = 0.25 * np.arange(321)
UNEVEN = np.cumsum(np.random.default_rng(0).uniform(0.1, 0.3, 400))
GAPPED = TIME[(TIME < 25) | (TIME > 45)]


def test_the_coefficients_of_even_samples_are_those_of_the_cosine_transform():
    low_pass, samples = LowPass(TIME, 0.5), np.random.default_rng(0).standard_normal((TIME.size, 2))
    exact = fft.dct(low_pass.taper[:, None] * samples, norm="ortho", axis=0)[: low_pass.gain.size]
    np.testing.assert_allclose(low_pass(samples), low_pass.gain[:, None] * exact, atol=2e-4)


@pytest.mark.parametrize("time", [TIME, UNEVEN, GAPPED], ids=["even", "uneven", "gapped"])
def test_the_filter_at_any_times(time):
    low_pass, random = LowPass(time, 0.3), np.random.default_rng(1)
    matrix = low_pass(np.eye(time.size))
    assert np.sum(matrix**2) == pytest.approx(low_pass.passed.sum(), rel=0.03)  # what white noise leaves
    coefficients = random.standard_normal((len(matrix), 1))
    np.testing.assert_allclose(low_pass.transpose(coefficients), matrix.T @ coefficients, atol=1e-12)
    slow = np.sin(0.3 * time)[:, None]
    assert np.median(np.abs(low_pass.in_time(low_pass(slow)) - slow)) < 0.02
    traced = jax.jit(lambda band: low_pass(jnp.asarray(slow), band))(0.1)
    narrow = LowPass(time, 0.1)(slow)
    np.testing.assert_allclose(traced[: len(narrow)], narrow, atol=2e-3)


@pytest.mark.parametrize(("time", "memory"), [(TIME, 0), (UNEVEN, 0), (GAPPED, 0), (TIME, 2.0)])
def test_noise_with_a_memory_is_whitened_and_keeps_its_determinant(time, memory):
    low_pass, lags = LowPass(time, 0.5), np.abs(time[:, None] - time)
    matrix, noise = whitener(low_pass, memory) @ low_pass(np.eye(time.size)), np.exp(-lags / (memory or 1e-9))
    variances = np.linalg.eigvalsh(matrix @ noise @ matrix.T)
    assert np.ptp(variances[2:-2]) < (0.25 if memory else 1e-9) * variances.mean()
    assert len(matrix) == pytest.approx(np.sum(np.diff(time) < 1) * np.median(np.diff(time)), rel=0.08)  # 2 × band × T
    white = low_pass.independent @ low_pass(np.eye(time.size))
    assert np.log(variances).mean() == pytest.approx(
        np.linalg.slogdet(white @ noise @ white.T)[1] / len(white), abs=0.05
    )


def test_the_spectrum_of_white_noise_is_flat_and_that_of_red_noise_is_found():
    low_pass, white = LowPass(TIME, 1.0), np.random.default_rng(0).standard_normal((TIME.size, 6))
    inside = low_pass.gain > 0.5
    flat = noise_spectra([low_pass] * 6, list(low_pass(3 * white).T), [np.ones(1)] * 6)
    assert np.mean([np.ptp(each) < 1e-9 for each in flat]) > 0.8 and np.mean(flat) == pytest.approx(9, rel=0.1)
    red = noise_spectra([low_pass] * 6, list(low_pass(signal.lfilter(1, [1, -0.8], white, axis=0)).T), [np.ones(1)] * 6)
    exact = np.abs(1 - 0.8 * np.exp(0.5j * np.pi * low_pass.frequency)) ** -2
    assert np.sqrt(np.mean(np.log(red / exact)[:, inside] ** 2)) < 0.3


def waves(sensor, shift=0.0):
    """A train that arrives later at each sensor, and rings at its own frequency."""
    since = np.maximum(TIME - 12 * sensor - 5, 0)
    return since * np.exp(-since / 15) * np.sin(2 * np.pi * (0.2 + 0.05 * sensor) * (since - shift))


def verdict(traces, noise=None):
    records = [agw.Record(f"s{i + 1}", TIME, trace) for i, trace in enumerate(traces)]
    return judge(observe(small(), records, None, noise, None), [waves(i) for i in range(4)], 0.6, 0.02)


@pytest.mark.parametrize("poles", [[1], [1, -0.95], [1, -1.5, 0.75]], ids=["white", "red", "swell"])
def test_noise_of_any_colour_is_not_taken_for_signal(poles):
    for seed in range(15):
        noise = signal.lfilter(1, poles, np.random.default_rng(seed).standard_normal((4, 200 + TIME.size)))[:, 200:]
        traces = [waves(i) + 0.2 * waves(i).std() * own / own.std() for i, own in enumerate(noise)]
        assert verdict(traces).doubt is None


@pytest.mark.parametrize("seed", range(5))
def test_a_small_error_of_phase_is_taken_for_signal(seed):
    noise = np.random.default_rng(seed).normal(0, 0.1, (4, TIME.size))
    traces = [waves(i, 0.1) + own for i, own in enumerate(noise)]
    assert "looks like signal" in verdict(traces).doubt and "times the stated noise" in verdict(traces, 0.1).doubt
    assert verdict(traces, 1.0).doubt is None and verdict([waves(i, 0.005) for i in range(4)]).doubt is None


def test_a_sensors_records_share_a_free_delay_and_travel_times_give_priors():
    records = [agw.Record(name, TIME, TIME, kind) for name in ("s1", "s2") for kind in ("pressure", "elevation")]

    def delays(given):
        return observe(small(), records, None, None, given).delays

    assert delays((1, 2)).members.tolist() == [[1, 0], [1, 0], [0, 1], [0, 1]]
    named = delays({"s1": 3, "elevation_s1": (-1, 2), "s4": 9})  # the last has no record
    assert named.usual.tolist() == [3, -1, 0, 0] and named.members.T.tolist() == [[0, 1, 0, 0]]
    timed = delays(agw.TravelTimes(("s1", "s2"), np.array([400.0, 100]), np.array([394.0, 100]), 50.0))
    assert timed.usual.tolist() == [6, 6, 0, 0] and timed.deviations == pytest.approx([5, 1])


@pytest.mark.parametrize("shape", [(30, 5), (5, 30), (700, 610), (610, 700)])
def test_the_posterior_is_that_of_the_textbook(shape):
    random = np.random.default_rng(0)
    design = random.standard_normal(shape)
    data = design @ random.normal(0, 2, shape[1]) + random.normal(0, 3, shape[0])
    posterior, covariance = gaussian(design), np.linalg.inv(design.T @ design + np.eye(shape[1]))
    np.testing.assert_allclose(posterior.outputs @ posterior.mean(data), covariance @ design.T @ data, atol=1e-9)
    np.testing.assert_allclose(posterior.root() @ posterior.root(), covariance, atol=1e-10)
    np.testing.assert_allclose(posterior.leverages(), np.diag(design @ covariance @ design.T), atol=1e-10)
    amplitude, excess, cost = posterior.most_probable(data, None)
    density = stats.multivariate_normal(cov=excess * np.eye(data.size) + amplitude**2 * design @ design.T)
    assert cost + data.size * np.log(2 * np.pi) == pytest.approx(-2 * density.logpdf(data))
