"""What the user sees while a command runs."""

import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

import jax
from tqdm import tqdm


def _show(text: str, stream: TextIO) -> None:
    # A narrow console, such as Windows's when redirected, must not fail on a name or a symbol.
    encoding = getattr(stream, "encoding", None) or "utf-8"
    tqdm.write(text.encode(encoding, "replace").decode(encoding), file=stream)


def describe_devices(devices: Sequence[Any]) -> str:
    kind = "CPU core" if devices[0].platform == "cpu" else f"{devices[0].platform} {devices[0].device_kind}"
    return f"{'device':12} {len(devices)} × {kind}, JAX {jax.__version__}"


class Console:
    """Reports go to standard output; progress, warnings and errors to standard error."""

    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        self.warnings: list[str] = []

    def say(self, text: str) -> None:
        if not self.quiet:
            _show(text, sys.stdout)
            sys.stdout.flush()

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            _show(f"warning: {text}", sys.stderr)

    def fail(self, text: str) -> None:
        _show(f"agw-jax: error: {text}", sys.stderr)

    @contextmanager
    def stage(self, name: str, total: int | None = None) -> Iterator[tqdm]:
        """A bar, or a running clock for one compiled call; afterwards, a line with the time taken."""
        began, done = time.perf_counter(), threading.Event()
        layout = None if total else "{desc}... {elapsed}"
        with tqdm(total=total, desc=name, leave=False, bar_format=layout, disable=self.quiet or None) as bar:

            def keep_time() -> None:
                while not done.wait(0.5):
                    bar.refresh()

            threading.Thread(target=keep_time, daemon=True).start()
            try:
                yield bar
            finally:
                done.set()
        self.say(f"{name:12} {time.perf_counter() - began:.2f} s")
