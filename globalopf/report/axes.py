"""The frame of a chart: linear scales, round ticks, grid lines and labels."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from globalopf.report.markup import Markup, tag

_LEFT, _RIGHT, _TOP, _BOTTOM = 76, 16, 26, 42
Tick = tuple[float, str]


@dataclass(frozen=True)
class Frame:
    """Maps data in ``x_range`` and ``y_range`` to a picture of this size."""

    width: float
    height: float
    x_range: tuple[float, float]
    y_range: tuple[float, float]

    def x(self, value: float) -> float:
        return _LEFT + _share(value, self.x_range) * (self.width - _LEFT - _RIGHT)

    def y(self, value: float) -> float:
        return _TOP + (1 - _share(value, self.y_range)) * (self.height - _TOP - _BOTTOM)

    def axes(
        self, x_title: str, x_ticks: Iterable[Tick], y_title: str, y_ticks: Iterable[Tick]
    ) -> list[Markup]:
        floor, right = self.height - _BOTTOM, self.width - _RIGHT
        parts = [
            tag("text", y_title, x=_LEFT, y=13, class_="title"),
            tag("text", x_title, x=right, y=self.height - 4, text_anchor="end", class_="title"),
            tag("line", x1=_LEFT, x2=right, y1=floor, y2=floor, class_="axis"),
        ]
        for value, label in y_ticks:
            y = self.y(value)
            parts.append(tag("line", x1=_LEFT, x2=right, y1=y, y2=y, class_="grid"))
            parts.append(tag("text", label, x=_LEFT - 8, y=y + 4, text_anchor="end"))
        for value, label in x_ticks:
            parts.append(tag("text", label, x=self.x(value), y=floor + 18, text_anchor="middle"))
        return parts


def padded(values: Iterable[float]) -> tuple[float, float]:
    """Return a range with some room around the values, also if they are all the same."""
    ordered = sorted(values)
    low, high = ordered[0], ordered[-1]
    room = max(0.06 * (high - low), 1e-5 * max(abs(low), abs(high), 100.0))
    return low - room, high + room


def round_ticks(low: float, high: float) -> list[Tick]:
    """Return up to seven multiples of 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10((high - low) / 6))
    step = next(power * factor for factor in (1, 2, 5, 10) if (high - low) / (power * factor) < 7)
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    multiples = range(math.ceil(low / step), math.floor(high / step) + 1)
    return [(k * step, f"{k * step:,.{decimals}f}") for k in multiples]


def _share(value: float, span: tuple[float, float]) -> float:
    return min(max((value - span[0]) / (span[1] - span[0]), 0.0), 1.0)
