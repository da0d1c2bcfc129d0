"""SCS on the sparse data, in slices, so that its progress can be watched.

SCS also repairs its own answer. With the objective dropped, its iteration is reflection between the
flat and the cone. From a nearly optimal point that enters the cone within a few dozen steps, and
moves the objective by little more than its error.
"""

from __future__ import annotations

import numpy as np
import scs

from sdpstart.arrays import Array, norm
from sdpstart.presolve import Finding
from sdpstart.problem import OTHER, Form, slack_of
from sdpstart.result import Status
from sdpstart.solving.estimates import scs_iteration_seconds, scs_setup_seconds
from sdpstart.solving.points import Iterate
from sdpstart.solving.run import Run
from sdpstart.solving.scs_run import Answer, ScsRun, Triple
from sdpstart.solving.view import View

FIRST_SLICE = 51  # SCS tests for convergence after 1, 26, 51, ... iterations
SLICE = 126  # it adapts its scale only in a run of over 100
_CLOCK_INTERVAL = 25  # and reads its clock this seldom
_TIGHTEST = 1e-13
_REPAIR_SLICES = (10, 15, 25, 50)
_CHEAP_ITERATION = 5e-5  # seconds; a test for the interior then costs as much as ten of them
_REPAIR_MARGIN = 1e-9  # relative; far above rounding, and far below the judge's tolerance
_REPAIR_SHARE = 0.15  # of a time limit, the most that is kept back for the last repair


class FirstOrder:
    """`ray` is SCS's claim that a form has no point, in the view's coordinates and unverified."""

    def __init__(self, run: Run, view: View, start: Triple | None = None) -> None:
        self.run, self.view, self.point = run, view, start
        self.eps = run.settings.first_scs_eps
        self.pace = scs_iteration_seconds(view.problem)  # until it has been measured
        self.iterations, self.seconds = 0, 0.0
        self.iterate: Iterate | None = None
        self.ray: tuple[Form, Finding] | None = None
        self._scs: ScsRun | None = None
        self._is_lost = False

    @property
    def setup_seconds(self) -> float:
        return scs_setup_seconds(self.view.problem) if self._scs is None else 0.0

    @property
    def can_go_on(self) -> bool:
        has_limits_left = self.eps > _TIGHTEST and self.run.scs_iterations_left > 0
        return has_limits_left and self.ray is None and self._seconds_left > 2 * self.pace

    @property
    def residual(self) -> float:
        """The relative error, which SCS must bring down to about `eps`."""
        if (iterate := self.iterate) is None:
            return 1.0
        best = self.run.best
        gap = iterate.error / best.allowed(iterate.value[best.own]) * best.accuracy.relative
        return min(max(iterate.infeasibility, gap), 1.0)

    @property
    def seconds_to_go(self) -> float:
        """A forecast, if the residual keeps falling at its mean rate so far."""
        fallen = max(-np.log(max(self.residual, _TIGHTEST)), 0.1)
        return self.iterations * self.pace * max(-np.log(self.eps) - fallen, 1.0) / fallen

    def advance(self, iterations: int) -> None:
        """One slice. If SCS says solved, examine that, and ask for more if it does not hold."""
        run, began = self.run, self.run.monitor.seconds
        run.enter("SCS")
        if self._is_lost:  # it has no point to resume from, so only a longer run gets further
            iterations = max(iterations, 2 * self.iterations)
        answer = self._run(self.point, self.eps, iterations, self._seconds_left)
        self.iterations, run.scs_info = self.iterations + answer.iterations, answer.info
        self._is_lost = answer.status < 0 or not all(np.isfinite(v).all() for v in answer.point)
        if not self._is_lost:
            self.point, self.iterate = answer.point, Iterate(self.view, answer.point)
            run.best.note(self.iterate)
        elif answer.status in (scs.INFEASIBLE, scs.UNBOUNDED):
            self.ray = _claim(answer.point)
        elif answer.status == scs.FAILED:
            self.eps = 0.0
        run.count(answer, self.residual)
        if answer.status == scs.SOLVED and self.iterate is not None:
            self._examine(self.iterate)
        self.seconds += run.monitor.seconds - began

    def repair_both(self) -> None:
        """What can be had of an unfinished run."""
        for form in (self.run.best.own, self.run.best.other):
            if self.iterate is not None:
                self.repair(self.iterate, form)

    def repair(self, iterate: Iterate, form: Form) -> None:
        run, view = self.run, self.view
        run.enter("repair")
        (x, y, s), b, c = iterate.point, view.problem.b, view.c
        margin, inside = self._margin(iterate, form), None
        if form == "lmi":
            data, start = (0 * b, c - margin), Triple(0 * x, y, s)
        else:
            data, start = (b - view.problem.rows @ margin, 0 * c), Triple(x, 0 * y, 0 * s)
        self._workspace().change_data(*data)
        slices = _REPAIR_SLICES if self.pace > _CHEAP_ITERATION else (25, 25, 50)
        for iterations in slices:
            if run.scs_iterations_left <= 0 or run.monitor.remaining < 2 * self.pace:
                break
            answer = self._run(start, _TIGHTEST, iterations, run.monitor.remaining)
            run.count(answer, self.residual)
            if answer.status < 0 or not all(np.isfinite(v).all() for v in answer.point):
                break
            start = answer.point
            inside = view.on_flat(form, start.y if form == "lmi" else start.x + margin)
            if view.is_inside(form, inside):
                run.best.admit(view, form, inside)
                inside = None
                break
        self._workspace().change_data(b, c)
        if inside is not None:
            run.best.admit(view, form, inside, iterate)

    def _examine(self, iterate: Iterate) -> None:
        best, wants_bounds = self.run.best, self.run.settings.wants_bounds
        if (shortfall := best.distrust(iterate)) <= 1:
            self.repair(iterate, best.own)
            if (shortfall := best.likely_gap) <= 1 and wants_bounds:
                self.repair(iterate, best.other)
                shortfall = best.gap
        self.eps /= float(np.clip(2 * shortfall, 3, 10))

    def _margin(self, iterate: Iterate, form: Form) -> Array:
        """A multiple of the identity that costs a small part of the tolerance."""
        identity, (x, _, s) = self.view.cone.identity(), iterate.point
        matrix, price = (s, x) if form == "lmi" else (x, s)
        affordable = self.run.best.allowed(iterate.value[OTHER[form]]) / 20
        size = _REPAIR_MARGIN * (norm(matrix) or 1.0) / norm(identity)
        return identity * min(size, affordable / max(float(identity @ price), 1e-300))

    @property
    def _seconds_left(self) -> float:
        monitor = self.run.monitor
        reserve = min(_REPAIR_SHARE * monitor.time_limit, sum(_REPAIR_SLICES) * self.pace)
        return monitor.remaining - reserve - self.setup_seconds

    def _run(self, start: Triple | None, eps: float, iterations: int, seconds: float) -> Answer:
        iterations = min(iterations, self.run.scs_iterations_left)
        if iterations * self.pace > seconds / 2 and _CLOCK_INTERVAL * self.pace > seconds / 10:
            share = 1.0 if self.iterations else 0.3  # the estimate may be far out
            iterations = min(iterations, int(share * seconds / self.pace))
        answer = self._workspace().run(start, eps, iterations, seconds)
        if answer.iterations > 1:
            self.pace = max(answer.info["solve_time"], 1e-3) / 1000 / answer.iterations
        return answer

    def _workspace(self) -> ScsRun:
        if self._scs is None:
            problem, c, settings = self.view.problem, self.view.c, self.run.settings
            options = settings.scs, settings.scs_primal
            self._scs = self.view.memory.kept(
                "SCS",
                problem,
                lambda: ScsRun(problem.cone, problem.rows, problem.b, c, *options),
                options,
            )
            self._scs.change_data(problem.b, c)
        return self._scs


def start_from(view: View, x: Array | None, y: Array | None) -> Triple | None:
    """Guesses at the original's points, as a start in the view."""
    x, y = view.lowered("equality", x), view.lowered("lmi", y)
    if x is None and y is None:
        return None
    zero = np.zeros(view.cone.dim)
    if y is None:
        return Triple(zero if x is None else x, np.zeros(view.problem.m), zero)
    return Triple(zero if x is None else x, y, slack_of(view.problem, y))


def _claim(ray: Triple) -> tuple[Form, Finding]:
    if np.isfinite(ray.x).all():
        return "lmi", Finding(Status.INFEASIBLE, certificate=ray.x)
    return "equality", Finding(Status.INFEASIBLE, certificate=-ray.y)
