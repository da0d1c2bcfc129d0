"""Units in which the entries of the data are all of one size.

Choose r_k and d_i to minimise the sum of (log|A_k[i, j]| + r_k + d_i + d_j)^2, with C as one more
matrix and b as one more entry of each. The balanced data is the same whatever units it came in.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import cg

from sdpstart.arrays import Array
from sdpstart.flats.pattern import Pattern

# Sizes below are in bits.
_EVEN_BITS = 1.5  # lines that stray less than this from their neighbours need no fit
_WORTHWHILE_BITS = 8  # between two lines; the iterations absorb a smaller spread at no cost
_DRIFT_BITS = 1e-3  # per entry; a fit that leaves A less even by this has drifted
_SETTLED_BITS = 0.1
_LARGEST_BITS = 100  # keeps the squares of balanced data in range
_RANGE = 500  # of a number whose square is finite
_OBJECTIVE_WEIGHT = 2.0**-8  # the objective only settles what the constraints leave open
_RIDGE = 1e-9  # keeps the given units where the data says nothing
_SWEEPS = 40
_MOST_DENSE = 250  # unknowns


class Exponents(NamedTuple):
    """Powers of two: one for each constraint, and one for each line of the cone."""

    constraints: Array
    lines: Array


class _Terms(NamedTuple):
    """Each term adds three unknowns to a logarithm."""

    unknowns: Array
    logs: Array
    weights: Array


def balancing_exponents(
    pattern: Pattern, values: Array, b: Array, cost: Array, is_lmi: bool
) -> Exponents | None:
    """None where the given units are good enough. `values` and `cost` are the stored entries."""
    m, own = len(b), cost if is_lmi else b[b != 0]
    sizes = np.abs(np.concatenate([values, own]))
    if not len(values) or sizes.max() <= sizes.min() * 4**_EVEN_BITS:
        return None
    terms, count = _terms(pattern, values, b, cost, is_lmi), m + pattern.lines + 2
    if _looks_even(terms, m, count) and not pattern.cone.free:
        return None
    fit = _robust_fit(terms, count)
    if _unevenness(terms, fit, m) > _unevenness(terms, 0 * fit, m) + _DRIFT_BITS:
        fit = _by_component(terms, fit, m)
    constraints, lines = fit[:m], fit[m + 1 : -1]
    is_used = np.bincount(terms.unknowns[1], terms.weights == 1, count)[m + 1 : -1] > 0
    is_used |= np.bincount(terms.unknowns[2], terms.weights == 1, count)[m + 1 : -1] > 0
    centre = lines[is_used].mean()
    # Only where free variables are eliminated do the constraints' own units enter any decision.
    spread = max(np.ptp(lines[is_used]), np.ptp(constraints) / 2 if pattern.cone.free else 0)
    if spread < _WORTHWHILE_BITS:
        return None
    lines = np.where(
        np.bincount(terms.unknowns[1:].ravel(), None, count)[m + 1 : -1], lines, centre
    )
    return Exponents(
        np.round(constraints + 2 * centre).clip(-_RANGE, _RANGE).astype(int),
        np.round(lines - centre).clip(-_LARGEST_BITS, _LARGEST_BITS).astype(int),
    )


def _terms(pattern: Pattern, values: Array, b: Array, cost: Array, is_lmi: bool) -> _Terms:
    """The unknowns are the constraints, C, the lines and b, in this order."""
    m, given = len(b), np.flatnonzero(b)
    slots = np.concatenate([pattern.slot, pattern.cost_slot])
    upper = np.flatnonzero(pattern.is_upper[slots])
    owner = np.concatenate([pattern.owner, np.full(len(cost), m)])[upper]
    last, slots = np.full(len(given), pattern.lines), slots[upper]
    unknowns = np.array(
        [
            np.concatenate([owner, given]),
            np.concatenate([pattern.row[slots], last]) + (m + 1),
            np.concatenate([pattern.column[slots], last]) + (m + 1),
        ]
    )
    logs = np.log2(np.abs(np.concatenate([np.concatenate([values, cost])[upper], b[given]])))
    is_objective = unknowns[1] == m + 1 + pattern.lines if is_lmi else unknowns[0] == m
    return _Terms(unknowns, logs, np.where(is_objective, _OBJECTIVE_WEIGHT, 1.0))


def _looks_even(terms: _Terms, m: int, count: int) -> bool:
    """One sweep of the fit: whether each line's entries are typical of their matrices."""
    (owner, row, column), logs, weights = terms.unknowns, terms.logs, terms.weights == 1
    means = np.bincount(owner, logs * weights, count) / np.bincount(owner, weights, count).clip(1)
    excess = (logs - means[owner]) * weights
    sums = np.bincount(row, excess, count) + np.bincount(column, excess, count)
    counts = np.bincount(row, weights, count) + np.bincount(column, weights, count)
    return bool((np.abs(sums) <= _EVEN_BITS * counts)[m + 1 : -1].all())


def _robust_fit(terms: _Terms, count: int) -> Array:
    """Tiny entries pull a fit of logarithms as hard as large ones. So from there, each matrix
    and each line is brought to a mean square of one, to which tiny entries add nothing."""
    fit, (owner, row, column) = _least_squares(terms, count), terms.unknowns
    lines, both = np.concatenate([row, column]), np.tile(terms.weights, 2)
    of_owner, of_line = np.bincount(owner, terms.weights, count), np.bincount(lines, both, count)
    for _ in range(_SWEEPS):
        squares = terms.weights * np.exp2(
            2 * (terms.logs + fit[terms.unknowns].sum(axis=0)).clip(-_RANGE, _RANGE)
        )
        step = np.log2((np.bincount(owner, squares, count) + _RIDGE) / (of_owner + _RIDGE)) / 2
        squares *= np.exp2(-2 * step)[owner]
        step += (
            np.log2((np.bincount(lines, np.tile(squares, 2), count) + _RIDGE) / (of_line + _RIDGE))
            / 4
        )
        fit -= step
        if np.abs(step).max() < _SETTLED_BITS:
            break
    return fit


def _of_constraints(terms: _Terms, fit: Array, m: int) -> tuple[Array, Array]:
    """The unknowns of A's terms alone, and their fitted logarithms."""
    is_own = (terms.unknowns[0] < m) & (terms.unknowns[1] < len(fit) - 1)
    unknowns = terms.unknowns[:, is_own]
    return unknowns, (terms.logs[is_own] + fit[unknowns].sum(axis=0)).clip(-_RANGE, _RANGE)


def _unevenness(terms: _Terms, fit: Array, m: int) -> float:
    """How far an entry of A lies below the root mean square of its matrix, on average."""
    (owner, _, _), logs = _of_constraints(terms, fit, m)
    squares = np.bincount(owner, np.exp2(2 * logs))[owner] / np.bincount(owner)[owner]
    return float((np.log2(squares) / 2 - logs).mean())


def _by_component(terms: _Terms, fit: Array, m: int) -> Array:
    """Along a chain of equations, many small entries of b or C can drag the units ever further.
    Then only the parts that A does not tie together get units of their own."""
    (owner, row, column), _ = _of_constraints(terms, fit, m)
    ties = sp.coo_array(
        (np.ones(2 * len(owner)), (np.tile(owner, 2), np.r_[row, column])), (len(fit),) * 2
    )
    part, is_line = connected_components(ties, directed=False)[1], np.arange(len(fit)) > m
    means = np.bincount(part, fit * is_line) / np.bincount(part, is_line).clip(1)
    coarse = means[part] * is_line
    coarse[:m] = -np.bincount(owner, _of_constraints(terms, coarse, m)[1], m) / np.bincount(
        owner, None, m
    ).clip(1)
    return coarse


def _least_squares(terms: _Terms, count: int) -> Array:
    unknowns, weights = terms.unknowns, np.tile(terms.weights, 3)
    target = -np.bincount(unknowns.ravel(), np.tile(terms.logs, 3) * weights, count)
    first, second = unknowns.ravel(), np.roll(unknowns, 1, axis=0).ravel()
    diagonal = np.bincount(first, weights, count) + _RIDGE
    if count <= _MOST_DENSE:
        pairs = np.bincount(first * count + second, weights, count**2).reshape(count, count)
        return lapack.dposv(pairs + pairs.T + np.diag(diagonal), target)[1]
    pairs = sp.csr_array((weights, (first, second)), shape=(count, count))
    normal = pairs + pairs.T + sp.diags_array(diagonal)
    return cg(normal, target, rtol=1e-6, maxiter=200, M=sp.diags_array(1 / normal.diagonal()))[0]
