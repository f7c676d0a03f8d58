"""The jobs that workers run. Each depends on its arguments alone, wherever it runs."""

import math
import pickle
import threading
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from globalopf.arrays import Floats, Ints
from globalopf.bounds.narrowing import Narrowing, narrowing
from globalopf.bounds.obbt import Subproblems, minimise_forms, stakes
from globalopf.bounds.propagation import propagate
from globalopf.bounds.regions import regional_program
from globalopf.bounds.targets import Targets, implied_box, objectives
from globalopf.conic.backend import StopTest
from globalopf.conic.compact import Compactor
from globalopf.conic.restriction import Cutoff
from globalopf.conic.safe import refutation, safe_bound
from globalopf.conic.solver import Goal, Solver
from globalopf.network.box import Box
from globalopf.network.problem import Problem
from globalopf.proof.steps import RegionDuals
from globalopf.relax.build import Relaxation, relax
from globalopf.relax.recipe import Recipe
from globalopf.search.reading import Reading, read


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A box's bound, after ``narrowing`` it by propagation. An empty box has no dual."""

    narrowing: Narrowing
    recipe: Recipe
    bound: float
    dual: Floats | None = None
    reading: Reading | None = None
    work: float = 0.0


@dataclass(frozen=True)
class Effort:
    """How to solve: with which back end, to what cost ``tolerance``, and until when."""

    solver: str
    tolerance: float
    should_stop: StopTest


def evaluate(
    problem: Problem, box: Box, recipe: Recipe, enough: float, effort: Effort
) -> Evaluation:
    """Propagate, then bound the box; stop early if the bound reaches ``enough``."""
    change = narrowing(box, propagate(problem, box))
    box = change.apply(box)
    if box.is_empty:
        return Evaluation(change, recipe, math.inf)
    relaxation = relax(problem, box, recipe)
    program = relaxation.program
    solver = Solver(effort.solver, program, effort.should_stop)
    goal = Goal(program.objective, effort.tolerance, enough - program.offset + 2 * effort.tolerance)
    (answer,) = solver.minimise([goal])
    dual, proof = Compactor(program).bound(answer.dual, 0.5 * effort.tolerance)
    bound = math.inf if refutation(program, dual).claim > 0.0 else proof.claim
    reading = read(relaxation, answer.point, proof.multipliers)
    return Evaluation(change, recipe, bound, dual, reading, solver.take_work())


def free_evaluation(problem: Problem, box: Box) -> Evaluation:
    """Bound the cost by the generator limits alone, which takes no solve."""
    change, recipe = narrowing(box, box), Recipe("none")
    if box.is_empty:
        return Evaluation(change, recipe, math.inf)
    program = relax(problem, box, recipe).program
    dual = np.zeros(len(program.constant))
    return Evaluation(change, recipe, safe_bound(program, dual).claim, dual)


@dataclass(frozen=True, eq=False)
class Region:
    core: Ints
    targets: Targets


@dataclass(frozen=True, eq=False)
class Round:
    """What all regions of a round share. Without a finite ``cutoff``, the dual is not used."""

    problem: Problem
    box: Box
    recipe: Recipe
    cutoff: float = math.inf
    dual: Floats | None = None
    bound: float = -math.inf
    _last: threading.local = field(default_factory=threading.local, init=False)

    @cached_property
    def built(self) -> tuple[Relaxation, Cutoff | None]:
        relaxation = relax(self.problem, self.box, self.recipe)
        if self.dual is None or math.isinf(self.cutoff):
            return relaxation, None
        proof = safe_bound(relaxation.program, self.dual)
        return relaxation, Cutoff(self.cutoff, self.bound, proof)

    def subproblems(self, core: Ints, solver: str, should_stop: StopTest) -> Subproblems:
        """Set up a region; each thread keeps its last, as many jobs share the whole network."""
        key = core.tobytes(), solver
        if getattr(self._last, "key", None) != key:
            relaxation, cutoff = self.built
            region = regional_program(relaxation, core, cutoff)
            self._last.ready, self._last.key = Subproblems(region, solver, should_stop), key
        ready: Subproblems = self._last.ready
        return ready

    @cached_property
    def _packed(self) -> tuple[str, bytes]:
        fields = self.problem, self.box, self.recipe, self.cutoff, self.dual, self.bound
        return uuid.uuid4().hex, pickle.dumps(fields)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, self._packed


_latest: dict[str, Round] = {}
_latest_lock = threading.Lock()


def _unpack(token: str, data: bytes) -> Round:
    """A round is pickled once, and each worker process unpacks and builds it once."""
    with _latest_lock:
        if token not in _latest:
            _latest.clear()
            _latest[token] = Round(*pickle.loads(data))
        return _latest[token]


@dataclass(frozen=True, eq=False)
class Tightening:
    """What some regions proved: a box, the duals behind it if they were asked for, the work."""

    box: Box
    duals: tuple[RegionDuals, ...]
    work: float


def tighten_regions(
    shared: Round, regions: Sequence[Region], solver: str, keep_duals: bool, should_stop: StopTest
) -> list[Tightening]:
    relaxation, _ = shared.built
    results = []
    for region in regions:
        if should_stop():
            break
        subproblems = shared.subproblems(region.core, solver, should_stop)
        forms, at_stake = objectives(relaxation, region.targets), stakes(shared.box, region.targets)
        minima = minimise_forms(subproblems, forms, at_stake)
        moved = region.targets[minima.improved]
        duals = (
            (RegionDuals(region.core, moved, minima.duals),) if keep_duals and len(moved) else ()
        )
        results.append(
            Tightening(implied_box(relaxation, moved, minima.values), duals, minima.work)
        )
    return results
