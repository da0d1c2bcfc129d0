"""The best evidence so far, from whichever solver, and what it proves."""

from __future__ import annotations

from typing import Any

import numpy as np

from sdpstart.arrays import EPS
from sdpstart.compact import Compact
from sdpstart.evidence.optimum import Accuracy, objective_of
from sdpstart.monitor import Monitor
from sdpstart.presolve import Finding, Question, Stack
from sdpstart.presolve.face import Face
from sdpstart.problem import FORMS, OTHER, Form, Problem
from sdpstart.solving.memory import Memory
from sdpstart.solving.points import SENSE, Iterate, Witness
from sdpstart.solving.settings import Settings
from sdpstart.solving.view import View

# In tolerances. Weighed entry by entry, the residuals of SCS's right answers on SDPLIB come to
# about this much or less, and those of its wrong ones to twice as much or more.
_SUSPECT = 10.0
_LOOSEST_RESIDUAL = 20.0  # in relative tolerances: norms differ from SCS's by about this factor
_LARGEST_DENSE = 1e6  # numbers in a slack; the judge has sparse ways with a larger one
_ROUNDING = 64 * EPS  # the points meet their equations no better, so no bracket is narrower


class Incumbent:
    """`witness` holds each form's best feasible point, and `refuted` the proof that it has none.

    `iterate` is the best approximate pair. `face_bound` is the other form's best objective on
    exact faces of the own form: it bounds the own optimum, though its point may not lift. The judge
    can confirm it, from `face_point`, if that is one `face` from exact elimination.
    """

    def __init__(
        self, problem: Problem, settings: Settings, monitor: Monitor, memory: Memory
    ) -> None:
        self.problem, self.settings, self.monitor = problem, settings, monitor
        self.own, self.other = problem.form, OTHER[problem.form]
        self.original = View(Stack(Question.posed(problem, problem.form)), memory)
        self.accuracy = Accuracy.of(problem, settings.eps_abs, settings.eps_rel)
        self.witness: dict[Form, Witness] = {}
        self.refuted: dict[Form, Finding] = {}
        self.iterate: Iterate | None = None
        self.face_bound = SENSE[self.other] * np.inf
        self.face: Face | None = None
        self.face_point: Any = None

    def allowed(self, objective: float) -> float:
        return self.accuracy.allowed(objective + self.settings.offset)

    def admit(
        self,
        view: View,
        form: Form,
        point: Any,
        near: Iterate | None = None,
        is_proven: bool = False,
    ) -> None:
        """Take a point of the view as a bound, if it holds on the original and is the best so far.

        Without `near` it must be interior in the view; else `near` weighs its violations. A point
        that `is_proven` by the view's judge is not judged again if the view is the original.
        """
        if not self._improves(form, objective_of(view.problem, form, point) + view.offset):
            return
        lifted, is_relaxed = view.lifted(form, point), view.relaxes(form)
        witness = Witness(self.problem, form, lifted, near is None and not is_relaxed)
        if is_relaxed:
            self._bound_on_face(view, form, point, near)
            witness.is_interior = near is None and self._is_inside(form, lifted)
        if not witness.is_interior:
            if (near := near or self.iterate) is None:
                return
            witness.weigh(near.lifted(OTHER[form]))
        self.consider(witness, is_proven and not view.stack.steps)

    def consider(self, witness: Witness, is_proven: bool = False) -> None:
        form, opposite = witness.form, self.witness.get(OTHER[witness.form])
        is_close = opposite is not None and self.width(witness.value, opposite.value) <= _SUSPECT
        if opposite is not None and is_close:
            witness.weigh(opposite.point)
        if form in self.refuted or not self._improves(form, witness.bound):
            return
        if not (is_proven or self._holds(self.original, witness)):
            return
        if opposite is not None:
            if is_close:
                opposite.weigh(witness.point)
            if (
                SENSE[form] * (opposite.bound - witness.bound)
                > self.allowed(witness.value) / _SUSPECT
            ):
                if opposite.is_interior:  # of two that contradict each other, the surer one stays
                    return
                del self.witness[opposite.form]
        self.witness[form] = witness
        self.monitor.bounds = self.bounds

    def note(self, iterate: Iterate) -> None:
        least = np.finfo(float).max if self.iterate is None else self.distrust(self.iterate)
        if self.distrust(iterate) <= least:
            self.iterate = iterate

    def refute(self, form: Form, finding: Finding) -> None:
        """Record a claim on the original that holds. Within tolerance, it yields to a point."""
        judge = self.original.question(form).judge
        if judge.fault(finding) is None and (form not in self.witness or judge.is_exact(finding)):
            self.witness.pop(form, None)
            self.refuted[form] = finding
            self.monitor.bounds = self.bounds

    def take_refutations(self, stack: Stack) -> None:
        for form in FORMS:
            for finding in stack.refutations(form):
                self.refute(form, finding)

    @property
    def bounds(self) -> tuple[float, float]:
        """In order, and with the witnesses' objectives between them."""
        ends = [end for each in self.witness.values() for end in (each.value, each.bound)]
        lower = min(ends) if "lmi" in self.witness else -np.inf
        return lower, max(ends) if "equality" in self.witness else np.inf

    def width(self, one: float, another: float) -> float:
        """The distance between two objectives, in tolerances."""
        if not abs(one - another) < np.inf:
            return np.inf
        distance = max(abs(one - another), _ROUNDING * abs(one))
        return distance / min(self.allowed(one), self.allowed(another))

    @property
    def gap(self) -> float:
        return self.width(*self.bounds)

    @property
    def face_gap(self) -> float:
        witness = self.witness.get(self.own)
        if witness is None:
            return np.inf
        return max(self.width(end, self.face_bound) for end in (witness.value, witness.bound))

    def distrust(self, iterate: Iterate) -> float:
        """At most 1 for a pair that is likely to be optimal. Only bounds are proof."""
        value = iterate.value[self.own]
        error = max(iterate.error + _ROUNDING * abs(value), iterate.suspicion / _SUSPECT)
        residual = iterate.infeasibility / (_LOOSEST_RESIDUAL * max(self.accuracy.relative, 1e-7))
        return max(error / self.allowed(value), residual) if np.isfinite(error) else np.inf

    @property
    def has_likely_pair(self) -> bool:
        """Whether `iterate` looks optimal, and nothing that is known speaks against it."""
        iterate, other = self.iterate, self.other
        if iterate is None or self.distrust(iterate) > 1 or self.refuted:
            return False
        view, value, (lower, upper) = iterate.view, iterate.value[self.own], self.bounds
        if view.relaxes(self.own) or not view.has_exact_faces(self.own):
            return False
        if self.width(value, min(max(value, lower), upper)) > 1:
            return False
        return iterate.respects_exact_face(self.original, other)

    @property
    def likely_gap(self) -> float:
        """The gap between the own witness and the other form's approximate point."""
        witness = self.witness.get(self.own)
        if witness is None or self.iterate is None or not self.has_likely_pair:
            return np.inf
        estimate = self.iterate.value[self.other]
        error = abs(witness.value - estimate) + witness.doubt + self.iterate.shift[self.other]
        return error / self.allowed(estimate)

    @property
    def is_optimal_on_face(self) -> bool:
        return self.face is not None and self.face_gap <= 1

    @property
    def is_optimal(self) -> bool:
        if self.gap <= 1 or self.is_optimal_on_face:
            return True
        return not self.settings.wants_bounds and self.likely_gap <= 1

    def _is_inside(self, form: Form, point: Any) -> bool:
        if isinstance(point, Compact) or self.problem.cone.dim > _LARGEST_DENSE:
            return self.original.question(form).judge.is_strict(point)
        return self.original.is_inside(form, point)

    def _improves(self, form: Form, value: float) -> bool:
        best = self.witness[form].bound if form in self.witness else SENSE[form] * np.inf
        return SENSE[form] * value < SENSE[form] * best

    def _holds(self, view: View, witness: Witness) -> bool:
        form, point = witness.form, witness.point
        if witness.doubt > self.allowed(witness.value + view.offset):
            return False
        if view.question(form).judge.point_fault(point):
            return False
        return witness.is_interior or view.respects_exact_face(form, point)

    def _bound_on_face(self, view: View, form: Form, point: Any, near: Iterate | None) -> None:
        if form != self.other or not view.has_exact_faces(self.own):
            return
        witness = Witness(view.problem, form, point, near is None)
        if near is not None:
            witness.weigh(near.of(self.own))
        bound = witness.bound + view.offset
        if SENSE[form] * bound < SENSE[form] * self.face_bound and self._holds(view, witness):
            self.face, self.face_bound = view.sieved_face(self.own), bound
            self.face_point = self.face and view.lifted_unpushed(self.face, form, point)
