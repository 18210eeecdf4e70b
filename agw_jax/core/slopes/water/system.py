"""The water at one wavenumber along the strike, and the whole system where the floor under it is rigid."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core import sweep
from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.products import matmul, real_product
from agw_jax.core.slopes.direct import Direct
from agw_jax.core.slopes.interior import Interior, interior_of
from agw_jax.core.slopes.links import link
from agw_jax.core.slopes.system import Vectors, by_side, factor_along, transposed
from agw_jax.core.slopes.water.elements import Finest, WaterMatrices


class Water(NamedTuple):
    """Its matrix is K − ω²M, with k_y² A in K. Its fields (E, n, K) are in the modes of the `interior`."""

    stiffness: Array  # (E, n, n)
    mass: Array
    interior: Interior | Direct
    finest: Array  # (E, U, n): from a field to the coefficients of its finest functions
    finest_matrices: Array  # (E, 2U, T): what the estimate of the error adds to K and to M among those
    level: WaterMatrices  # (2, Z, Z): of the level sea beyond each end, for each metre along x

    def apply(self, omega: Array, field: Array) -> Array:
        own = self.interior.from_modes(field)
        stiff, heavy = (self.interior.to_modes(real_product(part, own)) for part in (self.stiffness, self.mass))
        return stiff - omega**2 * heavy

    def defect(self, omega: Array, field: Array) -> Array:
        finest = real_product(self.finest[:, : self.finest_matrices.shape[-1]], field)
        stiff, heavy = jnp.split(real_product(self.finest_matrices, finest), 2, axis=1)
        return real_product(self.finest.mT, stiff - omega**2 * heavy)

    def level_link(self, omega: Array, length: Array) -> tuple[Array, Array]:
        """The first two blocks (2, Z, Z) of a `link` beyond each end."""
        values = self.level.stiffness - omega**2 * self.level.mass
        return link(((values, 0), (0, self.level.volume)), length)[:2]  # type: ignore[arg-type]


def water_at(
    k_y: Array | None, inside: WaterMatrices, level: WaterMatrices, finest: Finest, contact: Array | None
) -> Water:
    """`contact` (E, n, B) joins it to the rock's top."""

    def stiffness(matrices: WaterMatrices) -> Array:
        return matrices.stiffness if k_y is None else once(matrices.stiffness + k_y**2 * matrices.volume)

    own = stiffness(inside)
    interior = interior_of(own, inside.mass, contact, 2 * level.mass.shape[-1])
    small = jnp.concatenate([stiffness(finest.matrices), finest.matrices.mass], axis=1)
    level = jax.tree.map(once, level._replace(stiffness=stiffness(level)))
    return Water(own, inside.mass, interior, once(interior.functions(finest.rows)), once(small), level)


class RigidSystem(NamedTuple):
    """The `System` on a rigid floor, where N is Z."""

    omega: Array
    water: Water
    impedances: Array  # (2, N, N)

    def load(self, water: Array, cells: Array | None) -> Vectors:
        return Vectors(water, jnp.zeros((*self.impedances.shape[:2], water.shape[-1]), complex))

    def typical(self) -> Vectors:
        on_ends = jnp.arange(self.water.mass.shape[1])[:, None] < self.water.interior.ends
        water = jnp.broadcast_to(on_ends + 0j, (*self.water.mass.shape[:2], 1))
        return Vectors(water, jnp.ones((*self.impedances.shape[:2], 1), complex))

    def apply(self, field: Vectors) -> Vectors:
        return Vectors(self.water.apply(self.omega, field.water), matmul(self.impedances, field.ends))

    def defect(self, field: Vectors) -> Vectors:
        return self.load(self.water.defect(self.omega, field.water), None)

    def factor(self) -> Callable[[Vectors], Vectors]:
        interior, count, size = self.water.interior.at(self.omega), len(self.water.mass), self.water.interior.ends // 2
        factors, _ = factor_along(lambda e: (interior.block(e).reshape(2, size, 2, size), None), count, self.impedances)

        def share(nodes: Array) -> tuple[Array, Array]:
            return lax.collapse(by_side(nodes), 1, 3), nodes[::count]

        def solve(load: Vectors) -> Vectors:
            on_ends, on_modes = jnp.split(load.water, [2 * size], axis=1)
            add_up = transposed(share, jax.ShapeDtypeStruct((count + 1, size, on_ends.shape[-1]), on_ends.dtype))
            outer, ends = share(sweep.substitute(factors, *add_up((on_ends + interior.reduce(on_modes), load.ends))))
            return Vectors(jnp.concatenate([outer, interior.recover(on_modes, outer)], axis=1), ends)

        return solve
