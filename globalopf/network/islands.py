"""The parts of a network that no branch joins."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from globalopf.arrays import Ints
from globalopf.network.model import Network


def islands(network: Network) -> tuple[int, Ints]:
    """Return the number of islands, and each bus's island."""
    branches, size = network.branches, len(network.buses)
    links = np.ones(len(branches)), (branches.from_bus, branches.to_bus)
    count, island = connected_components(coo_array(links, (size, size)), directed=False)
    return count, island.astype(np.int64)
