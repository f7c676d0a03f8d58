"""Each bound of the box as a linear objective, and what a lower bound on that objective implies.

Angles and ratios are not linear in the lifted variables. Each is measured from a *pivot*, a guess
at the answer, and the nearer the guess the less is lost. With ``u = |V_i| |V_j|``:

    generation side * the total at the bus
    voltage    side * w
    ratio      side * (w_i - pivot^2 w_j)  =  side * w_j (ratio^2 - pivot^2)
    angle      side * Im(W e^(-j pivot))   =  side * u sin(t - pivot)
    both ends  Re(W e^(-j pivot)) - (w_i + w_j) / 2  <=  u (cos(t - pivot) - 1)
"""

from dataclasses import dataclass

import numpy as np

from globalopf.arrays import Bools, Floats, Ints
from globalopf.conic.affine import Affine, stack
from globalopf.conic.builder import ROUNDING
from globalopf.network.box import Box, Quantity
from globalopf.network.problem import Problem
from globalopf.relax.arcs import within_arc
from globalopf.relax.build import Relaxation

LOWER, UPPER, BOTH = 1, -1, 0
"""Sides. ``BOTH`` is for an angle whose range is too wide for a sine to tell its ends apart."""
_OUTWARD = 1e-13
"""Relative slack that covers the rounding on the way from a minimum to a bound."""


@dataclass(frozen=True, eq=False)
class Targets:
    slot: Ints
    side: Ints
    pivot: Floats

    def __len__(self) -> int:
        return len(self.slot)

    def __getitem__(self, chosen: Ints | Bools | slice) -> "Targets":
        return Targets(self.slot[chosen], self.side[chosen], self.pivot[chosen])


def objectives(relaxation: Relaxation, targets: Targets) -> Affine:
    """Return each target's objective. None has a constant term."""
    lifted, side, pivot = relaxation.lifted, targets.side, targets.pivot
    quantity, owner = relaxation.box.locate(targets.slot)
    is_made = quantity >= Quantity.REAL_GENERATION
    # The forms are stacked by kind, in the order named here, and then put back in the given order.
    kind = np.where(is_made, 4, np.where(side == BOTH, 3, quantity))
    voltage, angle, ratio, wide, made = (kind == each for each in range(5))
    generation = targets.slot[made] - relaxation.box.slots(Quantity.REAL_GENERATION).start
    first, second = lifted.w_first, lifted.w_second
    forms = stack(
        side[voltage] * lifted.w[owner[voltage]],
        side[angle] * (lifted.product[owner[angle]] * np.exp(-1j * pivot[angle])).imag,
        side[ratio] * (first[owner[ratio]] - pivot[ratio] ** 2 * second[owner[ratio]]),
        (lifted.product[owner[wide]] * np.exp(-1j * pivot[wide])).real
        - 0.5 * (first[owner[wide]] + second[owner[wide]]),
        side[made] * relaxation.generation[generation],
    )
    return forms[np.argsort(np.argsort(kind, kind="stable"))]


def implied_box(relaxation: Relaxation, targets: Targets, minima: Floats) -> Box:
    """Narrow the relaxation's box, given a proven lower bound on each target's objective."""
    box, minima = relaxation.box, minima - ROUNDING * objectives(relaxation, targets).magnitude
    return box.narrowed(targets.slot, *_implied_bounds(relaxation.problem, box, targets, minima))


def _implied_bounds(
    problem: Problem, box: Box, targets: Targets, minima: Floats
) -> tuple[Floats, Floats]:
    """Return a range for each target's slot; it is crossed if nothing of the box remains."""
    quantity, owner = box.locate(targets.slot)
    side, pivot, minima = targets.side, targets.pivot, np.clip(minima, -1e30, 1e30)
    lower, upper = box.lower[targets.slot], box.upper[targets.slot]
    on_pair = (quantity == Quantity.ANGLE) | (quantity == Quantity.RATIO)
    first, second = owner.copy(), owner.copy()
    first[on_pair], second[on_pair] = problem.pairs.ends[owner[on_pair]].T
    is_angle = quantity == Quantity.ANGLE
    # Dividing by u or by w_j, take whichever end of its range gives the weaker statement.
    other = np.where(is_angle, first, second)
    least, most = (vm[other] * vm[second] for vm in (box.vm_min, box.vm_max))
    usable = ~on_pair | ((box.vm_min[first] > 0.0) & (box.vm_min[second] > 0.0))
    level = minima / np.where(on_pair & usable, np.where(minima > 0.0, most, least), 1.0)
    level -= _OUTWARD * (1.0 + np.abs(level) + pivot**2)

    square = side * level + np.where(on_pair, pivot**2, 0.0)
    root = np.where(square < 0.0, -1.0, np.sqrt(np.abs(square)))
    root = np.where(quantity >= Quantity.REAL_GENERATION, side * level, root)
    cosine = level + (side == BOTH)
    opening = np.arccos(np.clip(cosine, -1.0, 1.0))
    arc = within_arc(
        lower[is_angle],
        upper[is_angle],
        *(each[is_angle] for each in (pivot + side * np.pi / 2, opening)),
    )
    low, high = np.where(side == LOWER, root, lower), np.where(side == UPPER, root, upper)
    low[is_angle], high[is_angle] = arc[0], np.where(cosine[is_angle] > 1.0, arc[0] - 1.0, arc[1])
    return np.where(usable, low, lower), np.where(usable, high, upper)
