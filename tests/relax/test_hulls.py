"""The statement in unrotated variables is the paper's (Narimani, Molzahn and Crow)."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from globalopf.network.box import Quantity
from globalopf.relax.arcs import cosine_range
from globalopf.relax.build import relax
from globalopf.relax.hulls import paper_frames
from globalopf.relax.recipe import Recipe
from tests.relax.samples import sample


def test_flows_equal_the_papers_rotated_equations_22():
    """At any values of the variables, AC-feasible or not, and on parallel branches too."""
    seen = np.zeros(3, dtype=int)
    for seed in range(20):
        (problem, _), random = sample(seed), np.random.default_rng(seed)
        branches, pairs, psi = problem.network.branches, problem.pairs, random.uniform(-3, 3)
        relaxation = relax(problem, problem.root, Recipe("trqc", psi))
        lifted, x = relaxation.lifted, random.normal(size=len(relaxation.program.objective))
        w_first, w_second, voltages = (
            form.at(x)[pairs.of_branch]
            for form in (lifted.w_first, lifted.w_second, lifted.product)
        )
        opposed = pairs.branch_is_reversed
        w_l, w_m = np.where(opposed, [w_second, w_first], [w_first, w_second])
        voltages = np.where(opposed, voltages.conj(), voltages)
        y, tap, shift = np.abs(branches.series), branches.tap, branches.shift
        hat, half_charging = np.angle(branches.series) + psi, branches.shunt_from.imag
        sent = y / tap * voltages * np.exp(-1j * (hat + shift))
        received = y / tap * voltages * np.exp(1j * (hat - shift))
        real = y * np.cos(hat) - half_charging * np.sin(psi)
        reactive = -y * np.sin(hat) - half_charging * np.cos(psi)
        p = np.r_[real * w_l / tap**2 - sent.real, real * w_m - received.real]
        q = np.r_[reactive * w_l / tap**2 - sent.imag, reactive * w_m + received.imag]
        np.testing.assert_allclose(lifted.power.at(x) * np.exp(-1j * psi), p + 1j * q, atol=1e-10)

        _, lead = np.unique(pairs.of_branch, return_index=True)
        frames = paper_frames(pairs, psi)[:, pairs.of_branch[lead]]
        np.testing.assert_allclose(frames, [(shift + hat)[lead], (shift - hat)[lead]], atol=1e-6)
        seen += [opposed.any(), shift.any(), (tap != 1).any()]
    assert seen.all()


def least_over_our_hull(relaxation, direction):
    program, columns = relaxation.program, relaxation.names.columns
    rows = [row for family, rows in relaxation.names.rows if family == "hull" for row in rows]
    equations = [row for row in rows if row < program.cones.zeros]
    voltages = relaxation.lifted.product
    objective, bounds = np.zeros(len(program.objective)), [(None, None)] * len(program.objective)
    objective[np.array(columns["vm"])[relaxation.problem.pairs.ends[0]]] = direction[:2]
    objective[[*columns["cosine"], *columns["sine"]]] = direction[2:4]
    weights = (voltages.coefficient[0] * (direction[4] - 1j * direction[5])).real
    np.add.at(objective, voltages.column[0], weights)
    for column in columns["weights_4"]:
        bounds[column] = (0, None)
    matrix, right = program.matrix[equations], -program.constant[equations]
    return linprog(objective, A_eq=matrix, b_eq=right, bounds=bounds).fun


def least_over_trilinear_hulls(problem, direction, is_linked):
    """Minimise over (5i) and (5j); the linking constraint equates their two values of v_i v_j."""
    box, (lower, upper) = problem.root, problem.root.range(Quantity.ANGLE)
    voltages = [(box.vm_min[bus], box.vm_max[bus]) for bus in problem.pairs.ends[0]]
    (a, b, c), (d, e, s) = (
        np.array(list(product(*voltages, np.ravel(cosine_range(lower - turn, upper - turn))))).T
        for turn in (0.0, np.pi / 2)
    )
    one, zero = np.ones(8), np.zeros(8)
    values = [[a, zero], [b, zero], [c, zero], [zero, s], [a * b * c, zero], [zero, d * e * s]]
    rows = [[one, zero], [zero, one], [a, -d], [b, -e], [is_linked * a * b, -(is_linked * d * e)]]
    objective = direction @ np.reshape(values, (6, 16))
    return linprog(objective, A_eq=np.reshape(rows, (5, 16)), b_eq=[1, 1, 0, 0, 0]).fun


def test_the_qc_hull_equals_the_two_trilinear_hulls_with_their_linking_constraint():
    problem = next(each for each, _ in map(sample, range(60)) if len(each.pairs) == 1)
    random, link_mattered = np.random.default_rng(0), 0
    for _ in range(8):
        lower, upper = problem.root.lower.copy(), problem.root.upper.copy()
        lower[:3] = random.uniform([0.5, 0.5, -3.0], [1.0, 1.0, 3.0])
        upper[:3] = lower[:3] + random.uniform(0.05, [0.6, 0.6, 3.0])
        problem = replace(problem, root=replace(problem.root, lower=lower, upper=upper))
        relaxation = relax(problem, problem.root, Recipe("qc"))
        for direction in random.normal(size=(12, 6)):
            # With the slope at the box's middle nearly cancelled, the products decide the minimum.
            v_i, v_j, angle = 0.5 * (lower + upper)[:3]
            slope = direction[4:] @ [np.cos(angle), np.sin(angle)]
            direction[:2] = 0.05 * direction[:2] - slope * np.array([v_j, v_i])
            linked = least_over_trilinear_hulls(problem, direction, True)
            assert least_over_our_hull(relaxation, direction) == pytest.approx(linked, abs=1e-7)
            link_mattered += linked > least_over_trilinear_hulls(problem, direction, False) + 1e-4
    assert link_mattered
