"""The block-tridiagonal solver, against a dense one."""

import jax
import numpy as np
import pytest

from agw_jax.core import sweep


@pytest.mark.parametrize("order", [1, 2, 3, 7, 12, 13, 35])
def test_a_long_row_of_blocks_in_which_waves_travel(order):
    """Little decays along it, so an error that grows from block to block would show."""
    count, random = 1400 // max(order, 7), np.random.default_rng(order)
    turns = np.linalg.qr(random.normal(size=(count + 1, order, order)))[0]
    squares = np.linspace(0.3, 3.5, order) * (1 - 0.002j)
    diagonal = turns[:-1] * (2 - squares) @ turns[:-1].mT
    above = -turns[:-1] @ turns[1:].mT + 0j
    above[-1] = 0
    load = random.normal(size=(count, order, 2)) + 0j

    dense, j = np.zeros((count, order, count, order), complex), np.arange(count)
    dense[j, :, j], dense[j[:-1], :, j[1:]], dense[j[1:], :, j[:-1]] = diagonal, above[:-1], above[:-1].mT
    wanted = np.linalg.solve(dense.reshape(count * order, -1), load.reshape(-1, 2)).reshape(load.shape)
    flow, residual = jax.jit(sweep.solve)(sweep.Blocks(diagonal, above), load)
    np.testing.assert_allclose(flow, wanted, rtol=0, atol=1e-8 * np.abs(wanted).max())
    assert residual < 1e-7
