"""Find a sediment's thickness and shear speed from noisy pressure records, and draw what the rock does to the spectra.

The records are those of an independent finite-element solver, from the repository's tests.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
from _common import options, with_noise
from matplotlib.figure import Figure

import agw_jax as agw

arguments = options(__doc__)
case = Path(__file__).parents[1] / "tests" / "reference" / "rock" / "fine_sediment.toml"
truth = agw.load_scenario(case)
time, *traces = np.loadtxt(case.with_suffix(".csv"), delimiter=",", skiprows=1).T
records = [with_noise(name, time, traces[seed], seed) for seed, name in enumerate(truth.sensors.labels)]

rock = replace(truth.rock, thickness=1.08 * truth.rock.thickness, s_speed=[0.92, 1] * truth.rock.s_speed)
start, tolerance = replace(truth, rock=rock), 0.1 if arguments.small else 1e-2
fit = agw.fit(start, records, ["rock.thickness", "rock.s_speed[0]"], tolerance=tolerance)
print(fit)
print(f"The true thickness is {truth.rock.thickness[0]:g} m, and the shear speed {truth.rock.s_speed[0]:g} m/s.")

rigid = agw.simulate(replace(truth, rock=None))
figure = Figure(figsize=(9, 7), layout="constrained")
*spectra, found = figure.subplots(2, 2).flat
for axes, record, fitted, unyielding in zip(spectra, records, fit.predictions, rigid.pressure, strict=True):
    taper, frequency = np.hanning(2 * time.size)[time.size :], np.fft.rfftfreq(2048, truth.time.step)
    shown = frequency <= 0.2
    curves = ("record", record.values, "0.6", 3), ("fitted rock", fitted, "C0", 1), ("rigid floor", unyielding, "C3", 1)
    for label, trace, colour, width in curves:
        spectrum = truth.time.step * np.abs(np.fft.rfft(taper * trace, 2048))
        axes.semilogy(frequency[shown], spectrum[shown], color=colour, linewidth=width, label=label)
    axes.set(xlabel="frequency (Hz)", ylabel="pressure (Pa/Hz)", xlim=(0, 0.2), title=record.sensor)
    axes.set_ylim(bottom=1e-3 * axes.get_ylim()[1])
    axes.locator_params("x", nbins=4)
spectra[0].legend()
found.errorbar(
    *fit.values, 1.96 * fit.errors[1], 1.96 * fit.errors[0], fmt="o", capsize=4, label="fit, with 95% intervals"
)
found.plot(truth.rock.thickness[0], truth.rock.s_speed[0], "k+", markersize=12, label="truth")
found.set(xlabel="thickness (m)", ylabel="shear speed (m/s)")
found.margins(0.3)
found.legend(loc="lower right", fontsize="small")
figure.savefig(arguments.output / "sediment_fit.png", dpi=110)
