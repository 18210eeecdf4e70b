"""Timing this checkout beside the earlier releases, which are taken from the repository's history."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .harness import ROOT

FIRST, SECOND = "a4f4ece", "d2af6ef"
Timer = Callable[..., float]


@contextmanager
def package(commit: str | None) -> Iterator[dict[str, str]]:
    """The environment in which a script imports this commit's package, or the checkout's."""
    with tempfile.TemporaryDirectory() as folder:
        if commit:
            archive = subprocess.run(["git", "archive", commit, "agw_jax"], cwd=ROOT, capture_output=True, check=True)
            with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
                files.extractall(folder, filter="data")
        yield os.environ | {"PYTHONPATH": folder if commit else str(ROOT), "TQDM_DISABLE": "1"}


@contextmanager
def timer(commit: str | None = None, cores: int = 1) -> Iterator[Timer]:
    """A function that has a fresh process time the jobs of `timed.py`, with this commit's package or the checkout's."""
    with package(commit) as environment:
        words = [sys.executable, "-P", str(Path(__file__).with_name("timed.py")), str(cores)]
        with subprocess.Popen(
            words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment
        ) as child:

            def seconds(task: str, path: Path, **options: Any) -> float:
                print(json.dumps({"task": task, "path": str(path), **options}), file=child.stdin, flush=True)
                return float(child.stdout.readline())

            yield seconds
