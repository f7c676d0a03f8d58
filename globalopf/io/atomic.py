"""Writing a file so that it is either complete or untouched."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from mmap import mmap
from pathlib import Path

from globalopf.errors import InputError


def write_atomically(path: str | os.PathLike[str], data: bytes | mmap | str) -> None:
    """Replace the file at ``path`` with ``data``; text is written as UTF-8."""
    content = data.encode("utf-8", "backslashreplace") if isinstance(data, str) else data
    with _reported(path):
        if _is_stream(Path(path)):
            with Path(path).open("wb") as stream:
                stream.write(content)
            return
        with _scratch_beside(path) as (scratch, target):
            with scratch.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise ``InputError`` now if ``path`` could not be written after a long run."""
    with _reported(path):
        if not _is_stream(Path(path)):
            with _scratch_beside(path):
                pass


def _is_stream(path: Path) -> bool:
    """A pipe or device is written in place: renaming a file onto it would destroy it."""
    return path.is_fifo() or path.is_char_device()


@contextmanager
def _reported(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


@contextmanager
def _scratch_beside(path: str | os.PathLike[str]) -> Iterator[tuple[Path, Path]]:
    """Yield a new empty file in the target's folder, and the target with links followed."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise OSError("it is a folder")
    if not target.parent.is_dir():
        raise OSError("its folder does not exist")
    if target.exists() and not os.access(target, os.W_OK):
        raise OSError("it is read-only")
    scratch = target.with_name(f".globalopf-{secrets.token_hex(8)}.tmp")
    scratch.touch(exist_ok=False)
    try:
        yield scratch, target
    finally:
        scratch.unlink(missing_ok=True)
