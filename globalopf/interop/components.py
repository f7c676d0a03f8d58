"""The sets and variables that the Pyomo models have in common."""

import math
from typing import TYPE_CHECKING, Any

import pyomo.environ as pyo

from globalopf.errors import InputError
from globalopf.network.model import Network

if TYPE_CHECKING:
    from globalopf.api.tightening import TightenResult

_ENDS = ("from", "to")


def empty_model(network: Network) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel(name=network.case.name)
    model.ends = pyo.Set(initialize=_ENDS)
    model.buses = pyo.Set(initialize=network.buses.id.tolist())
    model.branches = pyo.Set(initialize=(network.branches.row + 1).tolist())
    return model


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def add_dispatch(model: pyo.ConcreteModel, network: Network) -> list[Any]:
    """Add the injections, and return them in the order of the network's dispatch."""
    rows, is_dc_line = network.generators.row + 1, network.generators.is_dc_line
    model.generators = pyo.Set(initialize=rows[~is_dc_line].tolist())
    model.dc_lines = pyo.Set(initialize=rows[is_dc_line][::2].tolist())
    model.pg, model.qg = pyo.Var(model.generators), pyo.Var(model.generators)
    model.p_dc, model.q_dc = (pyo.Var(model.dc_lines, model.ends) for _ in range(2))
    components = (model.pg, model.p_dc, model.qg, model.q_dc)
    return [variable for component in components for variable in component.values()]


def end_keys(model: pyo.ConcreteModel) -> list[tuple[int, str]]:
    return [(row, end) for end in _ENDS for row in model.branches]


def require_same_case(model: pyo.ConcreteModel, bounds: "TightenResult") -> None:
    named = [bus.id for bus in bounds.buses], [branch.row for branch in bounds.branches]
    if named != (list(model.buses), list(model.branches)):
        raise InputError(
            f"{model.name}: the bounds are of another case, or say that no point is left"
        )
