"""The whole system of water and rock at one frequency.

On a line between two elements the N unknowns are the rock's R C, from the bottom up, and then the water's Z. Once the
interiors of the water and the cells are gone, each element's lines are a sweep in depth, and its sides one along x.
Elements of one kind share all of that but the floor's line, which the water above it changes.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core import sweep
from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.products import by_parts, in_parts, matmul, product, real_product, transposed_by_parts
from agw_jax.core.slopes.direct import Direct
from agw_jax.core.slopes.interior import Interior
from agw_jax.core.slopes.rock.column import Column, Front, as_front, condense
from agw_jax.core.slopes.rock.half_space import HalfSpace
from agw_jax.core.slopes.rock.layers import Layers, outer_first
from agw_jax.core.slopes.system import Vectors, by_side, element_of, factor_along, transposed
from agw_jax.core.slopes.water.system import Water
from agw_jax.core.sweep import Factors

_YIELD = 0.01  # the scaled displacement of hard rock under a unit potential
_DEEP_YIELD = 1e-4  # the same in the half-space under a tsunami, whose very long links leave the largest residuals


class _Outer(NamedTuple):
    """What each part has of the unknowns on the lines and the sides."""

    water_ends: Array  # (E, 2Z, K)
    water: Array  # (E, 2(C + Z) + b, K): its sides, with the floor's hats, and then the floor's bubbles
    cells: Array  # (cells, E, 2(Q + 1)C + 2b, K): as in `outer_first`
    links: Array  # (E, J, B, K)
    ends: Array  # (2, N, K)


class _Floor(NamedTuple):
    """What is kept of eliminating the floor's bubbles in each element."""

    inverse: Array  # (E, b, b)
    moved: Array  # (E, b, 2N)


class CoupledSystem(NamedTuple):
    """The `System` on rock: the water's matrix and the rock's, joined by iωT."""

    omega: Array
    water: Water
    contact: Array  # (E, n, B): T
    layers: Layers
    loss: Array  # (cells,)
    below: HalfSpace
    probe: Array  # (J,): the share of its `traction` that loads each line, to estimate its error
    impedances: Array  # (2, N, N)

    def _zeros(self, count: int) -> tuple[Array, Array]:
        """The bubbles (E, J + cells, b, K) of the lines, and the unknowns (E + 1, N, K) between the elements."""
        elements, bubbles = len(self.contact), self.layers.line - 2 * self.layers.components
        lines = jnp.zeros((elements, self.probe.size + self.loss.size, bubbles, count), complex)
        return lines, jnp.zeros((elements + 1, self.impedances.shape[-1], count), complex)

    def _share(self, lines: Array, nodes: Array) -> _Outer:
        components, links, cells, functions = self.layers.components, self.probe.size, self.loss.size, self._functions
        sides, (elements, _, _, count) = by_side(nodes), lines.shape
        rock = sides[:, :, :-functions].reshape(elements, 2, -1, components, count)
        own = rock[:, :, links:].reshape(elements, 2, cells, -1, components, count)
        bottoms = rock[:, :, links - 1 : -1 : own.shape[3], None]
        cell_sides = jnp.moveaxis(jnp.concatenate([bottoms, own], axis=3), 2, 1).reshape(elements, cells, -1, count)
        return _Outer(
            lax.collapse(sides[:, :, -functions:], 1, 3),
            jnp.concatenate([lax.collapse(sides[:, :, -functions - components :], 1, 3), lines[:, -1]], axis=1),
            jnp.concatenate([cell_sides, lines[:, links - 1 : -1], lines[:, links:]], axis=2).swapaxes(0, 1),
            jnp.concatenate([lax.collapse(rock[:, :, :links].swapaxes(1, 2), 2, 4), lines[:, :links]], axis=2),
            nodes[::elements],
        )

    @property
    def _functions(self) -> int:
        """Z."""
        return self.water.interior.ends // 2

    def _outer_first(self, cells: Array) -> Array:
        return outer_first(cells, self.layers.line, self.layers.components)

    def _whole(self, outer: _Outer, water_modes: Array, cells: Array) -> Vectors:
        """A field, from all the cells' coefficients in the order of `outer_first`."""
        water = jnp.concatenate([outer.water_ends, water_modes], axis=1)
        return Vectors(water, outer.ends, transposed(self._outer_first, cells)(cells)[0], outer.links)

    def load(self, water: Array, cells: Array | None) -> Vectors:
        zero = self._share(*self._zeros(water.shape[-1]))
        if cells is None:
            cells = jnp.zeros((*self.layers.shape, water.shape[-1]), complex)
        return Vectors(water, zero.ends, cells, zero.links)

    def typical(self) -> Vectors:
        lines, nodes = self._zeros(1)
        # Not the half-space's top: the weights must not jump across a cell, which may have thinned to nothing.
        unknown, deep = jnp.arange(nodes.shape[1]), (self.probe.size - 1) * self.layers.components
        sizes = jnp.where(unknown < deep, _DEEP_YIELD, jnp.where(unknown < unknown.size - self._functions, _YIELD, 1))
        outer, modes = self._share(lines, nodes + sizes[:, None]), self.layers.interior.size
        cells = jnp.pad(outer.cells, [(0, 0), (0, 0), (0, modes), (0, 0)])
        return self._whole(outer, jnp.zeros((len(self.contact), self.water.interior.size, 1), complex), cells)

    def _in_cells(self, matrices: Array, field: Array) -> Array:
        kinds = self.layers.kinds
        both = real_product(once(matrices[:, kinds.of_group]), jax.vmap(kinds.grouped)(field))
        stiff, heavy = jnp.split(jax.vmap(kinds.apart)(both), 2, axis=2)
        return self.omega**2 * heavy - self.loss[:, None, None, None] * stiff

    def apply(self, field: Vectors) -> Vectors:
        assert field.cells is not None and field.links is not None
        interior, line, rate = self.water.interior, self.layers.line, 1j * self.omega
        pushed = interior.to_modes(real_product(self.contact, field.cells[-1, :, -line:]))
        pressed = real_product(self.contact.mT, interior.from_modes(field.water))
        above = [(field.cells.shape[0] - 1, 0), (0, 0), (field.cells.shape[2] - line, 0), (0, 0)]
        return Vectors(
            self.water.apply(self.omega, field.water) + rate * pushed,
            matmul(self.impedances, field.ends),
            self._in_cells(self.layers.cells, field.cells) + rate * jnp.pad(pressed[None], above),
            self.below.apply(self.layers.kinds.each(self.layers.links), field.links),
        )

    def defect(self, field: Vectors) -> Vectors:
        assert field.cells is not None and field.links is not None
        on_cells = self._in_cells(self.layers.cells_defect, field.cells)
        unabsorbed = self.probe[:, None, None] * self.below.traction(
            self.layers.kinds.each(self.layers.links), field.links
        )
        finest = slice(-self.layers.components, None)
        missed = self.below.apply(self.layers.kinds.each(self.layers.links_defect), field.links[:, :, finest])
        on_links = unabsorbed.at[:, :, finest].add(missed)
        return self.load(self.water.defect(self.omega, field.water), on_cells)._replace(links=on_links)

    def _water_interior(self) -> Interior | Direct:
        """With its outer unknowns in the order of `_Outer.water`."""
        functions, components = self._functions, self.layers.components
        hats, bubbles = 2 * functions, 2 * (functions + components)
        sides = [
            [
                *range(hats + side * components, hats + (side + 1) * components),
                *range(side * functions, (side + 1) * functions),
            ]
            for side in (0, 1)
        ]
        return self.water.interior.reordered([*sides[0], *sides[1], *range(bubbles, hats + self.layers.line)])

    def _substitute(
        self, sides: Factors, floor: _Floor, own: Column, on_lines: Array, on_nodes: Array
    ) -> tuple[Array, Array]:
        """The bubbles of the lines, and the unknowns between the elements, under these loads.

        `own` is by group, and its `moved` is `in_parts`.
        """
        kinds = self.layers.kinds
        below, top = kinds.grouped(on_lines[:, :-1]), on_lines[:, -1]

        def outer(nodes: Array, top: Array) -> Array:
            return jnp.concatenate([lax.collapse(by_side(nodes[:, : -self._functions]), 1, 3), top], axis=1)

        def on_floor(nodes: Array) -> Array:
            return product(floor.moved, lax.collapse(by_side(nodes), 1, 3))

        pushed = kinds.apart(transposed_by_parts(own.moved, lax.collapse(below, 1, 3)))
        pushed = transposed(outer, on_nodes, top)(pushed)
        top = once(top - pushed[1])
        nodes = sweep.substitute(sides, once(on_nodes - pushed[0] - transposed(on_floor, on_nodes)(top)[0]))
        top = once(matmul(floor.inverse, top) - on_floor(nodes))
        moved = by_parts(own.moved, kinds.grouped(outer(nodes, top))).reshape(below.shape)
        below = jax.vmap(sweep.substitute)(own.lines, below) - moved
        return once(jnp.concatenate([kinds.apart(below), top[:, None]], axis=1)), nodes

    def factor(self) -> Callable[[Vectors], Vectors]:
        water, layers, in_depth = self._water_interior().at(self.omega), self.layers, self.below.in_depth()
        order, bubbles = self.impedances.shape[-1], layers.line - 2 * layers.components
        # A cell's matrix is −loss × (K − ω²M), at a frequency of its own.
        scale, own = -self.loss[:, None, None], once(self.omega * lax.rsqrt(self.loss))
        by_kind = jax.vmap(lambda cell, omega: cell.at(omega))(layers.interior, own)

        def rock_of(kind: Array) -> tuple[Front, Column]:
            blocks = once(scale * jax.vmap(lambda cell: cell.block(kind))(by_kind))
            operators = self.below.operators(element_of(layers.links, kind))
            front, kept = condense(in_depth, operators, blocks, layers.components)
            return front.placed(0, order), kept

        fronts, columns = lax.map(rock_of, jnp.arange(len(layers.links)))

        def join(element: Array) -> tuple[Array, _Floor]:
            wet = as_front(once(water.block(element)), bubbles)
            wet = wet.placed(order - self._functions - layers.components, order)
            both = jax.tree.map(jnp.add, element_of(fronts, element_of(layers.kinds.of_element, element)), wet)
            inverse, across = sweep.invert(once(both.floor)), once(both.across.reshape(bubbles, -1))
            moved = once(matmul(inverse, across))
            return both.sides - once(matmul(across.T, moved)).reshape(both.sides.shape), _Floor(inverse, moved)

        sides, floor = factor_along(join, len(self.contact), self.impedances)
        cells: Any = layers.kinds.each(layers.interior, 1)
        eliminated = jax.vmap(lambda cell: cell.each(layers.kinds))(by_kind)
        columns = sweep.keep(columns)
        columns = columns._replace(moved=in_parts(columns.moved))
        columns = jax.tree.map(lambda part: once(part[layers.kinds.of_group]), columns)

        def solve(load: Vectors) -> Vectors:
            assert load.cells is not None and load.links is not None
            on_ends, on_water = jnp.split(load.water, [self.water.interior.ends], axis=1)
            in_modes = jax.vmap(type(cells).to_modes)(cells, self._outer_first(load.cells))
            on_outer, on_cells = jnp.split(in_modes, [cells.ends], axis=2)
            on_outer += jax.vmap(type(eliminated).reduce)(eliminated, on_cells)
            on_parts = _Outer(on_ends, water.reduce(on_water), on_outer, load.links, load.ends)
            added = transposed(self._share, *self._zeros(load.water.shape[-1]))(on_parts)
            outer = self._share(*self._substitute(sides, floor, columns, *map(once, added)))
            inner = jax.vmap(type(eliminated).recover)(eliminated, on_cells / scale[..., None], outer.cells)
            found = jax.vmap(type(cells).from_modes)(cells, jnp.concatenate([outer.cells, inner], axis=2))
            return self._whole(outer, water.recover(on_water, outer.water), found)

        return solve
