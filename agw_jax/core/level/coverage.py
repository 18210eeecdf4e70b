"""The errors of the closed form's sums, from where the source and the sensors are. The plan meets the same formulas."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from agw_jax.core.level.planes import Panels, Table
from agw_jax.core.level.points import offsets
from agw_jax.core.seam import Rock, Sea
from agw_jax.core.sources.buried import Buried, distance_to

Values = Any  # arrays of JAX here, and of NumPy in the plan

_AT_SENSOR, _IN_WAVES, _AT_ORIGIN = 1.5, 0.3, 0.3  # the sizes of the three errors of Gauss's rule, as measured


def _beside(distance: Values, half: Values, order: Values) -> Values:
    """How Gauss's rule converges at this distance from a singular point."""
    return (half / (distance + (distance**2 + half**2) ** 0.5 + 1e-30)) ** (2 * order)


def panel_errors(
    centre: Values,
    sides: Values,
    sensor: Values,
    wave: Values,
    front: tuple[Values, Values, Values] | None,
    order: Values,
) -> Values:
    """(..., 2): of Gauss's rule along a panel and down it, for a sensor (..., 3) and wavenumbers (..., 2), 1/m.

    A `front` is its origin, its own wavenumber, and a quarter of the plane's area.
    """
    half, distance = (sides**2).sum(axis=-1) ** 0.5, distance_to(sensor, centre, sides)[..., None]
    errors = _AT_SENSOR * order * _beside(distance, half, order)
    if front is not None:
        origin, rate, area = front[0], front[1][..., None], front[2][..., None]
        share = (half[..., :1] * half[..., 1:] * (1 / area + 1 / (distance**2 + 1))).clip(0, 1)
        cone = _beside(distance_to(origin, centre, sides)[..., None], half, order)
        errors, wave = errors + _AT_ORIGIN * share * rate * half / order**3 * cone, wave + rate
    return errors + _IN_WAVES * (0.68 * wave * half / order).clip(0, 2) ** (2 * order)


def dimming(k: Values, omega: Values, tops: Values, s_speed: Values, depth: Values) -> Values:
    """(...): the exponent by which a wavenumber decays from each `depth` up to the floor; `k` and `omega` broadcast."""
    rates = (k[..., None] ** 2 - (omega[..., None] / s_speed) ** 2).clip(0, None) ** 0.5
    within = (depth[..., None] - tops).clip(0, None)
    return (rates * within).sum(axis=-1) - (rates[..., :-1] * within[..., 1:]).sum(axis=-1)


def cut_short(decay: Values, distance: Values, depth: Values) -> Values:
    """The logarithm of the error from ending the sum where the `dimming` is `decay`."""
    library = decay.__array_namespace__()  # far away the true field is faint, and the error is not
    return 2 * library.log1p(decay) + 2 * library.log1p(distance / depth) - decay


class Coverage(NamedTuple):
    """The seas and sources that a plan's sums serve."""

    omega: Array  # rad/s: the highest that matters
    cutoff: Array  # rad/s
    last: Array  # 1/m: the end of the sum over k
    travelling: Array  # 1/m: where the last of the waves lies
    digits: Array  # the exponent of the error that the fading of the sum's weights leaves
    farthest: Array  # m: from a sensor to the source
    least: Array  # the least of each of `measures`
    waves: Array | None  # (N, 2) 1/m: the wavenumber that each panel answers for
    nearest: Array | None  # m: from a sensor to a plane
    depths: Array | None  # (layers, 2) m: that the table spans in each planned layer

    def _cut_short(self, rock: Rock, depth: Array, distance: Array) -> Array:
        """What lies beyond the last wavenumber, which either the depth or the fading must have removed."""
        deep = dimming(self.last, self.omega, rock.tops, rock.s_speed, depth)
        faded = (self.last - self.travelling) * distance >= 4 * self.digits
        return jnp.where(faded, 0, jnp.exp(cut_short(deep, distance, depth)))

    def _of_points(self, sea: Sea, rock: Rock, source: Buried) -> Array:
        distance = jnp.hypot(*offsets(source, sea.sensors))
        return (self._cut_short(rock, source.centre[:, 2], distance) + (distance > self.farthest)).max(axis=1)

    def _of_planes(self, sea: Sea, rock: Rock, source: Buried, table: Table, panels: Panels) -> Array:
        assert source.sides is not None and self.depths is not None and self.nearest is not None
        (centre, sides), plane, layer = panels.lay(source, rock), panels.plane[panels.part], panels.layer[panels.part]
        sensor = jnp.stack([sea.sensors.x, sea.sensors.y, 0 * sea.sensors.x], axis=-1)[panels.sensor]
        front = None
        if source.front is not None:
            area = jnp.prod(jnp.linalg.norm(source.sides, axis=-1), axis=-1)
            front = source.front.origin, self.cutoff * source.front.slowness[plane], area[plane]
        errors = panel_errors(centre, sides, sensor, self.waves, front, panels.order).sum(axis=-1)
        corners = (centre - sensor + one * sides[:, 0] + other * sides[:, 1] for one in (-1, 1) for other in (-1, 1))
        corner = jnp.stack([jnp.hypot(each[:, 0], each[:, 1]) for each in corners]).max(axis=0)
        errors += (corner > self.farthest) + (distance_to(sensor, centre, sides) < self.nearest)
        top = jnp.maximum(centre[..., 2] - sides[..., 1, 2], self.nearest / 20)
        errors += self._cut_short(rock, top, jnp.where(top < self.nearest, self.nearest / 4, 0))
        # What has moved out of its layer, or out of the table, is given the wrong strain.
        spans = rock.tops[:, None] + (self.depths - table.tops[:, None]) * table.stretch(rock)[:, None]
        ends = centre[..., 2:] + sides[..., 1, 2:] * jnp.array([-1, 1])
        outside = jnp.maximum((ends - spans[layer]) * jnp.array([-1, 1]), 0).sum(axis=-1)
        errors += jnp.minimum(outside / (2 * source.sides[plane, 1, 2] + 1), 1) * (sides[..., 1, 2] + outside > 0)
        return jnp.zeros_like(sea.sensors.x).at[panels.sensor].max(errors)

    def error(self, sea: Sea, source: Buried, table: Table | None, panels: Panels | None) -> Array:
        """(X,): the relative error of each sensor's traces, up to one."""
        sea, rock, level = sea.levelled()
        if table is None or panels is None:
            error = self._of_points(sea, rock, source)
        else:
            error = self._of_planes(sea, rock, source, table, panels)
        found = measures(sea.depth, sea.sound_speed, sea.gravity, rock.s_speed, rock.thickness)
        return jnp.where(level & jnp.all(found >= self.least), jnp.minimum(error, 1), 1)


def measures(depth: Values, sound_speed: Values, gravity: Values, s_speed: Values, thickness: Values) -> Values:
    """What may not fall far below the plan's, lest the waves get shorter or the tsunami faster. `depth` is (1,)."""
    water = sound_speed + 0 * depth, depth, (gravity * depth) ** -0.5
    return depth.__array_namespace__().concat([*water, s_speed, (thickness + 1e-3) ** -0.5])
