import atexit
import gc
import os
import shutil
import tempfile
import time
from pathlib import Path

import jax
import pytest

from agw_jax.planning.devices import share_by_default
from agw_jax.solving.cache import start_cache
from agw_jax.solving.startup import start_jax

# The tests are small and many, so their time goes into compiling. `optimised` in support.py opts back in.
QUICK_COMPILE = "--xla_backend_optimization_level=0 --xla_cpu_parallel_codegen_split_count=1"
if jax.__version_info__ < (0, 11):
    QUICK_COMPILE += " --xla_cpu_use_fusion_emitters=false"
os.environ.setdefault("XLA_FLAGS", QUICK_COMPILE)
jax.config.update("jax_traceback_in_locations_limit", 0)
gc.set_threshold(200_000, 50, 100)  # tracing makes many objects, and few cycles
# The workers and their processes inherit these. Compiling makes and frees very many small blocks.
MALLOC = {"tcache_count": 10_000, "hugetlb": 1, "top_pad": 2**26, "mmap_threshold": 2**25, "trim_threshold": 2**30}
os.environ.setdefault("GLIBC_TUNABLES", ":".join(f"glibc.malloc.{name}={value}" for name, value in MALLOC.items()))

# The workers, and the processes that tests start, share their compiled programs. The user's own cache is left alone.
if "AGW_JAX_TEST_CACHE" not in os.environ:
    os.environ["AGW_JAX_TEST_CACHE"] = tempfile.mkdtemp(prefix="agw-jax-tests-")
    atexit.register(shutil.rmtree, os.environ["AGW_JAX_TEST_CACHE"], ignore_errors=True)
os.environ["AGW_JAX_CACHE"] = os.environ["AGW_JAX_TEST_CACHE"]
start_cache()
start_jax(2, queues=True)
share_by_default([])  # a test asks for the second device if it wants it


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="also run the costlier cases, which are marked long")
    parser.addoption("--whole-table", action="store_true", help="with --long, the whole table and the costliest cases")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--whole-table"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("whole_table")])
        items[:] = [item for item in items if not item.get_closest_marker("whole_table")]
    # Those that have more time start early, so that the workers end together.
    items.sort(key=lambda item: not item.get_closest_marker("timeout"))
    if not config.getoption("--long"):
        for item in items:
            if item.get_closest_marker("long"):
                item.add_marker(pytest.mark.skip(reason="costly: give --long"))


@pytest.fixture(autouse=True)
def one_device_afterwards():
    """The commands and `setup` share later plans over every device."""
    yield
    share_by_default([])


@pytest.fixture(autouse=True)
def few_programs():
    """Each compiled kernel holds memory maps, of which Linux allows a process 65530. The cache keeps the programs."""
    began, maps = time.monotonic(), Path("/proc/self/maps")
    yield
    if time.monotonic() - began > 1 and maps.exists() and maps.read_bytes().count(b"\n") > 30_000:
        jax.clear_caches()
        gc.collect()


@pytest.fixture(autouse=True)
def coarse_fields(monkeypatch):
    monkeypatch.setattr("agw_jax.solving.fields._GRID", (64, 12))


@pytest.fixture(scope="session")
def real_data():
    """The folder of real samples. They are other people's files, so the repository does not hold them."""
    folder = Path(os.environ.get("AGW_JAX_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")
    if not (folder / "tohoku2011").is_dir():
        pytest.skip("the real samples are absent: set AGW_JAX_DATA to the folder that holds tohoku2011/ and other/")
    return folder


@pytest.fixture
def write(tmp_path):
    """Write text or bytes exactly as given, and return the path."""

    def write(content, name="file.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write
