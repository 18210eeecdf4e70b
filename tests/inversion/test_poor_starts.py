"""What the benchmark of fits measures, on fewer cases."""

import numpy as np
import pytest

from benchmarks import fits, poor_starts

pytestmark = [pytest.mark.long, pytest.mark.xdist_group("poor starts")]


# The first start of the last ends in a false minimum.
@pytest.mark.parametrize(("sea", "seed"), [("slope", 4), ("ridge", 0), ("trench", 9), ("trench", 10)])
def test_a_poor_start_finds_the_truth_in_the_whole_band(sea, seed):
    found = poor_starts.trial(sea, seed)
    assert found["converged"] and found["whole"] and found["off"] < 4


@pytest.mark.parametrize("noise", fits.NOISES)
def test_the_intervals_hold_the_truth_on_slopes(noise):
    assert 0.9 < np.mean(np.abs(fits.scores("coast", fits.NOISES[noise], 20)) < 1.96) < 0.99


def test_a_sediment_is_found_as_well_as_its_records_allow():
    errors, misses, whole = fits.sediment(50, 1, tolerance=0.1)
    assert whole == 1 and (errors > 0.9).all() and (errors < 1.5).all() and (np.abs(misses) < 3).all()
