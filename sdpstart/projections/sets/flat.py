"""An affine subspace, projected onto by the same code as in the main search."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from sdpstart.exceptions import InputError
from sdpstart.flats import EqualityFlat
from sdpstart.projections.arguments import Array, as_point, broadcast, real_array


class Flat:
    """{x : <A[i], x> = b[i] for every i}. Points have the shape of one A[i].

    `A` is an array of any rank from 2, or a sparse matrix. Redundant equations are allowed.
    """

    convex = True

    def __init__(self, A: ArrayLike, b: ArrayLike) -> None:
        if sp.issparse(A):
            rows = sp.csr_array(A, copy=True)
            rows.sum_duplicates()
            rows.data = real_array(rows.data, "the stored data of A")
        else:
            rows = real_array(A, "A")
        if rows.ndim < 2 or 0 in rows.shape:
            raise InputError(f"A must have one row or matrix per equation, not shape {rows.shape}")
        self._shape = rows.shape[1:]
        right_side = broadcast(b, "b", rows.shape[0])
        self._flat = EqualityFlat(rows.reshape(len(right_side), -1), right_side)
        if (weights := self._flat.contradiction()) is not None:
            involved = np.flatnonzero(np.abs(weights) > 1e-9 * np.abs(weights).max())
            raise InputError(f"the Flat is empty: equations {involved.tolist()} cannot all hold")
        self.cone = not right_side.any()

    def project(self, x: ArrayLike) -> Array:
        return self._flat.project(as_point(x, self._shape, self).ravel()).reshape(self._shape)
