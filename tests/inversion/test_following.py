"""Fits whose source leaves what the first plan was made for."""

from dataclasses import replace

import numpy as np
import pytest

import agw_jax as agw
from agw_jax import planning
from agw_jax.geography.cells import follow, has_drifted
from agw_jax.model.checks import clipping

EDGES = np.linspace(-60e3, 60e3, 25)
FAULT = agw.Fault(0, 0, 12e3, 40e3, 30e3, 180, 20, 90, 3, 20, x_edges=EDGES, y_edges=EDGES)


def test_cells_move_with_a_fault_and_grow_with_it():
    assert not has_drifted(replace(FAULT, x=2e3, slip=9), FAULT) and has_drifted(replace(FAULT, y=-20e3), FAULT)
    moved = follow(replace(FAULT, x=45e3, y=-7e3), FAULT)
    np.testing.assert_allclose([moved.x_edges, moved.y_edges], [EDGES + 45e3, EDGES - 7e3], atol=1e-6)
    longer = follow(replace(FAULT, length=160e3), FAULT)
    assert not clipping(longer) and not has_drifted(longer, FAULT) and np.diff(longer.y_edges).max() < 5001


@pytest.mark.long
def test_a_patch_moves_on_past_the_end_of_the_plan():
    floor, time = agw.Profile([0, 10e3], [3000, 2500]), agw.Time(700, 20, 0.006)
    start = agw.Scenario(floor, agw.Rupture(-30e3, -10e3, 1.0, 30.0), agw.Sensors([0, 10e3]), time)
    truth = replace(start, rupture=replace(start.rupture, left=-55e3))
    assert planning.strains(agw.plan(start, 3e-2), truth)
    records = agw.simulate(replace(truth, bathymetry=agw.cut_into_steps(floor, time.cutoff, steps=6)))
    found = agw.fit(start, records, "rupture.left", progress=False, tolerance=3e-2)
    assert found.converged and "made again" in found.message and found.values[0] == pytest.approx(-55e3, abs=300)
