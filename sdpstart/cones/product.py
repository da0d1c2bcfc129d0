"""A product of cones and free variables, and the layout of its points in one real vector."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sdpstart.arrays import Array
from sdpstart.cones.base import Batch, Metric, Spectral
from sdpstart.cones.orthant import Orthant
from sdpstart.cones.second_order import SecondOrder
from sdpstart.cones.semidefinite import Semidefinite
from sdpstart.exceptions import InputError

# In storage order. Free variables come first and the orthant last, so that dropping the former
# and appending to the latter leave the other positions in their order.
KINDS = ("free", "soc", "psd", "hermitian", "nonneg")


class Block(NamedTuple):
    """One factor of the product: `size` is the order of a matrix or the length of a vector."""

    kind: str
    size: int

    @property
    def is_matrix(self) -> bool:
        return self.kind in ("psd", "hermitian")

    @property
    def dim(self) -> int:
        """How many real numbers store the block."""
        if not self.is_matrix:
            return self.size
        return self.size * self.size * (2 if self.kind == "hermitian" else 1)


class Entries(NamedTuple):
    """Where some positions of the vector lie; `row` and `column` index `Cone.diagonal`."""

    row: Array
    column: Array
    mirror: Array
    sign: Array


class Cone:
    """Block k occupies `offsets[k]` onwards; equal blocks are adjacent, so LAPACK gets batches.

    Entry (i, j) of a real block of order n is at i n + j. A Hermitian block has its real part at
    2 (i n + j) and its imaginary part next. Both triangles are stored.
    """

    def __init__(self, blocks: Iterable[tuple[str, int]]) -> None:
        self.blocks = tuple(Block(kind, int(size)) for kind, size in blocks)
        groups: dict[tuple[int, int], list[int]] = {}
        for k, (kind, size) in enumerate(self.blocks):
            if kind not in KINDS or size < 1:
                raise InputError(
                    f"block {k} is ({kind!r}, {size}): the kind must be one of "
                    f"{', '.join(KINDS)} and the size at least 1"
                )
            if kind in ("soc", "psd") and size == 1:
                kind = "nonneg"
            key = KINDS.index(kind), 0 if kind in ("free", "nonneg") else size
            groups.setdefault(key, []).append(k)

        self.offsets = [0] * len(self.blocks)
        self.batches: list[tuple[Batch, slice]] = []
        self.dim = self.free = 0
        for (rank, size), members in sorted(groups.items()):
            start, kind = self.dim, KINDS[rank]
            for k in members:
                self.offsets[k] = self.dim
                self.dim += self.blocks[k].dim
            span = slice(start, self.dim)
            if kind == "free":
                self.free = self.dim
            elif kind == "nonneg":
                self.batches.append((Orthant(self.dim - start), span))
            elif kind == "soc":
                self.batches.append((SecondOrder(len(members), size), span))
            else:
                self.batches.append((Semidefinite(len(members), size, kind == "hermitian"), span))
        self.degree = sum(batch.degree for batch, _ in self.batches)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Cone) and self.blocks == other.blocks

    def __hash__(self) -> int:
        return hash(self.blocks)

    def __repr__(self) -> str:
        return f"Cone({[tuple(block) for block in self.blocks]})"

    @property
    def dual(self) -> Cone:
        """The cone of the lmi form's slack and of the equality form's certificates."""
        return self

    def split(self, x: Array) -> list[Array]:
        """Views of x, one per block: matrices as 2-D arrays, the other kinds as 1-D."""
        views = []
        for block, start in zip(self.blocks, self.offsets, strict=True):
            part = x[start : start + block.dim]
            if block.kind == "hermitian":
                part = part.view(complex)
            views.append(part.reshape(block.size, block.size) if block.is_matrix else part)
        return views

    def join(self, blocks: Sequence[Array]) -> Array:
        x = np.empty(self.dim)
        for view, block in zip(self.split(x), blocks, strict=True):
            view[...] = block
        return x

    @cached_property
    def diagonal(self) -> Array:
        """The positions at which the identity holds a one, ascending."""
        parts = [batch.diagonal() + span.start for batch, span in self.batches]
        return np.concatenate([np.zeros(0, int), *parts])

    @cached_property
    def unit_of_row(self) -> Array:
        """Number the blocks in storage order, each orthant entry apart; one per `diagonal`."""
        ranks = [np.full(batch.count, batch.degree // batch.count) for batch, _ in self.batches]
        rank = np.concatenate([np.zeros(0, int), *ranks])
        return np.repeat(np.arange(len(rank)), rank)

    def identity(self) -> Array:
        e = np.zeros(self.dim)
        e[self.diagonal] = 1
        return e

    def locate(self, index: Array) -> Entries:
        """Describe ascending positions. Free variables get the row and column `degree`."""
        row = np.full(len(index), self.degree)
        found = Entries(row, row.copy(), index.astype(np.int64), np.ones(len(index)))
        cuts = np.searchsorted(index, [*(span.start for _, span in self.batches), self.dim])
        first_row = 0
        for (batch, span), low, high in zip(self.batches, cuts, cuts[1:], strict=False):
            i, j, mirror, found.sign[low:high] = batch.locate(index[low:high] - span.start)
            found.row[low:high], found.column[low:high] = i + first_row, j + first_row
            found.mirror[low:high] = mirror + span.start
            first_row += batch.degree
        return found

    def symmetrised(self, x: Array) -> Array:
        """The nearest vector whose matrix blocks are exactly symmetric or Hermitian."""
        out = x.copy()
        for batch, span in self.batches:
            if isinstance(batch, Semidefinite):
                stack = batch.stack(x[span])
                out[span] = batch.flatten((stack + stack.swapaxes(1, 2).conj()) * 0.5)
        return out

    def eigenvalues(self, x: Array) -> Array:
        """The eigenvalues of all blocks, in no set order; free variables have none."""
        parts = [batch.eigenvalues(x[span]).ravel() for batch, span in self.batches]
        return np.concatenate([np.zeros(0), *parts])

    def margin(self, x: Array) -> float:
        """The smallest eigenvalue."""
        return float(self.eigenvalues(x).min(initial=np.inf))

    def exceeds(self, x: Array, floor: Array | float = 0.0) -> bool:
        """Whether all eigenvalues lie above `floor` (one number, or one per unit), by Cholesky."""
        end = 0 if isinstance(floor, float) else len(floor)
        for batch, span in reversed(self.batches):  # the orthant is the cheapest to refute
            own = floor if isinstance(floor, float) else floor[end - batch.count : end]
            if not batch.exceeds(x[span], own):
                return False
            end -= batch.count
        return True

    def lowest_ratio(self, x: Array, inside: Array) -> float:
        """The greatest t with x - t `inside` in the cone, for an interior point `inside`."""
        return min((b.lowest_ratio(x[span], inside[span]) for b, span in self.batches), default=1.0)

    def apply(self, function: Spectral, x: Array) -> Array:
        """Map the eigenvalues of x; free variables stay as they are."""
        parts = [batch.apply(function, x[span]) for batch, span in self.batches]
        return _joined([x[: self.free].copy(), *parts] if self.free else parts)

    def project(self, x: Array) -> Array:
        return self.apply(lambda values: np.maximum(values, 0), x)

    def reflect(self, x: Array) -> Array:
        return self.apply(np.abs, x)

    def multiply(self, x: Array, z: Array) -> Array:
        """The Jordan product, for a cone without free variables."""
        return _joined([batch.multiply(x[span], z[span]) for batch, span in self.batches])

    def sandwich(self, f: Array, z: Array) -> Array:
        """f z f along the last axis of z; free variables stay as they are."""
        parts = [batch.sandwich(f[span], z[..., span]) for batch, span in self.batches]
        return _joined([z[..., : self.free], *parts] if self.free else parts)

    def metric(self, x: Array, s: Array) -> ProductMetric:
        """The metric of an interior pair, for a cone without free variables."""
        return ProductMetric([(b.metric(x[span], s[span]), span) for b, span in self.batches])


class ProductMetric:
    """One `Metric` per batch."""

    def __init__(self, parts: list[tuple[Metric, slice]]) -> None:
        self.parts = parts
        self.centre = _joined([part.centre for part, _ in parts])

    def primal(self, scaled: Array) -> Array:
        return _joined([part.primal(scaled[span]) for part, span in self.parts])

    def scaled_dual(self, s: Array) -> Array:
        return _joined([part.scaled_dual(s[..., span]) for part, span in self.parts])

    def squared(self, s: Array) -> Array:
        return _joined([part.squared(s[span]) for part, span in self.parts])

    def extremes(self, direction: Array) -> tuple[float, float]:
        lows, highs = zip(*(p.extremes(direction[span]) for p, span in self.parts), strict=True)
        return float(min(lows)), float(max(highs))

    def divide(self, x: Array) -> Array:
        return _joined([part.divide(x[span]) for part, span in self.parts])

    def moved(self, x: Array, s: Array) -> ProductMetric:
        return ProductMetric([(part.moved(x[span], s[span]), span) for part, span in self.parts])


def _joined(parts: list[Array]) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate(parts or [np.zeros(0)], axis=-1)
