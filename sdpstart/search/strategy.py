"""The order in which the methods are tried, from the cheapest to the most thorough.

Each method yields claims and carries on if asked for more, so a claim that fails verification
costs nothing but time.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sdpstart.arrays import Array, norm
from sdpstart.costs import CALL, eigen_seconds
from sdpstart.result import Status
from sdpstart.search.elimination import Elimination
from sdpstart.search.endgame import Endgame
from sdpstart.search.monitor import Monitor
from sdpstart.search.patterns import obvious_exposure
from sdpstart.search.published import reflection_projection
from sdpstart.search.question import Finding, Question
from sdpstart.search.reflection import Reflections, projected_identity
from sdpstart.search.rescaling import Rescaling
from sdpstart.search.restriction import Exposure, Restriction
from sdpstart.search.sharpening import sharpened
from sdpstart.search.verify import CHAIN_RANK_TOL, EXACT, Judge

DEFAULT_TOL = 1e-11
_LAST_REFLECTIONS = 20_000


@dataclass(frozen=True)
class Search:
    """`wants_face` insists on the smallest face where a point and a certificate would do."""

    monitor: Monitor
    tol: float = DEFAULT_TOL
    method: str = "auto"
    wants_face: bool = False

    def first_proven(self, judge: Judge, start: Array | None = None) -> Finding:
        """The first claim that holds on the judge's data, or else the best point seen."""
        best = Finding(Status.UNDECIDED)
        thin: list[Finding] = []
        for finding in self.claims(judge.question, start):
            if finding.status == Status.UNDECIDED:
                best = finding if finding.point is not None else best
            elif judge.fault(finding, min(self.tol, DEFAULT_TOL) / 10) is None:
                return finding
            elif finding.status == Status.STRICTLY_FEASIBLE:
                thin = [*thin[-3:], finding]
        # A margin the size of the data's rounding errors counts only if nothing else holds.
        for finding in reversed(thin):
            if judge.fault(finding) is None:
                return finding
        if best.point is None and thin:
            best = replace(best, point=thin[-1].point)
        stuck = "rounding error stopped the search before any evidence passed the check"
        return replace(best, reason=self.monitor.limit_reached or best.reason or stuck)

    def claims(self, question: Question, start: Array | None = None) -> Iterator[Finding]:
        if contradiction := question.contradiction():
            yield contradiction
        if question.cone.free:
            elimination = Elimination(question)
            if question.is_lmi and (contradiction := elimination.contradiction()):
                yield contradiction
            start = None if start is None else start[question.cone.free :]
            yield from map(elimination.lift, self.claims(elimination.child, start))
        elif question.cone.dim == 0:
            yield Finding(Status.STRICTLY_FEASIBLE, question.point_near(np.zeros(0)))
        elif self.method == "a3":
            yield from reflection_projection(question, self.monitor, self.tol, start)
        elif self.monitor.allows():
            yield from self._aim_inside(question, start)

    def _aim_inside(self, question: Question, start: Array | None) -> Iterator[Finding]:
        if start is not None:
            yield Finding(Status.STRICTLY_FEASIBLE, question.point_near(start))
        yield projected_identity(question, self.monitor)

        weak: list[Finding] = []
        if exposure := obvious_exposure(question):
            for finding in self._on_face(question, exposure):
                if finding.chain and not question.noise:
                    weak.append(finding)  # a plain Farkas certificate may yet exist
                else:
                    yield finding
        reflections = Reflections(question, start)
        yield from reflections.run(self.monitor, 2 if start is None else 10)
        rescaling = Rescaling(question)
        # Where a factorisation is dear, go on for a fraction of the time that it would take.
        steps = rescaling.rows.factor_seconds / (6 * eigen_seconds(question.cone) + 60 * CALL)
        yield from reflections.run(self.monitor, min(steps - 2, 200))

        def on_exposed_face(certificate: Array) -> Iterable[Finding]:
            exposure = None if weak else sharpened(question, certificate, self.monitor)
            return self._on_face(question, exposure) if exposure else weak

        endgame = Endgame(rescaling, self.monitor, self.tol, self.wants_face)
        yield from endgame.iterate()
        yield from endgame.conclude(on_exposed_face)
        if endgame.interior_point is None:
            yield from weak
        if not question.noise and rescaling.is_cramped:
            yield from reflections.run(self.monitor, _LAST_REFLECTIONS)
        if rescaling.is_cramped or not endgame.late:
            yield Finding(Status.UNDECIDED, reflections.best_point())

    def _inside_face(self, question: Question) -> Finding:
        """Inexact data cannot be held to exact equations; the caller checks the lifted result."""
        if not question.cone.free:
            return question.contradiction() or self.first_proven(Judge(question))
        elimination = Elimination(question)
        return elimination.contradiction() or elimination.lift(self._inside_face(elimination.child))

    def _on_face(self, question: Question, exposure: Exposure) -> Iterator[Finding]:
        restriction = Restriction(question, exposure)
        inner = self._inside_face(restriction.child)
        if inner.status == Status.UNDECIDED:
            return
        finding = restriction.lift(inner)
        if inner.status != Status.INFEASIBLE:
            yield replace(
                finding, status=Status.BOUNDARY_FEASIBLE, certificate=exposure.certificate
            )
            return
        assert finding.certificate is not None
        links = (exposure.certificate, *(finding.chain or [finding.certificate]))
        judge = Judge(question)
        error, combined = _combined(judge, exposure.certificate, finding.certificate)
        if error < EXACT and judge.farkas_error(combined, CHAIN_RANK_TOL) < EXACT:
            yield Finding(Status.INFEASIBLE, certificate=combined)
        else:
            reason = "every point would have to lie in a face that the flat misses"
            yield Finding(Status.INFEASIBLE, certificate=combined, chain=links, reason=reason)


def _combined(judge: Judge, exposing: Array, farkas: Array) -> tuple[float, Array]:
    """A certificate on a face, plus enough of the exposing one, is nearly valid everywhere."""
    size = norm(judge.question.certificate_matrix(farkas)) or 1.0
    unit = exposing * (size / norm(judge.question.certificate_matrix(exposing)))
    best = judge.farkas_error(farkas), farkas
    for weight in 4.0 ** np.arange(24):
        if best[0] < EXACT:
            break
        trial = farkas + weight * unit
        if (error := judge.farkas_error(trial)) < best[0]:
            best = error, trial
    return best
