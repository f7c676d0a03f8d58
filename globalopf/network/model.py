"""The optimization problem: the in-service network in per unit and radians.

Buses are indexed from 0. Each ``row`` is the 0-based row of the case's table. An absent limit is
infinite. The *dispatch* is the vector of all generators' real powers, then their reactive powers.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from globalopf.arrays import Bools, Complexes, Floats, Ints
from globalopf.network.case import Case, Conventions


@dataclass(frozen=True, eq=False)
class Buses:
    """A shunt draws ``conj(shunt) * vm**2``. A reference bus has its angle fixed at ``va_start``.

    An island may have no reference bus, or several.
    """

    id: Ints
    row: Ints
    demand: Complexes
    shunt: Complexes
    vm_min: Floats
    vm_max: Floats
    vm_start: Floats
    va_start: Floats
    is_reference: Bools

    def __len__(self) -> int:
        return len(self.id)


@dataclass(frozen=True, eq=False)
class Branches:
    """Pi circuits behind an ideal transformer ``tap * exp(j shift)`` at the from end.

    The angle limits bound the unwrapped ``va[from_bus] - va[to_bus]``. ``rate_from`` and
    ``rate_to`` limit what ``Conventions.flow_limit`` names, at each end.
    """

    row: Ints
    from_bus: Ints
    to_bus: Ints
    series: Complexes
    shunt_from: Complexes
    shunt_to: Complexes
    tap: Floats
    shift: Floats
    rate_from: Floats
    rate_to: Floats
    angle_min: Floats
    angle_max: Floats

    def __len__(self) -> int:
        return len(self.row)

    def ends(self) -> "BranchEnds":
        """Return both ends of every branch: all from ends, then all to ends."""
        ratio = self.tap * np.exp(1j * self.shift)
        own_from = (self.series + self.shunt_from) / self.tap**2
        return BranchEnds(
            bus=np.concatenate([self.from_bus, self.to_bus]),
            far_bus=np.concatenate([self.to_bus, self.from_bus]),
            own=np.concatenate([own_from, self.series + self.shunt_to]),
            mutual=np.concatenate([-self.series / ratio.conj(), -self.series / ratio]),
            rate=np.concatenate([self.rate_from, self.rate_to]),
        )


@dataclass(frozen=True, eq=False)
class BranchEnds:
    """The current into a branch at ``bus`` is ``own * V[bus] + mutual * V[far_bus]``."""

    bus: Ints
    far_bus: Ints
    own: Complexes
    mutual: Complexes
    rate: Floats


@dataclass(frozen=True, eq=False)
class Generators:
    """Everything that injects a variable power. ``lower``, ``upper`` and ``start`` are dispatches.

    A DC line is two adjacent entries, its from end first, marked ``is_dc_line``; their ``row`` is
    that of the DC line table.
    """

    row: Ints
    bus: Ints
    is_dc_line: Bools
    lower: Floats
    upper: Floats
    start: Floats

    def __len__(self) -> int:
        return len(self.row)


@dataclass(frozen=True, eq=False)
class DispatchRules:
    """``lower <= matrix @ dispatch <= upper``: capability curves, power factors, DC line losses.

    ``labels`` names each rule in the file's terms, for messages.
    """

    matrix: csr_array
    lower: Floats
    upper: Floats
    labels: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Costs:
    """A convex cost of the dispatch ``d``, in the file's currency an hour.

    It is ``constant + linear @ d + quadratic @ d**2`` plus, for each entry of ``d`` that occurs in
    ``segment_entry``, the largest of its lines ``segment_slope * d[entry] + segment_intercept``.
    """

    constant: float
    linear: Floats
    quadratic: Floats
    segment_entry: Ints
    segment_slope: Floats
    segment_intercept: Floats

    def of(self, dispatch: Floats) -> float:
        """Return the cost of a dispatch."""
        highest = np.full(len(dispatch), -np.inf)
        lines = self.segment_slope * dispatch[self.segment_entry] + self.segment_intercept
        np.maximum.at(highest, self.segment_entry, lines)
        piecewise = highest[np.unique(self.segment_entry)].sum()
        polynomial = self.linear @ dispatch + self.quadratic @ dispatch**2
        return float(self.constant + polynomial + piecewise)


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """An AC optimal power flow problem, with the case and conventions it was built from."""

    buses: Buses
    branches: Branches
    generators: Generators
    rules: DispatchRules
    costs: Costs
    case: Case
    conventions: Conventions
    notices: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return (
            f"Network({self.case.name!r}, {len(self.buses)} buses, "
            f"{len(self.branches)} branches, {len(self.generators)} generators)"
        )


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """Voltages, with unwrapped angles, and a dispatch. It need not be feasible."""

    vm: Floats
    va: Floats
    dispatch: Floats
