"""Sharing the frequencies and wavenumbers out over chunks and devices."""

import math
import os
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh

from agw_jax.core.runtime.batching import Batching
from agw_jax.errors import InputError

_CPU_CHUNK_BYTES = 8e6  # about what stays in cache
_UNKNOWN_BYTES = 16e9
_CPU_STRIKE_CHUNK = 16
_SHORT_SUM = 32
_KEPT_BYTES = 64e6  # a gradient keeps all its factors up to this size, and otherwise makes them again


_by_default: list[Any] = []


def share_by_default(devices: list[Any] | None) -> None:
    """Set the devices of the plans that are given no mesh."""
    _by_default[:] = devices or []


def frequency_mesh(devices: Any) -> Mesh | None:
    """A 1-D mesh over a `jax.sharding.Mesh` of any shape, or over a list of devices."""
    if devices is None and not (devices := _by_default):
        return None
    flat = np.ravel(devices.devices if isinstance(devices, Mesh) else np.array(devices, object))
    if not flat.size or not all(isinstance(device, jax.Device) for device in flat):
        raise InputError(f"mesh is {devices!r:.80}. Give a jax.sharding.Mesh, or a list such as jax.devices().")
    return Mesh(flat, ("frequency",), axis_types=(jax.sharding.AxisType.Auto,))


def default_device(mesh: Mesh | None = None) -> Any:
    """The local device that will do the work."""
    if mesh is not None:
        return (mesh.local_devices or list(mesh.devices))[0]
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    return jax.local_devices(backend=chosen)[0] if isinstance(chosen, str | None) else chosen


def device_memory(device: Any = None) -> float:
    """Bytes of the device's memory; for a CPU, the machine's."""
    device = device or default_device()
    try:
        if limit := (device.memory_stats() or {}).get("bytes_limit"):
            return limit
    except jax.errors.JaxRuntimeError:  # a device that can only be compiled for
        return _UNKNOWN_BYTES
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):  # Windows
        return _UNKNOWN_BYTES


def _even(count: int, most: float) -> int:
    """The size of the fewest equal chunks of at most `most`, or one, that hold `count`."""
    return math.ceil(count / math.ceil(count / max(1, math.floor(most))))


def _in_vectors(count: int, most: float) -> int:
    """`_even`, in whole vectors of four if there is room.

    XLA splits a sum of more than `_SHORT_SUM` terms into several kernels, which only a far larger chunk repays.
    """
    most = most if most > 4 * _SHORT_SUM else min(most, _SHORT_SUM)
    return _even(count, most) if most < 8 else 4 * _even(math.ceil(count / 4), most // 4)


def choose_batching(
    frequencies: int, bytes_each: float, factor_bytes: float, device: Any, mesh: Mesh | None, chunk: int | None,
    *, wavenumbers: int = 1, setup_bytes: float = 0.0, least: int = 8, parts: int = 1,
    small_kernels: bool = False,
) -> Batching:  # fmt: skip
    """Chunks that fit a CPU's cache, or that fill an accelerator.

    `bytes_each` and `factor_bytes` are for one frequency and wavenumber, and `setup_bytes` for one wavenumber. A CPU
    takes `least` frequencies at once even if they overflow its cache. The work is done in `parts`, one after another.
    """
    on_cpu, shares = device.platform == "cpu", parts * (mesh.size if mesh else 1)
    shares_strike = wavenumbers >= max(2, 4 * shares)
    own_frequencies = frequencies if shares_strike else math.ceil(frequencies / shares)
    own_wavenumbers = math.ceil(wavenumbers / shares) if shares_strike else wavenumbers
    if on_cpu:
        pairs = max(_CPU_CHUNK_BYTES / bytes_each, min(least, least * _CPU_CHUNK_BYTES / bytes_each))
        if wavenumbers > 1:  # what does not depend on the wavenumber is shared, so a larger chunk pays
            pairs = max(pairs, min(32, 8 * _CPU_CHUNK_BYTES / bytes_each))
        most = min(_CPU_STRIKE_CHUNK, 4 * pairs / least, 8 * _CPU_CHUNK_BYTES / (setup_bytes + 1))
        strike_chunk = _even(own_wavenumbers, most)
        chunk = chunk or (_in_vectors if small_kernels else _even)(
            own_frequencies, max(pairs / strike_chunk, min(pairs, least / 4))
        )
    else:
        # The budget leaves room for the gradient, which needs about three times as much.
        budget = device_memory(device) / (8 if wavenumbers == 1 else 4)
        chunk = chunk or _even(own_frequencies, budget / bytes_each)
        strike_chunk = _even(own_wavenumbers, budget / (min(chunk, own_frequencies) * bytes_each + setup_bytes))
    hoists = not (small_kernels and on_cpu)  # on an accelerator, launches cost more than compiling
    keeps = own_frequencies * strike_chunk * factor_bytes < _KEPT_BYTES
    return Batching(min(chunk, own_frequencies), mesh, keeps, strike_chunk, shares_strike, hoists)


def padded(batching: Batching, frequencies: int, wavenumbers: int, parts: int) -> tuple[int, int]:
    """Both counts, rounded up to whole chunks on every device in every part."""
    shares = parts * batching.devices
    by_frequency = batching.chunk * (1 if batching.shares_strike else shares)
    by_strike = batching.strike_chunk * (shares if batching.shares_strike else 1)
    return by_frequency * math.ceil(frequencies / by_frequency), by_strike * math.ceil(wavenumbers / by_strike)
