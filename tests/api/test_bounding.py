import math

import pytest

import globalopf
from tests.api.cases import awkward_case


def test_the_gap_to_a_local_solution_is_pglibs_published_one():
    result = globalopf.bound("case5_pjm", relaxation="soc", gap_to_local=True)
    assert result.status == "bounded"
    assert result.objective == pytest.approx(17551.89, abs=0.01)
    assert 100 * result.gap == pytest.approx(14.55, abs=0.02)


def test_one_rotation_a_row_skips_the_branches_that_are_off():
    def lower_bound(psi):
        return globalopf.bound(awkward_case(), relaxation="trqc", psi=psi).lower_bound

    assert lower_bound([math.nan, 35, 35, 35]) == pytest.approx(lower_bound(35), rel=1e-9)


@pytest.mark.parametrize("psi", ["worst", [1, 2, 3], math.inf, [0, 0, 0, math.nan], [[1], 2]])
def test_a_bad_rotation_is_refused(psi):
    with pytest.raises(globalopf.InputError, match="psi"):
        globalopf.bound(awkward_case(), psi=psi)


def test_an_empty_relaxation_proves_infeasibility():
    result = globalopf.bound(awkward_case(load=400), gap_to_local=True)
    assert (result.status, result.lower_bound, result.gap) == ("infeasible", math.inf, None)
    assert result.to_dict()["lower_bound"] is None
