"""Rough seconds per unit of work on one core. They only rank alternatives, so ratios matter."""

from __future__ import annotations

from sdpstart.arrays import CALL, FLOP, MAX_DENSE, MAX_SPARSE_SECONDS, TOUCH, cholesky_seconds
from sdpstart.cones import Cone

__all__ = [
    "CALL",
    "FLOP",
    "MAX_DENSE",
    "MAX_SPARSE_SECONDS",
    "TINY_PRODUCT",
    "TOUCH",
    "cholesky_seconds",
    "eigen_seconds",
    "product_seconds",
]

TINY_PRODUCT = 150 * TOUCH  # the overhead of each matrix in a stacked product


def product_seconds(cone: Cone) -> float:
    """One product of two matrices in every block."""
    work = sum(batch.dim * batch.size for batch, _ in cone.batches if batch.degree > batch.count)
    return 2 * FLOP * work + TOUCH * cone.dim + CALL * len(cone.batches)


def eigen_seconds(cone: Cone) -> float:
    """One eigendecomposition of every block."""
    entries = sum(batch.dim for batch, _ in cone.batches if batch.degree > batch.count)
    return 2 * product_seconds(cone) + 45 * TOUCH * entries
