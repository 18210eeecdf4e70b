"""From the user's records to the core's arrays."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from agw_jax.core import seam
from agw_jax.core.reach import Reach
from agw_jax.core.sources import Source
from agw_jax.model.floors import from_floor, outline, uses_elements, vertices
from agw_jax.model.profile import Profile
from agw_jax.model.rock import Rock
from agw_jax.model.scenario import Ocean, Scenario


def _rock_of(rock: Rock) -> seam.Rock:
    quality = jnp.full(jnp.size(rock.density), jnp.inf) if rock.quality is None else rock.quality
    layers = map(jnp.atleast_1d, (rock.thickness, rock.p_speed, rock.s_speed, rock.density, quality))
    return seam.Rock(*layers, rock.distance)  # type: ignore[call-arg]


def water_on(x: Array, depth: Array, ocean: Ocean, rock: Rock | None, sensors: Any) -> seam.Sea:
    water = ocean.sound_speed, ocean.gravity, ocean.density, ocean.static_compression
    speed, gravity, density, compressed = (jnp.asarray(a, float) for a in water)
    layers = None if rock is None else _rock_of(rock)
    return seam.Sea(x, depth, speed, gravity, density, compressed, sensors, ocean.sound_speed_depths, layers)


def sea_of(scenario: Scenario, reach: Reach | None) -> seam.Sea:
    given = scenario.sensors
    x, y, z = jnp.broadcast_arrays(jnp.atleast_1d(given.x), 0.0 if given.y is None else given.y, given.heights())
    sensors = seam.Sensors(x, y, z, jnp.asarray(given.on_floor), y if np.size(given.y) > 1 else y[:1])
    places, depths = map(jnp.asarray, (vertices if uses_elements(scenario) else outline)(scenario.bathymetry))
    return water_on(places, depths, scenario.ocean, scenario.rock, reach.bring_in(sensors) if reach else sensors)


def motion_of(scenario: Scenario) -> Source:
    """Motion along x moves water only where the floor slopes."""
    return from_floor(scenario).rupture._motion(sliding=isinstance(scenario.bathymetry, Profile))
