"""Bounds on the waves of a scenario with known values."""

import math

import numpy as np

from agw_jax.model.floors import outline
from agw_jax.model.rock import thickest
from agw_jax.model.scenario import Scenario
from agw_jax.planning.contour import earliest_start

_SCHOLTE = 0.8  # of the slower of the water and the shear wave: the wave on their boundary is no slower


def gravity_waves(omega: np.ndarray | float, depth: np.ndarray, gravity: float) -> tuple[np.ndarray, np.ndarray]:
    """The wavenumber (1/m) and group speed (m/s) of gravity waves, to about 2%."""
    kappa = omega**2 * depth / gravity
    kh = kappa / np.tanh(kappa**0.75) ** (2 / 3)
    return kh / depth, omega * depth / kh * (0.5 + kh / np.sinh(np.minimum(2 * kh, 600)))


def fastest(scenario: Scenario) -> float:
    """The greatest speed of sound in the water or the rock, m/s."""
    water = float(np.max(scenario.ocean.sound_speed))
    return water if scenario.rock is None else max(water, float(np.max(scenario.rock.p_speed)))


def slowest(scenario: Scenario, frequency: float) -> float:
    """The least phase speed (m/s) of any wave but gravity's, up to a frequency in Hz."""
    water, rock = float(np.min(scenario.ocean.sound_speed)), scenario.rock
    if rock is None:
        return water
    # Layers guide no slow wave until a shear wave takes about a quarter of a period to cross them.
    shear = np.ravel(rock.s_speed)
    crossing = np.cumsum(np.append(thickest(rock), math.inf) / shear)
    slowness = float(np.max(np.minimum(1, 5 * max(frequency, 1e-12) * crossing) / shear))
    return min(0.97 * water, _SCHOLTE / slowness)


def band_edge(scenario: Scenario, level: float) -> float:
    """The frequency (Hz) at which the filter has fallen to `level`."""
    return scenario.time.cutoff * math.log2(1 / level) ** (1 / 8)


def travel(scenario: Scenario, tolerance: float, k: np.ndarray, sound: bool = True) -> np.ndarray:
    """How far anything that matters can travel within the record with these wavenumbers along the strike, m."""
    time, gravity, deepest = scenario.time, scenario.ocean.gravity, float(np.max(outline(scenario.bathymetry)[1]))
    seconds = time.duration - earliest_start(scenario) + 5 / time.cutoff
    top = band_edge(scenario, tolerance / 10)
    # No wave's energy outruns its crests by much, and a gravity wave's group speed is under 0.6 √(g/k) at any depth.
    crests = 2 * np.pi * top / np.maximum(k, 1e-30)
    distance = seconds * np.minimum(
        math.sqrt(gravity * deepest), np.minimum(crests, 0.67 * np.sqrt(gravity / (k + 1e-30)))
    )
    front = np.minimum(6 * (deepest**2 * distance / 2) ** (1 / 3) + 6 * deepest, 30 / (k + 1e-30))  # it is dispersed
    cut_off = np.min(scenario.ocean.sound_speed) / (4 * deepest)
    if not sound or (scenario.rock is None and cut_off >= band_edge(scenario, tolerance / 100)):
        return distance + front  # no sound travels in the band
    fast = seconds * np.minimum(fastest(scenario), 1.2 * crests) * (crests > 0.9 * slowest(scenario, top))
    return np.maximum(distance + front, fast)
