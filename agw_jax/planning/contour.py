"""Choosing the period, the damping and the band."""

import math

import numpy as np

from agw_jax.core.synthesis import Contour
from agw_jax.model.scenario import Scenario
from agw_jax.planning.floors import ContourLimits

_RINGING = 500  # what the filter may leave before the start and above the band, over what is left of a late wave


def earliest_start(scenario: Scenario) -> float:
    """When the floor first moves, or zero if that is later, s."""
    return min(0.0, float(np.min(scenario.rupture.start_times())))


def _fast_length(least: int) -> int:
    """The first length from `least` on with no prime factor above 7."""
    odd = (3**a * 5**b * 7**c for a in range(12) for b in range(7) for c in range(5))
    return min(part << max(0, math.ceil(math.log2(least / part))) for part in odd)


def choose_contour(scenario: Scenario, tolerance: float, limits: ContourLimits) -> Contour:
    """The contour, before its frequencies are rounded up to whole chunks."""
    time = scenario.time
    # What wraps round is damped by exp(−σT). A late tsunami can dwarf an early trace, hence the wide margin.
    damping = -math.log(max(3e-11, tolerance / limits.dwarfing))
    # What comes before the start wraps round too, magnified by as much: the filter's ringing, and any
    # precursor of the floor's solver. Rounding is magnified by exp(σt) ≤ exp(15).
    digits = -math.log(_RINGING * tolerance / limits.dwarfing)
    ringing, spare = (24 if limits.spare else 0.6 * (damping + digits) - 2) / time.cutoff, max(damping / 15 - 1, 0.25)
    lead = max(ringing, (damping - 7.7) * limits.precursor, spare * time.duration)
    period = max(time.duration - earliest_start(scenario) + lead, damping / limits.damping)
    length = _fast_length(math.ceil(min(period / time.step, 1e15)))
    period = length * time.step
    # The band ends where the filter, at the complex frequency, has outrun that magnification.
    magnified = damping * (time.duration - earliest_start(scenario)) / period
    ratio = np.arange(1.3, 2.5, 0.005)
    decay = math.log(2) * ((ratio - 1j * damping / (2 * np.pi * time.cutoff * period)) ** 8).real
    top = ratio[np.argmax(decay > (damping + 9 if limits.spare else magnified + digits - 4))] * time.cutoff
    return Contour(time.step, time.samples, length, damping / period, math.ceil(top * period) + 1)


def frequencies(contour: Contour) -> np.ndarray:
    """ω (rad/s) along the contour."""
    return 2 * np.pi * np.arange(contour.frequencies) / contour.period - 1j * contour.damping
