"""The Gram matrix of rescaled constraints, <A_i, W A_j W>, formed from the sparse data.

Each class adds one share to the lower triangle of the matrix, and estimates the seconds it takes.
"""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp
from scipy.linalg import get_blas_funcs

from sdpstart.arrays import Array, Sparse, with_values
from sdpstart.cones.base import Batch
from sdpstart.cones.second_order import SecondOrder
from sdpstart.cones.semidefinite import Semidefinite, adjoint
from sdpstart.costs import CALL, FLOP, TOUCH
from sdpstart.newton.terms import Entries, RankTwoTerms


class Share(Protocol):
    seconds: float

    def add(self, metric: Any, gram: Array) -> None: ...


def shares_of(batch: Batch, m: int, constraint: Array, index: Array, value: Array) -> list[Share]:
    """The cheapest shares for the given upper-triangle entries of one batch."""
    if not isinstance(batch, Semidefinite):
        columns = sp.csr_array((value, (constraint, index)), shape=(m, batch.dim))
        return [_Lorentz(batch, columns) if isinstance(batch, SecondOrder) else _Diagonal(columns)]
    row, column, _, sign = batch.locate(index)
    value = np.where(sign < 0, 1j * value, value) if batch.width == 2 else value
    entries = Entries(constraint, row, column, value)
    whole = _DenseBlocks(batch, m, entries)
    if whole.seconds < 40 * CALL * batch.count:
        return [whole]
    block = row // batch.size
    order = np.argsort(block, kind="stable")
    cuts = np.searchsorted(block[order], np.arange(batch.count + 1))
    by_rows: list[Share] = [
        RankTwoTerms(k, batch.size, Entries(*(part[order[low:high]] for part in entries)))
        for k, (low, high) in enumerate(pairwise(cuts))
        if high > low
    ]
    return by_rows if sum(share.seconds for share in by_rows) < whole.seconds else [whole]


class _Diagonal:
    def __init__(self, columns: Sparse) -> None:
        self.columns = columns
        m, width = columns.shape
        pairs = float((np.bincount(columns.indices, minlength=1) ** 2.0).sum())
        self.seconds = 30 * CALL + min(8 * TOUCH * pairs, (FLOP * width + TOUCH / 2) * m * m)

    def weighted(self, weights: Array) -> Sparse:
        return with_values(self.columns, self.columns.data * weights[self.columns.indices])

    def add(self, metric: Any, gram: Array) -> None:
        _add_outer(gram, self.weighted(metric.factor), 1.0)


class _Lorentz(_Diagonal):
    def __init__(self, batch: SecondOrder, columns: Sparse) -> None:
        super().__init__(columns)
        self.batch = batch
        self.heads = columns[:, batch.diagonal()]
        self.seconds *= 3

    def add(self, metric: Any, gram: Array) -> None:
        batch, stretch = self.batch, metric.stretch
        axes = sp.csc_array(
            ((stretch * metric.w).ravel(), np.arange(batch.dim), np.r_[batch.diagonal(), batch.dim])
        )
        _add_outer(gram, self.weighted(np.repeat(stretch, batch.size)), 1.0)
        _add_outer(gram, sp.csr_array(self.columns @ axes), 2.0)
        _add_outer(gram, sp.csr_array(self.heads @ sp.diags_array(stretch[:, 0])), -2.0)


def _add_outer(gram: Array, columns: Sparse, weight: float) -> None:
    """Add `weight * columns @ columns.T`: well-filled columns through BLAS, the others sparsely."""
    m, width = columns.shape
    counts = np.bincount(columns.indices, minlength=width)
    is_filled = counts > m / 20
    if m * width < 20_000 or is_filled.all():
        filled = columns.toarray()
    else:
        filled, thin = columns[:, is_filled].toarray(), columns[:, ~is_filled]
        entries = (thin @ thin.T).tocoo()
        gram[entries.row, entries.col] += weight * entries.data
    if filled.size:
        syrk = get_blas_funcs("syrk", (gram,))
        syrk(weight, filled.T, 1.0, gram.T, trans=True, overwrite_c=True)


class _DenseBlocks:
    """Rescale in full each block that a constraint touches, all in two batched products."""

    def __init__(self, batch: Semidefinite, m: int, entries: Entries) -> None:
        self.batch, self.m, self.entries = batch, m, entries
        touches = np.zeros((batch.count, m), bool)
        touches[entries.row // batch.size, entries.constraint] = True
        self.touches, self.depth = touches, int(touches.sum(axis=1).max())
        n, matrices = batch.size, batch.count * self.depth * batch.width**2
        self.seconds = 10 * CALL + matrices * (
            FLOP * (4 * n**3 + self.depth * n * n) + TOUCH * (5 * n * n + 4 * self.depth)
        )

    @cached_property
    def _padded(self) -> tuple[Array, Array]:
        n, (constraint, row, column, value) = self.batch.size, self.entries
        slots = np.cumsum(self.touches, axis=1) - 1
        block, i = np.divmod(row, n)
        upper: Array = np.zeros((self.batch.count, self.depth, n, n), self.batch.dtype)
        np.add.at(upper, (block, slots[block, constraint], i, column % n), value)
        upper[..., np.arange(n), np.arange(n)] /= 2
        owner = np.zeros((self.batch.count, self.depth), int)
        blocks, constraints = np.nonzero(self.touches)
        owner[blocks, slots[blocks, constraints]] = constraints
        return upper + adjoint(upper), (owner[:, :, None] * self.m + owner[:, None, :]).ravel()

    def add(self, metric: Any, gram: Array) -> None:
        stack, target = self._padded
        tall = self.batch.count, -1, self.batch.size
        half = (stack.reshape(tall) @ metric.factor).reshape(stack.shape)
        scaled = (adjoint(half).reshape(tall) @ metric.factor).view(float)
        rows = scaled.reshape(self.batch.count, self.depth, -1)
        products = (rows @ rows.swapaxes(1, 2)).ravel()
        gram += np.bincount(target, products, gram.size).reshape(gram.shape)
