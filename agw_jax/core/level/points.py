"""Moment tensors at points or along lines: each is summed over k at its own depth, for each sensor."""

from collections.abc import Callable, Sequence
from functools import reduce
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
    shares: tuple[Array, ...]  # (X, P, K): of each strain in the rise of the floor
    height: Array  # (X,)

    def levels(
        self, k: Array, omega: Array, rock: Rock, strains: Sequence[Array], water: Array, velocity: Array | None
    ) -> Array:
        """(X, L, P) for a unit rate of each part, or (X, L, 1) for their `velocity` (P,).

        The three `strains` (depths, 1, K) are those of a unit force, at each `depth`; or each of the L levels has its
        own. A unit speed where the force acts gives the levels `water` (heights, L, K) to the sensors at each height.
        """
        rate, kept = (1, "p") if velocity is None else (velocity[:, None, None], "")
        terms = [(share, strain * rate) for share, strain in zip(self.shares, strains, strict=True)]
        if len(water) > 1:  # each sensor has its own water, so a product of matrices would mostly be wasted
            rise = once(sum(share * once(strain)[:, 0] for share, strain in terms))  # type: ignore[arg-type]
            rise = rise if kept else rise.sum(axis=1, keepdims=True)
            return jnp.sum(rise[:, None] * water[self.height, :, None], axis=-1)

        def summed(part: Callable[[Array], Array]) -> Array:
            return reduce(jnp.add, (contract(f"xpk,plk->xl{kept}", a, once(part(b * water[0]))) for a, b in terms))

        return jnp.atleast_3d(lax.complex(summed(jnp.real), summed(jnp.imag)))


def place_points(source: Buried, sensors: Sensors, rock: Rock, wavenumbers: Wavenumbers, height: Array) -> Points:
    dx, dy = offsets(source, sensors)
    tensor = source.tensor if source.finite else source.tensor.at[:, 1].set(0)  # a line does not stretch along y
    vertical, level, tilted, radial = (once(part)[..., None] for part in patterns(tensor, dx, dy))
    k, (first, second, third) = wavenumbers.k, wavenumbers.waves(dx**2 + dy**2, source.finite)
    shares = vertical * first, level * second - k**2 * radial * third, -k * tilted * second
    return Points(rock.layer_at(depth := source.centre[:, 2]), depth, tuple(map(once, shares)), height)
