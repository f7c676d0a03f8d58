"""Exact extremes of trigonometric functions over a range of angles, rounded outward."""

import numpy as np

from globalopf.arrays import Floats
from globalopf.network.cycles import TURN

OUTWARD = 2.0**-44
"""Added to a result, relative to its terms, to cover rounding and the error of sine and cosine."""


def support(
    a: Floats | float, b: Floats | float, m: Floats | float, lower: Floats, upper: Floats
) -> Floats:
    """Bound ``a cos t + b sin t + m t`` from above for t in [lower, upper], of any width.

    The maximum is at an end or at a local maximum. Those lie a turn apart and differ by m turns,
    so only the first and the last in the range matter.
    """
    radius = np.hypot(a, b)
    sine = np.clip(m / np.maximum(radius, 1e-150), -1.0, 1.0)
    peak = np.arctan2(b, a) + np.arcsin(sine)
    first = np.minimum(peak + TURN * np.ceil((lower - peak) / TURN), upper)
    last = np.maximum(peak + TURN * np.floor((upper - peak) / TURN), lower)
    values = [a * np.cos(t) + b * np.sin(t) + m * t for t in (lower, upper, first, last)]
    size = (radius + np.abs(m)) * (1.0 + np.maximum(np.abs(lower), np.abs(upper)))
    highest: Floats = np.max(np.broadcast_arrays(*values), axis=0) + OUTWARD * size
    return highest


def cosine_range(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    return -support(-1.0, 0.0, 0.0, lower, upper), support(1.0, 0.0, 0.0, lower, upper)


def centred(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Return a middle and a half-width that cover the range."""
    middle = 0.5 * (lower + upper)
    return middle, 0.5 * (upper - lower) + OUTWARD * (1.0 + np.abs(middle))


def within_arc(
    lower: Floats, upper: Floats, centre: Floats, half_width: Floats
) -> tuple[Floats, Floats]:
    """Return the extremes of the t in [lower, upper] that lie, modulo a turn, on the given arc.

    The result is crossed (lower above upper) where there are none.
    """
    reach = half_width + OUTWARD * (TURN + np.abs(centre) + np.abs(lower) + np.abs(upper))
    first = centre + TURN * np.ceil((lower - reach - centre) / TURN - OUTWARD)
    last = centre + TURN * np.floor((upper + reach - centre) / TURN + OUTWARD)
    return np.maximum(lower, first - reach), np.minimum(upper, last + reach)
