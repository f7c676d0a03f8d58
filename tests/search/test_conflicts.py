import globalopf
from globalopf.search.conflicts import evident_conflicts
from tests.api.cases import awkward_case


def test_a_load_cut_off_from_all_generators_is_the_only_hint():
    case = awkward_case()
    case["bus"][1, 1] = 1
    assert globalopf.solve(case, jobs=1).conflicts == (
        "generator limits in the island of bus 99: at most 0 MW for a load of 7 MW",
    )


def test_parallel_branches_with_disjoint_angle_limits_are_named():
    case = awkward_case(angles=(5.0, 10.0))
    case["branch"][0, 10] = 1
    assert globalopf.solve(case, jobs=1).conflicts == (
        "angle limits between buses 30 and 7, which contradict each other",
    )


def test_a_shortage_is_not_evident_where_a_branch_can_gain_power():
    case = awkward_case(load=400.0)
    assert evident_conflicts(globalopf.read_case(case))
    case["branch"][1, 2] = -0.02
    assert not evident_conflicts(globalopf.read_case(case))
