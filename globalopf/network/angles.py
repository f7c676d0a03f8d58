"""The range of each pair's angle, and bus angles that realise given pair angles.

Angle limits are difference constraints, so they form a directed graph. Between two buses of one
strongly connected component they bound the unwrapped difference on both sides: such a pair is
*limited*, and its angle is that difference. Any other pair's angle is the difference modulo a
turn, taken within half a turn of its phase shift. One-sided limits between components restrict
nothing, because whole components can be wound by full turns until those limits hold.
"""

import numpy as np

from globalopf.arrays import Bools, Floats, Ints
from globalopf.network.model import Network
from globalopf.network.pairs import BusPairs

_OUTWARD = 1e-9


def angle_ranges(pairs: BusPairs) -> tuple[Floats, Floats, Bools]:
    """Return finite bounds on each pair's angle, and whether the pair is limited."""
    lower, upper = pairs.angle_min.copy(), pairs.angle_max.copy()
    if len(one_sided := _one_sided(pairs)):
        from globalopf.network.one_sided import LimitGraph  # networkx is slow to load.

        graph = LimitGraph(pairs)
        for pair in one_sided:
            first, second = pairs.ends[pair].tolist()
            if np.isinf(upper[pair]):
                upper[pair] = graph.implied_limit(first, second) + _OUTWARD
            else:
                lower[pair] = -graph.implied_limit(second, first) - _OUTWARD
    is_limited = np.isfinite(lower) & np.isfinite(upper)
    half_turn = np.pi + _OUTWARD
    return (
        np.where(is_limited, lower, pairs.shift - half_turn),
        np.where(is_limited, upper, pairs.shift + half_turn),
        is_limited,
    )


def _one_sided(pairs: BusPairs) -> Ints:
    return np.flatnonzero(np.isfinite(pairs.angle_min) != np.isfinite(pairs.angle_max))


def bus_angles(network: Network, pairs: BusPairs, forest: Ints, angle: Floats) -> Floats:
    """Sum pair angles along a spanning forest, wound so as to meet one-sided limits."""
    buses = network.buses
    steps: list[list[tuple[int, float]]] = [[] for _ in range(len(buses))]
    for (first, second), step in zip(pairs.ends[forest].tolist(), angle[forest], strict=True):
        steps[first].append((second, -step))
        steps[second].append((first, step))
    va, anchor = np.zeros(len(buses)), np.full(len(buses), -1)
    for root in np.argsort(~buses.is_reference, kind="stable").tolist():
        reached = [root] if anchor[root] < 0 else []
        anchor[reached] = root
        for bus in reached:
            for other, step in steps[bus]:
                if anchor[other] < 0:
                    va[other], anchor[other] = va[bus] + step, root
                    reached.append(other)
    if len(_one_sided(pairs)):
        from globalopf.network.one_sided import LimitGraph

        LimitGraph(pairs).wind(va)
    va += (buses.va_start - va)[anchor]
    return va
