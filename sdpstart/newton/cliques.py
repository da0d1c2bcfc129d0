"""The share of many blocks at once: each adds a dense matrix on the constraints that touch it."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from sdpstart.arrays import Array
from sdpstart.costs import CALL, FLOP, TINY_PRODUCT, TOUCH
from sdpstart.newton.touches import Rescale, Touches


class Cliques:
    def __init__(
        self, touches: Touches, blocks: Array, m: int, rescale: Rescale, row_seconds: float
    ) -> None:
        self.touches, self.blocks, self.m, self.rescale = touches, blocks, m, rescale
        depth = int(touches.depth[blocks].max())
        self.size = len(blocks) * depth * depth
        per_value = FLOP * touches.width + 4 * TOUCH
        per_block = 3 * TINY_PRODUCT + depth * row_seconds
        self.seconds = 10 * CALL + len(blocks) * per_block + self.size * per_value

    @cached_property
    def _padded(self) -> tuple[Array, Array]:
        return self.touches.padded(self.blocks)

    @cached_property
    def _target(self) -> Array:
        owners = np.maximum(self._padded[0], 0)  # the padding adds zeros
        return (owners[:, :, None] * self.m + owners[:, None, :]).ravel()

    def add(self, metric: Any, gram: Array) -> None:
        values = self.values(metric).ravel().astype(gram.dtype, copy=False)
        np.add.at(gram.ravel(), self._target, values)

    def positions(self) -> tuple[Array, Array]:
        owners = self._padded[0]
        return owners[:, :, None], owners[:, None, :]

    def values(self, metric: Any) -> Array:
        rows = self.rescale(metric, self.blocks, self._padded[1])
        if rows.shape[2] == 1:
            return rows * rows.swapaxes(1, 2)
        # NumPy would call syrk on a view of the same array, which is slow for tiny blocks.
        return rows @ (rows.swapaxes(1, 2).copy() if rows[0].size < 2000 else rows.swapaxes(1, 2))
