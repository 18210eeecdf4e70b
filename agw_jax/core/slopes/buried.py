"""The elements for a source in the rock."""

from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core.runtime.fusion import once
from agw_jax.core.seam import Estimated, Potential
from agw_jax.core.slopes.mesh import along_x, legendre
from agw_jax.core.slopes.rock.layers import SCALE
from agw_jax.core.slopes.rock.planes import layer_at
from agw_jax.core.slopes.rock.strains import Box, Cells, Strains

if TYPE_CHECKING:
    from agw_jax.core.slopes.solver import SlopingWaveguide


class BuriedWaveguide(NamedTuple):
    """The seam's `Waveguide`. Its adjoint field is that of the box's cells (cells, m, X, L), with its errors.

    Those need few digits, so they are kept in single precision.
    """

    guide: "SlopingWaveguide"
    box: Box
    cells: Cells
    strains: Strains | None
    weights: Array | None  # see `Strains.weights`

    def _solve(self, omega: Array, velocity: Array) -> tuple[Estimated, Array]:
        guide, box, strains = self.guide, self.box, self.strains
        assert strains is not None and self.weights is not None and guide.layers is not None
        strength = strains.strength(omega, guide.discrete.sea) * velocity[strains.points.part]
        loads = strains.loads(self.weights, once(strength), box.shape[0] * box.shape[1])
        exerted, missed = (box.among(own, guide.layers.shape) for own in loads)
        return guide.solve(omega, jnp.zeros((*guide.water.mass.shape[:2], exerted.shape[-1])), exerted, missed=missed)

    def radiate(self, omega: Array, velocity: Array) -> tuple[Estimated, Array]:
        fields, residual = self._solve(omega, velocity[:, 0])
        return self.guide.by_sensor(fields.map(self.guide.at_sensors)), residual

    def adjoint(self, omega: Array) -> tuple[Estimated, Array]:
        fields, residual = self.guide.solve_for_sensors(omega)
        count = len(self.guide.discrete.probes.element)
        value, error = fields.map(lambda own: (cells := self.box.cut(own.cells)).reshape(*cells.shape[:2], count, -1))
        return Estimated(value, error.astype(jnp.complex64)), residual

    def greens(self, omega: Array, adjoint: Estimated) -> Estimated:
        assert self.strains is not None and self.weights is not None
        strength = self.strains.strength(omega, self.guide.discrete.sea)
        value = self.strains.work(self.weights, strength, adjoint.value, 0)
        strains, weights, strength, (fields, errors) = lax.stop_gradient(
            (self.strains, self.weights, strength, adjoint)
        )
        error = strains.work(weights, strength, errors.astype(complex), 0) + strains.work(weights, strength, fields, 1)
        return self.guide.by_sensor(Estimated(value, error).map(lambda own: lax.collapse(own, 0, 2)))

    def field(self, omega: Array, velocity: Array) -> tuple[Potential, Array]:
        (fields, _), residual = self._solve(omega, velocity)
        in_water, cells, (mesh, polynomials, strata, _) = self.guide.potential(fields), self.cells, self.cells
        rise = fields.cells[::-1].reshape(*fields.cells.shape[:2], strata.degree + 1, len(polynomials.shapes), -1)[
            ..., 1
        ]

        def potential(x: Array, z: Array) -> Array:
            element, xi = mesh.locate(x)
            depth = -z - self.guide.discrete.rock_at(x)[0][:, None]
            layer = layer_at(cells.tops_at(x[:, None])[:-1], depth)
            level = jnp.clip(cells.level(x[:, None], depth, layer), layer, layer + 1)
            row = jnp.sum(level[..., None] > cells.faces[1:-1], axis=-1)
            up = 2 * (cells.faces[row + 1] - level) / jnp.diff(cells.faces)[row] - 1
            down = once(jnp.sum(legendre(up, strata.degree + 1)[..., None] * strata.shapes, axis=-2))
            columns = once(jnp.sum(rise[:, element] * along_x(polynomials, xi)[:, None], axis=-1))
            in_rock = jnp.sum(columns[row, jnp.arange(x.size)[:, None]] * down, axis=-1) / SCALE
            return jnp.where(lax.stop_gradient(depth) > 0, in_rock, in_water(x, z))

        return potential, residual
