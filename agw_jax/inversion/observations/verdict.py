"""Whether a model explains its records: whether what it leaves of them could be noise."""

from typing import NamedTuple

import numpy as np

from agw_jax.inversion.observations.likeness import chance, likeness
from agw_jax.inversion.observations.noise import noise_spectra
from agw_jax.inversion.observations.observed import Observations

FAR_ABOVE = 2.0  # times the stated noise
_CERTAIN = 1e-4  # the chance that noise looks so like signal, below which it is taken for signal
_SUSPECT = 1e-2  # and below which a search looks further
_COLOURED = 3.0  # the range of a spectrum that is not white
_LARGE = 0.5  # of the model: such a residual of this size does not pass for noise, unless that is stated
_SHARE = 1 / 3  # of a residual's power, that must look so


class Verdict(NamedTuple):
    doubt: str | None = None  # why the residuals are no noise, as part of a sentence
    suspect: bool = False  # whether they may be no noise


def name_some(names: list[str]) -> str:
    """Up to three of them, and how many more."""
    return ", ".join(map(repr, names[:3])) + f" and {len(names) - 3} more" * (len(names) > 3)


def above_noise(observations: Observations, squares: np.ndarray, excused: np.ndarray | bool = False) -> str | None:
    """Which residuals are far above their stated noise, from their squared norms (R,) in any band."""
    # Against the noise of all the samples, since correlated noise may lie wholly within the band.
    ratios = np.sqrt(squares / observations.freedoms(None)) / observations.scales
    if not (loud := observations.stated & (ratios > FAR_ABOVE) & ~np.asarray(excused)).any():
        return None
    names = [observations.records[i].name for i in np.argsort(-ratios) if loud[i]]
    return f"the residual of {name_some(names)} is up to {ratios[loud].max():.3g} times the stated noise"


def _within_noise(observations: Observations, squares: np.ndarray, band: float) -> np.ndarray:
    """(R,): whether each residual has less than twice the power that its stated noise would leave in the band."""
    freedoms = observations.freedoms(band)
    return observations.stated & (squares < observations.scales**2 * np.maximum(2 * freedoms, freedoms + 18))


def explains_little(
    observations: Observations, predictions: list[np.ndarray], band: float, reached: np.ndarray
) -> bool:
    """Whether most of the records that waves have `reached` (R,) keep half their variance, beyond their noise."""
    both = [np.c_[model - r.values, r.values] for r, model in zip(observations.records, predictions, strict=True)]
    squares, sizes = np.transpose([np.sum(part**2, axis=0) for part in observations.whiten(both, band)])
    poor = (squares > sizes / 2) & ~_within_noise(observations, squares, band)
    return bool(not reached.any() or poor[reached].mean() > 0.5)


def judge(observations: Observations, predictions: list[np.ndarray], band: float, accuracy: float) -> Verdict:
    """On the residuals in the band. `accuracy` is the share of a record that the model may miss whatever the noise."""
    records, filters = observations.records, observations.filters(band)
    parts = observations.whiten([np.c_[p - r.values, p] for r, p in zip(records, predictions, strict=True)], band)
    squares, sizes = np.transpose([np.sum(part**2, axis=0) for part in parts])
    # The solver's error in a faint trace follows the loud ones.
    kinds = np.array([record.signal == "elevation" for record in records])
    sizes = np.maximum(sizes, [1e-4 * sizes[kinds == kind].max() for kind in kinds])
    excused = squares <= accuracy**2 * sizes
    if reason := above_noise(observations, squares, excused):
        return Verdict(reason, True)
    excused |= _within_noise(observations, squares, band)
    if not (judged := np.flatnonzero(~excused)).size:
        return Verdict()
    spectra = noise_spectra(filters, [part[:, 0] for part in parts], [np.ones(1)] * len(parts))
    wider = observations.filters(2 * band)
    found = [
        likeness(filters[i], wider[i], predictions[i] - records[i].values, predictions[i], spectra[i]) for i in judged
    ]
    alike = sorted((chance([own]), records[i].name) for i, own in zip(judged, found, strict=True) if own.share > _SHARE)
    least = min(chance(found), alike[0][0] * len(found)) if alike else 1.0
    if least >= _CERTAIN:
        # A few cycles of ringing are too few to tell from noise in a narrow band, so there the size must decide.
        shares = np.array([squares[i] / sizes[i] * (spectra[i].max() > _COLOURED * spectra[i].min()) for i in judged])
        if np.sum(shares > _LARGE**2) >= len(records) / 2:
            names = [records[i].name for i in judged[shares > _LARGE**2]]
            return Verdict(f"the residual of {name_some(names)} is half as large as the waves, and is not white", True)
        return Verdict(None, bool(least < _SUSPECT or shares.max() > (_LARGE / 2) ** 2))
    names = [name for own, name in alike if own < max(_SUSPECT, 2 * alike[0][0])]
    return Verdict(
        f"the residual of {name_some(names)} still looks like signal: it rings, or comes with the waves", True
    )
