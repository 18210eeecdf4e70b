"""Seeded random seas. Each of `FAMILIES` makes a small scenario from a seed, which also picks its kind.

Every sensor lies where something arrives within the record.
"""

import math
from dataclasses import replace

import numpy as np

import agw_jax as agw

FLOORS = "margin", "summit", "cliff", "shallow", "rough", "trench", "basin", "long"
ROCKS = "half-space", "soft", "thin", "buried-slow", "lossy", "three", "tsunami", "mud"
FINITE = "above", "far-along", "coast", "short", "fault", "steps", "channel", "rock"
QUAKES = "point", "line", "fault", "front", "boundary", "sediment", "hours", "torn"
BURIED = "line", "point", "line", "fault", "line", "point", "line", "front"
Random = np.random.Generator


def _log_uniform(random: Random, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _depths_and_runs(random: Random, shape: str, deep: float) -> tuple[list, list]:
    """The depths at the vertices and the distances between them, m. No slope is so steep as to draw the warning."""
    uniform = random.uniform

    def slope(low: float, high: float) -> float:
        return _log_uniform(random, low, high)

    if shape in ("margin", "long"):
        depths = [uniform(40, 150), uniform(150, 300), deep, deep * uniform(0.8, 1.1)]
        return depths, [uniform(5e3, 30e3), deep / slope(0.04, 0.3), 15e3]
    if shape == "summit":
        top = deep * _log_uniform(random, 0.03, 0.5)
        run = (deep - top) / slope(0.1, 1.0)
        return [deep, top, deep * uniform(0.7, 1)], [run, run * uniform(0.7, 2)]
    if shape == "cliff":
        top = deep * uniform(0.08, 0.6)
        return [top, top, deep, deep], [8e3, (deep - top) / uniform(1, 3.5), 8e3]
    if shape == "shallow":
        deep = uniform(200, 1500)
        return [_log_uniform(random, 2, 15), uniform(15, 40), deep], [uniform(1e3, 8e3), deep / slope(0.03, 0.2)]
    if shape == "rough":
        count = int(random.integers(20, 80))
        runs = uniform(0.3, 1.7, count) * _log_uniform(random, 300, 1200)
        return np.clip(deep + np.r_[0, np.cumsum(runs * random.normal(0, slope(0.05, 0.3), count))], 300, 9000), runs
    if shape == "trench":
        pit = deep * uniform(1.2, 1.8)
        return [deep / 2, pit, deep], [(pit - deep / 2) / slope(0.1, 0.7), (pit - deep) / slope(0.05, 1.5)]
    depths = [deep * slope(0.03, 0.7), deep, deep * uniform(0.7, 1), deep * slope(0.03, 0.7)]
    return depths, [deep / slope(0.1, 0.8), 8e3, deep / slope(0.1, 0.8)]


def _floor(random: Random, shape: str) -> agw.Profile:
    depths, runs = _depths_and_runs(random, shape, random.uniform(1500, 6000))
    ends = ["wall" if shape == "basin" else "open"] * 2
    if shape in ("margin", "long", "shallow"):
        ends[0] = str(random.choice(["wall", "open"]))
    x, depths = np.r_[0, np.cumsum(runs)].round(), np.round(depths, 1)
    return (
        agw.Profile(x[-1] - x[::-1], depths[::-1], *ends[::-1])
        if random.random() < 0.3
        else agw.Profile(x, depths, *ends)
    )


def _ocean(random: Random, channel: bool) -> agw.Ocean:
    if not channel:
        return agw.Ocean(sound_speed=round(random.uniform(1450, 1530)))
    mixed, axis = random.uniform(20, 150), random.uniform(500, 1300)
    speeds = np.round([1540, 1541, random.uniform(1490, 1510), random.uniform(1470, 1490), 1560])
    return agw.Ocean(speeds, sound_speed_depths=np.round([0, mixed, mixed + random.uniform(50, 250), axis, 6000]))


def _patches(random: Random, floor: agw.Profile, time: agw.Time, slides: bool, **more: float) -> agw.Rupture:
    span, count = floor.distance[-1], int(random.integers(1, 4))
    width = span * np.exp(random.uniform(np.log(0.04), np.log(0.5), count))
    left = random.uniform(0, span - width).round()
    return agw.Rupture(
        left,
        (left + width).round(),
        uplift=(random.uniform(0.3, 2, count) * random.choice([1, 1, -1], count)).round(2),
        rise_time=(random.uniform(0.2, 2.5, count) / time.cutoff).round(2),
        onset=(random.uniform(0, 0.1, count) * time.duration).round(1),
        profile=str(random.choice(["constant", "parabolic"])),
        shift=random.normal(0, 5, count).round(1) if slides else None,
        **more,
    )


def _sensors(
    random: Random, floor: agw.Profile, source: agw.Rupture, reach: float, count: int
) -> tuple[np.ndarray, list]:
    """x and z: on vertices, beside and over patches, and anywhere in reach; on the floor, and up to the surface."""
    x, depth = floor.distance, floor.depth
    low = max(source.left.min() - reach, x[0] - 20e3 * (floor.left == "open"))
    high = min(source.right.max() + reach, x[-1] + 20e3 * (floor.right == "open"))
    edge = random.choice(np.r_[source.left, source.right])
    choices = [x[np.argmin(depth)], random.choice(x), edge + random.normal(0, 0.3) * np.interp(edge, x, depth)]
    choices += [(source.left[0] + source.right[0]) / 2, *random.uniform(low, high, 4)]
    places = np.clip(random.permutation(choices)[:count], low, high).round()
    heights = -random.choice([np.nan, np.nan, np.nan, 0.5, 0.9, 0.05], count) * np.interp(places, x, depth)
    return places, [None if np.isnan(z) else round(z, 1) for z in heights]


def _time(cutoff: float, cycles: float) -> agw.Time:
    cutoff = float(f"{cutoff:.2g}")
    step = float(f"{0.2 / cutoff:.2g}")
    return agw.Time(step * round(cycles / cutoff / step), step, cutoff)


def _first_resonance(floor: agw.Profile) -> float:
    """Hz, of the deepest water."""
    return 1500 / (4 * floor.depth.max())


def _layers(random: Random, shape: str) -> agw.Rock:
    uniform, mantle = random.uniform, (8100, 4500, 3380)
    crust = uniform(5500, 6800), uniform(3000, 3700), 2750, math.inf
    soft = uniform(1800, 2300), uniform(400, 900), 1950, uniform(30, 100)
    thickness, layers = {
        "half-space": ([], [(uniform(3000, 6000), uniform(1200, 2500), 2400, math.inf)]),
        "soft": ([uniform(400, 2000)], [soft, crust]),
        "thin": ([_log_uniform(random, 5, 60), uniform(100, 400)], [(1600, uniform(100, 250), 1600, 30), soft, crust]),
        "buried-slow": ([uniform(200, 1000), uniform(500, 1500)], [(4500, 2400, 2400, 200), soft, crust]),
        "lossy": ([uniform(500, 1500)], [(*soft[:3], _log_uniform(random, 4, 20)), (*crust[:3], 100)]),
        "three": ([uniform(300, 1000), uniform(4e3, 8e3)], [(*soft[:3], math.inf), crust, (*mantle, math.inf)]),
        "tsunami": ([uniform(500, 3000), 7e3], [soft, crust, (*mantle, 600)]),
        "mud": ([uniform(100, 400)], [(1550, uniform(120, 250), 1500, uniform(20, 60)), crust]),
    }[shape]
    return agw.Rock(np.round(thickness), *np.round(np.transpose(layers)))


def slopes(seed: int) -> agw.Scenario:
    """A rigid floor, often under a sound channel."""
    random, shape = np.random.default_rng([1, seed]), FLOORS[seed % len(FLOORS)]
    floor = _floor(random, shape)
    sound = shape not in ("shallow", "long") and random.random() < 0.6
    cutoff = _first_resonance(floor) * random.uniform(0.9, 4) if sound else _log_uniform(random, 0.004, 0.03)
    time = _time(cutoff, random.uniform(80, 200) if shape == "long" else _log_uniform(random, 10, 60))
    source = _patches(random, floor, time, random.random() < 0.4)
    speed = 1000 if sound else 0.5 * math.sqrt(9.8 * np.median(floor.depth))
    x, z = _sensors(random, floor, source, 0.6 * speed * time.duration, int(random.integers(2, 7)))
    return agw.Scenario(floor, source, agw.Sensors(x, z), time, _ocean(random, random.random() < 0.4))


def _on_rock(random: Random, shape: str, floor: agw.Profile, plain: bool) -> agw.Scenario:
    slow = shape == "tsunami"
    cutoff = _log_uniform(random, 0.003, 0.012) if slow else _first_resonance(floor) * random.uniform(0.7, 1.8)
    time = _time(cutoff, random.uniform(8, 18))
    source = _patches(random, floor, time, random.random() < 0.3 and not plain)
    x, z = _sensors(random, floor, source, (60 if slow else 500) * time.duration, int(random.integers(2, 5)))
    ocean = _ocean(random, random.random() < 0.2 and not plain)
    return agw.Scenario(floor, source, agw.Sensors(x, z), time, ocean, _layers(random, shape))


def rock(seed: int) -> agw.Scenario:
    """Layers of constant thickness under slopes."""
    random = np.random.default_rng([2, seed])
    shape = str(random.choice(["margin", "summit", "trench", "basin", "cliff"], p=[0.3, 0.25, 0.25, 0.1, 0.1]))
    return _on_rock(random, ROCKS[seed % len(ROCKS)], _floor(random, shape), plain=False)


def level(seed: int) -> agw.Scenario:
    """Layers under a level sea, which `flat_floor` can solve. Half of them have no loss."""
    random = np.random.default_rng([4, seed])
    depth = round(_log_uniform(random, 200, 6000))
    floor = agw.Profile([0, round(depth * random.uniform(3, 12))], [depth, depth])
    made = _on_rock(random, ROCKS[seed % len(ROCKS)], floor, plain=True)
    x, edges = made.sensors.x.copy(), np.r_[made.rupture.left, made.rupture.right]
    while (near := np.abs(x[:, None] - edges).min(axis=1) < depth / 20).any():  # too near for that reference
        x[near] += round(depth / 20)
    layers = replace(made.rock, quality=None) if random.random() < 0.5 else made.rock
    return replace(made, sensors=replace(made.sensors, x=x), rock=layers)


def wedge(seed: int) -> agw.Scenario:
    """The seas of `rock` that have layers, whose thicknesses now vary, also to nothing and beyond the floor's ends."""
    random, made = np.random.default_rng([5, seed]), rock(100_000 + seed + 100_001 * (seed % len(ROCKS) == 0))
    count = int(random.integers(2, 6))
    distance = np.sort(random.uniform(-0.3, 1.3, count) * made.bathymetry.distance[-1]).round()
    scales = random.uniform(0.2, 1.6, (made.rock.thickness.size, count)) * (random.random(count) < 0.75)
    return replace(
        made, rock=replace(made.rock, thickness=(made.rock.thickness[:, None] * scales).round(), distance=distance)
    )


def _fault(random: Random, middle: float, half: float, cutoff: float) -> agw.Fault:
    width = random.uniform(5e3, 15e3)
    cells = np.linspace(-1, 1, 41) * (3 * width + half)
    strike, dip, rake = (round(random.uniform(*limits)) for limits in ((-30, 30), (10, 80), (30, 120)))
    return agw.Fault(
        middle, 0, round(0.6 * width), 2 * half, round(width), strike, dip, rake, 3, 1 / cutoff, middle + cells, cells
    )


def finite(seed: int) -> agw.Scenario:
    """A source of finite length, on slopes, steps or rock."""
    random, shape = np.random.default_rng([3, seed]), FINITE[seed % len(FINITE)]
    floor = _floor(random, "margin" if shape == "coast" else str(random.choice(["summit", "trench"])))
    sound = shape in ("channel", "rock") or (shape != "coast" and random.random() < 0.4)
    cutoff = _first_resonance(floor) * random.uniform(0.9, 1.6) if sound else _log_uniform(random, 0.003, 0.01)
    time = _time(cutoff, 4 if shape == "rock" else random.uniform(6, 12))
    reach = 0.6 * time.duration * (1000 if sound else 0.7 * math.sqrt(9.8 * np.median(floor.depth)))
    half = round(_log_uniform(random, 300, 2000) if shape == "short" else _log_uniform(random, 3e3, 40e3))
    source = _patches(random, floor, time, shape != "steps" and random.random() < 0.3, y_min=-half, y_max=half)
    count = int(random.integers(2, 5))
    x, z = _sensors(random, floor, source, reach / 2, count)
    y = random.uniform(-1, 1, count) * (half + reach / 2)
    if shape in ("above", "short"):
        x[:2], y[:2] = (source.left[0] + source.right[0]) // 2, [0, half + random.normal(0, 300)]
        z[:2] = None, random.choice([None, -0.5 * floor.depth.min()])
    if shape in ("far-along", "coast"):
        y[0] = half + reach
    if shape == "fault":
        source = _fault(random, floor.distance[-1] / 2, half, time.cutoff)
    if shape == "steps":
        floor, z = agw.Bathymetry((floor.distance[1:] + floor.distance[:-1]) / 2, floor.depth), None
    layers = _layers(random, "half-space") if shape == "rock" else None
    return agw.Scenario(floor, source, agw.Sensors(x, z, y.round()), time, _ocean(random, shape == "channel"), layers)


def _crust(random: Random) -> agw.Rock:
    """Up to five layers of any speeds, of which a slow one may lie under a fast one."""
    count = int(random.integers(0, 5))
    s_speed = np.sort([*(_log_uniform(random, 250, 4000) for _ in range(count)), random.uniform(2500, 4600)])
    if count > 1 and random.random() < 0.25:
        s_speed[:2] = s_speed[1], s_speed[0]
    thickness = [_log_uniform(random, 200, 1500) * max(1, speed / 600) ** 1.3 for speed in s_speed[:-1]]
    p_speed, density = np.maximum(1600, s_speed * random.uniform(1.6, 2.1, count + 1)), 1900 + s_speed / 4
    quality = [_log_uniform(random, 10, 600) if random.random() < 0.6 else math.inf for _ in s_speed]
    return agw.Rock(*map(np.round, (thickness, p_speed, s_speed, density, quality)))


def _plane(random: Random, shape: str, cutoff: float, timing: dict) -> agw.Fault:
    length, dip = _log_uniform(random, 3e3, min(60e3, 3000 / cutoff)), random.uniform(5, 90)
    width, top = length * random.uniform(0.3, 1), 0 if shape == "torn" else _log_uniform(random, 3e3, 20e3)
    depth, strike = top + width / 2 * math.sin(math.radians(dip)), random.uniform(0, 360)
    front = {}
    if shape == "front" or random.random() < 0.3:
        way, angle = random.uniform(-0.5, 0.5) * length, math.radians(strike)
        front = {"speed": random.uniform(1200, 3200), "origin": [way * math.sin(angle), way * math.cos(angle), depth]}
    return agw.Fault(
        0, 0, depth, length, width, strike, dip, random.uniform(-180, 180), 2, **timing, seismic=True, **front
    )


def quake(seed: int) -> agw.Scenario:
    """A source in the rock under a level sea. The first sensor is often straight above it."""
    random, shape = np.random.default_rng([6, seed]), QUAKES[seed % len(QUAKES)]
    depth, layers, plane = round(_log_uniform(random, 50, 7000)), _crust(random), shape in ("fault", "front", "torn")
    time = _time(_log_uniform(random, 0.004, 0.08 if plane else 0.4), _log_uniform(random, 6, 25 if plane else 40))
    if shape == "hours":
        time = _time(cutoff := _log_uniform(random, 0.002, 0.006), cutoff * random.uniform(7e3, 2e4))
    reach = min(2500 * time.duration * random.uniform(0.1, 1), 200e3 if plane else 1e6 if shape == "hours" else 600e3)
    timing = {
        "rise_time": _log_uniform(random, 0.2, 3) / time.cutoff,
        "onset": random.choice([0, random.uniform(0, 2)]) / time.cutoff,
        "profile": str(random.choice(["constant", "parabolic", "half-cosine"])),
    }
    count, finite = int(random.integers(1, 4)), shape != "line" and (plane or random.random() < 0.85)
    depths = np.exp(random.uniform(np.log(max(300, reach / 150)), np.log(40e3), count))
    if shape in ("boundary", "sediment") and layers.thickness.size:
        share = 1 if shape == "boundary" else random.uniform(0.2, 1)
        depths[0] = np.cumsum(layers.thickness)[0 if share < 1 else random.integers(layers.thickness.size)] * share
        reach = min(reach, 150 * depths[0])
    x, y = random.uniform(-5e3, 5e3, (2, count)) * (np.arange(count) > 0)
    tensor = random.normal(size=(count, 6)) * (1e18 if finite else 1e14)
    source = agw.MomentTensor(x, y if finite else None, depths, tensor, **timing)
    near = random.choice([0, _log_uniform(random, 100, 1e4)])
    places = [near, _log_uniform(random, reach / 30, reach), reach] * np.exp(1j * random.uniform(0, 2 * np.pi, 3))
    z = [-depth * random.uniform(0.05, 0.95) if random.random() < 0.25 else None for _ in places]
    sensors = agw.Sensors(places.real, z, places.imag if finite else None)
    source = _plane(random, shape, time.cutoff, timing) if plane else source
    return agw.Scenario(agw.Bathymetry([], [depth]), source, sensors, time, _ocean(random, False), layers)


def buried(seed: int, level: bool = False) -> agw.Scenario:
    """A source in the rock under slopes, a coast or a wedge; or under a `level` profile."""
    random, shape = np.random.default_rng([7, seed]), BURIED[seed % len(BURIED)]
    floor = _floor(random, str(random.choice(["margin", "summit", "trench", "basin"], p=[0.4, 0.2, 0.3, 0.1])))
    layers = _layers(random, str(random.choice(["half-space", "soft", "lossy", "three", "tsunami", "buried-slow"])))
    span, ocean = floor.distance[-1], _ocean(random, random.random() < 0.2 and not level)
    if level:
        floor = agw.Profile([0, span], [floor.depth.max() * random.uniform(0.3, 1)] * 2)
    elif layers.thickness.size and random.random() < 0.4:
        distance = np.sort(random.uniform(-0.3, 1.3, 3) * span).round()
        scales = random.uniform(0.2, 1.6, (layers.thickness.size, 3)) * (random.random(3) < 0.85)
        layers = replace(layers, thickness=(layers.thickness[:, None] * scales).round(), distance=distance)
    cutoff = min(_first_resonance(floor), 0.15) * _log_uniform(random, 0.15, 1.3 if shape == "line" else 0.8)
    time = _time(cutoff, random.uniform(5, 18 if shape == "line" else 10))
    timing = {
        "rise_time": _log_uniform(random, 0.3, 2) / time.cutoff,
        "onset": random.choice([0, random.uniform(0, 1)]) / time.cutoff,
        "profile": str(random.choice(["constant", "parabolic", "half-cosine"])),
    }
    count, middle = int(random.integers(1, 3)), random.uniform(-0.2, 1.2) * span
    x, y = random.uniform(-8e3, 8e3, (2, count))
    depth, tensor = np.exp(random.uniform(np.log(1500), np.log(30e3), count)), random.normal(size=(count, 6))
    source = agw.MomentTensor(middle + x, None if shape == "line" else y, depth, 1e14 * tensor, **timing)
    if shape not in ("line", "point"):
        plane = _plane(random, shape, time.cutoff, timing)
        source = replace(plane, x=middle, origin=None if plane.origin is None else plane.origin + [middle, 0, 0])
    reach = min(1500 * time.duration, 80e3)
    places = [_log_uniform(random, 300, 1e4), _log_uniform(random, reach / 10, reach), reach]
    places = middle + places * np.exp(1j * random.uniform(0, 2 * np.pi, 3))
    low, high = np.where(np.array([floor.left, floor.right]) == "wall", [0.02 * span, 0.98 * span], [-np.inf, np.inf])
    x = np.clip(places.real, low, high).round() + np.arange(3)
    z = [-0.5 * np.interp(own, floor.distance, floor.depth) if random.random() < 0.2 else None for own in x]
    return agw.Scenario(floor, source, agw.Sensors(x, z, None if shape == "line" else places.imag), time, ocean, layers)


FAMILIES = {family.__name__: family for family in (slopes, rock, level, wedge, finite, quake, buried)}
