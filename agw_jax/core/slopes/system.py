"""The whole complex-symmetric system at one frequency: its product with a vector, and its solution.

Eliminating each element's interior leaves a block-tridiagonal system on the elements' ends, which the open ends'
chains continue on both sides. Derivatives come from the product alone, and reuse the factors.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from agw_jax.core import sweep
from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.products import dot, real_product
from agw_jax.core.slopes.chains import Chain, link
from agw_jax.core.slopes.coupling import CoupledElement, by_end, couple, from_ends
from agw_jax.core.slopes.interior import Interior
from agw_jax.core.sweep import Blocks, Factors


class ElementVectors(NamedTuple):
    """K vectors, element by element. Neighbours hold the same values on their common end, and their loads add."""

    water: Array  # (E, n, K): the corrected functions of the ends, and then the interior's modes
    rock: Array | None  # (E, J, B, K)


class Unknowns(NamedTuple):
    """K vectors in which each unknown stands once."""

    ends: Array  # (left links + E + 1 + right links, N, K)
    water: Array  # (E, I, K): the interiors' modes
    rock: Array | None  # (E, J, B − 2C, K): the bubbles


class RockMatrices(NamedTuple):
    """The rock's part of each element."""

    blocks: Blocks  # (E, J, B, B)
    contact: Array  # (E, n, P + 1): T
    to_floor: Array  # (E, P + 1, B): see `coupling.normal`


def _take(tree: Any, index: Array) -> Any:
    return jax.tree.map(
        lambda a: lax.dynamic_index_in_dim(a, index, keepdims=False, allow_negative_indices=False), tree
    )


def _quarters(block: Array) -> tuple[Array, Array, Array]:
    return block[0, 0], block[0, 1], block[1, 1]


class System(NamedTuple):
    """The matrix at one frequency and wavenumber. `apply` holds the block equation of water and rock."""

    omega: Array
    stiffness: Array  # (E, n, n): K + k_y² A
    mass: Array  # (E, n, n)
    interior: Interior
    left: Chain  # beyond the left end; it has no links at a wall
    right: Chain
    rock: RockMatrices | None

    def _pairs(self, ends: Array) -> Array:
        """(E, 2, N, K): the two ends of each element."""
        own = ends[self.left.lengths.size : len(ends) - self.right.lengths.size]
        return jnp.stack([own[:-1], own[1:]], axis=1)

    def _add_pairs(self, pairs: Array) -> Array:
        """The transpose of `_pairs`."""
        left, right, rest = self.left.lengths.size, self.right.lengths.size, [(0, 0)] * 2
        return jnp.pad(pairs[:, 0], [(left, right + 1), *rest]) + jnp.pad(pairs[:, 1], [(left + 1, right), *rest])

    def _split(self, ends: Array) -> tuple[Array, Array | None]:
        """Each element's water ends (E, 2Z, K) and rock hats (E, J, 2C, K)."""
        pairs = self._pairs(ends)
        if self.rock is None:
            return lax.collapse(pairs, 1, 3), None
        functions, nodes = self.interior.ends // 2, self.rock.blocks.diagonal.shape[1]
        return jax.vmap(lambda pair: from_ends(pair, functions, nodes))(pairs)

    def _merge(self, water: Array, rock: Array | None) -> Array:
        """The transpose of `_split`. Of the rock (E, J, B, K), only the hats count."""
        if rock is None:
            return self._add_pairs(water.reshape(len(water), 2, -1, water.shape[-1]))
        return self._add_pairs(jax.vmap(by_end)(water, rock[:, :, : self._hats]))

    @property
    def _hats(self) -> int:
        assert self.rock is not None
        return 2 * self.rock.to_floor.shape[2] // self.rock.to_floor.shape[1]

    def by_element(self, x: Unknowns) -> ElementVectors:
        ends, hats = self._split(x.ends)
        rock = None if hats is None or x.rock is None else jnp.concatenate([hats, x.rock], axis=2)
        return ElementVectors(jnp.concatenate([ends, x.water], axis=1), rock)

    def assemble(self, load: ElementVectors) -> Unknowns:
        ends, interior = jnp.split(load.water, [self.interior.ends], axis=1)
        bubbles = None if load.rock is None else load.rock[:, :, self._hats :]
        return Unknowns(self._merge(ends, load.rock), interior, bubbles)

    def apply(self, x: Unknowns) -> Unknowns:
        """The matrix times x."""
        water, rock = self.by_element(x)
        water = self.interior.from_modes(water)
        stiff, heavy = (self.interior.to_modes(real_product(part, water)) for part in (self.stiffness, self.mass))
        on_water = stiff - self.omega**2 * heavy
        if self.rock is not None and rock is not None:
            touch, rate = dot(self.rock.contact, self.rock.to_floor), 1j * self.omega
            on_water += rate * self.interior.to_modes(real_product(touch, rock[:, 0]))
            rock = jax.vmap(sweep.apply)(self.rock.blocks, rock).at[:, 0].add(rate * real_product(touch.mT, water))
        total = self.assemble(ElementVectors(on_water, rock))
        ends = total.ends
        for chain, start in (self.left, 0), (self.right, len(ends) - self.right.lengths.size - 1):
            if chain.lengths.size:
                own = slice(start, start + chain.lengths.size + 1)
                ends = ends.at[own].add(chain.apply(x.ends[own]))
        return total._replace(ends=ends)

    def _factor_ends(self, element: Callable[[Array], tuple[Array, Array, Array]]) -> Factors:
        """The sweep along x, through the left links, the elements and the right links."""
        first, count = self.left.lengths.size, len(self.mass)
        operators = jnp.stack([self.left.operator, self.right.operator, jnp.zeros_like(self.left.operator)])
        # Nothing follows the last node.
        lengths = once(jnp.concatenate([self.left.lengths, self.right.lengths, jnp.ones(1)]))
        operators, nodes = once(operators), lengths.size + count

        def beyond(j: Array) -> tuple[Array, Array, Array]:
            side = (j >= first).astype(int) + (j == nodes - 1)
            return link(_take(operators, side), _take(lengths, jnp.where(j < first, j, j - count)))

        def part(j: Array) -> tuple[Array, Array, Array]:
            return lax.cond((first <= j) & (j < first + count), lambda j: element(j - first), beyond, j)

        return sweep.factor_row(part, nodes, operators.shape[-1])

    def _factor(self) -> Callable[[Unknowns], Unknowns]:
        """The inverse of `apply`."""
        omega, interior, ends, coupled = self.omega, self.interior, self.interior.ends, None
        if self.rock is None:

            def element(e: Array) -> tuple[Array, Array, Array]:
                return _quarters(_take(interior, e).block(omega).reshape(2, ends // 2, 2, -1).swapaxes(1, 2))

            factors = self._factor_ends(element)
        else:
            blocks = lax.map(lambda own: own.block(omega), interior)
            coupled = jax.vmap(couple)(blocks, self.rock.blocks, self.rock.to_floor)
            factors = self._factor_ends(lambda e: _quarters(_take(coupled, e).block()))

        def solve(load: Unknowns) -> Unknowns:
            outer = interior.reduce(omega, load.water)
            if coupled is None or self.rock is None or load.rock is None:
                found = sweep.substitute(factors, load.ends + self._merge(outer, None))
                return Unknowns(found, interior.recover(omega, load.water, self._split(found)[0]), None)
            relax, apply, hats = jax.vmap(CoupledElement.relax), jax.vmap(CoupledElement.apply), self._hats
            on_water, on_floor = jnp.split(outer, [ends], axis=1)
            on_rock = jnp.pad(load.rock, [(0, 0), (0, 0), (hats, 0), (0, 0)])
            on_rock = on_rock.at[:, 0].add(real_product(self.rock.to_floor.mT, on_floor))
            pushed = apply(coupled, jnp.zeros_like(on_water), relax(coupled, on_rock))
            found = sweep.substitute(factors, load.ends + self._merge(on_water - pushed[0], on_rock - pushed[1]))
            water, on_hats = self._split(found)
            rock = jnp.zeros_like(on_rock).at[:, :, :hats].set(on_hats)
            rock += relax(coupled, on_rock - apply(coupled, water, rock)[1])
            outer = jnp.concatenate([water, real_product(self.rock.to_floor, rock[:, 0])], axis=1)
            return Unknowns(found, interior.recover(omega, load.water, outer), rock[:, :, hats:])

        return solve

    def solve(self, load: ElementVectors) -> tuple[ElementVectors, Array]:
        """The solution, and its residual."""
        fixed: System = lax.stop_gradient(self)
        inverse, given = fixed._factor(), self.assemble(load)
        # As one vector: JAX cannot differentiate a solve in which only some parts of the load vary.
        vector, parts = ravel_pytree(given)

        def on_vector(operator: Callable[[Unknowns], Unknowns], x: Array) -> Array:
            return ravel_pytree(operator(parts(x)))[0]

        matrix = partial(on_vector, self.apply)
        found = parts(lax.custom_linear_solve(matrix, vector, lambda _, b: on_vector(inverse, b), symmetric=True))
        return self.by_element(found), fixed._residual(*lax.stop_gradient((found, given)))

    def _residual(self, x: Unknowns, load: Unknowns) -> Array:
        """A checksum: the signed sum of the residuals of the ends' equations, over the sum of their loads' sizes.

        Rounding that has grown shows in it, though errors could cancel. By symmetry it is x times the sum of those
        columns, whose costly part does not depend on ω.
        """
        zero = jax.tree.map(lambda a: jnp.zeros((*a.shape[:-1], 1), complex), x)
        sums = self.apply(zero._replace(ends=zero.ends + 1))
        missed = sum(jax.tree.leaves(jax.tree.map(lambda row, a: jnp.sum(row * a), sums, x))) - load.ends.sum()
        return jnp.abs(missed) / (jnp.sum(jnp.abs(load.ends.real) + jnp.abs(load.ends.imag)) + 1e-200)
