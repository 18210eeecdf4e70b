"""What needs a process of its own: default settings, several devices, several processes."""

import socket
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import ROOT, blocks, python, relative, small

import agw_jax as agw

START = f"""
import sys; sys.path.insert(0, {str(ROOT / "tests")!r})
import jax, numpy as np
jax.config.update("jax_enable_x64", True)
import agw_jax as agw
from support import small
"""


def test_importing_changes_no_global_state_and_float64_is_asked_for():
    script = """
import os, sys, warnings, jax, matplotlib, optax, scipy.sparse, scipy.linalg, scipy.fft, tqdm.auto, matplotlib.figure
state = lambda: (dict(os.environ), dict(jax.config.values), repr(sorted(dict.items(matplotlib.rcParams))))
before = state()
import agw_jax as agw
[getattr(agw, name) for name in agw.__all__]
assert state() == before
assert "matplotlib.pyplot" not in sys.modules
jax.config.update("jax_num_cpu_devices", 3)  # refused once JAX has started
try:
    agw.simulate(agw.load_scenario("shelf"))
except agw.InputError as error:
    print(error)
"""
    assert "jax.config.update('jax_enable_x64', True)" in python("-c", script, defaults=True)


@pytest.mark.long
def test_200_gradients_finish_under_default_settings():
    """Batched LAPACK calls can deadlock here, and OpenBLAS can start threads; the program must hold neither."""
    script = """
from dataclasses import replace
scenario = replace(small(), rupture=agw.Rupture(-4e3, 2e3, 1, 6), time=agw.Time(80, 1, 0.1))
plan = agw.plan(scenario, modes=8, chunk=64)
sea = lambda depths: replace(scenario, bathymetry=agw.Bathymetry([8e3, 16e3], depths))
loss = lambda depths: (agw.simulate(sea(depths), plan).pressure ** 2).sum()
slope = jax.jit(jax.grad(loss)).lower(scenario.bathymetry.depths).compile()
assert "lapack" not in slope.as_text()
slopes = np.array([slope(scenario.bathymetry.depths) for _ in range(200)])
assert np.isfinite(slopes).all() and slopes.all() and (slopes == slopes[0]).all()
"""
    python("-c", START + script, defaults=True)


@pytest.mark.long
def test_two_devices_give_the_result_of_one(tmp_path):
    """It starts with the snippet of the docs."""
    (snippet,) = blocks("docs/machines.md", "python")
    script = f"""
assert "2 device" in str(plan) and agw.plan(scenario, mesh=jax.make_mesh((1, 2), ("a", "b"))) == plan
both = signals, agw.response(scenario, plan)(scenario.rupture)
assert all(len(run.pressure.sharding.device_set) == 2 for run in both)
np.save({str(tmp_path / "pressure.npy")!r}, [run.pressure for run in both])
"""
    python("-c", START + snippet.replace('agw.load_scenario("shelf")', "small()") + script)
    assert relative(np.load(tmp_path / "pressure.npy"), agw.simulate(small()).pressure) < 1e-9


@pytest.mark.long
def test_two_processes_share_a_gradient(tmp_path):
    if not socket.gethostbyname(socket.gethostname()).startswith("127."):
        pytest.skip("the host's name does not resolve to loopback, and the processes would talk through that address")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"

    def process(number):
        words = "--small", "-o", tmp_path, "--coordinator", address, "--processes", 2, "--process", number
        return python(ROOT / "examples" / "cluster.py", *words)

    with ThreadPoolExecutor(2) as pool:
        outputs = list(pool.map(process, range(2)))

    def energy(depths):
        rupture, sensors = agw.Rupture(0, 20e3, 1, 10), agw.Sensors([-10e3, 10e3, 36e3])
        return agw.Scenario(agw.Bathymetry([30e3], depths), rupture, sensors, agw.Time(100, 0.5, 0.2))

    depths = np.array([3500.0, 2500.0])
    plan = agw.plan(energy(depths), modes=5)
    values = [
        np.mean(agw.simulate(energy(depths + change), plan).pressure ** 2)
        for change in [0, *np.eye(2) / 100, *-np.eye(2) / 100]
    ]
    truth = [values[0], 50 * (values[1] - values[3]), 50 * (values[2] - values[4])]
    for output in outputs:
        assert "of 2, 2 devices in all" in output
        np.testing.assert_allclose(np.array(output.split(":")[-1].split(), float), truth, rtol=1e-6)
