"""How level layers yield to a pressure that varies as cos kx, and how much a steady yield depends on each layer.

A layer that is nearly incompressible, or a stiff one that bends over a soft one, yields by a small difference between
its P and S waves. An error in those then counts many times over.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from agw_jax.model.rock import Rock

_RATE = 0.05  # s/(k v_s): nearly steady, yet the P and S waves stay distinct
_STEP = 1e-5
_ORDER = 7  # a cell's error in a wave goes as about this power of its wavenumber in depth


def _product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Of matrices (2, 2, ...)."""
    return a[:, :1] * b[0] + a[:, 1:] * b[1]


def _inverse(a: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With the determinant."""
    determinant = a[0, 0] * a[1, 1] - a[0, 1] * a[1, 0]
    return np.array([[a[1, 1], -a[0, 1]], [-a[1, 0], a[0, 0]]]) / determinant, determinant


def _mirrored(a: np.ndarray) -> np.ndarray:
    """The displacements of waves that go up, from those of waves that go down."""
    return np.array([a[0], -a[1]])


def impedance(
    rock: Rock, thickness: np.ndarray, k: np.ndarray, s: ArrayLike, missed: ArrayLike = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """The stiffness (2, 2, ...) of the top, Pa/m; and a phase whose product with any minor of that has no poles.

    Args:
        thickness, missed: (L, ...) m, and the relative error in what each layer passes of a steady wave.
        k, s: 1/m; and iω, which may differ from layer to layer, (L + 1, ...).
    """
    layers, stiffness, phase = np.size(rock.density), None, np.ones(())
    quality = np.broadcast_to(np.inf if rock.quality is None else rock.quality, layers)
    rates, errors = (np.broadcast_to(own, (n, *np.shape(own)[1:])) for own, n in ((s, layers), (missed, layers - 1)))
    for n in range(layers)[::-1]:
        p_speed, s_speed, density = (np.ravel(own)[n] for own in (rock.p_speed, rock.s_speed, rock.density))
        loss = (rates[n] / (2 * np.pi)) ** (2 / np.pi * np.arctan(1 / quality[n]))
        p, q, own = np.broadcast_arrays(*(np.sqrt(k**2 + (rates[n] / v) ** 2 / loss) for v in (p_speed, s_speed)), k)
        moved, bent = np.array([[own, q], [-p, -own]]), own**2 + q**2
        pulled = density * s_speed**2 * loss * np.array([[2 * own * p, bent], [-bent, -2 * own * q]])
        if stiffness is not None:
            inverse, determinant = _inverse(_mirrored(pulled) + _product(stiffness, _mirrored(moved)))
            passed = np.array(
                [np.exp(-rate * thickness[n]) * (1 - errors[n] * (rate / k) ** _ORDER) for rate in (p, q)]
            )
            returned = _product(inverse, pulled - _product(stiffness, moved)) * passed[:, None] * passed
            pulled, moved = pulled - _product(_mirrored(pulled), returned), moved + _product(_mirrored(moved), returned)
            phase = phase * np.sign(determinant)
        inverse, determinant = _inverse(moved)
        stiffness, phase = _product(pulled, inverse), phase * np.sign(determinant)
    return stiffness, phase  # type: ignore[return-value]


def _yielding(rock: Rock, thickness: np.ndarray, k: np.ndarray, missed: ArrayLike = 0.0) -> np.ndarray:
    rates = _RATE * k * np.reshape(rock.s_speed, (-1, 1, 1))
    return _inverse(impedance(replace(rock, quality=None), thickness, k + 0 * thickness.sum(axis=0), rates, missed)[0])[
        0
    ][1, 1]


def compliance(rock: Rock, thickness: np.ndarray, k: np.ndarray) -> np.ndarray:
    """(K, X) m/Pa: how far the top sinks, for thicknesses (L, X) in m and wavenumbers (K,) in 1/m."""
    return _yielding(rock, thickness[:, None], k[:, None])


def leverage(rock: Rock, thickness: np.ndarray, k: np.ndarray) -> np.ndarray:
    """(L, K): the relative error of the compliance, over that of a scalar wave which returns from a layer's bottom.

    It falls to zero for the waves that do not get so deep.
    """
    count, waves = thickness.size, np.maximum(k, 1e-15)
    found = _yielding(
        rock, thickness[:, None, None] + np.zeros((count + 1, 1)), waves, _STEP * np.eye(count, count + 1)[..., None]
    )
    returning = np.maximum(np.exp(-2 * k * np.cumsum(thickness)[:, None]), 0.01)
    return np.abs(found[:-1] / found[-1] - 1) / (2 * _STEP * returning)
