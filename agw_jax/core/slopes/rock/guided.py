"""The waves that a level sea guides under a sound channel or over rock, at real ω. Only `resonances` are damped.

The number of modes whose wavenumber exceeds k is that of the negative pivots of the column's stiffness (Wittrick and
Williams 1971), so bisection finds each mode by its number and can miss none.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from agw_jax.core.runtime.products import contract, dot
from agw_jax.core.seam import Rock, Sea
from agw_jax.core.slopes.links import link
from agw_jax.core.slopes.rock.layers import forms
from agw_jax.core.slopes.water import column

_SLICES = 200  # of uniform water
_DOUBLINGS = 64
_GRAZING = 1 + 1e-13  # a mode is trapped while its wavenumber exceeds the half-space's shear wave's by this factor
Tally = tuple[Array, Array]  # the number of negative pivots, and the logarithm of the determinant's size


def _tally(pivots: Array) -> Tally:
    return jnp.sum(pivots < 0), jnp.sum(jnp.log(jnp.abs(pivots)))


def _pivots(block: Array) -> Array:
    return jnp.stack([block[0, 0], block[1, 1] - block[0, 1] ** 2 / block[0, 0]])


def _through(across: Array, middle: Array) -> Array:
    """across × middle⁻¹, for 2 by 2 blocks."""
    adjugate = jnp.trace(middle) * jnp.eye(2) - middle
    return dot(across, adjugate) / (middle[0, 0] * middle[1, 1] - middle[0, 1] * middle[1, 0])


def _water(sea: Sea, omega: Array, k: Array) -> tuple[Array, Tally]:
    """The water's stiffness at the floor, and the tally of its pivots above the floor."""
    thickness = sea.depth[0] / _SLICES
    speed = column.sound_speed(sea, thickness * (jnp.arange(_SLICES) + 0.5))
    beta = sea.compressed * sea.gravity / (2 * speed**2)
    square = (k**2 + beta**2 - (omega / speed) ** 2) * thickness**2
    root = jnp.sqrt(jnp.maximum(jnp.abs(square), 1e-40))
    ratio = jnp.where(square > 0, jnp.tanh(root), jnp.tan(root)) / root

    def advance(slope: Array, piece: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        """From φ′/φ at the top of a slice to that at its foot. φ is exp(−βd) times a sum of cosh and sinh."""
        own, softening, rate = piece
        pivot = own + slope + rate
        return own * (softening + slope + rate) / pivot - rate, pivot

    slices = 1 / (thickness * ratio), square * ratio / thickness, beta
    floor, pivots = lax.scan(advance, -(omega**2) / sea.gravity, slices)
    floor *= column.compression(sea, sea.depth[0])
    count, size = _tally(pivots)
    return floor, (count + jnp.sum(jnp.where(square < 0, jnp.floor(root / jnp.pi), 0)).astype(int), size)


def _stack(upper: tuple[Array, ...], lower: tuple[Array, ...]) -> tuple[tuple[Array, ...], Array]:
    """The blocks of one slab on another, and that of the node between them."""
    middle = upper[2] + lower[0]
    down, up = _through(upper[1], middle), _through(lower[1].T, middle)
    return (upper[0] - dot(down, upper[1].T), -dot(down, lower[1]), lower[2] - dot(up, lower[1])), middle


def _slab(moduli: Array, thickness: Array, k: Array) -> tuple[tuple[Array, ...], Array]:
    """A layer's stiffness for (u_z, u along the wave), by doubling a thin one; and its modes with both faces held."""
    form = contract("m,m...->...", moduli * jnp.array([1, 1, -1]), forms(k, 3))[::2, 1:, ::2, 1:].swapaxes(1, 2)
    form *= jnp.array([[1, -1], [-1, 1]])[..., None, None]  # the slab is climbed down
    steepest = lax.stop_gradient(jnp.sqrt(k**2 + moduli[2] / moduli[1]))
    doublings = jnp.clip(jnp.ceil(jnp.log2(40 * steepest * lax.stop_gradient(thickness))), 0, _DOUBLINGS)
    # Two links of these conjugate lengths are exact to the fourth order.
    first, second = (link(form, thickness / 2**doublings * (0.5 + turn / 12**0.5)) for turn in (1j, -1j))

    def double(step: int, state: tuple[tuple[Array, ...], Array]) -> tuple[tuple[Array, ...], Array]:
        blocks, middle = _stack(state[0], state[0])
        doubled = blocks, 2 * state[1] + _tally(_pivots(middle))[0]
        return jax.tree.map(partial(jnp.where, step < doublings), doubled, state)

    return lax.fori_loop(
        0, _DOUBLINGS, double, (tuple(part.real for part in _stack(first, second)[0]), jnp.zeros((), int))
    )


def _half_space(moduli: Array, k: Array) -> Array:
    """The stiffness of its top, for waves slower than its shear wave."""
    lame, shear, inertia = moduli
    p_square, s_square = inertia / (lame + 2 * shear), inertia / shear
    p_rate, s_rate = jnp.sqrt(k**2 - p_square), jnp.sqrt(k**2 - s_square)
    share = s_square * (k**2 + p_rate * s_rate) / (k**2 * (p_square + s_square) - p_square * s_square)
    across = k * (share - 2)
    return shear * jnp.array([[share * s_rate, across], [across, share * p_rate]])


def _speeds(rock: Rock, omega: Array) -> tuple[Array, Array]:
    """The P and S speeds at this frequency, which constant Q makes rise slowly with it."""
    factor = (omega / (2 * jnp.pi)) ** rock.dispersion / jnp.cos(jnp.pi * rock.dispersion / 2)
    return rock.p_speed * factor, rock.s_speed * factor


def _count_modes(sea: Sea, omega: Array, k: Array) -> Tally:
    """How many modes have a wavenumber above k, and the size of the whole column's determinant."""
    floor, (count, size) = _water(sea, omega, k)
    if sea.rock is None:
        return count + (floor < 0), size + jnp.log(jnp.abs(floor))
    p_speed, s_speed = _speeds(sea.rock, omega)
    moduli = jnp.stack([p_speed**2 - 2 * s_speed**2, s_speed**2, omega**2 + 0 * s_speed], axis=1)
    moduli *= (sea.rock.density / sea.density)[:, None]
    slabs, held = jax.vmap(_slab, (0, 0, None))(moduli[:-1], sea.rock.thickness, k)

    def climb(below: Array, slab: tuple[Array, ...]) -> tuple[Array, Array]:
        return slab[0] - dot(_through(slab[1], slab[2] + below), slab[1].T), _pivots(slab[2] + below)

    top, inner = lax.scan(climb, _half_space(moduli[-1], k), slabs, reverse=True)
    compliance = _through(jnp.eye(2), top)[0, 0]
    last = floor - (omega * column.compression(sea, sea.depth[0])) ** 2 * compliance
    more, scale = _tally(jnp.concatenate([inner.ravel(), _pivots(top), last[None]]))
    return count + more + held.sum(), size + scale


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _crossing(tally: Callable[[Array, Any], Tally], given: Any, number: Array, ends: Array) -> Array:
    """Where the count of `tally(x, given)` comes to exceed `number`, as x goes from the first end to the second."""

    def halve(_: int, ends: Array) -> Array:
        middle = jnp.sqrt(ends.prod())
        return jnp.where((tally(middle, given)[0] > number) == jnp.array([False, True]), middle, ends)

    return lax.fori_loop(0, 52, halve, ends)[1]


@_crossing.defjvp
def _crossing_jvp(tally: Callable[[Array, Any], Tally], primals: Any, tangents: Any) -> tuple[Array, Array]:
    x, given = _crossing(tally, *primals), primals[0]

    def determinant(x: Array, given: Any) -> Array:
        """The mean of its values just either side, where its logarithm is finite and its signs are opposite."""
        sizes = jax.vmap(lambda near: tally(near, given)[1])(x * jnp.array([1 - 1e-6, 1 + 1e-6]))
        return jnp.diff(jnp.exp(sizes - lax.stop_gradient(sizes[0])))[0]

    slope = jax.jvp(lambda x: determinant(x, given), (x,), (jnp.ones_like(x),))[1]
    return x, -jax.jvp(partial(determinant, x), (given,), (tangents[0],))[1] / slope


def _least_wavenumber(sea: Sea, omega: Array) -> Array:
    return (
        1e-7 * omega / sea.sound_speed.max() if sea.rock is None else _GRAZING * omega / _speeds(sea.rock, omega)[1][-1]
    )


def wavenumbers(sea: Sea, omega: Array, count: int) -> Array:
    """k (count,) in 1/m of the trapped modes, slowest first; NaN for those below their cut-off."""
    slowest = sea.sound_speed.min() if sea.rock is None else jnp.minimum(sea.sound_speed.min(), sea.rock.s_speed.min())
    most = 4 * (omega**2 / sea.gravity + omega / jnp.sqrt(sea.gravity * sea.depth[0]) + omega / slowest)
    ends, numbers = lax.stop_gradient(jnp.stack([most, _least_wavenumber(sea, omega)])), jnp.arange(count)
    trapped = _count_modes(sea, omega, ends[1])[0]
    # A mode that is not there stands in for the last that is, so that no derivative meets a NaN.
    find = partial(_crossing, lambda k, given: _count_modes(given[0], given[1], k), (sea, omega))
    return jnp.where(
        numbers < trapped, jax.vmap(find, (0, None))(1.0 * jnp.minimum(numbers, trapped - 1), ends), jnp.nan
    )


def cutoffs(sea: Sea, count: int) -> Array:
    """ω (count,) in rad/s above which each acoustic mode travels; on rock, above which it is trapped."""
    first = 1 if sea.rock is None else 2  # the tsunami and the Scholte wave have no cut-off
    ends = lax.stop_gradient(sea.sound_speed.max() / sea.depth[0] * jnp.array([1e-4, 200.0 * (count + 1)]))
    find = partial(_crossing, lambda omega, sea: _count_modes(sea, omega, _least_wavenumber(sea, omega)), sea)
    return jax.vmap(find, (0, None))(first + jnp.arange(1.0 * count), ends)


def _softness(sea: Sea, omega: Array) -> Array:
    """|w/p|², to a constant factor, on a floor that rises everywhere at once."""
    rock = sea.rock
    assert rock is not None
    speed = rock.p_speed * (1j * omega / (2 * jnp.pi)) ** rock.dispersion
    own = rock.density / sea.density * speed

    def climb(below: Array, layer: tuple[Array, Array]) -> tuple[Array, None]:
        impedance, tanh = layer
        return impedance * (below + impedance * tanh) / (impedance + below * tanh), None

    impedance = lax.scan(climb, own[-1], (own[:-1], jnp.tanh(1j * omega * rock.thickness / speed[:-1])), reverse=True)[
        0
    ]
    total = _water(sea, omega, jnp.zeros(()))[0] / omega + 1j * column.compression(sea, sea.depth[0]) ** 2 / impedance
    return total.real**2 + total.imag**2


def resonances(sea: Sea, count: int) -> Array:
    """ω (count,) in rad/s of the first peaks of the pressure on an elastic floor that rises everywhere at once."""
    softness = partial(_softness, sea)
    grid = lax.stop_gradient(
        jnp.pi * sea.sound_speed.max() / sea.depth[0] * jnp.linspace(0, count + 1, 600 * count + 600)[1:]
    )
    values = jax.vmap(softness)(grid)
    peaks = jnp.nonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:]), size=count, fill_value=-1)[0]

    def improve(_: int, omega: Array) -> Array:
        slope, curvature = jax.jvp(jax.jacfwd(softness), (omega,), (jnp.ones_like(omega),))
        return omega - jnp.clip(slope / curvature, -grid[0], grid[0])

    return jnp.where(peaks < 0, jnp.nan, jax.vmap(lambda start: lax.fori_loop(0, 5, improve, start))(grid[peaks + 1]))
