"""A bound on a target's objective that a point meets must imply a box that keeps the point."""

import numpy as np
import pytest

from globalopf.bounds.targets import BOTH, LOWER, UPPER, Targets, implied_box, objectives
from globalopf.network.box import Quantity
from globalopf.relax.build import relax
from globalopf.relax.recipe import Recipe
from tests.relax.lifting import lifted_point
from tests.relax.samples import SEEDS, VARIANTS, box_around, holds, sample


def every_target(box, pivots):
    slots = np.arange(len(box.lower))
    angles = slots[box.slots(Quantity.ANGLE)]
    slot = np.concatenate([slots, slots, angles])
    side = np.repeat([LOWER, UPPER, BOTH], [len(slots), len(slots), len(angles)])
    return Targets(slot, side, pivots[slot])


@pytest.mark.parametrize("variant", VARIANTS)
def test_implied_boxes_keep_a_point_that_attains_the_minima(variant):
    for seed in SEEDS:
        (problem, point), random = sample(seed, variant), np.random.default_rng(seed)
        values = problem.slot_values(point)
        relaxation = relax(problem, box_around(problem, point, random), Recipe("none"))
        x = lifted_point(relaxation, point)
        for spread in (0.0, 1e-6, 0.1, 4.0):
            pivots = np.minimum(values, 1e3) + spread * random.normal(size=len(values))
            targets = every_target(relaxation.box, pivots)
            targets = targets[random.permutation(len(targets))]
            forms = objectives(relaxation, targets)
            assert not forms.constant.any()
            slack = random.choice([0.0, 0.0, 1e-3, 10.0, np.inf], len(targets))
            assert holds(implied_box(relaxation, targets, forms.at(x) - slack), values), seed


@pytest.mark.parametrize("side", [LOWER, UPPER])
def test_an_exact_pivot_and_minimum_move_the_bound_to_the_point(side):
    for seed in range(10):
        problem, point = sample(seed)
        values = problem.slot_values(point)
        box = problem.root.narrowed(slice(None), values - 0.5, values + 0.5)
        relaxation, targets = relax(problem, box, Recipe("none")), every_target(box, values)
        targets = targets[targets.side == side]
        minima = objectives(relaxation, targets).at(lifted_point(relaxation, point))
        implied = implied_box(relaxation, targets, minima)
        moved = implied.lower if side == LOWER else implied.upper
        np.testing.assert_allclose(moved, values, atol=1e-9)


def test_one_target_narrows_both_ends_of_a_full_turn():
    problem, point = next(s for s in map(sample, range(20)) if not s[0].angle_is_limited.any())
    values, angles = problem.slot_values(point), problem.root.slots(Quantity.ANGLE)
    relaxation = relax(problem, problem.root, Recipe("none"))
    targets = every_target(problem.root, problem.root.lower + np.pi)
    targets = targets[targets.side == BOTH]
    minima = objectives(relaxation, targets).at(lifted_point(relaxation, point))
    implied = implied_box(relaxation, targets, minima)
    assert holds(implied, values)
    assert np.median((implied.upper - implied.lower)[angles]) < np.pi


def test_a_minimum_beyond_the_box_empties_it():
    problem, point = sample(0)
    relaxation = relax(problem, problem.root, Recipe("none"))
    targets = every_target(problem.root, problem.slot_values(point))
    for index in range(len(targets)):
        assert implied_box(relaxation, targets[index : index + 1], np.array([50.0])).is_empty
