"""Bad slopes, sound channels and rock; and plans that no longer suit them."""

from dataclasses import replace

import numpy as np
import pytest
from support import changed, rocky, sloping, small

import agw_jax as agw
from agw_jax import planning

SLIDING = small(rupture__shift=[1, 0])


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (sloping(bathymetry__distance=[-12e3, 11e3, 10e3, 19e3]), r"distance\[2\] is 10000.*ascending"),
        (sloping(bathymetry__depth=[-5, 3000, 2200, 2600]), r"depth\[0\] is -5.*cut off land"),
        (sloping(bathymetry__depth=[2000, 3000]), "one depth for each distance"),
        (sloping(bathymetry__distance=[-12e3, 3e3, 3001, 19e3]), "vertical there.*steps for a cliff"),
        (sloping(bathymetry__right="Wal"), "Did you mean 'wall'"),
        (sloping(sensors__z=[None, None, -2300, -900]), "'s3' is under the floor"),
        (sloping(sensors__x=[-13e3, 1e3, 10e3, 25e3]), "'s1' is beyond the left wall"),
        (sloping(ocean__sound_speed=[1.52, 1.48, 1.53]), "in m/s"),
        (sloping(ocean__sound_speed=[1500, 1490]), "the depth of each"),
        (sloping(ocean__sound_speed_depths=None), "add sound_speed_depths"),
        (sloping(ocean__sound_speed_depths=[0, -900, -2000]), "below the surface, which are positive"),
        (sloping(time__cutoff=40), "limit of 96 functions of depth"),
        (sloping(bathymetry__distance=[-12e3, 3e3, 10e3, 1e9], time__duration=1e6), "elements, beyond the limit"),
        (sloping(rupture__left=[-30e3, -20e3], rupture__right=[-20e3, -12e3]), "wholly behind a wall"),
        (SLIDING, "rupture.shift does not go with a floor of steps.*Profile"),
        (replace(small(), ocean=sloping().ocean), "sound speed does not go with a floor of steps.*Profile"),
        (replace(small(), rock=rocky().rock), "Rock does not go with a floor of steps.*Profile"),
        (rocky(rock__p_speed=[2.5, 5], rock__s_speed=[1.2, 2.8]), "km/s"),
        (rocky(rock__s_speed=[1200, 2.8]), r"s_speed\[1\].*km/s"),
        (rocky(rock__density=[2.0, 2.6]), "g/cm³"),
        (rocky(rock__s_speed=[2300, 2800]), "under 0.866 × p_speed"),
        (rocky(rock__s_speed=[0, 2800]), "no shear is a fluid"),
        (rocky(rock__thickness=[1200, 5000]), "half-space"),
        (rocky(rock__thickness=[[0, 900]]), "add the distance of each column"),
        (rocky(rock__thickness=[0, 900], rock__distance=[0, 5e3]), "a row for each layer.*a column for each distance"),
        (rocky(rock__thickness=[[0], [900]], rock__distance=[0, 5e3]), r"shape \(2, 1\).*distance has 2"),
        (rocky(rock__thickness=[[0, 900]], rock__distance=[5e3, 0]), r"rock.distance\[1\] is 0.*ascending"),
        (rocky(rock__thickness=[[-1, 900]], rock__distance=[0, 5e3]), "zero where a layer has thinned out"),
        (rocky(rock__thickness=[[0, 900]] * 2, rock__distance=[0, 5e3]), "thickness has 2 row"),
        (rocky(rock__thickness=[[0, 900]], rock__distance=[[0, 5e3]]), "one list for all the layers"),
        (rocky(rock__thickness=[], rock__distance=[0, 5e3]), "For a half-space alone, leave out both"),
        (rocky(rock__thickness=[0]), "Leave out a layer that is absent"),
        (rocky(rock__s_speed=[[900, 1000], [3400, 3400]]), "only the thickness can vary along the line"),
        (rocky(rock__thickness=[[0, 9.97e36]], rock__distance=[0, 5e3]), r"thickness\[0, 1\].*fill value"),
        (rocky(rock__quality=[np.nan, 50]), "Give Q"),
        (rocky(rock__s_speed=[11, 2800], time__cutoff=1), "slow mud"),
    ],
)
def test_a_bad_sea(scenario, words):
    with pytest.raises(agw.InputError, match=words):
        agw.plan(scenario)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: agw.plan(sloping(), modes=9), "needs steps"),
        (lambda: rocky(rock__quality=[60, None]), "math.inf for a layer with no loss"),
        (lambda: agw.simulate(replace(sloping(), time=small().time), agw.plan(small())), "made for steps"),
        (lambda: agw.simulate(replace(small(), time=sloping().time), agw.plan(sloping())), "only steps"),
        (lambda: agw.simulate(sloping(bathymetry__left="open"), agw.plan(sloping())), "walls"),
        (lambda: agw.simulate(replace(sloping(), rock=rocky().rock), agw.plan(sloping())), "0 layers of rock"),
        (lambda: agw.simulate(sloping(sensors__x=[0, 1e3, 10e3, 99e3]), agw.plan(sloping())), "a sensor lies beyond"),
        (lambda: agw.waves.potential(sloping(), 1.0), "needs steps"),
    ],
)
def test_a_bad_call(call, words):
    with pytest.raises(agw.InputError, match=words):
        call()


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (sloping(ocean__sound_speed_depths=[0, 0.9, 2.8]), "sound_speed_depths"),
        (rocky(rock__thickness=[1.2]), "rock.thickness"),
        (rocky(rock__thickness=[[0, 900]], rock__distance=[-2, 9]), "rock.distance"),
        (rocky(rock__thickness=[[0, 900, 900]], rock__distance=[-2, 9, 8e3]), "rock.distance"),
    ],
)
def test_kilometres_are_suspected(scenario, words):
    with pytest.warns(agw.InputWarning, match=f"{words}.*multiply by 1000"):
        agw.plan(scenario)


def test_a_floor_as_steep_as_a_wall_is_doubted():
    with pytest.warns(agw.AccuracyWarning, match="steps would suit"):
        agw.plan(sloping(bathymetry__distance=[-12e3, 3e3, 3100, 19e3]))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"bathymetry__depth": [2400, 2900, 2300, 2500], "rupture__right": [2.1e3, 6.3e3]}, None),
        ({"ocean__sound_speed": [1200, 1200, 1200]}, "speeds"),
        ({"bathymetry__depth": [15000, 18000, 14000, 16000]}, "functions of depth"),
        ({"bathymetry__distance": [-12e3, 3e3, 10e3, 60e3]}, "shorter elements"),
        ({"rupture__left": [-8.9e3, 2e3]}, "a patch's edge beside a sensor"),
    ],
)
def test_a_plan_knows_when_the_scenario_has_left_its_range(changes, words):
    found = planning.strains(agw.plan(sloping()), changed(sloping(), **changes))
    assert (found == []) if words is None else (words in found[0])


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.filterwarnings("ignore:Because of")
def test_a_plan_serves_the_scenario_that_it_was_made_for(seed):
    random = np.random.default_rng(seed)
    x = np.cumsum(random.uniform(200, 9e3, random.integers(2, 30)))
    profile = agw.Profile(
        x,
        np.exp(
            random.uniform(np.log(30), np.log(5000), 2) @ [x / x[-1], 1 - x / x[-1]] + random.normal(0, 0.1, x.size)
        ),
    )
    rupture, sensors = (
        agw.Rupture(*np.sort(random.uniform(0, x[-1], 2)) + [0, 900], 1, 10),
        agw.Sensors(random.uniform(0, x[-1], 3) + 1e3),
    )
    scenario = agw.Scenario(profile, rupture, sensors, agw.Time(300, 2, random.choice([0.01, 0.05, 0.2])))
    plan = agw.plan(scenario, random.choice([1e-2, 1e-3, 1e-4]))
    assert planning.strains(plan, scenario) == [] and hash(plan) == hash(agw.plan(scenario, plan.tolerance))
    assert all(word in str(plan) for word in ("elements", "functions of depth", "cost"))
