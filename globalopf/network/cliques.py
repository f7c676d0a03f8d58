"""Sets of buses for PSD blocks: the cliques of a chordal extension, split where they are large."""

import heapq

from globalopf.network.pairs import BusPairs

Cliques = tuple[tuple[int, ...], ...]


def chordal_cliques(bus_count: int, pairs: BusPairs, largest: int) -> Cliques:
    """Eliminate buses by minimum fill-in; return the maximal cliques of three buses or more.

    A bus with too many neighbours gets several overlapping cliques of at most ``largest`` buses
    instead of one. That weakens the relaxation but keeps it valid: every principal submatrix of a
    PSD matrix is PSD. The heap keeps this near-linear, where networkx's search is quadratic.
    """
    graph = _neighbours(bus_count, pairs)
    branches = [set(neighbours) for neighbours in graph]

    def priority(bus: int) -> tuple[int, int, int]:
        around = graph[bus]
        fill = sum(len(around) - 1 - len(around & graph[other]) for other in around)
        return fill, len(around), bus

    current = {bus: priority(bus) for bus in range(bus_count)}
    heap = sorted(current.values())
    cliques: list[set[int]] = []
    containing: list[list[set[int]]] = [[] for _ in range(bus_count)]
    while heap:
        entry = heapq.heappop(heap)
        bus = entry[2]
        if current.get(bus) != entry:
            continue
        del current[bus]
        around = graph[bus]
        affected = set(around)
        for other in around:
            graph[other].discard(bus)
        for group in _groups(graph, around, branches[bus], largest - 1):
            for other in group:
                if len(group & graph[other]) < len(group) - 1:
                    graph[other] |= group - {other}
                    affected |= graph[other]
            clique = group | {bus}
            if len(clique) > 2 and not any(clique <= known for known in containing[bus]):
                cliques.append(clique)
                for other in clique:
                    containing[other].append(clique)
        for other in affected:
            if (updated := priority(other)) != current[other]:
                current[other] = updated
                heapq.heappush(heap, updated)
    return tuple(tuple(sorted(clique)) for clique in cliques)


def _neighbours(bus_count: int, pairs: BusPairs) -> list[set[int]]:
    graph: list[set[int]] = [set() for _ in range(bus_count)]
    for first, second in pairs.ends.tolist():
        graph[first].add(second)
        graph[second].add(first)
    return graph


def _groups(graph: list[set[int]], buses: set[int], near: set[int], size: int) -> list[set[int]]:
    """Cover the buses with groups of at most ``size`` that are well connected within."""
    if len(buses) <= size:
        return [buses]
    groups, uncovered = [], set(buses)
    while uncovered:
        group = {min(uncovered, key=lambda bus: (bus not in near, bus))}
        while len(group) < size:
            ranks = [
                (len(graph[bus] & group), bus in near, bus in uncovered, bus)
                for bus in buses - group
            ]
            group.add(max(ranks)[-1])
        groups.append(group)
        uncovered -= group
    return groups


def with_stars(cliques: Cliques, bus_count: int, pairs: BusPairs, largest: int) -> Cliques:
    """Add each bus with its neighbours, if they are at most ``largest``; keep the maximal sets."""
    stars = [around | {bus} for bus, around in enumerate(_neighbours(bus_count, pairs))]
    candidates = [*map(set, cliques), *(star for star in stars if 2 < len(star) <= largest)]
    kept: list[set[int]] = []
    containing: list[list[set[int]]] = [[] for _ in range(bus_count)]
    for buses in sorted(candidates, key=len, reverse=True):
        if not any(buses <= known for known in containing[min(buses)]):
            kept.append(buses)
            for bus in buses:
                containing[bus].append(buses)
    return tuple(tuple(sorted(buses)) for buses in kept)
