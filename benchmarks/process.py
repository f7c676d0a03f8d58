"""Run a command, and measure its wall time and the peak memory of its largest process (POSIX)."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

_POLL_SECONDS = 0.5
_BYTES_OF_MAXRSS = 1 if sys.platform == "darwin" else 1024


@dataclass(frozen=True)
class Finished:
    exit_code: int
    was_killed: bool
    stdout: str
    stderr: str
    seconds: float
    peak_mb: float


def run_measured(command: Sequence[str], kill_after: float, folder: Path) -> Finished:
    """Run the command in a folder. None of its processes outlives this call."""
    with tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
        started = time.perf_counter()
        process = subprocess.Popen(
            command, stdout=stdout, stderr=stderr, cwd=folder, start_new_session=True
        )
        ended, killed, samples = threading.Event(), threading.Event(), [0]

        def watch() -> None:
            # The kernel's own peak leaves out workers that the command did not wait for.
            while not ended.wait(_POLL_SECONDS):
                samples.append(_largest_worker(process.pid))
                if time.perf_counter() - started > kill_after:
                    killed.set()
                    _kill_group(process.pid)

        watcher = threading.Thread(target=watch)
        watcher.start()
        try:
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - started
            process.returncode = os.waitstatus_to_exitcode(status)
        finally:
            ended.set()
            watcher.join()
            _kill_group(process.pid)
        stdout.seek(0)
        stderr.seek(0)
        return Finished(
            exit_code=process.returncode,
            was_killed=killed.is_set(),
            stdout=stdout.read().decode(errors="replace"),
            stderr=stderr.read().decode(errors="replace"),
            seconds=seconds,
            peak_mb=max(usage.ru_maxrss * _BYTES_OF_MAXRSS, *samples) / 1e6,
        )


def _largest_worker(pid: int) -> int:
    largest = 0
    with suppress(psutil.Error):  # A process may end between being listed and being read.
        for worker in psutil.Process(pid).children(recursive=True):
            largest = max(largest, worker.memory_info().rss)
    return largest


def _kill_group(pid: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(pid, signal.SIGKILL)
