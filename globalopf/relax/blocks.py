"""PSD blocks: ``V V^H`` is positive semidefinite, and so is its submatrix on any set of buses."""

from dataclasses import dataclass

import numpy as np

from globalopf.arrays import Bools, Ints
from globalopf.conic.affine import Affine, stack
from globalopf.conic.builder import Builder
from globalopf.network.box import Box
from globalopf.network.cliques import Cliques
from globalopf.network.problem import Problem
from globalopf.relax.lifted import Lifted


@dataclass(frozen=True, eq=False)
class Products:
    """``V_a conj(V_b)`` for the buses that share a pair or a clique, by sorted key."""

    bus_count: int
    keys: Ints
    forms: Affine

    def has(self, a: Ints, b: Ints) -> Bools:
        return np.isin(self.bus_count * a + b, self.keys)

    def of(self, a: Ints, b: Ints) -> Affine:
        return self.forms[np.searchsorted(self.keys, self.bus_count * a + b)]


def voltage_products(
    builder: Builder, problem: Problem, box: Box, lifted: Lifted, cliques: Cliques
) -> Products:
    """Add a variable W for each two buses of a clique that no branch joins."""
    count, pairs = box.bus_count, problem.pairs
    keys = [(count * a + b) for _, a, b in _entries(cliques)]
    first, second = np.divmod(np.unique(np.concatenate([pairs.first[:0], *keys])), count)
    joined = np.sort(pairs.ends, axis=1) @ [count, 1]
    is_fill = (first < second) & ~np.isin(count * first + second, joined)
    first, second = first[is_fill], second[is_fill]
    reach, tags = box.vm_max[first] * box.vm_max[second], np.column_stack([first, second])
    real = builder.variables("fill_real", -reach, reach, tags)
    fill = real + 1j * builder.variables("fill_imag", -reach, reach, tags)

    rows = np.concatenate([np.arange(count), pairs.first, pairs.second, first, second])
    columns = np.concatenate([np.arange(count), pairs.second, pairs.first, second, first])
    forms = stack(lifted.w, lifted.product, lifted.product.conjugate, fill, fill.conjugate)
    ranking = np.argsort(count * rows + columns)
    return Products(count, (count * rows + columns)[ranking], forms[ranking])


def psd_blocks(builder: Builder, products: Products, cliques: Cliques) -> None:
    for order, a, b in _entries(cliques):
        is_below = np.tile(np.tri(order, k=-1, dtype=bool).ravel(), len(a) // order**2)
        packed = (products.of(a, b) * np.where(is_below, -1j, 1.0)).real
        builder.hermitian("psd_blocks", order, packed)


def _entries(cliques: Cliques) -> list[tuple[int, Ints, Ints]]:
    """For each order of block, the two buses of every entry of those blocks, row by row."""
    entries = []
    for order in sorted({len(clique) for clique in cliques}):
        buses = np.array([clique for clique in cliques if len(clique) == order])
        entries.append((order, np.repeat(buses, order), np.tile(buses, order).ravel()))
    return entries
