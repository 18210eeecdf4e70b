"""How far above the real axis of k_y the sea has no pole.

Near a layer's resonances some waves carry their energy against their phase. Their poles lie above the axis, at about σ
over their group speed, and the path must pass below them. They are counted by the turns that the phase of the
dispersion relation makes round a contour, for level seas like those along the line.
"""

import numpy as np

from agw_jax.model.floors import outline, walls
from agw_jax.model.rock import Rock, thickness_at
from agw_jax.model.scenario import Scenario
from agw_jax.planning.slopes.rock.compliance import impedance

_STEEPEST = np.exp(1j * 0.7)  # poles above this ray are no nearer to the path than it is allowed for
_STEP = 1.5  # between the heights that are tried
_UNLIKE = 0.15  # in the logarithm of a depth or a thickness: nearer seas than this count as one
_MOST_SEAS, _MOST_VALUES = 16, 4e6
_SPARE = 0.8  # for what lies between those seas, and for speeds that change under one plan


def _seas(scenario: Scenario, rock: Rock) -> np.ndarray:
    """(S, 1 + L) m: the depth and the thicknesses of those that are unlike."""
    places, depths = outline(scenario.bathymetry)
    marks = np.unique(np.r_[0, places, [] if rock.distance is None else rock.distance])
    x = np.interp(np.linspace(0, marks.size - 1, 20 * min(marks.size, 100)), np.arange(marks.size), marks)
    depth = np.interp(x, places, depths) if places.size else np.full(x.size, depths[0])
    seas = np.r_[[depth], thickness_at(rock, x)].T
    seas = np.r_[seas, seas[[0, -1]][list(walls(scenario.bathymetry))] * (np.arange(seas.shape[1]) > 0)]
    scaled, chosen = np.log(seas + 0.1 * seas.max(axis=0) + 1), [0]
    while len(chosen) < _MOST_SEAS:
        apart = np.abs(scaled[:, None] - scaled[chosen]).max(axis=2).min(axis=1)
        if apart.max() < _UNLIKE:
            break
        chosen.append(int(apart.argmax()))
    return seas[chosen]


def _turns(scenario: Scenario, rock: Rock, sea: np.ndarray, omega: np.ndarray, k: np.ndarray) -> np.ndarray:
    """(F,): how often the relation's phase turns along the points k, 1/m."""
    ocean, s = scenario.ocean, 1j * omega[:, None]
    matrix, phase = impedance(rock, sea[1:], k, s[None])
    rate, top = np.sqrt(k**2 + (s / np.mean(ocean.sound_speed)) ** 2), s**2 / ocean.gravity
    tanh = np.tanh(rate * sea[0])
    load = ocean.density * s**2 * (rate + top * tanh) / (rate * (rate * tanh + top))
    relation = phase * (matrix[0, 0] * (matrix[1, 1] + load) - matrix[0, 1] * matrix[1, 0])
    return np.angle(relation[:, 1:] / relation[:, :-1]).sum(axis=1) / (2 * np.pi)


def clear_height(scenario: Scenario, omega: np.ndarray, last: float, enough: float) -> float:
    """1/m: below which no pole lies, out to the `last` wavenumber, at these frequencies; at most `enough`."""
    rock = scenario.rock
    assert rock is not None
    # No backward wave is faster than the shear waves.
    least, seas = -omega[0].imag / np.max(rock.s_speed), _seas(scenario, rock)

    def crossed(height: float) -> bool:
        """Whether a pole lies between this height and the next."""
        lines = [
            np.linspace(own * _STEEPEST / _STEEPEST.imag, last + own + 1j * own, 3 + round(1.5 * last / own))
            for own in (height, _STEP * height)
        ]
        contour = np.r_[lines[0], lines[1][::-1], lines[0][0]]
        if contour.size * omega.size * len(seas) > _MOST_VALUES:
            return True
        return any(np.any(_turns(scenario, rock, sea, omega, contour) > 0.5) for sea in seas)

    height = least
    while _SPARE * height < enough and not crossed(height):
        height *= _STEP
    return min(_SPARE * height, enough)
