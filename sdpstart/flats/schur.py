"""The Gram matrix of rescaled constraints, <A_i, W A_j W>, formed from the sparse data.

Each class adds one share to the lower triangle of the matrix, and estimates the seconds it takes.
"""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp

from sdpstart.arrays import Array, Matrix, Sparse, dense, with_values
from sdpstart.cones.base import Batch
from sdpstart.cones.second_order import SecondOrder
from sdpstart.cones.semidefinite import Semidefinite, adjoint
from sdpstart.costs import CALL, FLOP, TOUCH
from sdpstart.flats.gram import gram_matrix

_CHUNK = 60_000  # numbers per temporary, so that a few of them stay in the cache


class Share(Protocol):
    seconds: float

    def add(self, metric: Any, gram: Array) -> None: ...


class Entries(NamedTuple):
    """Upper-triangle entries of a batch; rows and columns count through all of its blocks."""

    constraint: Array
    row: Array
    column: Array
    value: Array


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
        _RankTwoTerms(k, batch.size, Entries(*(part[order[low:high]] for part in entries)))
        for k, (low, high) in enumerate(pairwise(cuts))
        if high > low
    ]
    return by_rows if sum(share.seconds for share in by_rows) < whole.seconds else [whole]


class _Diagonal:
    def __init__(self, columns: Sparse) -> None:
        self.columns = columns
        m, width = columns.shape
        pairs = float((np.bincount(columns.indices, minlength=1) ** 2.0).sum())
        self.seconds = 30 * CALL + min(4 * TOUCH * pairs, FLOP * m * m * width) + TOUCH * m * m

    def weighted_gram(self, weights: Array) -> Matrix:
        values = self.columns.data * weights[self.columns.indices]
        return gram_matrix(with_values(self.columns, values))

    def add(self, metric: Any, gram: Array) -> None:
        _accumulate(gram, self.weighted_gram(metric.factor))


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
        _accumulate(gram, self.weighted_gram(np.repeat(stretch, batch.size)))
        _accumulate(gram, 2 * gram_matrix(sp.csr_array(self.columns @ axes)))
        _accumulate(gram, -2 * gram_matrix(self.heads @ sp.diags_array(stretch[:, 0])))


def _accumulate(gram: Array, part: Matrix) -> None:
    if isinstance(part, np.ndarray):
        gram += part
    else:
        entries = part.tocoo()
        gram[entries.row, entries.col] += entries.data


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
        upper = np.zeros((self.batch.count, self.depth, n, n), self.batch.dtype)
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


class _RankTwoTerms:
    """Write each A_i in one block as a short sum of terms e_p h* + h e_p'.

    Two terms meet in 2 Re(h*W h' W_qp + h*W e_q h'*W e_p), so the work grows with the square of
    the number of terms. Each entry joins the busier of its two rows, which keeps that number low.
    """

    def __init__(self, block: int, n: int, entries: Entries) -> None:
        self.block, self.n = block, n
        constraint, value = entries.constraint.astype(np.int64), entries.value
        i, j = entries.row % n, entries.column % n
        ends = np.concatenate([constraint * n + i, constraint * n + j])
        _, end, load = np.unique(ends, return_inverse=True, return_counts=True)
        by_row = load[end[: len(i)]] >= load[end[len(i) :]]
        keys, term = np.unique(constraint * n + np.where(by_row, i, j), return_inverse=True)
        self.owner, self.pivot = np.divmod(keys, n)
        value = np.where(by_row, value.conj(), value) * np.where(i == j, 0.5, 1) * 2**0.5
        self._entries = value, (term, np.where(by_row, j, i))
        t = len(keys)
        products = 2 * FLOP * t * n, 0.7 * TOUCH * len(value)
        self._is_dense = products[0] < products[1] or t * n < 5000
        self.seconds = 25 * CALL * (1 + t * t / _CHUNK / 2) + t * (min(products) + 4 * TOUCH * t)

    @cached_property
    def _chunks(self) -> list[tuple[Any, ...]]:
        """Runs of whole constraints, each with the terms from its own first one onwards."""
        t = len(self.owner)
        vectors = sp.csr_array(self._entries, shape=(t, self.n)).conj()
        vectors = dense(vectors) if self._is_dense else vectors
        starts = np.flatnonzero(np.diff(self.owner, prepend=-1))
        owners, bounds = self.owner[starts], np.r_[starts, t]
        width = max(_CHUNK // t, 48)
        cuts = np.r_[np.flatnonzero(np.diff(starts // width, prepend=-1)), len(starts)]
        chunks = []
        for first, last in pairwise(cuts):
            low, high = bounds[first], bounds[last]
            count = t - low
            summing = sp.csr_array((np.ones(count), np.arange(count), bounds[first:] - low))
            if owners[-1] - owners[first] == len(owners) - 1 - first:
                target: Any = np.s_[
                    owners[first] : owners[-1] + 1, owners[first] : owners[last - 1] + 1
                ]
            else:
                target = np.ix_(owners[first:], owners[first:last])
            own = vectors[low:high], self.pivot[low:high], starts[first:last] - low
            chunks.append((own, vectors[low:], self.pivot[low:], summing, target))
        return chunks

    def add(self, metric: Any, gram: Array) -> None:
        factor = metric.factor[self.block]
        w = factor @ adjoint(factor)
        for (own_vectors, own_pivots, starts), vectors, pivots, summing, target in self._chunks:
            w_e = w.take(own_pivots, axis=1)
            w_h = np.ascontiguousarray(adjoint(own_vectors @ w))
            meet = vectors @ w_h
            meet *= w_e.conj().take(pivots, axis=0)
            cross = vectors @ w_e
            cross *= w_h.conj().take(pivots, axis=0)
            meet += cross
            summed = meet.real if summing.shape[0] == len(meet) else summing @ meet.real
            if len(starts) < len(own_pivots):
                summed = np.add.reduceat(summed, starts, axis=1)
            gram[target] += summed
