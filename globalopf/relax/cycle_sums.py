"""Angles sum to a whole number of turns around every cycle."""

import numpy as np

from globalopf.arrays import Bools
from globalopf.conic.affine import Affine
from globalopf.conic.builder import Builder
from globalopf.network.box import Box, Quantity
from globalopf.network.cycles import TURN
from globalopf.network.problem import Problem


def cycle_sums(builder: Builder, problem: Problem, box: Box, angle: Affine) -> Bools:
    """Fix the sum where the box leaves a single number of turns; return the pairs involved.

    This is what bus angle variables would say, (1d) included, without their arbitrary origin.
    """
    cycles = problem.cycles
    fewest, most = cycles.turns(*box.range(Quantity.ANGLE))
    is_known = fewest >= most
    entries, count = is_known[cycles.cycle], int(is_known.sum())
    row = (np.cumsum(is_known) - 1)[cycles.cycle[entries]]
    terms = [
        (row, cycles.sign[entries] * angle[cycles.pair[entries]]),
        (np.arange(count), Affine.of(-TURN * fewest[is_known])),
    ]
    builder.zero_sums("cycle_sums", count, terms)
    return np.bincount(cycles.pair[entries], minlength=len(problem.pairs)) > 0
