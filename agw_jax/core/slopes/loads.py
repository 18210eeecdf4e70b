"""Sources and sensors are one thing: linear functionals of the field in the water and the rock.

Each kind says only how it reads a field, in `pair`. The loads that it exerts are the transpose of that. So the sensors
paired with the source's field, and the source paired with the sensors' fields, give the same numbers.
"""

from typing import NamedTuple, Protocol

import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core.runtime.fusion import stored
from agw_jax.core.runtime.products import real_product
from agw_jax.core.runtime.tables import pick
from agw_jax.core.seam import Sea
from agw_jax.core.slopes.mesh import Mesh, Polynomials, along_x, in_depth
from agw_jax.core.slopes.rock.layers import SCALE


class Field(NamedTuple):
    """K fields, in the elements' own functions."""

    water: Array  # (E, K, n)
    cells: Array | None  # (cells, E, K, Q + 1, P + 1, C), from the bottom up


class Loads(Protocol):
    """Real functionals that depend on no frequency."""

    @property
    def size(self) -> int:
        """How many there are."""

    def pair(self, field: Field) -> Array:
        """(size, K): the value of each on each field."""


class Probes(NamedTuple):
    """The `Loads` of X sensors' levels: the functions' values, halved, in the elements just left and right of each."""

    element: Array  # (X, 2)
    water: Array  # (X, 2, 2, n): at the sensor, and at the surface
    floor: Array | None  # (X, 2, P + 1): along the top of the rock
    shallow: Array  # (X, 2): one at the surface, and next to nothing at a third of the depth

    @property
    def size(self) -> int:
        return len(self.element) * (2 if self.floor is None else 3)

    def pair(self, field: Field) -> Array:
        levels = jnp.sum(self.water[:, :, :, None] * field.water[self.element][:, :, None], axis=(1, 4))
        if self.floor is not None and field.cells is not None:
            upward = field.cells[-1, :, :, -1, :, 1][self.element]
            rise = jnp.sum(self.floor[:, :, None] / SCALE * upward, axis=(1, 3))
            levels = jnp.concatenate([levels, rise[:, None]], axis=1)
        return levels.reshape(self.size, -1)

    def read(self, table: Array, field: Array) -> Array:
        """`pair`, from their table (..., E, n, size) for one part (..., E, n, K) of a field, in their own elements."""
        count, element = len(self.element), self.element
        table, field = (jnp.moveaxis(part, -3, 0) for part in (table, field))
        own = table.reshape(len(table), -1, count, self.size // count)[element, :, jnp.arange(count)[:, None]]
        own /= 1 + (element == element[:, ::-1])[..., None, None]  # one element's row holds both sides already
        near = pick(field, element).reshape(count, -1, field.shape[-1])
        return real_product(lax.collapse(own, 1, 3).mT, near).reshape(self.size, -1)


def sensor_depths(sea: Sea, mesh: Mesh) -> Array:
    """(X, 2) m, by the pieces just left and just right of each sensor."""
    x, _, z, on_floor, *_ = sea.sensors
    return jnp.where(on_floor[:, None], mesh.local(mesh.pieces_at(x), x[:, None])[1], -z[:, None])


@stored
def place_sensors(sea: Sea, mesh: Mesh, polynomials: Polynomials) -> Probes:
    pieces = mesh.pieces_at(sea.sensors.x)
    xi, _, chord = mesh.local(pieces, sea.sensors.x[:, None])
    shapes = along_x(polynomials, xi) / 2
    shares = (sensor_depths(sea, mesh) / chord)[..., None] * jnp.array([1.0, 0.0])
    levels = in_depth(polynomials, shares)
    water = shapes[:, :, None, :, None] * levels[..., None, :]
    floor, shallow = None if sea.rock is None else shapes, (1 - shares[:, 0]) ** 8
    return Probes(mesh.element[pieces], water.reshape(*levels.shape[:3], -1), floor, shallow)
