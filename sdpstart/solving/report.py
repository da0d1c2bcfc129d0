"""Put the incumbent's evidence into a Solution, and say no more than it shows."""

from __future__ import annotations

from typing import Any

import numpy as np

from sdpstart.arrays import Array
from sdpstart.compact import Compact, Point, expanded
from sdpstart.cones import Cone
from sdpstart.deferred import Later
from sdpstart.evidence import Judge
from sdpstart.evidence.optimum import objective_sum
from sdpstart.presolve import Finding
from sdpstart.presolve.face import Face
from sdpstart.problem import FORMS, Form, Problem
from sdpstart.result import Certificate, Status
from sdpstart.search.check import public_certificate, public_result
from sdpstart.solution import Solution, Witnesses
from sdpstart.solving.incumbent import Incumbent

_SURE = 1e-4  # of the tolerance; a huge point can leave more rounding than this in its objective
_LETTER: dict[Form, str] = {"equality": "X", "lmi": "y"}


def solution_of(best: Incumbent, accepts_likely_pair: bool = False) -> Solution:
    if best.own in best.refuted or (best.refuted and best.own in best.witness):
        return _refutation(best)
    problem, witnesses = best.problem, {form: each.point for form, each in best.witness.items()}
    is_optimal = best.is_optimal or accepts_likely_pair
    solution = Solution("optimal" if is_optimal else "inaccurate", problem, bounds=best.bounds)
    points = _points(best, is_optimal)
    _fill_in(solution, points, witnesses)
    solution.approximate = tuple(form for form in points if points[form] is not witnesses.get(form))
    feasible = [form for form in FORMS if form in points and form not in solution.approximate]
    if objectives := [objective_sum(problem, form, points[form]) for form in feasible or points]:
        sure = (
            each for each in objectives if each.error <= _SURE * best.allowed(float(each.value))
        )
        solution.objective = float(next(sure, objectives[0]).value)
    if solution.approximate:
        solution.notes += [
            f"{_LETTER[form]} is feasible only approximately, so it gives no bound."
            for form in solution.approximate
        ]
    if best.gap <= 1:
        solution.is_exact = Later(_are_exactly_feasible, problem, witnesses)
    elif best.face is not None and best.is_optimal_on_face:
        solution.face = _chain_of(best.face)
        solution.notes.append(
            f"The {best.own} form has no interior, and the bounds meet on its exact face. "
            "The other form's optimum may differ, or not be attained."
        )
    if best.refuted:
        solution.notes.append(
            f"The {best.other} form has no point, so the {best.own} form is infeasible or "
            "unbounded; the search could not tell which."
        )
    return solution


def _points(best: Incumbent, is_optimal: bool) -> dict[Form, Any]:
    """The witnesses, unless one is missing or is far from the optimum that has been found."""
    points = {form: each.point for form, each in best.witness.items()}
    if best.is_optimal_on_face and best.gap > 1:
        points[best.other] = best.face_point
    elif best.iterate is not None and best.gap > 1 and not best.refuted:
        for form in FORMS:
            is_kept = form == best.own and best.is_optimal
            if form not in points or (is_optimal and not is_kept):
                points[form] = best.iterate.lifted(form)
    return {form: points[form] for form in FORMS if form in points}


def _refutation(best: Incumbent) -> Solution:
    form = best.own if best.own in best.refuted else best.other
    problem, finding, question = best.problem, best.refuted[form], best.original.question(form)
    solution = Solution("infeasible", problem, np.inf)
    if form == "lmi":
        solution.status, solution.objective = "unbounded", -np.inf
    verdict = public_result(question, finding, best.monitor)
    points = {} if form == best.own else {best.own: best.witness[best.own].point}
    _fill_in(solution, points, {})
    solution.certificate = verdict.certificate
    solution.is_exact = verdict.is_exact and _are_exactly_feasible(problem, points)
    if not verdict.is_exact:
        solution.notes.append(verdict.caveat)
    elif not solution.is_exact:
        solution.notes.append(f"{_LETTER[best.own]} is feasible only within tolerance.")
    return solution


def _fill_in(solution: Solution, points: dict[Form, Any], witnesses: dict[Form, Any]) -> None:
    cone, x = solution.problem.cone, points.get("equality")
    solution.y, solution.blocks = points.get("lmi"), Later(_blocks, cone, x)
    solution.witnesses = Later(_witnesses, cone, witnesses.get("lmi"), witnesses.get("equality"))
    is_y_the_witness = witnesses.get("lmi", solution.y) is solution.y
    if isinstance(x, Compact) and x is witnesses.get("equality") and is_y_the_witness:
        solution.compact = x


def _chain_of(face: Face) -> Certificate | None:
    finding = Finding(Status.BOUNDARY_FEASIBLE, None, face.first_link, face.links)
    return public_certificate(face.parent, finding)


def _blocks(cone: Cone, x: Point | None) -> list[Array] | None:
    return None if x is None else cone.split(expanded(x))


def _witnesses(cone: Cone, y: Array | None, x: Point | None) -> Witnesses:
    return y, _blocks(cone, x)


def _are_exactly_feasible(problem: Problem, points: dict[Form, Any]) -> bool:
    return all(Judge(problem, form).is_exactly_feasible(point) for form, point in points.items())
