"""Strict points of both forms, on their faces where they have no interior."""

from __future__ import annotations

from sdpstart.arrays import Array
from sdpstart.compact import expanded
from sdpstart.monitor import Monitor
from sdpstart.newton.centring import Centring
from sdpstart.presolve import RULES, Finding, Question, Stack
from sdpstart.presolve.face import Face
from sdpstart.problem import FORMS, OTHER, Form, Problem
from sdpstart.result import Status
from sdpstart.search.strategy import Search


class Preparation:
    """`stack` leads from the user's problem to an inner one without free variables.

    `original` and `inner` pose each form at the two ends. `interior` holds the strict points of
    the inner problem, and `refuted` a form that has no point, with the verified evidence.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, question = problem, Question.posed(problem, problem.form)
        self.original = {form: question.in_form(form) for form in FORMS}
        self.judges = {form: each.judge for form, each in self.original.items()}
        self.interior: dict[Form, Array] = {}
        self.feasible: dict[Form, Array] = {}  # points of the original, within tolerance
        self.refuted: dict[Form, Finding] = {}
        self._settled: set[Form] = set()
        # Without an objective, zero solves the other form, and any feasible point is optimal.
        self.is_aimless = not (problem.b if problem.form == "lmi" else problem.cost.data).any()
        if self.is_aimless:
            self._settled.add(OTHER[problem.form])
        self._centring: Centring | None = None
        self._whole_cone = Stack(question).after(RULES)
        self._move_to(self._whole_cone)

    @property
    def is_settled(self) -> bool:
        return len(self._settled) == 2

    @property
    def centring(self) -> Centring:
        question = self.inner["equality"]
        if self._centring is None or self._centring.question is not question:
            self._centring = Centring(question)
        return self._centring

    def search(self, monitor: Monitor, start: Array | None, is_final: bool) -> None:
        """The problem's own form goes first: with a duality gap, its optimum is the one kept."""
        own = self.problem.form
        for form in (own, OTHER[own]):
            if form in self._settled or own in self.refuted:
                continue
            if form in self.refuted:
                self._settled.add(form)
                continue
            guess = self.stack.lowered(own, start) if form == own else None
            finding = Search(monitor, wants_face=True).first_proven(self.inner[form], guess, ())
            is_exact = finding.status in (Status.STRICTLY_FEASIBLE, Status.INFEASIBLE)
            if is_final or is_exact or finding.path:  # a hurried search may have missed the face
                self._settled.add(form)
            if finding.status == Status.INFEASIBLE:
                self.refute(form, finding)
            elif finding.status != Status.UNDECIDED:
                self.feasible[form] = self.lifted(form, finding.point)
                if finding.path:
                    self._move_to(self.stack.then(finding.path))
                    self.interior[form] = expanded(finding.inner_point)
                    again = None
                    if form != own:
                        again = Search(monitor).first_proven(self.inner[own], None, ())
                    if again and again.status == Status.STRICTLY_FEASIBLE:
                        self.interior[own] = expanded(again.point)
                elif finding.status == Status.STRICTLY_FEASIBLE:
                    self.interior[form] = expanded(finding.point)

    def undo_faces(self) -> None:
        """Go back to the whole cone, where a form that has a face has no interior point."""
        self._move_to(self._whole_cone)

    @property
    def was_restricted(self) -> bool:
        return any(isinstance(step, Face) for step in self.stack.steps)

    @property
    def objective_offset(self) -> float:
        return self.stack.objective_offset

    def refute(self, form: Form, finding: Finding) -> None:
        """Record an inner certificate of infeasibility if it holds on the original data."""
        self._record(form, self.stack.lift(form, finding))

    def lifted(self, form: Form, point: Array) -> Array:
        return expanded(self.stack.lift_point(form, point))

    def _record(self, form: Form, refutation: Finding) -> None:
        if self.original[form].judge.fault(refutation) is None:
            self.refuted[form] = refutation

    def _move_to(self, stack: Stack) -> None:
        self.stack, self.interior = stack, {}
        self.inner = {form: stack.inner.in_form(form) for form in FORMS}
        for form in FORMS:
            for refutation in stack.refutations(form):
                self._record(form, refutation)
