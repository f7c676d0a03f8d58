"""``python -m tests.proof.store`` writes the files that later releases must still read."""

from pathlib import Path

import globalopf

STORED = Path(__file__).parent / "stored"
RUNS = {
    "infeasible": ("infeasible", {}),
    "needs_branching": ("needs_branching", {}),
    "two_optima": ("two_optima", {}),
    **{
        f"two_optima-{name}": ("two_optima", {"relaxation": name, "gap": 0.9})
        for name in ("soc", "qc", "rqc", "trqc")
    },
    "two_optima-all": ("two_optima", {"psi": "all", "gap": 0.9}),
}


def store(folder, name):
    case, options = RUNS[name]
    files = {kind: folder / f"{name}.{kind}" for kind in ("certificate", "checkpoint")}
    globalopf.solve(case, jobs=1, solver="clarabel", **files, **options)


if __name__ == "__main__":
    STORED.mkdir(exist_ok=True)
    for run in RUNS:
        store(STORED, run)
