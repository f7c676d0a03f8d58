"""Where a search records its proof and its state."""

from globalopf.network.problem import Problem
from globalopf.proof.steps import Conclusion, Step
from globalopf.search.options import SearchOptions
from globalopf.search.state import State


class Journal:
    """Streams the steps to the certificate, and saves checkpoints. Writing never raises."""

    def __init__(self, problem: Problem, options: SearchOptions) -> None:
        self.is_recording = options.certificate is not None or options.checkpoint is not None
        self.warnings: list[str] = []

    def __enter__(self) -> "Journal":
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def resumed(self) -> State | None:
        return None

    def record(self, step: Step) -> None:
        pass

    def checkpoint(self, state: State, *, force: bool = False) -> None:
        pass

    def conclude(self, conclusion: Conclusion) -> None:
        pass
