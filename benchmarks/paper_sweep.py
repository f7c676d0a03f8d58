"""Plot each case's gap against the rotation psi, over its largest gap: the paper's Fig. 4.

python -m benchmarks.paper_sweep FOLDER --step 5 --output gap-by-psi.png
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import globalopf
from benchmarks.paper_cases import PaperCase, case_parser, paper_cases, run, save
from globalopf.arrays import Floats
from globalopf.errors import InputError
from globalopf.io.atomic import check_writable


def gaps(case: PaperCase, relaxation: str, angles: Floats) -> Floats:
    bounds = [globalopf.bound(case.network, relaxation=relaxation, psi=psi) for psi in angles]
    return np.array([case.gap(each.lower_bound) for each in bounds])


def _plot(options: argparse.Namespace) -> None:
    if not 0.0 < options.step <= 90.0:
        raise InputError("--step must be above 0 and at most 90 degrees")
    check_writable(options.output)
    cases = list(paper_cases(options.folder, options.cases))
    angles = np.arange(-90.0, 90.0 + 1e-9, options.step)
    figure = Figure(figsize=(10.5, 3.8), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, relaxation in zip(panels, ("rqc", "trqc"), strict=True):
        curves = np.array([gaps(case, relaxation, angles) for case in cases])
        curves /= curves.max(axis=1, keepdims=True)
        for case, curve in zip(cases, curves, strict=True):
            axes.plot(angles, curve, linewidth=0.9, label=case.name)
        median = np.median(curves, axis=0)
        axes.plot(angles, median, color="black", linewidth=2.2, label="median")
        axes.set(title=relaxation.upper(), xlabel="ψ (degrees)", xticks=range(-90, 91, 30))
        axes.grid(alpha=0.3)
        print(f"{relaxation}: the median is least at {angles[median.argmin()]:g} degrees")
    panels[0].set_ylabel("Gap / the case's largest gap")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right", fontsize=8)
    save(figure, options.output)


def main(arguments: list[str] | None = None) -> None:
    parser = case_parser(__doc__)
    parser.add_argument("--step", type=float, default=5.0, help="degrees between angles")
    parser.add_argument("--output", type=Path, default=Path("gap-by-psi.png"))
    run(parser, _plot, arguments)


if __name__ == "__main__":
    main()
