"""The features: every kind of floor with every kind of source. A new kind joins every use by one row here."""

from dataclasses import replace
from functools import cache

import numpy as np

import agw_jax as agw

CHANNEL = agw.Ocean([1520, 1480], sound_speed_depths=[50, 900])
WEDGE = agw.Rock([[1200, 700]], [2500, 5000], [1500, 2800], [2000, 2600], [40, 200], [-3e3, 9e3])
LAYERS = agw.Rock([2200], [2500, 5000], [1500, 2800], [2000, 2600], [40, 200])
FLOORS = {
    "steps": {"bathymetry": agw.Bathymetry([3e3, 8e3], [3000, 2400, 2000])},
    "slopes": {"bathymetry": agw.Profile([-9e3, 3e3, 9e3], [2300, 3000, 2400], left="wall"), "ocean": CHANNEL},
    "rock": {"bathymetry": agw.Profile([-3e3, 9e3], [2200, 2500]), "rock": WEDGE},
    "level": {"bathymetry": agw.Profile([0, 1e3], [2400, 2400]), "rock": LAYERS},
}

PATCHES = agw.Rupture(
    [-4e3, 1e3], [1e3, 5e3], [1, -0.5], [20, 30], [0, 2], ("parabolic", "sampled"), [0, 0.3, 1],
    speed=2000, origin=-5e3, shift=[2, -1],
)  # fmt: skip
FRAMES = np.array([[[0.2, 0.5], [-0.1, 0.3]], [[1.0, 0.7], [-0.4, 0.2]]])
GRID = agw.GriddedRupture([-4e3, 1e3, 5e3], [0, 12, 30], FRAMES[..., 0], delay=1)
CELLS = {"x_edges": np.linspace(-8e3, 8e3, 5), "y_edges": np.linspace(-9e3, 9e3, 4)}
FAULT = agw.Fault(0, 500, 3e3, 8e3, 4e3, 10, 30, 80, 3, 25, **CELLS)
# Each source, and the fields in which its waves are linear together.
SOURCES = {
    "patches": (PATCHES, ("uplift", "shift")),
    "finite_patches": (replace(PATCHES, y_min=-7e3, y_max=9e3), ("uplift", "shift")),
    "grid": (GRID, ("scale",)),
    "finite_grid": (replace(GRID, uplift=FRAMES, y_edges=[-7e3, 1e3, 9e3]), ("scale",)),
    "fault": (replace(FAULT, y_edges=None), ("slip",)),
    "finite_fault": (FAULT, ("slip",)),
}
TENSORS = agw.MomentTensor(
    [-2.5e3, 2e3], [0, -1e3], [5e3, 1800], 1e17 * np.array([[3, -1, -2, 1, 2, -1], [1, 2, 1, -2, 0.5, 1]]),
    [20, 30], [0, 2], ("half-cosine", "sampled"), [0, 0.3, 1],
)  # fmt: skip
SEISMIC = replace(FAULT, x_edges=None, y_edges=None, seismic=True, speed=2200, origin=[300, -1e3, 3500])
# Those that act in the rock.
BURIED = {
    "lines": (replace(TENSORS, y=None, tensor=TENSORS.tensor / 1e4), ("tensor",)),
    "finite_points": (TENSORS, ("tensor",)),
    "finite_planes": (SEISMIC, ("slip",)),
}
# What is refused, with the words that both the error and the manual have.
REFUSED = {f"{floor}-fault": "A Fault always has a finite length" for floor in ("steps", "slopes", "rock")}
REFUSED |= {"steps-lines": "acts in the rock, and the scenario has none"}
FEATURES = [
    name
    for floor in FLOORS
    for source in {"level": BURIED, "rock": SOURCES | BURIED}.get(floor, SOURCES)
    if (name := f"{floor}-{source}") not in REFUSED
]
SOURCES |= BURIED
TOLERANCE = 3e-2


def sample(turn):
    """One feature of each floor. Each turn moves every floor on to its next source."""
    rows = [[name for name in FEATURES if name.startswith(f"{floor}-")] for floor in FLOORS]
    return [row[(turn + n) % len(row)] for n, row in enumerate(rows)]


@cache
def scenario_of(feature):
    floor, kind = feature.split("-")
    source = SOURCES[kind][0]
    if floor == "steps" and isinstance(source, agw.Rupture):
        source = replace(source, shift=None)
    sensors = agw.Sensors([-2.5e3, 7e3], [None, -800], [0, 3e3], names=["on the floor", "moored"])
    return agw.Scenario(rupture=source, sensors=sensors, time=agw.Time(60, 4, 0.03), **FLOORS[floor])


@cache
def plan_of(feature):
    return agw.plan(scenario_of(feature), TOLERANCE)


@cache
def signals_of(feature):
    return agw.simulate(scenario_of(feature), plan_of(feature))


def linear_fields(feature):
    source = scenario_of(feature).rupture
    return [name for name in SOURCES[feature.split("-")[1]][1] if getattr(source, name) is not None]


def scaled(feature, factor):
    """The source whose waves are `factor` times as high."""
    source = scenario_of(feature).rupture
    return replace(source, **{name: factor * getattr(source, name) for name in linear_fields(feature)})
