"""When a node is tightened, how widely, and when it is split instead."""

from dataclasses import dataclass, replace

import numpy as np

from globalopf.arrays import Floats, Ints
from globalopf.network.box import Box
from globalopf.search.selection import NARROWEST
import os
E=lambda k,d: float(os.environ.get(k,d))


@dataclass(frozen=True, eq=False)
class Schedule:
    """A node's record of tightening. Children inherit it.

    Each slot earns ``credit`` by its importance while it waits, and ``success`` is the share of its
    range that its last turns removed. ``size`` is the number of buses in a region's core.
    """

    credit: Floats
    success: Floats
    size: int
    pace: float = 1.0
    rounds: int = 0


def first_schedule(box: Box) -> Schedule:
    slots = len(box.lower)
    return Schedule(np.zeros(slots), np.full(slots, 0.5), _fitted(int(E("SIZE", 14)), box))


def _fitted(size: int, box: Box) -> int:
    """A region with half of the buses costs nearly as much as the whole, and is much weaker."""
    return size if size < 0.4 * box.bus_count else box.bus_count


def choose_slots(schedule: Schedule, box: Box, importance: Floats) -> tuple[Schedule, Ints]:
    """Return the slots to tighten next, most urgent first."""
    credit = schedule.credit + (importance + E("BASE", 0.02) / len(importance)) ** E("GAMMA", 0.5)
    priority = credit * (schedule.success + E("EPS", 0.05))
    is_open = (box.upper - box.lower > NARROWEST) & np.isfinite(box.upper)
    priority *= is_open
    count = int(max(E("MINS", 16), E("SHARE", 2.5) * box.bus_count / schedule.size * E("PER", 10)))
    count = min(count, max(int(0.3 * is_open.sum()), 16), int(is_open.sum()))
    slots = np.argsort(-priority, kind="stable")[:count]
    credit[slots] = 0.0
    return replace(schedule, credit=credit), slots


def after_tightening(schedule: Schedule, slots: Ints, before: Box, after: Box) -> Schedule:
    old, new = (np.minimum(box.upper[slots] - box.lower[slots], 1e3) for box in (before, after))
    success = schedule.success.copy()
    success[slots] = 0.3 * success[slots] + 0.7 * np.clip(1.0 - new / (old + 1e-12), 0.0, 1.0)
    return replace(schedule, success=success, rounds=schedule.rounds + 1)


def after_bound(schedule: Schedule, box: Box, closed: float) -> Schedule:
    """Take in the share of the remaining gap that the last round closed."""
    if schedule.size < box.bus_count:
        if closed < E("WIDEN", 0.2):
            return replace(schedule, size=_fitted(int(E("GROW",3) * schedule.size), box))
        return schedule
    return replace(schedule, pace=E("MEM",0.5) * min(schedule.pace, 0.3) + (1-E("MEM",0.5)) * closed)


def after_branching(schedule: Schedule) -> Schedule:
    return replace(schedule, pace=E("REPACE",2) * E("STALL", 0.02), rounds=0)


def is_stalled(schedule: Schedule) -> bool:
    return schedule.pace < E("STALL", 0.02)
