"""Vectors of affine forms, with the magnitudes that bound their rounding errors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from globalopf.arrays import Bools, Floats, Ints

Numbers = NDArray[Any] | complex


@dataclass(frozen=True, eq=False)
class Affine:
    """Form r is ``sum(coefficient[r] * x[column[r]]) + constant[r]``, real or complex.

    ``magnitude[r]`` bounds the sum of the absolute values of all terms that went into the form,
    over the box and before any cancellation. Rounding errs by a small multiple of it.
    """

    column: Ints
    coefficient: NDArray[Any]
    constant: NDArray[Any]
    magnitude: Floats

    __array_ufunc__ = None  # Makes ``array * form`` call ``__rmul__``.

    @staticmethod
    def of(values: Floats) -> "Affine":
        """Return constant forms."""
        no_terms = np.zeros((len(values), 0))
        return Affine(no_terms.astype(np.int64), no_terms, values, np.abs(values))

    def __len__(self) -> int:
        return len(self.constant)

    def __getitem__(self, rows: Ints | Bools | slice) -> "Affine":
        return Affine(
            self.column[rows], self.coefficient[rows], self.constant[rows], self.magnitude[rows]
        )

    def __add__(self, other: "Affine | Numbers") -> "Affine":
        if not isinstance(other, Affine):
            constant = self.constant + other
            return Affine(self.column, self.coefficient, constant, self.magnitude + np.abs(other))
        return Affine(
            np.concatenate([self.column, other.column], axis=1),
            np.concatenate([self.coefficient, other.coefficient], axis=1),
            self.constant + other.constant,
            self.magnitude + other.magnitude,
        )

    def __mul__(self, factor: Numbers) -> "Affine":
        factor = np.asarray(factor)
        return Affine(
            self.column,
            self.coefficient * factor[..., None],
            self.constant * factor,
            self.magnitude * np.abs(factor),
        )

    def __neg__(self) -> "Affine":
        return Affine(self.column, -self.coefficient, -self.constant, self.magnitude)

    def __sub__(self, other: "Affine | Numbers") -> "Affine":
        return self + -other

    def __rsub__(self, other: Numbers) -> "Affine":
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__

    @property
    def real(self) -> "Affine":
        return Affine(self.column, self.coefficient.real, self.constant.real, self.magnitude)

    @property
    def imag(self) -> "Affine":
        return Affine(self.column, self.coefficient.imag, self.constant.imag, self.magnitude)

    @property
    def conjugate(self) -> "Affine":
        return Affine(self.column, self.coefficient.conj(), self.constant.conj(), self.magnitude)

    def with_magnitude(self, at_least: Floats) -> "Affine":
        """Account for cancellation that took place while the coefficients were computed."""
        magnitude = np.maximum(self.magnitude, at_least)
        return Affine(self.column, self.coefficient, self.constant, magnitude)

    def sums(self, weights: NDArray[Any]) -> "Affine":
        """Return the weighted sums of runs of forms: one run for each row of ``weights``."""
        weighted = self * weights.ravel()
        shape = (len(weights), weights.shape[1] * self.column.shape[1])
        return Affine(
            weighted.column.reshape(shape),
            weighted.coefficient.reshape(shape),
            weighted.constant.reshape(weights.shape).sum(axis=1),
            weighted.magnitude.reshape(weights.shape).sum(axis=1),
        )

    def at(self, x: Floats) -> NDArray[Any]:
        values: NDArray[Any] = (self.coefficient * x[self.column]).sum(axis=1) + self.constant
        return values


def stack(*forms: Affine) -> Affine:
    """Join vectors of forms end to end. Each must have at least one term."""
    width = max(form.column.shape[1] for form in forms)
    columns, coefficients = [], []
    for form in forms:
        missing = width - form.column.shape[1]
        columns.append(np.hstack([form.column, np.repeat(form.column[:, :1], missing, axis=1)]))
        coefficients.append(np.hstack([form.coefficient, np.zeros((len(form), missing))]))
    return Affine(
        np.concatenate(columns),
        np.concatenate(coefficients),
        np.concatenate([form.constant for form in forms]),
        np.concatenate([form.magnitude for form in forms]),
    )
