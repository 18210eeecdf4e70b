"""Setting JAX up for a script or a command."""

import importlib.util
import os
import re
import warnings
from typing import Any

import jax
from threadpoolctl import threadpool_limits

from agw_jax.errors import InputError, InputWarning
from agw_jax.planning import devices, host
from agw_jax.solving.cache import start_cache
from agw_jax.solving.compiling import cpu_options

_MOST_CORES = 16  # by default
# XLA aborts if it cannot start a thread. These are the address space that it takes to start and to compile, in bytes.
_START_BYTES, _CORE_BYTES = 1.3e9, 0.25e9


def _asked_of_jax() -> int:
    """The number of CPU devices that the user has set in JAX's own ways; zero if none."""
    flag = re.findall(r"xla_force_host_platform_device_count=(\d+)", os.environ.get("XLA_FLAGS", ""))
    return max(0, jax.config.jax_num_cpu_devices) or int(flag[-1] if flag else 0)  # type: ignore[attr-defined]


def _choose_cores(cores: int | None) -> int:
    space, asked = host.address_space(), cores or _asked_of_jax()
    room = (space.size - _START_BYTES) / _CORE_BYTES
    if room < (least := asked or 1):
        raise InputError(
            f"JAX needs about {(_START_BYTES + least * _CORE_BYTES) / 1e9:.2g} GB to run on {least} core(s), and"
            f" {space.origin} leaves {space.size / 1e9:.2g} GB. Raise that limit{', or use fewer cores' * (least > 1)}."
        )
    return asked or int(min(host.cores(), _MOST_CORES, room))


def _add_flags(options: dict[str, Any]) -> None:
    given = os.environ.get("XLA_FLAGS", "")
    flags = [f"--{name}={str(value).lower()}" for name, value in options.items() if name not in given]
    os.environ["XLA_FLAGS"] = " ".join([given, *flags]).strip()


def _local_devices() -> list[Any]:
    try:
        return jax.local_devices()
    except (RuntimeError, AssertionError) as error:  # the second, if no platform that was named is installed
        raise InputError(
            f"JAX could not start ({str(error) or 'it found no device'}). Check JAX_PLATFORMS, the GPU's driver and the"
            " extra cuda12 or cuda13; or set JAX_PLATFORMS=cpu."
        ) from None


def _start_on(cores: int, queues: bool) -> None:
    """XLA and BLAS would start a thread for each core that they can see."""
    jax.config.update("jax_num_cpu_devices", cores)
    if cores < host.visible_cores():
        _add_flags({"xla_cpu_parallel_codegen_split_count": cores})
        os.environ.setdefault("OPENBLAS_NUM_THREADS", str(cores))  # for SciPy's, which is loaded later
        threadpool_limits(cores, "blas")
    if "PJRT_NPROC" not in os.environ:
        # With one thread for each device, JAX before 0.12 hangs once some dozens of shared calls are queued.
        spare = queues and cores > 1 and jax.__version_info__ < (0, 12)
        os.environ["PJRT_NPROC"] = str(cores * (1 + spare))
        try:
            _local_devices()
        finally:
            del os.environ["PJRT_NPROC"]  # a child process with more devices would hang on it


def _has_started() -> bool:
    """JAX refuses another number of devices once it runs, and has no other way to say so."""
    count = jax.config.jax_num_cpu_devices  # type: ignore[attr-defined]
    try:
        jax.config.update("jax_num_cpu_devices", abs(count) + 1)
    except RuntimeError:
        return True
    jax.config.update("jax_num_cpu_devices", count)
    return False


def start_jax(cores: int | None, option: str = "--cores", queues: bool = False) -> list[Any]:
    """Turn on float64, make each CPU core a device, and have plans use the devices that are returned.

    `queues` says that calls may be made without waiting for the results of earlier ones.
    """
    if cores is not None and (isinstance(cores, bool) or not isinstance(cores, int) or not 1 <= cores <= 256):
        raise InputError(f"{option} is {cores!r}. Give from 1 to 256.")
    jax.config.update("jax_enable_x64", True)
    if not _has_started():
        _start_on(_choose_cores(cores), queues)
    found = _local_devices()
    chosen = found[:cores] if found[0].platform == "cpu" else devices.own_gpus(found)
    if unlike := sorted({device.device_kind for device in found} - {chosen[0].device_kind}):
        warnings.warn(
            f"Unlike GPUs cannot share a run, so it uses the {chosen[0].device_kind} and not the"
            f" {' or the '.join(unlike)}. Choose for yourself with CUDA_VISIBLE_DEVICES.",
            InputWarning,
            stacklevel=3,
        )
    if chosen[0] != found[0] and jax.config.jax_default_device is None:  # type: ignore[attr-defined]
        jax.config.update("jax_default_device", chosen[0])
    devices.share_by_default(chosen)
    return chosen


def setup(*, cores: int | None = None, cache: bool = True) -> list[Any]:
    """Give a script what the command line has: float64, every core or GPU, and the cache of compiled programs.

    Call it before JAX does any work, since the number of CPU devices is fixed from then on. Plans made afterwards
    share their work over the devices, unless they are given a `mesh` of their own. It is safe to call twice.
    Without a GPU it also adds options to XLA_FLAGS that halve the time to compile your own `jax.jit`.

    Args:
        cores: CPU cores to use. By default JAX_NUM_CPU_DEVICES, or all that a container or batch job allows, up to 16.
        cache: keep compiled programs in `AGW_JAX_CACHE`, or else in the user's cache folder.

    Returns:
        The devices that plans will use. Of unlike GPUs, they are those with the most memory.
    """
    # JAX takes compiler options only on the outermost `jit`, so the user's own can get ours only through XLA_FLAGS.
    if importlib.util.find_spec("jax_plugins") is None:  # the optimisation level would hold for a GPU too
        _add_flags(cpu_options())
    found = start_jax(cores, "cores", queues=True)
    if cache:
        start_cache()
    return found
