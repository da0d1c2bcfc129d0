"""Seeded problems of any order, strictly feasible in both forms."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sdpstart import Problem


def _pair(n: int, i: int, j: int) -> sp.coo_array:
    return sp.coo_array(([0.5, 0.5], ([i, j], [j, i])), shape=(n, n))


def _edges(n: int, per_row: int) -> np.ndarray:
    ends = np.sort(np.random.default_rng(n).integers(0, n, (per_row * n, 2)), axis=1)
    return np.unique(ends[ends[:, 0] < ends[:, 1]], axis=0)


def max_cut(n: int) -> Problem:
    weights = sp.coo_array((np.ones(len(edges := _edges(n, 3))), edges.T), shape=(n, n))
    return Problem([_pair(n, i, i) for i in range(n)], np.ones(n), weights + weights.T)


def lovasz(n: int) -> Problem:
    A = [sp.eye_array(n), *(_pair(n, i, j) for i, j in _edges(n, 4))]
    return Problem(A, np.eye(1, len(A))[0], -np.ones((n, n)))


def completion(n: int) -> Problem:
    """Complete a correlation matrix of rank three plus a little, from three entries per row."""
    factors = np.random.default_rng(n).normal(size=(n, 3))
    factors /= np.linalg.norm(factors, axis=1, keepdims=True)
    known = [*((i, i) for i in range(n)), *_edges(n, 2)]
    b = [0.9 * factors[i] @ factors[j] + 0.1 * (i == j) for i, j in known]
    return Problem([_pair(n, i, j) for i, j in known], b, sp.eye_array(n))


FAMILIES = {"maxcut": max_cut, "lovasz": lovasz, "completion": completion}
