import numpy as np
import pytest

from globalopf.bounds import propagation
from globalopf.bounds.narrowing import narrowing
from globalopf.bounds.propagation import propagate
from globalopf.network.box import Quantity
from tests.random_networks import feasible_points
from tests.relax.samples import SEEDS, VARIANTS, box_around, holds, sample


@pytest.mark.parametrize("variant", VARIANTS)
def test_propagation_keeps_feasible_points(variant):
    for seed in SEEDS:
        (problem, point), random = sample(seed, variant), np.random.default_rng(seed)
        values = problem.slot_values(point)
        assert holds(problem.root, values)
        for box in (problem.root, *(box_around(problem, point, random) for _ in range(3))):
            narrower = propagate(problem, box)
            assert holds(narrower, values), seed
            assert holds(box, narrower.lower) and holds(box, narrower.upper)


def test_propagation_keeps_local_optima():
    for seed in SEEDS[1::2]:
        problem, point = sample(seed)
        box = propagate(problem, problem.root)
        for optimum in feasible_points(problem.network, point, 3, seed):
            assert holds(box, problem.slot_values(optimum), 1e-8), seed


@pytest.mark.parametrize(
    ("rule", "quantities"),
    [
        (propagation._by_ratings, {Quantity.ANGLE, Quantity.RATIO}),
        (propagation._by_cycles, {Quantity.ANGLE, Quantity.RATIO}),
        (propagation._by_ratios, {Quantity.VOLTAGE, Quantity.RATIO}),
    ],
)
def test_each_rule_narrows_what_it_should(rule, quantities):
    narrowed = set()
    for seed in range(20):
        problem, point = sample(seed, "binding_ratings")
        box = box_around(problem, point, np.random.default_rng(seed))
        narrowed |= set(box.locate(narrowing(box, rule(problem, box)).slots)[0].tolist())
    assert narrowed >= quantities


def test_angles_that_cannot_close_a_cycle_empty_the_box():
    problem, point = next(each for each in map(sample, range(20)) if len(each[0].cycles))
    angles = problem.root.slots(Quantity.ANGLE)
    values = problem.slot_values(point)[angles]
    assert not propagate(problem, problem.root.narrowed(angles, values, values)).is_empty
    values[problem.cycles.pair[0]] += 1e-6
    assert propagate(problem, problem.root.narrowed(angles, values, values)).is_empty


def test_a_narrowing_never_claims_more_than_was_proven():
    for seed in SEEDS:
        problem, point = sample(seed)
        proven = box_around(problem, point, np.random.default_rng(seed))
        kept = narrowing(problem.root, proven).apply(problem.root)
        assert holds(kept, proven.lower) and holds(kept, proven.upper)
