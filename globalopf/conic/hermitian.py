"""Hermitian matrices as real square arrays, and the factors that make them PSD for certain."""

from functools import cache

import numpy as np

from globalopf.arrays import Bools, Complexes, Floats


@cache
def _masks(order: int) -> tuple[Bools, Bools]:
    """Mark the entries below the diagonal, and those above it."""
    below = np.tri(order, k=-1, dtype=bool)
    return below, below.T


def pack(matrices: Complexes) -> Floats:
    """Keep the real parts on and above the diagonal, and the imaginary parts below it."""
    return np.where(_masks(matrices.shape[-1])[0], matrices.imag, matrices.real)


def unpack(packed: Floats) -> Complexes:
    below, _ = _masks(packed.shape[-1])
    imaginary = np.where(below, packed, 0.0)
    matrices: Complexes = np.where(below, packed.mT, packed) + 1j * (imaginary - imaginary.mT)
    return matrices


@cache
def pairing_weights(order: int) -> Floats:
    """Weights for which ``sum(weights * pack(Z) * pack(W))`` is the trace of ``Z @ W``."""
    return 2.0 - np.eye(order)


def factor(matrices: Complexes) -> Floats:
    """Return packed lower triangles L with ``L @ L^H`` close to the PSD part of each matrix."""
    try:
        lower = np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(matrices)
        roots = vectors * np.sqrt(np.maximum(values, 0.0))[..., None, :]
        lower = np.linalg.qr(roots.conj().mT).R.conj().mT
    return np.where(_masks(lower.shape[-1])[0], lower.imag, lower.real.mT)


def triangle(packed_factors: Floats) -> Complexes:
    """Return the lower triangles that ``factor`` packed."""
    below, above = _masks(packed_factors.shape[-1])
    return np.where(above, 0.0, packed_factors.mT) + 1j * np.where(below, packed_factors, 0.0)
