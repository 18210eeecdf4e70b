"""Moment tensors at points or along lines: each is summed over k at its own depth, for each sensor."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from agw_jax.core.level.bessel import Wavenumbers, patterns
from agw_jax.core.level.layers import Waves
from agw_jax.core.runtime.fusion import once
from agw_jax.core.seam import Rock, Sensors
from agw_jax.core.sources.buried import Buried


def offsets(source: Buried, sensors: Sensors) -> tuple[Array, Array]:
    """(X, P) m: from each sensor to each part's centre, along x and along y."""
    return source.centre[:, 0] - sensors.x[:, None], source.finite * (source.centre[:, 1] - sensors.y[:, None])


class Points(NamedTuple):
    """P of them, as X sensors see them."""

    depth: Array  # (P,) m
    shares: tuple[Array, ...]  # (X, P, K): of each of the three strains in the rise of the floor

    def levels(self, k: Array, rock: Rock, waves: Waves, water: Array, height: Array) -> Array:
        """(X, 3, P), where a unit rise gives the levels `water` (heights, 3, K) to sensors at each `height` (X,)."""
        strains = waves.strains(k, rock, rock.layer_at(self.depth), self.depth)
        rise = once(sum(share * once(strain) for share, strain in zip(self.shares, strains, strict=True)))
        return jnp.sum(rise[:, None] * (water if len(water) == 1 else water[height])[:, :, None], axis=-1)


def place_points(source: Buried, sensors: Sensors, wavenumbers: Wavenumbers) -> Points:
    dx, dy = offsets(source, sensors)
    tensor = source.tensor if source.finite else source.tensor.at[:, 1].set(0)  # a line does not stretch along y
    vertical, level, tilted, radial = (once(part)[..., None] for part in patterns(tensor, dx, dy))
    k, (first, second, third) = wavenumbers.k, wavenumbers.waves(dx**2 + dy**2, source.finite)
    shares = vertical * first, level * second - k**2 * radial * third, -k * tilted * second
    return Points(source.centre[:, 2], tuple(map(once, shares)))
