"""A feasible point close to a nearly feasible one, whichever solver that came from."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from sdpstart.arrays import Array
from sdpstart.compact import expanded
from sdpstart.monitor import Monitor
from sdpstart.presolve import SPARSE_RULES
from sdpstart.problem import Form, Problem, from_rows
from sdpstart.solving.faces import Faces
from sdpstart.solving.first_order import FirstOrder, start_from
from sdpstart.solving.memory import Memory
from sdpstart.solving.points import Iterate, Witness
from sdpstart.solving.repair import towards
from sdpstart.solving.run import Run
from sdpstart.solving.settings import Settings
from sdpstart.solving.view import View


def feasible_near(
    problem: Problem, form: Form, point: Array, monitor: Monitor, memory: Memory | None = None
) -> Array | None:
    """X as a vector, or y: interior if one is found, else feasible within tolerance, or None.

    Projection is tried first, then reflections, then the way towards a strict point.
    """
    b, cost = (0 * problem.b, problem.cost) if form == "lmi" else (problem.b, None)
    aimless = from_rows(problem.cone, problem.rows, b, cost, form)
    run = Run(aimless, monitor, Settings({}), memory or Memory())
    view = run.best.original.after(SPARSE_RULES)
    run.best.take_refutations(view.stack)
    if run.best.refuted or not np.isfinite(point).all():
        return None
    for attempt in (_project, _reflect, _move_towards_a_strict_point):
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            attempt(run, view, form, point)
        if form in run.best.witness:
            return expanded(run.best.witness[form].point)
    return None


def _project(run: Run, view: View, form: Form, point: Array) -> None:
    lowered = view.lowered(form, point)
    if lowered is not None and view.is_inside(form, inside := view.on_flat(form, lowered)):
        run.best.admit(view, form, inside)


def _reflect(run: Run, view: View, form: Form, point: Array) -> None:
    start = start_from(view, *((None, point) if form == "lmi" else (point, None)))
    if start is not None and not view.is_empty:
        FirstOrder(run, view).repair(Iterate(view, start), form)


def _move_towards_a_strict_point(run: Run, view: View, form: Form, point: Array) -> None:
    faces = Faces(run, view)
    faces.search(form, point)
    lowered = faces.view.lowered(form, point)
    if form in faces.interior and lowered is not None:
        inside = towards(faces.view, form, faces.view.on_flat(form, lowered), faces.interior[form])
        run.best.witness.pop(form, None)
        run.best.admit(faces.view, form, inside)
    elif run.best.original.question(form).judge.point_fault(point) is None:
        run.best.witness[form] = Witness(run.best.problem, form, point, is_interior=False)
    else:  # a feasible point may be known, but none that is near
        run.best.witness.pop(form, None)
