"""SCS data as a `Problem` in whichever form is smaller, and its points back in SCS's terms."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from sdpstart.arrays import Array, scale_rows
from sdpstart.cones import Cone
from sdpstart.modeling import padding
from sdpstart.modeling.layout import Layout
from sdpstart.modeling.program import Program, selection, without_rounding
from sdpstart.modeling.quadratic import estimated_size, with_epigraph
from sdpstart.modeling.scs_data import quadratic_term, read_program
from sdpstart.problem import Problem, from_rows
from sdpstart.result import Certificate

Blocks = list[Array]


class Translation(ABC):
    """`problem.form` is SCS's primal problem, and the other form is its dual.

    The methods take a point of each form and return None if the one they need is missing.
    """

    problem: Problem
    program: Program

    @abstractmethod
    def primal(self, blocks: Blocks | None, y: Array | None) -> Array | None:
        """SCS's x."""

    @abstractmethod
    def dual(self, blocks: Blocks | None, y: Array | None) -> Array | None:
        """SCS's y."""

    @abstractmethod
    def dual_ray(self, certificate: Certificate) -> Array:
        """A certificate against `problem.form` as weights on SCS's rows."""

    @abstractmethod
    def start(self, x: Array) -> Blocks | Array:
        """SCS's x as a point of `problem.form`."""

    @abstractmethod
    def value(self, objective: float) -> float:
        """SCS's objective, given that of `problem`."""


class LmiTranslation(Translation):
    """Our y is SCS's x, and our slack is its s."""

    def __init__(self, program: Program) -> None:
        cone = Cone(program.layout.blocks)
        self.program, self._spread = program, program.layout.spread(cone)
        rows = (self._spread @ program.A).T
        self.problem = from_rows(cone, rows, -program.c, self._spread @ program.b, "lmi")

    def primal(self, blocks: Blocks | None, y: Array | None) -> Array | None:
        return None if y is None else self.program.to_scs_x @ y

    def dual(self, blocks: Blocks | None, y: Array | None) -> Array | None:
        return None if blocks is None else self._on_scs_rows(blocks)

    def dual_ray(self, certificate: Certificate) -> Array:
        assert certificate.blocks is not None
        return self._on_scs_rows(certificate.blocks)

    def start(self, x: Array) -> Array:
        return self.program.from_scs_x(x)

    def value(self, objective: float) -> float:
        return -objective

    def _on_scs_rows(self, blocks: Blocks) -> Array:
        return self.problem.cone.join(blocks) @ self._spread @ self.program.from_scs_rows


class EqualityTranslation(Translation):
    """Our X is SCS's s, beside the variables that no entry of s determines.

    Row `pivots[k]` holds one variable, which is replaced by that row's slack. Every other row is
    an equation. The `entries` below are those of X, in its `Layout`.
    """

    def __init__(self, program: Program, pivots: Array) -> None:
        self.program = program
        A, b, (height, width) = program.A, program.b, program.A.shape
        replaced, coefficients = A.indices[A.indptr[pivots]], A.data[A.indptr[pivots]]
        self._free = free = np.flatnonzero(np.bincount(replaced, minlength=width) == 0)
        self._equations = np.flatnonzero(np.bincount(pivots, minlength=height) == 0)
        self._zeros = zeros = int(program.layout.of_kind("free").sum())

        blocks = [block for block in program.layout.blocks if block.kind != "free"]
        layout = Layout([("free", len(free)), *blocks])
        cone, shift = Cone(layout.blocks), len(free) - zeros
        self._spread = layout.spread(cone)
        self._gather = scale_rows(self._spread.T.tocsr(), np.where(layout.off_diagonal, 0.5, 1))

        # x = origin + substitution @ entries
        self._origin = np.zeros(width)
        self._origin[replaced] = b[pivots] / coefficients
        where = np.r_[free, replaced], np.r_[np.arange(len(free)), pivots + shift]
        values = np.r_[np.ones(len(free)), -1 / coefficients]
        self._substitution = sp.csr_array((values, where), shape=(width, layout.length))

        left, right = A[self._equations], b[self._equations]
        no_slack = sp.csr_array((zeros, layout.length))
        slacks = sp.vstack([no_slack, selection(self._equations[zeros:] + shift, layout.length)])
        self._rows = left @ self._substitution + slacks
        self._cost = program.c @ self._substitution
        term_sizes = np.abs(right) + abs(left) @ np.abs(self._origin)
        right = without_rounding(right - left @ self._origin, term_sizes)
        self.problem = from_rows(
            cone, self._rows @ self._gather, right, self._cost @ self._gather, "equality"
        )

    def primal(self, blocks: Blocks | None, y: Array | None) -> Array | None:
        if blocks is None:
            return None
        entries = self._gather @ self.problem.cone.join(blocks)
        return self.program.to_scs_x @ (self._origin + self._substitution @ entries)

    def dual(self, blocks: Blocks | None, y: Array | None) -> Array | None:
        return None if y is None else self._on_scs_rows(-y, self._cost)

    def dual_ray(self, certificate: Certificate) -> Array:
        assert certificate.y is not None
        return self._on_scs_rows(certificate.y, 0.0)

    def start(self, x: Array) -> Blocks:
        x = self.program.from_scs_x(x)
        slack = self.program.b - self.program.A @ x
        return self.problem.cone.split(self._spread @ np.r_[x[self._free], slack[self._zeros :]])

    def value(self, objective: float) -> float:
        return objective + float(self.program.c @ self._origin)

    def _on_scs_rows(self, multipliers: Array, cost: Array | float) -> Array:
        in_cone = (cost + multipliers @ self._rows)[len(self._free) :]
        return np.r_[multipliers[: self._zeros], in_cone] @ self.program.from_scs_rows


def translate(
    data: Mapping[str, Any],
    cone: Mapping[str, Any],
    ignored: Array | None = None,
    hermitian: bool = True,
    to_solve: bool = True,
) -> Translation:
    """`ignored` marks rows to leave out; `hermitian=False` keeps every block real.

    `to_solve` spends a few SCS iterations on scaling a quadratic objective.
    """
    program = padding.drop_idle_rows(read_program(data, cone), ignored)
    if hermitian:
        program = padding.fold_hermitian(program)
    if (P := quadratic_term(data)) is not None:
        program = with_epigraph(program, P, estimated_size(data, cone, P) if to_solve else 1.0)
    program = padding.drop_idle_columns(padding.split_skew_parts(program))
    pivots = _pivot_rows(program)
    if _equality_form_is_smaller(program, len(pivots)):
        return EqualityTranslation(program, pivots)
    return LmiTranslation(program)


def _pivot_rows(program: Program) -> Array:
    """For each variable that stands alone in some row of a cone, one such row."""
    A, layout = program.A, program.layout
    rows = np.flatnonzero((np.diff(A.indptr) == 1) & ~layout.of_kind("free"))
    columns, offsets = A.indices[A.indptr[rows]], program.b[rows] / A.data[A.indptr[rows]]
    # Matrices first, so that they stay whole; then small offsets, which cost no digits.
    order = np.lexsort((np.abs(offsets), ~layout.is_matrix[layout.block[rows]]))
    return rows[order[np.unique(columns[order], return_index=True)[1]]]


def _equality_form_is_smaller(program: Program, pivots: int) -> bool:
    is_equation = program.layout.of_kind("free")
    entries, unknowns = int((~is_equation).sum()), len(program.c)
    if 0 < pivots == entries == unknowns:
        return True
    # Symmetric equations come twice. Proportional rows share the ratio of two random sums.
    equations = program.A[np.flatnonzero(is_equation & (np.diff(program.A.indptr) > 0))]
    top, bottom = (equations @ np.random.default_rng(0).standard_normal((unknowns, 2))).T
    rank = min(unknowns, len(np.unique(np.arctan(top / bottom).round(11))))
    # With free variables eliminated, the forms have the flat's dimension and codimension as m.
    dimension = unknowns - rank
    return pivots > 0 and entries - dimension < dimension <= 2 * pivots
