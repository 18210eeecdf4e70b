"""Whether records that do not say so carry the scenario's own filter."""

import numpy as np

from agw_jax.inversion.observations.noise import noise_spectra
from agw_jax.inversion.posterior import gaussian
from agw_jax.inversion.search.climb import Climb

_CLEAR = 4.5  # standard deviations
_VAGUE = 0.05  # the standard deviation, as a share of the cutoff, beyond which it has not been seen


def shows_filter(climb: Climb, cutoff: float, accuracy: float) -> bool | None:
    """Whether the cutoff, if it were free too, would stay at the scenario's.

    None if the records cannot tell. `climb` has settled in the whole band.
    """
    observations, point = climb.objective.observations, climb.point
    filters, levels = observations.filters(climb.band), climb.levels
    both = [
        np.c_[residual, residual + r.values] for residual, r in zip(point.residuals, observations.records, strict=True)
    ]
    parts = observations.whiten(both, climb.band, levels)
    spectra = noise_spectra(filters, [part[:, 0] for part in parts], [np.ones(1)] * len(parts))
    residual, model = np.vstack(parts).T
    # The filter's derivative by the log of its cutoff, less what the parameters could do in its place.
    change = model * np.concatenate([8 * np.log(2) * np.minimum(f.frequency / cutoff, 1.3) ** 8 for f in filters])
    design = climb.design()
    change = np.r_[change, np.zeros(len(design) - change.size)]
    posterior = gaussian(design)
    own = (change - posterior.mean(change, 1e3) @ posterior.projection)[: model.size]
    variance = np.concatenate([f.gain**2 * spectrum for f, spectrum in zip(filters, spectra, strict=True)]) @ own**2
    if abs(own @ residual) > _CLEAR * np.sqrt(variance) + accuracy / 4 * own @ own:
        return False
    return True if np.sqrt(variance) < _VAGUE * own @ own else None
