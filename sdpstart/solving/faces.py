"""The search of `check`, for when the solvers are in trouble: strict points, faces, refutations."""

from __future__ import annotations

from sdpstart.arrays import Array
from sdpstart.compact import expanded
from sdpstart.presolve import RULES, Finding
from sdpstart.presolve.face import Face
from sdpstart.problem import Form
from sdpstart.result import Status
from sdpstart.search.strategy import Search
from sdpstart.solving.points import Witness
from sdpstart.solving.run import Run
from sdpstart.solving.view import View


class Faces:
    """`view` narrows to each face that is found, and `interior` holds its strict points."""

    def __init__(self, run: Run, view: View) -> None:
        self.run, self.view = run, view
        self.interior: dict[Form, Array] = {}

    def search(self, form: Form, guess: Array | None = None) -> None:
        """Take the own form first: with a duality gap, its optimum is the one that is kept."""
        best, view = self.run.best, self.view
        finding = self._find(form, view.lowered(form, guess), wants_face=True)
        if finding.status == Status.INFEASIBLE:
            best.refute(form, view.stack.lift(form, finding))
        elif finding.status == Status.STRICTLY_FEASIBLE:
            self._keep(form, finding.point)
        elif finding.status == Status.BOUNDARY_FEASIBLE:
            self._narrow(form, finding)

    def _narrow(self, form: Form, finding: Finding) -> None:
        best, face = self.run.best, View(self.view.stack.then(finding.path), self.view.memory)
        has_face = any(isinstance(step, Face) for step in finding.path)
        if has_face and face.is_inside(form, expanded(finding.inner_point)):
            self.view, self.interior = face, {}
            self._keep(form, finding.inner_point)
            if form != best.own:
                again = self._find(best.own, None, wants_face=False)
                if again.status == Status.STRICTLY_FEASIBLE:
                    self._keep(best.own, again.point)
        elif form not in best.witness:
            point = self.view.lifted(form, finding.point)
            best.consider(Witness(best.problem, form, point, is_interior=False))

    def _find(self, form: Form, guess: Array | None, wants_face: bool) -> Finding:
        self.run.enter("strict points")
        search = Search(self.run.monitor, wants_face=wants_face)
        return search.first_proven(self.view.question(form), guess, RULES if wants_face else ())

    def _keep(self, form: Form, point: Array) -> None:
        self.interior[form] = expanded(point)
        self.run.best.admit(self.view, form, point)


def decide(run: Run, form: Form, guess: Array | None = None) -> None:
    """Exactly what `check` does. Its refutation outweighs a point within tolerance."""
    run.enter("strict points")
    best = run.best
    finding = Search(run.monitor).first_proven(best.original.question(form), guess)
    if finding.status == Status.INFEASIBLE:
        if form in best.witness and not best.witness[form].is_interior:
            del best.witness[form]
        best.refute(form, finding)
    elif finding.status != Status.UNDECIDED and form not in best.witness:
        is_strict = finding.status == Status.STRICTLY_FEASIBLE
        best.consider(Witness(best.problem, form, finding.point, is_strict), is_proven=True)
