"""Tohoku, 11 March 2011: from a bathymetry grid, a published source and four raw DART records to a comparison.

DATA_DIR holds bathymetry/japan_dem.tif, source/jgrb52507-sup-0002-Data_S2.txt and dart/NAME.txt for each station;
docs/tohoku.md says where to get them. Nothing is tuned here unless --fit is given.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from _common import options
from matplotlib.figure import Figure

import agw_jax as agw

ORIGIN = "2011-03-11 05:46:24.12"
# Longitude and latitude in 2011, and the time of the recorded peak, s.
DARTS = {
    "21418": (148.6983, 38.7178, 1956),
    "21401": (152.583, 42.617, 3996),
    "21413": (152.1228, 30.5278, 4836),
    "21419": (155.7353, 44.455, 5376),
}
WINDOW = -560, 1050  # s about the peak; earlier, the nearest gauge records the shaking of the ground
TOLERANCE = 1e-2  # the source is far less certain than this
GRID, SWATH = "bathymetry/japan_dem.tif", 50e3
TABLE, FRAMES = "source/jgrb52507-sup-0002-Data_S2.txt", "source/tohoku_test_data.tt3"
# At right angles to the trench, from the shelf through the largest uplift.
LINE = agw.Line.from_azimuth((141.9, 38.5), azimuth=100, length=650e3)


def more(parser):
    parser.add_argument("data", type=Path, metavar="DATA_DIR")
    parser.add_argument("--fit", action="store_true", help="also find the slip from the records, and fit one plane")


def read_source(data):
    """The slip model of Yamazaki, Cheung and Lay (2018); or, if only that is there, GeoClaw's frames of uplift."""
    if not (data / TABLE).exists() and (data / FRAMES).exists():
        print(f"There is no {TABLE}, so the source is {FRAMES}, which has no horizontal motion.")
        return agw.place_dtopo(agw.read_dtopo(data / FRAMES), LINE)
    columns = ["skip", "onset", "rise_time", "slip", "lon", "lat", "depth", "length", "width", "strike", "dip", "rake"]
    units = {"length_unit": "km", "depth_unit": "km", "slip_unit": "m"}
    table = agw.read_subfaults(data / TABLE, format="csv", columns=columns, reference="top-corner", **units)
    return agw.place_subfaults(table, LINE)


def read_event(data, small=False):
    """The scenario, the de-tided record of each of its sensors, and the travel times to them."""
    names = [name for name in DARTS if name == "21418" or (data / f"dart/{name}.txt").exists()]
    if absent := [name for name in DARTS if name not in names]:
        print(f"There is no record of {', '.join(absent)} in {data / 'dart'}, so the run goes without.")
    records = [agw.read_records(data / f"dart/{name}.txt", origin=ORIGIN)[0] for name in names]
    lon, lat, peaks = np.transpose([DARTS[name] for name in names])
    x, y = LINE.to_xy(lon, lat)
    scenario = agw.Scenario(
        agw.cut_to_sea(agw.transect(data / GRID, LINE, swath=SWATH, spacing=40e3 if small else None)),
        read_source(data),
        agw.Sensors(x, y=y, names=names),
        agw.Time(duration=peaks.max() + WINDOW[1] + 10, step=10, cutoff=0.003 if small else 0.008),
        agw.Ocean(sound_speed=1500.0),
    )
    return scenario, records, agw.check_paths(scenario, data / GRID, LINE)


def first_waves(record):
    """The part of a record that is compared."""
    since = record.time - DARTS[record.sensor][2]
    inside = (since >= WINDOW[0] - 1) & (since <= WINDOW[1]) & np.isfinite(record.values)
    return replace(record, time=record.time[inside], values=record.values[inside])


def compare(signals, records):
    """Rows of the model's peak over the record's, by how many seconds it is late, and the misfit."""
    rows = []
    for record, trace in zip(map(first_waves, records), np.asarray(signals.gauge), strict=True):
        time = np.asarray(signals.time)
        model = np.interp(record.time, time, trace)
        top = np.argmax(np.where((time >= record.time[0]) & (time < record.time[-1] - 20), trace, -np.inf))
        before, peak, after = trace[top - 1 : top + 2]  # a parabola through these finds the peak between samples
        arrival = time[top] + (time[1] - time[0]) * (after - before) / (2 * (2 * peak - before - after))
        misfit = np.linalg.norm(model - record.values) / np.linalg.norm(record.values)
        rows.append((peak / record.values.max(), arrival - record.time[record.values.argmax()], misfit))
    return np.array(rows)


def draw(data, scenario, signals, records):
    """A map with the uplift and the stations, beside the records."""
    figure = Figure(figsize=(11.5, 6.2), layout="constrained")
    left, right = figure.subfigures(1, 2, width_ratios=(1, 1.05))
    agw.pictures.draw_map(left.add_subplot(), scenario, data / GRID, LINE)
    metres = 1 / (scenario.ocean.density * scenario.ocean.gravity)
    column = right.subplots(len(records), squeeze=False)[:, 0]
    for axes, record, trace in zip(column, records, signals.gauge, strict=True):
        used = first_waves(record).time
        shown = (record.time >= used[0] - 400) & (record.time <= used[-1] + 400)
        axes.axvspan(used[0], used[-1], color="0.94", label="compared")
        axes.plot(record.time[shown], metres * record.values[shown], ".-", color="0.4", linewidth=0.8, label="record")
        axes.plot(signals.time, metres * trace, label="model")
        axes.set(xlim=(used[0] - 400, used[-1] + 400), ylabel=f"{record.sensor} (m)")
        axes.set_ylim(np.array([-0.8, 1.4]) * metres * first_waves(record).values.max())
    column[0].legend(loc="upper right", fontsize="small", ncols=3)
    column[0].set_title("bottom pressure, as a height of water", loc="left", fontsize="medium")
    column[-1].set_xlabel("time after the earthquake (s)")
    return figure


def fit_source(scenario, used, paths, output):
    """Find the slip on the published subfaults; or, for frames of uplift, their size and timing."""
    if isinstance(scenario.rupture, agw.Fault):
        found = agw.fit_slip(scenario, used, delays=paths, tolerance=TOLERANCE)
        print("\nDelays from the paths:", *(f"{name} {delay:+.0f} s" for name, delay in paths.delays.items()))
        print(f"The slip on the published subfaults. {found}")
        print(f"\nWith no delays. {found.refit(delays=0)}")
        agw.pictures.slip_figure(found, LINE).savefig(output / "slip.png", dpi=100)
    else:
        found = agw.fit(scenario, used, ["rupture.scale", "rupture.delay"], starts=1, tolerance=TOLERANCE)
        print(f"\nThe published source, scaled and delayed. {found}")
    agw.pictures.fit_figure(found).savefig(output / "fit.png", dpi=100)
    agw.save_scenario(found.scenario, output / "fitted.toml")
    return found


def fit_plane(scenario, record, small):
    plane = agw.Fault(
        x=130e3, y=0, depth=15e3, length=200e3, width=100e3, strike=183, dip=10, rake=90, slip=30, rise_time=80,
        onset=20, x_edges=np.linspace(-50e3, 300e3, 36), y_edges=np.linspace(-250e3, 250e3, 26),
    )  # fmt: skip
    nearest = agw.Sensors(scenario.sensors.x[:1], y=scenario.sensors.y[:1], names=["21418"])
    free = ["rupture.slip", "rupture.x", "rupture.width", "rupture.depth"][: 1 if small else None]
    planar = agw.fit(replace(scenario, rupture=plane, sensors=nearest), record, free, starts=1, tolerance=TOLERANCE)
    print(f"\nOne plane of uniform slip, from 21418 alone. {planar}")


def main(arguments):
    scenario, records, paths = read_event(arguments.data, arguments.small)
    plan = agw.plan(scenario, TOLERANCE)
    print(plan)
    signals = agw.simulate(scenario, plan)
    agw.save_signals(signals, arguments.output / "signals.csv")
    agw.save_result(scenario, signals, arguments.output / "result.nc", plan=plan)
    for name, (peak, late, misfit) in zip(signals.names, rows := compare(signals, records), strict=True):
        print(f"{name}: the peak is {peak:.0%} of the record's and {late:+.0f} s from it; the misfit is {misfit:.2f}")
    print(f"The mean misfit is {rows[:, 2].mean():.3f}.")
    draw(arguments.data, scenario, signals, records).savefig(arguments.output / "tohoku.png", dpi=100)
    section = agw.pictures.transect_figure(arguments.data / GRID, LINE, scenario.bathymetry, swath=SWATH)
    section.savefig(arguments.output / "transect.png")
    if arguments.fit:
        used = [first_waves(record) for record in records]
        fit_source(scenario, used, paths, arguments.output)
        fit_plane(scenario, used[0], arguments.small)


if __name__ == "__main__":
    agw.setup()
    try:
        main(options(__doc__, more))
    except agw.InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
