"""The constants of the elements' plan that come from measurement.

`python -m benchmarks.fit_constants` fits the shares and the weights. The others are read off single seas.
"""

from typing import NamedTuple

from agw_jax.core.slopes.system import Weights


class Shares(NamedTuple):
    """What each rule of the plan is held to, as a multiple of the tolerance. Larger is coarser."""

    water_along: float  # the length of elements
    water_down: float  # the functions of depth
    rock_along: float  # the same for the slowest wave in rock, which is seldom loud
    rock_down: float  # the cells of the layers
    half_space: float  # its links


SHARES = Shares(water_along=1.0, water_down=1.0, rock_along=6.0, rock_down=0.5, half_space=0.1)
WEIGHTS = Weights(water_along=1.0, water_down=1.5, sound_down=1.0, rock_along=1.0, rock_down=0.7, half_space=0.6)

# The sizes of the errors that the rules foresee, for one unit of what causes each. They set the rules against each
# other, and `SHARES` scales them all.
BUMPS_IN_SPEED = 0.4  # bumps that the polynomials miss, in the speed of the waves
BUMPS_AT_SENSOR = 0.3  # and at a sensor above them
CORNER_IN_SPEED = 0.02  # a corner or a patch's edge that the elements miss along x, in the speed
CORNER_AT_SENSOR = 1.3  # and at a sensor near it
SOFT_AT_SENSOR = 0.3  # and in the yield of a soft top there
CORNER_IN_ROCK = 0.7  # and in what the rock scatters there
CORNER_DOWN_IN_SPEED = 0.1  # the first two, for the functions of depth
CORNER_DOWN_AT_SENSOR = 0.45
END_OVER_EDGE = 2.0  # the second, for the end of a patch along the strike
CORNER_AT_SURFACE = 0.02  # and in the faint elevation of the sound above it, with eight of them
SHORE_AT_SENSOR = 1.5  # the short waves that the rock misses under a wall or a corner, in the yield at a sensor near it
CORNER_IN_LAYERS = 0.2  # the share of that which a wall or a sharp corner scatters to every sensor
CORNER_AS_SOURCE = 0.02  # the gravity waves that sound raises at a corner, over its own elevation
MOVING_CORNER_AS_SOURCE = 0.5  # the same for waves in rock
BEND_IN_LAYERS = 0.03  # the share of the short waves that a bend between unlike layers raises anew
BEND_ALONG_LAYERS = 1.0  # and what the elements miss of the field about that bend
LEVERAGE_IN_LAYERS = 0.1  # the share of a layer's leverage on the floor's yield that shows in the traces
SLOPE_IN_LAYERS = 2.0  # how much of a wave that goes up and down is seen along a cell that leans, for unit slope
SLOPE_IN_HALF_SPACE = 0.04  # what links that follow the floor fail to absorb, for unit slope and a radian of relief
DRIFT_IN_LAYERS = 0.1  # an error in the layers' impedance, for each radian that a guided wave goes through
DRIFT_IN_HALF_SPACE = 0.5  # the same for the half-space, to which Rayleigh's wave is more sensitive

FINEST_ON_ROCK = 2e-3  # m for each second of the record: elements a tenth as long leave a residual of some 1e-9

SENSOR_AT_SOURCE = 100.0  # what the cells about a source in the rock miss of a sensor's own field
SENSOR_IN_DEPTH = 3.0  # the same down the cells
LINKS_AT_SOURCE = 3.0  # and what the links return to it
UNFADED_AT_SOURCE = 1.0  # and what they pass on of the shortest waves along x
CORNER_AT_SOURCE = 0.1  # that of a corner, over a sensor's, for each radian
CORNER_AT_GAUGE = 30.0  # how much more a corner counts at a sensor beside it
WAVES_AT_SOURCE = 1.5  # what those cells miss of the waves
SOURCE_AT_SENSOR = 30.0  # what the element at a sensor misses of the source's own field
LEAST_ON_PLANES = 0.05  # the least share of those that is left in the integral over a plane
KINK_IN_PLANES = 0.1  # what one point of that integral misses where the floor's slope changes by one
NEXT_FUNCTION = 0.3, 0.3  # at a source, the first function that is left out over the last, along x and in depth
