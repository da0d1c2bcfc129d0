"""Banded LMIs of any order, with known verdicts."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from sdpstart.cones import Cone
from sdpstart.problem import Problem, from_rows

BAND = 3
KINDS = {
    "free diagonal": "strictly_feasible",  # the first projection settles this one
    "thin": "strictly_feasible",
    "empty": "infeasible",
    "few variables": "strictly_feasible",
}


def banded_lmi(kind: str, n: int) -> Problem:
    rng = np.random.default_rng(0)
    if kind == "free diagonal":
        rows = _rows(n, np.arange(n), np.arange(n), np.arange(n), -np.ones(n))
        return _lmi(n, rows, _flat(_band(n, rng) + _band(n, rng).T))
    # Variable k moves some entries near row 2k, or else one in ten of them anywhere on the band.
    i = np.arange(n - BAND).repeat(3)
    owner = rng.integers(10, size=len(i)) if kind == "few variables" else i // 2
    rows = _rows(n, owner, i, i + rng.integers(BAND + 1, size=len(i)), rng.normal(size=len(i)))
    root = _band(n, rng)
    definite = _flat(root @ root.T + 0.01 * sp.eye_array(n))
    mix = sp.csr_array(rng.normal(size=(1, rows.shape[0])))
    if kind != "empty":
        return _lmi(n, rows, definite + _combined(mix, rows))
    # `definite` becomes the certificate: each A_k is made orthogonal to it on one diagonal entry.
    at = 2 * np.arange(rows.shape[0])
    weights = _products(rows, definite) / (root @ root.T + 0.01 * sp.eye_array(n)).diagonal()[at]
    rows = rows - _rows(n, at // 2, at, at, weights)
    # C has a positive diagonal, so that no single entry refutes it.
    identity = _flat(sp.eye_array(n))
    beside = _flat(sp.triu(root @ root.T, 1))
    height = 0.99 * _products(beside, definite)[0] / _products(identity, definite)[0]
    return _lmi(n, rows, height * identity - beside)


def _band(n: int, rng: np.random.Generator) -> sp.csr_array:
    diagonals = [rng.normal(size=n - k) for k in range(BAND + 1)]
    return sp.diags_array(diagonals, offsets=range(BAND + 1), format="csr")


def _rows(
    n: int, owner: np.ndarray, i: np.ndarray, j: np.ndarray, values: np.ndarray
) -> sp.csr_array:
    shape = owner.max() + 1, n * n
    upper, lower = (sp.csr_array((values / 2, (owner, at)), shape) for at in (i * n + j, j * n + i))
    return upper + lower


def _flat(matrix: sp.csr_array) -> sp.csr_array:
    entries = sp.coo_array((matrix + matrix.T) / 2)
    i, j = (index.astype(np.int64) for index in entries.coords)
    return sp.csr_array((entries.data, (0 * i, i * matrix.shape[0] + j)), (1, matrix.shape[0] ** 2))


def _combined(mix: sp.csr_array, rows: sp.csr_array) -> sp.csr_array:
    terms = rows.data * mix.toarray()[0].repeat(np.diff(rows.indptr))
    used, back = np.unique(rows.indices, return_inverse=True)
    return sp.csr_array((np.bincount(back, terms), used, [0, len(used)]), (1, rows.shape[1]))


def _products(rows: sp.csr_array, flat: sp.csr_array) -> np.ndarray:
    """Of each row with a matrix whose pattern covers it."""
    terms = rows.data * flat.data[np.searchsorted(flat.indices, rows.indices)]
    return np.add.reduceat(terms, rows.indptr[:-1])


def _lmi(n: int, rows: sp.csr_array, cost: sp.csr_array) -> Problem:
    return from_rows(Cone([("psd", n)]), rows, np.zeros(rows.shape[0]), cost, "lmi")
