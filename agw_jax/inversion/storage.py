"""Reading what the inversions have saved."""

from pathlib import Path
from typing import Any

from agw_jax.files.stored.netcdf import read_dataset
from agw_jax.inversion.gridded.bayes import KIND, LinearInversion, stored_inversion
from agw_jax.inversion.gridded.forecast import Posterior, stored_posterior
from agw_jax.inversion.results import Fit, stored_fit
from agw_jax.inversion.slip.result import SlipFit, stored_slip

_READERS: dict[str, Any] = {"fit": stored_fit, "slip fit": stored_slip, "posterior": stored_posterior}


def load_inversion(path: str | Path) -> LinearInversion:
    """Read what `LinearInversion.save` wrote."""
    with read_dataset(path, KIND) as contents:
        return stored_inversion(*contents)


def load_fit(path: str | Path) -> Fit | SlipFit | Posterior:
    """Read what the `save` of a `Fit`, a `SlipFit` or a `Posterior` wrote."""
    with read_dataset(path, *_READERS) as (scenario, variables, attributes):
        return _READERS[attributes["kind"]](scenario, variables, attributes)
