"""Turn a nearly feasible point into a feasible one."""

from __future__ import annotations

import numpy as np

from sdpstart.arrays import Array
from sdpstart.presolve.question import Question


def repaired(question: Question, point: Array, anchors: list[Array]) -> Array | None:
    """Project onto the flat, then move towards an interior anchor just far enough to be proven
    interior. Returns the first success, or None."""
    judge, cone = question.judge, question.cone
    if not np.isfinite(point).all():
        return None
    if not question.is_lmi:
        point = question.point_near(point)
    if judge.is_strict(point):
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
            if judge.is_strict(trial := point + share * (anchor - point)):
                return trial
    return anchors[-1] if anchors else None
