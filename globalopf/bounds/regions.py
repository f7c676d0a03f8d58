"""Neighbourhoods of buses, and the part of a relaxation that belongs to one."""

import numpy as np

from globalopf.arrays import Bools, Ints
from globalopf.conic.restriction import Cutoff, Restriction, restrict
from globalopf.network.problem import Problem
from globalopf.relax.build import Relaxation


def widened(problem: Problem, buses: Bools) -> Bools:
    """Add every neighbour of the marked buses."""
    first, second = problem.pairs.first, problem.pairs.second
    wider = buses.copy()
    wider[first[buses[second]]] = True
    wider[second[buses[first]]] = True
    return wider


def regional_program(relaxation: Relaxation, core: Ints, cutoff: Cutoff | None) -> Restriction:
    """Keep the variables of the ``core`` buses and their neighbours: all that the core balances."""
    marked = np.zeros(relaxation.box.bus_count, dtype=bool)
    marked[core] = True
    inside = widened(relaxation.problem, marked)[relaxation.buses]
    return restrict(relaxation.program, inside[:, 0] & inside[:, 1], cutoff)
