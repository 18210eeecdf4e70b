"""One fault as Okada's uplift and as slip in the rock, at a near gauge and a far one.

Both send out the same tsunami. Only the second has the seismic waves, which come first.
"""

from dataclasses import replace

import numpy as np
from _common import options
from matplotlib.figure import Figure

import agw_jax as agw

arguments = options(__doc__)
seismic = agw.Fault(
    x=0, y=0, depth=12e3, length=60e3, width=30e3, strike=0, dip=15, rake=90, slip=3, rise_time=20, seismic=True
)
okada = replace(seismic, seismic=False, x_edges=np.linspace(-80e3, 80e3, 81), y_edges=np.linspace(-90e3, 90e3, 46))
scenario = agw.Scenario(
    agw.Bathymetry(edges=[], depths=[4000]),
    seismic,
    agw.Sensors(x=[-8e3, -150e3], names=["above the fault", "150 km away"]),
    agw.Time(duration=1200, step=2, cutoff=0.02 if arguments.small else 0.05),
    rock=agw.Rock(p_speed=[6150], s_speed=[3550], density=[2750], quality=[300]),
)
tolerance = 0.1 if arguments.small else 1e-3
runs = {"slip in the rock": scenario, "Okada's uplift of a rigid floor": replace(scenario, rupture=okada, rock=None)}
signals = {label: agw.simulate(run, agw.plan(run, tolerance)) for label, run in runs.items()}

figure = Figure(figsize=(10, 5.5), layout="constrained")
grid = figure.subplots(2, 2, width_ratios=(1, 1.4))
for sensor, (early, whole) in enumerate(grid):
    for label, own in signals.items():
        first = np.asarray(own.time) <= 200
        early.plot(own.time[first], own.gauge[sensor, first] / 1e3, linewidth=1, label=label)
        whole.plot(own.time, own.elevation[sensor], linewidth=1)
    early.set(title=scenario.sensors.labels[sensor], xlabel="time (s)", ylabel="gauge (kPa)")
    whole.set(title=scenario.sensors.labels[sensor], xlabel="time (s)", ylabel="surface (m)")
figure.legend(*early.get_legend_handles_labels(), loc="outside upper center", ncols=2)
figure.savefig(arguments.output / "seismic_source.png", dpi=110)
