"""Which devices do the work, and what fits in their memory."""

import os
import warnings
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh

from agw_jax.errors import InputError, InputWarning
from agw_jax.planning import host
from agw_jax.planning.host import Memory

_USABLE = 0.7  # of the memory: the rest is for what the estimates leave out
_COMPILER_BYTES = 0.4e9  # of the host's memory
_LARGE_GPU_BYTES = 16e9  # assumed of one that is not this process's to ask
_SMALL_GPU_BYTES = 4e9  # assumed of one that does not say

_by_default: list[Any] = []


def share_by_default(devices: Sequence[Any]) -> None:
    """Set the devices of the plans that are given no mesh. One alone is JAX's default device, and needs no mesh."""
    _by_default[:] = devices if len(devices) > 1 else []


def _warn_of_idle_gpus(mesh: Mesh) -> None:
    """Under Slurm and Open MPI, `jax.distributed.initialize` gives each process one GPU."""
    if not mesh.is_multi_process or default_device(mesh).platform != "gpu":
        return
    present, tasks = host.gpus(), host.local_task()
    if tasks is not None and (used := tasks[1] * len(mesh.local_devices)) < present:
        warnings.warn(
            f"Only {used} of this host's {present} GPUs are used. Start one process for each GPU, as with"
            f" srun --ntasks-per-node {present}, or give jax.distributed.initialize its local_device_ids.",
            InputWarning,
            stacklevel=4,
        )


def _mesh_of(devices: Any) -> Mesh:
    return Mesh(devices, ("frequency",), axis_types=(jax.sharding.AxisType.Auto,))


def require_alike(devices: Sequence[Any]) -> None:
    """XLA compiles one program for all the devices of a mesh."""
    if len(kinds := sorted({device.device_kind for device in devices})) > 1:
        raise InputError(
            f"mesh mixes unlike devices ({', '.join(kinds)}), which cannot share a program. Give those of one kind,"
            " such as agw_jax.setup() returns, or hide the others with CUDA_VISIBLE_DEVICES."
        )


def meshes(devices: Any) -> list[Mesh | None]:
    """The 1-D meshes to try, in turn, for a `jax.sharding.Mesh` of any shape, a list of devices, or None.

    CPU devices each take their own part of one memory, so by default a job that does not fit falls back on fewer.
    """
    if devices is None:
        count = len(_by_default)
        halves = range(count.bit_length() - 1) if count and _by_default[0].platform == "cpu" else range(bool(count))
        return [*(_mesh_of(_by_default[: count >> half]) for half in halves), None]
    flat = np.ravel(devices.devices if isinstance(devices, Mesh) else np.array(devices, object))
    if not flat.size or not all(isinstance(device, jax.Device) for device in flat):
        raise InputError(f"mesh is {devices!r:.80}. Give a jax.sharding.Mesh, or a list such as jax.devices().")
    if len(set(flat)) < flat.size:
        raise InputError("mesh names a device twice. Give each once.")
    require_alike(list(flat))
    _warn_of_idle_gpus(mesh := _mesh_of(flat))
    return [mesh]


def default_device(mesh: Mesh | None = None) -> Any:
    """The local device that will do the work."""
    if mesh is not None:
        return (mesh.local_devices or list(mesh.devices))[0]
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    return jax.local_devices(backend=chosen)[0] if isinstance(chosen, str | None) else chosen


def own_gpus(found: Sequence[Any]) -> list[Any]:
    """Of the GPUs that JAX has found, those that are alike, have the most memory, and are not another task's."""
    kinds: dict[str, list[Any]] = {}
    for device in found:
        kinds.setdefault(device.device_kind, []).append(device)
    best = max(kinds.values(), key=lambda alike: (device_memory(alike[0]).size, len(alike)))
    # Tasks that were not given GPUs of their own see all of the host's, and each would fill them all.
    tasks = host.local_task()
    if tasks is None or jax.distributed.is_initialized() or os.environ.get("SLURM_GPUS_PER_TASK"):
        return best
    return best[tasks[0] % len(best) :: tasks[1]]


def device_memory(device: Any = None) -> Memory:
    """That of a device; for a CPU, what the host leaves once a program has been compiled."""
    device = device or default_device()
    if device.platform == "cpu":
        return _host_memory()
    try:
        reported = (device.memory_stats() or {}).get("bytes_limit")
    except jax.errors.JaxRuntimeError:
        return Memory(_LARGE_GPU_BYTES, "a device that can only be compiled for")
    if reported:
        return Memory(reported, f"the {device.device_kind}")
    return Memory(
        _SMALL_GPU_BYTES,
        f"a GPU that reports no memory, which is taken to have {_SMALL_GPU_BYTES / 1e9:g} GB"
        " (unset XLA_PYTHON_CLIENT_ALLOCATOR to use all of it)",
    )


def _host_memory() -> Memory:
    free = host.memory()
    return free._replace(size=max(0, free.size - _COMPILER_BYTES))


def shared_memory(device: Any, mesh: Mesh | None) -> float:
    """The bytes to size an accelerator's chunks for. Processes that share a mesh must all find the same."""
    if mesh is None:
        return device_memory(device).size
    return _LARGE_GPU_BYTES if mesh.is_multi_process else min(device_memory(one).size for one in mesh.devices)


def _shortage(size: float, mesh: Mesh | None, on_host: bool) -> str | None:
    device = default_device(mesh)
    copies = len(mesh.local_devices) if mesh and device.platform == "cpu" and not on_host else 1
    limit = _host_memory() if on_host else device_memory(device)
    if size * copies <= _USABLE * limit.size:
        return None
    return (
        f"about {size * copies / 1e9:.3g} GB{f' on {copies} cores' * (copies > 1)}, beyond the limit of"
        f" {_USABLE * limit.size / 1e9:.3g} GB that is left by {limit.origin}. Give it more memory"
        f"{', or use fewer cores' * (copies > 1)}."
    )


def fits(size: float, mesh: Mesh | None = None) -> bool:
    """Whether each device of the mesh has room for so many bytes."""
    return _shortage(size, mesh, False) is None


def require_memory(size: float, what: str, remedy: str, mesh: Mesh | None = None, on_host: bool = False) -> None:
    """Refuse so many bytes on each device of the mesh, or `on_host`, unless they fit."""
    if shortage := _shortage(size, mesh, on_host):
        raise InputError(f"{what} would need {shortage} {remedy}")
