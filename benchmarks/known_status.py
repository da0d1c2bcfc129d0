"""Problems in integers whose exact status is known by construction.

A staircase is a list of matrices, each the identity on some rows and zero on all later ones. If a
flat is orthogonal to a staircase, its points vanish on those rows; if it meets the last step in a
negative number, it has no point (Liu and Pataki). Every change of spelling below is exact.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

import sdpstart

KINDS = ("strict", "thin", "face 1", "face 2", "face 3", "face 4", "strong", "weak", "gap")
SPELLINGS = ("plain", "permuted", "rescaled", "mixed")
_WIDEST_BITS = 40  # a spread of 1e12
_THINNEST_BITS = 30


class Case(NamedTuple):
    """One block with A of shape (m, n, n). `optimum` is that of `form`, where it is known."""

    A: np.ndarray
    b: np.ndarray
    C: np.ndarray
    form: str
    status: str
    optimum: float | None = None

    @property
    def problem(self) -> sdpstart.Problem:
        problem = sdpstart.Problem(self.A, self.b, self.C)
        problem.form = self.form
        return problem


def case_of(kind: str, form: str, rng: np.random.Generator) -> Case:
    if kind == "gap":
        return _with_gap(form, rng)
    depth = {"strict": 0, "thin": 1, "strong": 1, "weak": rng.integers(2, 6)}.get(kind)
    drops = rng.integers(1, 3, int(kind[-1]) if depth is None else depth)
    rank = rng.integers(kind not in ("strong", "weak"), 5) + 2 * (kind == "strict")
    n, done = drops.sum() + rank, drops.sum()
    steps, point = _staircase(n, drops, rng), np.zeros((n, n), int)
    root = rng.integers(-2, 3, (rank, rank))
    point[done:, done:] = root @ root.T + np.eye(rank, dtype=int)
    status = "boundary_feasible" if kind.startswith("face") else "strictly_feasible"
    if kind == "thin":
        point = point * 2 ** rng.integers(10, _THINNEST_BITS + 1) + steps[0]
    elif kind in ("strong", "weak"):
        status, point = "infeasible", _orthogonal(_symmetric(n, rng), steps, drops)
        point[done - 1, done - 1] -= rng.integers(1, 4)
    count = rng.integers(1, max(2, n * (n + 1) // 2 - len(steps)))
    others = np.array([_symmetric(n, rng) for _ in range(count)])
    if form == "equality":
        A = np.concatenate([steps, others])
        return Case(A, np.einsum("kij,ij->k", A, point), np.eye(n, dtype=int), form, status)
    A = np.array([_orthogonal(M, steps, drops) for M in others])
    C = point + np.tensordot(rng.integers(-2, 3, len(A)), A, 1)
    return Case(A, np.einsum("kii->k", A), C, form, status)


def spelt(case: Case, spelling: str, rng: np.random.Generator) -> Case:
    """The same problem after a congruence and a change of constraints."""
    m, n = case.A.shape[:2]
    if spelling == "plain":
        return case
    if spelling == "permuted":
        left, mix = np.eye(n)[rng.permutation(n)], np.eye(m)[rng.permutation(m)]
    elif spelling == "rescaled":
        bits = rng.integers(4, _WIDEST_BITS + 1)
        left, mix = (np.diag(2.0 ** (rng.integers(0, bits + 1, k) - bits // 2)) for k in (n, m))
    else:
        left, mix = _unimodular(n, rng), _unimodular(m, rng)
    A, C = np.tensordot(mix, left @ case.A @ left.T, 1), left @ case.C @ left.T
    changed = case._replace(A=A, b=mix @ case.b, C=C)
    assert spelling != "mixed" or max(np.abs(part).max() for part in changed[:3]) < 2**53
    return changed


def _symmetric(n: int, rng: np.random.Generator) -> np.ndarray:
    upper = np.triu(rng.integers(-3, 4, (n, n)))
    return upper + np.triu(upper, 1).T


def _staircase(n: int, drops: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    steps, starts = np.zeros((len(drops), n, n), int), np.cumsum(drops) - drops
    for k, (start, drop) in enumerate(zip(starts, drops, strict=True)):
        steps[k] = _symmetric(n, rng)
        steps[k, start:, start:] = 0
        steps[k, start : start + drop, start : start + drop] = np.eye(drop)
        if k:  # or the step could be taken without the one before it
            steps[k, start - 1, -1] = steps[k, -1, start - 1] = 1
    return steps


def _orthogonal(M: np.ndarray, steps: np.ndarray, drops: np.ndarray) -> np.ndarray:
    M = M.copy()
    for step, last in zip(steps, np.cumsum(drops) - 1, strict=True):
        M[last, last] -= (M * step).sum()
    return M


def _unimodular(n: int, rng: np.random.Generator) -> np.ndarray:
    U = np.eye(n, dtype=int)
    for i, j in rng.integers(0, n, (2 * n, 2)):
        U[i] += rng.choice([-1, 1]) * U[j] * (i != j)
    return U[rng.permutation(n)]


def _with_gap(form: str, rng: np.random.Generator) -> Case:
    """X11 = 0 forces X13 = 0, so X22 = g costs g. In the slack, S33 = 0 forces y2 = 0."""
    n, gap = 3 + rng.integers(0, 4), rng.integers(1, 5)
    A, C = np.zeros((2, n, n), int), np.eye(n, dtype=int)
    A[0, 0, 0] = A[1, 1, 1] = A[1, 0, 2] = A[1, 2, 0] = 1
    C[0, 0] = C[2, 2] = 0
    optimum = float(gap) if form == "equality" else 0.0
    return Case(A, np.array([0, gap]), C, form, "boundary_feasible", optimum)
