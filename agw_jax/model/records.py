"""Measured time series, as fits take them."""

from dataclasses import dataclass

import numpy as np

SIGNALS = ("pressure", "elevation", "gauge")


@dataclass(frozen=True, eq=False)
class Record:
    """One measured trace. Samples may be unevenly spaced; NaN or a mask marks a gap.

    Attributes:
        sensor: name of the scenario's sensor that took it.
        time: (T,) seconds on the scenario's clock.
        values: (T,) Pa, or metres for an elevation.
        signal: the trace of `Signals` that it measures: "pressure", "elevation" or "gauge".
        noise: standard deviation of one sample, in the unit of `values`; None estimates it from the misfit.
        cutoff: Hz, if it has passed through the filter of a `Time` with this cutoff, as `Signals` have; infinity if
            it is known not to be low-passed; None if that is not known.
    """

    sensor: str
    time: np.ndarray
    values: np.ndarray
    signal: str = "pressure"
    noise: float | None = None
    cutoff: float | None = None

    @property
    def name(self) -> str:
        """The record's column in `signals.csv`."""
        return f"{self.signal}_{self.sensor}"
