import os
import subprocess
import sys

import pytest

import globalopf
from globalopf import InputError
from globalopf.proof import steps
from globalopf.search import checkpoint
from tests.proof.files import QUICK, read_steps

TREE = "needs_branching"

KILLED = """
import os, sys, globalopf
def kill(_):
    if os.path.exists(sys.argv[1]):
        os.kill(os.getpid(), 9)
globalopf.solve("two_optima", checkpoint=sys.argv[1], progress=kill, solver="clarabel")
"""


@pytest.fixture
def run(tmp_path):
    """Solve with a checkpoint, resuming if there is one, and replay the whole certificate."""
    files = {kind: tmp_path / kind for kind in ("certificate", "checkpoint")}

    def solve(case, **options):
        resume = files["checkpoint"].exists()
        result = globalopf.solve(case, resume=resume, **files, **QUICK, **options)
        verdict = globalopf.verify(case, files["certificate"])
        assert verdict.valid, verdict.reason
        assert (verdict.status, verdict.lower_bound) == (result.status, result.lower_bound)
        return result

    return solve


def restarts(folder):
    return sum(isinstance(step, steps.Restarted) for step in read_steps(folder / "certificate"))


def test_an_interrupted_tree_goes_on_where_it_was(run, tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "_VALUES_A_RECORD", 1)
    early = run(TREE, gap=1e-6, progress=lambda now: now.nodes > 1)
    assert early.status == "interrupted"
    unmoved = run(TREE, gap=1e-6, time_limit=0)
    assert (unmoved.lower_bound, unmoved.nodes) == (early.lower_bound, early.nodes)
    assert unmoved.to_dict()["solution"] == early.to_dict()["solution"]
    assert run(TREE, gap=1e-6).status == "optimal" and restarts(tmp_path) == 0


def test_a_smaller_gap_is_reached_from_a_finished_run(run, tmp_path):
    loose = run("case5_pjm", gap=1e-2, relaxation="soc")
    assert loose.status == "optimal" and loose.gap > 1e-5
    assert run("case5_pjm", gap=1e-5, time_limit=0).lower_bound == loose.lower_bound
    tight = run("case5_pjm", gap=1e-5)
    assert tight.status == "optimal" and tight.gap <= 1e-5 and restarts(tmp_path) == 1


@pytest.mark.parametrize("case", ["two_optima", "infeasible"])
def test_a_finished_run_stays_finished_at_its_gap_or_a_larger_one(case, run, tmp_path):
    done = run(case)
    for gap in (1e-4, 1e-2, 1e-4):
        again = run(case, gap=gap)
        assert (again.status, again.lower_bound) == (done.status, pytest.approx(done.lower_bound))
    assert restarts(tmp_path) == 0


@pytest.mark.skipif(os.name != "posix", reason="sends SIGKILL")
def test_a_killed_run_resumes_and_leaves_only_its_checkpoint(run, tmp_path):
    killed = subprocess.run([sys.executable, "-c", KILLED, tmp_path / "checkpoint"])
    assert killed.returncode == -9 and list(tmp_path.iterdir()) == [tmp_path / "checkpoint"]
    assert run("two_optima").status == "optimal"


def test_an_unusable_checkpoint_is_refused_and_left_alone(run, tmp_path):
    run("infeasible")
    path = tmp_path / "checkpoint"
    whole, proof = path.read_bytes(), (tmp_path / "certificate").read_bytes()
    damaged = [whole[:length] for length in range(1, len(whole), 29)]
    damaged += [
        whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :] for at in range(30, len(whole), 31)
    ]
    for case, content, words in [
        ("two_optima", whole, "another case"),
        ("infeasible", proof, "is a certificate"),
        *(("infeasible", content, "truncated|damaged") for content in damaged),
    ]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=words):
            run(case)
        assert path.read_bytes() == content
    with pytest.raises(InputError, match="cannot read"):
        globalopf.solve("infeasible", checkpoint=tmp_path / "missing", resume=True)


def test_a_resumed_proof_of_infeasibility_keeps_its_hints(run):
    first = run("infeasible")
    assert first.conflicts
    assert run("infeasible").conflicts == first.conflicts
