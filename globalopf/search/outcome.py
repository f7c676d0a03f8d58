"""What a search reports while it runs, and what it ends with."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from globalopf.proof.status import Status

if TYPE_CHECKING:
    from globalopf.local.incumbent import Incumbent
    from globalopf.network.box import Box


@dataclass(frozen=True)
class Progress:
    """A moment of a run. ``done`` of ``total`` subproblems of tightening round ``round`` are in.

    ``phase`` is ``root``, ``tighten`` or ``tree``. A figure that is not known yet is None.
    """

    phase: str
    seconds: float
    objective: float | None
    lower_bound: float | None
    gap: float | None
    nodes: int
    round: int = 0
    done: int = 0
    total: int = 0


ProgressCallback = Callable[[Progress], bool | None]
"""Called as a run goes on. Returning True stops the run, as an interrupt does."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """The end of a search.

    ``local_optima`` holds the distinct checked local solutions, cheapest first. ``box`` is the
    root's as last tightened: it holds the incumbent and every point that is cheaper by more than
    the gap asked for. ``conflicts`` names the limits that weigh most in a proof of infeasibility.
    ``warnings`` says which outputs could not be written and which subproblems failed.
    """

    status: Status
    incumbent: "Incumbent | None"
    lower_bound: float | None
    gap: float | None
    nodes: int
    seconds: float
    seconds_by_phase: Mapping[str, float]
    history: tuple[Progress, ...]
    local_optima: "tuple[Incumbent, ...]"
    box: "Box"
    conflicts: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
