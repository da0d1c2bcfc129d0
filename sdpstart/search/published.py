"""Algorithm A3 of Bauschke and Kruk, as published. On an orthant it is their Algorithm A2."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from sdpstart.arrays import Array, norm
from sdpstart.costs import eigen_seconds
from sdpstart.result import Status
from sdpstart.search.monitor import Monitor
from sdpstart.search.question import Finding, Question

A3_MAX_ITER = 5000
A3_TOL = 1e-9


def reflection_projection(
    question: Question, monitor: Monitor, tol: float, start: Array | None
) -> Iterator[Finding]:
    cone = question.cone
    x_cone = cone.identity() if start is None else start
    x_flat, gap = x_cone, np.zeros(cone.dim)
    next_inquiry, reason = 0, ""
    while monitor.allows(eigen_seconds(cone)):
        x_flat = question.project(x_cone)
        earlier, gap = gap, x_cone - x_flat
        distance = norm(gap)
        monitor.step("a3", distance, partial(question.blocks, x_flat))
        x_cone = cone.reflect(x_flat)
        if distance < tol and norm(x_cone - x_flat) < 2 * tol:
            yield Finding(Status.STRICTLY_FEASIBLE, question.point_near(x_flat))
            reason = "A3 converged to a point that is not provably interior; try method='auto'"
            break
        # The estimate tends to twice the gap vector (Remark 7.5). It also stalls on slow feasible
        # problems, so a stall only prompts a verification.
        if norm(gap - earlier) < tol * (1 + distance) and monitor.iterations >= next_inquiry:
            certificate = question.certificate_near(gap)
            yield Finding(Status.INFEASIBLE, certificate=certificate)
            next_inquiry = monitor.iterations + 1 + monitor.iterations // 10
    yield Finding(Status.UNDECIDED, question.point_near(x_flat), reason=reason)
