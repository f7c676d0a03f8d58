"""The fields of a case beside its tables: which change the problem, and which only describe it."""

from collections.abc import Sized

import numpy as np

from globalopf.io.rows import refusal
from globalopf.network.case import Case

_UNSUPPORTED = {
    **dict.fromkeys(("A", "l", "u", "user_constraints"), "user constraints"),
    **dict.fromkeys(("N", "Cw", "H", "fparm"), "user costs"),
    **dict.fromkeys(("z0", "zl", "zu"), "user variables"),
    **dict.fromkeys(("bus3p", "buslink", "line3p", "xfmr3p", "gen3p"), "three-phase elements"),
    **dict.fromkeys(("load3p", "shunt3p"), "three-phase elements"),
    **dict.fromkeys(("busdc", "convdc", "branchdc", "dcbus", "dcconv", "dcbranch"), "DC grids"),
    "userfcn": "callback functions",
    "storage": "storage units",
    "switch": "switches",
    "ne_branch": "candidate branches",
    "branch_currents": "separate current limits",
}
_BRANCH_COLUMNS = 21
_DESCRIPTIVE = ("areas", "bus_name", "gen_name", "branch_name", "gentype", "genfuel", "name")
RESULT_FIELDS = (
    *("f", "success", "et", "iterations", "order", "om", "x", "mu", "raw"),
    *("var", "lin", "nln", "nle", "nli", "qdc", "cost", "g", "dg"),
)


def review_extras(case: Case) -> list[str]:
    """Refuse the fields known to change the problem, and return a notice of unknown ones."""
    stated = [str(key) for key, value in case.extras.items() if not _is_empty(value)]
    for key in stated:
        if key in _UNSUPPORTED:
            raise refusal(
                case,
                f"the field '{key}' changes the problem, and {_UNSUPPORTED[key]} are not "
                "supported; remove it to solve the case without them",
            )
    unknown = [key for key in stated if key not in _DESCRIPTIVE + RESULT_FIELDS]
    notices = []
    if unknown:
        names = ", ".join(map(repr, unknown))
        notices.append(
            f"as in MATPOWER's runopf, these fields are not part of the problem: {names}"
        )
    if np.any(case.branch[:, _BRANCH_COLUMNS:]):
        notices.append(
            f"as in MATPOWER, branch columns after the {_BRANCH_COLUMNS}st are not part of the "
            "problem; if they come from pandapower, pass the network itself"
        )
    return notices


def _is_empty(value: object) -> bool:
    if isinstance(shape := getattr(value, "shape", None), tuple):  # dense or sparse
        return 0 in shape
    return value is None or (isinstance(value, Sized) and not len(value))
