"""The water's matrices on each element, integrated over the true water. None depends on ω or k_y.

An element's n = (P + 1) Z functions are X(ξ) Z(d/H), with the index of Z running fastest.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from agw_jax.core.runtime.fusion import stored
from agw_jax.core.runtime.products import contract, dot
from agw_jax.core.seam import Sea
from agw_jax.core.slopes.mesh import Mesh, Polynomials, legendre
from agw_jax.core.slopes.system import Weights
from agw_jax.core.slopes.water.column import DepthRule, gram, surface_mass

DRY = 1e-20  # Behind a wall the water keeps its unknowns, with this share of its density, which acts on nothing.


class AlongRule(NamedTuple):
    """A quadrature along x that is split at the vertices. Each row's points (rows, Q) lie in one element."""

    piece: Array
    points: Array  # from 0 to 1 across the piece
    weights: Array


class WaterMatrices(NamedTuple):
    """The water's operator is K + k_y² A − ω² M. Each is (E, n, n); or (2, Z, Z), for each metre of the level ends."""

    stiffness: Array  # K = ∫∫ m ∇φ·∇v
    volume: Array  # A = ∫∫ m φ v
    mass: Array  # M = ∫∫ m φ v / c² + ∫ φ v / g along the surface


class Finest(NamedTuple):
    """The T = Z + P + 1 functions that hold the last polynomial along x, and then those that hold the last in depth."""

    rows: Array  # (U,): their places among the element's, and those of the P + 1 that hold the last but one in depth
    matrices: WaterMatrices  # (E, U, T): the terms that estimate the error


@stored
def _moments(sea: Sea, mesh: Mesh, polynomials: Polynomials, along: AlongRule, down: DepthRule) -> Array:
    """(E, 5, 2P + 1, Z, Z): the columns' Gram matrices, integrated against each Legendre polynomial of ξ.

    The five are those of m times 1, H′/H, (H′/H)², 1/H² and 1/c². A product of two functions X is a sum of these
    polynomials, so the cost at each point stays small however finely the profile is sampled.
    """
    width, element = jnp.diff(mesh.x)[along.piece], mesh.element[along.piece]
    xi, depth, chord = mesh.local(along.piece, mesh.x[along.piece] + width * along.points)
    volume, mass = gram(sea, polynomials, down, depth, chord)
    weights = (width * along.weights)[..., None] * legendre(xi, polynomials.products.shape[1])
    lean = mesh.tilts[element] / chord
    factors = jnp.stack([jnp.ones_like(lean), lean, lean**2, chord**-2], axis=-1)
    rows = [
        contract("rqft,rqij->rftij", factors[..., None] * weights[:, :, None], volume),
        contract("rqt,rqij->rtij", weights, mass)[:, None],
    ]
    return jax.ops.segment_sum(jnp.concatenate(rows, axis=1), element[:, 0], mesh.lengths.size, indices_are_sorted=True)


@stored
def water_matrices(
    sea: Sea, mesh: Mesh, polynomials: Polynomials, along: AlongRule, down: DepthRule, weights: Weights
) -> tuple[WaterMatrices, Finest]:
    """Assemble K, A and M. At a fixed depth, ∂/∂x of X Z is X′ Z − (H′/H) X sZ′."""
    density = jnp.where(mesh.is_wet, 1, DRY)[:, None, None, None]
    plain, lean, lean_squared, steep, sound = density * _moments(sea, mesh, polynomials, along, down).swapaxes(0, 1)
    (values, mixed, slopes), slope, stretch = polynomials.products, polynomials.slope, polynomials.stretch
    lengths = mesh.lengths[:, None, None, None]

    def assemble(*terms: tuple[Array, Array]) -> Array:
        in_x, in_depth = jnp.concatenate([a for a, _ in terms]), jnp.concatenate([b for _, b in terms], axis=1)
        return contract("tpq,etij->epiqj", in_x, in_depth).reshape(len(lengths), values.shape[1] * len(slope), -1)

    cross = dot(-2 / lengths * lean, stretch)
    downward = dot(stretch.T, lean_squared, stretch) + dot(slope.T, steep, slope)
    stiffness = assemble((slopes, 4 / lengths**2 * plain), (mixed, cross), (mixed.mT, cross.mT), (values, downward))
    mass = sound + density * lengths * (jnp.arange(len(values)) == 0)[:, None, None] * surface_mass(sea, polynomials)

    degree, functions = values.shape[1] - 1, len(slope)
    last = (1 + jnp.arange(degree + 1)) * functions - 1
    rows = jnp.concatenate([degree * functions + jnp.arange(functions), last, last - 1])

    def finest(without_x: Array, overlap: float, *without_depth: tuple[Array, Array]) -> Array:
        along = weights.water_along * polynomials.shapes[-1, -1] ** 2 / (2 * degree + 1) * without_x[:, 0]
        down = sum(contract("tpq,et->epq", a, b[..., -1, -1]) for a, b in without_depth)
        below, beside = [(0, 0), (0, 2 * degree + 2), (0, degree + 1)], [(0, 0), (functions, 0), (functions, 0)]
        both = jnp.pad(along, below) + jnp.pad(jnp.concatenate([down, overlap * down], axis=1), beside)
        return jax.lax.stop_gradient(both)

    # The last polynomial's share in sZ′ is its degree times that in Z.
    leaning = -2 * (functions - 1) / lengths * lean
    by_x = (slopes, 4 / lengths**2 * plain), (mixed + mixed.mT, leaning), (values, (functions - 1) ** 2 * lean_squared)
    # It loads its neighbour too, as in `gram`. Else detail at the floor would show at the surface, where it has none.
    overlap = (functions - 1) / (3 * functions - 4)
    small = WaterMatrices(
        finest(downward, overlap, *((weights.water_down * a, b) for a, b in by_x)),
        finest(plain, overlap, (weights.water_down * values, plain)),
        finest(mass, 0.0, (weights.sound_down * values, sound)),
    )
    return WaterMatrices(stiffness, assemble((values, plain)), assemble((values, mass))), Finest(rows, small)


@stored
def level_matrices(sea: Sea, mesh: Mesh, polynomials: Polynomials, down: DepthRule, wet: Array) -> WaterMatrices:
    """(2, Z, Z): of the level sea beyond each end of the mesh, if that is `wet` (2,), for each metre along x."""
    depths = mesh.depth[jnp.array([0, -1])]
    area, mass = gram(sea, polynomials, down, depths, depths)
    stiffness = dot(polynomials.slope.T, area, polynomials.slope) / depths[:, None, None] ** 2
    density = jnp.maximum(wet, DRY)[:, None, None]
    return WaterMatrices(density * stiffness, density * area, density * (mass + surface_mass(sea, polynomials)))
