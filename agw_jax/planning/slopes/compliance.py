"""How level layers yield to a steady pressure that varies as cos kx, and how much that depends on each layer.

A layer that is nearly incompressible, or a stiff one that bends over a soft one, yields by a small difference between
its P and S waves. An error in those then counts many times over.
"""

import numpy as np

from agw_jax.model.rock import Rock

_RATE = 0.05  # s/(k v_s): nearly steady, yet the P and S waves stay distinct
_MIRROR = np.array([[1], [-1]])  # turns the displacement of a wave that goes down into that of one that goes up
_STEP = 1e-5
_ORDER = 7  # a cell's error in a wave goes as about this power of its wavenumber in depth


def _waves(rock: Rock) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of the P and the S wave that go down, at k = 1: the rates of decay (L + 1, 2), displacements and tractions."""
    ratio, stiffness = np.ravel(rock.s_speed / rock.p_speed), np.ravel(rock.density * rock.s_speed**2)
    one = np.ones_like(ratio)
    p, s, bent = np.sqrt(1 + (_RATE * ratio) ** 2), np.sqrt(one + _RATE**2), 2 * one + _RATE**2
    displacement, traction = np.array([[one, s], [-p, -one]]), stiffness * np.array([[-2 * p, -bent], [bent, 2 * s]])
    return np.c_[p, s], np.moveaxis(displacement, 2, 0), np.moveaxis(traction, 2, 0)


def _at_top(rock: Rock, passed: np.ndarray) -> np.ndarray:
    """The compliance times k, from what each layer passes (L, ..., 2) of its P and S waves."""
    _, displacements, tractions = _waves(rock)
    impedance = np.broadcast_to(tractions[-1] @ np.linalg.inv(displacements[-1]), (*passed.shape[1:], 2))
    for moved, pulled, own in zip(displacements[-2::-1], tractions[-2::-1], passed[::-1], strict=True):
        returned = np.linalg.solve(_MIRROR * pulled + impedance @ (_MIRROR * moved), pulled - impedance @ moved)
        returned = returned * own[..., None] * own[..., None, :]
        impedance = (pulled - _MIRROR * pulled @ returned) @ np.linalg.inv(moved + _MIRROR * moved @ returned)
    return -np.linalg.inv(impedance)[..., 1, 1]


def compliance(rock: Rock, thickness: np.ndarray, k: np.ndarray) -> np.ndarray:
    """(K, X) m/Pa: how far the top sinks, for thicknesses (L, X) in m and wavenumbers (K,) in 1/m."""
    rates = _waves(rock)[0][:-1, None, None]
    return _at_top(rock, np.exp(-rates * (k[:, None] * thickness[:, None])[..., None])) / k[:, None]


def leverage(rock: Rock, thickness: np.ndarray, k: np.ndarray) -> np.ndarray:
    """(L, K): the relative error of the compliance, over that of a scalar wave which returns from a layer's bottom.

    It falls to zero for the waves that do not get so deep.
    """
    rates, count = _waves(rock)[0][:-1, None, None], thickness.size
    passed = np.exp(-rates * (k * thickness[:, None, None])[..., None])
    found = _at_top(rock, passed * (1 - _STEP * rates**_ORDER * np.eye(count, count + 1)[..., None, None]))
    returning = np.maximum(np.exp(-2 * k * np.cumsum(thickness)[:, None]), 0.01)
    return np.abs(found[:-1] / found[-1] - 1) / (2 * _STEP * returning)
