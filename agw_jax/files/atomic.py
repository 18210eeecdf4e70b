"""Writing that leaves earlier files whole when it fails."""

import errno
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from agw_jax.errors import InputError


@contextmanager
def staged_folder(folder: str | Path) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` once the block has succeeded."""
    folder = Path(folder)
    fresh = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(prefix=".partial-", dir=folder)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write here ({error.strerror}). Name a folder that you can write to."
        ) from None
    try:
        with scratch:
            yield Path(scratch.name)
            written = sorted(Path(scratch.name).iterdir())
            for path in written:
                if (folder / path.name).is_dir():
                    raise InputError(f"{folder / path.name} is a folder. Move it, or write somewhere else.")
            for path in written:
                os.replace(path, folder / path.name)
    except OSError as error:
        # A failed write names no file, or one in the scratch folder, which is gone by now.
        if error.errno and (error.filename is None or scratch.name in str(error.filename)):
            error.filename = str(folder)
        raise
    finally:
        if fresh:
            with suppress(OSError):  # it holds results, or another run is writing to it
                folder.rmdir()


def require_writable(folder: str | Path) -> None:
    """Find out before a long job, and without leaving a scratch folder behind if that job is killed."""
    with staged_folder(folder):
        pass


@contextmanager
def staged_file(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once the block has succeeded."""
    path = Path(path)
    with staged_folder(path.parent) as scratch:
        yield scratch / path.name


@contextmanager
def as_os_error(path: Path, kind: type[Exception]) -> Iterator[None]:
    """For a library that raises a `kind` of error and does not say why its write failed. Writing on finds out."""
    try:
        yield
    except (kind, OSError) as error:
        with path.open("ab") as file:
            file.write(bytes(2**20))
        raise OSError(errno.EIO, f"{path.name} could not be written ({error})") from None
