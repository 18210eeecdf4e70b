"""Low modes at every frequency, high modes at a few.

The flow through a step is written in the shallow side's low modes and a few corner functions, which are fixed
combinations of its high modes. Every term of the matching is a sum over modes. The high modes' share is evanescent
and changes slowly with ω, so it is summed at a few real frequencies, the nodes, and interpolated. That holds alike
for narrow regions, for strips over a step and for sensors beside one. Plain matching is the case with no high modes.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from agw_jax.core.runtime.derivatives import entrywise
from agw_jax.core.runtime.fusion import once, stored
from agw_jax.core.runtime.products import dot
from agw_jax.core.runtime.special import reciprocal
from agw_jax.core.runtime.tables import apart, rows
from agw_jax.core.steps.field import Points
from agw_jax.core.steps.high import RealModes, real_modes, step_overlaps
from agw_jax.core.steps.regions import Overlaps, Regions, Staircase, arrange_overlaps, by_region, make_regions, sides
from agw_jax.core.steps.vertical.modes import Modes, vertical_modes
from agw_jax.core.steps.vertical.overlaps import meet, overlaps

_SMALL = 300_000

T = TypeVar("T")


class ModeBasis(NamedTuple):
    """The functions of each step: N low modes, then C corner functions made of H high modes."""

    active: Array  # (J, N + C): the shallow side gets functions in proportion to its depth
    corners: Array  # (U, C, H): the distinct sets of corner functions
    choice: Array  # (J,): the set that each step uses
    nodes: Array  # (K,) rad/s; none for plain matching
    poles: Array  # rad²/s²: the interpolation has its poles where ω² is minus these

    @property
    def low(self) -> int:
        return self.active.shape[1] - self.corners.shape[1]

    @property
    def total(self) -> int:
        return self.low + self.corners.shape[2]


class AtNodes(NamedTuple):
    """The high modes at each of the K nodes."""

    nodes: Array  # (K,) rad/s
    modes: RealModes  # (K, R, H)
    overlaps: Overlaps  # on a leading axis of K, with `NodeWeights.floor_values` divided out
    corner_overlaps: Array  # (K, J, N, C): with the deep side's low modes, over their floor_mismatch


class NodeWeights(NamedTuple):
    """How to bring a term from the nodes to one frequency.

    What cannot be interpolated is divided out at the nodes and put back exactly: on the floor, the gravity mode
    falls off exponentially with frequency, and every mode has branch points not far below the contour.
    """

    weights: Array  # (2, K): their real and imaginary parts
    floor_values: Array  # (J, M): each low mode's value on the floor; one for the corner functions

    def interpolate(self, at_nodes: Array) -> Array:
        # Two real products cost half of one complex product.
        real, imag = once(dot(self.weights, once(at_nodes.reshape(len(at_nodes), -1))))
        return lax.complex(real, imag).reshape(at_nodes.shape[1:])

    def interpolate_like(self, terms: T, table: Array) -> T:
        """Terms of the same shapes as these, from a table (K, size) of `at_nodes`."""
        return ravel_pytree(terms)[1](self.interpolate(table))

    @property
    def floor_on_walls(self) -> Array:
        """`floor_values` on each region's walls: (R, 2, M)."""
        return by_region(self.floor_values, self.floor_values)


@stored
def _lagrange(omega: Array, basis: ModeBasis) -> Array:
    """(2, K): the weight of each node in the rational interpolation in ω²."""
    nodes, own = basis.nodes**2, jnp.eye(basis.nodes.size, dtype=bool)
    zeros = jnp.where(own, 1, (omega**2 - nodes) / jnp.where(own, 1, nodes[:, None] - nodes))
    weights = zeros.prod(axis=1) * ((nodes[:, None] + basis.poles) * reciprocal(omega**2 + basis.poles)).prod(axis=1)
    return jnp.stack([weights.real, weights.imag])


def surface_falloff(omega: Array, stairs: Staircase, points: Points, low: int) -> Array:
    """(X, Z): the factor that is divided out at the nodes and put back at ω.

    Near the surface the high modes weaken as 1/ω², while the elevation there matters in proportion.
    """
    scale = points.places.depth[:, None] / (jnp.pi * low)
    falloff = entrywise(lambda k, below, scale: (1 + k * below) * reciprocal(1 + k * scale))
    return falloff(stairs.water.deep_wavenumber(omega), jnp.minimum(-points.z, scale), scale)


def _each_node(function: Callable[[Any], Any], nodes: Any, size: int) -> Any:
    """All at once where arrays of this `size` are small, which halves a gradient's program; otherwise in turn."""
    if size < _SMALL:
        return jax.vmap(jax.jit(function))(nodes)
    return lax.map(jax.checkpoint(function, prevent_cse=False), nodes)


def high_modes(stairs: Staircase, basis: ModeBasis) -> AtNodes | None:
    """Solve for the high modes at the nodes. None for plain matching."""
    if not basis.nodes.size:
        return None
    corners = rows(basis.corners, basis.choice)
    shallow = once(jnp.pad(corners.mT, [(0, 0), (0, 0), (basis.low, 0)]))

    def at_node(omega: Array) -> AtNodes:
        squares, modes = real_modes(omega, stairs, basis.total)
        deep, with_low = step_overlaps(omega, stairs, squares, modes, corners, basis.low)
        deep = jnp.where(basis.active[:, None], deep.mT, 0)
        high = RealModes(*(part[:, basis.low :] for part in modes))
        return AtNodes(omega, high, arrange_overlaps(stairs, shallow, deep), with_low.mT)

    return _each_node(at_node, basis.nodes, basis.nodes.size * basis.active.size * basis.total)


def at_nodes(
    terms: Callable[[Array, Regions], list[Any]], stairs: Staircase, high: AtNodes, k_y: Array | float, pairs: int
) -> list[Array]:
    """The high modes' share of each of the `terms(ω, regions)`, flattened into a table (K, size).

    They are worked out for so many `pairs` of a sensor and an edge.
    """

    def one(node: AtNodes) -> list[Array]:
        regions = make_regions(node.nodes, stairs, node.modes, node.overlaps, k_y)
        return [ravel_pytree(term)[0] for term in terms(node.nodes, regions)]

    return _each_node(one, high, high.overlaps.walls.size // 2 + pairs * high.modes.floor[:, 0].size)


def low_regions(
    omega: Array, stairs: Staircase, basis: ModeBasis, high: AtNodes | None, k_y: Array | float
) -> tuple[Regions, NodeWeights]:
    """The low modes at one frequency, and how to add the high ones."""
    modes = vertical_modes(omega, stairs.depths, stairs.water, basis.low)
    shallow, deep = (Modes(*apart(side)) for side in sides(stairs, jnp.stack(modes, axis=1)))
    steps = jax.vmap(meet, (0, 0, 0, 0, None))(shallow, deep, *sides(stairs, stairs.depths), stairs.water.beta)
    size, rest = basis.active.shape[1], [(0, 0), (0, 0)]
    floor_values = once(jnp.pad(steps.shallow.floor, [(0, 0), (0, size - basis.low)], constant_values=1))
    nodes = NodeWeights(_lagrange(omega, basis), floor_values)
    across, active = once(jax.vmap(overlaps)(steps), costly=True).mT, basis.active[:, None]
    if high is not None:  # padded, since XLA would not fuse a concatenation along the last axis
        corners = nodes.interpolate(high.corner_overlaps) * steps.floor_mismatch[..., None]
        across = jnp.pad(across, [*rest, (0, size - basis.low)]) + jnp.pad(corners, [*rest, (basis.low, 0)])
    arranged = arrange_overlaps(stairs, active * jnp.eye(basis.low, size), jnp.where(active, across, 0))
    return make_regions(omega, stairs, modes, arranged, k_y), nodes
