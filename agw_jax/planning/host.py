"""The memory and cores that this process may use, which a container, a batch job or `ulimit` can make few."""

import contextlib
import math
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

_ROOT = Path("/")
_UNKNOWN_BYTES = 16e9


class Memory(NamedTuple):
    """A limit on memory."""

    size: float  # bytes
    origin: str  # as it reads after "the limit of"


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except (OSError, ValueError):
        return ""


def _numbers(path: Path) -> list[int]:
    """None stands in a file that is missing, or that says "max" or −1 for no limit."""
    words = _text(path).split()
    return [int(word) for word in words] if all(word.isdecimal() for word in words) else []


def _variable(name: str) -> int:
    """A whole number from the environment, or zero."""
    value = os.environ.get(name, "").strip()
    return int(value) if value.isdecimal() else 0


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of the process's control group and of those above it, all of whose limits hold."""
    for line in _text(_ROOT / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):  # version 2 has one tree for all
            own = Path(path.lstrip("/"))
            yield from (_ROOT / "sys/fs/cgroup" / (controllers and controller) / part for part in (own, *own.parents))


def _in_use(field: str) -> float:
    found = re.search(rf"^{field}:\s*(\d+) kB", _text(_ROOT / "proc/self/status"), re.M)
    return 1024 * int(found[1]) if found else 0


def address_space() -> Memory:
    """What `ulimit` leaves. It counts what is merely reserved, such as each thread's stack and heap."""
    limits = [Memory(math.inf, "")]
    if sys.platform == "linux":
        import resource

        for kind, field, flag in (resource.RLIMIT_AS, "VmSize", "-v"), (resource.RLIMIT_DATA, "VmData", "-d"):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(Memory(limit - _in_use(field), f"ulimit {flag}"))
    return min(limits)


def memory() -> Memory:
    """The least of all the limits, less what the process holds already."""
    totals = [
        Memory(limit, "this container or batch job")
        for group in _control_groups("memory")
        for name in ("memory.max", "memory.limit_in_bytes")
        for limit in _numbers(group / name)
    ]
    # Slurm may enforce its limit by watching the job, with no control group.
    if megabytes := _variable("SLURM_MEM_PER_NODE") or _variable("SLURM_MEM_PER_CPU") * _variable("SLURM_CPUS_ON_NODE"):
        totals.append(Memory(megabytes * 2**20, "this Slurm job"))
    machine = _UNKNOWN_BYTES
    with contextlib.suppress(AttributeError, ValueError, OSError):  # Windows
        machine = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    total = min([Memory(machine, "this machine"), *totals])
    return min(total._replace(size=total.size - _in_use("VmRSS")), address_space())


def visible_cores() -> int:
    """The cores that the process may be scheduled on. XLA and BLAS start a thread for each, unless they are told."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def cores() -> int:
    """Those of the `visible_cores` that a quota or a batch job lets it keep busy."""
    limits = [visible_cores(), _variable("SLURM_CPUS_PER_TASK") or math.inf]
    for group in _control_groups("cpu"):
        first = _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        limits += [quota[0] / quota[1] for quota in (first, _numbers(group / "cpu.max")) if len(quota) == 2]
    return max(1, round(min(limits)))


def local_task() -> tuple[int, int] | None:
    """Which of how many processes on this host this is, if Open MPI or Slurm started it."""
    if count := _variable("OMPI_COMM_WORLD_LOCAL_SIZE"):
        return _variable("OMPI_COMM_WORLD_LOCAL_RANK"), count
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))  # such as 4(x2),3
    counts, node = [int(tasks) for tasks, hosts in runs for _ in range(int(hosts or 1))], _variable("SLURM_NODEID")
    return (_variable("SLURM_LOCALID"), counts[node]) if node < len(counts) else None


def gpus() -> int:
    """How many NVIDIA GPUs the process could see, whichever of them JAX has taken."""
    if (listed := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        return len(list(filter(str.strip, listed.split(","))))
    return len(list(_ROOT.glob("dev/nvidia[0-9]*")))
