"""The estimated error of each sensor's traces, as arrays, so that it holds under `jit` and `vmap`.

The elements and the sum along the strike each give a trace of their own error. What no such trace shows is judged by
what the elements leave out of the sea, and by whether the scenario is still within the plan's `Limits`.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from agw_jax.core.motion import Motion
from agw_jax.core.seam import Basis, Estimated, Sea
from agw_jax.core.strike import Strike

SILENCE = 1e-6  # a trace this far below the loudest of its kind is at the level of the transform's own noise
BEYOND = 1.0  # the error of a scenario that has left its plan's limits, or is impossible


class Limits(NamedTuple):
    """The scenarios that a plan's contour, open ends and modes serve."""

    start: Array  # s: the earliest at which the floor may move
    speed: Array  # m/s: the greatest of any wave
    crossing: Array  # s: the most that sound may take to cross the deepest water
    baseline: Array  # the error that is expected within them, of what gives no estimate of its own

    def hold(self, sea: Sea, motion: Motion) -> Array:
        speed = (
            sea.sound_speed.max() if sea.rock is None else jnp.maximum(sea.sound_speed.max(), sea.rock.p_speed.max())
        )
        crossing = sea.depth.max() / sea.sound_speed.min()
        return (motion.timing.onset.min() >= self.start) & (speed <= self.speed) & (crossing <= self.crossing)


def _possible(sea: Sea, motion: Motion) -> Array:
    """Whether the values describe a sea at all. Traced ones have passed no check, and may still give finite traces."""
    positive = [sea.depth, jnp.diff(sea.x), sea.sound_speed, sea.gravity, sea.density]
    not_negative = [motion.right - motion.left, motion.timing.rise_time]
    if rock := sea.rock:
        positive += [rock.s_speed, 0.75**0.5 * rock.p_speed - rock.s_speed, rock.density, rock.quality]
        not_negative.append(rock.thickness)
    positive += [jnp.diff(places) for places in (sea.sound_speed_depths, rock and rock.distance) if places is not None]
    return (ravel_pytree(positive)[0] > 0).all() & (ravel_pytree(not_negative)[0] >= 0).all()


def _relative(traces: Array, errors: Array) -> Array:
    """(X,): the worst of the kinds of trace (kinds, X, T)."""
    sizes, missed = (jnp.sqrt(jnp.sum(part**2, axis=-1)) for part in (traces, errors))
    least = SILENCE * sizes.max(axis=1, keepdims=True)
    heard = jnp.maximum(sizes, missed) > least
    return jnp.where(heard, missed / jnp.maximum(jnp.maximum(sizes, least), 1e-150), 0).max(axis=0)


def sensor_errors(
    traces: Estimated, sea: Sea, motion: Motion, basis: Basis, limits: Limits, strike: Strike | None
) -> Array:
    """(X,): the relative L2 error of each sensor's worst trace. It has no derivative."""
    traces, sea, motion = lax.stop_gradient((traces, sea, motion))
    sensors, within = sea.sensors, limits.hold(sea, motion) & _possible(sea, motion)
    if strike is not None and motion.y_edges is not None:
        across = jnp.maximum(jnp.maximum(motion.left[:, None] - sensors.x, sensors.x - motion.right[:, None]), 0)
        within &= strike.serves(motion.y_edges, sensors.y, across.min(axis=0))
    error = jnp.zeros_like(sensors.x) if traces.error is None else _relative(*traces)
    error += limits.baseline + basis.left_out(sea, motion.edges[0])
    error = jnp.where(within, error, jnp.maximum(error, BEYOND))
    error = error if sensors.reached is None else error * sensors.reached
    return jnp.where(jnp.isfinite(traces.value).all(axis=(0, 2)) & ~jnp.isnan(error), error, jnp.inf)
