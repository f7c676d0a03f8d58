"""Which constraint families make up a relaxation."""

from dataclasses import dataclass
from typing import Literal

from globalopf.network.cliques import Cliques, chordal_cliques
from globalopf.network.problem import Problem

RELAXATIONS = ("soc", "qc", "rqc", "trqc", "trqc+sdp")
DEFAULT_RELAXATION = "trqc+sdp"
DEFAULT_PSI_DEG = 80.0
"""The paper's choice: it gave the smallest median gap over the paper's cases."""
LARGEST_CLIQUE = 16
"""A block's cost grows as the sixth power of its order; larger cliques are split."""

Hull = Literal["none", "qc", "rqc", "trqc"]
Rotation = float | tuple[float, ...] | Literal["all"]
"""The paper's psi in radians: one for all, one for each bus pair, or several frames at once."""


@dataclass(frozen=True)
class Recipe:
    """``hull`` names the paper's envelopes and hulls; ``facets`` adds the search's own cuts.

    Those are the hulls' cheap projection, and the cuts on voltage ratios and on injections.
    """

    hull: Hull
    psi: Rotation = 0.0
    facets: bool = False
    cliques: Cliques = ()


def named_recipe(problem: Problem, name: str, psi: Rotation) -> Recipe:
    """Return the recipe of one of ``RELAXATIONS``."""
    hulls: dict[str, Hull] = {"soc": "none", "qc": "qc", "rqc": "rqc"}
    cliques: Cliques = ()
    if name.endswith("+sdp"):
        cliques = chordal_cliques(len(problem.network.buses), problem.pairs, LARGEST_CLIQUE)
    return Recipe(hulls.get(name, "trqc"), psi, cliques=cliques)
