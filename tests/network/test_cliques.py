from itertools import combinations
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest

from globalopf.network.cliques import chordal_cliques, with_stars

GRAPHS = [nx.gnm_random_graph(30, edges, seed=edges) for edges in range(0, 130, 10)]


def cliques_of(graph, largest):
    return chordal_cliques(len(graph), SimpleNamespace(ends=np.array(graph.edges)), largest)


def test_cliques_are_the_maximal_ones_of_a_chordal_extension():
    for graph in GRAPHS:
        cliques, extension = cliques_of(graph, 30), graph.copy()
        for clique in cliques:
            extension.add_edges_from(combinations(clique, 2))
        assert nx.is_chordal(extension)
        maximal = [tuple(sorted(each)) for each in nx.find_cliques(extension) if len(each) > 2]
        assert sorted(cliques) == sorted(maximal)


def test_a_chordal_graph_gets_no_fill():
    graph = nx.complete_to_chordal_graph(GRAPHS[5])[0]
    for clique in cliques_of(graph, 30):
        assert all(graph.has_edge(*pair) for pair in combinations(clique, 2))


@pytest.mark.parametrize("largest", [3, 5, 8])
def test_large_cliques_are_split_to_the_limit(largest):
    assert max(map(len, cliques_of(GRAPHS[-1], 30))) > largest
    for graph in GRAPHS[4:]:
        cliques = cliques_of(graph, largest)
        assert cliques and all(3 <= len(set(each)) == len(each) <= largest for each in cliques)


def test_stars_and_cliques_are_each_within_one_of_the_maximal_sets():
    for graph in GRAPHS:
        cliques, pairs = cliques_of(graph, 5), SimpleNamespace(ends=np.array(graph.edges))
        blocks = [set(each) for each in with_stars(cliques, len(graph), pairs, 6)]
        stars = [{bus, *graph[bus]} for bus in graph if 2 <= len(graph[bus]) <= 5]
        assert all(any(set(each) <= block for block in blocks) for each in [*cliques, *stars])
        assert all(len(block) <= 6 for block in blocks)
        assert not any(a <= b or b <= a for a, b in combinations(blocks, 2))
