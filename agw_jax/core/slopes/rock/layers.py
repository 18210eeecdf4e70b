"""The rock's matrices under each element. None depends on ω.

With loss the rock's matrix is ω²M − loss(ω) K, where both are real. In a cell, s runs from 0 at its bottom to 1 at its
top, so ∂/∂z is ∂_s/t for a thickness t, and ∂/∂x at a fixed z is ∂_x − (base′ + s t′) ∂_s/t.

Cells are integrated at Q points in depth, one fewer than would be exact. Like a link, a cell then keeps its layer's
impedance for every wave, however short, and errs only in what it passes from one face to the other. So the estimate
of its error must vanish for waves that all go one way. The derivative of the matrix by the thickness does that, for
each Legendre polynomial of s alone, and the estimate takes that of the last.

Such a cell passes on waves that are far too short for it. A source in the rock would meet those, so its plan takes
Lobatto's rule in all cells but the top one, which stops such waves.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.products import contract
from agw_jax.core.seam import Sea
from agw_jax.core.slopes.direct import Direct
from agw_jax.core.slopes.interior import Interior, interior_of
from agw_jax.core.slopes.rock.geometry import Geometry, Strata
from agw_jax.core.slopes.rock.kinds import Kinds
from agw_jax.core.slopes.system import Weights

SCALE = 1500.0  # m/s: makes the rock's matrix about as large as the water's


def forms(k_y: Array | float, components: int) -> Array:
    """(3, 3, C, 3, C): what λ, μ and ρ multiply in the energies, for the value, ∂/∂x and ∂/∂z of u."""
    value, by_x, by_z = jnp.eye(3)
    by_y = k_y * value
    u_x, u_z, u_y = jnp.eye(3)[:, :components]
    normal = jnp.stack([jnp.outer(by_x, u_x), jnp.outer(by_y, u_y), jnp.outer(by_z, u_z)])
    shear = jnp.stack([
        jnp.outer(by_z, u_x) + jnp.outer(by_x, u_z),
        jnp.outer(by_x, u_y) - jnp.outer(by_y, u_x),
        jnp.outer(by_z, u_y) - jnp.outer(by_y, u_z),
    ])  # fmt: skip

    def squares(terms: Array) -> Array:
        return contract("tac,tbd->acbd", terms, terms)

    moving = value[:, None] * jnp.eye(components)[:, None]
    return jnp.stack([squares(normal.sum(axis=0)[None]), 2 * squares(normal) + squares(shear), squares(moving)])


class Layers(NamedTuple):
    """The rock at one wavenumber along the strike. A cell has m = (Q + 1) B functions, and a link 2B.

    Each matrix is K on top of M, so that one product gives both.
    """

    kinds: Kinds
    layer: Array  # (1 + cells,): of the half-space and of each cell
    cells: Array  # (cells, kinds, 2m, m)
    links: Array  # (kinds, 4B, 2B): for the value and ∂_s
    cells_defect: Array  # what the estimate of the error adds to each
    links_defect: Array  # (kinds, 4C, 2C): of the last function along x, as under a straight top no other has any
    interior: Interior | Direct  # (cells, kinds, ...): of the cells, whose functions are in the order of `outer_first`
    level_forms: Array  # (1 + cells, 2, 3, C, 3, C): K and M, for the level rock beyond the mesh

    @property
    def shape(self) -> tuple[int, int, int]:
        """(cells, E, m)."""
        return len(self.cells), self.kinds.of_element.size, self.cells.shape[-1]

    @property
    def components(self) -> int:
        return self.level_forms.shape[-1]

    @property
    def line(self) -> int:
        """B."""
        return self.links.shape[-1] // 2


def outer_first(cell: Array, line: int, components: int) -> Array:
    """Rows (..., m, K) of a cell, as its two sides (2, Q + 1, C), its bottom's and its top's bubbles, and the rest."""
    batch, count = cell.shape[:-2], cell.shape[-1]
    hats, bubbles = jnp.split(cell.reshape(*batch, -1, line, count), [2 * components], axis=-2)
    sides = hats.reshape(*batch, -1, 2, components, count).swapaxes(-4, -3)
    parts = sides, bubbles[..., 0, :, :], bubbles[..., -1, :, :], bubbles[..., 1:-1, :, :]
    return jnp.concatenate([part.reshape(*batch, -1, count) for part in parts], axis=-2)


def _along(geometry: Geometry, strata: Strata, form: Array) -> Array:
    """(2, 1 + cells, kinds, 2, 3, 3, B, B): K and M integrated along x by both quadratures, for Z, Z′ and sZ′."""
    (values, slopes), (thickness, thickening, base, lengths, *_) = strata.along, geometry
    inverse, slopes = 1 / thickness[..., None], slopes * 2 / lengths[:, None, None]
    zero = jnp.zeros_like(inverse * values)
    by_x = [zero + slopes, -base[..., None] * inverse * values, -thickening[..., None] * inverse * values]
    rows = [zero + values, zero, zero], by_x, [zero, inverse * values, zero]
    factors = once(jnp.stack([jnp.stack(row, axis=-2) for row in rows], axis=-3))
    weighted = once((strata.weights[:, None, None] * thickness * lengths[:, None])[..., None, None, None] * factors)
    both = contract("rlekapjbq,lmacbd->rlemkjpcqd", contract("rlegakp,legbjq->rlekapjbq", weighted, factors), form)
    return once(both.reshape(*both.shape[:6], -1, both.shape[-2] * both.shape[-1]))


def layers_at(k_y: Array | None, sea: Sea, geometry: Geometry, strata: Strata, weights: Weights) -> Layers:
    """`k_y` is None in 2-D."""
    assert sea.rock is not None
    which = jnp.append(sea.rock.density.size - 1, strata.layer)
    _, p_speed, s_speed, density, _, _ = sea.rock
    zero, components = 0 * density, 2 if k_y is None else 3
    moduli = jnp.array([[p_speed**2 - 2 * s_speed**2, s_speed**2, zero], [zero, zero, zero + 1]])
    moduli *= density / (sea.density * SCALE**2)
    form = once(contract("mnl,nacbd->lmacbd", moduli[..., which], forms(0.0 if k_y is None else k_y, components)))
    along, last = _along(geometry, strata, form)
    last, line = lax.stop_gradient(weights.rock_along * last), along.shape[-1]

    def in_cells(along: Array, down: Array) -> Array:
        whole = contract("lemkjpq,lkjis->lemipsq", along[1:], down)
        return whole.reshape(*whole.shape[:2], -1, line * down.shape[-1])

    def in_links(along: Array) -> Array:
        return once(along[0, :, :, :2, :2].swapaxes(3, 4).reshape(-1, 4 * along.shape[-1], 2 * along.shape[-1]))

    cells = once(in_cells(along, strata.down[0]))
    # The weight makes up for an excess that goes as the inverse square of the cell's size, so it grows with the cell.
    growth = geometry.thickness[1:].max(axis=-1) / (s_speed[strata.layer] * strata.delay)[:, None]
    doubt = lax.stop_gradient(weights.rock_down * strata.doubt[:, None] * jnp.maximum(growth, 1) ** 2)[..., None, None]
    defect = in_cells(last, strata.down[0]) + doubt * in_cells(lax.stop_gradient(along), strata.down[1])
    size = cells.shape[-1]
    ordered = outer_first(outer_first(cells.reshape(-1, 2, size, size), line, components).mT, line, components)
    outer = size - (size // line - 2) * (line - 2 * components)
    stiffness, mass = jnp.unstack(once(ordered), axis=1)
    interior = interior_of(stiffness, mass.real, None, outer)
    interior = jax.tree.map(lambda a: a.reshape(*cells.shape[:2], *a.shape[1:]), interior)
    finest = in_links(last[..., -components:, -components:])
    return Layers(strata.kinds, which, cells, in_links(along), once(defect), finest, interior, form)
