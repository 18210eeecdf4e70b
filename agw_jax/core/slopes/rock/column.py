"""Eliminating the lines in the rock under one element, which leaves its two sides and the floor.

Each side has R C unknowns, from the bottom up. Once the cells' interiors are gone, the bubbles of the lines are a
sweep in depth.
"""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core import sweep
from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.products import matmul, product
from agw_jax.core.slopes.rock import half_space
from agw_jax.core.sweep import Blocks, Factors


class Front(NamedTuple):
    """A matrix among two sides of n unknowns each, and the floor's bubbles."""

    sides: Array  # (2, n, 2, n)
    across: Array  # (b, 2, n)
    floor: Array  # (b, b)

    def placed(self, start: int, order: int) -> "Front":
        """Among sides of `order` unknowns, of which its own begin at `start`."""
        whole, own = (0, 0), (start, order - start - self.across.shape[-1])
        return Front(jnp.pad(self.sides, [whole, own] * 2), jnp.pad(self.across, [whole, whole, own]), self.floor)


def as_front(block: Array, bubbles: int) -> Front:
    """From a matrix (2n + b, 2n + b)."""
    size = len(block) - bubbles
    sides, across = block[:size, :size].reshape([2, size // 2] * 2), block[size:, :size].reshape(bubbles, 2, -1)
    return Front(sides, across, block[size:, size:])


class Column(NamedTuple):
    """What is kept of the L = J + cells − 1 lines under the floor."""

    lines: Factors  # (L, b, b)
    moved: Array  # (L b, 2RC + b): how the sides and the floor move their bubbles, negated


def _cells_on_sides(to_sides: Array, bottoms: Array, margins: list[tuple[int, int]]) -> Array:
    """(2, RC, K): the loads on the sides when the bubbles of the cells' `bottoms` (cells, b, K) move and not the floor.

    `to_sides` (cells, 2b, 2n) joins each cell's bottom and top to its share of the sides, between these `margins`.
    """
    whole = (0, 0)
    loads = product(to_sides.mT, jnp.concatenate([bottoms, jnp.pad(bottoms[1:], [(0, 1), whole, whole])], axis=1))
    by_side = loads.reshape(len(loads), 2, -1, loads.shape[-1])
    return reduce(jnp.add, (jnp.pad(part, [whole, side, whole]) for part, side in zip(by_side, margins, strict=True)))


def condense(in_depth: Array, operators: Array, cells: Array, components: int) -> tuple[Front, Column]:
    """From the half-space's `in_depth` and `operators`, and the blocks (cells, O, O) in the order of `outer_first`."""
    diagonal, above = half_space.bubble_blocks(in_depth, operators, 2 * components)
    links, bubbles, whole = len(diagonal), diagonal.shape[-1], (0, 0)
    size = cells.shape[-1] - 2 * bubbles
    bottom, top, step = slice(size, -bubbles), slice(-bubbles, None), size // 2 - components
    order = links * components + len(cells) * step
    diagonal = jnp.concatenate([diagonal, cells[:-1, top, top]])
    diagonal += jnp.pad(cells[:, bottom, bottom], [(links - 1, 0), whole, whole])
    lines = sweep.factor(Blocks(diagonal, jnp.concatenate([above, cells[:-1, bottom, top], 0 * above[:1]])))

    deep = once(half_space.to_sides(in_depth, operators, components))
    own = deep[:, : 2 * components].reshape(links, 2, components, 2, -1).swapaxes(0, 1)
    sides = jnp.pad(lax.collapse(own, 1, 3), [whole, (0, len(cells) * step)] * 2)
    coupling = jnp.pad(deep[:, 2 * components :], [(0, len(cells)), whole, whole, (0, len(cells) * step)])
    margins = [((links - 1) * components + n * step, (len(cells) - 1 - n) * step) for n in range(len(cells))]
    for n, (cell, side) in enumerate(zip(cells, margins, strict=True)):
        sides += jnp.pad(cell[:size, :size].reshape([2, size // 2] * 2), [whole, side] * 2)
        coupling += jnp.pad(
            cell[size:, :size].reshape(2, bubbles, 2, -1), [(links - 1 + n, len(cells) - 1 - n), whole, whole, side]
        )

    coupling = once(lax.collapse(coupling, 2, 4))
    to_floor = jnp.pad(cells[-1:, bottom, top], [(len(diagonal) - 1, 0), whole, whole])
    outer = once(jnp.concatenate([coupling[:-1], to_floor], axis=2))
    moved = sweep.substitute(lines, outer)

    # `outer` is mostly zeros, so its transpose times `moved` is taken part by part.
    of_links = half_space.on_sides(in_depth, operators, components, moved[:links])
    of_cells = _cells_on_sides(cells[:, size:, :size], moved[links - 1 :], margins)
    through = once(jnp.pad(of_links, [whole, (0, len(cells) * step), whole]) + of_cells)
    on_sides, on_floor = jnp.split(through, [2 * order], axis=2)
    front = Front(
        sides - on_sides.reshape(sides.shape),
        coupling[-1].reshape(bubbles, 2, -1) - jnp.moveaxis(on_floor, 2, 0),
        cells[-1, top, top] - matmul(cells[-1, bottom, top].T, moved[-1, :, top]),
    )
    return front, Column(lines, lax.collapse(moved, 0, 2))
