"""The whole system of water and rock at one frequency.

On a line between two elements the N unknowns are the rock's R C, from the bottom up, and then the water's Z. Once the
interiors of the water and the cells are gone, each element's lines are a sweep in depth, and its sides one along x.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core import sweep
from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.products import matmul, real_product
from agw_jax.core.slopes.interior import Interior
from agw_jax.core.slopes.rock import half_space
from agw_jax.core.slopes.rock.half_space import HalfSpace
from agw_jax.core.slopes.rock.layers import Layers, outer_first
from agw_jax.core.slopes.system import Vectors, by_side, element_of, factor_along, transposed
from agw_jax.core.slopes.water import Water
from agw_jax.core.sweep import Blocks, Factors


class _Outer(NamedTuple):
    """What each part has of the unknowns on the lines and the sides."""

    water_ends: Array  # (E, 2Z, K)
    water: Array  # (E, 2(C + Z) + b, K): its sides, with the floor's hats, and then the floor's bubbles
    cells: Array  # (cells, E, 2(Q + 1)C + 2b, K): as in `outer_first`
    links: Array  # (E, J, B, K)
    ends: Array  # (2, N, K)


def _stack(sides: Array, line: Array, block: Array, inverse: Array, components: int) -> tuple[Array, Array]:
    """Lay a part on what lies under it, and take out the bubbles of the line between them.

    `sides` (2, n, 2, n) and `line` (b, 2, n) are the matrix of what lies under it, as from `half_space.eliminate`.
    `block` is the part's, among its sides and then that line's bubbles. Its sides come after the n, and share the
    last C. Returns the matrix among all those sides, and that from the line to them.
    """
    bubbles = len(line)
    own = (len(block) - bubbles) // 2
    after, before, whole = (0, own - components), (sides.shape[1] - components, 0), (0, 0)
    line = jnp.pad(line, [whole, whole, after])
    line = once(line + jnp.pad(block[2 * own :, : 2 * own].reshape(bubbles, 2, own), [whole, whole, before]))
    added = jnp.pad(block[: 2 * own, : 2 * own].reshape(2, own, 2, own), [whole, before] * 2)
    flat = line.reshape(bubbles, -1)
    through = once(matmul(flat.T, once(matmul(inverse, flat))))
    return jnp.pad(sides, [whole, after] * 2) + added - through.reshape(added.shape), line


class CoupledSystem(NamedTuple):
    """The `System` on rock: the water's matrix and the rock's, joined by iωT."""

    omega: Array
    water: Water
    contact: Array  # (E, n, B): T
    layers: Layers
    loss: Array  # (cells,)
    below: HalfSpace
    spread: Array  # (J,) m: the change of its lengths that estimates their error
    impedances: Array  # (2, N, N)

    def _zeros(self, count: int) -> tuple[Array, Array]:
        """The bubbles (E, J + cells, b, K) of the lines, and the unknowns (E + 1, N, K) between the elements."""
        elements, bubbles = len(self.contact), self.layers.line - 2 * self.layers.components
        lines = jnp.zeros((elements, self.spread.size + self.loss.size, bubbles, count), complex)
        return lines, jnp.zeros((elements + 1, self.impedances.shape[-1], count), complex)

    def _share(self, lines: Array, nodes: Array) -> _Outer:
        components, links, cells, functions = self.layers.components, self.spread.size, self.loss.size, self._functions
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
        return Vectors(water, outer.ends, *transposed(self._outer_first, cells)(cells), outer.links)

    def load(self, water: Array, cells: Array | None) -> Vectors:
        zero = self._share(*self._zeros(water.shape[-1]))
        if cells is None:
            cells = jnp.zeros((*self.layers.cells.shape[:2], self.layers.cells.shape[-1], water.shape[-1]), complex)
        return Vectors(water, zero.ends, cells, zero.links)

    def ones(self) -> Vectors:
        lines, nodes = self._zeros(1)
        outer, modes = self._share(lines, nodes + 1), self.layers.interior.compliance.shape[-1]
        cells = jnp.pad(outer.cells, [(0, 0), (0, 0), (0, modes), (0, 0)])
        return self._whole(outer, jnp.zeros((*self.water.interior.compliance.shape, 1), complex), cells)

    def _in_cells(self, matrices: Array, field: Array) -> Array:
        stiff, heavy = jnp.split(real_product(matrices, field), 2, axis=2)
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
            self.below.apply(self.layers.links, field.links),
        )

    def defect(self, field: Vectors) -> Vectors:
        assert field.cells is not None and field.links is not None
        links = field.links

        def with_lengths(lengths: Array) -> Array:
            return self.below._replace(lengths=lengths).apply(self.layers.links, links)

        unabsorbed = jax.jvp(with_lengths, (self.below.lengths,), (self.spread,))[1]
        load = self.load(
            self.water.defect(self.omega, field.water), self._in_cells(self.layers.cells_defect, field.cells)
        )
        return load._replace(links=self.below.apply(self.layers.links_defect, links) + unabsorbed)

    def _water_interior(self) -> Interior:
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

    def _factor_lines(self, in_depth: Array, operators: Array, cells: Array, water: Array) -> Factors:
        """One element's sweep in depth, from the blocks (cells, O, O) of its cells and that (O, O) of its water."""
        diagonal, above = half_space.bubble_blocks(in_depth, operators, 2 * self.layers.components)
        links, bubbles, whole = len(diagonal), diagonal.shape[-1], [(0, 0)] * 2
        bottom, top = slice(-2 * bubbles, -bubbles), slice(-bubbles, None)
        on_top = jnp.concatenate([cells[:, bottom, bottom], water[None, top, top]])
        diagonal = jnp.concatenate([diagonal, cells[:, top, top]]) + jnp.pad(on_top, [(links - 1, 0), *whole])
        above = jnp.concatenate([above[:-1], cells[:, bottom, top], jnp.zeros_like(above[:1])])
        return sweep.factor(Blocks(diagonal, above))

    def _condense(self, in_depth: Array, operators: Array, cells: Array, water: Array, lines: Factors) -> Array:
        """(2, N, 2, N): one element's matrix among its two sides."""
        links, components, bubbles = self.spread.size, self.layers.components, lines.inverses.shape[-1]
        sides, line = half_space.eliminate(in_depth, operators, Factors(*(part[:links] for part in lines)), components)
        own = cells.shape[-1] // 2 - bubbles
        step, whole = own - components, (0, 0)

        def climb(below: tuple[Array, Array], part: tuple[Array, Factors]) -> tuple[tuple[Array, Array], None]:
            """Each cell takes the place of as many leading zeros, so that the shapes stay the same."""
            block, (inverse, onward) = part
            kept = below[0][:, step:, :, step:], below[1][..., step:]
            sides, line = _stack(*kept, block[:-bubbles, :-bubbles], inverse, components)
            top = jnp.pad(
                block[-bubbles:, : 2 * own].reshape(bubbles, 2, own), [whole, whole, (line.shape[-1] - own, 0)]
            )
            return (sides, top - matmul(onward.T, line.reshape(bubbles, -1)).reshape(top.shape)), None

        room = (len(cells) * step, 0)
        start = jnp.pad(sides, [whole, room] * 2), jnp.pad(line, [whole, whole, room])
        sides, line = lax.scan(climb, start, (cells, Factors(*(part[links - 1 : -1] for part in lines))))[0]
        return _stack(sides, line, water, lines.inverses[-1], components)[0]

    def factor(self) -> Callable[[Vectors], Vectors]:
        omega, water, cells = self.omega, self._water_interior(), self.layers.interior
        # A cell's matrix is −loss × (K − ω²M), at a frequency of its own.
        scale, own = -self.loss[:, None, None, None], omega * lax.rsqrt(self.loss)
        water_blocks = once(jax.vmap(Interior.block, (0, None))(water, omega))
        cell_blocks = once(scale * jax.vmap(jax.vmap(Interior.block, (0, None)))(cells, own))
        in_depth = self.below.in_depth()
        parts = self.below.operators(self.layers.links), cell_blocks.swapaxes(0, 1), water_blocks
        lines = jax.vmap(partial(self._factor_lines, in_depth))(*parts)
        sides = factor_along(
            lambda e: self._condense(in_depth, *element_of((*parts, lines), e)), len(water_blocks), self.impedances
        )

        def solve(load: Vectors) -> Vectors:
            assert load.cells is not None and load.links is not None
            no_lines, no_nodes = self._zeros(load.water.shape[-1])
            add_up, relax = transposed(self._share, no_lines, no_nodes), partial(jax.vmap(sweep.substitute), lines)

            def pushed(*unknowns: Array) -> tuple[Array, Array]:
                x = jax.tree.map(once, self._share(*unknowns))
                on_links = self.below.apply(self.layers.links, x.links)
                on_parts = once(matmul(water_blocks, x.water)), once(matmul(cell_blocks, x.cells)), on_links
                return add_up(_Outer(jnp.zeros_like(x.water_ends), *on_parts, jnp.zeros_like(x.ends)))

            on_ends, on_water = jnp.split(load.water, [water.ends], axis=1)
            in_modes = jax.vmap(Interior.to_modes)(cells, self._outer_first(load.cells))
            on_outer, on_cells = jnp.split(in_modes, [cells.ends], axis=2)
            on_outer += jax.vmap(Interior.reduce)(cells, own, on_cells)
            on_lines, on_nodes = add_up(_Outer(on_ends, water.reduce(omega, on_water), on_outer, load.links, load.ends))
            nodes = sweep.substitute(sides, once(on_nodes - pushed(relax(once(on_lines)), no_nodes)[1]))
            outer = self._share(relax(once(on_lines - pushed(no_lines, nodes)[0])), nodes)
            inner = jax.vmap(Interior.recover)(cells, own, on_cells / scale, outer.cells)
            found = jax.vmap(Interior.from_modes)(cells, jnp.concatenate([outer.cells, inner], axis=2))
            return self._whole(outer, water.recover(omega, on_water, outer.water), found)

        return solve
