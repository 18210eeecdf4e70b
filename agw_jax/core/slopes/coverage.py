"""What the elements leave out of a sea that has moved from its plan, or whose layers end steeply.

The solution cannot show those errors itself.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from agw_jax.core.seam import Rock, Sea
from agw_jax.core.slopes.mesh import Mesh, Polynomials
from agw_jax.core.slopes.rock.geometry import Strata, thickness_as_laid

Values = Any  # arrays of JAX here, and of NumPy in the plan

# The error for each radian of a shear wave's phase across the thickness that is missed. Inside an element what is
# missed averages to nothing, so its share is smaller.
_BEYOND_MESH, _IN_ELEMENT = 0.5, 0.05
# Cells of degree Q under a base of slope m miss this much of the field about its corner, times exp(−2Q / (m − 1)).
UNDER_STEEP_BASE = 1e-2
_FULL_RELIEF = 4.0  # radians of a shear wave: a lower face scatters less, as the square of its height


def contrasts(rigidity: Values) -> Values:
    """(L,) from 0 to 1: across the base of each layer, from the `rigidity` (L + 1,)."""
    return abs(rigidity[1:] - rigidity[:-1]) / (rigidity[1:] + rigidity[:-1])


def base_slopes(distance: Values, floor: Values, thickness: Values) -> Values:
    """(L, V − 1): how steep each layer's base is. Zero where it only follows the floor, whose corners count apart."""
    below = (thickness[:, 1:] - thickness[:, :-1]).cumsum(axis=0)
    return (below != 0) * abs(below + floor[1:] - floor[:-1]) / (distance[1:] - distance[:-1])


class Coverage(NamedTuple):
    """How far the sensors hear, and where the mesh relies on that."""

    travel: Array  # m: the farthest that any wave goes within the record
    cut: Array  # (2,): whether each end of the mesh stops short of the floor, the source or a wall
    omega: Array  # rad/s at the cutoff

    def _heard(self, sensors: Array, source: Array) -> Array:
        """(2,) m: the farthest places on each side by way of which a wave gets from the `source` to a sensor."""
        outward = jnp.array([[-1.0], [1.0]])
        limit = jnp.max(outward * sensors, axis=1) + self.travel
        return outward[:, 0] * (limit + jnp.minimum(jnp.max(outward * source, axis=1), limit)) / 2

    def _of_layers(self, rock: Rock, mesh: Mesh, polynomials: Polynomials, heard: Array) -> Array:
        assert rock.distance is not None
        ends, x = mesh.x[mesh.first], jnp.clip(rock.distance, *heard)
        true = jax.vmap(jnp.interp, (None, None, 0))(x, rock.distance, rock.thickness)
        missed = jnp.abs(true - thickness_as_laid(rock, mesh, polynomials, x)) / rock.s_speed[:-1, None]
        inside = (ends[0] < x) & (x < ends[-1])
        return self.omega * jnp.max(jnp.where(inside, _IN_ELEMENT, _BEYOND_MESH) * missed.sum(axis=0))

    def _of_steep_bases(self, rock: Rock, floor: Array, degree: int, heard: Array) -> Array:
        """Columns are upright, so a corner of the stiffer rock is near the middle of the cells beside it."""
        assert rock.distance is not None
        slopes = base_slopes(rock.distance, floor, rock.thickness)
        missed = jnp.exp(-degree / jnp.maximum(slopes - 1, 1e-3))  # in amplitude
        relief = jnp.sum(missed * slopes * jnp.diff(jnp.clip(rock.distance, *heard)), axis=1)
        phase = self.omega * relief / jnp.minimum(rock.s_speed[:-1], rock.s_speed[1:])
        scattered = jnp.minimum(phase / _FULL_RELIEF, missed.max(axis=1, initial=0)) ** 2
        return UNDER_STEEP_BASE * jnp.sum(contrasts(rock.density * rock.s_speed**2) * scattered)

    def error(self, sea: Sea, mesh: Mesh, polynomials: Polynomials, strata: Strata | None, source: Array) -> Array:
        """The relative error of the traces, up to one, for a source with edges (P,) at these x."""
        heard = self._heard(sea.sensors.x, source)
        error = 1.0 * jnp.any(self.cut & jnp.stack([heard[0] < mesh.x[0], heard[1] > mesh.x[-1]]))
        if strata is not None and sea.rock is not None and sea.rock.distance is not None:
            error += self._of_layers(sea.rock, mesh, polynomials, heard)
            floor = jnp.interp(sea.rock.distance, sea.x, sea.depth)
            error += self._of_steep_bases(sea.rock, floor, strata.degree, heard)
        return jnp.minimum(error, 1)
