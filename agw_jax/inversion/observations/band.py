"""The band in which a model is compared with records, and the filter that both pass through."""

import math
import warnings
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import fft

from agw_jax.errors import InputWarning
from agw_jax.inversion.observations.sampling import interpolation, spacing
from agw_jax.model.checks import require_positive
from agw_jax.model.records import Record

MEDIAN_SQUARE = 0.455  # of a normal deviate
FLAT_BAND = 0.6  # of a filter's cutoff: below this it changes the signals by under 1.2%
_END = 1.4  # of a filter's cutoff: it leaves nothing above this
_RAMPS = 0.5, 4.0  # cycles of the band in a short taper, and in a long one
_LOUD = 0.1  # of a record's power
_MOSTLY = 0.2  # of the power, which the filter passes at about the band itself
_WIDENING = 1.3  # the ratio of one band to the last


class LowPass:
    """A low-pass filter for N samples at any times, which gives the k coefficients of their cosine transform.

    It has the shape of the scenario's own filter, with the band as its cutoff. The transform keeps the norm, so white
    noise of unit variance gives nearly independent coefficients, whose variances are `passed`.

    The samples are tapered wherever they start, end or break, or else sound that is cut off there would leak into the
    band. Under a band below `loud` (Hz), where there is much such sound, the taper is longer.
    """

    def __init__(self, times: np.ndarray, band: float, loud: float = 0.0) -> None:
        weights, self._loud = spacing(times), loud
        start, self.band, self.step = times[0] - weights[0] / 2, band, float(weights.mean())
        span = times[-1] + weights[-1] / 2 - start
        count = max(1, min(math.ceil(2 * span * _END * band) + 1, round(span / self.step)))
        self.frequency = np.arange(count) / (2 * span)

        breaks = np.flatnonzero(np.diff(times) > 1.5 * (weights[1:] + weights[:-1]) / 2)
        piece = np.searchsorted(breaks, np.arange(times.size))
        first, last = times[np.r_[0, breaks + 1]][piece], times[np.r_[breaks, -1]][piece]
        self._inside = np.array([times - first, last - times]) + weights / 2
        self._longest_ramp = (last - first) / 3 + 1e-9 * span
        self._after_rest = np.array([first > self.step, np.ones(times.size, bool)])  # at t = 0 there is no sound yet
        self._weights = weights / self.step
        self._norm = np.sqrt(np.where(self.frequency, 2, 1) * self.step / span)

        # The samples go onto an even grid over twice the span, whose Fourier transform holds the cosines.
        self._size = fft.next_fast_len(6 * count + 32, real=True)
        step = 2 * span / self._size
        self._from_grid = interpolation(times - start + 4 * step, step, self._size)
        self._phase = np.exp(2j * np.pi * self.frequency * 4 * step)[:, None]
        self.taper, self.gain = self._shape(band, np)
        self.passed = self.gain**2 * np.sum((self.taper * self._weights) ** 2) * self.step / span

    def _shape(self, band: Any, xp: Any) -> tuple[Any, Any]:
        """The taper (N,) and the gain (k,)."""
        cycles = xp.where(self._after_rest & (band < self._loud), _RAMPS[1], _RAMPS[0])
        along = self._inside / xp.minimum(cycles / band, self._longest_ramp)
        taper = xp.sin(np.pi / 2 * xp.minimum(1, along.min(axis=0))) ** 2
        return taper, 2.0 ** -((self.frequency / band) ** 8)

    def __call__(self, samples: Any, band: Any = None) -> Any:
        """The coefficients (k, m) of columns of samples (N, m). With JAX's arrays, a lower `band` may be traced."""
        xp = jnp if isinstance(samples, jax.Array) else np
        taper, gain = (self.taper, self.gain) if band is None else self._shape(band, xp)
        weighted = (taper * self._weights)[:, None] * samples
        if xp is np:
            grid = self._from_grid.T @ weighted
        else:
            nodes, shares = (a.reshape(len(samples), -1) for a in (self._from_grid.indices, self._from_grid.data))
            grid = jnp.zeros((self._size, samples.shape[1])).at[nodes].add(shares[..., None] * weighted[:, None])
        return (gain * self._norm)[:, None] * (xp.fft.rfft(grid, axis=0)[: gain.size] * self._phase).real

    def in_time(self, coefficients: np.ndarray) -> np.ndarray:
        """(N, m): the sum of the cosines with these coefficients (k, m), at the samples' times."""
        terms = coefficients * self._norm[:, None] * self._phase.conj()
        terms[1:] /= 2
        return self._from_grid @ fft.irfft(terms, self._size, axis=0, norm="forward")

    def transpose(self, coefficients: np.ndarray) -> np.ndarray:
        """(N, m): the transpose of the filter, applied to (k, m)."""
        return (self.taper * self._weights)[:, None] * self.in_time(self.gain[:, None] * coefficients)

    @cached_property
    def independent(self) -> np.ndarray:
        """(j, k): the combinations of the coefficients that the filter mostly passes, in which white noise is white.

        The evidence must count numbers that are truly independent, whereas least squares needs only their weights.
        """
        variances, axes = np.linalg.eigh(self(self.transpose(np.eye(self.gain.size))))
        kept = variances >= min(_MOSTLY, variances[-1])
        return (axes[:, kept] / np.sqrt(variances[kept])).T


def _power(record: Record) -> tuple[np.ndarray, np.ndarray]:
    """All the frequencies that it holds, and the square of its coefficient at each."""
    whole = LowPass(record.time, 2 / spacing(record.time).mean())
    return whole.frequency, whole(record.values[:, None])[:, 0] ** 2 / whole.passed[0]


def white_floor(record: Record) -> float:
    """The variance of the white noise that the upper half of its spectrum shows."""
    power = _power(record)[1]
    return float(np.median(power[power.size // 2 :]) / MEDIAN_SQUARE)


def loud_below(record: Record) -> float:
    """Hz: a lower band leaves out a tenth of the record's power, white noise aside. Any does, of a blank record."""
    if not record.values.any():
        return math.inf
    frequency, power = _power(record)
    above = np.cumsum((power - white_floor(record))[::-1])[::-1]
    return float(frequency[above > _LOUD * power.sum()].max(initial=0) / 1.2)


def whole_band(records: list[Record], cutoff: float) -> float:
    """Hz: the highest frequency that both the model and some record hold."""
    return float(min(_END * cutoff, max(0.5 / spacing(record.time).mean() for record in records)))


def carry_filter(records: list[Record], cutoff: float) -> bool | None:
    """Whether the records say that they carry the filter with this cutoff; None if that rests on any that do not."""
    if any(record.cutoff is not None and not math.isclose(record.cutoff, cutoff, rel_tol=1e-6) for record in records):
        return False
    return None if any(record.cutoff is None for record in records) else True


def flat_band(records: list[Record], cutoff: float) -> float:
    """Hz: below this neither the model's filter nor one that a record states has changed anything."""
    return min(FLAT_BAND * min(cutoff, *(record.cutoff or cutoff for record in records)), whole_band(records, cutoff))


def warn_of_filters(records: list[Record], cutoff: float, band: float) -> None:
    """Warn if the band reaches where the records say that they are filtered otherwise than the model."""
    if carry_filter(records, cutoff) is False and min(band, whole_band(records, cutoff)) > 1.001 * (
        flat := flat_band(records, cutoff)
    ):
        warnings.warn(
            f"Some records do not carry the scenario's filter, whose cutoff is {cutoff:g} Hz, so they differ from the"
            f" model above {flat:.3g} Hz. Give a band no higher than that.",
            InputWarning,
            stacklevel=4,
        )


def choose_band(records: list[Record], cutoff: float, band: float | None, whole: bool = True) -> float:
    """Hz: the band given; or else the flat one; or the `whole` one, for records that say they carry the filter."""
    if band is None:
        return whole_band(records, cutoff) if whole and carry_filter(records, cutoff) else flat_band(records, cutoff)
    require_positive("band", band, "hertz")
    warn_of_filters(records, cutoff, band)
    return min(float(band), whole_band(records, cutoff))


def widening(records: list[Record], top: float) -> np.ndarray:
    """Bands (Hz), from waves so long that no start can be a cycle off, up to `top`."""
    lowest = min(top, 2 / max(np.ptp(record.time) for record in records))
    return np.geomspace(top, lowest, math.ceil(math.log(top / lowest) / math.log(_WIDENING)) + 1)[::-1]
