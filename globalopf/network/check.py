"""The check of a point against the original AC problem. It relies on no solver."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from globalopf.arrays import Complexes, Floats
from globalopf.network.model import Network, OperatingPoint

FEASIBILITY_TOLERANCE = 1e-6
"""The largest violation of a point that counts as feasible, in per unit or radians."""

ViolationKind = Literal[
    "real power balance",
    "reactive power balance",
    "voltage limit",
    "reference angle",
    "real power limit",
    "reactive power limit",
    "dispatch rule",
    "flow limit",
    "angle limit",
]


@dataclass(frozen=True)
class Violation:
    """A constraint that is missed by ``amount``, in per unit or radians.

    ``element`` is in the file's own numbering, such as ``bus 12`` or ``generator row 3``. The
    amount is infinite where the point holds no finite number.
    """

    kind: ViolationKind
    element: str
    amount: float


def branch_flows(network: Network, point: OperatingPoint) -> Complexes:
    """Return the power into all from ends, then into all to ends."""
    voltage: Complexes = (point.vm * np.exp(1j * point.va))[network.branches.ends().bus]
    return voltage * _branch_currents(network, point).conj()


def limited_flows(network: Network, point: OperatingPoint) -> Floats:
    """Return the magnitude that the flow limits apply to, at all from ends, then all to ends."""
    if network.conventions.flow_limit == "current":
        return np.abs(_branch_currents(network, point))
    flows = branch_flows(network, point)
    return np.abs(flows.real if network.conventions.flow_limit == "real" else flows)


def power_mismatch(network: Network, point: OperatingPoint) -> Complexes:
    """Return the power that leaves each bus, less what is generated there."""
    real, reactive = np.split(point.dispatch, 2)
    mismatch = network.buses.demand + network.buses.shunt.conj() * point.vm**2
    np.add.at(mismatch, network.branches.ends().bus, branch_flows(network, point))
    np.subtract.at(mismatch, network.generators.bus, real + 1j * reactive)
    return mismatch


def max_violation(network: Network, point: OperatingPoint) -> float:
    """Return the largest violation of any constraint: infinite for a point that is not finite."""
    return max(float(amounts.max(initial=0.0)) for _, amounts, _ in _measure(network, point))


def violations(
    network: Network, point: OperatingPoint, tolerance: float = FEASIBILITY_TOLERANCE
) -> list[Violation]:
    """List the constraints that are missed by more than the tolerance, worst first."""
    found = [
        Violation(kind, name(int(index)), float(amounts[index]))
        for kind, amounts, name in _measure(network, point)
        for index in np.flatnonzero(amounts > tolerance)
    ]
    return sorted(found, key=lambda violation: -violation.amount)


_Family = tuple[ViolationKind, Floats, Callable[[int], str]]


def _measure(network: Network, point: OperatingPoint) -> list[_Family]:
    # Every value of the point enters a balance, so one that is not finite shows up there.
    with np.errstate(all="ignore"):
        return [
            (kind, np.where(np.isnan(amounts), np.inf, amounts), name)
            for kind, amounts, name in _families(network, point)
        ]


def _families(network: Network, point: OperatingPoint) -> Iterator[_Family]:
    """Yield each kind of constraint, by how much each one is missed, and how to name one."""
    buses, branches, generators = network.buses, network.branches, network.generators
    rules = network.rules

    def bus(index: int) -> str:
        return f"bus {buses.id[index]}"

    def branch(index: int) -> str:
        return f"branch row {branches.row[index] + 1}"

    def branch_end(index: int) -> str:
        side, position = divmod(index, len(branches))
        return f"{branch(position)}, {('from', 'to')[side]} end"

    def generator(index: int) -> str:
        row = generators.row[index] + 1
        if not generators.is_dc_line[index]:
            return f"generator row {row}"
        side = np.count_nonzero(generators.is_dc_line[:index]) % 2
        return f"DC line row {row}, {('from', 'to')[side]} end"

    mismatch = power_mismatch(network, point)
    yield "real power balance", np.abs(mismatch.real), bus
    yield "reactive power balance", np.abs(mismatch.imag), bus
    yield "voltage limit", _excess(point.vm, buses.vm_min, buses.vm_max), bus
    yield "reference angle", np.where(buses.is_reference, abs(point.va - buses.va_start), 0), bus
    real, reactive = np.split(_excess(point.dispatch, generators.lower, generators.upper), 2)
    yield "real power limit", real, generator
    yield "reactive power limit", reactive, generator
    ruled = rules.matrix @ point.dispatch
    yield "dispatch rule", _excess(ruled, rules.lower, rules.upper), rules.labels.__getitem__
    yield "flow limit", limited_flows(network, point) - branches.ends().rate, branch_end
    angle = point.va[branches.from_bus] - point.va[branches.to_bus]
    yield "angle limit", _excess(angle, branches.angle_min, branches.angle_max), branch


def _branch_currents(network: Network, point: OperatingPoint) -> Complexes:
    ends = network.branches.ends()
    voltage: Complexes = point.vm * np.exp(1j * point.va)
    return ends.own * voltage[ends.bus] + ends.mutual * voltage[ends.far_bus]


def _excess(value: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.maximum(lower - value, value - upper)
