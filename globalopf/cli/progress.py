"""Progress on standard error: a live display on a terminal, and plain lines anywhere else."""

import math
import os
import sys
from contextlib import AbstractContextManager, nullcontext

from globalopf.cli.console import say
from globalopf.report.wording import bound_text, cost_text, gap_text
from globalopf.search.outcome import Progress, ProgressCallback

_LAYOUT = "{:>8}  {:<10}  {:>13}  {:>13}  {:>9}  {:>7}"
_HEADER = _LAYOUT.format("time", "phase", "incumbent", "bound", "gap", "nodes")
_SECONDS_BETWEEN_LINES = 5.0


def progress_display(quiet: bool) -> AbstractContextManager[ProgressCallback | None]:
    """Return a context that gives the callback for one run."""
    if quiet:
        return nullcontext()
    if sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
        from globalopf.cli.live import live_display

        return live_display(_line_of, _Log())
    return nullcontext(_Log())


def _line_of(moment: Progress) -> str:
    return _LAYOUT.format(
        f"{moment.seconds:.1f} s",
        _phase_of(moment),
        cost_text(moment.objective),
        bound_text(moment.lower_bound),
        gap_text(moment.gap),
        f"{moment.nodes:,}",
    )


def _phase_of(moment: Progress) -> str:
    return f"tighten {moment.round}" if moment.phase == "tighten" else moment.phase


class _Log:
    """Prints a line at each new phase, round or incumbent, and at intervals in between."""

    def __init__(self) -> None:
        self._stage: tuple[object, ...] | None = None
        self._printed_at = -math.inf

    def __call__(self, moment: Progress) -> None:
        stage = (_phase_of(moment), cost_text(moment.objective))
        if stage == self._stage and moment.seconds < self._printed_at + _SECONDS_BETWEEN_LINES:
            return
        say(*([_HEADER] if self._stage is None else []), _line_of(moment))
        self._stage, self._printed_at = stage, moment.seconds
