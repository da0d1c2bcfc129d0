"""SCS on the sparse data, in slices, so that its progress can be watched.

SCS also repairs its own answer. With the objective dropped, its iteration is reflection between the
flat and the cone. From a nearly optimal point that enters the cone within a few dozen steps, and
moves the objective by little more than its error.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scs

from sdpstart.arrays import Array, norm
from sdpstart.evidence.optimum import objective_of
from sdpstart.presolve import Finding
from sdpstart.problem import OTHER, Form, slack_of
from sdpstart.result import Status
from sdpstart.solving.estimates import scs_iteration_seconds, scs_setup_seconds
from sdpstart.solving.points import Iterate
from sdpstart.solving.repair import towards
from sdpstart.solving.run import Run
from sdpstart.solving.scs_run import Answer, ScsRun, SingleBlockRun, Triple
from sdpstart.solving.view import View

FIRST_SLICE = 51  # SCS tests for convergence after 1, 26, 51, ... iterations
SLICE = 126  # it adapts its scale only in a run of over 100
_CLOCK_INTERVAL = 25  # and reads its clock this seldom
_TIGHTEST = 1e-13
_REPAIR_SLICES = (10, 15, 25, 50)
_CHEAP_REPAIR_SLICES = (25, 25, 50)
_ENTERING = 25  # iterations; a point that then rests just outside shows a form without interior
_FADED, _FADING_ITERATIONS = 3e-3, 50  # this share of the objective keeps a point near its face
_CHEAP_ITERATION = 5e-5  # seconds; a test for the interior then costs as much as ten of them
_SPARE_SECONDS = 5e-3  # about what cvxpy takes to compile the smallest model
_REPAIR_MARGIN = 1e-9  # relative; far above rounding, and far below the judge's tolerance
_LEAP = 300.0  # times its error; a repair seldom needs to move a point a tenth as far
_REPAIR_SHARE = 0.15  # of a time limit, the most that is kept back for the last repair


class FirstOrder:
    """`ray` is SCS's claim that a form has no point, in the view's coordinates and unverified."""

    def __init__(
        self, run: Run, view: View, start: Callable[[], Triple | None] | None = None
    ) -> None:
        """`start` is called only if SCS comes to run, as it makes dense matrices."""
        self.run, self.view, self._start = run, view, start
        self.point: Triple | None = None
        self.eps = run.settings.first_scs_eps
        self.pace = scs_iteration_seconds(view.problem)  # until it has been measured
        self.iterations, self.seconds = 0, 0.0
        self.iterate: Iterate | None = None
        self.ray: tuple[Form, Finding] | None = None
        self._scs: ScsRun | None = None
        self._is_lost = False
        self.is_first = view.memory.last_pair(run.best.problem) is None

    @property
    def setup_seconds(self) -> float:
        return scs_setup_seconds(self.view.problem) if self._scs is None else 0.0

    @property
    def can_go_on(self) -> bool:
        has_limits_left = self.eps > _TIGHTEST and self.run.scs_iterations_left > 0
        needed = (2 if self.iterations else _CLOCK_INTERVAL) * self.pace + self._reserve
        return has_limits_left and self.ray is None and self.run.has_time_for(needed)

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
        if self._start is not None:
            self.point, self._start = self._start(), None
        if self._is_lost:  # it has no point to resume from, so only a longer run gets further
            iterations = max(iterations, 2 * self.iterations)
        # Where iterations cost next to nothing, a first solve begins by asking for spare digits.
        is_spare = self.is_first and self.seconds < _SPARE_SECONDS and self.pace < _CHEAP_ITERATION
        data, eps = (self.view.problem.b, self.view.c), self.eps / (100 if is_spare else 1)
        answer = self._run(data, self.point, eps, iterations, run.monitor.remaining - self._reserve)
        self.iterations, run.scs_info = self.iterations + answer.iterations, answer.info
        self._is_lost = not _has_point(answer)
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
        """If the way in costs too much of the tolerance, look for a shorter one."""
        run, view, best = self.run, self.view, self.run.best
        run.enter("repair")
        point, is_inside = self._reflected(iterate, form, iterate.point)
        if point is None:
            return
        if is_inside:
            point = self._drawn_back(iterate, form, point)
        best.admit(view, form, point, None if is_inside else iterate)
        cost = best.width(
            objective_of(view.problem, form, point) + view.offset, iterate.value[form]
        )
        if is_inside and cost > 1 / 2 and self.iterations > 6 * _FADING_ITERATIONS:
            faded = self._run_with(iterate, form, _FADED, iterate.point, _FADING_ITERATIONS)
            closer = faded and self._reflected(iterate, form, faded, _REPAIR_SLICES[:2])[0]
            if closer is not None:
                allowed = best.allowed(iterate.value[form])
                best.admit(view, form, towards(view, form, closer, point, allowed))

    def _drawn_back(self, iterate: Iterate, form: Form, inside: Array) -> Array:
        """Any interior point ends the reflections, and SCS's acceleration can leap to a far one."""
        view, start = self.view, iterate.of(form)
        error = max(iterate.infeasibility, _REPAIR_MARGIN) * norm(start)
        if not (moved := norm(inside - start)) > _LEAP * error > 0:
            return inside
        return towards(
            view, form, view.on_flat(form, start), inside, least=_LEAP * error / moved / 3
        )

    def _reflected(
        self, iterate: Iterate, form: Form, start: Triple, slices: tuple[int, ...] = _REPAIR_SLICES
    ) -> tuple[Array | None, bool]:
        """A point on the flat, and whether it has entered the cone."""
        view, point, weight, margin = self.view, None, 0.0, self._margin(iterate, form)
        spent, floor = 0, -2 * float(margin.max())
        for iterations in slices if self.pace > _CHEAP_ITERATION else _CHEAP_REPAIR_SLICES:
            if (found := self._run_with(iterate, form, 0.0, start, iterations, weight)) is None:
                break
            start, weight = found, 1.0
            point = found.y if form == "lmi" else found.x + margin
            if view.is_inside(form, point := view.on_flat(form, point)):
                return point, True
            spent += iterations
            if spent >= _ENTERING and view.cone_of(form).exceeds(view.matrix(form, point), floor):
                break
        return point, False

    def _run_with(
        self,
        iterate: Iterate,
        form: Form,
        share: float,
        start: Triple,
        iterations: int,
        weight: float | None = None,
    ) -> Triple | None:
        """With that share of the form's objective. The other form's start is scaled by `weight`,
        which is by default the same."""
        run, problem, margin = self.run, self.view.problem, self._margin(iterate, form)
        if run.scs_iterations_left <= 0 or not run.has_time_for(self.setup_seconds + 2 * self.pace):
            return None
        (x, y, s), b, c = start, problem.b, self.view.c
        weight = share if weight is None else weight
        if form == "lmi":
            data, start = (share * b, c - margin), Triple(weight * x, y, s)
        else:
            data, start = (b - problem.rows @ margin, share * c), Triple(x, weight * y, weight * s)
        answer = self._run(data, start, _TIGHTEST, iterations, run.monitor.remaining)
        run.count(answer, self.residual)
        return answer.point if _has_point(answer) else None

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
    def _reserve(self) -> float:
        """The time that is needed beside the iterations: to set up, and for the last repair."""
        repair = min(_REPAIR_SHARE * self.run.monitor.time_limit, sum(_REPAIR_SLICES) * self.pace)
        return 2 * self.setup_seconds + repair  # a set-up cannot be interrupted

    def _run(
        self,
        data: tuple[Array, Array],
        start: Triple | None,
        eps: float,
        iterations: int,
        seconds: float,
    ) -> Answer:
        iterations = min(iterations, self.run.scs_iterations_left)
        if iterations * self.pace > seconds / 2 and _CLOCK_INTERVAL * self.pace > seconds / 10:
            share = 1.0 if self.iterations else 0.3  # the estimate may be far out
            iterations = min(iterations, int(share * seconds / self.pace))
        self._workspace().change_data(*data)
        answer = self._workspace().run(start, eps, iterations, seconds)
        if answer.iterations > 1:
            self.pace = max(answer.info["solve_time"], 1e-3) / 1000 / answer.iterations
        return answer

    def _workspace(self) -> ScsRun:
        if self._scs is None:
            problem, c, settings = self.view.problem, self.view.c, self.run.settings
            is_single = len(problem.cone.blocks) == 1 and problem.cone.blocks[0].is_matrix
            kind = SingleBlockRun if is_single else ScsRun
            options = settings.scs, settings.scs_primal
            self._scs = self.view.memory.kept(
                "SCS",
                problem,
                lambda: kind(problem.cone, problem.rows, problem.b, c, *options),
                options,
            )
        return self._scs


def start_from(view: View, x: Any, y: Any) -> Triple | None:
    """Guesses at the original's points, as a start in the view."""
    x, y = view.lowered("equality", x), view.lowered("lmi", y)
    if x is None and y is None:
        return None
    zero = np.zeros(view.cone.dim)
    if y is None:
        return Triple(zero if x is None else x, np.zeros(view.problem.m), zero)
    return Triple(zero if x is None else x, y, slack_of(view.problem, y))


def _has_point(answer: Answer) -> bool:
    return answer.status > 0 and all(np.isfinite(part).all() for part in answer.point)


def _claim(ray: Triple) -> tuple[Form, Finding]:
    if np.isfinite(ray.x).all():
        return "lmi", Finding(Status.INFEASIBLE, certificate=ray.x)
    return "equality", Finding(Status.INFEASIBLE, certificate=-ray.y)
