"""The surface of an elastic half-space above a rectangular fault: Okada (1985), BSSA 75, 1135, equations 25 to 30.

The published formulas divide by cos(dip), and their arctangents jump on lines where the sum over the four corners is
smooth. Special cases for those would give right values and wrong gradients, so each such term is written here in
an equal form that is regular. Symbols are Okada's: from a point on the surface, a corner lies at xi along the
strike, eta down the dip and q off the plane.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from agw_jax.core.runtime.special import series

# In fault widths: a point this near the trace of a fault that breaks the surface is on it.
_ON_TRACE = 1e-9


def uplift(x: ArrayLike, y: ArrayLike, **plane: Any) -> jax.Array:
    """The upward part of `displacement`."""
    return displacement(x, y, horizontal=False, **plane)[-1]


def displacement(
    x: ArrayLike,
    y: ArrayLike,
    *,
    depth: ArrayLike,
    length: ArrayLike,
    width: ArrayLike,
    strike: ArrayLike,
    dip: ArrayLike,
    rake: ArrayLike,
    slip: ArrayLike,
    poisson: ArrayLike = 0.25,
    horizontal: bool = True,
) -> jax.Array:
    """The surface's motion (3, ...) along x, along y and up, in metres; without `horizontal`, up alone (1, ...).

    All arguments broadcast.

    Any part of the fault that would stand above the surface is left out. On the trace of a fault that reaches the
    surface the motion is a step, and the mean of its two sides is returned.

    Args:
        x, y: metres from the point above the centroid, right-handed with z up (east and north, say).
        depth: of the centroid, metres, positive.
        length, width: metres along the strike and down the dip.
        strike: degrees clockwise from +y. The fault dips to the right of this direction.
        dip: degrees below the horizontal.
        rake: degrees; 0 is left-lateral, 90 a thrust.
        slip: metres.
        poisson: Poisson's ratio.
    """
    x, y, depth, length, width, slip, poisson = (
        jnp.asarray(value, dtype=float) for value in (x, y, depth, length, width, slip, poisson)
    )
    strike, dip, rake = (jnp.deg2rad(jnp.asarray(angle, dtype=float)) for angle in (strike, dip, rake))
    sin, cos = jnp.sin(dip), jnp.cos(dip)
    along = x * jnp.sin(strike) + y * jnp.cos(strike)
    left = y * jnp.sin(strike) - x * jnp.cos(strike)
    p, q = left * cos + depth * sin, left * sin - depth * cos

    tiny = _ON_TRACE * width
    emerges = depth - width / 2 * sin < -tiny / 10
    up_dip = jnp.where(emerges, depth / jnp.where(emerges, sin, 1.0), width / 2)
    # The corners go on two leading axes, edge and end, as four copies of the formulas compile slowly.
    shape = jnp.broadcast_shapes(p.shape, length.shape, width.shape, poisson.shape)

    def pair(first: jax.Array, second: jax.Array) -> jax.Array:
        return jnp.stack([jnp.broadcast_to(first, shape), jnp.broadcast_to(second, shape)])

    xis, etas = pair(along + length / 2, along - length / 2), pair(p + width / 2, p - up_dip)
    depths = pair(depth + width / 2 * sin, depth - up_dip * sin)
    terms = _corner(xis, etas[:, None], q, depths[:, None], sin, cos, 1 - 2 * poisson, tiny, horizontal)
    strike_slip, dip_slip, *level = (term[0, 0] - term[0, 1] - term[1, 0] + term[1, 1] for term in terms)

    # The pole of 1 / (R + xi) that _corner leaves out. Beyond the ends it cancels between an edge's corners.
    squared = etas**2 + q**2
    between = (xis[0] >= 0) & (xis[1] < 0)
    counts = between & (squared > tiny**2)
    pole = jnp.where(counts, 2 * q / jnp.where(counts, squared, 1.0), 0.0)
    dip_slip += pole[1] * depths[1] - pole[0] * depths[0]

    on_trace = (squared[1] <= tiny**2) & (xis[0] >= -tiny) & (xis[1] <= tiny)
    angle = jnp.where(
        on_trace,
        (jnp.sign(xis[0]) - jnp.sign(xis[1])) * (dip - jnp.pi / 2),
        _solid_angle(xis, etas, jnp.where(on_trace, width, q), length * (width / 2 + up_dip)),
    )

    def mixed(by_strike_slip: jax.Array, by_dip_slip: jax.Array) -> jax.Array:
        return -slip / (2 * jnp.pi) * (jnp.cos(rake) * by_strike_slip + jnp.sin(rake) * by_dip_slip)

    up = mixed(strike_slip, dip_slip + sin * angle)
    if not horizontal:
        return up[None]
    pole = jnp.where(counts, pole * (etas * cos + q * sin), 2 * sin * between)  # the second is its limit on the trace
    forward, leftward = mixed(level[0] + angle, level[1]), mixed(level[2], level[3] + pole[1] - pole[0] + cos * angle)
    east, north = jnp.sin(strike), jnp.cos(strike)
    return jnp.stack([forward * east - leftward * north, forward * north + leftward * east, up])


def _corner(
    xi: jax.Array,
    eta: jax.Array,
    q: jax.Array,
    depth: jax.Array,
    sin: jax.Array,
    cos: jax.Array,
    stiffness: jax.Array,
    tiny: jax.Array,
    horizontal: bool,
) -> list[jax.Array]:
    """One corner's strike-slip and dip-slip terms, less the solid angle and the pole. `stiffness` is mu/(lambda+mu).

    They are those of the upward motion, and then of that along the strike and to its left.
    """
    r = jnp.sqrt(xi**2 + eta**2 + q**2 + tiny**2)
    behind = eta < 0
    r_eta = jnp.where(behind, (xi**2 + q**2 + tiny**2) / (r - jnp.where(behind, eta, 0.0)), r + eta)

    # I4, with the difference of its logarithms taken before the division by cos(dip).
    ratio = -(q + eta * cos / (1 + sin)) / r_eta
    i4 = stiffness * (ratio * _log1p_over(cos * ratio) + cos / (1 + sin) * jnp.log(r_eta))
    # I5 cos(dip) is the solid angle between the corner, the down-dip direction and the vertical.
    adjacent = r_eta + r * sin + depth
    i5_cos = -2 * stiffness * jnp.arctan2(xi * cos, adjacent)

    side = jnp.where(xi >= 0, 1.0, -1.0)
    off_pole = side * q / (r * (r + side * xi))
    terms = [(depth / r + sin) * q / r_eta + i4 * sin, depth * off_pole - i5_cos * sin]
    if not horizontal:
        return terms

    # I1 and I3, with the terms that cancel as cos(dip) goes to zero taken out by hand.
    offset, tangent = eta * cos + q * sin, xi / adjacent
    i1 = 2 * sin * cos * tangent**3 * _arctan_rest(tangent * cos) - tangent * (cos / (1 + sin) + offset / (r + depth))
    i3 = (eta / (1 + sin) + sin * ratio**2 * r_eta) / (r + depth) + sin * ratio**2 * _log1p_rest(cos * ratio)
    i1, i3 = stiffness * i1, stiffness * (i3 - jnp.log(r_eta) / (1 + sin))
    i2 = -stiffness * jnp.log(r_eta) - i3
    along = [xi * q / (r * r_eta) + i1 * sin, q / r - i3 * sin * cos]
    return terms + along + [(offset / r + cos) * q / r_eta + i2 * sin, offset * off_pole - i1 * sin * cos]


def _log1p_rest(z: jax.Array) -> jax.Array:
    """(log(1 + z) − z) / z²."""
    small = jnp.abs(z) < 1e-2
    safe = jnp.where(small, 1.0, z)
    return jnp.where(
        small, series(z, [(-1) ** (n + 1) / (n + 2) for n in range(7)]), (jnp.log1p(safe) - safe) / safe**2
    )


def _arctan_rest(t: jax.Array) -> jax.Array:
    """(arctan(t) − t) / t³."""
    small = jnp.abs(t) < 3e-2
    safe = jnp.where(small, 1.0, t)
    return jnp.where(small, series(t * t, [-1 / 3, 1 / 5, -1 / 7, 1 / 9, -1 / 11]), (jnp.arctan(safe) - safe) / safe**3)


def _log1p_over(z: jax.Array) -> jax.Array:
    """log(1 + z) / z. The series keeps the derivative accurate where the quotient's would cancel."""
    small = jnp.abs(z) < 1e-3
    safe = jnp.where(small, 1.0, z)
    return jnp.where(small, 1 - z * (1 / 2 - z * (1 / 3 - z * (1 / 4 - z / 5))), jnp.log1p(safe) / safe)


def _solid_angle(xis: jax.Array, etas: jax.Array, q: jax.Array, area: jax.Array) -> jax.Array:
    """The corner sum of arctan(xi eta / q R): the solid angle of the fault, here as that of two triangles."""
    corners = [(xis[0], etas[0]), (xis[0], etas[1]), (xis[1], etas[1]), (xis[1], etas[0])]

    def dot(i: int, j: int) -> jax.Array:
        return corners[i][0] * corners[j][0] + corners[i][1] * corners[j][1] + q**2

    r = [jnp.sqrt(dot(i, i)) for i in range(4)]

    def triangle(i: int, j: int, k: int) -> jax.Array:
        return 2 * jnp.arctan2(q * area, r[i] * r[j] * r[k] + dot(i, j) * r[k] + dot(j, k) * r[i] + dot(k, i) * r[j])

    return triangle(0, 1, 2) + triangle(0, 2, 3)
