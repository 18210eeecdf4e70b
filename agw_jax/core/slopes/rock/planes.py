"""Slip on planes under a sloping floor, as moment tensors at the points of a quadrature.

A plane bends with the floor unless it is `flat`: each point lies as far below the floor above it as it would below a
level one. The strain jumps between layers, so each line of points down the dip spans only its own layer.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from agw_jax.core.runtime.fusion import stored
from agw_jax.core.seam import Sea
from agw_jax.core.slopes.mesh import ON_END
from agw_jax.core.sources.buried import Buried

_ROWS, _COLUMNS = [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]
_SQUARE = [[0, 3, 4], [3, 1, 5], [4, 5, 2]]


class Quadrature(NamedTuple):
    """N points. Places on a plane run from −1 to 1, along the strike and down the dip."""

    plane: Array  # (N,)
    layer: Array
    along: Array
    ends: Array  # (N, 2): of the point's line, down the dip
    place: Array  # from 0 to 1 down the part of that line which lies in the layer
    shares: Array  # (N, 2): its weights along the plane and down that part


class Tensors(NamedTuple):
    """N point sources."""

    part: Array  # (N,)
    layer: Array
    x: Array  # m
    y: Array
    depth: Array  # m below the floor
    tensor: Array  # (N, 6): as in `Buried`, times the area that a plane's point stands for
    delay: Array | None  # s
    area: Array  # the share of its part that each stands for


def floor_at(sea: Sea, x: Array) -> Array:
    """Its depth, m. At a vertex it has the slope that a central difference finds."""
    return jnp.interp(x[..., None] + jnp.array([-ON_END, ON_END]), sea.x, sea.depth).mean(axis=-1)


def layer_at(tops: Array, depth: Array) -> Array:
    """(N,), from the `tops` (layers, N). A boundary belongs to the layer under it."""
    return jnp.sum(depth >= tops[1:] - ON_END, axis=0)


def _inside(margin: Array) -> tuple[Array, Array]:
    """From where to where, between 0 and 1, a linear function with these end values (N, 2) is not negative."""
    first, last = jnp.unstack(margin, axis=1)
    crosses = (first < 0) != (last < 0)
    crossing = jnp.where(crosses, first / jnp.where(crosses, first - last, 1), 1)
    return jnp.where(first < 0, crossing, 0), jnp.where(last < 0, crossing, 1)


def _bent(source: Buried, plane: Array, slope: Array) -> Array:
    """(N, 6): the tensors of unit slip on a unit square of the planes, under a floor that deepens by `slope` (N,)."""
    assert source.sides is not None
    sides = source.sides * jnp.array([1, 1, -1])
    normal = jnp.cross(sides[:, 0], sides[:, 1])
    slip = jnp.sum(source.tensor[:, jnp.array(_SQUARE)] * normal[:, None], axis=-1)[plane]
    normal, (x, _, z) = normal[plane], jnp.eye(3)
    normal, slip = normal + slope[:, None] * normal[:, 2:] * x, slip - slope[:, None] * slip[:, :1] * z
    slip /= jnp.linalg.norm(slip, axis=1, keepdims=True)
    return normal[:, _ROWS] * slip[:, _COLUMNS] + slip[:, _ROWS] * normal[:, _COLUMNS]


@stored
def on_planes(source: Buried, rule: Quadrature, sea: Sea, tops_at: Callable[[Array], Array]) -> Tensors:
    """`tops_at(x)` gives the depths (layers, ...) of the layers' tops below the floor, m."""
    assert source.sides is not None
    centre, (along, down) = source.centre[rule.plane], jnp.unstack(source.sides[rule.plane], axis=1)

    def at(places: Array) -> tuple[Array, Array, Array]:
        """x, y and the depth below the floor (N, ...), at these places down each line."""
        x, y, depth = jnp.unstack(
            (centre + rule.along[:, None] * along)[:, None] + places[..., None] * down[:, None], axis=-1
        )
        return x, y, depth + floor_at(sea, centre[:, :1]) - floor_at(sea, x) if source.flat else depth

    x, _, depth = at(rule.ends)
    below = depth + ON_END - tops_at(x)
    own, under = (rule.layer[:, None] == jnp.arange(len(below))[:, None, None] - step for step in (0, 1))
    # The first layer has no top to cross, and the last no base.
    after = _inside(jnp.sum(below * own, axis=0) * (rule.layer > 0)[:, None])
    before = _inside(-jnp.sum(below * under, axis=0))
    start, end = jnp.maximum(after[0], before[0]), jnp.minimum(after[1], before[1])
    share, length = jnp.maximum(end - start, 0), jnp.diff(rule.ends)[:, 0]
    x, y, depth = (own[:, 0] for own in at((rule.ends[:, 0] + length * (start + share * rule.place))[:, None]))

    # The slope is the mean over what the point stands for, which keeps the rule exact to second order at a vertex.
    widths = rule.shares[:, 0], rule.shares[:, 1] * length * share
    half = jnp.sqrt((widths[0] * along[:, 0]) ** 2 + (widths[1] * down[:, 0]) ** 2 + 1) / 2
    slope = 0 * x if source.flat else (floor_at(sea, x + half) - floor_at(sea, x - half)) / (2 * half)
    delay = None
    if (front := source.front) is not None:
        drop = floor_at(sea, x) - floor_at(sea, front.origin[0]) if source.flat else 0
        apart = sum((place - start) ** 2 for place, start in zip((x, y, depth + drop), front.origin, strict=True))
        delay = jnp.sqrt(apart + 1e-6) * front.slowness[rule.plane]
    tensor = (widths[0] * widths[1])[:, None] * _bent(source, rule.plane, slope)
    return Tensors(rule.plane, rule.layer, x, y, depth, tensor, delay, widths[0] * widths[1] / 4)
