"""Sources in the rock: moment tensors at points, and slip on planes."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array

from agw_jax.core.runtime.fusion import once
from agw_jax.core.seam import Sea
from agw_jax.core.sources.motion import Timing
from agw_jax.core.strike import Kernel


def fault_axes(angles: Array) -> tuple[Array, Array, Array]:
    """Unit vectors (..., 3) along the strike and down the dip, in x, y and depth; and the unit double couple (..., 6).

    `angles` (3, ...) holds the strike, the dip and the rake in degrees. An array of NumPy gives arrays of NumPy.
    """
    library, angles = angles.__array_namespace__(), angles[..., None] * (jnp.pi / 180)
    (sin_strike, sin_dip, sin_rake), (cos_strike, cos_dip, cos_rake) = library.sin(angles), library.cos(angles)
    x, y, third = library.eye(3)
    along, right = sin_strike * x + cos_strike * y, cos_strike * x - sin_strike * y
    # The tensor has z up.
    normal, slip = sin_dip * right + cos_dip * third, cos_rake * along + sin_rake * (sin_dip * third - cos_dip * right)
    rows, columns = [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]
    couple = normal[..., rows] * slip[..., columns] + slip[..., rows] * normal[..., columns]
    return along, cos_dip * right + sin_dip * third, couple


def distance_to(point: Any, centre: Any, sides: Any) -> Any:
    """From a point (..., 3) to a rectangle with these ways (..., 2, 3) from its centre to two edges, m."""
    apart = point - centre
    nearest = ((apart[..., None, :] * sides).sum(axis=-1) / ((sides**2).sum(axis=-1) + 1e-30)).clip(-1, 1)
    return ((apart - (nearest[..., None] * sides).sum(axis=-2)) ** 2).sum(axis=-1) ** 0.5


class Front(NamedTuple):
    """A rupture front, which spreads from one point in straight lines."""

    origin: Array  # (3,) m: x, y and depth
    slowness: Array  # (P,) s/m


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Buried:
    """P points or planes, each a part in time. Beyond the seam each counts as a strip, whose velocity is its rate."""

    centre: Array  # (P, 3) m: x, y and the depth below the floor
    tensor: Array  # (P, 6) for a unit size: xx, yy, zz, xy, xz and yz, with z up. On a plane it lacks the rigidity.
    size: Array  # (P,): the slip of a plane, m; one for a point
    timing: Timing
    sides: Array | None  # (P, 2, 3) m: from a plane's centre to its end, and to its lower edge; None for points
    front: Front | None
    finite: bool = field(metadata={"static": True})  # if not, the points are lines along y
    flat: bool = field(default=False, metadata={"static": True})  # if not, the planes bend with the floor

    def _ends(self, axis: int) -> Array:
        """(P, 2) m: the least and the greatest place of each part."""
        half, middle = 0.0 if self.sides is None else abs(self.sides[..., axis]).sum(axis=1), self.centre[:, axis]
        return middle.__array_namespace__().stack([middle - half, middle + half], axis=1)

    @property
    def left(self) -> Array:
        return self._ends(0)[:, 0]

    @property
    def right(self) -> Array:
        return self._ends(0)[:, 1]

    @property
    def deepest(self) -> Array:
        """m below the floor."""
        return self._ends(2).max()

    @property
    def y_edges(self) -> Array | None:
        return self._ends(1) if self.finite else None

    @property
    def edges(self) -> list[Array]:
        """Those of the floor above it: along x and, if it has ends, along y."""
        return [self._ends(axis) for axis in range(1 + self.finite)]

    def uplift_at(self, x: Array, y: Array) -> Array:
        """(P, X): none is prescribed, since all of the floor's motion is solved for."""
        return jnp.zeros((self.size.size, x.size))

    def swell(self, sea: Sea) -> tuple[Array, list[Array]]:
        """Roughly the greatest lasting uplift, and its extent along x and any y, m."""
        sea, rock, _ = sea.levelled()
        depth, size = self.centre[:, 2] + sea.depth.min(), jnp.abs(self.size) * jnp.abs(self.tensor).max(axis=1)
        if self.sides is None:
            rigidity = (rock.density * rock.s_speed**2)[rock.layer_at(self.centre[:, 2])]
            uplift = jnp.sum(size / rigidity / (2 * depth) ** (1 + self.finite))
        else:
            area = jnp.prod(jnp.linalg.norm(self.sides, axis=-1), axis=1)
            uplift = jnp.max(size * jnp.minimum(0.5, area.sum() / depth**2))
        return uplift, [jnp.ptp(edges) + 2 * depth.min() for edges in self.edges]

    def arrival(self, sea: Sea) -> Array:
        """(X,) s: before this, no wave can be at the surface above each sensor."""
        sea, rock, _ = sea.levelled()
        sensors, fastest = sea.sensors, jnp.maximum(rock.p_speed.max(), sea.sound_speed)
        half = jnp.zeros((1, 3)) if self.sides is None else jnp.abs(self.sides).sum(axis=1)
        places = jnp.stack([sensors.x, sensors.y], axis=1)[:, None, : 1 + self.finite]
        apart = jnp.maximum(jnp.abs(places - self.centre[:, : 1 + self.finite]) - half[:, : 1 + self.finite], 0)
        crossed = jnp.diff(jnp.minimum(jnp.append(rock.tops, jnp.inf), (self.centre - half)[:, 2:]))
        upward = jnp.sum(crossed * jnp.sqrt(jnp.maximum(rock.p_speed**-2 - fastest**-2, 0)), axis=1)
        horizontal = jnp.linalg.norm(apart, axis=-1) / fastest
        straight = jnp.hypot(horizontal, (self.centre - half)[:, 2] / fastest)
        first = jnp.min(self.timing.onset + jnp.maximum(horizontal + upward, straight), axis=1)
        return first + sea.depth.min() * jnp.sqrt(jnp.maximum(sea.sound_speed**-2 - fastest**-2, 0))

    def along_strike(self, kernel: Kernel) -> Self:
        """Itself, since the waveguide weighs each of its points by the kernels."""
        return self

    def velocity(self, omega: Array) -> Array:
        """Spectrum (P, 1) of the rate at which each part grows."""
        return (self.size * self.timing.spectrum(omega))[:, None]

    def part_levels(self, omega: Array, greens: Array) -> Array:
        """Levels (X, L, P) of each part by itself, from the `greens` (X, L, P)."""
        return greens * once(self.velocity(omega)[:, 0])

    def levels(self, omega: Array, greens: Array) -> Array:
        """Levels (X, L) of them all."""
        return self.part_levels(omega, greens).sum(axis=2)
