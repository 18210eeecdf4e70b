"""The plan's model of how layers yield, against closed forms."""

import numpy as np

import agw_jax as agw
from agw_jax.planning.slopes.rock.compliance import compliance, leverage

MUD = agw.Rock([250], [1550, 6e5], [240, 3e5], [1500, 2750])  # on a base that is all but rigid


def test_short_waves_feel_a_half_space_and_long_ones_a_column():
    k, shear, pressure = np.array([1, 1e-5]), 1500 * 240**2, 1500 * 1550**2
    expected = [1 / (2 * k[0] * shear * (1 - shear / pressure)), 250 / pressure]
    np.testing.assert_allclose(compliance(MUD, np.array([[250.0]]), k)[:, 0], expected, rtol=1e-2)


def test_a_column_that_is_hard_to_compress_magnifies_an_error():
    k, thickness = np.array([1e-5, 1]), np.array([250.0])
    firm = agw.Rock([250], [420, 6e5], [240, 3e5], [1500, 2750])
    (long, short), (firm_long, _) = leverage(MUD, thickness, k)[0], leverage(firm, thickness, k)[0]
    assert long > 10 * firm_long and short < 1e-2
