"""The waves that a level sea carries from a source in its rock: how short they are, and how far they get."""

import math
from typing import NamedTuple

import numpy as np

from agw_jax.core.level.coverage import dimming
from agw_jax.model.floors import outline
from agw_jax.model.scenario import Scenario
from agw_jax.planning.contour import earliest_start
from agw_jax.planning.speeds import band_edge, fastest, slowest

SPARE = 1.12  # by how much the speeds and the depth may change under one plan


class Waves(NamedTuple):
    """Bounds, with the `SPARE` in them."""

    depth: float  # m of water
    gravity: float
    tops: np.ndarray  # (layers,) m
    s_speed: np.ndarray  # (layers,) m/s
    fastest: float  # m/s
    group: float  # the most that a group speed may be, over the phase speed
    seconds: float  # for which they travel
    cutoff: float  # rad/s
    omega: np.ndarray  # (W,) rad/s, up to the highest that matters
    shortest: np.ndarray  # (W,) 1/m: the greatest wavenumber of any wave but gravity's
    digits: float  # the exponent of the error that fading may leave, as a share of the field over the source

    def passed(self, omega: np.ndarray) -> np.ndarray:
        """The logarithm of what the filter passes."""
        return -math.log(2) * (omega / self.cutoff) ** 8

    def tsunami_travel(self, k: np.ndarray) -> np.ndarray:
        """m: a smooth bound on how far the gravity waves of these wavenumbers get."""
        speed = SPARE * math.sqrt(self.gravity * self.depth) * (1 + (2 * k * self.depth) ** 2) ** -0.25
        return 1.1 * speed * self.seconds

    def tsunami(self, k: np.ndarray, depth: np.ndarray | float) -> np.ndarray:
        """The logarithm of the gravity waves' share of a source at this depth, at the surface."""
        omega = np.sqrt(self.gravity * k * np.tanh(k * self.depth)) / SPARE
        return self.passed(omega) - k * (self.depth + depth) / SPARE

    def guided(self, depth: np.ndarray, order: int) -> np.ndarray:
        """1/m: the wavenumber that stands for all the other waves from each depth, in an error that goes as k^order."""
        k = self.shortest[:, None] * np.geomspace(0.1, 1, 16)
        decay = dimming(k, self.omega[:, None], self.tops, self.s_speed, np.reshape(depth, (-1, 1, 1)))
        return (k * np.exp((self.passed(self.omega)[:, None] - decay) / order)).max(axis=(1, 2))

    def gravity_waves(
        self, depth: np.ndarray, distance: np.ndarray, half: np.ndarray | float, order: int
    ) -> np.ndarray:
        """The same for the gravity waves that get from each depth to its distance, from planes of this `half` side."""
        scaled, below = np.geomspace(0.05, 4 * order, 30), self.depth + depth[..., None]
        k = scaled / below
        beyond = np.maximum(distance[..., None] - self.tsunami_travel(k), 0) * k  # radians
        rising = np.maximum(1.5 * np.log1p(scaled) - np.log1p(k * half), 0)  # a small plane's spectrum
        return (k * np.exp((self.tsunami(k, depth[..., None]) + rising - beyond / 2) / order)).max(axis=-1)


def waves_of(scenario: Scenario, tolerance: float, remoteness: float) -> Waves:
    """`remoteness` is the farthest sensor's distance over the source's size. The field can fall as its cube."""
    rock, time = scenario.rock, scenario.time
    assert rock is not None
    frequency = band_edge(scenario, tolerance / 10) * np.linspace(0.3, 1, 15)
    phase_speed = np.array([slowest(scenario, each) for each in frequency]) / SPARE
    # A stiff layer on a soft one bends like a plate, whose energy outruns its crests.
    group = 1.1 if np.all(np.diff(np.ravel(rock.s_speed)) >= 0) else 1.8
    return Waves(
        float(np.mean(outline(scenario.bathymetry)[1])), float(scenario.ocean.gravity),
        np.r_[0, np.cumsum(rock.thickness)], np.ravel(rock.s_speed) / SPARE, SPARE * fastest(scenario), group,
        1.02 * time.duration - earliest_start(scenario) + 4 / time.cutoff, 2 * np.pi * time.cutoff,
        2 * np.pi * frequency, 2 * np.pi * frequency / phase_speed,
        math.log(np.clip(300 * remoteness**3, 3e3, 1e8) / tolerance),
    )  # fmt: skip
