"""The network as a drawing, with the loading of its branches and the limits that bind."""

import math
from collections import Counter

import numpy as np

from globalopf.api.solution import Solution, branch_names
from globalopf.arrays import Floats
from globalopf.network.model import Network
from globalopf.report.binding import Binding
from globalopf.report.layout import bus_places
from globalopf.report.markup import Markup, joined, legend, svg, tag

_WIDTH, _MARGIN = 980, 30
_MOST_LABELLED = 60
_BRANCH_STYLES = {
    "unrated": "no rating",
    "light": "under 50%",
    "medium": "50 to 90%",
    "heavy": "over 90%",
    "binding": "at its rating or angle limit",
}


def network_diagram(network: Network, solution: Solution | None, binding: Binding | None) -> Markup:
    """Draw the network with its key. Without a solution it shows the connections alone."""
    size = len(network.buses)
    height = float(np.clip(260 + 32 * math.sqrt(size), 0, 780))
    places = _fitted(bus_places(network), height)
    radius = 12.0 if size <= _MOST_LABELLED else max(1.2, 70 / math.sqrt(size))
    parts = _branches(network, places, solution, binding, min(radius / 3, 3.0))
    parts += _buses(network, places, solution, binding, radius)
    kinds = {"generator": "bus with a generator", "bus": "other bus"}
    keys = [legend(**kinds)]
    if solution is not None:
        keys = [legend(**_BRANCH_STYLES), legend(**kinds, limit="at a voltage limit")]
    return joined([svg(_WIDTH, height, "The network", parts), *keys])


def _fitted(places: Floats, height: float) -> Floats:
    """Centre the places in the picture, stretched sideways by at most a half."""
    canvas = np.array([_WIDTH, height])
    scale = (canvas - 2 * _MARGIN) / np.maximum(np.ptp(places, axis=0), 1e-9)
    scale = np.minimum(scale, [1.5 * scale[1], scale[0]])
    middle = (places.min(axis=0) + places.max(axis=0)) / 2
    fitted: Floats = canvas / 2 + (places - middle) * scale
    return fitted


def _branches(
    network: Network,
    places: Floats,
    solution: Solution | None,
    binding: Binding | None,
    stroke: float,
) -> list[Markup]:
    branches, names = network.branches, branch_names(network)
    drawn: Counter[tuple[int, int]] = Counter()
    by_style: dict[str, list[Markup]] = {style: [] for style in _BRANCH_STYLES}
    for index in range(len(branches)):
        near, far = sorted((int(branches.from_bus[index]), int(branches.to_bus[index])))
        tip = "branch row {row}, bus {from_bus} to {to_bus}".format(
            **{key: column[index] for key, column in names.items()}
        )
        style = "light"
        if solution is not None and binding is not None:
            state = solution.branches[index]
            binds = binding.at_rating[index] or binding.angle_side[index]
            style = "binding" if binds else _loading_style(state.loading)
            tip += f": {state.pf_mw:.1f} MW, {state.qf_mvar:.1f} MVAr"
            tip += "" if state.loading is None else f", {state.loading:.1%} loaded"
        path = _bowed(places[near], places[far], drawn[near, far], 5 * stroke)
        drawn[near, far] += 1
        width = stroke * (2 if style == "binding" else 1)
        line = tag("path", tag("title", tip), d=path, stroke_width=width, class_=f"line {style}")
        by_style[style].append(line)
    return [line for lines in by_style.values() for line in lines]  # The fullest come on top.


def _loading_style(loading: float | None) -> str:
    if loading is None:
        return "unrated"
    return "light" if loading < 0.5 else "medium" if loading < 0.9 else "heavy"


def _bowed(start: Floats, end: Floats, earlier: int, spacing: float) -> str:
    """Return a path that bends to alternate sides of the ``earlier`` parallel ones."""
    along = (end - start) / max(float(np.hypot(*(end - start))), 1e-9)
    offset = 1.5 * spacing * ((earlier + 1) // 2) * (-1) ** earlier
    bend = (start + end) / 2 + offset * np.array([-along[1], along[0]])
    return "M{:.1f} {:.1f}Q{:.1f} {:.1f} {:.1f} {:.1f}".format(*start, *bend, *end)


def _buses(
    network: Network,
    places: Floats,
    solution: Solution | None,
    binding: Binding | None,
    radius: float,
) -> list[Markup]:
    generating = set(network.generators.bus[~network.generators.is_dc_line].tolist())
    parts = []
    for index, (x, y) in enumerate(places.tolist()):
        number = str(network.buses.id[index])
        tip, style = f"bus {number}", "generator" if index in generating else "bus"
        if solution is not None and binding is not None:
            state = solution.buses[index]
            tip += f": {state.vm:.4f} p.u., {state.va_deg:.2f} degrees"
            tip += "" if state.price_p is None else f", price {state.price_p:.2f} per MWh"
            style += " limit" if binding.vm_side[index] else ""
        marks = [tag("circle", cx=x, cy=y, r=radius, stroke_width=min(radius / 2.5, 2.5))]
        if len(places) <= _MOST_LABELLED:
            font = min(12.0, 36 / len(number))
            marks.append(tag("text", number, x=x, y=y + font / 3, font_size=font))
        parts.append(tag("g", tag("title", tip), *marks, class_=f"node {style}"))
    return parts
