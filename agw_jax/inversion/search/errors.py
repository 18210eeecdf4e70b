"""The error bars of a fit."""

import numpy as np

from agw_jax.inversion.observations.noise import noise_spectra
from agw_jax.inversion.posterior import gaussian
from agw_jax.inversion.search.climb import Climb
from agw_jax.inversion.search.filters import filter_slope

_WIDE = 1e3  # large changes: a prior that gives what the records cannot see a very wide error, instead of none


def covariance(climb: Climb, unfiltered: float = 0.0) -> np.ndarray:
    """(n + G, n + G), in large changes: the sandwich of the curvature and the gradient's covariance.

    The latter takes the noise's spectrum from the residuals, so that it allows for correlated noise. Where the
    records carry another filter, what is left of the two in the band is an error too: `unfiltered` times the effect of
    the model's own.
    """
    objective, point, band, levels = climb.objective, climb.point, climb.band, climb.levels
    observations, scales = objective.observations, objective.constraints.scales
    objective.run([climb.with_slopes()])
    designs = observations.whiten([slopes * scales for slopes in point.slopes], band, levels)
    priors = np.diag(scales / objective.priors[1])
    posterior = gaussian(_WIDE * np.vstack([*designs, priors]))
    inverse = _WIDE * posterior.root()
    inverse = inverse @ inverse

    filters, cuts = observations.filters(band), np.cumsum(list(map(len, designs)))
    residuals = [part[:, 0] for part in observations.whiten(point.residuals, band, levels)]
    spectra = noise_spectra(filters, residuals, np.split(1 - posterior.leverages(), cuts)[:-1])
    least = observations.least_levels / levels
    roots = [priors @ inverse, inverse / _WIDE]
    # Weights and errors that come from the same ν numbers are too hopeful, by 4/ν of the variance (Meier 1953), and
    # a level from so few widens a 95% interval as Student's does, by about 2/ν.
    margins = 1 + 6 / (observations.freedoms(band) + 3) * ~observations.stated
    for low_pass, design, spectrum, floor in zip(
        filters, designs, map(np.multiply, spectra, margins), least, strict=True
    ):
        pulls = design @ inverse
        coloured, white = (low_pass.transpose(size * pulls) for size in (np.sqrt(spectrum)[:, None], floor))
        # A stated level stands unless the residuals show more noise where it matters.
        found, stated = np.sum(coloured**2, axis=0), np.sum(white**2, axis=0)
        louder = stated.any() and np.mean(found[stated > 0] / stated[stated > 0]) > 1
        roots.append(np.linalg.qr(coloured if louder else white, mode="r"))
    if unfiltered:  # the filter takes off an eighth of its derivative by the log of the cutoff
        roots.append(unfiltered / 8 * objective.run([filter_slope(climb)])[0][None] @ np.vstack(designs) @ inverse)
    return (root := np.vstack(roots)).T @ root
