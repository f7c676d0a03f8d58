"""Runs independent jobs through joblib, so that a failure or a slow job never holds up a run."""

import math
import os
import queue
import signal
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from typing import Any, TypeVar

import joblib
from joblib.externals.loky import get_reusable_executor
from joblib.parallel import LokyBackend, get_active_backend

from globalopf.errors import GlobalOpfError
from globalopf.search.clock import Stop

_Result = TypeVar("_Result")
_GRACE = 1.0
"""Seconds for jobs to hand in what they have after a stop."""
_WORK_BEFORE_PROCESSES = 2.4e10
"""Processes take over a second to start, and the solvers release the GIL, so short runs use
threads. This work, divided by the number of workers squared, is when processes take over."""


class Workers:
    """A pool for one run. An enclosing ``joblib.parallel_config`` picks its back end, if any."""

    def __init__(self, jobs: int | None, stop: Stop) -> None:
        backend, configured = get_active_backend()
        self._is_chosen = not isinstance(backend, LokyBackend)
        self._jobs = jobs or configured or -1
        self.count: int = max(joblib.effective_n_jobs(self._jobs), 1)
        self._stop = stop
        self._work = 0.0
        self._has_processes = False
        self.failures: list[str] = []

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        if self._has_processes:
            get_reusable_executor(reuse=True).shutdown(wait=True, kill_workers=True)

    def run(
        self,
        jobs: Sequence[Callable[[], _Result]],
        work: float,
        on_wait: Callable[[int], None] = lambda done: None,
    ) -> list[_Result | None]:
        """Return each job's result, or None if it failed or a stop came first.

        ``work`` estimates their total. ``on_wait`` is told how many are done, now and then.
        """
        self._work += work
        results: dict[int, _Result | None] = {}
        # After a worker dies its jobs are run again; then one by one, to find the one at fault.
        for _ in range(2):
            if left := [index for index in range(len(jobs)) if index not in results]:
                self._attempt(jobs, left, results, on_wait)
        for index in range(len(jobs)):
            if index not in results:
                self._attempt(jobs, [index], results, on_wait)
        return [results.get(index) for index in range(len(jobs))]

    def _attempt(
        self,
        jobs: Sequence[Callable[[], _Result]],
        chosen: list[int],
        results: dict[int, _Result | None],
        on_wait: Callable[[int], None],
    ) -> None:
        if self._stop():
            return
        inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        calls = [joblib.delayed(_guarded)(index, jobs[index]) for index in chosen]
        # joblib blocks, so another thread waits on it and this one stays free to stop on time.
        threading.Thread(target=_collect, args=(self._pool(), calls, inbox), daemon=True).start()
        give_up = math.inf
        while time.monotonic() < give_up:
            if give_up == math.inf and self._stop():
                give_up = time.monotonic() + _GRACE
            on_wait(len(results))
            try:
                message = inbox.get(timeout=0.1)
            except queue.Empty:
                continue
            if message is None:
                return
            index, result, failure = message
            if isinstance(failure, GlobalOpfError):
                self._stop.interrupt()
                raise failure
            if failure is not None:
                self.failures.append(failure)
            if index is not None:
                results[index] = result

    def _pool(self) -> Any:
        if self._is_chosen:
            streams = get_active_backend()[0].supports_return_generator
            return joblib.Parallel(self._jobs, return_as="generator_unordered" if streams else "list")
        options: dict[str, Any] = {"return_as": "generator_unordered", "batch_size": 1}
        if self.count > 1 and self._work * self.count**2 > _WORK_BEFORE_PROCESSES:
            self._has_processes = True
            with joblib.parallel_config("loky", inner_max_num_threads=1):
                return joblib.Parallel(
                    self.count,
                    max_nbytes=None,
                    initializer=_start_worker,
                    initargs=(os.getpid(),),
                    **options,
                )
        return joblib.Parallel(self.count, backend="threading", **options)


def _collect(pool: Any, calls: list[Any], inbox: "queue.SimpleQueue[Any]") -> None:
    try:
        for message in pool(calls):
            inbox.put(message)
    except Exception as error:
        cause = "a worker died" if isinstance(error, BrokenExecutor) else repr(error)
        inbox.put((None, None, cause))
    finally:
        inbox.put(None)


def _guarded(
    index: int, job: Callable[[], _Result]
) -> tuple[int, _Result | None, GlobalOpfError | str | None]:
    try:
        return index, job(), None
    except GlobalOpfError as error:
        return index, None, error
    except BaseException as error:  # A panic in Rust is no Exception.
        if os.environ.get("DEBUG"): __import__("traceback").print_exc()
        return index, None, repr(error)


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and exit if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.getppid() == parent:
        threading.Thread(target=watch, daemon=True).start()
