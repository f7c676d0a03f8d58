"""The limits on which a proof of infeasibility leans most."""

import numpy as np

from globalopf.arrays import Floats
from globalopf.conic.safe import refutation
from globalopf.relax.build import Relaxation

_MOST = 5
_NOTABLE = 0.05
_SUBJECTS = {
    "voltage_limits": "voltage limits of",
    "dispatch_limits": "generator limits at",
    "dispatch_rules": "capability curve, power factor or DC line at",
    "flow_limits": "flow limit between",
    "current_limits": "flow limit between",
    "angle_wedge": "angle limits between",
    "angle_limits": "angle limits between",
    "angle_facets": "angle limits between",
    "lifted_cuts": "voltage and angle limits of",
    "ratio_cuts": "voltage and angle limits of",
}


def conflicts(relaxation: Relaxation, dual: Floats) -> tuple[str, ...]:
    """Name the limits with the largest multipliers in a ray, or in the dual of a bound."""
    program, ids = relaxation.program, relaxation.problem.network.buses.id
    weight = np.abs(refutation(program, dual).multipliers)
    weight *= abs(program.matrix).max(axis=1).toarray().ravel()
    totals: dict[str, float] = {}
    for family, rows in relaxation.names.rows:
        if family not in _SUBJECTS:
            continue
        for row in rows.start + np.argsort(-weight[rows], kind="stable")[: 2 * _MOST]:
            columns = program.matrix.indices[slice(*program.matrix.indptr[row : row + 2])]
            buses = ids[np.unique(relaxation.buses[columns])].tolist()
            if buses:
                where = ("bus " if len(buses) == 1 else "buses ") + " and ".join(map(str, buses))
                name = f"{_SUBJECTS[family]} {where}"
                totals[name] = totals.get(name, 0.0) + weight[row]
    ranked = sorted(totals, key=lambda name: -totals[name])[:_MOST]
    return tuple(name for name in ranked if totals[name] > _NOTABLE * totals[ranked[0]])
