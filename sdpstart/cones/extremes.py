"""The ends of a stack's spectrum, for step lengths, without decomposing all of it."""

from __future__ import annotations

import numpy as np
from scipy.linalg import get_lapack_funcs, lapack

from sdpstart.arrays import EPS, Array
from sdpstart.cones.stacks import Stacked

_MANY = 1500  # rows in a stack from which it pays to rule blocks out first
_SUSPECTS = 8
_LARGE = 130  # the order from which Lanczos steps and a Cholesky factorisation are the cheaper
BOUNDED_ORDER = 250  # the same for both ends of the spectrum
_LANCZOS_STEPS = 24
_MARGINS = (1e-3, 2e-2)  # relative; so much of a step may be given up


def is_sifted(count: int, size: int) -> bool:
    """Whether `lowest` rules most blocks out first. Its answer is then exact."""
    return count * size >= _MANY and 2 < size < _LARGE


def lowest(stack: Array, algebra: Stacked) -> float:
    """The least eigenvalue of all the matrices. For large ones, a bound just below it."""
    count, size, _ = stack.shape
    if size >= _LARGE:
        return min(map(_by_lanczos, stack))
    if not is_sifted(count, size):
        return float(algebra.eigvalsh(stack).min())
    # The eigenvalues lie within root (n - 1) standard deviations of their mean.
    mean = np.einsum("bii->b", stack).real / size
    square = np.einsum("bij,bij->b", stack, stack.conj()).real / size
    floors = mean - np.sqrt((size - 1) * (square * (1 + 8 * size * EPS) - mean**2))
    suspects = np.argpartition(floors, _SUSPECTS)[:_SUSPECTS]
    least = float(np.linalg.eigvalsh(stack[suspects]).min())
    return float(algebra.eigvalsh(stack[floors < least]).min(initial=least))


def _by_lanczos(matrix: Array) -> float:
    """A Ritz value lies above the least eigenvalue, and Cholesky shows that it is not far."""
    n = len(matrix)
    basis = np.empty((_LANCZOS_STEPS, n), matrix.dtype)
    diagonal, beside = np.zeros(_LANCZOS_STEPS), np.zeros(_LANCZOS_STEPS)
    vector = np.cos(np.arange(n) ** 2.0)
    length = float(np.linalg.norm(vector))
    for k in range(_LANCZOS_STEPS):
        basis[k] = vector / length
        vector = matrix @ basis[k]
        overlaps = basis[: k + 1].conj() @ vector
        vector -= overlaps @ basis[: k + 1]
        vector -= basis[: k + 1].conj() @ vector @ basis[: k + 1]  # what the first pass left
        length = float(np.vdot(vector, vector).real) ** 0.5
        diagonal[k], beside[k] = overlaps[k].real, length
        if not length > EPS**0.25 * abs(diagonal[k]):  # the space is all but invariant
            break
    ritz = float(lapack.dsterf(diagonal[: k + 1], beside[: max(k, 1)])[0][0])
    potrf = get_lapack_funcs("potrf", (matrix,))
    for margin in _MARGINS:
        bound, shifted = ritz - margin * abs(ritz), matrix.copy()
        shifted.flat[:: n + 1] -= bound
        if not potrf(shifted.T, lower=True, overwrite_a=True, clean=False)[1]:
            return bound
    return float(np.linalg.eigvalsh(matrix)[0])
