"""The part of a tightening that is worth keeping, stated so that a replay will confirm it."""

from dataclasses import dataclass

import numpy as np

from globalopf.arrays import Floats, Ints
from globalopf.network.box import Box

_MARGIN = 1e-8
"""Far above what rounding differs by between machines, and far below what moves a bound."""
_LEAST_SHARE = 1e-3
"""A smaller cut is not worth a step of the certificate and a new relaxation."""


@dataclass(frozen=True, eq=False)
class Narrowing:
    slots: Ints
    lower: Floats
    upper: Floats

    def apply(self, box: Box) -> Box:
        return box.narrowed(self.slots, self.lower, self.upper)


def narrowing(box: Box, proven: Box) -> Narrowing:
    """Return the bounds of ``proven``, a little relaxed, that cut a real share off ``box``."""
    lower = np.maximum(proven.lower - _MARGIN * (1.0 + np.abs(proven.lower)), box.lower)
    upper = np.minimum(proven.upper + _MARGIN * (1.0 + np.abs(proven.upper)), box.upper)
    kept = upper - lower < (1.0 - _LEAST_SHARE) * (box.upper - box.lower)
    # A side that stays is not claimed: another machine's root box may differ in its last digit.
    lower[lower == box.lower], upper[upper == box.upper] = -np.inf, np.inf
    return Narrowing(np.flatnonzero(kept), lower[kept], upper[kept])
