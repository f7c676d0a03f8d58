"""Generators and DC lines as dispatch variables, with the linear rules that tie them."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from globalopf.arrays import Bools, Floats, Ints
from globalopf.io import columns as col
from globalopf.io.rows import Rows, bus_positions
from globalopf.network.model import DispatchRules, Generators


@dataclass(frozen=True)
class _Rule:
    """``lower <= weights @ dispatch[entries] <= upper``."""

    label: str
    entries: tuple[int, int]
    weights: tuple[float, float]
    lower: float
    upper: float


def dispatch_of(units: Floats, links: Floats, base_mva: float) -> Floats:
    """Return the dispatch that rows of a gen table and of a dcline table state."""
    real = np.column_stack([-links[:, col.DC_PF], links[:, col.DC_PT]])
    reactive = links[:, [col.DC_QF, col.DC_QT]]
    return _stack(units[:, col.PG], real, units[:, col.QG], reactive) / base_mva


def build_generators(units: Rows, links: Rows, buses: Rows) -> Generators:
    """Return the generators, then both ends of each DC line."""
    units.require_range(col.PMIN, col.PMAX)
    units.require_range(col.QMIN, col.QMAX)
    links.require_range(col.DC_PMIN, col.DC_PMAX)
    links.require_range(col.DC_QMINF, col.DC_QMAXF)
    links.require_range(col.DC_QMINT, col.DC_QMAXT)
    links.require_finite(col.DC_LOSS0, col.DC_LOSS1)
    base = units.case.base_mva
    # MATPOWER bounds the sending end: a limit of 0 or more bounds Pf, a negative one Pt.
    least, most = links[col.DC_PMIN], links[col.DC_PMAX]
    lower = np.column_stack(
        [np.where(most >= 0, -most, -np.inf), np.where(least < 0, least, -np.inf)]
    )
    upper = np.column_stack(
        [np.where(least >= 0, -least, np.inf), np.where(most < 0, most, np.inf)]
    )
    q_lower = links.values[:, [col.DC_QMINF, col.DC_QMINT]]
    q_upper = links.values[:, [col.DC_QMAXF, col.DC_QMAXT]]
    numbers = _stack(units[col.GEN_BUS], links.values[:, [col.F_BUS, col.T_BUS]])
    start = dispatch_of(units.values, links.values, base)
    return Generators(
        row=np.concatenate([units.row, np.repeat(links.row, 2)]),
        bus=bus_positions(buses, numbers),
        is_dc_line=np.arange(len(numbers)) >= len(units),
        lower=_stack(units[col.PMIN], lower, units[col.QMIN], q_lower) / base,
        upper=_stack(units[col.PMAX], upper, units[col.QMAX], q_upper) / base,
        start=np.where(np.isfinite(start), start, 0.0),
    )


def build_rules(units: Rows, links: Rows, constant_power_factor: bool) -> DispatchRules:
    """Return capability curves, DC line losses and, if asked for, the loads' power factors."""
    count = len(units) + 2 * len(links)
    rules = _capability_curves(units, count) + _dc_losses(links, len(units))
    if constant_power_factor:
        rules += _power_factors(units, count)
    entries: Ints = np.array([rule.entries for rule in rules], dtype=np.int64).ravel()
    weights = np.array([rule.weights for rule in rules], dtype=float).ravel()
    matrix = csr_array(
        (weights, entries, 2 * np.arange(len(rules) + 1)), shape=(len(rules), 2 * count)
    )
    matrix.eliminate_zeros()
    return DispatchRules(
        matrix=matrix,
        lower=np.array([rule.lower for rule in rules], dtype=float),
        upper=np.array([rule.upper for rule in rules], dtype=float),
        labels=tuple(rule.label for rule in rules),
    )


def reactive_loads(units: Rows) -> Bools:
    """Mark the dispatchable loads whose reactive power a constant power factor would tie."""
    is_load = (units[col.PMIN] < 0) & (units[col.PMAX] == 0)
    marked: Bools = is_load & ((units[col.QMIN] != 0) | (units[col.QMAX] != 0))
    return marked


def _stack(*parts: Floats) -> Floats:
    return np.concatenate([part.ravel() for part in parts])


def _capability_curves(units: Rows, count: int) -> list[_Rule]:
    """Q lies between two lines, each through one point at Pc1 and one at Pc2."""
    units.require_numbers(col.PC1, col.PC2)
    curved = np.flatnonzero(units[col.PC1] != units[col.PC2])
    rows = units.where(curved)
    rows.require_finite(*range(col.PC1, col.QC2MAX + 1))
    rows.require_range(col.PC1, col.PC2)
    rules = []
    for index, entry in enumerate(curved.tolist()):
        values = rows.values[index] / units.case.base_mva
        p1, p2 = values[col.PC1], values[col.PC2]
        for side, sign, q1, q2 in (
            ("upper", 1.0, values[col.QC1MAX], values[col.QC2MAX]),
            ("lower", -1.0, values[col.QC1MIN], values[col.QC2MIN]),
        ):
            normal = sign * np.array([q1 - q2, p2 - p1]) / np.hypot(q1 - q2, p2 - p1)
            label = f"{side} capability curve of {rows.name(index)}"
            limit = float(normal @ (p1, q1))
            rules.append(_Rule(label, (entry, entry + count), tuple(normal), -np.inf, limit))
    return rules


def _power_factors(units: Rows, count: int) -> list[_Rule]:
    """Qg = Pg * Qlim / Pmin, where Qlim is the one reactive limit that is not zero."""
    loads = np.flatnonzero(reactive_loads(units))
    rows = units.where(loads)
    rows.require_finite(col.PMIN, col.QMIN, col.QMAX)
    rows.refuse(
        (rows[col.QMIN] != 0) & (rows[col.QMAX] != 0),
        "a dispatchable load needs Qmin or Qmax to be 0 to have a power factor; "
        "without --constant-power-factor its limits are read as a box",
    )
    angles = np.arctan((rows[col.QMIN] + rows[col.QMAX]) / rows[col.PMIN])
    return [
        _Rule(f"power factor of {rows.name(i)}", (k, k + count), (np.sin(a), -np.cos(a)), 0.0, 0.0)
        for i, (k, a) in enumerate(zip(loads.tolist(), angles, strict=True))
    ]


def _dc_losses(links: Rows, first: int) -> list[_Rule]:
    """Pt = Pf - (loss0 + loss1 * Pf), where the ends inject -Pf and Pt."""
    rules = []
    for index, values in enumerate(links.values):
        entries = (first + 2 * index, first + 2 * index + 1)
        weights = (1 - values[col.DC_LOSS1], 1.0)
        fixed = -values[col.DC_LOSS0] / links.case.base_mva
        rules.append(_Rule(f"losses of {links.name(index)}", entries, weights, fixed, fixed))
    return rules
