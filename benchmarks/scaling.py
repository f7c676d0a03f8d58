"""Measure how the time and memory to build a TRQC program grow with the network.

python -m benchmarks.scaling
"""

import argparse
import math
import time
import tracemalloc

from globalopf import InputError, Network, read_case
from globalopf.network.problem import prepare
from globalopf.relax.build import relax
from globalopf.relax.recipe import DEFAULT_PSI_DEG, named_recipe

_CASES = ["case300_ieee", "case1354_pegase", "case2869_pegase", "case9241_pegase"]


def _build(network: Network) -> int:
    problem = prepare(network)
    recipe = named_recipe(problem, "trqc", math.radians(DEFAULT_PSI_DEG))
    relax(problem, problem.root, recipe)
    return len(problem.pairs)


def measured_row(case: str) -> str:
    """Time the best of three builds; then trace one more, since tracing slows it."""
    network, seconds = read_case(case), math.inf
    for _ in range(3):
        started = time.perf_counter()
        pairs = _build(network)
        seconds = min(seconds, time.perf_counter() - started)
    tracemalloc.start()
    _build(network)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    cells = (
        f"{seconds:.2f} | {1e6 * seconds / pairs:.0f} | {peak / 1e6:.0f} | {peak / 1e3 / pairs:.0f}"
    )
    return f"| {case} | {pairs} | {cells} |"


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=_CASES, help="files or names")
    cases = parser.parse_args(arguments).cases
    print("| Case | Bus pairs | Seconds | µs a pair | Peak MB | kB a pair |\n" + "|---" * 6 + "|")
    try:
        for case in cases:
            print(measured_row(case), flush=True)
    except InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
