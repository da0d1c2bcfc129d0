"""One pass through a question: presolve, search, undo, judge."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sdpstart.arrays import Array
from sdpstart.monitor import Monitor
from sdpstart.presolve import FACTORING_RULES, RULES, Finding, Question, Stack
from sdpstart.presolve.step import Rule
from sdpstart.result import Status
from sdpstart.search.attempt import Attempt
from sdpstart.search.published import reflection_projection

DEFAULT_TOL = 1e-11  # a thinner margin, relative to the point, is within the data's rounding
_STUCK = "rounding error stopped the search before any evidence passed the check"


@dataclass(frozen=True)
class Search:
    """`wants_face` insists on the smallest face where a point and a certificate would do."""

    monitor: Monitor
    tol: float = DEFAULT_TOL
    method: str = "auto"
    wants_face: bool = False

    def first_proven(
        self, question: Question, start: Array | None = None, rules: tuple[Rule, ...] = RULES
    ) -> Finding:
        """The first claim that the question's judge upholds, or else the best point seen.

        `start` is a guess at the form's point.
        """
        judge, best = question.judge, Finding(Status.UNDECIDED)
        thinnest, thin = min(self.tol, DEFAULT_TOL) / 10, list[Finding]()
        for finding in self.claims(question, start, rules):
            if finding.status == Status.UNDECIDED:
                best = finding if finding.point is not None else best
            elif judge.fault(finding, thinnest, question.noise) is None:
                return finding
            elif finding.status == Status.STRICTLY_FEASIBLE:
                thin = [*thin[-3:], finding]
        # A margin the size of the data's rounding errors counts only if nothing else holds.
        for finding in reversed(thin):
            if judge.fault(finding) is None:
                return finding
        if best.point is None and thin:
            best = replace(best, point=thin[-1].point)
        return replace(best, reason=self.monitor.limit_reached or best.reason or _STUCK)

    def claims(
        self, question: Question, start: Array | None, rules: tuple[Rule, ...]
    ) -> Iterator[Finding]:
        """Claims on the question, not yet verified."""
        # A3 as published works in the user's own coordinates.
        stack = Stack(question).after(FACTORING_RULES if self.method == "a3" else rules)
        yield from stack.refutations(question.form)
        for finding in self._inner_claims(stack.inner, stack.lowered(question.form, start)):
            yield stack.lift(question.form, finding)

    def _inner_claims(self, question: Question, start: Array | None) -> Iterator[Finding]:
        matrix = None if start is None else question.point_matrix(start)
        if question.cone.dim == 0:
            yield Finding(Status.STRICTLY_FEASIBLE, question.point_near(np.zeros(0)))
        elif self.method == "a3":
            yield from reflection_projection(question, self.monitor, self.tol, matrix)
        elif self.monitor.allows():
            settings = self.monitor, self.tol, self.wants_face
            yield from Attempt(question, matrix, *settings, self._decide_on_face).claims()

    def _decide_on_face(self, question: Question) -> Finding:
        """Inexact data cannot be held to exact equations, so they go before anything is judged."""
        stack = Stack(question).after(FACTORING_RULES)
        refutation = next(stack.refutations(question.form), None)
        return refutation or stack.lift(question.form, self.first_proven(stack.inner, None, ()))
