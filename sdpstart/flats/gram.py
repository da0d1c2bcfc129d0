"""Factor the Gram matrix of unit rows by the cheapest method that their pattern allows."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas, lapack
from scipy.sparse.linalg import splu

from sdpstart.arrays import Array, Matrix, Sparse, dense

Solve = Callable[[Array], Array]

# Above this norm of the inverse, solves lose too many digits to be trusted.
MAX_INVERSE_NORM = 1e9


def orthonormal(rhs: Array) -> Array:
    """The solver for rows that share no column."""
    return rhs.copy()


def factor_gram(rows: Matrix) -> Solve | None:
    """A solver for `rows @ rows.T`, or None if the rows are close to dependent."""
    m, width = rows.shape
    if m == 0:
        return orthonormal
    if m > width:
        return None
    if isinstance(rows, np.ndarray):
        solve = _cholesky(rows @ rows.T)
    else:
        counts = np.bincount(rows.indices, minlength=width)
        if counts.max() <= 1:
            return orthonormal
        if m > 500 and counts.max() > m / 4 and rows.nnz < 20 * m:
            solve = _augmented(rows, counts > 1)
        else:
            gram = gram_matrix(rows)
            solve = _cholesky(gram) if isinstance(gram, np.ndarray) else _sparse(gram)
    if solve is None:
        return None
    # Two steps of inverse iteration expose a dependence that no single pivot shows.
    probe = solve(np.cos(np.arange(m) ** 2.0))
    growth = np.abs(solve(probe)).max() / np.abs(probe).max()
    return solve if growth < MAX_INVERSE_NORM else None


def gram_matrix(rows: Matrix) -> Matrix:
    """`rows @ rows.T`, dense unless it is large and mostly zero."""
    if isinstance(rows, np.ndarray):
        return rows @ rows.T
    m, width = rows.shape
    counts = np.bincount(rows.indices, minlength=width).astype(float)
    if 100 * (counts @ counts) > m * m * width and m * width < 5e7:  # BLAS is that much faster
        full = rows.toarray()
        return full @ full.T
    gram = rows @ rows.T
    return dense(gram) if m < 200 or gram.nnz > m * m / 20 else gram


def symmetric_lu(matrix: Sparse, pivot_threshold: float = 0.0) -> Any:
    return splu(
        sp.csc_matrix(matrix),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=pivot_threshold,
        options={"SymmetricMode": True},
    )


def cholesky_solve(factor: Array, rhs: Array) -> Array:
    if rhs.ndim == 1 and len(rhs) > 100:  # twice as fast as LAPACK's routine for many columns
        return blas.dtrsv(factor, blas.dtrsv(factor, rhs, lower=True), lower=True, trans=True)
    return lapack.dpotrs(factor, rhs, lower=True)[0]


def _cholesky(gram: Array) -> Solve | None:
    factor, failed = lapack.dpotrf(gram.T, lower=True, overwrite_a=True, clean=False)
    return None if failed else partial(cholesky_solve, factor)


def _sparse(matrix: Sparse, pivot_threshold: float = 0.0) -> Solve | None:
    try:
        return symmetric_lu(matrix, pivot_threshold).solve
    except RuntimeError:  # exactly singular
        return None


def _augmented(rows: Sparse, is_shared: Array) -> Solve | None:
    """Solve with [[D, B], [B', -I]]: a column that many rows share would fill D + B B'."""
    shared = rows[:, is_shared]
    private = sp.diags_array((rows * rows) @ (1.0 - is_shared))
    extra = shared.shape[1]
    solve = _sparse(sp.block_array([[private, shared], [shared.T, -sp.eye_array(extra)]]), 1e-3)
    if solve is None:
        return None
    return lambda rhs: solve(np.concatenate([rhs, np.zeros((extra, *rhs.shape[1:]))]))[: len(rhs)]
