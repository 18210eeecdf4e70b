"""The level regions between the steps: their modes at one frequency, and how those meet the steps.

A region's two ends are its walls: it is first solved as if they were rigid, and then driven by the flow through them.
Axes: R regions, J = R − 1 steps, N modes in each region, M functions that describe the flow through each step.
"""

from typing import NamedTuple, Protocol

import jax.numpy as jnp
from jax import Array

from agw_jax.core.runtime.fusion import once
from agw_jax.core.runtime.special import decay, reciprocal
from agw_jax.core.runtime.tables import apart, rows, side_by_side
from agw_jax.core.steps.vertical.dispersion import Water


class Staircase(NamedTuple):
    """Steps at `edges` (J,) between regions of `depths` (R,), in metres."""

    edges: Array
    depths: Array
    water: Water


class Places(NamedTuple):
    """Positions along x, each with its region and its distances to that region's two walls."""

    x: Array  # (X,)
    region: Array  # (X,)
    depth: Array  # (X,)
    gaps: Array  # (X, 2), zero on a side that is open
    walled: Array  # (X, 2): whether a step lies on the left, and on the right


class SomeModes(Protocol):
    """The low modes at any frequency, or the high ones at a real frequency. Its arrays are (..., N)."""

    @property
    def floor(self) -> Array: ...

    def shapes(self, depth: Array, z: Array, water: Water) -> Array: ...

    def decay_rates(self, omega: Array, water: Water, k_y: Array | float) -> Array: ...


class Channel(NamedTuple):
    """How each mode behaves along x between rigid walls: all (..., N), and real for the high modes."""

    q: Array  # 1/m: the rate of decay
    echoes: Array  # m: the sum over all round trips between the walls, over q
    uniform: Array  # −s/q²: the amplitude over a floor that moves everywhere, of which s is the mode's share


class Overlaps(NamedTuple):
    """Of some modes with the functions of the steps."""

    deep: Array  # (J, N, M): on each step's deep side
    shallow: Array  # the same on its shallow side
    walls: Array  # (R, 2, N, M): both, on each region's left and right


class Regions(NamedTuple):
    """Some modes of every region. Every term of the system is a sum over modes, so the terms of two sets add."""

    modes: SomeModes  # (R, N)
    channel: Channel  # (R, N)
    across: Array  # (R, N): exp(−q × width); zero where there is no end
    overlaps: Overlaps


def locate(stairs: Staircase, x: Array, lowest: Array | None = None) -> Places:
    """Find the region of each x. A point on a step is on its left, unless its `lowest` z is under the floor there."""
    left = x[:, None] > stairs.edges
    if lowest is not None:
        left |= (x[:, None] == stairs.edges) & (lowest[:, None] < -stairs.depths[:-1])
    region, bounds = once(jnp.sum(left, axis=1, dtype="int32")), jnp.pad(stairs.edges, 1)
    own = rows(jnp.stack([bounds[:-1], bounds[1:], stairs.depths], axis=1), region)
    walled = region[:, None] != jnp.array([0, stairs.edges.size], "int32")
    return Places(x, region, own[:, 2], jnp.where(walled, (x[:, None] - own[:, :2]) * jnp.array([1, -1]), 0), walled)


def wall_decay(q: Array, places: Places) -> Array:
    """(X, 2, N): exp(−q × distance) to the left and to the right wall, zero where there is none. q is (X, N)."""
    return jnp.where(places.walled[..., None], decay(q[:, None], places.gaps[..., None]), 0)


def _deep_on_left(stairs: Staircase) -> Array:
    return stairs.depths[:-1] > stairs.depths[1:]


def sides(stairs: Staircase, values: Array) -> tuple[Array, Array]:
    """Each region's values (R, ...) on the shallow and on the deep side of each step: (J, ...) each."""
    values = once(values)
    left, right, swap = values[:-1], values[1:], _deep_on_left(stairs).reshape(-1, *[1] * values.ndim)
    shallow, deep = once(jnp.where(swap, jnp.stack([right, left], 1), jnp.stack([left, right], 1))).swapaxes(0, 1)
    return shallow, deep


def by_region(left_of_step: Array, right_of_step: Array) -> Array:
    """Rearrange what each step (J, ...) shows to its two sides as (R, 2, ...), with zeros at the open ends."""
    rest = [(0, 0)] * (left_of_step.ndim - 1)
    return jnp.stack([jnp.pad(right_of_step, [(1, 0), *rest]), jnp.pad(left_of_step, [(0, 1), *rest])], axis=1)


def arrange_overlaps(stairs: Staircase, shallow: Array, deep: Array) -> Overlaps:
    """From each step's overlaps (J, N, M) with its shallow and its deep side."""
    on_left, deep = _deep_on_left(stairs)[:, None, None], once(deep)
    is_deep, fixed = once(by_region(on_left, ~on_left)), once(by_region(~on_left * shallow, on_left * shallow))
    return Overlaps(deep, shallow, once(jnp.where(is_deep, by_region(deep, deep), fixed)))


def make_regions(omega: Array, stairs: Staircase, modes: SomeModes, overlaps: Overlaps, k_y: Array | float) -> Regions:
    """The modes for one wavenumber along the strike, on which their shapes and overlaps do not depend."""
    q, number = modes.decay_rates(omega, stairs.water, k_y), jnp.arange(stairs.depths.size)[:, None]
    closed = (number > 0) & (number < stairs.edges.size)
    across = jnp.where(closed, decay(q, jnp.where(closed, jnp.diff(jnp.pad(stairs.edges, 1))[:, None], 0)), 0)
    common = once(reciprocal(q * q * (1 - across**2)))
    forcing = jnp.exp(stairs.water.beta * stairs.depths)[:, None] * modes.floor
    channel = Channel(*apart(side_by_side(q, common * q, forcing * common * (across**2 - 1))))
    return Regions(modes, channel, across, overlaps)
