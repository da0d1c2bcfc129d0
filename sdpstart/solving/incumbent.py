"""The best points seen so far, and the Solution that they make."""

from __future__ import annotations

import numpy as np

from sdpstart.arrays import Array
from sdpstart.evidence.optimum import Accuracy, objective_of, pair_error
from sdpstart.presolve.face import Face
from sdpstart.problem import FORMS, OTHER, Form
from sdpstart.search.check import public_certificate
from sdpstart.solution import Solution
from sdpstart.solving.preparation import Preparation
from sdpstart.solving.repair import repaired

_SENSE = {"equality": 1.0, "lmi": -1.0}


class Incumbent:
    """Points are offered in the inner problem's coordinates, repaired there, and judged lifted.

    `witness` holds each form's best feasible point of the original. `pair` is the best pair by
    residuals and gap, which stands in where a form has no point to repair towards.
    """

    def __init__(self, preparation: Preparation, accuracy: Accuracy) -> None:
        self.preparation, self.problem, self.accuracy = preparation, preparation.problem, accuracy
        self.witness: dict[Form, Array] = {}
        self.bound: dict[Form, float] = {"equality": np.inf, "lmi": -np.inf}
        self.inner_bound = dict(self.bound)
        self.pair: dict[Form, Array] = {}
        self._pair_rank = np.inf, True, np.inf

    def offer(self, x: Array, y: Array, anchors: dict[Form, list[Array]]) -> None:
        """`anchors` are interior points nearer the optimum than the strict points are."""
        preparation = self.preparation
        points: dict[Form, Array] = {"equality": x, "lmi": y}
        if not (np.isfinite(x).all() and np.isfinite(y).all()):
            return
        self.tighten(x, y, anchors)
        if self.gap <= 1 or (len(preparation.interior) == 2 and not preparation.was_restricted):
            return
        raw = {form: preparation.lifted(form, point) for form, point in points.items()}
        for pair in (raw, *(raw | {form: point} for form, point in self.witness.items())):
            relative, error = self._errors(pair)
            # Among pairs that hold, one with a really feasible point beats a smaller error.
            rank = max(relative, 1), pair is raw, error
            if rank <= self._pair_rank:
                self.pair, self._pair_rank = pair, rank

    def tighten(self, x: Array, y: Array, anchors: dict[Form, list[Array]]) -> None:
        """Repair each point that promises a better bound."""
        preparation = self.preparation
        for form, point in zip(FORMS, (x, y), strict=True):
            if _SENSE[form] * self._inner_value(form, point) < _SENSE[form] * self.bound[form]:
                strict = [preparation.interior[form]] if form in preparation.interior else []
                inside = repaired(preparation.inner[form], point, anchors[form] + strict)
                if inside is not None:
                    self.admit(form, inside)

    def _inner_value(self, form: Form, point: Array) -> float:
        inner = self.preparation.inner[form].problem
        return objective_of(inner, form, point) + self.preparation.objective_offset

    def admit(self, form: Form, inside: Array) -> None:
        """Take a strict point of the inner problem as a bound, if it holds on the original."""
        preparation, judge = self.preparation, self.preparation.original[form].judge
        value = self._inner_value(form, inside)
        if _SENSE[form] * value < _SENSE[form] * self.inner_bound[form]:
            self.inner_bound[form] = value
        point = preparation.lifted(form, inside)
        is_relaxed = preparation.was_restricted and not self._has_face(form)
        if not is_relaxed or judge.is_strict(point):
            self.admit_original(form, point)

    def admit_original(self, form: Form, point: Array) -> None:
        value = objective_of(self.problem, form, point)
        is_better = _SENSE[form] * value < _SENSE[form] * self.bound[form]
        if is_better and self.preparation.original[form].judge.point_fault(point) is None:
            self.witness[form], self.bound[form] = point, value

    @property
    def gap(self) -> float:
        """The width of the bracket, in units of the tolerance."""
        return self._relative(self.bound["equality"] - self.bound["lmi"], self.bound["lmi"])

    @property
    def inner_gap(self) -> float:
        """The same for the problem's own form against the other form on the face."""
        own = self.problem.form
        width = _SENSE[own] * (self.bound[own] - self.inner_bound[OTHER[own]])
        return self._relative(width, self.bound[own])

    @property
    def is_complete(self) -> bool:
        """Whether both forms have a point that shows optimality."""
        return self.gap <= 1 or self._pair_holds

    @property
    def is_optimal(self) -> bool:
        return self.is_complete or self.inner_gap <= 1

    def solution(self) -> Solution:
        problem, own = self.problem, self.problem.form
        if refutation := self._refutation():
            return refutation
        solution = Solution("optimal" if self.is_optimal else "inaccurate", problem)
        if self.gap <= 1:
            points = self.witness
        elif self._pair_holds:
            points = self._pair_with_best_x()
        elif self.inner_gap <= 1:
            points = {own: self.witness[own]}
            solution.notes.append(
                f"The {own} form was solved on a face; the other form's solution cannot be "
                "recovered, and may not exist."
            )
        else:
            points = self.pair | self.witness
        solution.y = points.get("lmi")
        if "equality" in points:
            solution.blocks = problem.cone.split(points["equality"])
        for form in ("lmi", "equality"):
            if form in points:
                solution.objective = objective_of(problem, form, points[form])
        solution.notes += [
            f"{'y' if form == 'lmi' else 'X'} is feasible only approximately, so it gives no bound."
            for form, point in points.items()
            if point is not self.witness.get(form)
        ]
        solution.bounds = self.bound["lmi"], self.bound["equality"]
        upper = self.witness.get("equality")
        solution.witnesses = (
            self.witness.get("lmi"),
            None if upper is None else problem.cone.split(upper),
        )
        return solution

    @property
    def _pair_holds(self) -> bool:
        if not self.pair:
            return False
        value = objective_of(self.problem, "equality", self.pair["equality"])
        outside = max(self.bound["lmi"] - value, value - self.bound["equality"], 0.0)
        if self.inner_gap <= 1:  # with a duality gap, a pair can agree on the wrong value
            outside = max(outside, abs(value - self.bound[self.problem.form]) / 2)
        return self._relative(max(self._pair_rank[2], outside), value) <= 1

    def _pair_with_best_x(self) -> dict[Form, Array]:
        """X sets the objective, so the witness takes its place if the pair still holds."""
        x = self.witness.get("equality", self.pair["equality"])
        pair: dict[Form, Array] = {"equality": x, "lmi": self.pair["lmi"]}
        return pair if self._errors(pair)[0] <= 1 else self.pair

    def _errors(self, pair: dict[Form, Array]) -> tuple[float, float]:
        """The pair's error in units of the tolerance, and as it is."""
        x, eps = pair["equality"], self.accuracy.relative / 50
        error = pair_error(self.preparation.judges, x, pair["lmi"], eps)
        return self._relative(error, objective_of(self.problem, "equality", x)), error

    def _relative(self, width: float, objective: float) -> float:
        return abs(width) / self.accuracy.allowed(objective) if np.isfinite(width) else np.inf

    def _has_face(self, form: Form) -> bool:
        path = self.preparation.stack.steps
        return any(isinstance(step, Face) and step.parent.form == form for step in path)

    def _refutation(self) -> Solution | None:
        preparation, own = self.preparation, self.problem.form
        for form in (own, OTHER[own]):
            if finding := preparation.refuted.get(form):
                certificate = public_certificate(preparation.original[form], finding)
                solution = Solution("infeasible", self.problem, np.inf, certificate=certificate)
                if form == "lmi":
                    solution.status, solution.objective = "unbounded", -np.inf
                if form != own and own not in preparation.feasible:
                    solution.status, solution.objective = "inaccurate", np.nan
                    solution.notes.append(
                        f"The {form} form has no point, so the {own} form is infeasible or "
                        "unbounded; the search could not tell which."
                    )
                return solution
        return None
