"""Sources in the rock under a level sea: errors, the time beside PyGRT, and scaling.

PyGRT is timed if the package pygrt-kit is installed. Tohoku needs AGW_JAX_DATA, as `benchmarks.tohoku` does.
"""

import os
import resource
import time
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import jax
import numpy as np

import agw_jax as agw

from . import pygrt
from .harness import REFERENCE, case, energy, isolated, show, typical, warm
from .harness import seconds as wall

CASES = "buried/level_point", "buried/level_line", "buried/level_network", "buried/level_fault", "outside/level_3d"
SLIP = Path(os.environ.get("AGW_JAX_DATA", "."), "tohoku2011", "source", "jgrb52507-sup-0002-Data_S2.txt")


def _start() -> None:
    agw.setup(cores=1, cache=False)
    warnings.filterwarnings("ignore", "ocean.gravity is 0.01")  # the peer has no gravity


def _error(name: str, columns: dict[str, np.ndarray]) -> float:
    """Of the worst of these traces that the reference has."""
    stored = np.genfromtxt(REFERENCE / f"{name}.csv", delimiter=",", names=True)
    rows = np.rint(stored["time"] / case(name).time.step).astype(int)
    pairs = [(columns[key][rows], stored[key]) for key in stored.dtype.names[1:] if key in columns]
    return float(max(np.linalg.norm(got - truth) / np.linalg.norm(truth) for got, truth in pairs))


def _traced(function, scenario: agw.Scenario, **options) -> partial:
    """A call of the function of a scenario and its plan, with every number traced."""
    return partial(jax.jit(partial(function, plan=agw.plan(scenario), **options)), jax.device_put(scenario))


def _by_source(scenario: agw.Scenario, plan: agw.Plan) -> agw.Fault | agw.MomentTensor:
    return jax.grad(lambda source: energy(replace(scenario, rupture=source), plan))(scenario.rupture)


def _costs(name: str) -> tuple:
    _start()
    calls = [_traced(function, case(name)) for function in (agw.simulate, jax.grad(energy), _by_source)]
    run, whole, by_source = warm(*calls, rounds=9 if "fault" in name else 201)
    signals = calls[0]()
    error = _error(name, signals.columns(("pressure", "elevation", "floor")))
    return Path(name).name, error, float(signals.error.max()), 1e3 * run, whole / run, by_source / run


def _compiling(name: str) -> float:
    _start()
    call, began = _traced(agw.simulate, case(name)), time.perf_counter()
    call.func.lower(*call.args).compile()
    return time.perf_counter() - began


def _against_peer() -> list[tuple]:
    _start()
    scenario = case(name := "outside/level_3d")
    ours, rows = _traced(agw.simulate, scenario), []
    for settings in pygrt.SETTINGS:
        rounds = []
        for _ in range(7):
            taken, pressures = pygrt.solve(REFERENCE / f"{name}.toml", settings)
            rounds.append([np.median([wall(ours) for _ in range(9)]), taken])
        own, theirs = typical(rounds)
        rows.append((" ".join(map(str, settings)), _error(name, pressures), 1e3 * theirs, 1e3 * own, theirs / own))
    return rows


def tohoku(gauges: int = 150, duration: float = 300, pieces: tuple[int, int] = (1, 1)) -> agw.Scenario:
    """The published planes, each cut into `pieces` along and down, under gauges strewn over S-net's extent."""
    _, onset, rise_time, slip, lon, lat, top, length, width, strike, dip, rake = np.loadtxt(SLIP, skiprows=1).T
    length, width, (turn, tilt) = 1e3 * length, 1e3 * width, np.radians([strike, dip])
    along, down = ((np.indices(pieces).reshape(2, -1).T + 0.5) / pieces).T[..., None] * [[length], [width]]
    places = (lon - 143) * 87.6e3 + 111e3j * (lat - 38) + (down * np.cos(tilt) + 1j * along) * np.exp(-1j * turn)
    shape = places.real, places.imag, 1e3 * top + down * np.sin(tilt), length / pieces[0], width / pieces[1]
    *columns, onset = map(np.ravel, np.broadcast_arrays(*shape, strike, dip, rake, slip, rise_time.clip(1), onset))
    x, y = np.random.default_rng(0).uniform([-150e3, -400e3], [200e3, 450e3], (gauges, 2)).T
    fault, sampling = agw.Fault(*columns, onset=onset, seismic=True), agw.Time(duration, 2, 0.05)
    layers = case("buried/level_network").rock
    return agw.Scenario(agw.Bathymetry([], [4000]), fault, agw.Sensors(x, y=y), sampling, rock=layers)


def _scaled(changes: dict) -> tuple:
    """Beside Tohoku as it is, or else that beside `level_network`."""
    _start()
    base, scenario = tohoku() if changes else case("buried/level_network"), tohoku(**changes)
    usual, own = (_traced(agw.simulate, each) for each in (base, scenario))
    first, taken = warm(lambda: [usual() for _ in range(1 if changes else 20)], own, rounds=3 if changes else 9)
    ratio, peak = taken / first * (1 if changes else 20), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return scenario.rupture.x.size, scenario.sensors.x.size, scenario.time.duration, taken, ratio, peak


def run(_: Path) -> None:
    header = "Case", "Error", "Estimate", "Time (ms)", "A gradient by all, in runs", "By the source"
    show("The references, on one core", header, (isolated(1, _costs, name) for name in CASES))
    names = "shelf_constant", *CASES[-2:]
    times = typical([[isolated(1, _compiling, name) for name in names] for _ in range(3)])
    show("Compiling a run", ("Case", "Time (s)"), zip(names, times, strict=True))
    if pygrt.PROGRAM:
        header = "PyGRT's settings", "Its error", "Its time (ms)", "Ours (ms)", "Ratio"
        show("level_3d against PyGRT", header, isolated(1, _against_peer))
    if SLIP.exists():
        changes = {}, {"pieces": (5, 2)}, {"gauges": 1500}, {"duration": 3000}
        header = "Planes", "Gauges", "Duration (s)", "Time (s)", "Ratio", "Peak (GB)"
        show("Tohoku over level_network, and then over that", header, (isolated(1, _scaled, each) for each in changes))
