"""Second-order cones {(t, u): t >= |u|}, whose eigenvalues are t - |u| and t + |u|."""

from __future__ import annotations

import numpy as np

from sdpstart.arrays import Array
from sdpstart.cones.base import Spectral


class SecondOrder:
    def __init__(self, count: int, size: int) -> None:
        self.count, self.size, self.dim, self.degree = count, size, count * size, count
        self.signature = np.r_[1.0, -np.ones(size - 1)]

    def stack(self, x: Array) -> Array:
        return x.reshape(*x.shape[:-1], self.count, self.size)

    def diagonal(self) -> Array:
        return np.arange(self.count) * self.size

    def locate(self, index: Array) -> tuple[Array, Array, Array, Array]:
        block = index // self.size
        return block, block, index, np.ones(len(index))

    def eigenvalues(self, x: Array) -> Array:
        blocks = self.stack(x)
        return blocks[:, :1] + np.linalg.norm(blocks[:, 1:], axis=1, keepdims=True) * [-1, 1]

    def apply(self, function: Spectral, x: Array) -> Array:
        tail = self.stack(x)[:, 1:]
        length = np.linalg.norm(tail, axis=1)
        low, high = function(self.eigenvalues(x)).T
        stretch = (high - low) / np.where(length > 0, 2 * length, 1)
        return np.column_stack([(low + high) / 2, tail * stretch[:, None]]).ravel()

    def exceeds(self, x: Array, floor: Array | float) -> bool:
        return bool((self.eigenvalues(x)[:, 0] > floor).all())

    def lowest_ratio(self, x: Array, inside: Array) -> float:
        return self.metric(inside, inside).extremes(x)[0]

    def multiply(self, x: Array, z: Array) -> Array:
        left, right = self.stack(x), self.stack(z)
        product = left[:, :1] * right + right[:, :1] * left
        product[:, 0] = (left * right).sum(axis=1)
        return product.ravel()

    def sandwich(self, f: Array, z: Array) -> Array:
        bread, blocks = self.stack(f), self.stack(z)
        determinant = self.eigenvalues(f).prod(axis=1, keepdims=True)
        inner = (bread * blocks).sum(axis=-1, keepdims=True)
        return (2 * inner * bread - determinant * self.signature * blocks).reshape(z.shape)

    def hyperbolic_norm(self, x: Array) -> Array:
        """The square root of each block's determinant, as a column."""
        values = self.eigenvalues(x)
        if not values.min() > 0:
            raise np.linalg.LinAlgError("the point is not interior")
        return np.sqrt(values.prod(axis=1, keepdims=True))

    def boost(self, w: Array, x: Array) -> Array:
        """Apply the symmetric Lorentz transformation that takes (1, 0) to w."""
        blocks = self.stack(x)
        inner = (w[:, 1:] * blocks[..., 1:]).sum(axis=-1, keepdims=True)
        out = blocks + w * (blocks[..., :1] + inner / (1 + w[:, :1]))
        out[..., :1] = w[:, :1] * blocks[..., :1] + inner
        return out

    def metric(self, x: Array, s: Array) -> SecondOrderMetric:
        return SecondOrderMetric(self, x, s)


class SecondOrderMetric:
    """R = stretch * boost(w) is symmetric, and R^2 = stretch^2 (2 w w' - diag(signature))."""

    def __init__(self, batch: SecondOrder, x: Array, s: Array) -> None:
        self.batch = batch
        x_norm, s_norm = batch.hyperbolic_norm(x), batch.hyperbolic_norm(s)
        unit_x, unit_s = batch.stack(x) / x_norm, batch.stack(s) / s_norm
        cosh = (unit_x * unit_s).sum(axis=1, keepdims=True)
        self.w = (unit_x + batch.signature * unit_s) / np.sqrt(2 + 2 * cosh)
        self.stretch = np.sqrt(x_norm / s_norm)
        self.centre = self.scaled_dual(s)
        self._size = batch.hyperbolic_norm(self.centre)

    def scaled_dual(self, s: Array) -> Array:
        return (self.stretch * self.batch.boost(self.w, s)).reshape(s.shape)

    def primal(self, scaled: Array) -> Array:
        return self.scaled_dual(scaled)

    def squared(self, s: Array) -> Array:
        return self.primal(self.scaled_dual(s))

    def extremes(self, direction: Array) -> tuple[float, float]:
        inverse = self.batch.stack(self.centre) * self.batch.signature / self._size
        values = self.batch.eigenvalues((self.batch.boost(inverse, direction) / self._size).ravel())
        return values.min(), values.max()

    def divide(self, x: Array) -> Array:
        centre, blocks = self.batch.stack(self.centre), self.batch.stack(x)
        head = (centre * blocks * self.batch.signature).sum(axis=1, keepdims=True) / self._size**2
        out = (blocks - head * centre) / centre[:, :1]
        out[:, :1] = head
        return out.ravel()

    def moved(self, x: Array, s: Array) -> SecondOrderMetric:
        dual = self.batch.boost(self.w * self.batch.signature, s) / self.stretch
        return SecondOrderMetric(self.batch, self.primal(x), dual.ravel())
