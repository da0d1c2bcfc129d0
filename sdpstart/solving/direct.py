"""Problems that need no optimisation: without an objective, or without constraints."""

from __future__ import annotations

import numpy as np

from sdpstart.problem import FORMS
from sdpstart.solving.incumbent import Incumbent
from sdpstart.solving.points import Witness
from sdpstart.solving.view import View

_SMALL = 1e-3  # the share of the tolerance that is spent on making X definite


def is_aimless(view: View) -> bool:
    """Then zero solves the other form, and any feasible point is optimal."""
    problem = view.problem
    return not (problem.b if problem.form == "lmi" else problem.cost.data).any()


def admit_zero_for_the_other_form(best: Incumbent, view: View) -> None:
    """Nothing is rounded in zero, so it needs no margin."""
    if is_aimless(best.original):
        view = best.original
    zero = np.zeros(view.problem.m if best.other == "lmi" else view.cone.dim)
    if view is best.original:
        best.consider(Witness(best.problem, best.other, zero, is_interior=True), is_proven=True)
    else:
        best.admit(view, best.other, zero)


def settle_empty(best: Incumbent, view: View) -> None:
    """With no constraint left, the optimum is at X = 0 if C lies in the dual cone."""
    identity, y = view.cone.identity(), np.zeros(view.problem.m)
    size = _SMALL * best.allowed(view.offset) / max(abs(float(view.c @ identity)), 1.0)
    for form, point in zip(FORMS, (min(size, 1e-8) * identity, y), strict=True):
        if view.question(form).judge.point_fault(point) is None:
            best.admit(view, form, point)
