"""Sources whose depths count from sea level."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from agw_jax.model.ruptures.earthquakes import FLAT, Fault, MomentTensor

_BESIDE = 1e-6  # m. On a vertex, the mean of both sides has the slope that a central difference finds.


def water_over(places: Any, depths: Any, x: Any) -> Any:
    """The depth (m) at x of the floor with this `outline`. Any of them may be traced."""
    library = jnp if any(isinstance(own, jax.Array) for own in (places, depths, x)) else np
    sides = x[..., None] + np.array([-_BESIDE, _BESIDE])
    if places.size == depths.size:
        return library.interp(sides, places, depths).mean(axis=-1)
    return library.asarray(depths)[(sides[..., :1] > places).sum(axis=-1)]


def below_floor(source: Any, places: Any, depths: Any) -> Any:
    """The source with its depths below the floor that has this `outline`. Its planes then stay flat."""
    if not isinstance(source, Fault | MomentTensor) or source.depth_from != "sea level":
        return source
    changes = {"depth": source.depth - water_over(places, depths, source.x), "depth_from": FLAT}
    if getattr(source, "origin", None) is not None:
        changes["origin"] = source.origin - np.array([0, 0, 1]) * water_over(places, depths, source.origin[0])  # type: ignore[union-attr]
    return replace(source, **changes)
