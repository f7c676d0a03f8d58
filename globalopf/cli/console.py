"""Lines for standard output and standard error, and the exit codes."""

import os
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from enum import IntEnum
from typing import TextIO

from globalopf.errors import InputError


class Exit(IntEnum):
    """Of several cases, the highest code is the command's."""

    PROOF = 0
    NO_PROOF = 1
    BAD_INPUT = 2
    INTERNAL_ERROR = 3


def show(lines: Iterable[str]) -> None:
    """Print a result. A reader that has left, as ``head`` does, is no error."""
    try:
        with suppress(BrokenPipeError):
            _write(sys.stdout, lines)
    except OSError as error:
        raise InputError(f"cannot write to standard output: {error.strerror}") from error


def say(*lines: str) -> None:
    """Print progress or a message. A run goes on if nobody listens."""
    with suppress(OSError):
        _write(sys.stderr, lines)


def printable(text: str) -> str:
    """Spell out control characters, so that a name from a file cannot steer the terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def fitted(lines: Iterable[str]) -> Iterator[str]:
    """On a terminal, break long lines between words, so that no figure is cut in two."""
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    for line in map(printable, lines):
        yield from textwrap.wrap(line, width, break_long_words=False, break_on_hyphens=False)


def aligned(rows: Sequence[Sequence[str]], text_columns: int = 1) -> list[str]:
    """Lay out a table whose first columns are text and whose others are numbers."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if index < text_columns else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]


def _write(stream: TextIO, lines: Iterable[str]) -> None:
    try:
        print("\n".join(map(printable, lines)), file=stream, flush=True)
    except OSError:
        # Python flushes the stream again at exit, and would fail there with a code of its own.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        raise
