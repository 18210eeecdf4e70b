"""Which low-pass filter the records carry, where they do not say."""

from typing import NamedTuple

import numpy as np

from agw_jax.inversion.observations.noise import noise_spectra
from agw_jax.inversion.posterior import gaussian
from agw_jax.inversion.search.climb import Climb
from agw_jax.inversion.search.objective import Point, Request, Steps

_CLEAR = 4.0  # standard deviations
_VAGUE = 0.05  # the standard deviation beyond which the cutoff has not been seen
_NUDGE = 0.99


class Cutoff(NamedTuple):
    """The log of the records' cutoff over the scenario's, to first order, if it were free with the parameters."""

    change: float
    deviation: float

    def is_the_scenarios(self, accuracy: float) -> bool | None:
        """None if the records cannot tell. `accuracy` is the share by which the model may miss."""
        if abs(self.change) > _CLEAR * self.deviation + accuracy / 4:
            return False
        return True if self.deviation < _VAGUE else None


def filter_slope(climb: Climb) -> Steps[np.ndarray]:
    """The derivative of the whitened model by the log of its cutoff."""
    point = climb.point
    yield Request(nudged := Point(point.model.filtered(_NUDGE), point.free, point.values))
    return climb.whiten(list(map(np.subtract, nudged.residuals, point.residuals)))[:, 0] / np.log(_NUDGE)


def measure_cutoff(climb: Climb) -> Steps[Cutoff]:
    """At a point that has settled in its band."""
    observations, point = climb.objective.observations, (yield from climb.with_slopes()).point
    change = yield from filter_slope(climb)
    posterior = gaussian(design := climb.design())
    padded = np.r_[change, np.zeros(len(design) - change.size)]
    own = (padded - posterior.mean(padded, 1e3) @ posterior.projection)[: change.size]  # what no parameter can do

    filters = observations.filters(climb.band)
    residuals = [part[:, 0] for part in observations.whiten(point.residuals, climb.band, climb.levels)]
    spectra = noise_spectra(filters, residuals, [np.ones(1)] * len(filters))
    variance = np.concatenate([f.gain**2 * spectrum for f, spectrum in zip(filters, spectra, strict=True)]) @ own**2
    if not own @ own > 0:
        return Cutoff(0.0, np.inf)
    return Cutoff(float(-own @ np.concatenate(residuals) / (own @ own)), float(np.sqrt(variance) / (own @ own)))


def lower_cutoff(climb: Climb, whole: float) -> Steps[tuple[float, Climb]]:
    """The ratio of the records' cutoff to the scenario's, which is at most 1; and a fit with it in the `whole` band."""
    wide, model, ratio = climb.copy(), climb.point.model, 1.0
    for _ in range(6):
        yield from wide.settle(whole)
        change, deviation = yield from measure_cutoff(wide)
        if abs(change) < max(2 * deviation, 0.01) or (ratio == 1 and change > 0):
            break
        ratio = min(ratio * np.exp(np.clip(change, -0.25, 0.25)), 1.0)
        yield Request(point := Point(model.filtered(ratio), wide.point.free, wide.point.values))
        if not point.is_solved:
            return 1.0, wide
        wide.point = point
    return float(ratio), wide
