"""The estimated error of each sensor's traces, as arrays, so that it holds under `jit` and `vmap`.

The elements and the sum along the strike each give a trace of their own error. What no such trace shows is judged by
what the elements leave out of the sea, by the late tsunami that wraps round, and by whether the scenario is still
within the plan's `Limits`.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from agw_jax.core.seam import Basis, Estimated, Sea
from agw_jax.core.sources import Buried, Source
from agw_jax.core.strike import Strike
from agw_jax.core.synthesis import Contour

SILENCE = 1e-6  # a trace this far below the loudest of its kind is at the level of the transform's own noise
BEYOND = 1.0  # the error of a scenario that has left its plan's limits, or is impossible
_BAND = 1.5  # the highest frequency that is solved for, over the cutoff
_RINGING = 1.7  # the rate at which the filter's ringing decays, over the cutoff
_LATER = 1e3  # the transform's noise, over what wraps round of the first wave
_NODE = 1e-5  # a trace this far below what should wrap round into it lies on a node, where no tsunami comes
_TSUNAMI = 0.6  # its usual height, over the greatest uplift of a wide source


class Limits(NamedTuple):
    """The scenarios that a plan's contour, open ends and modes serve."""

    start: Array  # s: the earliest at which the floor may move
    speed: Array  # m/s: the greatest of any wave
    crossing: Array  # s: the most that sound may take to cross the deepest water
    baseline: Array  # the error that is expected within them, of what gives no estimate of its own

    def hold(self, sea: Sea, motion: Source) -> Array:
        speed = (
            sea.sound_speed.max() if sea.rock is None else jnp.maximum(sea.sound_speed.max(), sea.rock.p_speed.max())
        )
        crossing = sea.depth.max() / sea.sound_speed.min()
        return (motion.timing.onset.min() >= self.start) & (speed <= self.speed) & (crossing <= self.crossing)


def _possible(sea: Sea, motion: Source) -> Array:
    """Whether the values describe a sea at all. Traced ones have passed no check, and may still give finite traces."""
    positive = [sea.depth, jnp.diff(sea.x), sea.sound_speed, sea.gravity, sea.density]
    not_negative = [motion.right - motion.left, motion.timing.rise_time]
    if rock := sea.rock:
        positive += [rock.s_speed, 0.75**0.5 * rock.p_speed - rock.s_speed, rock.density, rock.quality]
        not_negative.append(rock.thickness)
    positive += [jnp.diff(places) for places in (sea.sound_speed_depths, rock and rock.distance) if places is not None]
    return (ravel_pytree(positive)[0] > 0).all() & (ravel_pytree(not_negative)[0] >= 0).all()


def _apart(places: Array, low: Array, high: Array) -> Array:
    """(X,) m: from each place to the nearest of the intervals between `low` and `high`."""
    return jnp.maximum(jnp.maximum(low.reshape(-1, 1) - places, places - high.reshape(-1, 1)), 0).min(axis=0)


def _tsunami_height(sea: Sea, motion: Source, contour: Contour) -> Array:
    """In metres, after one period."""
    (uplift, extents), travelled = motion.swell(sea), jnp.sqrt(sea.gravity * sea.depth.min()) * contour.period
    # The water column and the filter spread out the wave of a narrow source.
    height = _TSUNAMI * uplift * jnp.minimum(1, extents[0] / (sea.depth.min() + travelled / contour.frequencies))
    if motion.y_edges is None:
        return height
    # Beyond Fresnel's distance, the beam of a source with ends spreads too.
    return height * jnp.minimum(1, jnp.maximum(*extents) / jnp.sqrt(jnp.minimum(*extents) * travelled))


def _wrapped(sea: Sea, motion: Source, across: Array, contour: Contour) -> Array:
    """(kinds, X): the norm of what a tsunami adds to each trace if it arrives one period later. It spares the floor."""
    ends, seconds = motion.y_edges, contour.period + contour.step * contour.samples - motion.timing.onset.min()
    along = 0.0 if ends is None else _apart(sea.sensors.y, ends.min(), ends.max())
    arrives = across**2 + along**2 < sea.gravity * sea.depth.max() * seconds**2
    weight, left = sea.density * sea.gravity, contour.samples**0.5 * jnp.exp(-contour.damping * contour.period)
    return jnp.stack([weight, 1, weight, 0])[:, None] * _tsunami_height(sea, motion, contour) * left * arrives


def _before_arrival(sea: Sea, source: Buried, contour: Contour) -> Array:
    """(X, 1): the share of noise in a record that ends before the first wave, and holds only the filter's ringing."""
    cutoff = contour.frequencies / contour.period / _BAND
    cycles = (source.arrival(sea) - contour.step * (contour.samples - 1)) * cutoff
    noise = _LATER * jnp.exp(jnp.minimum(_RINGING * cycles - contour.damping * contour.period, 0))
    return jnp.minimum(noise, 1)[:, None]


def _relative(traces: Array, errors: Array, wrapped: Array) -> Array:
    """(X,): the worst of the kinds of trace (kinds, X, T)."""
    sizes = jnp.sqrt(jnp.sum(traces**2, axis=-1))
    wrapped *= sizes > _NODE * wrapped
    missed = jnp.sqrt(jnp.sum(errors**2, axis=-1) + wrapped**2)
    least = SILENCE * sizes.max(axis=1, keepdims=True)
    heard = jnp.maximum(sizes, missed) > least
    return jnp.where(heard, missed / jnp.maximum(jnp.maximum(sizes, least), 1e-150), 0).max(axis=0)


def sensor_errors(
    traces: Estimated, sea: Sea, motion: Source, bands: Sequence[tuple[Basis, Strike | None]], limits: Limits,
    contour: Contour,
) -> Array:  # fmt: skip
    """(X,): the relative L2 error of each sensor's worst trace. It has no derivative."""
    traces, sea, motion = lax.stop_gradient((traces, sea, motion))
    sensors, within = sea.sensors, limits.hold(sea, motion) & _possible(sea, motion)
    across, error = _apart(sensors.x, motion.left, motion.right), jnp.zeros_like(sensors.x)
    for _, strike in bands:
        if strike is not None and motion.y_edges is not None:
            within &= strike.serves(motion.y_edges, sensors.y, across)
    if isinstance(motion, Buried) and traces.error is None:
        traces = traces._replace(error=traces.value * _before_arrival(sea, motion, contour))
    if traces.error is not None:
        error = _relative(traces.value, traces.error, _wrapped(sea, motion, across, contour))
    error += limits.baseline + reduce(jnp.maximum, (basis.left_out(sea, motion) for basis, _ in bands))
    error = jnp.where(within, error, jnp.maximum(error, BEYOND))
    error = error if sensors.reached is None else error * sensors.reached
    return jnp.where(jnp.isfinite(traces.value).all(axis=(0, 2)) & ~jnp.isnan(error), error, jnp.inf)
