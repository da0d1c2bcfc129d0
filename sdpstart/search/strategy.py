"""The order in which the methods are tried, from the cheapest to the most thorough.

Each method yields claims and carries on if asked for more, so a claim that fails verification
costs nothing but time.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from sdpstart.arrays import Array, norm
from sdpstart.costs import CALL, eigen_seconds
from sdpstart.result import Status
from sdpstart.search.elimination import Elimination
from sdpstart.search.monitor import Monitor
from sdpstart.search.patterns import obvious_exposure
from sdpstart.search.published import reflection_projection
from sdpstart.search.question import Finding, Question
from sdpstart.search.reflection import Reflections, projected_identity
from sdpstart.search.rescaling import Parts, Rescaling
from sdpstart.search.restriction import Exposure, Restriction
from sdpstart.search.sharpening import sharpened
from sdpstart.search.verify import TOLERANCE, Judge

DEFAULT_TOL = 1e-12
_EXACT = 1e-13  # a Farkas certificate with an error below this needs no second opinion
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
        for finding in self.claims(judge.question, start):
            if finding.status == Status.UNDECIDED:
                best = finding
            elif judge.fault(finding) is None:
                return finding
            elif best.point is None:
                best = Finding(Status.UNDECIDED, finding.point)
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
        reflections, rescaling = Reflections(question, start), Rescaling(question)
        # Reflect for about as long as one change of metric would take.
        steps = rescaling.rows.step_seconds / (1.3 * eigen_seconds(question.cone) + 10 * CALL)
        yield from reflections.run(self.monitor, min(steps, 10 if start is None else 30))
        if self.monitor.allows():
            yield from _Endgame(self, rescaling, weak).claims()
        yield from weak
        if not question.noise and rescaling.is_cramped:
            yield from reflections.run(self.monitor, _LAST_REFLECTIONS)
            yield Finding(Status.UNDECIDED, reflections.best_point())

    def _on_face(self, question: Question, exposure: Exposure) -> Iterator[Finding]:
        restriction = Restriction(question, exposure)
        inner = self.first_proven(Judge(restriction.child))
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
        error, combined = _combined(Judge(question), exposure.certificate, finding.certificate)
        if error < _EXACT:
            yield Finding(Status.INFEASIBLE, certificate=combined)
        else:
            reason = (
                "the flat comes arbitrarily close to the cone but misses a face that it must meet"
            )
            yield Finding(Status.INFEASIBLE, certificate=combined, chain=links, reason=reason)


def _combined(judge: Judge, exposing: Array, farkas: Array) -> tuple[float, Array]:
    """A certificate on a face, plus enough of the exposing one, is nearly valid everywhere."""
    size = norm(judge.question.certificate_matrix(farkas)) or 1.0
    unit = exposing * (size / norm(judge.question.certificate_matrix(exposing)))
    best = judge.farkas_error(farkas), farkas
    for weight in 4.0 ** np.arange(24):
        if best[0] < _EXACT:
            break
        trial = farkas + weight * unit
        if (error := judge.farkas_error(trial)) < best[0]:
            best = error, trial
    return best


class _Endgame:
    """Read the rescaling iteration. Exact evidence is offered at once. Evidence that holds only
    within tolerance waits until the iteration has had every chance to find better."""

    def __init__(self, search: Search, rescaling: Rescaling, weak: list[Finding]) -> None:
        self.search, self.rescaling, self.weak = search, rescaling, weak
        self.question = rescaling.question
        self.judge = Judge(self.question)
        self.tol = max(search.tol, self.question.noise)
        self.late: list[Parts] = []
        self.interior_point: Array | None = None

    def claims(self) -> Iterator[Finding]:
        yield from self._iterate()
        if not self.late:
            return
        sharpest = self.rescaling.certificate(min(self.late, key=lambda p: p.certificate_error))
        boundary = self._boundary(sharpest)
        if self.search.monitor.limit_reached:
            yield Finding(Status.UNDECIDED, self.rescaling.point(self.late[-1]))
            return
        is_feasible = self.interior_point is not None
        farkas = None if is_feasible else self._farkas()
        if farkas and self.late[-1].feasibility < 0.1:
            yield farkas
        findings = list(self.weak)
        if not findings and (exposure := sharpened(self.question, sharpest)):
            findings = list(self.search._on_face(self.question, exposure))
        self.weak.clear()
        for finding in findings:
            if finding.status != Status.INFEASIBLE or (
                not is_feasible and (not boundary or self._holds_alone(finding))
            ):
                yield finding
        yield from filter(None, [boundary, farkas])
        yield Finding(Status.UNDECIDED, self.rescaling.point(self.late[-1]))

    def _iterate(self) -> Iterator[Finding]:
        rescaling = self.rescaling
        for parts in rescaling.run(self.search.monitor):
            self.late = [*self.late[-7:], parts]
            if parts.point_error < 0 and (point := rescaling.point(parts)) is not None:
                yield Finding(Status.STRICTLY_FEASIBLE, point)
                if self.judge.is_interior_once_scaled(point):
                    self.interior_point = point
                    if parts.certificate_error < TOLERANCE / 100:
                        return
            if parts.certificate_error >= self.tol:
                continue
            certificate = rescaling.certificate(parts)
            if parts.feasibility < 0.1 or parts.certificate_error < 0:
                if self.judge.farkas_error(certificate, self.tol) < _EXACT:
                    yield Finding(Status.INFEASIBLE, certificate=certificate)
            if parts.feasibility > 0.95:
                is_complete = parts.overlap < 1e-3 and parts.point_error < 1e3 * self.tol
                if is_complete and not self.search.wants_face:
                    yield Finding(Status.BOUNDARY_FEASIBLE, rescaling.point(parts), certificate)
                if parts.theta < self.tol or (
                    is_complete and parts.certificate_error < self.tol / 100
                ):
                    return
            if parts.theta < self.question.noise:
                return

    def _boundary(self, certificate: Array) -> Finding | None:
        points = (self.rescaling.point(parts) for parts in reversed(self.late))
        for point in chain([self.interior_point], points):
            finding = Finding(Status.BOUNDARY_FEASIBLE, point, certificate)
            if self.judge.fault(finding) is None:
                return finding
        return None

    def _farkas(self) -> Finding | None:
        for parts in reversed(self.late):
            if parts.feasibility < 0.95:
                certificate = self.rescaling.certificate(parts)
                if self.judge.farkas_error(certificate, self.tol) <= TOLERANCE:
                    return Finding(Status.INFEASIBLE, certificate=certificate)
        return None

    def _holds_alone(self, finding: Finding) -> bool:
        return self.judge.fault(replace(finding, chain=())) is None
