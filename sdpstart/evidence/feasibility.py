"""Prove that an exactly feasible point lies next to a computed one.

The computed point misses the equations by a little. If its margin exceeds the distance to them,
then the corrected point is interior too. The same holds on a face where some lines are zero.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from sdpstart.arrays import Array, norm, row_norms
from sdpstart.compact import Point, entries_at
from sdpstart.evidence.equations import Equations
from sdpstart.evidence.interior import is_interior
from sdpstart.evidence.sums import Sum, Sums, length
from sdpstart.evidence.units import congruent
from sdpstart.problem import Form

EQUATION_TOL = 5e-10  # relative residual allowed in a strict point and in a redundant equation
_SAFETY = 2.1  # a step of length one moves an eigenvalue by root 2 in a second-order cone

# The outcome of a proof; calling it says whether redundant equations hold exactly too.
Proof = Callable[[], bool]


class Feasibility:
    """`face` marks the rows of the cone that are not zero; None is the whole cone."""

    def __init__(self, sums: Sums, form: Form) -> None:
        self.sums, self.pattern, self.problem = sums, sums.pattern, sums.problem
        self.is_lmi = form == "lmi"
        self.cone = sums.cone.dual if self.is_lmi else sums.cone

    def proof(self, point: Any, face: Array | None = None, clearance: float = 0.0) -> Proof | None:
        """`clearance` asks for that share of the largest diagonal entry as a further margin."""
        prove = self._prove_slack if self.is_lmi else self._prove_x
        return prove(point, face, clearance)

    def diagonal(self, point: Any) -> Array:
        if self.is_lmi:
            return self.sums.slack(point).value[self.pattern.diagonal_slot]
        return entries_at(point, self.cone.diagonal)

    @property
    def has_independent_equations(self) -> bool:
        if self.is_lmi:
            return not self.cone.free or self.on_y.are_independent
        return self.on_x.are_independent

    @cached_property
    def on_x(self) -> Equations:
        return self._equations_on_x(self.pattern.is_upper)

    @cached_property
    def on_y(self) -> Equations:
        """In lmi form the free part of the slack must vanish."""
        return self._equations_on_y(self.pattern.support < self.cone.free, self._y_units > 0)

    @cached_property
    def reach(self) -> float:
        """The scale of the data: |C|, or a lower bound on the length of any X on the flat."""
        if self.is_lmi:
            return norm(self.problem.cost.data)
        lengths = self.on_x.lengths
        unit = np.where(self.on_x.is_empty, 0.0, self.problem.b / lengths)
        image = self.sums.by_slot(self.problem.rows.data * (unit / lengths)[self.pattern.owner])
        size = norm(unit)
        return size * (size / max(size, norm(image))) if size else 0.0

    @cached_property
    def x_units(self) -> Array:
        """An upper entry stands for its mirror image too."""
        return np.where(self.pattern.mirror > self.pattern.support, 2**0.5, 1.0)

    @cached_property
    def _y_units(self) -> Array:
        lengths = row_norms(self.problem.rows)
        return 1 / np.where(lengths > 0, lengths, 1.0)

    def _prove_x(self, x: Point, face: Array | None, clearance: float) -> Proof | None:
        pattern, b, equations = self.pattern, self.problem.b, self.on_x
        if face is not None:
            lines = np.r_[face, np.ones(self.cone.free)]
            x = congruent(self.cone, lines, x)
            equations = self._equations_on_x(pattern.is_upper & (pattern.spread(lines) > 0))
        diagonal, filler = _filled(entries_at(x, self.cone.diagonal), face)
        if not diagonal.min(initial=1) > 0:
            return None
        residual, size = self.sums.residual(x, b), length(x)
        margin = clearance * diagonal.max(initial=0) - filler

        def holds(moved: Any) -> bool:
            by_row, by_entry = moved if isinstance(moved, tuple) else (moved, None)
            return is_interior(self.cone, x, margin + _SAFETY * by_row, by_entry)

        def own_units() -> Array:
            free = np.abs(entries_at(x, np.arange(self.cone.free)))
            units = pattern.spread(np.sqrt(np.r_[diagonal, np.where(free > 0, free, 1)]))
            units[pattern.nonsymmetric] = scales()[pattern.nonsymmetric_places]
            return units * self.x_units

        def scales() -> Array:
            parts = [
                batch.scales(entries_at(x, np.arange(span.start, span.stop)))
                for batch, span in self.cone.nonsymmetric_batches
            ]
            return np.concatenate([np.zeros(0), *parts])

        def own_move(distance: float) -> tuple[Array, Array]:
            is_symmetric = pattern.is_diagonal[pattern.diagonal_slot]
            return distance * diagonal * is_symmetric, _SAFETY * distance * scales()

        moves = (lambda distance: distance), own_move
        if self._can_be_corrected(equations, residual, size, holds, own_units, moves):
            return partial(equations.dropped_rows_follow, b)
        return None

    def _prove_slack(self, y: Array, face: Array | None, clearance: float) -> Proof | None:
        pattern, slack = self.pattern, self.sums.slack(y)
        diagonal, filler = _filled(slack.value[pattern.diagonal_slot], face)
        if not diagonal.min(initial=1) > 0:
            return None
        lines = np.r_[filler == 0, np.zeros(self.cone.free)]
        is_kept = pattern.spread(lines)
        matrix = self.sums.matrix(slack.value * is_kept)
        margin = clearance * diagonal.max(initial=0) - filler

        def holds(moved: Array | float) -> bool:
            errors, span = (slack.error + moved) * is_kept, self.cone.nonsymmetric
            by_entry = np.zeros(span.stop - span.start)
            by_entry[pattern.nonsymmetric_places] = errors[pattern.nonsymmetric]
            errors[pattern.nonsymmetric] = 0
            floor = margin + self.floors(errors, diagonal, lines)
            return is_interior(self.cone, matrix, floor, by_entry)

        if face is None and not self.cone.free:
            return _nothing_to_add if holds(0.0) else None
        is_equation = (is_kept == 0) & pattern.is_upper
        # A y_i that is exactly zero stays so, which settles most of what a face asks.
        equations = self.on_y if face is None else self._equations_on_y(is_equation, y != 0)
        is_moved = np.bincount(equations.column, minlength=len(y)) > 0

        def moved(units: Array, distance: float) -> Array:
            steps = (units * is_moved)[pattern.owner]
            return distance * self.sums.by_slot(np.abs(self.problem.rows.data) * steps)

        moves = partial(moved, self._y_units), partial(moved, np.abs(y))
        residual = Sum(*(part[is_equation] for part in slack))
        size = norm(y / self._y_units)
        if self._can_be_corrected(equations, residual, size, holds, lambda: np.abs(y), moves):
            return partial(equations.dropped_rows_follow, self.sums.cost[is_equation])
        return None

    def _can_be_corrected(
        self,
        equations: Equations,
        residual: Sum,
        size: float,
        holds: Callable[[Array | float], bool],
        own_units: Callable[[], Array],
        moves: tuple[Callable[[float], Any], Callable[[float], Any]],
    ) -> bool:
        """Bound the correction in the data's units, and failing that in the point's own."""
        most = residual.most
        if most[equations.is_empty].any():
            return False
        if not equations.violation(residual.value) <= EQUATION_TOL * size:
            return False
        if not equations.disagreement(residual.value) <= EQUATION_TOL * (self.reach or size):
            return False

        def sharper_moves() -> Iterator[Any]:
            yield moves[0](equations.distance(most, True))
            own = equations.in_units(own_units())
            yield moves[1](own.distance(most, False))
            yield moves[1](own.distance(most, True))

        if holds(moves[0](equations.distance(most, False))):
            return True
        return holds(0.0) and any(map(holds, sharper_moves()))

    def floors(self, errors: Array, diagonal: Array, lines: Array) -> Array:
        """Row by row, how much of the diagonal makes up for errors in the entries (Gershgorin,
        in the units where the diagonal is one)."""
        pattern, roots = self.pattern, np.sqrt(np.r_[diagonal, np.ones(self.cone.free)])
        shares = (
            np.where(pattern.spread(lines) > 0, errors, 0)
            * roots[pattern.row]
            / roots[pattern.column]
        )
        return np.bincount(pattern.row, shares, pattern.lines)[: len(diagonal)]

    def _equations_on_x(self, is_unknown: Array) -> Equations:
        pattern, keep = self.pattern, is_unknown[self.pattern.slot]
        entries = pattern.owner[keep], pattern.slot[keep], self.problem.rows.data[keep]
        return Equations(self.problem.m, *entries, self.x_units)

    def _equations_on_y(self, is_equation: Array, is_unknown: Array) -> Equations:
        pattern = self.pattern
        keep = np.flatnonzero(is_equation[pattern.slot] & is_unknown[pattern.owner])
        keep = keep[np.argsort(pattern.slot[keep], kind="stable")]
        row = (np.cumsum(is_equation) - 1)[pattern.slot[keep]]
        entries = row, pattern.owner[keep], self.problem.rows.data[keep]
        return Equations(int(is_equation.sum()), *entries, self._y_units)


def _filled(diagonal: Array, face: Array | None) -> tuple[Array, Array]:
    """Rows off the face are zero; a filler on their diagonal leaves the face to be tested."""
    if face is None:
        return diagonal, np.zeros(len(diagonal))
    largest = diagonal[face].max(initial=0) or 1.0
    return np.where(face, diagonal, largest), np.where(face, 0.0, largest)


def _nothing_to_add() -> bool:
    return True
