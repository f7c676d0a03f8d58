"""The box of bounds from which a relaxation is built."""

from dataclasses import dataclass

import numpy as np

from globalopf.arrays import Floats


@dataclass(frozen=True, eq=False)
class Box:
    """Bounds on every quantity that tightening or branching narrows, in one vector.

    The vector holds each bus's voltage magnitude, then for each bus pair (i, j) its angle
    ``va[i] - va[j]``, then its ratio ``vm[i] / vm[j]``. An index into it is a *slot*.
    """

    lower: Floats
    upper: Floats
    bus_count: int

    @property
    def vm_min(self) -> Floats:
        return self.lower[: self.bus_count]

    @property
    def vm_max(self) -> Floats:
        return self.upper[: self.bus_count]

    @property
    def is_empty(self) -> bool:
        return bool(np.any(self.lower > self.upper))
