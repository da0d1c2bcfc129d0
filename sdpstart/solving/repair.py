"""Move a nearly feasible point towards an interior one, just far enough to enter the cone."""

from __future__ import annotations

import numpy as np

from sdpstart.arrays import Array
from sdpstart.problem import Form
from sdpstart.solving.view import View

_SPARE_SHARES = (1e-10, 1e-7, 1e-4)  # of the way to the anchor, to get clear of rounding


def towards(view: View, form: Form, point: Array, anchor: Array) -> Array:
    """Both lie on the flat, and `anchor` inside the cone. So does the point that is returned."""
    if not np.isfinite(point).all():
        return anchor
    try:
        lowest = view.cone_of(form).lowest_ratio(
            view.matrix(form, point), view.matrix(form, anchor)
        )
    except np.linalg.LinAlgError:
        return anchor
    needed = max(-lowest, 0) / (1 - min(lowest, 0))
    for spare in _SPARE_SHARES:
        trial = point + min(1.02 * needed + spare, 1.0) * (anchor - point)
        if view.is_inside(form, trial):
            return trial
    return anchor
