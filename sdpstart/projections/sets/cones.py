"""Convex cones. The orthant and the semidefinite cone are those of the main search."""

import numpy as np
from numpy.typing import ArrayLike

from sdpstart.cones import Block, Cone
from sdpstart.exceptions import InputError
from sdpstart.projections.arguments import Array, as_point, positive, whole_number


class Orthant:
    """{x in R^n : x >= 0}."""

    convex = cone = obtuse = True

    def __init__(self, n: int) -> None:
        self._n = whole_number(n, "n", 1)
        self._cone = Cone([Block("nonneg", n)])

    def project(self, x: ArrayLike) -> Array:
        return self._cone.project(as_point(x, (self._n,), self))


class PsdCone:
    """Positive semidefinite n by n matrices. The projection drops negative eigenvalues.

    The cone is obtuse among symmetric matrices, and reflection never removes a skew part. So
    reflect from a symmetric start, and use it with sets that preserve symmetry.
    """

    convex = cone = obtuse = True

    def __init__(self, n: int) -> None:
        self._n = whole_number(n, "n", 1)
        self._cone = Cone([Block("psd", n)])

    def project(self, x: ArrayLike) -> Array:
        point = as_point(x, (self._n, self._n), self)
        return self._cone.project((point + point.T).ravel() / 2).reshape(point.shape)


class IceCreamCone:
    """{(u, r) : |u| <= alpha r}, with r the last entry. It is obtuse if alpha >= 1.

    Outside the cone and its polar, the projection is onto the edge above u.
    """

    convex = cone = True

    def __init__(self, alpha: float = 1.0) -> None:
        self._alpha = positive(alpha, "alpha")
        self.obtuse = self._alpha >= 1

    def project(self, x: ArrayLike) -> Array:
        point = np.array(x, dtype=np.float64)
        if point.ndim != 1 or point.size < 2:
            raise InputError(f"an IceCreamCone holds vectors of 2 or more, not shape {point.shape}")
        alpha, width, height = self._alpha, np.linalg.norm(point[:-1]), point[-1]
        if width <= alpha * height:
            return point
        if alpha * width <= -height:
            return np.zeros_like(point)
        edge = np.append(alpha / width * point[:-1], 1.0)
        return np.asarray((alpha * width + height) / (alpha * alpha + 1) * edge)
