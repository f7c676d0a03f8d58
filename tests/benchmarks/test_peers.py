from dataclasses import replace

import numpy as np
import pytest

from benchmarks.peer_model import state_problem
from benchmarks.peers import solve_with_peer
from globalopf.io.read import read_case
from globalopf.local.ipopt import solve_local
from globalopf.local.starts import flat_start
from globalopf.network.check import power_mismatch
from globalopf.network.model import OperatingPoint
from tests.random_networks import random_network


class Value(float):
    """A number whose comparisons say by how much they fail."""

    def __le__(self, other):
        return float(self) - other

    def __ge__(self, other):
        return other - float(self)

    def __eq__(self, other):
        return abs(float(self) - other)


for _name in ("add", "radd", "sub", "rsub", "mul", "rmul", "neg"):
    _operation = getattr(float, f"__{_name}__")
    setattr(Value, f"__{_name}__", lambda *args, op=_operation: Value(op(*args)))


class AtStart:
    """A modeller that measures the model at its starting point."""

    def __init__(self):
        self.worst = 0.0

    def variable(self, lower, upper, start, integer=False):
        self.require(max(lower - start, start - upper, integer * (start % 1)))
        return Value(start)

    def require(self, violation):
        assert not isinstance(violation, bool | np.bool_)
        self.worst = max(self.worst, float(violation))

    def minimize(self, objective):
        self.cost = float(objective)


@pytest.mark.parametrize("seed", range(60))
def test_a_feasible_point_is_feasible_for_the_peers_at_its_cost(seed):
    network, point = random_network(seed)
    model = AtStart()
    state_problem(model, network, point, exact_angles=True)
    assert model.worst < 1e-9
    assert model.cost == pytest.approx(network.costs.of(point.dispatch))
    state_problem(model, network, replace(point, vm=point.vm * 1.01), exact_angles=True)
    assert model.worst > 1e-6


@pytest.mark.parametrize("peer", ["scip", "gurobi"])
def test_a_peer_improves_on_the_incumbent_and_proves_the_optimum(peer):
    network = read_case("two_optima")
    worse = solve_local(network, flat_start(network))
    result = solve_with_peer(peer, network, worse.point, gap=1e-3, time_limit=60)
    assert result.status == "optimal"
    assert result.lower_bound <= 8200.7
    assert result.objective == pytest.approx(8200.6, rel=1e-3)


def test_a_model_past_the_licence_is_reported_not_raised():
    result = solve_with_peer("gurobi", read_case("case57_ieee"), None, gap=1e-4, time_limit=1)
    # A full licence takes the model, and cannot close it in a second.
    assert result.status in ("licence_limit", "time_limit")


def test_only_exact_angles_tell_a_winding_ring_from_its_limits():
    """Each branch of a triangle may only be at 120 degrees, give or take 10, all one way round."""
    network = read_case("needs_branching")
    middle = np.radians([120, -120, 120])
    branches = replace(
        network.branches,
        angle_min=middle - 0.17,
        angle_max=middle + 0.17,
        rate_from=np.full(3, np.inf),
        rate_to=np.full(3, np.inf),
    )
    network = replace(network, branches=branches)
    wound = OperatingPoint(np.ones(3), np.radians([0, -120, -240]), np.array([1.0, 1, 0, 0]))
    demand = network.buses.demand - power_mismatch(network, wound)
    network = replace(network, buses=replace(network.buses, demand=demand))
    statuses = [
        solve_with_peer("scip", network, None, gap=0.5, time_limit=60, exact_angles=exact).status
        for exact in (False, True)
    ]
    assert statuses == ["optimal", "infeasible"]
