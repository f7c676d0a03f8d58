import globalopf
from tests.api.cases import awkward_case


def test_sums_cover_all_rows_and_counts_tell_what_is_in_service():
    case = awkward_case()
    del case["gencost"]
    result = globalopf.info(case)
    assert (result.buses, result.generators, result.branches, result.dc_lines) == (4, 3, 4, 1)
    assert (result.total_pd_mw, result.total_qd_mvar, result.has_costs) == (107, 21.4, False)
    assert (result.buses_in_service, result.branches_in_service, result.islands) == (3, 3, 1)
    assert (result.generators_in_service, result.capacity_mw) == (2, 300)
    assert (result.rated_branches, result.angle_limited_branches) == (2, 3)
    assert result.conventions["minimize_losses"] is False
