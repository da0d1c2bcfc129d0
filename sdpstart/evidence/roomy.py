"""A shortcut for points that are plainly interior, or plainly not.

It is the proof of `feasibility` with one crude bound for all errors together, in the given units.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from sdpstart.arrays import EPS, Array, entry_rows, norm, ranked, row_norms
from sdpstart.compact import Point, entries_at
from sdpstart.evidence.equations import ROUGH_SIGMA, Equations
from sdpstart.evidence.feasibility import EQUATION_TOL
from sdpstart.evidence.interior import is_interior
from sdpstart.evidence.sums import LEAST_ROUNDINGS, UNDERFLOW, length
from sdpstart.problem import Form, Problem, is_filled

_SAFETY = 2.0  # a step of length one moves an eigenvalue by root 2 in a second-order cone
_TINY = UNDERFLOW**0.5  # a length below this may have underflowed


class Roomy:
    def __init__(self, problem: Problem, form: Form) -> None:
        self.problem, self.cone, self.is_lmi = problem, problem.cone, form == "lmi"

    def is_strict(self, point: Any) -> bool | None:
        """None if a crude bound cannot tell."""
        return self._of_slack(point) if self.is_lmi else self._of_x(point)

    def _of_slack(self, y: Array) -> bool | None:
        rows, cost, m = self.problem.rows, self.problem.cost, self.problem.m
        if not is_filled(self.problem):
            return None
        terms = rows.data * np.repeat(-y, rows.indptr[1:] - rows.indptr[:-1])
        slack = np.bincount(rows.indices, terms, self.cone.dim).astype(float, copy=False)
        slack[cost.indices] += cost.data
        size = norm(cost.data) + m**0.5 * norm(terms) + _TINY  # an entry has at most m terms
        floor = _SAFETY * (m / 2 + LEAST_ROUNDINGS) * EPS * size
        moved = self._correction(y, slack, terms) if self.cone.free else 0.0
        if moved < np.inf and is_interior(self.cone.dual, slack, floor + _SAFETY * moved):
            return True
        return None if is_interior(self.cone.dual, slack, -floor) else False

    def _correction(self, y: Array, slack: Array, terms: Array) -> float:
        """How far the slack moves, at most, if y is made to meet its equations."""
        rows, free, m = self.problem.rows, self.cone.free, self.problem.m
        used = np.flatnonzero(rows.indices < free)
        used = used[np.argsort(rows.indices[used], kind="stable")]
        equation, lengths = rows.indices[used], row_norms(rows)
        units = 1 / np.where(lengths > 0, lengths, 1.0)
        equations = Equations(free, equation, entry_rows(rows)[used], rows.data[used], units)
        sizes = np.bincount(equation, np.abs(terms[used]), free) + np.abs(slack[:free])
        residual = np.abs(slack[:free]) + (m + 2) * EPS * sizes + UNDERFLOW
        is_close = equations.violation(residual) <= EQUATION_TOL * norm(y / units)
        if equations.is_empty.any() or not (is_close and equations.are_independent):
            return np.inf
        return m**0.5 * equations.distance(residual, False)

    def _of_x(self, x: Point) -> bool | None:
        if not entries_at(x, self.cone.diagonal).min(initial=1) > 0:
            return False
        if getattr(x, "factors", None):
            return None
        rows, b, equations = self.problem.rows, self.problem.b, self._equations
        terms = rows.data * entries_at(x, rows.indices)
        sizes = np.bincount(equations.row, np.abs(terms), len(b)) + np.abs(b)
        rounding = (rows.indptr[1:] - rows.indptr[:-1] + 2) * EPS * sizes + UNDERFLOW
        residual = np.abs(np.bincount(equations.row, terms, len(b)) - b) + rounding
        violation = equations.violation(residual)
        distance = _SAFETY * (violation + _TINY) / ROUGH_SIGMA
        if not is_interior(self.cone, x, _SAFETY * distance):
            return None if is_interior(self.cone, x) else False
        if equations.is_empty.any() or not violation <= EQUATION_TOL * length(x):
            return None
        return (
            equations.are_independent and equations.distance(residual, False) <= distance
        ) or None

    @cached_property
    def _equations(self) -> Equations:
        """Both triangles are unknowns here; the shortest correction is symmetric all the same."""
        rows, column, width = self.problem.rows, self.problem.rows.indices, self.cone.dim
        if width > 4 * rows.nnz + 1000:
            used, column = ranked(column)
            width = len(used)
        return Equations(self.problem.m, entry_rows(rows), column, rows.data, np.ones(width))
