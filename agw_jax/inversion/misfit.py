"""What a fit minimises, and its curvature."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from agw_jax import planning
from agw_jax.inversion.model import Model
from agw_jax.inversion.sampling import LowPass, interpolation, sizes_of
from agw_jax.model.records import SIGNALS, Record
from agw_jax.model.scenario import Scenario
from agw_jax.model.signals import RESIDUAL_LIMIT

_QUIETEST = 1e-4  # of a record's rms: below this the misfit is the solver's own error, not noise


class Curvature(NamedTuple):
    """The linearised misfit at one point, in the parameters' own units."""

    gradient: np.ndarray  # (n,)
    root: np.ndarray  # (k, n): the Gauss–Newton Hessian is root.T @ root
    slopes: list[np.ndarray]  # for each record (N, n): the derivatives of its samples


@dataclass
class Misfit:
    """Half the χ² of the filtered residuals and of the priors (2, n: means and standard deviations)."""

    model: Model
    scenario: Scenario
    records: list[Record]
    priors: np.ndarray

    def __post_init__(self) -> None:
        time, names = self.scenario.time, self.scenario.sensors.labels
        self.rows = [(SIGNALS.index(record.signal), names.index(record.sensor)) for record in self.records]
        self.shape = len(SIGNALS), len(names), time.samples
        self.samplers = [interpolation(record.time, time.step, time.samples) for record in self.records]
        self.sizes = sizes_of(self.records)
        self.noise = np.array(
            [record.noise or 0.1 * size for record, size in zip(self.records, self.sizes, strict=True)]
        )
        self.filters: list[LowPass] = []

    def set_band(self, band: float) -> None:
        self.filters = [LowPass(record.time, band) for record in self.records]

    def _sample(self, traces: np.ndarray) -> list[np.ndarray]:
        return [sampler @ traces[row] for sampler, row in zip(self.samplers, self.rows, strict=True)]

    def residuals(self, values: np.ndarray, model: Model | None = None) -> list[np.ndarray]:
        """Model minus data at each record's times; by another `model`, if one is given. NaN if it was not solved."""
        traces, residual = (model or self.model).traces(values)
        predicted = self._sample(traces if residual <= RESIDUAL_LIMIT else np.full_like(traces, np.nan))
        return [trace - record.values for trace, record in zip(predicted, self.records, strict=True)]

    def _filtered(self, columns: list[np.ndarray]) -> list[np.ndarray]:
        return [
            smooth(c.reshape(len(c), -1)) / level
            for smooth, c, level in zip(self.filters, columns, self.noise, strict=True)
        ]

    def _unfiltered(self, columns: list[np.ndarray]) -> list[np.ndarray]:
        return [smooth.transpose(c) / level for smooth, c, level in zip(self.filters, columns, self.noise, strict=True)]

    def _tension(self, values: np.ndarray) -> np.ndarray:
        return (values - self.priors[0]) / self.priors[1]

    def value(self, values: np.ndarray, residuals: list[np.ndarray]) -> float:
        total = sum(np.sum(part**2) for part in (*self._filtered(residuals), self._tension(values))) / 2
        return float(total) if np.isfinite(total) else np.inf

    def gradient(self, values: np.ndarray, residuals: list[np.ndarray]) -> np.ndarray:
        """By reverse mode, at a cost that does not grow with the number of parameters."""
        weights = np.zeros(self.shape)
        for sampler, row, part in zip(
            self.samplers, self.rows, self._unfiltered(self._filtered(residuals)), strict=True
        ):
            weights[row] += sampler.T @ part[:, 0]
        return self.model.gradient(values, weights) + self._tension(values) / self.priors[1]

    def slopes(self, values: np.ndarray) -> list[np.ndarray]:
        """By forward mode, one parameter at a time."""
        columns = [self._sample(self.model.slope(values, index)[0]) for index in range(values.size)]
        return [np.stack(parts, axis=1) for parts in zip(*columns, strict=True)]

    def curvature(self, values: np.ndarray, residuals: list[np.ndarray], slopes: list[np.ndarray]) -> Curvature:
        jacobian = np.vstack([*self._filtered(slopes), np.diag(1 / self.priors[1])])
        gradient = jacobian.T @ np.r_[np.vstack(self._filtered(residuals))[:, 0], self._tension(values)]
        return Curvature(gradient, np.asarray(np.linalg.qr(jacobian, mode="r")), slopes)

    def relative(self, residuals: list[np.ndarray]) -> np.ndarray:
        """For each record, the norm of its filtered residual over that of its filtered data."""
        data = self._filtered([record.values for record in self.records])
        sizes = np.array([[np.linalg.norm(part) for part in parts] for parts in (self._filtered(residuals), data)])
        return sizes[0] / np.maximum(sizes[1], 1e-300)

    def shares_filter(self, residuals: list[np.ndarray]) -> bool:
        """Whether the records carry the scenario's own low-pass: where it falls off, they match the model."""
        cutoff, excess, power = self.scenario.time.cutoff, 0.0, 0.0
        for record, residual, level in zip(self.records, residuals, self.noise, strict=True):
            edge = LowPass(record.time, 1.2 * cutoff, above=0.95 * cutoff)
            miss, model = edge(np.c_[residual, residual + record.values]).T / level
            excess, power = excess + miss @ model, power + model @ model
        return power > 400 and abs(excess) < 0.02 * power + 2 * np.sqrt(power)

    def is_poor(self, residuals: list[np.ndarray]) -> bool:
        """Whether most records keep half their variance, beyond their stated noise: the mark of a false minimum.

        Those of sensors that no wave can reach are all noise, and do not count.
        """
        silent = planning.left_out(self.model.plan, self.scenario)
        reached = np.array([record.sensor not in silent for record in self.records])
        stated = [
            record.noise is not None and np.sum(part**2) < 2 * _freedoms(smooth)
            for record, smooth, part in zip(self.records, self.filters, self._filtered(residuals), strict=True)
        ]
        poor = (self.relative(residuals) ** 2 > 0.5) & ~np.array(stated)
        return bool(not reached.any() or np.mean(poor[reached]) > 0.5)

    def estimate_noise(self, residuals: list[np.ndarray]) -> None:
        """Where no level was given, take that of the white noise that would leave these residuals in the band."""
        for i, (record, smooth) in enumerate(zip(self.records, self.filters, strict=True)):
            if record.noise is None:
                level = np.sqrt(np.sum(smooth(residuals[i][:, None]) ** 2) / _freedoms(smooth))
                self.noise[i] = max(level, _QUIETEST * self.sizes[i])

    def gradient_covariance(self, residuals: list[np.ndarray], curvature: Curvature, band: float) -> np.ndarray:
        """(n, n): the covariance of the gradient under the noise, whose spectrum is taken from the residuals."""
        total = np.diag(self.priors[1] ** -2.0)
        influences = self._unfiltered(self._filtered(curvature.slopes))
        for record, residual, influence in zip(self.records, residuals, influences, strict=True):
            size = fft.next_fast_len(2 * residual.size, real=True)
            # Parzen's lag window keeps the spectrum positive; it spans many correlation times of the filter.
            per_cycle = residual.size / (band * np.ptp(record.time))
            reach = np.clip(max(residual.size / 12, 8 * per_cycle), 2, residual.size / 2)
            lag = np.minimum(np.arange(size), size - np.arange(size)) / reach
            window = np.where(lag < 0.5, 1 - 6 * lag**2 + 6 * lag**3, 2 * np.maximum(1 - lag, 0) ** 3)
            power = fft.rfft(fft.irfft(np.abs(fft.rfft(residual, size)) ** 2, size) * window).real / residual.size
            coloured = (
                influence.T
                @ fft.irfft(fft.rfft(influence, size, axis=0) * power[:, None], size, axis=0)[: residual.size]
            )
            white = (record.noise or 0.0) ** 2 * influence.T @ influence
            # A stated level stands unless the residuals show more noise where it matters.
            diagonal = np.diag(white) > 0
            louder = not diagonal.any() or np.mean(np.diag(coloured)[diagonal] / np.diag(white)[diagonal]) > 1
            total += coloured if louder else white
        return (total + total.T) / 2


def _freedoms(smooth: LowPass) -> float:
    """The expected squared norm of filtered white noise of unit variance."""
    return float(smooth.spread.power(2).sum() * (2 * np.sum(smooth.gain**2) - 1) / smooth.size)
