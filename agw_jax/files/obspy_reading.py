"""Handing a file's bytes to ObsPy, which is optional."""

import io
import warnings
from pathlib import Path
from typing import Any

from agw_jax.errors import InputError


def through_obspy(path: str | Path, data: bytes, reader: str, format: str) -> tuple[Any, list[warnings.WarningMessage]]:
    """What ObsPy's function `reader` makes of the data, and its warnings."""
    try:
        import obspy
    except ImportError:
        raise InputError(
            f"{path}: reading the format {format} needs ObsPy. Install it with: pip install 'agw-jax[seismic]'"
        ) from None
    # Bytes and a stated format: ObsPy would take a name for a pattern or an address, and try it as a pickle.
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            return getattr(obspy, reader)(io.BytesIO(data), format=format.upper()), caught
    except Exception as error:  # ObsPy raises bare Exceptions.
        reason = " ".join(str(error).split())[:200]
        raise InputError(f"{path}: cannot be read as {format} ({reason}). Check `format`, or fetch it again.") from None
