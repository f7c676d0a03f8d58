"""PSD blocks: ``V V^H`` is positive semidefinite, and so is its submatrix on any set of buses."""

import numpy as np

from globalopf.conic.affine import Affine, stack
from globalopf.conic.builder import Builder
from globalopf.network.box import Box
from globalopf.network.cliques import Cliques
from globalopf.network.problem import Problem
from globalopf.relax.lifted import Lifted


def psd_blocks(
    builder: Builder, problem: Problem, box: Box, lifted: Lifted, cliques: Cliques
) -> None:
    """Add a block for each clique, and a variable W for each pair of its buses with no branch."""
    count, pairs = box.bus_count, problem.pairs
    orders = sorted({len(clique) for clique in cliques})
    members = [np.array([each for each in cliques if len(each) == order]) for order in orders]
    keys = [(count * buses[:, :, None] + buses[:, None, :]).ravel() for buses in members]

    first, second = np.divmod(np.unique(np.concatenate(keys)), count)
    joined = np.concatenate(
        [count * pairs.first + pairs.second, count * pairs.second + pairs.first]
    )
    is_fill = (first < second) & ~np.isin(count * first + second, joined)
    first, second = first[is_fill], second[is_fill]
    reach, tags = box.vm_max[first] * box.vm_max[second], np.column_stack([first, second])
    fill_real = builder.variables("fill_real", -reach, reach, tags)
    fill_imag = builder.variables("fill_imag", -reach, reach, tags)

    # The packed entry (a, b) is Re W_ab for a <= b and Im W_ab for a > b.
    low, high = np.minimum(pairs.first, pairs.second), np.maximum(pairs.first, pairs.second)
    descending = np.where(pairs.first > pairs.second, 1.0, -1.0)
    entries: list[tuple[np.ndarray, Affine]] = [
        ((count + 1) * np.arange(count), lifted.w),
        (count * low + high, lifted.product.real),
        (count * high + low, descending * lifted.product.imag),
        (count * first + second, fill_real),
        (count * second + first, -fill_imag),
    ]
    table = stack(*(forms for _, forms in entries))
    known = np.concatenate([key for key, _ in entries])
    ranking = np.argsort(known)
    for order, wanted in zip(orders, keys, strict=True):
        packed = table[ranking[np.searchsorted(known[ranking], wanted)]]
        builder.hermitian("psd_blocks", order, packed)
