"""The thickness of each cell along each element."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from agw_jax.core.runtime.fusion import stored
from agw_jax.core.runtime.products import contract
from agw_jax.core.seam import Rock
from agw_jax.core.slopes.mesh import ON_END, Mesh, Polynomials, along_x
from agw_jax.core.slopes.rock.kinds import Kinds


class Strata(NamedTuple):
    """The plan's choices in depth. There is at least one cell; any above the links may be of the half-space's rock."""

    kinds: Kinds
    layer: Array  # (cells,): that each cell is a part of
    share: Array  # (cells,): of that layer's thickness
    doubt: Array  # (cells,): each one's weight in the estimate of the error
    delay: Array  # (cells,) s: the time for a shear wave to cross each, up to which that weight holds
    cap: Array  # m: the least thickness of the half-space that is made of cells
    levelled: Array  # one if the bottom of those is level, and zero if it follows their top
    thinnest: Array  # m: what is left of a layer that has thinned to nothing
    rate: Array  # (J,) 1/m: each link absorbs the wave with γ = rate + iω × slowness, which is analytic in ω
    slowness: Array  # (J,) s/m
    probe: Array  # (J,): one on top of the lowest few links, whose lengths are far apart: see `HalfSpace.traction`
    along: Array  # (2, G, P + 1): X and X′ at the points of the quadratures along x
    weights: Array  # (2, G): of a quadrature that is exact, and of one that finds the last polynomial's share
    shapes: Array  # (Q + 1, Q + 1): each column is a function of depth in a cell, in Legendre polynomials
    down: Array  # (2, cells, 3, 3, Q + 1, Q + 1): each cell's rule and the estimate's, for products of Z, Z′ and sZ′

    @property
    def degree(self) -> int:
        """Q: of the cells, in depth."""
        return self.down.shape[-1] - 1


class Geometry(NamedTuple):
    """Of the half-space and then of each cell, at the points along each kind of element: (1 + cells, kinds, G)."""

    thickness: Array  # m; one for the half-space
    thickening: Array  # its slope along x
    base: Array  # the upward slope of the cell's bottom, or of the half-space's top
    lengths: Array  # (kinds,) m
    at_ends: Array  # (2, cells) m: the thicknesses beyond the mesh
    layers: Array  # (layers, E, P + 1) m: their thicknesses in the functions X. The last is the half-space's cells'.


def _fitted(rock: Rock, mesh: Mesh, polynomials: Polynomials, shift: Array | float) -> Array:
    """(layers, E, P + 1): the thicknesses in the functions X, with the true values at the ends and the nearest slope.

    Every vertex counts, also one inside an element, so that each thickness and each distance has its derivative.
    """
    assert rock.distance is not None
    x, ends, lengths = rock.distance + shift, mesh.x[mesh.first], mesh.lengths
    hats = jax.vmap(jnp.interp, (None, None, 0))(ends, x, rock.thickness)
    bends = jnp.diff(jnp.pad(jnp.diff(rock.thickness) / jnp.diff(rock.distance), [(0, 0), (1, 1)]))
    element, xi = mesh.locate(x)
    shapes = -lengths[element, None] / 2 * along_x(polynomials, xi)[:, 2:]
    bubbles = jax.ops.segment_sum(bends.T[..., None] * shapes[:, None], element, lengths.size).swapaxes(0, 1)
    return jnp.concatenate([hats[:, :-1, None], hats[:, 1:, None], bubbles], axis=2)


def thickness_along(layers: Array, mesh: Mesh, polynomials: Polynomials, x: Array) -> Array:
    """(layers, ...) m: the thicknesses at x, from those (layers, E, P + 1) in the functions X."""
    element, xi = mesh.locate(x)
    return jnp.sum(layers[:, element] * along_x(polynomials, xi), axis=-1)


def thickness_as_laid(rock: Rock, mesh: Mesh, polynomials: Polynomials, x: Array) -> Array:
    """(layers, X) m: the thicknesses that the elements give to layers that vary."""
    return thickness_along(_fitted(rock, mesh, polynomials, 0.0), mesh, polynomials, x)


def _down_to_level(layers: Array, mesh: Mesh, softness: Array) -> Array:
    """(E, P + 1): the way from the layers' base down to its deepest place, which is rounded so as to be smooth."""
    top = jnp.pad(jnp.cumsum(mesh.dips * mesh.lengths), (1, 0))
    base = layers.sum(axis=0).at[:, :2].add(jnp.stack([top[:-1], top[1:]], axis=1))
    return (-base).at[:, :2].add(softness * jax.nn.logsumexp(base[:, :2] / softness))


@stored
def lay_cells(rock: Rock, mesh: Mesh, polynomials: Polynomials, strata: Strata) -> Geometry:
    """The cells under this mesh."""
    hats = jnp.broadcast_to(jnp.arange(len(polynomials.shapes)) < 2, (1, mesh.lengths.size, len(polynomials.shapes)))
    if rock.distance is None:
        layers = rock.thickness[:, None, None] * hats
    else:  # a vertex on an element's end has the mean of the derivatives on both sides
        each = jax.vmap(lambda shift: _fitted(rock, mesh, polynomials, shift))
        layers = each(jnp.array([-ON_END, ON_END])).mean(axis=0)
    cap = strata.cap * hats + strata.levelled * _down_to_level(layers, mesh, strata.cap / 50 + strata.thinnest)
    layers = jnp.concatenate([layers, cap])
    cells = layers[strata.layer] * strata.share[:, None, None]

    def kept(thickness: Array) -> Array:
        return thickness + jax.lax.stop_gradient(jnp.maximum(strata.thinnest - thickness, 0))

    thickness, slope = contract("dgp,cep->dceg", strata.along, cells[:, strata.kinds.example])
    thickening = slope * 2 / mesh.lengths[strata.kinds.example, None]
    base = -mesh.dips[strata.kinds.example, None] - jax.lax.cumsum(thickening, reverse=True)
    return Geometry(
        jnp.concatenate([jnp.ones_like(base[:1]), kept(thickness)]),
        jnp.concatenate([jnp.zeros_like(base[:1]), thickening]),
        jnp.concatenate([base[:1], base]),
        mesh.lengths[strata.kinds.example],
        kept(jnp.stack([cells[:, 0, 0], cells[:, -1, 1]])),
        layers,
    )
