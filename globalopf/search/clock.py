"""When a run must stop, and where its time went."""

import signal
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


class Stop:
    """Says whether to stop. A copy sent to another process knows only the time that is left."""

    def __init__(self, seconds: float | None) -> None:
        self._deadline = None if seconds is None else time.time() + seconds
        self._interrupt = threading.Event()

    def __getstate__(self) -> dict[str, float | None]:
        return {"deadline": self._deadline}

    def __setstate__(self, state: dict[str, float | None]) -> None:
        self._deadline, self._interrupt = state["deadline"], threading.Event()

    def sooner(self, seconds: float | None) -> "Stop":
        """Return a stop with an earlier time limit, which shares this one's interrupt."""
        early = Stop(seconds)
        early._interrupt = self._interrupt
        return early

    def interrupt(self) -> None:
        self._interrupt.set()

    @contextmanager
    def on_interrupt(self) -> Iterator[None]:
        """Turn a first Ctrl-C into a request to stop, so that it cannot cut a step in two.

        A signal whose handler does not raise ``KeyboardInterrupt`` is left to that handler.
        """
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        previous = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
        handlers = {number: each for number, each in previous.items() if callable(each)}

        def request(number: int, frame: FrameType | None) -> None:
            try:
                handlers[signal.Signals(number)](number, frame)
            except KeyboardInterrupt:
                if self.is_interrupted:
                    raise
                self.interrupt()

        for number in handlers:
            signal.signal(number, request)
        try:
            yield
        finally:
            for number, handler in handlers.items():
                if signal.getsignal(number) is request:
                    signal.signal(number, handler)

    @property
    def is_interrupted(self) -> bool:
        return self._interrupt.is_set()

    def __call__(self) -> bool:
        return self.is_interrupted or (self._deadline is not None and time.time() >= self._deadline)


class Stopwatch:
    def __init__(self) -> None:
        self._started = time.perf_counter()
        self.by_phase: dict[str, float] = defaultdict(float)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        started = time.perf_counter()
        try:
            yield
        finally:
            self.by_phase[name] += time.perf_counter() - started
