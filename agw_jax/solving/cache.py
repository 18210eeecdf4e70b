"""The folder in which JAX's persistent cache keeps compiled programs.

JAX decides what to keep, under which key, and how to load it. Its own files, though, are written in place, are not
always checksummed, and do not say which processor they were compiled for. A bad one is run as code. So we store the
bytes for it, each entry whole or not at all, and under a digest of its key, its processor and its content.
"""

import contextlib
import hashlib
import importlib
import os
import platform
import re
import shutil
import tempfile
import time
import warnings
from pathlib import Path

import jax
import numpy as np
import platformdirs

from agw_jax.errors import InputWarning

_MOST_BYTES = 500e6
_ABANDONED = 3600  # s, after which what a writer has left unfinished is removed
_CPU_FIELDS = r"^(?:vendor_id|cpu family|model|model name|flags|Features|CPU implementer|CPU part|isa|cpu)\s*:.*"


def processor() -> str:
    """What sets the instructions that XLA may compile to. Hosts often share a home folder, and containers a name."""
    with contextlib.suppress(OSError):
        if fields := sorted(set(re.findall(_CPU_FIELDS, Path("/proc/cpuinfo").read_text(), re.M))):
            return repr((platform.machine(), fields))
    vectors = np.show_config(mode="dicts").get("SIMD Extensions")
    return repr((platform.machine(), platform.processor(), platform.node(), vectors))


class Store:
    """What JAX asks of a cache: `get` and `put`. Any fault in either is a miss."""

    def __init__(self, folder: Path) -> None:
        self._path, self._processor = folder, processor()

    def _entry(self, key: str) -> Path:
        return self._path / f"{hashlib.sha256(f'{self._processor} {key}'.encode()).hexdigest()}.xla"

    @staticmethod
    def _digest(entry: Path, program: bytes) -> bytes:
        return hashlib.sha256(entry.name.encode() + program).digest()

    def get(self, key: str) -> bytes | None:
        entry = self._entry(key)
        with contextlib.suppress(OSError):
            if entry.is_file():
                with entry.open("rb") as file:
                    digest, program = file.read(32), file.read()
                if digest == self._digest(entry, program):
                    os.utime(entry)  # what was used last is removed last
                    return program
        return None

    def put(self, key: str, program: bytes) -> None:
        entry = self._entry(key)
        with contextlib.suppress(OSError), tempfile.TemporaryDirectory(prefix=".partial-", dir=self._path) as scratch:
            whole = Path(scratch, entry.name)
            whole.write_bytes(self._digest(entry, program) + program)
            whole.replace(entry)


def _trim(folder: Path) -> None:
    """Other runs may be using or trimming the folder, so any entry can vanish at any time."""
    files = []
    for entry in folder.iterdir():
        with contextlib.suppress(OSError):
            status = entry.stat()
            if entry.is_file():
                files.append((status.st_mtime, status.st_size, entry))
            elif entry.name.startswith(".partial-") and time.time() - status.st_mtime > _ABANDONED:
                shutil.rmtree(entry)
    kept = 0
    for _, size, entry in sorted(files, reverse=True):
        if (kept := kept + size) > _MOST_BYTES:
            with contextlib.suppress(OSError):
                entry.unlink()


def _private_folder() -> Path | None:
    """Entries are run as code, so the folder must be the user's alone."""
    folder = Path(os.environ.get("AGW_JAX_CACHE") or platformdirs.user_cache_dir("agw-jax")).absolute() / "compiled"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
        if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
            warnings.warn(
                f"Others can write to {folder}, so no compiled program is kept there. Make it yours alone, with"
                " chmod 700, or name another folder in AGW_JAX_CACHE.",
                InputWarning,
                stacklevel=4,
            )
            return None
        _trim(folder)
    except OSError:
        return None
    return folder


def start_cache() -> None:
    """Keep compiled programs from now on, unless the user has given JAX a cache of their own."""
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)
    if jax.config.jax_compilation_cache_dir or (folder := _private_folder()) is None:  # type: ignore[attr-defined]
        return
    # JAX has no public way to take a store. It is given no folder, so a release without this one keeps nothing.
    with contextlib.suppress(ImportError):
        vars(importlib.import_module("jax._src.compilation_cache"))["_cache"] = Store(folder)
