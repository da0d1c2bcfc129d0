"""Rough seconds per unit of work on one core. They only rank alternatives, so ratios matter."""

from __future__ import annotations

from sdpstart.cones import Cone

FLOP = 1.5e-11  # in a matrix product
TOUCH = 1e-9  # one number read or written by NumPy or a sparse product
CALL = 4e-6  # the overhead of a small NumPy or SciPy call

MAX_DENSE = 3e7  # the most numbers that a dense copy of the constraints may hold


def product_seconds(cone: Cone) -> float:
    """One product of two matrices in every block."""
    work = sum(batch.dim * batch.size for batch, _ in cone.batches if batch.degree > batch.count)
    return 2 * FLOP * work + TOUCH * cone.dim + CALL * len(cone.batches)


def eigen_seconds(cone: Cone) -> float:
    """One eigendecomposition of every block."""
    entries = sum(batch.dim for batch, _ in cone.batches if batch.degree > batch.count)
    return 2 * product_seconds(cone) + 45 * TOUCH * entries
