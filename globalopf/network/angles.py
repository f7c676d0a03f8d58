"""The range of each pair's angle, and bus angles that realise given pair angles.

Angle limits are difference constraints, so they form a directed graph. Between two buses of one
strongly connected component they bound the unwrapped difference on both sides: such a pair is
*limited*, and its angle is that difference. Any other pair's angle is the difference modulo a
turn, taken within half a turn of its phase shift. One-sided limits between components restrict
nothing, because whole components can be wound by full turns until those limits hold.
"""

from typing import TYPE_CHECKING

import networkx as nx
import numpy as np

from globalopf.arrays import Bools, Floats, Ints
from globalopf.network.cycles import TURN
from globalopf.network.model import Network
from globalopf.network.pairs import BusPairs

if TYPE_CHECKING:
    from networkx import DiGraph

_OUTWARD = 1e-9


def angle_ranges(pairs: BusPairs) -> tuple[Floats, Floats, Bools]:
    """Return finite bounds on each pair's angle, and whether the pair is limited."""
    lower, upper = pairs.angle_min.copy(), pairs.angle_max.copy()
    if np.any(np.isfinite(lower) != np.isfinite(upper)):
        graph = _limit_graph(pairs)
        for pair in np.flatnonzero(np.isfinite(lower) != np.isfinite(upper)):
            first, second = pairs.ends[pair].tolist()
            if np.isinf(upper[pair]):
                upper[pair] = _implied_limit(graph, first, second)
            else:
                lower[pair] = -_implied_limit(graph, second, first)
    is_limited = np.isfinite(lower) & np.isfinite(upper)
    half_turn = np.pi + _OUTWARD
    return (
        np.where(is_limited, lower, pairs.shift - half_turn),
        np.where(is_limited, upper, pairs.shift + half_turn),
        is_limited,
    )


def _limit_graph(pairs: BusPairs) -> "DiGraph[int]":
    """An arc (a, b) of weight c says ``va[a] - va[b] <= c``."""
    graph: DiGraph[int] = nx.DiGraph()
    for (first, second), low, high in zip(
        pairs.ends.tolist(), pairs.angle_min, pairs.angle_max, strict=True
    ):
        for start, end, limit in ((first, second, high), (second, first, -low)):
            if np.isfinite(limit):
                graph.add_edge(start, end, weight=limit, cost=max(limit, 0.0))
    return graph


def _implied_limit(graph: "DiGraph[int]", start: int, end: int) -> float:
    """Bound ``va[start] - va[end]`` by the limits along a path, negative ones counted as zero."""
    try:
        return float(nx.dijkstra_path_length(graph, start, end, weight="cost")) + _OUTWARD
    except nx.NetworkXNoPath:
        return np.inf


def bus_angles(network: Network, pairs: BusPairs, forest: Ints, angle: Floats) -> Floats:
    """Sum pair angles along a spanning forest, wound so as to meet one-sided limits."""
    buses = network.buses
    tree: DiGraph[int] = nx.DiGraph()
    tree.add_nodes_from(range(len(buses)))
    for (first, second), step in zip(pairs.ends[forest].tolist(), angle[forest], strict=True):
        tree.add_edge(first, second, step=-step)
        tree.add_edge(second, first, step=step)
    va = np.full(len(buses), np.nan)
    islands = []
    for root in np.argsort(~buses.is_reference, kind="stable").tolist():
        if np.isnan(va[root]):
            va[root] = 0.0
            islands.append([root])
            for parent, child in nx.bfs_edges(tree, root):
                va[child] = va[parent] + tree[parent][child]["step"]
                islands[-1].append(child)
    if np.any(np.isfinite(pairs.angle_min) != np.isfinite(pairs.angle_max)):
        _wind_components(_limit_graph(pairs), va)
    for island in islands:
        va[island] += buses.va_start[island[0]] - va[island[0]]
    return va


def _wind_components(graph: "DiGraph[int]", va: Floats) -> None:
    components = nx.condensation(graph)
    for component in reversed(list(nx.topological_sort(components))):
        members = components.nodes[component]["members"]
        excess = [
            va[start] - va[end] - graph[start][end]["weight"]
            for start, end in graph.out_edges(members)
            if end not in members
        ]
        va[list(members)] -= TURN * max(np.ceil(max(excess, default=0.0) / TURN - 1e-6), 0.0)
