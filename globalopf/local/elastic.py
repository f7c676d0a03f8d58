"""A way round equations that outnumber the variables they act on.

Fixed voltages, fixed dispatch and several references can leave such equations, and Ipopt then
refuses the program or treats it as one without an objective. Here each equation gains two slacks
at a price above any multiplier, so that they end at zero wherever the equations can hold.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import structural_rank

from globalopf.arrays import Floats, Ints
from globalopf.local.program import PolarProgram

# The price of a slack over the largest marginal cost. Nodal prices stay far below this.
_PENALTY_FACTOR = 1e4


def is_overdetermined(program: PolarProgram) -> bool:
    """Say whether the equations leave no freedom, or some have too few variables among them."""
    equations = np.flatnonzero(program.row_lower == program.row_upper)
    free = np.flatnonzero(program.lower < program.upper)
    if len(free) <= len(equations):
        return True
    rows, columns = (index.astype(np.int32) for index in program.jacobianstructure())
    shape = (len(program.row_lower), len(program.lower))
    pattern = csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)
    return bool(structural_rank(pattern[equations][:, free]) < len(equations))


class ElasticProgram:
    """A program whose variables are followed by the slacks of its equations."""

    def __init__(self, program: PolarProgram) -> None:
        self._program = program
        self._width = len(program.start)
        equations = np.flatnonzero(program.row_lower == program.row_upper)
        self._rows = np.tile(equations, 2)
        self._signs = np.repeat([1.0, -1.0], len(equations))
        steepest = np.abs(program.gradient(program.start)).max(initial=1.0)
        self._penalty = np.full(len(self._rows), _PENALTY_FACTOR * steepest)
        self.row_lower, self.row_upper = program.row_lower, program.row_upper
        self.lower = np.r_[program.lower, np.zeros(len(self._rows))]
        self.upper = np.r_[program.upper, np.full(len(self._rows), np.inf)]
        self.start = np.r_[program.start, np.zeros(len(self._rows))]

    def objective(self, x: Floats) -> float:
        return self._program.objective(x[: self._width]) + float(self._penalty @ x[self._width :])

    def gradient(self, x: Floats) -> Floats:
        return np.concatenate([self._program.gradient(x[: self._width]), self._penalty])

    def constraints(self, x: Floats) -> Floats:
        rows = self._program.constraints(x[: self._width])
        np.add.at(rows, self._rows, self._signs * x[self._width :])
        return rows

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        rows, columns = self._program.jacobianstructure()
        return np.r_[rows, self._rows], np.r_[columns, self._width + np.arange(len(self._rows))]

    def jacobian(self, x: Floats) -> Floats:
        return np.concatenate([self._program.jacobian(x[: self._width]), self._signs])

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self._program.hessianstructure()

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        return self._program.hessian(x[: self._width], multipliers, objective_factor)
