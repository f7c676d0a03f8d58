import json
import sys

import pytest

import globalopf
from tests.api.cases import awkward_case


@pytest.fixture(scope="module")
def awkward():
    return globalopf.solve(globalopf.read_case(awkward_case(), dc_lines=True), jobs=1)


def test_every_public_name_exists_and_no_other():
    assert all(getattr(globalopf, name).__name__ == name for name in globalopf.__all__)
    assert set(globalopf.__all__) <= set(dir(globalopf))
    assert not hasattr(globalopf, "sovle")


def test_pjm_is_proven_at_its_published_cost(pjm):
    assert pjm.status == "optimal" and pjm.is_proof
    assert pjm.objective == pytest.approx(17551.89, abs=0.01)
    assert pjm.gap == pytest.approx((pjm.objective - pjm.lower_bound) / pjm.objective)
    assert 0 <= pjm.gap <= 1e-4
    assert "status='optimal', objective=17551.89" in repr(pjm)


def test_json_is_strict_and_its_keys_are_attributes(pjm):
    record = json.loads(json.dumps(pjm.to_dict(), allow_nan=False))
    assert record == pjm.to_dict()
    assert all(hasattr(pjm, key) for key in record)
    assert record["solution"]["buses"][2]["vm"] == pjm.solution.buses[2].vm
    assert 0 < sum(record["seconds_by_phase"].values()) <= record["seconds"] * 1.001


def test_tables_use_the_files_numbers_and_units(awkward):
    solution = awkward.solution
    assert [bus.id for bus in solution.buses] == [30, 7, 12]
    assert [(unit.row, unit.bus) for unit in solution.generators] == [(2, 30), (3, 12)]
    full, unrated, spare = solution.branches
    assert (full.row, full.from_bus, full.to_bus) == (2, 7, 30)
    assert abs(complex(full.pt_mw, full.qt_mvar)) == pytest.approx(50, abs=1e-3)
    assert full.loading == pytest.approx(1, abs=1e-5) and unrated.loading is None
    (link,) = solution.dc_lines
    assert (link.pf_mw, link.pt_mw) == pytest.approx((8, 8 - 0.5 - 0.16), abs=1e-4)
    assert link.pt_mw - full.pf_mw - spare.pt_mw == pytest.approx(90, abs=1e-3)
    assert awkward.conventions["dc_lines"] is True


def test_a_price_is_the_cost_of_one_more_megawatt(awkward):
    case = awkward_case()
    case["bus"][2, 2] += 0.1
    dearer = globalopf.solve(globalopf.read_case(case, dc_lines=True), gap=0.1, jobs=1)
    slope = (dearer.objective - awkward.objective) / 0.1
    assert awkward.solution.buses[1].price_p == pytest.approx(slope, rel=2e-3)


def test_the_solution_passes_the_check_as_a_result_as_json_and_as_a_case(awkward, tmp_path):
    (tmp_path / "result.json").write_text(json.dumps(awkward.to_dict()))
    awkward.write_case(tmp_path / "solved.m")
    for solution in (awkward, tmp_path / "result.json", tmp_path / "solved.m"):
        checked = globalopf.check(awkward.network, solution)
        assert checked.feasible and not checked.violations
        assert checked.objective == pytest.approx(awkward.objective, rel=1e-12)


def test_check_names_what_an_altered_solution_misses(awkward):
    altered = awkward.to_dict()
    altered["solution"]["generators"][1]["pg_mw"] += 5
    checked = globalopf.check(awkward.network, altered)
    (missed,) = checked.violations
    assert (checked.feasible, missed.kind, missed.element) == (
        False,
        "real power balance",
        "bus 12",
    )
    assert missed.amount == checked.max_violation == pytest.approx(5 / 50)
    assert globalopf.check(awkward.network, altered, tolerance=0.11).feasible
    with pytest.raises(globalopf.InputError, match="tolerance"):
        globalopf.check(awkward.network, altered, tolerance=float("nan"))


def test_a_start_is_measured_against_the_optimum():
    case = awkward_case()
    case["gencost"][:, 5] = case["gencost"][::-1, 5]
    other = globalopf.solve(case, gap=0.1, jobs=1)
    result = globalopf.solve(awkward_case(), start=other, jobs=1)
    start = result.start
    assert start.feasible and start.excess_cost > 100
    assert start.objective == pytest.approx(globalopf.check(awkward_case(), other).objective)
    assert start.gap == pytest.approx(1 - result.lower_bound / start.objective)
    pairs = zip(other.solution.generators, result.solution.generators, strict=True)
    assert start.max_pg_difference_mw == pytest.approx(
        max(abs(a.pg_mw - b.pg_mw) for a, b in pairs)
    )


def test_an_infeasible_case_has_hints_and_no_solution(tmp_path):
    result = globalopf.solve("infeasible", jobs=1)
    assert result.status == "infeasible" and result.is_proof and result.conflicts
    record = result.to_dict()
    assert record["objective"] is record["solution"] is record["gap"] is None
    with pytest.raises(globalopf.InputError, match="no feasible dispatch"):
        result.write_case(tmp_path / "solved.m")


def test_an_unwritable_certificate_is_refused_before_the_search(tmp_path):
    moments = []
    with pytest.raises(globalopf.InputError, match="folder does not exist"):
        globalopf.solve("two_optima", certificate=tmp_path / "no" / "x", progress=moments.append)
    assert moments == []


def test_the_library_prints_nothing(capfd):
    globalopf.solve("two_optima", jobs=1)
    assert capfd.readouterr() == ("", "")


def test_tables_become_data_frames(pjm, monkeypatch):
    frame = pjm.solution.buses.to_pandas()
    assert frame.loc[3, "vm"] == pjm.solution.buses[2].vm
    assert list(pjm.solution.dc_lines.to_pandas()) == ["pf_mw", "pt_mw", "qf_mvar", "qt_mvar"]
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(globalopf.InputError, match="pip install pandas"):
        pjm.solution.buses.to_pandas()
