"""Sensors that no wave can reach within the record. Their traces are zero, which would be costly to solve for."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from agw_jax.core.seam import Sensors


class Reach(NamedTuple):
    """Where waves can be: along x and then, for a source with ends, along y. All is in metres."""

    source: tuple[tuple[float, float], ...]  # the least and the greatest place of the source that was planned for
    distance: float  # that waves travel. The source may move as far again.
    stand_in: tuple[float, ...]  # where the sensors that are beyond twice that are solved for instead

    def beyond(self, axis: int, place: Any) -> Any:
        """Whether each place on this axis is out of reach."""
        low, high = self.source[axis] if axis < len(self.source) else (-jnp.inf, jnp.inf)
        return (place < low - 2 * self.distance) | (place > high + 2 * self.distance)

    def holds(self, *edges: Any) -> Any:
        """Whether a source with these edges along each axis is still too far from all that is `beyond`."""
        within = True
        for places, (low, high) in zip(edges, self.source, strict=False):
            within &= (low - self.distance <= places.min()) & (places.max() <= high + self.distance)
        return within

    def scale(self, reached: Any, *edges: Any) -> Array:
        """One where waves have `reached`, and else zero; or NaN, once the source has come too near for that to hold."""
        return jnp.where(reached, 1, jnp.where(self.holds(*edges), 0, jnp.nan))

    def bring_in(self, sensors: Sensors) -> Sensors:
        """The sensors, with those that are out of reach moved within it and marked."""
        far_x, far_y = self.beyond(0, sensors.x), self.beyond(1, sensors.y)
        x, y = jnp.where(far_x, self.stand_in[0], sensors.x), jnp.where(far_y, self.stand_in[-1], sensors.y)
        return Sensors(
            x, y, jnp.where(far_x, 0.0, sensors.z), sensors.on_floor, y[: sensors.lines.size], ~(far_x | far_y)
        )
