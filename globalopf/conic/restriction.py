"""The part of a program within a set of variables, with its share of a cost cutoff.

Let z give the safe bound B, with residual r and slacks ``s = matrix @ x + constant``. Then

    cost(x) - B >= sum over cones of z_k @ s_k + sum over variables of (r_i x_i - least_i),

where ``least_i`` is the minimum of ``r_i x_i`` over the box. Every term is non-negative at a
feasible point. So a point that costs at most the cutoff keeps any *subset* of the terms below
``cutoff - B``, and the subset that belongs to a region involves that region's variables alone.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from globalopf.arrays import Bools, Floats, Ints
from globalopf.conic.affine import Affine
from globalopf.conic.program import Cones, Program
from globalopf.conic.safe import EPSILON, DualBound


@dataclass(frozen=True, eq=False)
class Cutoff:
    """Keep only points that cost at most ``cost``. ``bound`` is at most ``proof.value``."""

    cost: float
    bound: float
    proof: DualBound


@dataclass(frozen=True, eq=False)
class Restriction:
    """A smaller program over the given ``columns``. A cutoff is its last linear row."""

    program: Program
    columns: Ints

    def objectives(self, forms: Affine) -> Floats:
        """Return the linear parts of the forms as rows over ``columns``, which must hold them."""
        places = np.minimum(np.searchsorted(self.columns, forms.column), len(self.columns) - 1)
        if not len(self.columns) or np.any(self.columns[places] != forms.column):
            raise ValueError("an objective has a variable outside its region")
        rows = np.zeros((len(forms), len(self.columns)))
        np.add.at(rows, (np.arange(len(forms))[:, None], places), forms.coefficient)
        return rows


def restrict(program: Program, inside: Bools, cutoff: Cutoff | None) -> Restriction:
    """Keep the cones whose variables are all ``inside``. The objective is dropped."""
    matrix, cones = program.matrix, program.cones
    strays = np.concatenate([[0], np.cumsum(~inside[matrix.indices])])
    first, last = matrix.indptr[cones.starts], matrix.indptr[cones.starts + cones.sizes]
    kept = (strays[last] == strays[first]) & (last > first)
    rows, columns = cones.rows(kept), np.flatnonzero(inside)
    chosen = matrix[rows]
    data, indptr = chosen.data, chosen.indptr
    indices = (np.cumsum(inside) - 1)[chosen.indices]
    constant, error, useful = program.constant[rows], program.error[rows], program.useful[kept]
    part = cones.subset(kept)
    if cutoff is not None:
        local = csr_array((data, indices, indptr), shape=(len(rows), len(columns)))
        slope, room, slack = _share_of_cutoff(program, local, rows, columns, cutoff)
        row, entry = part.linear, indptr[part.linear]
        data = np.insert(data, entry, -slope)
        indices = np.insert(indices, entry, np.arange(len(columns)))
        indptr = np.concatenate([indptr[: row + 1], indptr[row:] + len(columns)])
        constant, error = np.insert(constant, row, room), np.insert(error, row, slack)
        useful = np.insert(useful, row, True)
        part = Cones(part.zeros, part.nonnegatives + 1, part.second_order, part.hermitian)
    smaller = Program(
        objective=np.zeros(len(columns)),
        offset=0.0,
        matrix=csr_array((data, indices, indptr), shape=(len(constant), len(columns))),
        constant=constant,
        error=error,
        cones=part,
        useful=useful,
        lower=program.lower[columns],
        upper=program.upper[columns],
    )
    return Restriction(smaller, columns)


def _share_of_cutoff(
    program: Program, local: csr_array, rows: Ints, columns: Ints, cutoff: Cutoff
) -> tuple[Floats, float, float]:
    """Return ``slope``, ``room`` and the rounding error of ``slope @ x <= room``."""
    z, residual = cutoff.proof.multipliers[rows], cutoff.proof.residual[columns]
    least = np.minimum(residual * program.lower[columns], residual * program.upper[columns])
    terms = np.concatenate([[cutoff.cost, -cutoff.bound], least, -z * program.constant[rows]])
    error = (
        2.0 * cutoff.proof.residual_error[columns] @ program.reach[columns]
        + np.abs(z) @ program.error[rows]
        + (len(terms) + 2) * EPSILON * np.abs(terms).sum()
    )
    return residual + local.T @ z, float(terms.sum()), float(error)
