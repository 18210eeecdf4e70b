"""Sharing the frequencies and wavenumbers out over chunks and devices."""

import math
from typing import Any

from jax.sharding import Mesh

from agw_jax.core.runtime import SHORT_SUM
from agw_jax.core.runtime.batching import Batching
from agw_jax.planning.devices import shared_memory
from agw_jax.planning.floors import Costs

_CPU_STRIKE_CHUNK = 16
_KEPT_BYTES = 64e6  # a gradient keeps all its factors up to this size, and otherwise makes them again


def _even(count: int, most: float) -> int:
    """The size of the fewest equal chunks of at most `most`, or one, that hold `count`."""
    return math.ceil(count / math.ceil(count / max(1, math.floor(most))))


def _in_vectors(count: int, most: float) -> int:
    """`_even`, in whole vectors of four if there is room.

    Only a far larger chunk repays the kernels that a sum past `SHORT_SUM` adds.
    """
    most = most if most > 4 * SHORT_SUM else min(most, SHORT_SUM)
    return _even(count, most) if most < 8 else 4 * _even(math.ceil(count / 4), most // 4)


def choose_batching(
    frequencies: int, wavenumbers: int, costs: Costs, device: Any, mesh: Mesh | None, chunk: int | None, parts: int
) -> Batching:
    """Chunks that fit a CPU's cache, or that fill an accelerator. The work is done in `parts`, one after another.

    A CPU takes the `least_chunk` of frequencies at once even if they overflow its cache.
    """
    bytes_each, setup_bytes, least, chunk_bytes = costs.memory, costs.setup_memory, costs.least_chunk, costs.chunk_bytes
    on_cpu, shares = device.platform == "cpu", parts * (mesh.size if mesh else 1)
    shares_strike = wavenumbers >= max(2, 4 * shares)
    own_frequencies = frequencies if shares_strike else math.ceil(frequencies / shares)
    own_wavenumbers = math.ceil(wavenumbers / shares) if shares_strike else wavenumbers
    if on_cpu:
        pairs = max(chunk_bytes / bytes_each, min(least, least * chunk_bytes / bytes_each))
        if wavenumbers > 1:  # what does not depend on the wavenumber is shared, so a larger chunk pays
            pairs = max(pairs, min(32, 8 * chunk_bytes / bytes_each))
        most = min(_CPU_STRIKE_CHUNK, 4 * pairs / least, 8 * chunk_bytes / (setup_bytes + 1))
        strike_chunk = _even(own_wavenumbers, most)
        chunk = chunk or (_in_vectors if costs.small_kernels else _even)(
            own_frequencies, max(pairs / strike_chunk, min(pairs, least / 4))
        )
    else:
        # The budget leaves room for the gradient, which needs about three times as much.
        budget = shared_memory(device, mesh) / (8 if wavenumbers == 1 else 4)
        chunk = chunk or _even(own_frequencies, budget / bytes_each)
        strike_chunk = _even(own_wavenumbers, budget / (min(chunk, own_frequencies) * bytes_each + setup_bytes))
    hoists = not (costs.small_kernels and on_cpu)  # on an accelerator, launches cost more than compiling
    keeps = own_frequencies * strike_chunk * costs.factors < _KEPT_BYTES
    return Batching(min(chunk, own_frequencies), mesh, keeps, strike_chunk, shares_strike, hoists)


def padded(batching: Batching, frequencies: int, wavenumbers: int, parts: int) -> tuple[int, int]:
    """Both counts, rounded up to whole chunks on every device in every part."""
    shares = parts * batching.devices
    by_frequency = batching.chunk * (1 if batching.shares_strike else shares)
    by_strike = batching.strike_chunk * (shares if batching.shares_strike else 1)
    return by_frequency * math.ceil(frequencies / by_frequency), by_strike * math.ceil(wavenumbers / by_strike)
