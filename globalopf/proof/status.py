"""How a run can end, and the gap by which ``optimal`` is judged."""

from enum import StrEnum

_ZERO_COST = 1e-4


class Status(StrEnum):
    """Why a search ended. Only ``optimal`` and ``infeasible`` are proofs."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    TIME_LIMIT = "time_limit"
    NODE_LIMIT = "node_limit"
    INTERRUPTED = "interrupted"
    STALLED = "stalled"


def cost_scale(objective: float) -> float:
    """Return what a gap is a fraction of: the cost, or 1 where that is as good as zero."""
    return abs(objective) if abs(objective) >= _ZERO_COST else 1.0


def relative_gap(objective: float, bound: float) -> float:
    return (objective - bound) / cost_scale(objective)
