"""Fitting the slip on every subfault to records."""

from dataclasses import replace
from typing import Any

import numpy as np

from agw_jax.errors import InputError
from agw_jax.geography.sources import RIGIDITY
from agw_jax.inversion.observations.records import Noise, RecordsLike
from agw_jax.inversion.slip import subfaults
from agw_jax.inversion.slip.greens import solve_greens
from agw_jax.inversion.slip.result import SlipFit, find_slip, request_for
from agw_jax.model.checks import check_rupture, check_scenario, refuse, require_positive
from agw_jax.model.floors import from_floor, on_planes
from agw_jax.model.pytree import floats
from agw_jax.model.rock import Rock, thickness_at
from agw_jax.model.ruptures import Fault, source_as, support
from agw_jax.model.scenario import Scenario

MAX_UNKNOWNS = 3000


def _offsets(table: Fault, time_windows: int, lag: float | None) -> np.ndarray:
    if isinstance(time_windows, bool) or not isinstance(time_windows, int | np.integer) or time_windows < 1:
        raise InputError(f"time_windows is {time_windows!r}. Give a whole number, at least 1.")
    if time_windows * table.slip.size > MAX_UNKNOWNS:
        raise InputError(
            f"{table.slip.size} subfaults in {time_windows} time window(s) are beyond the limit of {MAX_UNKNOWNS}"
            " unknowns. Use larger subfaults, or fewer windows."
        )
    if lag is not None and time_windows == 1:
        raise InputError("lag is given, but there is only one time window. Raise time_windows, or take out lag.")
    require_positive("lag", lag := float(np.median(table.rise_time)) / 2 if lag is None else lag, "seconds")
    return lag * np.arange(float(time_windows))


def _mean_rigidity(scenario: Scenario, rock: Rock) -> np.ndarray:
    """(n,) Pa: down the middle of each plane, of the layers that it crosses."""
    source = support(from_floor(scenario).rupture).buried
    assert source is not None
    x, _, depth = np.moveaxis(on_planes(scenario, source, np.c_[np.zeros(100), np.linspace(-0.99, 0.99, 100)]), -1, 0)
    bases = np.cumsum(thickness_at(rock, x.ravel()), axis=0).reshape(-1, *x.shape)
    return np.ravel(rock.density * rock.s_speed**2)[np.sum(depth >= bases, axis=0)].mean(axis=1)


def _rigidities(rigidity: Any, table: Fault, scenario: Scenario) -> np.ndarray:
    if rigidity is None:
        rock = scenario.rock
        rigidity = (
            _mean_rigidity(replace(scenario, rupture=table), rock) if table.seismic and rock is not None else RIGIDITY
        )
    values, count = floats(rigidity, "rigidity"), table.slip.size
    if values is None or np.shape(values) not in ((), (1,), (count,)):
        raise InputError(f"rigidity is {rigidity!r:.60}. Give one value, or one for each of the {count} subfaults.")
    refuse("rigidity", values, lambda a: ~((a >= 1e7) & (a <= 1e12)), "Give pascals, such as 4e10.")
    return np.broadcast_to(values, count)


def fit_slip(
    scenario: Scenario, records: RecordsLike, *, window: Any = None, noise: Noise = None, band: float | None = None,
    delays: Any = None, time_windows: int = 1, lag: float | None = None, length: float | None = None,
    amplitude: float | None = None, rigidity: Any = None, tolerance: float | None = None, mesh: Any = None,
) -> SlipFit:  # fmt: skip
    """Find the non-negative, smooth slip on every plane of the scenario's `Fault` that best explains the records.

    The sea is solved once. The smoothing is that under which the records are most probable.

    Args:
        scenario: its fault gives the n subfaults, with their rakes, onsets and rise times. Its slip is not used.
        records: a file such as `signals.csv` or `result.nc`, a list of `Record`, or `Signals`.
        window: (first, last), the seconds of the records to use; or such pairs by record, sensor or signal.
        noise: the least noise of one sample, in Pa or m: one number, or by record, sensor or signal. It is raised to
            what the residuals show.
        band: Hz, up to which the records are fitted; by default 0.6 × time.cutoff, below which the model is unfiltered.
        delays: s, by which records are later than the model; or (mean, standard deviation), to leave a delay free
            under that prior. Give one for all, or by record, sensor or signal; or what `check_paths` returns. There is
            an `AccuracyWarning` if a record whose delay is fixed calls for another.
        time_windows: how many times each subfault may slip, each time for its rise time.
        lag: s, from one time window to the next; by default half the median rise time.
        length, amplitude: m: fix the prior's correlation length, or its standard deviation, instead of choosing it.
        rigidity: Pa, one value or (n,). It changes only the moment. By default 40 GPa, or a seismic fault's rock's.
        tolerance, mesh: as for `plan`.
    """
    check_scenario(scenario)
    remedy = "Give a Fault, or a [fault] table; or find the uplift itself with linear_inversion."
    table = subfaults.tabulate(source_as(scenario.rupture, Fault, "Slip lies on a fault", remedy))
    offsets, stiffness = _offsets(table, time_windows, lag), _rigidities(rigidity, table, scenario)
    slip = np.zeros((offsets.size, table.slip.size))
    check_rupture(subfaults.slipping(table, slip, offsets))  # the result must be small enough to run
    request = request_for(scenario, records, slip.size, window, noise, band, delays, length, amplitude)
    greens = solve_greens(scenario, table, offsets, request.observations, tolerance, mesh)
    return find_slip(scenario, greens, request, stiffness)
