"""The check is held against a two-bus line whose flows are known in closed form."""

from dataclasses import replace

import numpy as np
import pytest

from globalopf.io.build import build_network
from globalopf.network.case import Case, Conventions
from globalopf.network.check import branch_flows, max_violation, violations
from globalopf.network.model import OperatingPoint

X, ANGLE, VM = 0.1, 0.1, (1.05, 0.95)
P = VM[0] * VM[1] * np.sin(ANGLE) / X
Q_FROM, Q_TO = ((vm**2 - VM[0] * VM[1] * np.cos(ANGLE)) / X for vm in VM)
POINT = OperatingPoint(np.array(VM), np.array([0.0, -ANGLE]), np.array([P, Q_FROM]))


def line(flow_limit="apparent", **cells):
    """Buses 7 and 3 and a lossless line. Row 1 of the branches and generators is switched off."""
    tables = {
        "bus": np.array(
            [
                [7, 3, 0, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9],
                [3, 1, 100 * P, -100 * Q_TO, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9],
            ]
        ),
        "gen": np.array([[7, 0, 0, 500, -500, 1, 100, on, 500] + [0.0] * 12 for on in (0, 1)]),
        "branch": np.array([[7, 3, 0, X, 0, 0, 0, 0, 0, 0, on, 0, 0] for on in (0, 1)]),
        "gencost": np.array([[2.0, 0, 0, 2, 10, 0]] * 2),
    }
    for table, changes in cells.items():
        for column, value in changes.items():
            tables[table][1, column] = value
    return build_network(Case("line", 100.0, **tables), Conventions(flow_limit))


def found(network, point=POINT):
    return [(v.kind, v.element, pytest.approx(v.amount)) for v in violations(network, point, 1e-9)]


def test_flows_match_the_closed_form():
    assert branch_flows(line(), POINT) == pytest.approx([P + 1j * Q_FROM, -P + 1j * Q_TO])
    assert max_violation(line(), POINT) < 1e-12


@pytest.mark.parametrize(
    ("cells", "kind", "element", "amount"),
    [
        ({"bus": {2: 100 * P + 1}}, "real power balance", "bus 3", 0.01),
        ({"bus": {3: -100 * Q_TO - 2}}, "reactive power balance", "bus 3", 0.02),
        ({"bus": {4: 10}}, "real power balance", "bus 3", 0.1 * 0.95**2),
        ({"bus": {12: 0.96}}, "voltage limit", "bus 3", 0.01),
        ({"bus": {11: 0.92}}, "voltage limit", "bus 3", 0.03),
        ({"bus": {1: 3}}, "reference angle", "bus 3", ANGLE),
        ({"gen": {8: 50}}, "real power limit", "generator row 2", P - 0.5),
        ({"gen": {9: 200}}, "real power limit", "generator row 2", 2 - P),
        ({"gen": {3: 10}}, "reactive power limit", "generator row 2", Q_FROM - 0.1),
        ({"gen": {4: 300}}, "reactive power limit", "generator row 2", 3 - Q_FROM),
        ({"branch": {11: -5, 12: 5}}, "angle limit", "branch row 2", ANGLE - np.radians(5)),
        ({"branch": {11: 9, 12: 400}}, "angle limit", "branch row 2", np.radians(9) - ANGLE),
        ({"branch": {5: 140}}, "flow limit", "branch row 2, from end", np.hypot(P, Q_FROM) - 1.4),
        (
            {"gen": {11: 500, 12: -50, 13: 50, 14: -50, 15: 50}},
            "dispatch rule",
            "upper capability curve of gen row 2",
            Q_FROM - 0.5,
        ),
    ],
)
def test_each_kind_of_violation_is_named_and_measured(cells, kind, element, amount):
    network = line(**cells)
    (violation,) = violations(network, POINT, 1e-9)
    assert violation.kind == kind
    assert violation.element == element
    assert violation.amount == max_violation(network, POINT) == pytest.approx(amount)


@pytest.mark.parametrize(
    ("flow_limit", "flows"),
    [
        ("apparent", (np.hypot(P, Q_FROM), np.hypot(P, Q_TO))),
        ("current", (np.hypot(P, Q_FROM) / VM[0],) * 2),
        ("real", (P, P)),
    ],
)
def test_flow_limits_follow_the_convention_at_both_ends(flow_limit, flows):
    assert sorted(found(line(flow_limit, branch={5: 50})), key=lambda entry: entry[1]) == [
        ("flow limit", "branch row 2, from end", flows[0] - 0.5),
        ("flow limit", "branch row 2, to end", flows[1] - 0.5),
    ]


def test_angle_limits_bound_the_unwrapped_difference():
    wound = replace(POINT, va=POINT.va - [0, 2 * np.pi])
    assert found(line(), wound) == []
    assert found(line(branch={11: -30, 12: 30}), wound) == [
        ("angle limit", "branch row 2", 2 * np.pi + ANGLE - np.radians(30))
    ]


def test_violations_come_worst_first_and_respect_the_tolerance():
    network = line(bus={2: 100 * P + 1, 12: 0.99}, gen={8: 50})
    kinds = ["real power limit", "voltage limit", "real power balance"]
    assert [v.kind for v in violations(network, POINT, 1e-6)] == kinds
    assert [v.kind for v in violations(network, POINT, 0.02)] == kinds[:2]


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("field", ["vm", "va", "dispatch"])
def test_a_value_that_is_not_finite_is_never_feasible(field, value):
    unlimited = line(gen={3: np.inf, 4: -np.inf})
    point = replace(POINT, **{field: np.array([getattr(POINT, field)[0], value])})
    assert max_violation(unlimited, point) == np.inf
    assert violations(unlimited, point, 1e-6)
