"""What the bundled cases' headers say of them."""

from dataclasses import replace

import pytest

import globalopf
from globalopf.io.read import read_case
from globalopf.local.ipopt import solve_local
from globalopf.local.starts import flat_start, random_start


def optima(network):
    return list(filter(None, (solve_local(network, random_start(network, s)) for s in range(8))))


def test_a_flat_start_stops_at_the_worse_of_two_optima():
    network = read_case("two_optima")
    assert round(solve_local(network, flat_start(network)).cost) == 11450
    assert {round(optimum.cost) for optimum in optima(network)} == {8201, 11450}


def test_the_case_that_needs_branching_has_equal_optima_far_apart():
    found = optima(read_case("needs_branching"))
    assert [optimum.cost for optimum in found] == pytest.approx([found[0].cost] * len(found))
    outputs = [optimum.point.dispatch[0] for optimum in found]
    assert max(outputs) - min(outputs) > 1.5


def test_one_rating_makes_the_infeasible_case_so():
    network = read_case("infeasible")
    assert optima(network) == []
    rates = network.branches.rate_from.copy()
    rates[0] = 1.1
    raised = replace(network, branches=replace(network.branches, rate_from=rates, rate_to=rates))
    assert solve_local(raised, flat_start(raised)) is not None


def test_the_solver_proves_what_each_header_says():
    two, branching, infeasible = (
        globalopf.solve(name, jobs=1) for name in ("two_optima", "needs_branching", "infeasible")
    )
    assert (two.status, round(two.objective)) == ("optimal", 8201)
    assert branching.status == "optimal"
    assert branching.nodes > 1
    assert infeasible.status == "infeasible"
