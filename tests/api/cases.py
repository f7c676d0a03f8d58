"""A small case with the awkward parts that results must map back to their rows."""

import numpy as np


def awkward_case(load=90.0, angles=(-30.0, 30.0)):
    """Buses out of order, one isolated; the first generator and branch are off; a DC line."""

    def bus(number, kind, pd):
        return [number, kind, pd, pd / 5, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9]

    def gen(number, status):
        return [number, 0, 0, 80, -80, 1, 100, status, 150, 0, *[0] * 11]

    def branch(near, far, rate, status):
        return [near, far, 0.02, 0.1, 0.02, rate, 0, 0, 0, 0, status, *angles]

    return {
        "version": "2",
        "baseMVA": 50.0,
        "bus": np.array([bus(30, 3, 0), bus(99, 4, 7), bus(7, 1, load), bus(12, 2, 10)], float),
        "gen": np.array([gen(7, 0), gen(30, 1), gen(12, 1)], float),
        "branch": np.array(
            [
                branch(30, 7, 10, 0),
                branch(7, 30, 50, 1),
                branch(30, 12, 0, 1),
                branch(12, 7, 900, 1),
            ]
        ),
        "gencost": np.array([[2, 0, 0, 3, 0.01, price, 0] for price in (1, 10, 30)]),
        "dcline": np.array([[30, 7, 1, 0, 0, 0, 0, 1, 1, 0, 8, -2, 2, -3, 3, 0.5, 0.02]]),
    }
