"""Print our optimality gaps in percent, each with the paper's Table I in brackets.

    python -m benchmarks.paper_table FOLDER
    python -m benchmarks.paper_table FOLDER --cases case9241_pegase --columns trqc_psi80 --seconds

All rotations at once stand beside the paper's TRQC at its best angle. The two columns of best
angles take about 45 solves a case each, so they are left out unless named.
"""

import argparse
from typing import Literal, NamedTuple

import globalopf
from benchmarks.paper_cases import PaperCase, case_parser, paper_cases, print_header, print_row, run


class Column(NamedTuple):
    title: str
    relaxation: str
    psi: float | Literal["best", "all"] | None


COLUMNS = {
    "qc": Column("QC", "qc", None),
    "rqc_psi0": Column("RQC, 0°", "rqc", 0.0),
    "rqc_psi80": Column("RQC, 80°", "rqc", 80.0),
    "rqc_best": Column("RQC, best", "rqc", "best"),
    "trqc_psi80": Column("TRQC, 80°", "trqc", 80.0),
    "trqc_best": Column("TRQC, best", "trqc", "best"),
    "all": Column("All rotations", "trqc", "all"),
}


def cell(case: PaperCase, key: str, with_seconds: bool) -> str:
    _, relaxation, psi = COLUMNS[key]
    result = globalopf.bound(case.network, relaxation=relaxation, psi=psi)
    ours = f"{case.gap(result.lower_bound):.2f}"
    theirs = f"{case.published['trqc_best' if psi == 'all' else key]:.2f}"
    if psi == "best":
        ours += f" at {result.psi_deg:.0f}°"
        theirs += f" at {case.published[f'{relaxation}_psi_best']:.0f}°"
    phases = [f", {phase} {took:.1f} s" for phase, took in result.seconds_by_phase.items()]
    return f"{ours} ({theirs}){''.join(phases) if with_seconds else ''}"


def _print_table(options: argparse.Namespace) -> None:
    print_header("Case", *(COLUMNS[key].title for key in options.columns))
    for case in paper_cases(options.folder, options.cases):
        print_row(case.name, *(cell(case, key, options.seconds) for key in options.columns))


def main(arguments: list[str] | None = None) -> None:
    parser = case_parser(__doc__)
    quick = [key for key, column in COLUMNS.items() if column.psi != "best"]
    parser.add_argument("--columns", nargs="+", choices=COLUMNS, default=quick)
    parser.add_argument("--seconds", action="store_true", help="add the time of each bound")
    run(parser, _print_table, arguments)


if __name__ == "__main__":
    main()
