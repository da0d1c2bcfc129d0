"""Rescale the rows in full: the fewest calls, and QR where the Gram matrix would lose too much."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from sdpstart.arrays import Array
from sdpstart.cones import ProductMetric
from sdpstart.costs import CALL, FLOP, cholesky_seconds, product_seconds
from sdpstart.flats.gram import cholesky_solve
from sdpstart.newton.rows import Rows, Split

WEAK_PIVOT = 1e-6  # relative to its diagonal entry; below it Cholesky keeps under ten digits
_BLOCK = 64  # columns of workspace, for LAPACK's blocked QR


class DenseRows:
    def __init__(self, rows: Rows) -> None:
        self.rows, cone, m = rows, rows.cone, rows.m
        scaling = 2 * m * (product_seconds(cone) - CALL * len(cone.batches))
        self.forming_seconds = scaling + FLOP * m * m * cone.dim
        self.seconds = self.forming_seconds + cholesky_seconds(m)

    def factor(self, metric: ProductMetric, tol: float) -> Split:
        scaled = metric.scaled_dual(self.rows.full)
        gram = scaled @ scaled.T
        factor, failed = lapack.dpotrf(gram, lower=True, clean=False)
        if failed or not (factor.diagonal() ** 2 / gram.diagonal()).min() > WEAK_PIVOT:
            return self._by_qr(scaled)

        def split(g: Array, r: Array | float) -> tuple[Array, Array]:
            w = cholesky_solve(factor, scaled @ g + r)
            return w, w @ scaled

        return split

    def _by_qr(self, scaled: Array) -> Split:
        m = self.rows.m
        reflectors, scales, _, _ = lapack.dgeqrf(scaled.T, lwork=_BLOCK * m, overwrite_a=True)
        triangle = np.asfortranarray(reflectors[:m])
        q = lapack.dorgqr(reflectors, scales, lwork=_BLOCK * m)[0]

        def split(g: Array, r: Array | float) -> tuple[Array, Array]:
            weights = g @ q
            if isinstance(r, np.ndarray):
                weights += lapack.dtrtrs(triangle, r, trans=1)[0]
            return lapack.dtrtrs(triangle, weights)[0], self.rows.cone.symmetrised(q @ weights)

        return split
