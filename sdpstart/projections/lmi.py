"""A large sparse linear matrix inequality as one convex function."""

from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.linalg import eigh
from scipy.sparse.linalg import eigsh

from sdpstart.exceptions import InputError
from sdpstart.projections.arguments import Array, as_point, nonnegative, real_array, whole_number

# Up to this order LAPACK beats Lanczos, which also needs many more rows than eigenpairs.
_DENSE_ORDER = 100


class SparseLmi:
    """C - sum_i y_i A[i] >= margin * I, for real symmetric matrices.

    The function is the summed shortfall of the `eigenpairs` smallest eigenvalues, or the largest
    shortfall if none is positive. It is convex, and its subgradient needs only their
    eigenvectors, which Lanczos iteration finds without a full decomposition.
    """

    count = 1

    def __init__(
        self, A: Iterable[ArrayLike], C: ArrayLike, *, margin: float = 0.0, eigenpairs: int = 6
    ) -> None:
        constant = _symmetric(C, "C")
        n = constant.shape[0]
        terms = [_symmetric(matrix, f"A[{i}]", n) for i, matrix in enumerate(A)]
        if not terms:
            raise InputError("A must hold at least one matrix")
        self._constant = sp.csr_array(constant - nonnegative(margin, "margin") * sp.eye_array(n))
        self._eigenpairs = min(whole_number(eigenpairs, "eigenpairs", 1), n)

        # One column per position that some A[i] uses, so that nothing has n * n entries.
        owners = np.repeat(np.arange(len(terms)), [term.nnz for term in terms])
        positions = np.concatenate([term.row.astype(np.int64) * n + term.col for term in terms])
        pattern, columns = np.unique(positions, return_inverse=True)
        self._rows, self._columns = np.divmod(pattern, n)
        self._coefficients = sp.csr_array(
            (np.concatenate([term.data for term in terms]), (owners, columns)),
            shape=(len(terms), len(pattern)),
        )

    def linearise(self, x: Array, rows: slice = slice(None)) -> tuple[Array, Array]:
        y = as_point(x, self._coefficients.shape[:1], self)
        combination = sp.csr_array(
            (y @ self._coefficients, (self._rows, self._columns)), shape=self._constant.shape
        )
        shortfalls, vectors = _largest_eigenpairs(combination - self._constant, self._eigenpairs)
        active = (shortfalls > 0) | (np.arange(len(shortfalls)) == np.argmax(shortfalls))
        vectors = vectors[:, active]
        slope = self._coefficients @ np.sum(vectors[self._rows] * vectors[self._columns], axis=1)
        return np.array([shortfalls[active].sum()])[rows], slope[None][rows]

    def lipschitz(self, centre: ArrayLike, radius: float) -> float:
        """A bound on every subgradient's length, wherever it is taken."""
        magnitudes = abs(self._coefficients)
        # Gershgorin's bound on the Gram matrix of the A[i], without forming it.
        squared_norm = np.max(magnitudes @ magnitudes.sum(axis=0))
        return float(np.sqrt(self._eigenpairs * squared_norm))


def _largest_eigenpairs(matrix: sp.csr_array, k: int) -> tuple[Array, Array]:
    n = matrix.shape[0]
    if n <= max(_DENSE_ORDER, 2 * k):
        values, vectors = eigh(matrix.toarray(), subset_by_index=(n - k, n - 1))
        return values, vectors
    # ARPACK's tolerance is relative to each eigenvalue, and ours tend to zero: shift them away.
    shift = 2 * abs(matrix).sum(axis=1).max() or 1.0
    # Starting from the last eigenvectors instead could miss a block that they do not touch.
    values, vectors = eigsh(
        matrix + shift * sp.eye_array(n),
        k,
        which="LA",
        v0=np.random.default_rng(0).standard_normal(n),
        ncv=min(n, max(40, 3 * k)),
        tol=1e-10,
    )
    return values - shift, vectors


def _symmetric(matrix: ArrayLike, name: str, order: int | None = None) -> sp.coo_array:
    source = matrix if sp.issparse(matrix) else real_array(matrix, name)
    shape = np.shape(source)
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] == 0:
        raise InputError(f"{name} must be a square matrix, not shape {shape}")
    if order is not None and shape[0] != order:
        raise InputError(f"{name} has order {shape[0]} but C has order {order}")
    entries = sp.coo_array(source, copy=True)
    entries.data = real_array(entries.data, f"the stored data of {name}")
    skew = np.abs((entries - entries.T).data).max(initial=0)
    if skew > 1e-10 * np.abs(entries.data).max(initial=0):
        raise InputError(f"{name} is not symmetric: mirrored entries differ by up to {skew:g}")
    return entries
