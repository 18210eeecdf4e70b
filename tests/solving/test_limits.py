"""The limits of real machines: containers, batch jobs, `ulimit` and GPUs, with stand-ins for what is not here."""

import os
import re
import subprocess
import sys
import warnings
from dataclasses import dataclass, replace
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from support import SMALL_TOML, chunk_on, long, python, small

import agw_jax as agw
from agw_jax.cli import main, solving
from agw_jax.planning import devices, host

linux = pytest.mark.skipif(sys.platform != "linux", reason="it reads Linux's limits")


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """A host of 64 cores with these files and variables."""

    def make(files, **variables):
        for name, text in files.items():
            (path := tmp_path / "root" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{text}\n")
        for name, value in variables.items():
            monkeypatch.setenv(name, str(value))

    for name in list(os.environ):
        if name.startswith(("SLURM_", "OMPI_", "CUDA_")):
            monkeypatch.delenv(name)
    monkeypatch.setattr(host, "_ROOT", tmp_path / "root")
    monkeypatch.setattr(host, "visible_cores", lambda: 64)
    return make


def container(size):
    return {"proc/self/cgroup": "0::/", "sys/fs/cgroup/memory.max": int(size)}


def crowded(sensors):
    return replace(small(), sensors=agw.Sensors(np.linspace(-9e3, 25e3, sensors)), time=agw.Time(500, 0.1, 0.05))


LIMITS = {
    "a container": (container(2**31) | {"sys/fs/cgroup/cpu.max": "300000 100000"}, {}),
    "a job's step, under the job's limits": (
        {
            "proc/self/cgroup": "0::/slurm/job_7/step_0",
            "sys/fs/cgroup/slurm/job_7/step_0/memory.max": "max",
            "sys/fs/cgroup/slurm/job_7/step_0/cpu.max": "max 100000",
            "sys/fs/cgroup/slurm/job_7/memory.max": 2**31,
            "sys/fs/cgroup/slurm/cpu.max": "150000 50000",
        },
        {},
    ),
    "the first version, with the host's paths": (
        {
            "proc/self/cgroup": "5:memory:/docker/ab:c\n3:cpu,cpuacct:/docker/ab:c\n1:name=systemd:/",
            "sys/fs/cgroup/memory/memory.limit_in_bytes": 2**31,
            "sys/fs/cgroup/cpu/cpu.cfs_quota_us": 300000,
            "sys/fs/cgroup/cpu/cpu.cfs_period_us": 100000,
        },
        {},
    ),
    "Slurm by node": ({}, {"SLURM_MEM_PER_NODE": 2048, "SLURM_CPUS_PER_TASK": 3}),
    "Slurm by core": ({}, {"SLURM_MEM_PER_CPU": 512, "SLURM_CPUS_ON_NODE": 4, "SLURM_CPUS_PER_TASK": 3}),
}


@pytest.mark.parametrize("name", LIMITS)
def test_the_memory_and_cores_of_a_container_or_a_job(machine, name):
    machine(LIMITS[name][0], **LIMITS[name][1])
    assert (host.memory().size, host.cores()) == (2**31, 3)
    with pytest.raises(agw.InputError, match="GB that is left by this (container|Slurm job)"):
        agw.plan(crowded(4000))


def test_no_limit_is_no_limit(machine):
    first = {"memory/memory.limit_in_bytes": 2**63 - 4096, "cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}
    files = {f"sys/fs/cgroup/{name}": text for name, text in first.items()}
    machine(files | {"proc/self/cgroup": "2:memory:/\n1:cpu:/"}, SLURM_MEM_PER_NODE=0)
    assert (host.memory().origin, host.cores()) == ("this machine", 64)


def test_a_job_too_large_for_every_core_takes_fewer_unless_they_were_asked_for(machine):
    scenario = crowded(500)
    devices.share_by_default(jax.devices())
    whole = agw.plan(scenario)
    assert "2 device" in str(whole)
    machine(container(0.4e9 + 2 * whole.memory))
    assert "1 device" in str(agw.plan(scenario))
    with pytest.raises(agw.InputError, match="on 2 cores.*use fewer cores"):
        agw.plan(scenario, mesh=jax.devices())


def limited(flag, size, *words):
    command = ["bash", "-c", f'ulimit {flag} {size}; exec "$@"', "bash", sys.executable, "-m", "agw_jax"]
    return subprocess.run([*command, *map(str, words)], capture_output=True, text=True, timeout=200)


@linux
@pytest.mark.parametrize(("kilobytes", "message"), [(3_000_000, "This job would need"), (1_200_000, "JAX needs about")])
def test_a_job_past_ulimit_is_refused(tmp_path, kilobytes, message):
    agw.save_scenario(crowded(4000), tmp_path / "case.toml")
    done = limited("-v", kilobytes, "run", tmp_path / "case.toml", "-o", tmp_path / "out")
    assert done.returncode == 2 and message in done.stderr and "ulimit -v" in done.stderr
    assert "Traceback" not in done.stderr and not (tmp_path / "out").exists()


@linux
@pytest.mark.long
def test_a_job_within_ulimit_runs(write, tmp_path):
    case = write(SMALL_TOML, "case.toml")
    assert limited("-v", 3_000_000, "run", case, "-o", tmp_path, "--no-figures").returncode == 0
    truth = agw.simulate(agw.load_scenario(case)).pressure
    np.testing.assert_allclose(agw.load_result(tmp_path / "result.nc").signals.pressure, truth, atol=1e-2)


@linux
@pytest.mark.parametrize("kilobytes", [12, long(4), long(60)], ids=["result.nc", "signals.csv", "a figure"])
def test_a_full_disk_leaves_earlier_results(write, tmp_path, kilobytes):
    (tmp_path / "out").mkdir()
    earlier = write("earlier", "out/signals.csv")
    done = limited("-f", kilobytes, "run", write(SMALL_TOML, "case.toml"), "-o", earlier.parent)
    assert done.returncode == 2 and f"{earlier.parent}: File too large. The disk is full" in done.stderr
    assert "Traceback" not in done.stderr
    assert earlier.read_text() == "earlier" and list(earlier.parent.iterdir()) == [earlier]


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (MemoryError(), 2, "not enough memory"),
        (jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: while trying to allocate 9 GB"), 2, "not enough memory"),
        (jax.errors.JaxRuntimeError("INTERNAL: no kernel image"), 3, "Please report it"),
    ],
)
def test_only_a_result_that_did_not_converge_has_the_status_1(monkeypatch, tmp_path, capsys, error, status, message):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(solving.simulation, "run", fail)
    assert main(["run", "shelf", "-o", str(tmp_path / "out")]) == status and message in capsys.readouterr().err


@linux
@pytest.mark.parametrize(
    ("variables", "cores", "count"),
    [({"JAX_NUM_CPU_DEVICES": "3"}, None, 3), ({"SLURM_CPUS_PER_TASK": "1"}, None, 1), ({}, 1, 1)],
)
def test_the_cores_that_are_asked_for_bound_the_threads(variables, cores, count):
    script = f"""
import os, pathlib
os.environ.update({variables})
import agw_jax as agw, jax, threadpoolctl
print(len(agw.setup(cores={cores}, cache=False)), "PJRT_NPROC" in os.environ)
jax.jit(jax.numpy.sin)(1.0).block_until_ready()
print(sum("XLAEigen" in path.read_text() for path in pathlib.Path("/proc/self/task").glob("*/comm")))
print(max(pool["num_threads"] for pool in threadpoolctl.threadpool_info()))
"""
    found, leaked, workers, blas = python("-c", script, defaults=True).split()
    assert int(found) == count and leaked == "False"
    assert 1 <= int(workers) <= (1 if count == 1 else 2 * count) and int(blas) <= count


@dataclass(frozen=True)
class Card:
    id: int
    device_kind: str = "A100"
    size: float | None = 30e9
    platform = "gpu"

    def memory_stats(self):
        return self.size and {"bytes_limit": self.size}


FOUR = [Card(n) for n in range(4)]


def test_a_display_card_is_left_out(machine, monkeypatch):
    cards, settings = [Card(0, "T400", 1.5e9), Card(1), Card(2)], {}
    monkeypatch.setattr(jax, "local_devices", lambda: cards)
    monkeypatch.setattr("agw_jax.solving.startup._has_started", lambda: True)
    monkeypatch.setattr(jax.config, "update", settings.__setitem__)
    with pytest.warns(agw.InputWarning, match="uses the A100 and not the T400"):
        assert agw.setup(cache=False) == cards[1:]
    assert settings["jax_default_device"] == cards[1]


def test_a_mesh_of_unlike_cards_is_refused(monkeypatch):
    monkeypatch.setattr(jax, "Device", Card)
    with pytest.raises(agw.InputError, match=r"unlike devices \(A100, T400\).*CUDA_VISIBLE_DEVICES"):
        agw.plan(small(), mesh=[Card(0, "T400"), Card(1)])


def test_a_gpu_that_reports_no_memory_is_taken_to_be_small(monkeypatch):
    silent = Card(0, size=None)
    assert chunk_on(silent, 100_000) * 1e6 <= 0.5e9
    monkeypatch.setattr(devices, "default_device", lambda mesh=None: silent)
    assert agw.plan(small()).memory < 1e9
    with pytest.raises(agw.InputError, match="reports no memory.*XLA_PYTHON_CLIENT_ALLOCATOR"):
        agw.plan(crowded(4000))


@pytest.mark.parametrize(
    ("variables", "own"),
    [
        ({}, [0, 1, 2, 3]),
        ({"SLURM_STEP_TASKS_PER_NODE": "1(x4)", "SLURM_NODEID": 3}, [0, 1, 2, 3]),
        ({"SLURM_STEP_TASKS_PER_NODE": "4(x2)", "SLURM_NODEID": 1, "SLURM_LOCALID": 2}, [2]),
        ({"SLURM_STEP_TASKS_PER_NODE": "4(x2),2", "SLURM_NODEID": 2, "SLURM_LOCALID": 1}, [1, 3]),
        ({"SLURM_STEP_TASKS_PER_NODE": "2", "SLURM_LOCALID": 1, "SLURM_GPUS_PER_TASK": 4}, [0, 1, 2, 3]),
        ({"OMPI_COMM_WORLD_LOCAL_SIZE": 8, "OMPI_COMM_WORLD_LOCAL_RANK": 5}, [1]),
    ],
)
def test_tasks_on_one_host_take_their_own_gpus(machine, variables, own):
    machine({}, **variables)
    assert [card.id for card in devices.own_gpus(FOUR)] == own


@pytest.mark.parametrize(("tasks", "message"), [(1, "Only 1 of this host's 4 GPUs.*--ntasks-per-node 4"), (4, "^$")])
def test_a_cluster_job_is_told_of_gpus_that_it_leaves_idle(machine, monkeypatch, tasks, message):
    machine({}, SLURM_STEP_TASKS_PER_NODE=f"{tasks}(x2)", CUDA_VISIBLE_DEVICES="0,1,2,3")
    monkeypatch.setattr(jax, "Device", Card)
    monkeypatch.setattr(devices, "_mesh_of", lambda _: SimpleNamespace(is_multi_process=True, local_devices=FOUR[:1]))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        devices.meshes(FOUR[:2])
    assert re.search(message, "".join(str(warning.message) for warning in said))


def test_processes_that_share_a_mesh_choose_one_chunk_whatever_their_free_memory():
    mesh = SimpleNamespace(is_multi_process=True, size=2)
    found = {chunk_on(Card(0, size=size), 40_000, mesh) for size in (29e9, 31e9)}
    assert len(found) == 1
