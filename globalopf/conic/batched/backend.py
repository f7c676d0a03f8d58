"""The batched method as a back end."""

import numpy as np
from scipy.sparse import coo_array, csr_array

from globalopf.arrays import Floats
from globalopf.conic.backend import Proposal, StopTest
from globalopf.conic.batched import iteration, newton
from globalopf.conic.batched.lanes import LANES, zeros
from globalopf.conic.program import Cones
from globalopf.conic.scaling import Scaled

_MOST_ITERATIONS = 150
_DENSE_ROW = 24
_WORK_BETWEEN_CHECKS = 5e7
import os

E = lambda k, d: float(os.environ.get(k, d))


class Batched:
    """Minimises objectives over one scaled program, ``LANES`` at a time."""

    batch_size = LANES

    def __init__(self, program: Scaled, should_stop: StopTest) -> None:
        self._should_stop = should_stop
        matrix, constant, cones, self._source = _with_slack_variables(program)
        self._system, self._iteration_work = newton.prepare(matrix, cones)
        self.work = 8.0 * self._iteration_work + 4e6
        rows, count = matrix.shape
        self._count = program.matrix.shape[1]
        self._identity = np.zeros((rows, 1))
        self._identity[cones.starts[cones.zeros : cones.first_hermitian]] = 1.0
        for order, places in cones.hermitian_rows.items():
            self._identity[places, 0] = np.eye(order)

        def direction() -> newton.Direction:
            return zeros(count), zeros(rows), zeros(rows)

        slacks = np.zeros(count - self._count)
        self._state = iteration.State(
            objective=zeros(count),
            constant=zeros(rows),
            lower=np.concatenate([program.lower, slacks]),
            upper=np.concatenate([program.upper, slacks + 1.0]),
            degree=max(float(self._identity.sum()), 1.0),
            status=zeros(iteration.STATUS_ROWS),
            point=direction(),
            best_x=zeros(count),
            best_z=zeros(rows),
            residual=direction(),
            step=direction(),
            error=direction(),
            correction=direction(),
        )
        self._state.constant[:] = constant[:, None]
        self.iterations = 0

    def minimise(self, objectives: Floats, tolerance: Floats, enough: Floats) -> list[Proposal]:
        state, status = self._state, self._state.status
        lane = np.arange(LANES) % len(objectives)
        state.objective[: self._count] = objectives[lane].T
        x, s, z = state.point
        x[:], s[:], z[:] = 0.0, E("S0", 1) * self._identity, E("Z0", 1) * self._identity
        state.best_x[:], state.best_z[:], status[:] = 0.0, 0.0, np.inf
        status[iteration.TOLERANCE], status[iteration.ENOUGH] = tolerance[lane], enough[lane]
        status[iteration.RUNNING], status[iteration.BOUND] = 1.0, -np.inf
        stride = int(np.clip(_WORK_BETWEEN_CHECKS / self._iteration_work, 1, _MOST_ITERATIONS))
        taken = 0
        while status[iteration.RUNNING].any() and taken < _MOST_ITERATIONS:
            if self._should_stop():
                break
            taken += iteration.iterate(self._system, state, stride)
        self.work += taken * self._iteration_work
        self.iterations += taken
        is_near = status[iteration.DISTANCE] <= 10.0 * status[iteration.TOLERANCE]
        points, multipliers = state.best_x[: self._count].copy(), state.best_z[self._source]
        return [
            Proposal(points[:, index], multipliers[:, index], bool(is_near[index]))
            for index in range(len(objectives))
        ]


def _with_slack_variables(program: Scaled) -> tuple[csr_array, Floats, Cones, np.ndarray]:
    """Turn each dense inequality into an equation, which would otherwise fill the factor.

    Also return, for each row of the program, the new row that holds its multiplier.
    """
    matrix, cones = program.matrix, program.cones
    rows, count = matrix.shape
    lengths = np.diff(matrix.indptr)[cones.zeros : cones.linear]
    dense = cones.zeros + np.flatnonzero(lengths > _DENSE_ROW)
    added = np.arange(len(dense))
    source = np.arange(rows) + len(dense)
    stays = source.copy()
    source[dense] = added
    entries = matrix.tocoo()
    widened = coo_array(
        (
            np.concatenate([entries.data, -np.ones(len(dense)), np.ones(len(dense))]),
            (
                np.concatenate([source[entries.row], added, stays[dense]]),
                np.concatenate([entries.col, count + added, count + added]),
            ),
        ),
        shape=(rows + len(dense), count + len(dense)),
    )
    constant = np.zeros(rows + len(dense))
    constant[source] = program.constant
    more = Cones(cones.zeros + len(dense), cones.nonnegatives, cones.second_order, cones.hermitian)
    return widened.tocsr(), constant, more, source
