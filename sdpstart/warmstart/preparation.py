"""Strict points of both forms, on their faces where they have no interior."""

from __future__ import annotations

from dataclasses import replace

from sdpstart.arrays import Array
from sdpstart.problem import Form, Problem
from sdpstart.result import Status
from sdpstart.search.elimination import Elimination
from sdpstart.search.equilibration import Equilibration, equilibrating_factors
from sdpstart.search.monitor import Monitor
from sdpstart.search.question import Finding, Question
from sdpstart.search.restriction import Restriction
from sdpstart.search.strategy import Search
from sdpstart.search.substitution import Substitution
from sdpstart.search.verify import Judge
from sdpstart.warmstart.centring import Centring
from sdpstart.warmstart.repair import pushed_inside

OTHER: dict[Form, Form] = {"equality": "lmi", "lmi": "equality"}


class Preparation:
    """`path` leads from the user's problem to an inner one without free variables.

    `original` and `inner` judge each form at the two ends. `interior` holds the strict points of
    the inner problem, and `refuted` a form that has no point, with the verified evidence.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.original = {form: Judge(Question(problem, form)) for form in OTHER}
        self.inner = self.original
        self.path: list[Substitution] = []
        self.interior: dict[Form, Array] = {}
        self.feasible: dict[Form, Array] = {}  # points of the original, within tolerance
        self.refuted: dict[Form, Finding] = {}
        self._settled: set[Form] = set()
        # Without an objective, zero solves the other form, and any feasible point is optimal.
        self.is_aimless = not (problem.b if problem.form == "lmi" else problem.cost.data).any()
        if self.is_aimless:
            self._settled.add(OTHER[problem.form])
        self._centring: Centring | None = None
        question = self.original[problem.form].question
        if (factors := equilibrating_factors(question)) is not None:
            self._descend([Equilibration(question, factors)])
        if problem.cone.free:
            self._descend([Elimination(self.inner[problem.form].question)])
        self._whole_cone = self.inner, list(self.path)

    @property
    def is_settled(self) -> bool:
        return len(self._settled) == 2

    @property
    def centring(self) -> Centring:
        question = self.inner["equality"].question
        if self._centring is None or self._centring.question is not question:
            self._centring = Centring(question)
        return self._centring

    def search(self, monitor: Monitor, start: Array | None, is_final: bool) -> None:
        """The problem's own form goes first: with a duality gap, its optimum is the one kept."""
        own = self.problem.form
        for form in (own, OTHER[own]):
            if form in self._settled or own in self.refuted:
                continue
            judge = self.inner[form]
            guess = None
            if start is not None and form == own and not self.was_restricted:
                guess = self.original[own].question.point_matrix(start)
                if self.path and isinstance(first := self.path[0], Equilibration):
                    guess = first.lowered(guess)
                guess = guess[self.problem.cone.free :]
            finding = Search(monitor, wants_face=True).first_proven(judge, guess)
            is_exact = finding.status in (Status.STRICTLY_FEASIBLE, Status.INFEASIBLE)
            if is_final or is_exact or finding.path:  # a hurried search may have missed the face
                self._settled.add(form)
            if finding.status == Status.INFEASIBLE:
                self.refute(form, finding)
            elif finding.status != Status.UNDECIDED:
                assert finding.point is not None
                self.feasible[form] = self.lifted(form, finding.point)
                if finding.path:
                    self._descend(list(finding.path))
                    assert finding.inner_point is not None
                    self.interior[form] = finding.inner_point
                    again = Search(monitor).first_proven(self.inner[own]) if form != own else None
                    if again and again.status == Status.STRICTLY_FEASIBLE:
                        assert again.point is not None
                        self.interior[own] = again.point
                elif finding.status == Status.STRICTLY_FEASIBLE:
                    self.interior[form] = finding.point

    def undo_faces(self) -> None:
        """Go back to the whole cone, where a form that has a face has no interior point."""
        self.inner, self.path = self._whole_cone
        self.interior = {}

    @property
    def was_restricted(self) -> bool:
        return any(isinstance(step, Restriction) for step in self.path)

    @property
    def objective_offset(self) -> float:
        return sum(step.objective_offset for step in self.path)

    def refute(self, form: Form, finding: Finding, depth: int | None = None) -> None:
        """Record an inner certificate of infeasibility if it holds on the original data."""

        def lift(ray: Array) -> Array:
            for step in reversed(self.path[:depth]):
                ray = step.lift_x(ray, True) if form == "lmi" else step.lift_y(ray, True)
            return ray

        assert finding.certificate is not None
        links = tuple(map(lift, finding.chain))
        lifted = replace(finding, certificate=lift(finding.certificate), chain=links)
        if self.original[form].fault(lifted) is None:
            self.refuted[form] = lifted

    def lifted(self, form: Form, point: Array) -> Array:
        """A face of one form relaxes the other; adding the exposing certificate makes up for that
        at no cost in the objective, if the point is far enough inside."""
        for step in reversed(self.path):
            point = step.lift_y(point) if form == "lmi" else step.lift_x(point)
            if isinstance(step, Restriction) and step.parent.form != form:
                point = pushed_inside(step.parent.problem, form, point, step.exposure.certificate)
        return point

    def _descend(self, steps: list[Substitution]) -> None:
        for step in steps:
            self.path.append(step)
            if isinstance(step, Elimination) and (finding := step.contradiction()):
                self.refute("lmi", finding, len(self.path) - 1)
        child = steps[-1].child
        twin = Question(child.problem, OTHER[child.form], child.sizes, child.noise)
        self.inner = {child.form: Judge(child), twin.form: Judge(twin)}
        self.interior = {}
