"""The lower end of a sparse matrix's spectrum. These are estimates; the judge does the proofs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.linalg.blas import daxpy, ddot

from sdpstart.arrays import EPS, Array, Matrix, Sparse, entry_rows, norm, with_values

_MOST_STEPS = 1500
_FIRST_LOOK = 20
_LOOKS = 1.5  # the ratio of the steps at one look and the next
_SETTLED = 0.05  # the least value may still move by this share of itself
_DENSE_SHARE = 0.2  # above this share of entries, BLAS multiplies faster than a sparse product


class Lowest(NamedTuple):
    values: Array
    vectors: Array  # columns


def congruent(matrix: Sparse, factors: Array) -> Sparse:
    """D M D for the diagonal D of `factors`."""
    return with_values(matrix, matrix.data * factors[entry_rows(matrix)] * factors[matrix.indices])


def fastest(matrix: Sparse) -> Matrix:
    return matrix.toarray() if matrix.nnz > _DENSE_SHARE * matrix.shape[0] ** 2 else matrix


def lowest(
    matrix: Sparse, diagonal: Array, negligible: float, least_steps: int = 0, count: int = 1
) -> Lowest:
    """The least eigenvalues relative to a positive diagonal, from above.

    ARPACK restarts and reorthogonalises, which on the cluster at an optimum's zero eigenvalue
    takes many times longer than the plain recurrence does to find where the spectrum ends.
    It may rest on the cluster before it sees an eigenvalue just below, hence `least_steps`.
    """
    factors = diagonal**-0.5
    scaled, order = fastest(congruent(matrix, factors)), len(diagonal)
    vector = np.random.default_rng(0).standard_normal(order)
    basis, middle, beside = [vector / norm(vector)], [], [0.0]
    look, earlier = max(_FIRST_LOOK, int(least_steps / _LOOKS)), np.inf
    while True:
        vector = daxpy(basis[max(len(basis) - 2, 0)], scaled @ basis[-1], a=-beside[-1])
        middle.append(ddot(vector, basis[-1]))
        vector = daxpy(basis[-1], vector, a=-middle[-1])
        length = ddot(vector, vector) ** 0.5
        is_last = len(basis) == _MOST_STEPS or not length > 1e3 * EPS * (
            abs(middle[-1]) + beside[-1]
        )
        if is_last or len(basis) >= look:
            wanted = 0, min(count, len(basis)) - 1
            values, mixes = eigh_tridiagonal(middle, beside[1:], select="i", select_range=wanted)
            if is_last or earlier - values[0] <= _SETTLED * max(abs(values[0]), negligible):
                return Lowest(values, (mixes.T @ np.array(basis)).T * factors[:, None])
            look, earlier = int(_LOOKS * look), values[0]
        beside.append(length)
        basis.append(vector / length)
