"""The smallest eigenvalue of a point, for reports. The proofs do not rely on it."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import ArpackError, eigsh

from sdpstart.arrays import Array
from sdpstart.cones.product import Cone

_LARGE = 700


def reported_margin(cone: Cone, blocks: list[Array]) -> float:
    """A large sparse point is proven in milliseconds; a dense decomposition would dwarf that."""
    least, kinds, rest = np.inf, [], []
    for kind, block in zip(cone.blocks, blocks, strict=True):
        value = _sparse_least(block) if kind.is_matrix and kind.size > _LARGE else None
        if value is None:
            kinds.append(kind)
            rest.append(block)
        else:
            least = min(least, value)
    others = Cone(kinds)
    return min(least, others.margin(others.join(rest)))


def _sparse_least(matrix: Array) -> float | None:
    count = np.count_nonzero(matrix)
    if count == np.count_nonzero(matrix.diagonal()):
        return float(matrix.diagonal().real.min())
    if count > matrix.size / 50:
        return None
    start = np.random.default_rng(0).normal(size=len(matrix))
    sparse = sp.csr_array(matrix)
    # ARPACK's test is relative to the eigenvalue, so it can overlook one at zero; hence the shift.
    shift = float(abs(sparse).sum(axis=1).max())
    shifted = sparse + 2 * shift * sp.eye_array(len(matrix))
    try:
        values = eigsh(shifted, 1, which="SA", v0=start, ncv=40, maxiter=100, tol=1e-13)[0]
    except ArpackError:
        return None
    least = float(values[0]) - 2 * shift
    return least if abs(least) > 1e-6 * shift else None
