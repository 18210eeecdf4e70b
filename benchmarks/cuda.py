"""Kernel launches and memory of programs compiled for an A100, on a machine with no GPU. Nothing is run.

It needs about 600 MB of NVIDIA's compiler, for JAX's own version V:

    pip install --no-deps --target DIR jax-cuda12-pjrt==V jax-cuda12-plugin==V nvidia-cuda-nvcc-cu12
    export JAX_PLATFORMS=cpu PYTHONPATH=DIR XLA_FLAGS=--xla_gpu_cuda_data_dir=DIR/nvidia/cuda_nvcc

There is no autotuning, so a real card may choose other kernels. A call to a library counts as one launch.
`python -m benchmarks.cuda CASE.toml ...` only checks that these scenarios and their gradients compile.
"""

import re
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import topologies

import agw_jax as agw

from .harness import case, energy, isolated, show
from .waiting import tohoku

A100 = """gpu_device_info {
  threads_per_block_limit: 1024 threads_per_warp: 32 threads_per_core_limit: 2048 core_count: 108 fpus_per_core: 64
  shared_memory_per_block: 49152 shared_memory_per_block_optin: 166912 shared_memory_per_core: 167936
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
  registers_per_core_limit: 65536 registers_per_block_limit: 65536 clock_rate_ghz: 1.41
  memory_bandwidth: 1555200000000 l2_cache_size: 41943040 device_memory_size: 42298834944
  cuda_compute_capability { major: 8 }
} platform_name: "CUDA" device_description_str: "A100" """
FREE = {"parameter", "tuple", "get-tuple-element", "bitcast", "constant", "opt-barrier"}


@cache
def devices(count: int = 1) -> list[Any]:
    """Devices that can only be compiled for."""
    return topologies.get_topology_desc(platform="cuda", target_config=A100, topology=f"1x1x{count}").devices


def launches(text: str) -> int:
    """The operations of an optimised program, each times the trips of its loops. A branch counts as its longest."""
    bodies: dict[str, list[str]] = {}
    for line in text.splitlines():
        if header := re.match(r"(ENTRY )?%?([\w.\-]+) \(.*\{$", line):
            body = bodies["ENTRY" if header[1] else header[2]] = []
        elif bodies and " = " in line:
            body.append(line)

    @cache
    def total(name: str) -> int:
        return sum(map(count, bodies[name]))

    def count(line: str) -> int:
        operation = re.search(r" = (?:\(.*?\)|\S+) ([a-z\-]+)\(", line)[1]
        if operation == "conditional":
            return max(
                total(name) for name in re.findall(r"%([\w.\-]+)", line.partition("computation")[2]) if name in bodies
            )
        if operation not in ("while", "call"):
            return operation not in FREE
        trips = int(re.search(r'known_trip_count":\{"n":"(\d+)"', line)[1]) if operation == "while" else 1
        return trips * total(re.search(r"(?:body|to_apply)=%?([\w.\-]+)", line)[1])

    return total("ENTRY")


def _stairs(count: int) -> agw.Scenario:
    floor = agw.Bathymetry(np.linspace(30e3, 130e3, count), np.linspace(3500, 1000, count + 1))
    return replace(
        case("shelf_constant"),
        bathymetry=floor,
        sensors=agw.Sensors([-20e3, 10e3, 60e3, 150e3]),
        time=agw.Time(400, 1, 0.25),
    )


def _finite(name: str) -> agw.Scenario:
    scenario = case(name)
    return replace(scenario, rupture=replace(scenario.rupture, y_min=-30e3, y_max=20e3))


JOBS = {
    "Tohoku on steps, tolerance 1e-2": (tohoku, 1e-2),
    "The shelf": (partial(case, "shelf_constant"), None),
    "1000 steps": (partial(_stairs, 1000), None),
    "237 steps": (partial(_stairs, 237), 1e-2),
    "Slopes: japan_bright": (partial(case, "slopes/japan_bright"), None),
    "Slopes, finite: coast": (partial(_finite, "slopes/coast"), None),
    "Rock: japan": (partial(case, "rock/japan"), None),
    "Rock, finite: half_space": (partial(_finite, "rock/half_space"), 1e-2),
    "A point in the rock": (partial(case, "buried/level_network"), None),
    "Planes in the rock": (partial(case, "buried/level_fault"), None),
}


def programs(scenario: agw.Scenario, tolerance: float | None = None) -> Iterator[Any]:
    """A run, and then its gradient by the whole scenario, each compiled under a `jit` such as a user would write."""
    plan = agw.plan(scenario, tolerance, mesh=devices())
    place = jax.sharding.NamedSharding(plan._bands[0].batching.mesh, jax.sharding.PartitionSpec())
    shapes = jax.tree.map(lambda a: jax.ShapeDtypeStruct(np.shape(a), np.result_type(a), sharding=place), scenario)
    for function in agw.simulate, jax.grad(energy):
        yield jax.jit(lambda s, function=function: function(s, plan)).lower(shapes).compile()


def measure(name: str) -> list[Any]:
    """Launches and gigabytes, of a run and then of its gradient."""
    make, tolerance = JOBS[name]
    if (scenario := make()) is None:
        return ["needs AGW_JAX_DATA"] * 4
    return [
        figure
        for program in programs(scenario, tolerance)
        for figure in (launches(program.as_text()), program.memory_analysis().temp_size_in_bytes / 1e9)
    ]


def run(_: Path) -> None:
    header = "Job", "Launches of a run", "GB", "Launches of a gradient", "GB"
    show("Compiled for an A100 of 40 GB", header, ((name, *isolated(2, measure, name)) for name in JOBS))


def _triton_products(path: str) -> list[int]:
    """Products that were left to Triton, which cannot tile every shape. There should be none."""
    return [len(re.findall(r"__triton\w*gemm", program.as_text())) for program in programs(agw.load_scenario(path))]


if __name__ == "__main__":
    header = "Scenario", "Triton's products in a run", "In a gradient"
    show("Compiled for an A100", header, ((path, *isolated(2, _triton_products, path)) for path in sys.argv[1:]))
