"""Newton steps from a start until the bounds meet, or until they stop paying."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from sdpstart.arrays import Array
from sdpstart.evidence.optimum import objective_of
from sdpstart.newton.centring import Centring
from sdpstart.problem import FORMS, Form
from sdpstart.solving.coordinates import CENTRED_ITERATIONS, CentredProblem, centred_seconds
from sdpstart.solving.points import Iterate
from sdpstart.solving.repair import towards
from sdpstart.solving.run import Run
from sdpstart.solving.scs_run import Triple
from sdpstart.solving.view import View

_CHEAP_STEP = 2e-3  # seconds; such steps go on for spare digits
_SPARE_AIM, _AIM = 2e-3, 0.7  # the gap to stop at, in tolerances
_LAST_AIM = 1e-4  # if the bounds have not met by then, a smaller gap will not help
GROWTH = 1e3  # of a start that has proved too small
_TRIAL_STEPS = 4
_LAST_STEPS = 3
_WORTH_WEIGHING = 3.0  # the greatest distrust in a pair whose points may still be close enough
_MOST_STEPS = 100
_IDLE_STEPS = 5  # in a row, that each bring neither the gap nor a residual to a new low
_NEW_LOW = 0.9
_ROUNDING = 1e-14  # a share of a residual below this is no sign of progress
_KEPT_NUMBERS = 4e6  # memory for earlier iterates, which serve as anchors
_NEGLIGIBLE_SECONDS = 0.03


class _Pair(NamedTuple):
    x: Array
    y: Array
    gap: float


class NewtonRun:
    """`interior` holds strict points of the view, to start from and to repair towards."""

    def __init__(self, run: Run, view: View, centring: Centring, interior: dict[Form, Array]):
        self.run, self.view, self.centring, self.interior = run, view, centring, interior
        self.history: deque[_Pair] = deque(maxlen=max(3, int(_KEPT_NUMBERS / view.cone.dim)))
        self.step_seconds, self._unoffered = centring.rows.step_seconds, 0
        self._anchors, self._tested = dict(interior), dict[Form, _Pair]()

    def solve(self, growth: float = 1.0) -> None:
        """`growth` enlarges the stand-in for a missing strict point."""
        run, centring = self.run, self.centring
        run.enter("centring")
        self._start(growth)
        aim, lows, idle = _AIM, np.full(3, np.inf), 0
        while centring.steps < _MOST_STEPS and idle < _IDLE_STEPS and self._step():
            errors = np.array([centring.gap, *centring.shares_left])
            is_fast = centring.gap < lows[0] / 3 and self.step_seconds < _CHEAP_STEP
            is_low = (errors < _NEW_LOW * lows) & ((errors > _ROUNDING) | [True, False, False])
            idle, lows = 0 if is_low.any() else idle + 1, np.where(is_low, errors, lows)
            if self.gap <= (min(aim, _SPARE_AIM) if is_fast else aim):
                self._offer_latest()
                self._lift_from_deeper_inside()
                if run.best.is_optimal:
                    return self._step_inside()
                if self.gap < _LAST_AIM:
                    return
                aim = self.gap / 3
        self._offer_latest(or_any=True)

    @property
    def gap(self) -> float:
        """In tolerances."""
        objective = float(self.centring.b @ self.centring.w) + self.view.offset
        return self.centring.gap / self.run.best.allowed(objective)

    def finish_in_own_coordinates(self) -> None:
        """Where the steps have stalled, SCS may get on in the coordinates of their last pair."""
        run, centring, cone = self.run, self.centring, self.view.cone
        seconds = centred_seconds(centring)
        is_cheap = seconds < max(_NEGLIGIBLE_SECONDS, centring.steps * self.step_seconds)
        if not (is_cheap and cone.is_symmetric and seconds < run.monitor.remaining) or cone.free:
            return
        if not (centring.steps and run.scs_iterations_left > 0):
            return
        run.enter("change of coordinates")
        centred = CentredProblem(centring, run.settings.scs)
        run.enter("SCS")
        eps = float(np.clip(_SPARE_AIM / self.gap, 1e-6, 1e-2))
        iterations = min(3 * CENTRED_ITERATIONS, run.scs_iterations_left)
        answer = centred.scs.run(centred.start, eps, iterations, run.monitor.remaining)
        run.count(answer, eps)
        if answer.status > 0:
            self._offer(*centred.restored(answer.point))

    def _start(self, growth: float) -> None:
        """The first steps show whether the start is large enough."""
        centring = self.centring
        for factor in (1.0, GROWTH, GROWTH**2):
            centring.start(self.interior.get("equality"), self.interior.get("lmi"), growth * factor)
            while centring.steps < _TRIAL_STEPS and not centring.has_outgrown_its_start:
                if not self._step():
                    return
            if not centring.has_outgrown_its_start:
                return

    def _lift_from_deeper_inside(self) -> None:
        """The other form's point comes back from a face only if it is well inside there."""
        best, view, form = self.run.best, self.view, self.run.best.other
        anchor, pair = self.interior.get(form), self.history[-1]
        is_needed = best.settings.wants_bounds or not best.is_optimal
        if not (is_needed and best.face_gap <= 1 < best.gap):
            return
        point = view.on_flat(form, pair.y if form == "lmi" else pair.x)
        if anchor is None:
            early = (
                view.on_flat(form, each.y if form == "lmi" else each.x) for each in self.history
            )
            anchor = next((each for each in early if view.is_inside(form, each)), point)
        spare = 0.9 * (1 - best.face_gap) * best.allowed(best.face_bound)
        price = abs(objective_of(view.problem, form, anchor - point))
        if view.is_inside(form, point := point + spare / max(price, spare) * (anchor - point)):
            best.admit(view, form, point)

    def _step_inside(self) -> None:
        """A residual that fell with the gap leaves the point just outside the cone. If there is an
        interior, a step or two that hold the gap remove it. One far ahead suggests none."""
        best, view, centring = self.run.best, self.view, self.centring
        form, outside = best.own, best.witness.get(best.own)
        is_unlikely = centring.was_held_back[form == "lmi"] and self.step_seconds > _CHEAP_STEP
        if outside is None or outside.is_interior or is_unlikely:
            return
        for _ in range(_LAST_STEPS):
            if not self._step(holds_gap=True):
                return
            point = view.on_flat(form, centring.y if form == "lmi" else centring.x)
            if view.is_inside(form, point):
                del best.witness[form]
                best.admit(view, form, point)
                if not (form in best.witness and best.is_optimal):
                    best.witness[form] = outside
                self.run.monitor.bounds = best.bounds
                return

    def _step(self, holds_gap: bool = False) -> bool:
        monitor, centring = self.run.monitor, self.centring
        self.run.enter("centring")
        if not self.run.has_time_for(1.5 * self.step_seconds):
            return False
        began = monitor.seconds
        try:
            centring.step(lambda: monitor.remaining, holds_gap)
        except np.linalg.LinAlgError:
            return False
        self.step_seconds = monitor.seconds - began
        self.history.append(_Pair(centring.x, centring.y, self.gap))
        self._unoffered += 1
        monitor.step("centring", self.gap * self.run.best.accuracy.relative)
        return bool(np.isfinite(self.gap))

    def _offer_latest(self, or_any: bool = False) -> None:
        """The last pairs may be too large or too close to the boundary for the judge, so go back
        through those that are close enough. Failing that, any pair is good for a bound."""
        best, pairs = self.run.best, list(reversed(self.history))
        for age, pair in enumerate(pairs):
            is_close = age < self._unoffered and (age == 0 or pair.gap <= 1)
            if is_close or (or_any and len(best.witness) < 2):
                self._offer(pair.x, pair.y)
            if best.is_optimal or self.run.monitor.remaining < self.step_seconds:
                break
        self._unoffered = 0

    def _offer(self, x: Array, y: Array) -> None:
        """Interior points first; one within tolerance must be weighed, which costs more."""
        best, view = self.run.best, self.view
        self.run.enter("repair")
        points = {
            form: view.on_flat(form, point) for form, point in zip(FORMS, (x, y), strict=True)
        }
        missed = [form for form in FORMS if not view.is_inside(form, points[form])]
        slack = view.matrix("lmi", y)
        slack = view.cone.dual.project(slack) if "lmi" in missed else slack
        slack[: view.cone.free] = 0
        x = np.concatenate([points["equality"][: view.cone.free], x[view.cone.free :]])
        iterate = Iterate(view, Triple(x, y, slack))
        best.note(iterate)
        allowed, forms = best.allowed(iterate.value[best.own]), (best.own, best.other)
        for form in forms:
            if best.is_optimal and not best.settings.wants_bounds:
                return
            if form not in missed:
                best.admit(view, form, points[form])
            elif (anchor := self._anchor(form)) is not None:
                best.admit(view, form, towards(view, form, points[form], anchor, allowed))
        for form in (form for form in forms if form in missed):
            for point in (points[form], iterate.of(form)):
                if not best.is_optimal and best.distrust(iterate) <= _WORTH_WEIGHING:
                    best.admit(view, form, point, iterate)

    def _anchor(self, form: Form) -> Array | None:
        """The latest interior point, as that costs least in the objective. Each is tested once."""
        for pair in reversed(self.history):
            if pair is self._tested.get(form) or self.run.monitor.remaining < 0:
                break
            point = self.view.on_flat(form, pair.y if form == "lmi" else pair.x)
            if self.view.is_inside(form, point):
                self._anchors[form] = point
                break
        self._tested[form] = self.history[-1]
        return self._anchors.get(form)
