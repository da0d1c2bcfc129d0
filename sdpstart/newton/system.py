"""Projection onto the span of the constraints after a change of metric."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import islice

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas, lapack

from sdpstart.arrays import Array, Matrix, dense, norm
from sdpstart.cones.product import ProductMetric
from sdpstart.costs import CALL, FLOP, MAX_DENSE, TOUCH, eigen_seconds, product_seconds
from sdpstart.flats.gram import Solve, cholesky_solve
from sdpstart.flats.packing import Packing
from sdpstart.newton.schur import Share, shares_of

# split(g, r) returns w and B'w, where B holds the rescaled rows and B B'w = B g + r.
Split = Callable[[Array, Array | float], tuple[Array, Array]]

MAX_GRAM_ORDER = 16_000  # 2 GB
_MAX_ITERATIONS = 500


class RescaledRows:
    """Independent rows, in the coordinates of a packing, to be factored in many metrics.

    Small problems are rescaled in full and fall back on QR, which loses half as many digits as
    the Gram matrix. Large ones form the Gram matrix from the sparse data, but first try
    conjugate gradients for as long as that is cheaper.
    """

    def __init__(self, packing: Packing, rows: Matrix, precondition: Solve) -> None:
        self.packing, self.rows, self.cone = packing, rows, packing.cone
        self._columns = rows.T
        self._precondition, self._iterating_failed = precondition, False
        self._has_factored = False
        self.m = m = rows.shape[0]
        self._product = product_seconds(self.cone)
        self._dense_seconds = 2 * m * (self._product - CALL * len(self.cone.batches))
        self._dense_seconds += FLOP * m * m * self.cone.dim
        self._is_dense = self._dense_seconds < 100 * CALL

    @cached_property
    def factor_seconds(self) -> float:
        if self.m > MAX_GRAM_ORDER:
            return np.inf
        forming = self._dense_seconds if self._is_dense else sum(s.seconds for _, s in self._shares)
        return forming + FLOP * self.m**3 / 3 + 3 * TOUCH * self.m**2

    @property
    def step_seconds(self) -> float:
        """A whole Newton step: the factorisation and the work in the cone."""
        return self.factor_seconds + 2.5 * eigen_seconds(self.cone) + 14 * self._product + 40 * CALL

    @property
    def spare_reflections(self) -> int:
        """How many reflections in the metric just factored cost as much as a new factorisation."""
        if not self._has_factored:
            return 0
        return int(self.factor_seconds / (eigen_seconds(self.cone) + 5 * self._product + 30 * CALL))

    def factor(self, metric: ProductMetric, tol: float, time_left: Callable[[], float]) -> Split:
        """`tol` is the accuracy asked of conjugate gradients.

        The split raises LinAlgError if the arithmetic breaks down or the time runs out.
        """
        if self.m == 0:
            return lambda g, r: (np.zeros(0), np.zeros_like(g))
        if self._is_dense:
            return self._factor_dense(metric)
        direct: list[Split] = []

        def split(g: Array, r: Array | float) -> tuple[Array, Array]:
            if not direct:
                if found := self._iterate(metric, g, r, tol, time_left):
                    return found
                rough = self._factor_single(metric) if tol > 1e-7 and self.m > 2000 else None
                direct.append(rough or self._factor_gram(metric))
            return direct[0](g, r)

        return split

    def unscaled(self, g: Array, r: Array | float) -> tuple[Array, Array]:
        """The split in the plain metric, whose Gram matrix the preconditioner must solve with."""
        w = self._precondition(self.rows @ self.packing.pack(g) + r)
        return w, self.packing.unpack(self._columns @ w)

    @cached_property
    def full(self) -> Array:
        """The rows as a dense array in the cone's layout."""
        return self.packing.unpack(dense(self.rows))

    @cached_property
    def _shares(self) -> list[tuple[int, Share]]:
        entries = sp.coo_array(self.rows)
        index = self.packing.index[entries.col]
        value = entries.data / self.packing.weight[entries.col]
        shares = []
        for k, (batch, span) in enumerate(self.cone.batches):
            own = (index >= span.start) & (index < span.stop)
            if own.any():
                parts = entries.row[own], index[own] - span.start, value[own]
                shares += [(k, share) for share in shares_of(batch, self.m, *parts)]
        return shares

    def _apply(self, metric: ProductMetric, g: Array) -> Array:
        return self.rows @ self.packing.pack(metric.primal(g))

    def _adjoint(self, metric: ProductMetric, w: Array) -> Array:
        return metric.scaled_dual(self.packing.unpack(self._columns @ w))

    def _factor_dense(self, metric: ProductMetric) -> Split:
        scaled = metric.scaled_dual(self.full)
        gram = scaled @ scaled.T
        factor, failed = lapack.dpotrf(gram, lower=True, clean=False)
        if not failed and (factor.diagonal() ** 2 > 1e-6 * gram.diagonal()).all():

            def split(g: Array, r: Array | float) -> tuple[Array, Array]:
                w = cholesky_solve(factor, scaled @ g + r)
                return w, w @ scaled

            return split
        reflectors, scales, _, _ = lapack.dgeqrf(scaled.T, lwork=64 * self.m, overwrite_a=True)
        triangle = np.asfortranarray(reflectors[: self.m])
        q = lapack.dorgqr(reflectors, scales, lwork=64 * self.m)[0]

        def split_by_qr(g: Array, r: Array | float) -> tuple[Array, Array]:
            weights = g @ q
            if isinstance(r, np.ndarray):
                weights += lapack.dtrtrs(triangle, r, trans=1)[0]
            return lapack.dtrtrs(triangle, weights)[0], self.cone.symmetrised(q @ weights)

        return split_by_qr

    def _gram(self, metric: ProductMetric, dtype: type) -> Array:
        self._has_factored = True
        gram: Array = np.zeros((self.m, self.m), dtype)
        for k, share in self._shares:
            share.add(metric.parts[k][0], gram)
        return gram

    def _factor_single(self, metric: ProductMetric) -> Split | None:
        """Single precision halves the cost, and is enough for the first, rough steps."""
        gram = self._gram(metric, np.float32)
        diagonal = gram.diagonal().copy()
        factor, failed = lapack.spotrf(gram.T, lower=False, clean=False, overwrite_a=True)
        if failed or not (factor.diagonal() ** 2 > 1e-4 * diagonal).all():
            return None

        def split(g: Array, r: Array | float) -> tuple[Array, Array]:
            rhs = self._apply(metric, g) + r
            w = blas.strsv(factor, blas.strsv(factor, rhs, trans=True)).astype(float)
            return w, self._adjoint(metric, w)

        return split

    def _factor_gram(self, metric: ProductMetric) -> Split:
        can_be_dense = self.m * self.cone.dim < MAX_DENSE and self._dense_seconds < 0.1
        for shift in (0.0, 1e-13, 1e-10):
            gram = self._gram(metric, np.float64)
            diagonal = gram.diagonal().copy()
            np.fill_diagonal(gram, diagonal * (1 + shift))
            factor, failed = lapack.dpotrf(gram.T, lower=False, clean=False, overwrite_a=True)
            if not failed:
                break
        else:
            raise np.linalg.LinAlgError("the rescaled constraints are numerically dependent")
        is_weak = (factor.diagonal() ** 2 < 1e-6 * diagonal).any()

        def solve(rhs: Array) -> Array:
            return blas.dtrsv(factor, blas.dtrsv(factor, rhs, trans=True))

        def split(g: Array, r: Array | float) -> tuple[Array, Array]:
            w = solve(self._apply(metric, g) + r)
            image, error = self._adjoint(metric, w), 0.0
            if is_weak:
                w, image, error = self._refined(metric, solve, g, r, w, image)
            if error > 1e-6 and can_be_dense:
                self._is_dense = True
                return self._factor_dense(metric)(g, r)
            if error > 1e-3:
                raise np.linalg.LinAlgError("the Gram matrix has lost its last digits")
            return w, image

        return split

    def _refined(
        self,
        metric: ProductMetric,
        solve: Solve,
        g: Array,
        r: Array | float,
        w: Array,
        image: Array,
    ) -> tuple[Array, Array, float]:
        """Conjugate gradients on the rows themselves, which the Gram matrix has rounded."""
        scale, error = max(norm(image), norm(g)), np.inf

        def product(direction: Array) -> Array:
            return self._apply(metric, self._adjoint(metric, direction))

        change = np.zeros(self.m)
        steps = _conjugate_gradients(product, solve, self._apply(metric, g - image) + r, change)
        for size in islice(steps, 12):
            if (error := size / scale) <= 1e-9:
                break
        return w + change, image + self._adjoint(metric, change), error

    def _iterate(
        self,
        metric: ProductMetric,
        g: Array,
        r: Array | float,
        tol: float,
        time_left: Callable[[], float],
    ) -> tuple[Array, Array] | None:
        """Try to do without a factorisation; the first failure ends the attempts."""
        step = 2 * self._product + 25 * CALL + TOUCH * (2 * self.rows.size + 3 * self.cone.dim)
        is_forced = self.factor_seconds >= time_left()
        budget = _MAX_ITERATIONS if is_forced else int(self.factor_seconds / (2 * step))
        if not is_forced and (budget < 3 or self._iterating_failed):
            return None

        def product(w: Array) -> Array:
            weighted = metric.squared(self.packing.unpack(self._columns @ w))
            return self.rows @ self.packing.pack(weighted)

        w, sizes = np.zeros(self.m), []
        steps = _conjugate_gradients(product, self._precondition, self._apply(metric, g) + r, w)
        for size in islice(steps, budget):
            sizes.append(size)
            if time_left() < 0:
                raise np.linalg.LinAlgError("no time is left")
            if sum(sizes[-2:]) <= tol * max(*sizes, norm(g)):
                self._iterating_failed = len(sizes) > budget / 2  # the next metric is harder
                return w, self._adjoint(metric, w)
            if not is_forced and len(sizes) >= budget / 3 and size > 0.02 * max(sizes):
                break
        self._iterating_failed = True
        return (w, self._adjoint(metric, w)) if is_forced else None


def _conjugate_gradients(
    product: Solve, precondition: Solve, residual: Array, w: Array
) -> Iterator[float]:
    """Update w in place and yield each step's length in the matrix's norm, which is the error
    that the step removes."""
    direction, earlier = np.zeros_like(w), 1.0
    while True:
        guess = precondition(residual)
        energy = float(residual @ guess)
        direction = guess + energy / earlier * direction
        image = product(direction)
        if not (energy > 0 and (curvature := direction @ image) > 0):
            break
        w += energy / curvature * direction
        residual, earlier = residual - energy / curvature * image, energy
        yield energy / curvature**0.5
    yield from (0.0, 0.0)
