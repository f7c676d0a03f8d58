"""Reading a case from a file, a known name or an object in memory."""

import os
import re

import numpy as np

from globalopf.io.build import build_network
from globalopf.io.names import locate
from globalopf.io.tables import case_from_fields
from globalopf.network.case import Case, Conventions, FlowLimit
from globalopf.network.model import Network


def read_case(
    source: object,
    *,
    flow_limit: FlowLimit | None = None,
    dc_lines: bool = False,
    constant_power_factor: bool = False,
    minimize_losses: bool = False,
) -> Network:
    """Read a case as an optimization problem."""
    case = read_tables(source)
    own = case.conventions
    return build_network(
        case,
        Conventions(
            flow_limit or own.flow_limit,
            dc_lines or own.dc_lines,
            constant_power_factor or own.constant_power_factor,
            minimize_losses or own.minimize_losses,
        ),
    )


def read_tables(source: object) -> Case:
    """Read a case's tables."""
    if isinstance(source, dict):
        return case_from_fields(source, "case")
    path = locate(os.fspath(source))
    text = re.sub(r"%.*", "", path.read_text())
    fields = {"version": "2", "baseMVA": float(re.search(r"baseMVA\s*=\s*([\d.]+)", text)[1])}
    for key, body in re.findall(r"mpc\.(\w+)\s*=\s*\[(.*?)\]", text, re.S):
        fields[key] = np.loadtxt(body.replace(";", "\n").splitlines(), ndmin=2)
    return case_from_fields(fields, str(path))
