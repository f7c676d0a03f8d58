"""The flow at each branch end in polar voltages, with its first and second derivatives."""

from dataclasses import dataclass

import numpy as np

from globalopf.arrays import Complexes, Floats, Ints
from globalopf.network.case import FlowLimit
from globalopf.network.model import BranchEnds


@dataclass(frozen=True, eq=False)
class EndFlows:
    """A complex quantity at each branch end, as a function of four voltages.

    They are the angle at the end's own bus and at the far bus, then the two magnitudes. With
    ``t`` the angle difference and ``u``, ``v`` the magnitudes, the quantity is
    ``own * u**(k + 1) + mutual * u**k * v * exp(j t)``. It is the power for k = 1. For k = 0 it
    is the power over ``u``, which has the magnitude of the current.
    """

    variables: Ints
    own: Complexes
    mutual: Complexes
    exponent: int
    real_only: bool

    def values(self, x: Floats) -> Complexes:
        near, far, turned = self._terms(x)
        return self._part(near**self.exponent * (self.own * near + turned * far))

    def gradients(self, x: Floats) -> Complexes:
        """Return the derivatives, indexed by variable and end."""
        near, far, turned = self._terms(x)
        k = self.exponent
        by_far = turned * near**k
        by_angle = 1j * by_far * far
        by_near = (k + 1) * self.own * near**k + k * turned * far
        return self._part(np.array([by_angle, -by_angle, by_near, by_far]))

    def hessians(self, x: Floats) -> Complexes:
        """Return the second derivatives, indexed by two variables and the end."""
        near, far, turned = self._terms(x)
        k = self.exponent
        angle_far = 1j * turned * near**k
        angle_angle = 1j * angle_far * far
        angle_near = 1j * k * turned * far
        near_far = k * turned
        rows = [
            [angle_angle, -angle_angle, angle_near, angle_far],
            [-angle_angle, angle_angle, -angle_near, -angle_far],
            [angle_near, -angle_near, 2 * k * self.own, near_far],
            [angle_far, -angle_far, near_far, np.zeros_like(turned)],
        ]
        return self._part(np.array(rows))

    def _terms(self, x: Floats) -> tuple[Floats, Floats, Complexes]:
        near_angle, far_angle, near, far = x[self.variables]
        return near, far, self.mutual * np.exp(1j * (near_angle - far_angle))

    def _part(self, values: Complexes) -> Complexes:
        return values.real.astype(np.complex128) if self.real_only else values


def end_flows(ends: BranchEnds, chosen: Ints, bus_count: int, kind: FlowLimit) -> EndFlows:
    """Return a kind of flow at the chosen ends, for variables that begin with va, then vm."""
    near, far = ends.bus[chosen], ends.far_bus[chosen]
    return EndFlows(
        variables=np.array([near, far, bus_count + near, bus_count + far]),
        own=ends.own[chosen].conj(),
        mutual=ends.mutual[chosen].conj(),
        exponent=0 if kind == "current" else 1,
        real_only=kind == "real",
    )
