"""The lifted variables, in which every flow and squared current is linear.

Each bus has ``w = |V|^2``. Each pair (i, j) has ``W = V_i conj(V_j)``, but not as a variable: on a
branch of low impedance W and both w agree to many digits, and a solver would lose the flow in
their differences. With the pair's transformer ratio N, take instead the scaled voltage drop

    D = scale * (V_i - N V_j),    drop = V_i conj(D),    drop_square = |D|^2.

This is an invertible linear change of (w_i, w_j, W), so the relaxation is the same.
"""

from dataclasses import dataclass

import numpy as np

from globalopf.arrays import Complexes, Floats, Ints
from globalopf.conic.affine import Affine
from globalopf.conic.builder import Builder
from globalopf.network.box import Box, Quantity
from globalopf.network.problem import Problem
from globalopf.relax.arcs import OUTWARD, cosine_range

Phasor = tuple[Complexes, Complexes]
"""The coefficients (alpha, beta) of a voltage or current ``alpha V_i + beta D``."""


@dataclass(frozen=True, eq=False)
class Lifted:
    """Forms for each bus (``w``), each pair, and each branch end (``power``, ``current_square``).

    ``w_first`` and ``w_second`` are a pair's two w in terms of its own variables.
    """

    w: Affine
    w_first: Affine
    w_second: Affine
    product: Affine
    power: Affine
    current_square: Affine
    current_max: Floats
    angle: Affine


def bus_tags(buses: Ints) -> Ints:
    """Variables are tagged with the two buses they belong to."""
    return np.column_stack([buses, buses])


def lift(builder: Builder, problem: Problem, box: Box) -> Lifted:
    """Add the variables, their defining equation and the cone ``|W|^2 <= w_i w_j``."""
    pairs = problem.pairs
    ratio = pairs.tap * np.exp(1j * pairs.shift)
    scale = drop_scale(problem)
    end_pair, voltage, current = _end_phasors(problem, ratio, scale)
    low, high, drop_max = _drop_bounds(problem, box, scale, end_pair, current)

    w = builder.variables("w", box.vm_min**2, box.vm_max**2, bus_tags(np.arange(box.bus_count)))
    real = builder.variables("drop_real", low.real, high.real, pairs.ends)
    imag = builder.variables("drop_imag", low.imag, high.imag, pairs.ends)
    square = builder.variables("drop_square", np.zeros(len(pairs)), drop_max**2, pairs.ends)
    angle = builder.variables("angle", *box.range(Quantity.ANGLE), pairs.ends)
    w_first, drop = w[pairs.first], real + 1j * imag
    w_second = (w_first - (2.0 / scale) * real + scale**-2.0 * square) * pairs.tap**-2.0

    builder.between("voltage_limits", w, box.vm_min**2, box.vm_max**2)
    builder.zero("voltage_drop", w[pairs.second] - w_second)
    builder.squares_at_most("pair_cones", [real, imag], (w_first, square))

    def times_conjugate(left: Phasor, right: Phasor) -> Affine:
        direct, cross = left[0] * right[1].conj(), left[1] * right[0].conj()
        return (
            (left[0] * right[0].conj()) * w_first[end_pair]
            + (direct + cross) * real[end_pair]
            + (1j * (direct - cross)) * imag[end_pair]
            + (left[1] * right[1].conj()) * square[end_pair]
        )

    def size(phasor: Phasor) -> Floats:
        first_max = box.vm_max[pairs.first[end_pair]]
        return np.abs(phasor[0]) * first_max + np.abs(phasor[1]) * drop_max[end_pair]

    # A current's alpha is a difference of admittances, so it errs in proportion to those.
    uncancelled = size(current) + _admittance_size(problem) * size(voltage)
    return Lifted(
        w=w,
        w_first=w_first,
        w_second=w_second,
        product=(w_first - drop * (1.0 / scale)) * (1.0 / ratio.conj()),
        power=times_conjugate(voltage, current).with_magnitude(size(voltage) * uncancelled),
        current_square=times_conjugate(current, current).real.with_magnitude(
            (size(current) + OUTWARD * uncancelled) * uncancelled
        ),
        current_max=size(current),
        angle=angle,
    )


def drop_scale(problem: Problem) -> Floats:
    """With this scale ``drop_square`` is the power that the pair absorbs, which solves best."""
    return np.sqrt(problem.pairs.admittance)


def _admittance_size(problem: Problem) -> Floats:
    return np.abs(problem.ends.own) + np.abs(problem.ends.mutual)


def _end_phasors(problem: Problem, ratio: Complexes, scale: Floats) -> tuple[Ints, Phasor, Phasor]:
    """Return each branch end's pair, its voltage and the current into it."""
    ends = problem.ends
    pair = np.tile(problem.pairs.of_branch, 2)
    at_first = ends.bus == problem.pairs.first[pair]
    alpha, beta = 1.0 / ratio[pair], -1.0 / (ratio * scale)[pair]
    near = np.where(at_first, 1.0, alpha), np.where(at_first, 0.0, beta)
    far = np.where(at_first, alpha, 1.0), np.where(at_first, beta, 0.0)
    current = ends.own * near[0] + ends.mutual * far[0], ends.own * near[1] + ends.mutual * far[1]
    return pair, near, current


def current_limit(problem: Problem, box: Box) -> Floats:
    """Return the largest current that the rating of each branch end allows."""
    ends, kind = problem.ends, problem.network.conventions.flow_limit
    if kind == "current":
        return ends.rate
    vm_min = box.vm_min[ends.bus]
    is_bounded = (vm_min > 0.0) & (kind == "apparent")
    return np.where(is_bounded, ends.rate / np.where(is_bounded, vm_min, 1.0), np.inf)


def _drop_bounds(
    problem: Problem, box: Box, scale: Floats, end_pair: Ints, current: Phasor
) -> tuple[Complexes, Complexes, Floats]:
    """Bound the parts of ``drop``, and |D|, by interval arithmetic.

    With ``N V_j / V_i = g e^(-j t)``: ``drop = scale w_i (1 - g e^(j t))``, and |D| is
    ``scale |V_i| |1 - g e^(j t)|``, which is convex in g and so largest at an end of its range.
    """
    pairs = problem.pairs
    first_min, first_max = box.vm_min[pairs.first], box.vm_max[pairs.first]
    ratio_min, ratio_max = box.range(Quantity.RATIO)
    angle_min, angle_max = (angle - pairs.shift for angle in box.range(Quantity.ANGLE))
    is_defined = ratio_min > 0.0
    gain = pairs.tap / np.where(is_defined, np.stack([ratio_max, ratio_min]), 1.0)
    cosine = np.stack(cosine_range(angle_min, angle_max))
    sine = np.stack(cosine_range(angle_min - np.pi / 2, angle_max - np.pi / 2))

    spread = (1.0 - gain) ** 2 + 2.0 * gain * (1.0 - cosine[0])
    by_sector = first_max * np.sqrt(spread.max(axis=0))
    by_triangle = first_max + np.abs(pairs.tap) * box.vm_max[pairs.second]
    drop_max = scale * np.where(is_defined & (pairs.tap > 0.0), by_sector, by_triangle)
    leak = np.abs(current[0]) + OUTWARD * _admittance_size(problem)
    by_rating = (current_limit(problem, box) + leak * first_max[end_pair]) / np.maximum(
        np.abs(current[1]) - OUTWARD * _admittance_size(problem) / scale[end_pair], 1e-100
    )
    np.minimum.at(drop_max, end_pair, by_rating)
    drop_max *= 1.0 + 1e-9

    limit, weight = first_max * drop_max, scale * np.stack([first_min, first_max]) ** 2
    parts = []
    for factors in (1.0 - gain[:, None] * cosine, -gain[:, None] * sine):
        corners = (weight[:, None, None] * factors).reshape(8, len(pairs))
        slack = np.where(is_defined, OUTWARD * weight[1] * (1.0 + np.abs(gain[1])), np.inf)
        parts.append(np.clip([corners.min(0) - slack, corners.max(0) + slack], -limit, limit))
    low, high = parts[0] + 1j * parts[1]
    return low, high, drop_max
