"""Hermitian matrices as real square arrays, and the factors that make them PSD for certain."""

import numpy as np

from globalopf.arrays import Complexes, Floats


def pack(matrices: Complexes) -> Floats:
    """Keep the real parts on and above the diagonal, and the imaginary parts below it."""
    return np.triu(matrices.real) + np.tril(matrices.imag, -1)


def unpack(packed: Floats) -> Complexes:
    above, below = np.triu(packed, 1), np.tril(packed, -1)
    matrices: Complexes = np.triu(packed) + above.mT + 1j * (below - below.mT)
    return matrices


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
        lower = np.linalg.qr(roots.conj().mT, mode="r").conj().mT
    return pack(lower + np.tril(lower, -1).conj().mT)


def triangle(packed_factors: Floats) -> Complexes:
    """Return the lower triangles that ``factor`` packed."""
    return np.tril(unpack(packed_factors))
