"""Bad input from Python: the message names the field and the remedy, before anything is compiled."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from support import chunk_on, small

import agw_jax as agw


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"bathymetry__edges": [16e3, 8e3]}, r"bathymetry.edges\[1\] is 8000.*ascending"),
        ({"bathymetry__edges": [8e3, 8e3]}, "no repeats"),
        ({"bathymetry__edges": [8e3]}, "one more depth than edges"),
        ({"bathymetry__depths": [3000, 0, 1900]}, r"bathymetry.depths\[1\] is 0.*positive"),
        ({"bathymetry__depths": [-3000, -2400, -1900]}, "negate elevations"),
        ({"bathymetry__depths": [3000, np.nan, 1900]}, r"bathymetry.depths\[1\] is nan.*finite"),
        ({"bathymetry__depths": ["3 km", 2400, 1900]}, "bathymetry.depths must be a number.*no unit"),
        ({"bathymetry__depths": [[3000, 2400, 1900]]}, "jax.vmap"),
        ({"bathymetry__depths": None}, "bathymetry.depths is missing"),
        ({"bathymetry__edges": np.arange(3e4), "bathymetry__depths": np.ones(30001)}, "limit of 20000"),
        ({"rupture__uplift": [1, 2, 3]}, "rupture.left has 2 values but rupture.uplift has 3"),
        ({"rupture__uplift": np.inf}, "rupture.uplift is inf"),
        ({"rupture__right": [-5e3, 6e3]}, r"rupture.right\[0\].*greater than rupture.left"),
        ({"rupture__rise_time": 0}, "rupture.rise_time is 0.*positive"),
        ({"rupture__profile": "parabolc"}, "Did you mean 'parabolic'"),
        ({"rupture__profile": "sampled"}, "rupture.history"),
        ({"rupture__profile": "sampled", "rupture__history": [0.5, 1]}, "must start at 0"),
        ({"rupture__y_min": 0}, "rupture.y_min and rupture.y_max go together"),
        ({"rupture__speed": -1}, "rupture.speed is -1"),
        ({"sensors__z": [0, 0, -2500, 0], "sensors__names": list("abcd")}, "sensor 'c' is under the floor"),
        ({"sensors__z": [None, 10, None, None]}, "sensor 's2' is in the air"),
        ({"sensors__z": [0, 0]}, "sensors.z has 2 values"),
        ({"sensors__x": []}, "sensors.x is empty"),
        ({"sensors__names": list("abca")}, "'a' 2 times"),
        ({"sensors__names": ["a", "b", "c", "d\n"]}, "one line"),
        ({"ocean__sound_speed": 1.45}, "ocean.sound_speed.*m/s"),
        ({"ocean__static_compression": "no"}, "true or false"),
        ({"time__step": 0}, "time.step is 0"),
        ({"time__cutoff": np.nan}, "time.cutoff is nan"),
        ({"time__step": 100}, "longer than time.duration"),
        ({"time__duration": 1e7}, "frequencies, beyond the limit"),
        ({"time__step": 1e-9}, "samples, beyond the limit"),
        ({"time__cutoff": 1e3}, "modes at every frequency, beyond the limit"),
        ({"time__cutoff": 60, "time__duration": 600}, "operations, beyond the limit"),
    ],
)
@pytest.mark.filterwarnings("ignore::agw_jax.AccuracyWarning")
def test_a_bad_scenario(changes, words):
    with pytest.raises(agw.InputError, match=words):
        agw.simulate(small(**changes))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: agw.simulate("shelf"), "load_scenario"),
        (lambda: agw.simulate(small(), 1e-3), "plan is a float"),
        (lambda: agw.simulate(replace(small(), rupture=[small().rupture])), "rupture is a list"),
        (lambda: agw.simulate(small(time__duration=90), agw.plan(small())), "Make a new plan"),
        (lambda: agw.simulate(small(bathymetry__edges=[], bathymetry__depths=[9e2]), agw.plan(small())), "2 steps"),
        (lambda: agw.simulate(small(rupture__y_min=0, rupture__y_max=1e4), agw.plan(small())), "finite length"),
        (lambda: agw.plan(small(), 1e-3, modes=9), "Both tolerance and modes"),
        (lambda: agw.plan(small(), 0), "from 1e-5 to 0.1"),
        (lambda: agw.plan(small(), modes=2.5), "whole number"),
        (lambda: agw.plan(small(), chunk=0), "chunk is 0"),
        (lambda: agw.plan(small(), mesh=2), "jax.devices"),
        (lambda: agw.snapshots(small(), [10, 81]), r"times\[1\] is 81"),
        (lambda: agw.snapshots(small(), 10, z=[100]), "z is up"),
        (lambda: agw.snapshots(small(), 10, plan=agw.plan(small())), "modes=N"),
        (lambda: agw.snapshots(small(), np.ones(10**4), x=np.ones(10**5)), "GB, beyond the limit"),
    ],
)
def test_a_bad_call(call, words):
    with pytest.raises(agw.InputError, match=words):
        call()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"bathymetry__depths": [3, 2.4, 1.9]}, "bathymetry.depths"),
        ({"bathymetry__edges": [8, 16]}, "bathymetry.edges"),
        ({"rupture__left": [-4, 2], "rupture__right": [2, 6]}, "the rupture"),
        ({"sensors__x": [-9, 1, 12, 25]}, "sensors.x"),
    ],
)
@pytest.mark.filterwarnings("ignore::agw_jax.AccuracyWarning", "ignore:No wave can reach")
def test_kilometres_are_suspected(changes, words):
    with pytest.warns(agw.InputWarning, match=f"{words}.*multiply by 1000"):
        agw.plan(small(**changes))


def test_a_result_that_is_not_finite_is_neither_returned_nor_written(tmp_path):
    with pytest.raises(agw.ConvergenceError, match="not finite"):
        agw.simulate(small(rupture__uplift=[1e307, 1e307]))
    signals = agw.simulate(small())
    for bad in replace(signals, pressure=np.nan * signals.pressure), replace(signals, residual=np.array(1e-3)):
        with pytest.raises(agw.ConvergenceError):
            agw.save_signals(bad, tmp_path / "signals.csv")
        with pytest.raises(agw.ConvergenceError):
            agw.save_result(small(), bad, tmp_path / "result.nc")
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore:The plan does not suit")
def test_a_plan_warns_once_the_scenario_has_left_its_range():
    plan = agw.plan(small())
    agw.simulate(small(bathymetry__depths=[3300, 2400, 1900]), plan)
    with pytest.warns(agw.AccuracyWarning, match="greatest depth.*new plan"):
        agw.simulate(small(bathymetry__depths=[4000, 2400, 1900]), plan)
    with pytest.warns(agw.AccuracyWarning, match="leaves out waves"):
        agw.plan(small(), modes=2)


def test_a_plan_shows_itself_and_follows_the_devices_memory():
    class Accelerator:
        platform, device_kind = "gpu", "card"

        def __init__(self, size):
            self.memory_stats = lambda: {"bytes_limit": size}

    plan = agw.plan(agw.load_scenario("shelf"))
    assert all(word in str(plan) for word in ("modes", "damping", "chunks", "MB"))
    assert hash(plan) == hash(agw.plan(agw.load_scenario("shelf"))) and not jax.tree.leaves(plan)
    sizes = [chunk_on(Accelerator(size), 4000) for size in (4e9, 16e9, 80e9)]
    assert sizes == [500, 2000, 4000]
