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
_LARGE, _TOO_LARGE = 0.25, 1 / 3  # of the model: the sizes from which such a residual is suspect, and is no noise
_HINTED = 0.05  # the chance below which the first of those sizes is enough
_WORSE = 1.5  # times the record's own power
_SHARE = 1 / 3  # of a residual's power, that must look so


class Verdict(NamedTuple):
    doubt: str | None = None  # why the residuals are no noise, as part of a sentence
    suspect: bool = False  # whether they may be no noise


def name_some(names: list[str]) -> str:
    """Up to three of them, and how many more."""
    return ", ".join(map(repr, names[:3])) + f" and {len(names) - 3} more" * (len(names) > 3)


def above_noise(
    observations: Observations, squares: np.ndarray, band: float | None, excused: np.ndarray | bool = False
) -> str | None:
    """Which residuals are far above their stated noise, from their squared norms (R,) in the band."""
    counts, freedoms, variances = observations.freedoms(None), observations.freedoms(band), observations.scales**2
    # Correlated noise may lie wholly within the band, but for what the record shows to lie outside it.
    outside = 1.5 * observations.white_floors * (counts - freedoms) if band else 0
    ratios = np.sqrt(squares / np.maximum(counts * variances - outside, (freedoms + 3) * variances))
    if not (loud := observations.stated & (ratios > FAR_ABOVE) & ~np.asarray(excused)).any():
        return None
    names = [observations.records[i].name for i in np.argsort(-ratios) if loud[i]]
    return f"the residual of {name_some(names)} is up to {ratios[loud].max():.3g} times the stated noise"


def _within_noise(observations: Observations, squares: np.ndarray, band: float) -> np.ndarray:
    """(R,): whether each residual has less than twice the power that its stated noise would leave in the band."""
    freedoms = observations.freedoms(band)
    return observations.stated & (squares < observations.scales**2 * np.maximum(2 * freedoms, freedoms + 18))


def _powers(observations: Observations, predictions: list[np.ndarray], band: float) -> np.ndarray:
    """(3, R): the squared norms in the band of the residuals, of the model and of the records."""
    pairs = zip(observations.records, predictions, strict=True)
    parts = observations.whiten([np.c_[model - r.values, model, r.values] for r, model in pairs], band)
    return np.transpose([np.sum(part**2, axis=0) for part in parts])


def explains_little(
    observations: Observations, predictions: list[np.ndarray], band: float, reached: np.ndarray
) -> bool:
    """Whether most of the records that waves have `reached` (R,) keep half their variance, beyond their noise."""
    squares, _, held = _powers(observations, predictions, band)
    poor = (squares > held / 2) & ~_within_noise(observations, squares, band)
    return bool(not reached.any() or poor[reached].mean() > 0.5)


def above_white_floor(observations: Observations, predictions: list[np.ndarray], band: float) -> bool:
    """Whether some residual, of a tenth of its record or more, is far above the white noise that this record shows."""
    squares, _, held = _powers(observations, predictions, band)
    loud = squares > FAR_ABOVE**2 * observations.white_floors * (observations.freedoms(band) + 3)
    return bool(np.any(loud & (squares > held / 100) & ~_within_noise(observations, squares, band)))


def _by_likeness(observations: Observations, predictions: list[np.ndarray], band: float, judged: np.ndarray) -> Verdict:
    records, filters, wider = observations.records, observations.filters(band), observations.filters(2 * band)
    residuals = [model - record.values for record, model in zip(records, predictions, strict=True)]
    parts = [part[:, 0] for part in observations.whiten(residuals, band)]
    spectra = noise_spectra(filters, parts, [np.ones(1)] * len(parts))
    found = [likeness(filters[i], wider[i], residuals[i], predictions[i], spectra[i]) for i in judged]
    alike = sorted((chance([own]), records[i].name) for i, own in zip(judged, found, strict=True) if own.share > _SHARE)
    least = min(chance(found), alike[0][0] * len(found)) if alike else 1.0
    if least < _CERTAIN:
        names = [name for own, name in alike if own < max(_SUSPECT, 2 * alike[0][0])]
        return Verdict(f"the residual of {name_some(names)} still looks like signal", True)

    # A few cycles of ringing are too few to tell from noise in a narrow band, so there the size must decide.
    models = observations.whiten(predictions, band)
    shares = np.array([np.linalg.norm(parts[i]) / (np.linalg.norm(models[i]) + 1e-300) for i in judged])
    shares *= [spectra[i].max() > _COLOURED * spectra[i].min() for i in judged]
    large = shares > (_LARGE if chance(found) < _HINTED else _TOO_LARGE)
    if large.sum() >= len(records) / 2:
        names = [records[i].name for i in judged[large]]
        return Verdict(f"the residual of {name_some(names)} is not white, and too large to be taken for noise", True)
    return Verdict(None, bool(least < _SUSPECT or shares.max() > _LARGE))


def judge(observations: Observations, predictions: list[np.ndarray], band: float, accuracy: float) -> Verdict:
    """On the residuals in the band. `accuracy` is the share of a record that the model may miss whatever the noise."""
    records, (squares, sizes, held) = observations.records, _powers(observations, predictions, band)
    # The solver's error in a faint trace follows the loud ones.
    kinds = np.array([record.signal == "elevation" for record in records])
    excused = squares <= accuracy**2 * np.maximum(sizes, [1e-4 * sizes[kinds == kind].max() for kind in kinds])
    if reason := above_noise(observations, squares, band, excused):
        return Verdict(reason, True)
    excused |= _within_noise(observations, squares, band)
    # However loud the noise, taking the right model from a record leaves less than there was.
    if (worse := ~excused & (squares > held * (_WORSE + 8 / observations.freedoms(band)))).any():
        names = [record.name for record, bad in zip(records, worse, strict=True) if bad]
        return Verdict(
            f"no waves at all would fit {name_some(names)} better, as if it were dead, reversed or late", True
        )
    judged = np.flatnonzero(~excused)
    return _by_likeness(observations, predictions, band, judged) if judged.size else Verdict()
