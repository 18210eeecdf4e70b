"""What the elements leave out of a sea that has moved from its plan. The solution cannot show that error itself."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from agw_jax.core.seam import Rock, Sea
from agw_jax.core.slopes.mesh import Mesh, Polynomials
from agw_jax.core.slopes.rock.geometry import thickness_as_laid

# The error for each radian of a shear wave's phase across the thickness that is missed. Inside an element what is
# missed averages to nothing, so its share is smaller.
_BEYOND_MESH, _IN_ELEMENT = 0.5, 0.05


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
        missed = jnp.abs(true - thickness_as_laid(rock, ends, polynomials, x)) / rock.s_speed[:-1, None]
        inside = (ends[0] < x) & (x < ends[-1])
        return self.omega * jnp.max(jnp.where(inside, _IN_ELEMENT, _BEYOND_MESH) * missed.sum(axis=0))

    def error(self, sea: Sea, mesh: Mesh, polynomials: Polynomials, source: Array) -> Array:
        """The relative error of the traces, up to one, for a source with edges (P,) at these x."""
        heard = self._heard(sea.sensors.x, source)
        error = 1.0 * jnp.any(self.cut & jnp.stack([heard[0] < mesh.x[0], heard[1] > mesh.x[-1]]))
        if sea.rock is not None and sea.rock.distance is not None:
            error = jnp.minimum(error + self._of_layers(sea.rock, mesh, polynomials, heard), 1)
        return error
