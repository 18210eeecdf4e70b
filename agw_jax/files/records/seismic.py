"""SAC and miniSEED files, through ObsPy."""

from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from agw_jax.errors import InputError
from agw_jax.files.account import OptionNeeded, leave, note, warn
from agw_jax.files.obspy_reading import through_obspy
from agw_jax.files.text.datetimes import to_origin
from agw_jax.files.text.decoding import read_bytes

# SAC's codes for what was measured, in `idep`.
_MEASURED = {6: "a displacement", 7: "a velocity", 8: "an acceleration", 50: "volts"}
_TIME_SERIES, _FROM_EVENT = 1, 11


def seismic_samples(
    path: str | Path, format: str, origin: str | datetime | None, channel: str | None, scaled: bool
) -> tuple[np.ndarray, np.ndarray, str]:
    """(T,) seconds since `origin`, (T,) values as stored with a NaN in each gap, and the station's name.

    `scaled` says that the user has given the factor from the stored values to their unit.
    """
    stream = _read(path, format)
    held = sorted({trace.id for trace in stream})
    chosen = [name for name in held if channel is None or str(channel).upper() in (name, name.split(".")[-1])]
    if len(chosen) != 1:
        raise OptionNeeded(
            f"{path}: the file holds {', '.join(held) or 'no traces'}. Set `channel` to one of them.", "channel"
        )
    traces = sorted((trace for trace in stream if trace.id == chosen[0]), key=lambda trace: trace.stats.starttime)
    if traces[0].data.dtype.kind not in "iuf" or not traces[0].stats.sampling_rate:
        raise InputError(f"{path}: {chosen[0]} is a log, and holds no samples. Choose another `channel`.")
    note("channel", chosen[0])
    leave(path, (name for name in held if name != chosen[0]), "", harmless=".*")

    first = traces[0].stats
    sac = first.get("sac", {})
    _check_sac(path, sac, scaled)
    start = _sac_start(path, sac, origin) if sac else None
    if start is None:
        start = first.starttime.timestamp - to_origin(path, origin, first.starttime).timestamp()
    times, values = [], []
    for trace, following in zip(traces, [*traces[1:], None], strict=True):
        step = _sac_step(sac["delta"]) if sac else trace.stats.delta
        gap = following is not None and following.stats.starttime - trace.stats.endtime > 1.5 * step
        times.append(trace.stats.starttime - first.starttime + step * np.arange(len(trace) + gap))
        values.append(np.append(trace.data.astype(float), [np.nan] * gap))
    # Microseconds are the resolution of the stamps; rounding to them lets overlapping samples coincide.
    return np.round(start + np.concatenate(times), 6), np.concatenate(values), first.station


def _check_sac(path: object, sac: Any, scaled: bool) -> None:
    if sac.get("iftype", _TIME_SERIES) != _TIME_SERIES or not sac.get("leven", 1):
        raise InputError(f"{path}: its iftype or leven says that it is not an evenly sampled time series. Export one.")
    if scaled:
        return
    if (factor := sac.get("scale", 1)) not in (0, 1):
        warn(
            f"{path}: the header's scale is {factor:g}, and is not applied, as writers differ on whether it has been. "
            f"Set `scale` to {factor:g} to multiply by it, to {1 / factor:g} to divide, or to 1."
        )
    if measured := _MEASURED.get(sac.get("idep")):
        warn(f"{path}: the header's idep says that the values are {measured}. If they are in `unit`, set `scale` to 1.")


def _sac_start(path: object, sac: Any, origin: str | datetime | None) -> float | None:
    """The first sample's time, unless it follows from a date. It (b) and the event (o) count from one reference."""
    dated, event = "nzyear" in sac, sac.get("o", 0.0 if sac.get("iztype") == _FROM_EVENT else None)
    if dated and (origin is not None or event is None):
        return None
    if event is not None:
        note("assumed", "t = 0 is the event's time in the header")
    else:
        note("assumed", "the header's b counts from t = 0, as it has no reference time")
        if origin is not None and to_origin(path, origin, None).timestamp():
            warn(
                f"{path}: the header has no reference time, so b counts from t = 0. Leave out `origin`, or set nzyear."
            )
    return float(sac.get("b", 0.0)) - float(event or 0.0)


def _sac_step(delta: np.float32) -> float:
    """The round interval, or the round rate, that a header's single precision stands for."""
    step = float(delta)
    rounded = round(step, 6), 1 / (round(1 / step, 3) or np.inf)
    return next((each for each in rounded if abs(each - step) <= 1.5 * np.spacing(np.float32(delta))), step)


def _read(path: str | Path, format: str) -> Any:
    stream, caught = through_obspy(path, read_bytes(path), "read", format)
    for warning in caught:
        # SAC's interval and scale are taken from the header itself, so ObsPy's doubts of them do not apply.
        settled = str(warning.message).startswith(("Sample spacing", "Calibration factor"))
        if (warning.category is UserWarning and not settled) or "MSEED" in warning.category.__name__:
            warn(f"{path}: {warning.message}")
    return stream
