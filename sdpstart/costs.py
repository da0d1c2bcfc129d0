"""Rough seconds per unit of work on one core. They only rank alternatives, so ratios matter."""

from __future__ import annotations

from sdpstart.cones import Cone

FLOP = 2e-11  # in a matrix product
TOUCH = 1e-9  # one number read or written by NumPy or a sparse product
CALL = 4e-6  # the overhead of a small NumPy or SciPy call
TINY_PRODUCT = 1.5e-7  # the overhead of each matrix in a stacked product

MAX_DENSE = 3e7  # the most numbers that a dense copy of the constraints may hold
MAX_GRAM_ORDER = 16_000  # of a dense Gram matrix: 2 GB
MAX_SPARSE_SECONDS = 60.0  # the factors of a dearer sparse matrix would need about as much


def cholesky_seconds(order: int) -> float:
    """To clear, factor and solve with a dense matrix."""
    return FLOP * order**3 / 3 + 3 * TOUCH * order**2 if order <= MAX_GRAM_ORDER else float("inf")


def product_seconds(cone: Cone) -> float:
    """One product of two matrices in every block."""
    work = sum(batch.dim * batch.size for batch, _ in cone.batches if batch.degree > batch.count)
    return 2 * FLOP * work + TOUCH * cone.dim + CALL * len(cone.batches)


def eigen_seconds(cone: Cone) -> float:
    """One eigendecomposition of every block."""
    entries = sum(batch.dim for batch, _ in cone.batches if batch.degree > batch.count)
    return 2 * product_seconds(cone) + 45 * TOUCH * entries
