"""Whether a pair is optimal, judged on the original data."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sdpstart.arrays import Array, norm
from sdpstart.assembly import point_vector, right_side
from sdpstart.evidence.judge import Judge
from sdpstart.evidence.stated import evidence_fault
from sdpstart.exceptions import InputError
from sdpstart.problem import FORMS, Form, Problem, cost_of, slack_of
from sdpstart.solution import Solution

DEFAULT_EPS = 5e-5


class Accuracy(NamedTuple):
    absolute: float
    relative: float

    @classmethod
    def of(cls, judges: dict[Form, Judge], eps_abs: float, eps_rel: float) -> Accuracy:
        """The absolute part shrinks with data whose objectives are all tiny."""
        scale = judges["lmi"].reach * judges["equality"].reach
        return cls(eps_abs * (min(scale, 1.0) or 1.0), eps_rel)

    def allowed(self, objective: float) -> float:
        return max(self.absolute, self.relative * abs(objective))


def objective_of(problem: Problem, form: Form, point: Array) -> float:
    return float(problem.b @ point) if form == "lmi" else cost_of(problem, point)


def pair_error(judges: dict[Form, Judge], x: Array, y: Array, eps: float) -> float:
    """How far the objective may be from the optimum: the gap, and each violation weighted by the
    other form's point. Infinite if a point is not feasible within tolerance or `eps`."""
    problem, cone = judges["lmi"].problem, judges["lmi"].cone
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        return np.inf
    slack = slack_of(problem, y)
    error = abs(cost_of(problem, x) - problem.b @ y) + abs((problem.rows @ x - problem.b) @ y)
    error += abs(slack[: cone.free] @ x[: cone.free])
    for judge, point, matrix, other in (
        (judges["equality"], x, x, slack),
        (judges["lmi"], y, slack, x),
    ):
        outside = 0.0 if cone.exceeds(matrix) else max(-cone.margin(matrix), 0.0)
        violation = max(outside, judge.violation(point))
        if violation > eps * judge.reach and judge.point_fault(point):
            return np.inf
        if outside:
            error += abs((cone.project(-matrix) @ other) + matrix[: cone.free] @ other[: cone.free])
    return float(error)


def solution_fault(problem: Problem, solution: Solution) -> str | None:
    """Why a solution's evidence does not support what it states, or None if it does."""
    if solution.status in ("infeasible", "unbounded"):
        form = "equality" if solution.status == "infeasible" else "lmi"
        return evidence_fault(problem, form, "infeasible", None, None, solution.certificate)
    judges = {each: Judge(problem, each) for each in FORMS}
    try:
        y, lower = (
            None if each is None else right_side(each, problem.m, "y")
            for each in (solution.y, solution.witnesses[0])
        )
        x, upper = (
            None if each is None else point_vector(problem.cone, each, "X")
            for each in (solution.blocks, solution.witnesses[1])
        )
    except InputError as error:
        return str(error)
    ends: list[tuple[Form, Array | None, float]] = [
        ("lmi", lower, solution.bounds[0]),
        ("equality", upper, solution.bounds[1]),
    ]
    for form, witness, bound in ends:
        if witness is None:
            if bound != (-np.inf if form == "lmi" else np.inf):
                return f"the bound {bound:g} has no feasible point behind it"
        elif fault := judges[form].point_fault(witness):
            return f"the bound {bound:g} does not hold: {fault}"
        elif not _is_objective(problem, form, witness, bound):
            return f"the bound {bound:g} is not the objective of its point"
    own: Form = "lmi" if x is None else "equality"
    point = y if x is None else x
    if point is not None and not _is_objective(problem, own, point, solution.objective):
        return "the objective is not that of the point"
    if solution.status != "optimal":
        return None
    if x is None or y is None:
        return "optimality cannot be checked without the points of both forms"
    allowed = Accuracy.of(judges, DEFAULT_EPS, DEFAULT_EPS).allowed(solution.objective)
    if not pair_error(judges, x, y, DEFAULT_EPS) <= allowed:
        return "the residuals or the gap are too large for an optimum"
    return None


def _is_objective(problem: Problem, form: Form, point: Array, stated: float) -> bool:
    size = norm(point) * norm(problem.b if form == "lmi" else problem.cost.data)
    return abs(objective_of(problem, form, point) - stated) <= 1e-13 * size
