"""The records so far, in a file without a name, so that even SIGKILL leaves nothing behind."""

import mmap
import os
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

from globalopf.io.atomic import write_atomically
from globalopf.proof.frames import Kind, frame, signature


class Spool:
    """Raises ``OSError`` if it cannot grow, and ``InputError`` if it cannot be saved."""

    def __init__(self, near: Path) -> None:
        # On the output's own disk, since the temporary folder may be small or held in memory.
        is_plain = near.is_file() or not near.exists()
        folder = Path(os.path.realpath(near)).parent if is_plain else None
        self._file: IO[bytes] = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self._file.write(signature("certificate"))

    def append(self, packed: bytes) -> None:
        self._file.write(frame(packed))

    def save(self, path: Path, kind: Kind, ending: Sequence[bytes]) -> None:
        """Replace the file at ``path`` by the records so far and the ending, which is not kept."""
        file, size = self._file, self._file.tell()
        try:
            file.writelines(map(frame, ending))
            file.seek(0)
            file.write(signature(kind))
            file.flush()
            with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
                write_atomically(path, content)
        finally:
            file.seek(size)
            file.truncate()

    def close(self) -> None:
        with suppress(OSError):  # Flushing to a full disk.
            self._file.close()
