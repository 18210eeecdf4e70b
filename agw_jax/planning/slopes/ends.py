"""Choosing the link that is doubled beyond the ends of the mesh."""

import math

import numpy as np

from agw_jax.model.scenario import Scenario
from agw_jax.planning.slopes.resolution import Waves
from agw_jax.planning.speeds import fastest, gravity_waves

SPARE_SPEED = 1.3  # how much faster than planned the waves may be


def open_ends(scenario: Scenario, waves: Waves, functions: int, tolerance: float) -> tuple[float, int]:
    """The length of the link, m, and how often it is doubled, so that nothing returns from its far end in time.

    A wave of wavenumber k and group speed v passes v (1 + (kl/2)²) / l links in a second, so the best length lies
    between that which suits the fastest waves and that which suits the shortest.
    """
    depth, gravity = waves.depth[[0, -1]], float(scenario.ocean.gravity)
    k, group = gravity_waves(waves.omega, depth, gravity)
    counts = waves.amplitude[:, [0, -1]] > tolerance / 10
    lengths = np.geomspace(1e-3, 10, 80)[:, None] / waves.sound.max()
    # No guided wave's energy is much faster than its crests.
    slow = np.r_[waves.sound.ravel(), k[counts]], np.r_[(waves.omega / waves.sound).ravel(), group[counts]]
    speeds = np.maximum(fastest(scenario), (slow[1] * (1 + (slow[0] * lengths / 2) ** 2)).max(axis=1))
    travelling = SPARE_SPEED * speeds * waves.seconds / 2 / lengths[:, 0]
    # A field exp(−γx) fades by exp(−γl) in a short link, and by exp(−4/γl) in a long one, on its way out and back.
    digits, steepest = math.log(10 / tolerance), functions / depth.min()
    if scenario.rock is not None:  # a sensor at a wall reads the yield to far shorter waves, on the land's side too
        gap = np.abs(np.reshape(scenario.sensors.x, (-1, 1)) - waves.x[[0, -1]]).min()
        steepest = max(steepest, 1 / (gap + 1 / waves.shortest_in_rock(tolerance)))
    fading = digits * np.maximum(steepest * lengths[:, 0] / 8, depth.max() / lengths[:, 0])
    links = np.maximum(travelling, fading)
    return float(lengths[np.argmin(links), 0]), math.ceil(math.log2(links.min()))
