"""Collects variables and constraints, and assembles them into a sparse program."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy.sparse import coo_array

from globalopf.arrays import Bools, Floats, Ints
from globalopf.conic.affine import Affine
from globalopf.conic.program import Cones, Program

ROUNDING = 2.0**-45
"""The error allowed for a row, relative to its magnitude: 256 roundings.

No coefficient takes more than about 40 operations, and sine and cosine are within a few ulps.
"""

Terms = Sequence[tuple[Ints, Affine]]
"""Forms, each with the rows of a block to which they are added."""


class _Kind(IntEnum):
    ZERO = 0
    NONNEGATIVE = 1
    SECOND_ORDER = 2
    HERMITIAN = 3


@dataclass(frozen=True, eq=False)
class _Block:
    kind: _Kind
    family: str
    orders: Ints
    row_count: int
    terms: Terms
    useful: Bools


@dataclass(frozen=True, eq=False)
class Names:
    """Which columns each group of variables takes, and which rows each family of constraints."""

    columns: dict[str, range]
    rows: list[tuple[str, range]]


class Builder:
    """A program under construction. Each variable has two integer tags, for the caller's use."""

    def __init__(self) -> None:
        self._lower: list[Floats] = []
        self._upper: list[Floats] = []
        self._tags: list[Ints] = []
        self._columns: dict[str, range] = {}
        self._count = 0
        self._blocks: list[_Block] = []

    def variables(self, name: str, lower: Floats, upper: Floats, tags: Ints) -> Affine:
        """Add variables known to lie within the bounds, which are not enforced."""
        count = len(lower)
        reach = np.maximum(np.abs(lower), np.abs(upper))
        self._lower.append(lower - ROUNDING * np.abs(lower))
        self._upper.append(upper + ROUNDING * np.abs(upper))
        self._tags.append(tags)
        self._columns[name] = range(self._count, self._count + count)
        column = np.arange(self._count, self._count + count)[:, None]
        self._count += count
        return Affine(column, np.ones((count, 1)), np.zeros(count), reach)

    def zero_sums(self, family: str, count: int, terms: Terms) -> None:
        self._add(_Kind.ZERO, family, count, 1, terms, True)

    def nonnegative_sums(self, family: str, count: int, terms: Terms, useful: Bools | bool) -> None:
        self._add(_Kind.NONNEGATIVE, family, count, 1, terms, useful)

    def zero(self, family: str, forms: Affine) -> None:
        self.zero_sums(family, len(forms), [(np.arange(len(forms)), forms)])

    def nonnegative(self, family: str, forms: Affine, useful: Bools | bool = True) -> None:
        self.nonnegative_sums(family, len(forms), [(np.arange(len(forms)), forms)], useful)

    def between(self, family: str, forms: Affine, lower: Floats, upper: Floats) -> None:
        """Enforce the finite ones among the bounds."""
        fixed = lower == upper
        self.zero(family, forms[fixed] - lower[fixed])
        below, above = np.isfinite(lower) & ~fixed, np.isfinite(upper) & ~fixed
        self.nonnegative(family, forms[below] - lower[below])
        self.nonnegative(family, upper[above] - forms[above])

    def norm_at_most(
        self, family: str, parts: Sequence[Affine], limit: Affine, useful: Bools | bool = True
    ) -> None:
        size = len(parts) + 1
        first = size * np.arange(len(limit))
        terms = [(first + place, form) for place, form in enumerate([limit, *parts])]
        self._add(_Kind.SECOND_ORDER, family, len(limit), size, terms, useful)

    def squares_at_most(
        self, family: str, parts: Sequence[Affine], product: tuple[Affine, Affine]
    ) -> None:
        """Bound a sum of squares by a product of two non-negative forms."""
        left, right = product
        self.norm_at_most(family, [0.5 * (left - right), *parts], 0.5 * (left + right))

    def hermitian(self, family: str, order: int, packed: Affine) -> None:
        """Require PSD blocks of one order, given as their packed entries one after another."""
        terms = [(np.arange(len(packed)), packed)]
        self._add(_Kind.HERMITIAN, family, len(packed) // order**2, order, terms, True)

    def _add(
        self, kind: _Kind, family: str, count: int, order: int, terms: Terms, useful: Bools | bool
    ) -> None:
        if count:
            rows = count * (order**2 if kind is _Kind.HERMITIAN else order)
            marks = np.full(count, useful)
            self._blocks.append(_Block(kind, family, np.full(count, order), rows, terms, marks))

    def tags(self) -> Ints:
        return np.concatenate(self._tags)

    def finish(self, objective: Sequence[Affine], offset: float) -> tuple[Program, Names]:
        """Assemble the program that minimises the sum of the forms, plus ``offset``."""
        blocks = sorted(self._blocks, key=lambda block: block.kind)
        placed: list[tuple[Ints, Affine]] = []
        families, total = [], 0
        for block in blocks:
            placed += [(total + rows, forms) for rows, forms in block.terms]
            families.append((block.family, range(total, total + block.row_count)))
            total += block.row_count
        rows = np.concatenate([rows for rows, _ in placed])
        entries = (
            np.concatenate([forms.coefficient.ravel() for _, forms in placed]),
            (
                np.concatenate([np.repeat(rows, forms.column.shape[1]) for rows, forms in placed]),
                np.concatenate([forms.column.ravel() for _, forms in placed]),
            ),
        )
        constant = np.concatenate([forms.constant for _, forms in placed])
        magnitude = np.concatenate([forms.magnitude for _, forms in placed])
        # A row that sums many forms, such as the balance of a hub, rounds once more for each.
        roundings = ROUNDING + np.finfo(float).eps * np.bincount(rows, minlength=total)

        def orders(kind: _Kind) -> Ints:
            none = np.zeros(0, dtype=np.int64)
            return np.concatenate([none, *(each.orders for each in blocks if each.kind is kind)])

        linear = np.zeros(self._count)
        for forms in objective:
            np.add.at(linear, forms.column.ravel(), forms.coefficient.ravel())
            offset += forms.constant.sum() - ROUNDING * forms.magnitude.sum()
        program = Program(
            objective=linear,
            offset=offset - ROUNDING * abs(offset),
            matrix=coo_array(entries, shape=(total, self._count)).tocsr(),
            constant=np.bincount(rows, constant, total).astype(float),
            error=roundings * np.bincount(rows, magnitude, total),
            cones=Cones(
                len(orders(_Kind.ZERO)),
                len(orders(_Kind.NONNEGATIVE)),
                orders(_Kind.SECOND_ORDER),
                orders(_Kind.HERMITIAN),
            ),
            useful=np.concatenate([block.useful for block in blocks]),
            lower=np.concatenate(self._lower),
            upper=np.concatenate(self._upper),
        )
        return program, Names(self._columns, families)
