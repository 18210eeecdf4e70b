"""Reading a model's evenly sampled traces at the times of a record."""

import math

import numpy as np
from scipy import sparse

from agw_jax.model.scenario import Time

SAMPLES_PER_CYCLE = 8  # of the cutoff, on the grid from which the model is interpolated
LEAD = 6  # cycles of the cutoff for which the filter rings before a wave
_ORDER = 8


def model_time(last: float, cutoff: float) -> Time:
    """Samples that are fine enough to interpolate, and last only as long as they are needed: to `last`, s."""
    step = 1 / (SAMPLES_PER_CYCLE * cutoff)
    return Time(step * (math.ceil(max(last, 0) / step) + 4), step, cutoff)


def stencils(times: np.ndarray, step: float, samples: int) -> tuple[np.ndarray, np.ndarray]:
    """Indices and weights (N, 8) of Lagrange interpolation from the grid 0, step, ... All is zero before that."""
    order = min(_ORDER, samples)
    first = np.clip(np.floor(times / step).astype(int) - (order - 1) // 2, 0, samples - order)
    offset, nodes = times / step - first, np.arange(order)
    weights = [np.prod((offset[:, None] - np.delete(nodes, j)) / (j - np.delete(nodes, j)), axis=1) for j in nodes]
    return first[:, None] + nodes, np.stack(weights, axis=1) * (times[:, None] > -1e-6 * step)


def interpolation(times: np.ndarray, step: float, samples: int) -> sparse.csr_array:
    """(N, samples): the `stencils` as a matrix."""
    columns, weights = stencils(times, step, samples)
    starts = columns.shape[1] * np.arange(times.size + 1)
    return sparse.csr_array((weights.ravel(), columns.ravel(), starts), shape=(times.size, samples))


def rate_of_change(times: np.ndarray, step: float, samples: int) -> sparse.csr_array:
    """(N, samples) 1/s: the derivative in time of the `interpolation`."""
    h = 1e-3 * step
    around = np.where(np.abs(times) < h, h, times)  # not across the grid's start
    return (interpolation(around + h, step, samples) - interpolation(around - h, step, samples)) / (2 * h)


def can_sample(time: Time, times: np.ndarray) -> bool:
    """Whether traces at `time` give their values at `times`: those lie on its grid, or it is fine enough."""
    places = times / time.step
    on_grid = np.abs(places - np.round(places)).max() < 1e-6
    inside = places.min() > -1e-6 and places.max() < time.samples - 1 + 1e-6
    return bool(inside and (on_grid or time.step * time.cutoff * SAMPLES_PER_CYCLE <= 1.25))


def spacing(times: np.ndarray) -> np.ndarray:
    """The time that each sample stands for. A gap does not count towards its neighbours."""
    gaps = np.diff(times)
    nearby = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(gaps, 4, mode="reflect"), 9), axis=1)
    gaps = np.minimum(gaps, 4 * np.maximum(nearby, np.median(gaps[gaps > 0])))
    return (np.r_[gaps[0], gaps] + np.r_[gaps, gaps[-1]]) / 2
