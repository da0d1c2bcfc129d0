"""Coordinates on just the entries that the data touches."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from sdpstart.arrays import Array, Matrix, Sparse, entry_rows
from sdpstart.cones import Cone

_SMALL = 40_000  # below this many entries a dense array beats the overhead of a sparse one


class Packing:
    """The isometry svec, restricted to the diagonal and to the positions in use.

    `support` lists those positions in both triangles, and `index` in the upper one alone.
    """

    def __init__(self, cone: Cone, *used: Array) -> None:
        self.cone = cone
        used = (*used, np.arange(cone.nonsymmetric.start, cone.nonsymmetric.stop))
        self._tabulate = cone.dim < 50 * sum(map(len, used)) + 10_000
        if self._tabulate:
            is_used = np.zeros(cone.dim, bool)
            for positions in (cone.diagonal, *used):
                is_used[positions] = True
            self.support = np.flatnonzero(is_used)
        else:
            merged = np.sort(np.concatenate([cone.diagonal, *used]))
            self.support = merged[np.r_[True, merged[1:] != merged[:-1]]]
        found = cone.locate(self.support)
        self._is_upper = upper = found.mirror >= self.support
        self.index, self.mirror = self.support[upper], found.mirror[upper]
        self.row, self.column, self.sign = found.row[upper], found.column[upper], found.sign[upper]
        self.weight = np.where(self.mirror > self.index, 2**0.5, 1.0)
        self.identity = np.zeros(len(self.index))
        self.identity[np.searchsorted(self.index, cone.diagonal)] = 1
        self._is_filled = 3 * len(self.support) > cone.dim
        for batch, span in cone.nonsymmetric_batches:
            self.identity[np.searchsorted(self.index, span.start) :][: batch.dim] = batch.identity()

    def pack(self, x: Array) -> Array:
        return x[self.index] * self.weight

    def unpack(self, packed: Array) -> Array:
        if self._is_filled:
            source, factor = self._gather
            return packed.take(source, axis=-1) * factor
        return self.put(packed, np.zeros((*packed.shape[:-1], self.cone.dim)))

    @cached_property
    def _gather(self) -> tuple[Array, Array]:
        source, factor = np.zeros(self.cone.dim, int), np.zeros(self.cone.dim)
        source[self.mirror] = source[self.index] = np.arange(len(self.index))
        return source, self.put(np.ones(len(self.index)), factor)

    def put(self, packed: Array, x: Array) -> Array:
        """Overwrite the packed positions of x."""
        values = packed / self.weight
        x[..., self.mirror] = values * self.sign
        x[..., self.index] = values
        return x

    def on_support(self, packed: Array) -> Array:
        """`unpack(packed)[support]`, without the whole array."""
        entries, values = np.empty(len(self.support)), packed / self.weight
        entries[np.searchsorted(self.support, self.mirror)] = values * self.sign
        entries[self._is_upper] = values
        return entries

    def rank_of(self, positions: Array) -> Array:
        """Where the given positions stand in `support`."""
        if not self._tabulate:
            return np.searchsorted(self.support, positions)
        table = np.empty(self.cone.dim, np.int32)
        table[self.support] = np.arange(len(self.support))
        return table[positions]

    def matrix(self, rows: Sparse) -> Matrix:
        """Pack each row; the result is dense where that is faster."""
        ranks = self.rank_of(rows.indices)
        keep = np.flatnonzero(self._is_upper[ranks])
        columns = (np.cumsum(self._is_upper) - 1)[ranks[keep]]
        values = rows.data[keep] * self.weight[columns]
        shape = rows.shape[0], len(self.index)
        if shape[0] * shape[1] < max(_SMALL, 5 * len(values)) or shape[0] == 1:
            packed = np.zeros(shape)
            packed[entry_rows(rows)[keep], columns] = values
            return packed
        return sp.csr_array((values, columns, np.searchsorted(keep, rows.indptr)), shape=shape)
