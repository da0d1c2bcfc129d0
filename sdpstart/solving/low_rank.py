"""The low-rank start: X = R R' by an augmented Lagrangian, with proven bounds on both sides."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from sdpstart.arrays import Array
from sdpstart.compact import Compact
from sdpstart.monitor import Monitor
from sdpstart.presolve import Question
from sdpstart.problem import Form
from sdpstart.search.low_rank.descent import Descent
from sdpstart.search.low_rank.pattern import Pattern, product_seconds
from sdpstart.search.low_rank.repair import DualRepair, Mixture, PrimalRepair

_PRODUCTS = 600  # a typical count where every equation is a sphere
_PRODUCTS_WITH_PENALTY = 1500
_USUAL_PER_ROW = 4  # constraints; with more, the rank and so the count grow in proportion
_PATIENCE = 15  # rounds in which the estimated gap must halve
_BETWEEN_PROOFS = 0.5  # seconds, at least, between proofs of bounds that have not yet met
_PROOF_SHARE = 0.1  # of the time, at most, for such proofs
_CAUTION = 0.99  # the caller measures the tolerance at a bound, which may be nearer zero
_CLOSE = 2.0  # tolerances; an estimated gap this small may turn out small enough
# A y that is ready long before X is proven at once, and if that bound is enough, the rounds turn
# to X alone. These are shares of the tolerance.
_Y_READY, _Y_ENOUGH = 0.5, 0.7
_RETRIES = (1.0, 2.0)  # multiples of the anchor's weight, where Lanczos missed an eigenvalue


def low_rank_seconds(question: Question) -> float:
    """An estimate from the counts of entries alone; infinite where the method does not apply."""
    problem = question.problem
    if np.isinf(seconds := product_seconds(problem)) or not (problem.b.any() and problem.cost.nnz):
        return np.inf
    used = problem.rows.indices
    is_diagonal = len(used) <= problem.cone.degree and np.isin(used, problem.cone.diagonal).all()
    penalised = _PRODUCTS_WITH_PENALTY * max(problem.m / problem.cone.degree / _USUAL_PER_ROW, 1)
    return seconds * (_PRODUCTS if is_diagonal else penalised)


class LowRank:
    """A run that can be paused. It needs a finite `low_rank_seconds`."""

    def __init__(self, question: Question) -> None:
        self._question, self._pattern = question, Pattern(question)
        self._descent = Descent(self._pattern)
        self._lagrangian = self._descent.lagrangian
        self._primal: PrimalRepair | None = None
        self._gaps: list[float] = []
        self._last_proof, self._proof_seconds = -np.inf, 0.0
        self.lower, self.upper, self.has_stalled = -np.inf, np.inf, False

    @property
    def iterate(self) -> tuple[Compact, Array]:
        """The pair as it stands, feasible only approximately."""
        pattern, lagrangian = self._pattern, self._lagrangian
        return pattern.compact(0 * pattern.cost, lagrangian.at.factor), lagrangian.y

    def pairs(
        self, monitor: Monitor, allowed: Callable[[float], float]
    ) -> Iterator[tuple[Compact | None, Array | None]]:
        """Strictly feasible points, each upheld by the judge and better than those before it.

        Ends when the bounds are within `allowed(objective)`, on a stall, or at the monitor's limit.
        """
        lagrangian, descent, began = self._lagrangian, self._descent, monitor.seconds
        self._last_proof = max(self._last_proof, began)
        if self._primal is None:
            dual = DualRepair.find(lagrangian)
            self._primal = dual and PrimalRepair.find(self._pattern, monitor, _PRODUCTS)
            self.has_stalled = self._primal is None and monitor.allows()

        def has_time() -> bool:
            return monitor.allows(1.5 * self._proof_seconds)

        while self._primal and not self.has_stalled and has_time():
            descent.minimise(allowed(lagrangian.at.objective), has_time)
            objective, estimate = lagrangian.at.objective, float(self._pattern.b @ lagrangian.y)
            tolerance = _CAUTION * allowed(objective)
            primal = self._primal.mixture(lagrangian, tolerance, descent.lanczos_steps)
            violation = abs(primal.objective - estimate)
            gap = violation + (
                abs(estimate - self.lower) if descent.wants_only_x else descent.deficit
            )
            monitor.step("low rank", gap / max(abs(estimate), tolerance))
            self._watch(gap)

            is_close = gap < _CLOSE * tolerance
            is_y_ready = descent.deficit + abs(objective - estimate) < _Y_READY * tolerance
            is_y_early = is_y_ready and not (is_close or descent.wants_only_x)
            is_due = is_y_early or self._is_proof_due(monitor) or not has_time()
            if is_due or is_close:
                yield from self._proven(monitor, primal, tolerance, np.inf if is_due else tolerance)
                if self.upper - self.lower <= tolerance:
                    return
            is_y_enough = abs(objective - self.lower) < _Y_ENOUGH * tolerance
            descent.wants_only_x = is_y_enough and (is_y_early or descent.wants_only_x)
            descent.prepare_next(violation)

    def _watch(self, gap: float) -> None:
        self._gaps.append(gap)
        earlier = min(self._gaps[:-_PATIENCE], default=np.inf)
        self.has_stalled = not min(self._gaps[-_PATIENCE:]) < earlier / 2

    def _is_proof_due(self, monitor: Monitor) -> bool:
        pause = max(_BETWEEN_PROOFS, self._proof_seconds / _PROOF_SHARE)
        return self.has_stalled or monitor.seconds - self._last_proof > pause

    def _proven(
        self, monitor: Monitor, primal: Mixture, tolerance: float, widest: float
    ) -> Iterator[tuple[Compact | None, Array | None]]:
        """The points that improve a bound, unless the gap would still exceed `widest`."""
        repair, began, x, y = DualRepair.find(self._lagrangian), monitor.seconds, None, None
        if repair is None or self._primal is None:
            return
        dual = repair.mixture(self._lagrangian, tolerance, self._descent.lanczos_steps)
        if not min(primal.objective, self.upper) - max(dual.objective, self.lower) <= widest:
            return
        if primal.objective < self.upper:
            x = self._upheld("equality", self._primal, primal)
        if dual.objective > self.lower:
            y = self._upheld("lmi", repair, dual)
        if x is not None:
            cost = self._question.problem.cost
            self.upper = float(cost.data @ x.at(cost.indices))
        if y is not None:
            self.lower = float(self._pattern.b @ y)
        if x is not None or y is not None:
            yield x, y
        self._last_proof, self._proof_seconds = monitor.seconds, monitor.seconds - began

    def _upheld(self, form: Form, repair: PrimalRepair | DualRepair, mixture: Mixture) -> Any:
        for multiple in _RETRIES:
            point: Any = repair.point(self._lagrangian, multiple * mixture.weight)
            if self._question.in_form(form).judge.is_strict(point):
                return point
        self._descent.look_harder()
        return None
