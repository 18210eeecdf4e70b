"""Change a unit, a zone or a heading at random: the SI values stay, or a message comes, and never other values."""

import random
import warnings
from datetime import datetime, timedelta

import numpy as np
import pytest

import agw_jax as agw
from agw_jax.files.grids.profiles import read_uplift
from agw_jax.files.grids.sound_speed import read_sound_speed

# Among these are units that no reader converts.
LENGTH = {"m": 1, "km": 1e3, "cm": 0.01, "ft": 0.3048, "Metres": 1, "mm": 1e-3, "fathoms": 1.8288, "yd": 0.9144}
PRESSURE = {
    "Pa": 1,
    "hPa": 100,
    "kPa": 1e3,
    "dbar": 1e4,
    "bar": 1e5,
    "psi": 6894.757293168361,
    "db": 1e4,
    "mmHg": 133.3,
}
TIME = {"s": 1, "ms": 1e-3, "min": 60, "hours": 3600, "days": 86400}
SPEED = {"m/s": 1, "km/s": 1e3, "ft/s": 0.3048}
ANGLE = {"deg": 1, "rad": 180 / np.pi}
FORMS = "{} ({})", "{} [{}]", "{}_{}", "{} in {}", "{}/{}", "row", "remark"
ORIGIN = datetime(2020, 6, 1)


def table(rng, columns):
    """`columns` holds each one's possible names, its units and its values in SI."""
    form, separator = rng.choice(FORMS), rng.choice(",;\t")
    remarks, headings, units, cells = [], [], [], []
    for names, sizes, values in rng.sample(columns, len(columns)):
        name, unit = rng.choice(names), rng.choice(list(sizes))
        name = rng.choice([name, name, name.title()])
        headings.append(name if form in ("row", "remark") else form.format(name, unit))
        remarks += [f"# {name} in {unit}"] * (form == "remark")
        units.append(unit)
        cells.append([f"{value / sizes[unit]:.12e}" for value in values])
    rows = [headings, *[units] * (form == "row"), *zip(*cells, strict=True)]
    return "\n".join([*remarks, *map(separator.join, rows)])


def profile(rng):
    truth = [[0, 3e4, 9e4], [200, 1500, 3000]]
    text = table(rng, [(["distance", "x", "range"], LENGTH, truth[0]), (["depth", "water depth"], LENGTH, truth[1])])
    return text, lambda path: list(vars(agw.read_profile(path)).values())[:2], truth


def uplift(rng):
    truth = [[0, 3e4, 9e4], [0.2, 1.5, -0.3]]
    return table(rng, [(["distance", "x"], LENGTH, truth[0]), (["uplift", "dz"], LENGTH, truth[1])]), read_uplift, truth


def sound_speed(rng):
    truth = [[0, 1000, 3000], [1517, 1482, 1506]]
    text = table(rng, [(["depth", "z"], LENGTH, truth[0]), (["sound speed", "c", "svel"], SPEED, truth[1])])
    return text, read_sound_speed, truth


def read_record(path):
    (record,) = agw.read_records(path, origin=ORIGIN)
    return record.time, record.values


def record(rng):
    truth = [[0, 30, 60], [1000, 3000, -500]]
    names = ["pressure", "pressure_kp1", "gauge_21418", "pressure_A (north)"]
    return table(rng, [(["time", "t", "elapsed"], TIME, truth[0]), (names, PRESSURE, truth[1])]), read_record, truth


def zoned_record(rng):
    truth = [[0, 30, 60], [1000, 3000, -500]]
    zones = {
        "UTC": 0,
        "UTC+9": 9,
        "GMT-07:00": -7,
        "JST": 9,
        "Asia/Tokyo": 9,
        "PDT": -7,
        "UTC+05:30": 5.5,
        "local time": 3,
    }
    zone = rng.choice(list(zones))
    start = ORIGIN + timedelta(hours=zones[zone])
    headers = "time ({}),pressure", "time_{},pressure", "time,pressure\n{},Pa", "# All times are {}\ntime,pressure"
    header = rng.choice([*headers, "# timezone: {}\ndate,pressure", "stamps", "epoch"])
    cells = [f"{start + timedelta(seconds=time)}" + f" {zone}" * (header == "stamps") for time in truth[0]]
    if header == "epoch":
        header, cells = f"time (seconds since {start} {zone}),pressure", truth[0]
    rows = (f"\n{cell},{value}" for cell, value in zip(cells, truth[1], strict=True))
    return header.replace("stamps", "time,pressure").format(zone) + "".join(rows), read_record, truth


def fault(rng):
    columns = [
        (["lon", "longitude"], ANGLE, [150, 150.1]),
        (["lat"], ANGLE, [-10, -9.9]),
        (["depth", "z"], LENGTH, [9e3, 12e3]),
        (["length"], LENGTH, [2e4, 2e4]),
        (["width"], LENGTH, [1e4, 1e4]),
        (["strike"], ANGLE, [30, 35]),
        (["dip"], ANGLE, [20, 25]),
        (["rake"], ANGLE, [90, 80]),
        (["slip"], LENGTH, [1, 2]),
        (["onset", "trup", "t_start", "Tinit", "begins"], TIME, [0, 8]),
        (["rise_time", "duration", "rise", "tau"], TIME, [6, 7]),
    ]
    truth = [values for *_, values in columns]
    return (
        table(rng, columns),
        lambda path: list(vars(agw.read_subfaults(path, reference="centroid")).values())[:11],
        truth,
    )


def fsp(rng):
    units = [rng.choice(list(each)) for each in (LENGTH, LENGTH, LENGTH, SPEED, TIME)]
    size, depth, slip, speed, time = ((LENGTH | SPEED | TIME)[unit] for unit in units)
    text = (
        f"% FINITE-SOURCE\n% Loc : LAT = 0 LON = 150 DEP = 4\n% Mech : STRK = 0 DIP = 20 RAKE = 90\n"
        f"% Rupt : avTr = {6 / time} {units[4]} avVr = {2500 / speed} {units[3]}\n"
        f"% Invs : Dx = {2e4 / size} {units[0]} Dz = 10 km\n% X,Y,Z coordinates in {units[1]}; SLIP in {units[2]}\n"
        "% Coordinates are given for center of each subfault\n% LAT LON X==EW Y==NS Z SLIP\n"
    ) + f"0 150 0 0 {9e3 / depth} {3 / slip}\n" * 2
    truth = np.transpose([[150, 0, 9e3, 2e4, 1e4, 0, 20, 90, 3, 2, 6]] * 2)
    return text, lambda path: list(vars(agw.read_subfaults(path)).values())[:11], truth


def dtopo(rng):
    time, lat, lon = np.reshape(np.meshgrid([0, 20], [10, 11], [150, 151], indexing="ij"), (3, -1))
    columns = [(["t", "time"], TIME, time), (["lon", "x"], ANGLE, lon), (["lat", "y"], ANGLE, lat)]
    text = table(rng, [*columns, (["dz", "uplift"], LENGTH, np.arange(8) / 4)])
    truth = [150, 151, 10, 11, 0, 20, *np.arange(8) / 4]
    return text, lambda path: np.concatenate([np.ravel(each) for each in vars(agw.read_dtopo(path)).values()]), truth


def grid(rng):
    lon, lat = np.reshape(np.meshgrid([140, 141], [-1, 1]), (2, -1))
    name, sign = rng.choice([("elevation", -1), ("depth", 1), ("z", -1)])
    columns = [
        (["lon", "x"], ANGLE, lon),
        (["lat", "y"], ANGLE, lat),
        ([name], LENGTH, sign * (1000 + 2000 * (lon - 140))),
    ]
    line = agw.Line((140.25, 0), (140.75, 0))
    return table(rng, columns), lambda path: agw.transect(path, line).depth[[0, -1]], [1500, 2500]


@pytest.mark.parametrize("make", [profile, uplift, sound_speed, record, zoned_record, fault, fsp, dtopo, grid])
def test_the_same_values_or_a_message(write, make):
    rng, read_in_silence, trials = random.Random(13), 0, 150
    for _ in range(trials):
        text, read, truth = make(rng)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", agw.InputWarning)
                values = read(write(text))
        except (agw.InputError, agw.InputWarning):
            continue
        np.testing.assert_allclose(values, truth, rtol=1e-8, atol=1e-8, err_msg=text)
        read_in_silence += 1
    # Refusing everything would pass too.
    print(f"{make.__name__}: {read_in_silence} of {trials} read")
    assert read_in_silence > trials / 4
