"""Moment tensors at points or along lines: each is summed over k at its own depth, for each sensor."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core.level.bessel import Wavenumbers, patterns
from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.products import contract
from agw_jax.core.seam import Rock, Sensors
from agw_jax.core.sources.buried import Buried


def offsets(source: Buried, sensors: Sensors) -> tuple[Array, Array]:
    """(X, P) m: from each sensor to each part's centre, along x and along y."""
    return source.centre[:, 0] - sensors.x[:, None], source.finite * (source.centre[:, 1] - sensors.y[:, None])


class Points(NamedTuple):
    """P of them, as X sensors see them."""

    layer: Array  # (P,)
    depth: Array  # (P,) m
    shares: Array  # (3, P, X, K): of each strain in the rise of the floor
    height: Array  # (X,)

    def levels(self, k: Array, omega: Array, rock: Rock, strains: Array, water: Array, velocity: Array | None) -> Array:
        """(X, L, P) for a unit rate of each part, or (X, L, 1) for their `velocity` (P,).

        The `strains` (3, depths, 1, K) are those of a unit force, at each `depth`; or each of the L levels has its own.
        A unit speed where the force acts gives the levels `water` (heights, L, K) to the sensors at each height.
        """
        if velocity is not None:
            strains = strains * velocity[:, None, None]
        if strains.shape[2] > 1:
            levels, kept = strains * water[0], "p" if velocity is None else ""
            parts = contract(f"tpxk,htplk->hxl{kept}", self.shares, once(jnp.stack([levels.real, levels.imag])))
            return jnp.atleast_3d(lax.complex(*parts))
        (first, second, third), (vertical, level, slide) = self.shares, once(strains)
        rise = once(first * vertical + second * level + third * slide)
        rise = rise if velocity is None else rise.sum(axis=0, keepdims=True)
        return jnp.sum(rise[:, :, None] * (water if len(water) == 1 else water[self.height]), axis=-1).transpose(
            1, 2, 0
        )


def place_points(source: Buried, sensors: Sensors, rock: Rock, wavenumbers: Wavenumbers, height: Array) -> Points:
    dx, dy = offsets(source, sensors)
    tensor = source.tensor if source.finite else source.tensor.at[:, 1].set(0)  # a line does not stretch along y
    vertical, level, tilted, radial = (once(part)[..., None] for part in patterns(tensor, dx, dy))
    k, (first, second, third) = wavenumbers.k, wavenumbers.waves(dx**2 + dy**2, source.finite)
    shares = vertical * first, level * second - k**2 * radial * third, -k * tilted * second
    return Points(rock.layer_at(depth := source.centre[:, 2]), depth, once(jnp.stack(shares).swapaxes(1, 2)), height)
