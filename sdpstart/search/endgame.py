"""Read verdicts from the rescaling iteration.

Exact evidence is offered at once. Evidence that holds only within tolerance waits until the
iteration, and then facial reduction, have had their chance to find better.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from sdpstart.arrays import Array, norm
from sdpstart.evidence.tolerance import TOLERANCE
from sdpstart.monitor import Monitor
from sdpstart.presolve import Finding
from sdpstart.result import Status
from sdpstart.search.rescaling import Parts, Rescaling

EXACT = 1e-13
_COMPLEMENTARY = 1e-2  # an overlap below this shows that the ranks add up
_KEPT_NUMBERS = 2e7  # memory for late iterates
_ROUNDING_THETA = 1e-14  # beyond this the iteration resolves the rounding errors of the data


class Endgame:
    def __init__(
        self, rescaling: Rescaling, monitor: Monitor, tol: float, wants_face: bool
    ) -> None:
        self.wants_face = wants_face
        self.rescaling, self.monitor, self.question = rescaling, monitor, rescaling.question
        self.judge = self.question.judge
        self.tol = max(tol, self.question.noise)
        self.late: deque[Parts] = deque(maxlen=max(2, int(_KEPT_NUMBERS / rescaling.cone.dim / 4)))
        self.interior_point: Array | None = None  # too thin to prove, yet clearly feasible

    def iterate(self) -> Iterator[Finding]:
        rescaling = self.rescaling
        for parts in rescaling.run(self.monitor):
            self.late.append(parts)
            if parts.point_error < 0 and (point := rescaling.point(parts)) is not None:
                yield Finding(Status.STRICTLY_FEASIBLE, point)
            if parts.certificate_error >= self.tol:
                continue
            certificate = rescaling.certificate(parts)
            is_separated = parts.feasibility < 0.1 or parts.certificate_error < 0
            if is_separated and self.judge.farkas_error(certificate, self.tol) < EXACT:
                yield Finding(Status.INFEASIBLE, certificate=certificate)
            if parts.feasibility > 0.95:
                # Ranks that add up show that the point is in the relative interior.
                is_complete = parts.overlap < _COMPLEMENTARY and parts.point_error < 100 * self.tol
                if is_complete and not self.wants_face and parts.theta > _ROUNDING_THETA:
                    yield Finding(Status.BOUNDARY_FEASIBLE, rescaling.point(parts), certificate)
                if parts.theta < self.tol or (is_complete and self.wants_face):
                    return
            if parts.theta < self.question.noise:
                return

    def conclude(self, on_face: Callable[[Array], Iterable[Finding]]) -> Iterator[Finding]:
        """`on_face` searches the face that an approximate certificate exposes."""
        trusted = [parts for parts in self.late if parts.theta > _ROUNDING_THETA] or [*self.late]
        if not trusted:
            return
        if self.monitor.allows():
            certificates = map(self.rescaling.certificate, self._best(trusted, "certificate_error"))
            sharpest = min(certificates, key=self._exposing_error)
            boundary = cache(lambda: self._boundary(sharpest))
            may_be_infeasible = self.interior_point is None
            farkas = self._farkas() if may_be_infeasible else None
            if farkas and trusted[-1].feasibility < 0.1:
                yield farkas
            tau_vanishes = np.median([parts.feasibility for parts in trusted[-5:]]) < 0.95
            is_complete = min(parts.overlap for parts in trusted[-3:]) < _COMPLEMENTARY
            if is_complete and not (tau_vanishes or self.wants_face):
                yield from filter(None, [boundary()])
            for finding in on_face(sharpest):
                if finding.status != Status.INFEASIBLE:
                    yield finding
                elif may_be_infeasible and (tau_vanishes or not boundary()):
                    if farkas and self.judge.fault(replace(finding, chain=())):
                        finding = replace(finding, certificate=farkas.certificate)
                    yield finding
            yield from filter(None, [boundary(), farkas])
        yield Finding(Status.UNDECIDED, self.rescaling.point(self._best(trusted, "point_error")[0]))

    def _best(self, iterates: Iterable[Parts], error: str) -> list[Parts]:
        return sorted(iterates, key=lambda parts: abs(getattr(parts, error)))[:5]

    def _exposing_error(self, certificate: Array) -> float:
        z = self.question.certificate_matrix(certificate)
        return abs(self.question.cone.margin(z)) / norm(z) if z.any() else np.inf

    def _boundary(self, certificate: Array) -> Finding | None:
        feasible = [parts for parts in self.late if parts.feasibility > 0.2]
        points = map(self.rescaling.point, self._best(feasible, "point_error"))
        for point in (self.interior_point, *points):
            finding = Finding(Status.BOUNDARY_FEASIBLE, point, certificate)
            if self.judge.fault(finding) is None:
                return finding
        return None

    def _farkas(self) -> Finding | None:
        for parts in reversed(self.late):
            if parts.feasibility < 0.95 and parts.certificate_error < TOLERANCE:
                certificate = self.rescaling.certificate(parts)
                if self.judge.farkas_error(certificate, self.tol) <= TOLERANCE:
                    return Finding(Status.INFEASIBLE, certificate=certificate)
        return None
