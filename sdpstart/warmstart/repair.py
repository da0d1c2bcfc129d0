"""Turn a nearly feasible point into a feasible one."""

from __future__ import annotations

import numpy as np

from sdpstart.arrays import Array, norm
from sdpstart.problem import Form, Problem
from sdpstart.result import Status
from sdpstart.search.question import Finding
from sdpstart.search.verify import Judge


def repaired(judge: Judge, point: Array, anchors: list[Array]) -> Array | None:
    """Project onto the flat, then move towards an interior anchor just far enough to be proven
    interior. Returns the first success, or None."""
    question, cone = judge.question, judge.cone
    if not np.isfinite(point).all():
        return None
    if not question.is_lmi:
        point = question.point_near(point)
    if _is_interior(judge, point):
        return point
    matrix = question.point_matrix(point)
    for anchor in anchors:
        inside = question.point_matrix(anchor)
        try:
            lowest = cone.lowest_ratio(matrix, inside)
        except np.linalg.LinAlgError:
            continue
        needed = max(-lowest, 0) / (1 - min(lowest, 0))
        for extra in (1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2):
            share = min(1.02 * needed + extra, 1.0)
            if _is_interior(judge, trial := point + share * (anchor - point)):
                return trial
    return anchors[-1] if anchors else None


def pushed_inside(problem: Problem, form: Form, point: Array, exposing: Array) -> Array:
    """Move along the other form's exposing certificate until the point is in the cone."""
    if form == "lmi":
        direction, matrix, push = -exposing, problem._slack(point), problem.rows.T @ exposing
    else:
        direction, matrix, push = exposing, point, exposing
    unit = (norm(matrix) or 1.0) / norm(push)
    for weight in (0.0, *(unit * 4.0 ** np.arange(-3, 20))):
        if problem.cone.exceeds(matrix + weight * push):
            return point + 2 * weight * direction
    return point


def _is_interior(judge: Judge, point: Array) -> bool:
    return judge.fault(Finding(Status.STRICTLY_FEASIBLE, point)) is None
