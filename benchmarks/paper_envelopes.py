"""Plot the envelopes and the polygons of one line, as in the paper's Figs. 1 to 3.

    python -m benchmarks.paper_envelopes --range -30 30 --delta -53 --psi 80

Angles are in degrees; delta is the angle of the line's series admittance. The envelopes are drawn
from their lines alone, without the parabola of equation (4).
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.paper_cases import run, save
from globalopf.arrays import Floats
from globalopf.errors import InputError
from globalopf.relax.envelopes import upper_lines
from globalopf.relax.polygons import box_polygon, tangent_polygon


def envelope(frame: float, t: Floats) -> Floats:
    """Return the lower and the upper side of the envelope of ``cos(t - frame)``."""
    lines = upper_lines(np.array([frame + np.pi, frame]), t[[0, 0]], t[[-1, -1]])
    heights = (lines.intercept[..., None] + lines.slope[..., None] * t).min(axis=0)
    return np.stack([-heights[0], heights[1]])


def _band(axes: Axes, t: Floats, sides: Floats, label: str) -> None:
    axes.fill_between(np.degrees(t), *sides, alpha=0.45, label=label)
    axes.set_xlabel("θ (degrees)")


def _admittance_forms(axes: Axes, t: Floats, delta: float) -> None:
    parts = np.cos(delta) * envelope(0.0, t), np.sin(delta) * envelope(np.pi / 2, t)
    _band(axes, t, np.sort(parts, axis=1).sum(axis=0), "cos δ ⟨cos θ⟩ + sin δ ⟨sin θ⟩")
    _band(axes, t, envelope(delta, t), "⟨cos(θ - δ)⟩")
    axes.plot(np.degrees(t), np.cos(t - delta), color="black")
    axes.set_title("Rectangular and polar admittance")


def _rotated(axes: Axes, t: Floats, frame: float) -> None:
    for name, turn in (("cos", frame), ("sin", frame + np.pi / 2)):
        _band(axes, t, envelope(turn, t), f"⟨{name}(θ - δ - ψ)⟩")
        axes.plot(np.degrees(t), np.cos(t - turn), color="black")
    axes.set_title("The sending end's envelopes")


def _polygons(axes: Axes, t: Floats, frame: float) -> None:
    ends, span = np.array([[frame], [-frame]]), (t[:1], t[-1:])
    for label, vertices, style in (
        ("sending end's box", box_polygon(ends[:1], *span), {"fc": "none", "ec": "C0"}),
        ("receiving end's box", box_polygon(ends[1:], *span), {"fc": "none", "ec": "C3"}),
        ("their intersection", box_polygon(ends, *span), {"fc": "C1", "alpha": 0.45}),
        ("all rotations", tangent_polygon(9, *span), {"fc": "C2", "alpha": 0.6}),
    ):
        axes.fill(vertices[0].real, vertices[0].imag, label=label, **style)
    axes.plot(np.cos(t), np.sin(t), color="black")
    axes.set(title="Polygons around the arc", xlabel="cos θ", ylabel="sin θ")
    axes.set_aspect("equal", adjustable="datalim", anchor="W")


def _plot(options: argparse.Namespace) -> None:
    lower, upper, delta, psi = angles = np.radians([*options.range, options.delta, options.psi])
    if not (np.isfinite(angles).all() and lower < upper):
        raise InputError("angles must be finite, and --range must go from lower to higher")
    t = np.linspace(lower, upper, 301)
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    panels = figure.subplots(1, 3)
    _admittance_forms(panels[0], t, delta)
    _rotated(panels[1], t, delta + psi)
    _polygons(panels[2], t, delta + psi)
    for axes in panels:
        axes.legend(fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2)
    save(figure, options.output)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--range", nargs=2, type=float, default=[-30.0, 30.0], metavar="DEG")
    parser.add_argument("--delta", type=float, default=-53.0)
    parser.add_argument("--psi", type=float, default=80.0)
    parser.add_argument("--output", type=Path, default=Path("envelopes.png"))
    run(parser, _plot, arguments)


if __name__ == "__main__":
    main()
