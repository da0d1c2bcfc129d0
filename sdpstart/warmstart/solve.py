"""Choose how much preparation a problem repays, and run its phases."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any

import numpy as np
import scs

from sdpstart.arrays import Array
from sdpstart.costs import CALL, TOUCH, eigen_seconds
from sdpstart.exceptions import InputError
from sdpstart.problem import FORMS, Form, Problem
from sdpstart.result import Status, Step
from sdpstart.search.check import start_point
from sdpstart.search.monitor import Monitor
from sdpstart.search.question import Finding
from sdpstart.solution import Phase, Solution
from sdpstart.threads import blas_threads_for
from sdpstart.warmstart.assessment import DEFAULT_EPS, Accuracy
from sdpstart.warmstart.centring import Centring
from sdpstart.warmstart.coordinates import CentredProblem, SparseProblem, centred_seconds
from sdpstart.warmstart.incumbent import Incumbent
from sdpstart.warmstart.preparation import Preparation
from sdpstart.warmstart.repair import repaired
from sdpstart.warmstart.scs_run import Triple

_NEWTON_STEPS = 15  # a typical count, for comparing costs
_EASY_ITERATIONS = 400  # SCS solves an easy problem in about this many
_CENTRED_ITERATIONS = 150  # and a centred one in about this many
_NEGLIGIBLE_SECONDS = 0.03
_MAX_NEWTON_STEPS = 100
_CLOCK_INTERVAL = 25  # SCS looks at its time limit only after this many iterations


def solve_problem(
    problem: Problem,
    time_limit: float | None = None,
    *,
    verbose: bool = False,
    callback: Callable[[Step], object] | None = None,
    start: Any = None,
    **scs_options: Any,
) -> Solution:
    """See `sdpstart.solve`."""
    if (seconds := scs_options.pop("time_limit_secs", 0)) and time_limit is None:
        time_limit = seconds
    monitor = Monitor(time_limit, None, callback, verbose)
    guess = None if start is None else start_point(problem, problem.form == "lmi", start)
    with blas_threads_for(problem):
        return Solver(problem, monitor, scs_options).solve(guess)


def starting_pair(problem: Problem, time_limit: float | None = None) -> tuple[Array, Array] | None:
    """X, as a vector, and y: a centred pair close to the optimum, or None if there is none."""
    with blas_threads_for(problem):
        solver = Solver(problem, Monitor(time_limit), {})
        solver.search(None)
        if solver.preparation.refuted:
            return None
        if solver.is_trivial:
            solver.settle_trivial()
        else:
            solver.centre(solver.new_centring(), solver.aim)
        solution = solver.best.solution()
    if solution.blocks is None or solution.y is None:
        return None
    return problem.cone.join(solution.blocks), solution.y


class Solver:
    def __init__(self, problem: Problem, monitor: Monitor, options: dict[str, Any]) -> None:
        self.monitor, self.settings = monitor, dict(options)
        eps = self.settings.pop("eps", DEFAULT_EPS)
        eps_abs, eps_rel = (self.settings.pop(name, eps) for name in ("eps_abs", "eps_rel"))
        self.max_iters = self.settings.pop("max_iters", 100_000)
        if not all(isinstance(e, Real) and e >= 0 for e in (eps_abs, eps_rel)):
            raise InputError(f"eps_abs and eps_rel must be >= 0, not {eps_abs!r} and {eps_rel!r}")
        if not (isinstance(self.max_iters, Integral) and self.max_iters > 0):
            raise InputError(f"max_iters must be a positive whole number, not {self.max_iters!r}")
        self.phases: dict[str, Phase] = {}
        self.scs_iterations = 0
        self.aim = 1e-3  # of the tolerance: the last digits cost little where steps are cheap
        self._anchors: dict[Form, list[Array]] = {"equality": [], "lmi": []}
        self._plain: SparseProblem | None = None
        self._plain_point: Triple | None = None
        with self._phase("presolve"):
            self.preparation = Preparation(problem)
            accuracy = Accuracy.of(
                self.preparation.original, max(eps_abs, 1e-14), max(eps_rel, 1e-14)
            )
            self.best = Incumbent(self.preparation, accuracy)

    def solve(self, guess: Array | None) -> Solution:
        self._run(guess)
        solution = self.best.solution()
        solution.phases, solution.scs_iterations = list(self.phases.values()), self.scs_iterations
        if solution.status == "inaccurate":
            reason = "the time limit" if self.monitor.limit_reached else "the limit on iterations"
            solution.notes.append(f"The residuals and gap did not hold before {reason}.")
        return solution

    def _run(self, guess: Array | None) -> None:
        if not self.is_trivial:
            newton, iteration = self._costs()
            if newton > _EASY_ITERATIONS * iteration or newton > self.monitor.remaining:
                self.search(guess, 40 * iteration + _NEGLIGIBLE_SECONDS)
                if not (self._is_over or self.is_trivial):
                    is_hopeless = newton > self.monitor.remaining
                    self._run_plain("SCS probe", np.inf if is_hopeless else 1.5 * newton)
        if not self._is_over:
            self.search(guess)
        if self.preparation.refuted or self.best.is_complete:
            return
        self._run_centred()
        if self.preparation.was_restricted and not self.best.is_complete:
            # A face can hide the other form's solution, or hold only within tolerance.
            self.preparation.undo_faces()
            self._forget_coordinates()
            self._run_centred()
        if not (self._is_over or self.is_trivial):
            self._run_plain("SCS", np.inf)

    @property
    def _is_over(self) -> bool:
        if self.preparation.problem.form in self.preparation.refuted:
            return True
        is_refuted = self.preparation.refuted and self.preparation.is_settled
        return bool(is_refuted) or self.best.is_optimal or not self.monitor.allows()

    @property
    def is_trivial(self) -> bool:
        """Whether nothing is left for SCS, which refuses empty data."""
        return self.preparation.inner["equality"].question.basis.rank == 0

    def settle_trivial(self) -> None:
        inner = self.preparation.inner["equality"].problem
        self.best.offer(np.zeros(inner.cone.dim), np.zeros(inner.m))

    def search(self, guess: Array | None, seconds: float = np.inf) -> None:
        preparation, depth = self.preparation, len(self.preparation.path)
        with self._phase("strict points"):
            with self.monitor.at_most(seconds):
                preparation.search(self.monitor, guess)
            if len(preparation.path) != depth:
                self._forget_coordinates()
            for form, point in preparation.interior.items():
                self.best.admit(form, point)

    def _forget_coordinates(self) -> None:
        self._plain = self._plain_point = None
        self._anchors = {"equality": [], "lmi": []}

    def new_centring(self) -> Centring:
        interior = self.preparation.interior
        centring = self.preparation.centring
        centring.start(interior.get("equality"), interior.get("lmi"))
        return centring

    def _costs(self) -> tuple[float, float]:
        """Estimated seconds for the whole centring, and for one plain SCS iteration."""
        question = self.preparation.inner["equality"].question
        iteration = eigen_seconds(question.cone) + 8 * TOUCH * question.basis.rows.size + 5 * CALL
        return _NEWTON_STEPS * self.preparation.centring.rows.step_seconds, iteration

    def centre(self, centring: Centring, goal: float) -> bool:
        """Step until the gap is `goal` tolerances. False if the steps broke down before that."""
        seconds, short_steps = 0.0, 0
        # Where the last iterates are too close to the boundary to prove, earlier ones give bounds.
        late: deque[tuple[Array, Array]] = deque(maxlen=40 if self.aim < 0.1 else 4)
        is_reached = False
        with self._phase("centring"):
            while centring.steps < _MAX_NEWTON_STEPS and short_steps < 4:
                gap = self._relative_gap(centring)
                if is_reached := gap <= goal and centring.steps > 0:
                    break
                if not self.monitor.allows(1.5 * seconds):
                    break
                began = self.monitor.seconds
                try:
                    length = centring.step(lambda: self.monitor.remaining)
                except np.linalg.LinAlgError:
                    break
                self.monitor.step("centring", gap * self.best.accuracy.relative)
                seconds = self.monitor.seconds - began
                short_steps = short_steps + 1 if length < 0.02 else 0
                late.append((centring.x, centring.y))
        with self._phase("repair"):
            self._keep_anchors(list(late))
            for x, y in reversed(late):
                self.best.offer(x, y, self._anchors)
                if (is_reached and goal > 1) or self.best.gap <= 1 or self.monitor.limit_reached:
                    break
        return is_reached

    def _keep_anchors(self, pairs: list[tuple[Array, Array]]) -> None:
        """The latest pair that is provably interior makes repairs cheap in the objective."""
        for side, form in enumerate(self._anchors):
            for pair in reversed(pairs[-1:] if self.monitor.limit_reached else pairs):
                if (inside := repaired(self.preparation.inner[form], pair[side], [])) is not None:
                    self._anchors[form] = [inside]
                    break

    def _relative_gap(self, centring: Centring) -> float:
        objective = centring.b @ centring.w + self.preparation.objective_offset
        return centring.gap / self.best.accuracy.allowed(objective)

    def _run_centred(self) -> None:
        if self.is_trivial:
            self.settle_trivial()
        if self.is_trivial or not np.isfinite(self._costs()[0]) or not self.monitor.allows():
            return
        centring = self.new_centring()
        step = centring.rows.step_seconds
        if step > _NEGLIGIBLE_SECONDS / 3:
            self.aim = 0.3
        if centred_seconds(centring, _CENTRED_ITERATIONS) > max(_NEGLIGIBLE_SECONDS, 6 * step):
            # Dense coordinates would cost more than the Newton steps that they replace.
            self.centre(centring, self.aim)
            self._plain_point = centring.triple()
            self._run_plain("SCS", step + _NEGLIGIBLE_SECONDS)
            return
        for goal in (1e3 * self.aim, 10 * self.aim):
            is_reached = self.centre(centring, goal)
            self._run_in_coordinates(centring)
            if not is_reached or min(self.best.gap, self.best.inner_gap) <= 10 * self.aim:
                break
        self._plain_point = centring.triple()

    def _run_in_coordinates(self, centring: Centring) -> None:
        if not self.monitor.allows() or self.scs_iterations >= self.max_iters:
            return
        with self._phase("change of coordinates"):
            try:
                centred = CentredProblem(centring, self.settings)
            except (np.linalg.LinAlgError, ValueError):  # the pair has diverged
                return
        eps = np.clip(self.aim / self._relative_gap(centring) / 3, 1e-6, 1e-2)
        iterations = min(3 * _CENTRED_ITERATIONS, self.max_iters - self.scs_iterations)
        with self._phase("SCS"):
            answer = centred.scs.run(centred.start, eps, iterations, self.monitor.remaining)
            self._count(answer.iterations, eps)
        with self._phase("repair"):
            self.best.offer(*centred.restored(answer.point), self._anchors)

    def _run_plain(self, name: str, seconds: float) -> None:
        """SCS on the sparse data, tightening its tolerance until the repaired pair is optimal."""
        inner, lmi = (self.preparation.inner[form].question for form in FORMS)
        end = self.monitor.seconds + seconds
        eps = self.best.accuracy.relative / 5
        reserve = 2 * eigen_seconds(inner.cone)  # for the repair
        pace = 3 * eigen_seconds(inner.cone)  # seconds per iteration, until measured
        while self.scs_iterations < self.max_iters and eps > 1e-14:
            allowed = min(end - self.monitor.seconds, self.monitor.remaining - reserve)
            if not self.monitor.allows(reserve + pace) or allowed < pace:
                return
            with self._phase(name):
                if self._plain is None:
                    x = self.preparation.interior.get("equality")
                    self._plain = SparseProblem(inner, lmi, x, self.settings)
                iterations = self.max_iters - self.scs_iterations
                if _CLOCK_INTERVAL * pace > self.monitor.remaining / 10:
                    iterations = min(iterations, int(allowed / pace))
                began = self.monitor.seconds
                answer = self._plain.run(self._plain_point, eps, iterations, allowed)
                pace = (self.monitor.seconds - began) / max(answer.iterations, 1)
                self._count(answer.iterations, eps)
            x, y, _ = answer.point
            if answer.status < 0:
                form: Form = "lmi" if np.isfinite(x).all() else "equality"
                ray = x if form == "lmi" else -y
                if np.isfinite(ray).all():
                    self.preparation.refute(form, Finding(Status.INFEASIBLE, certificate=ray))
                return
            self._plain_point = answer.point
            with self._phase("repair"):
                self.best.offer(x, y, self._anchors)
            if self.best.is_optimal:
                return
            if answer.status == scs.SOLVED:
                eps /= np.clip(2 * self.best.gap, 3, 30)

    def _count(self, iterations: int, eps: float) -> None:
        self.scs_iterations += iterations
        self.monitor.step("SCS", eps, count=iterations)

    @contextmanager
    def _phase(self, name: str) -> Iterator[None]:
        began, before = self.monitor.seconds if self.phases else 0.0, self.monitor.iterations
        yield
        _, seconds, iterations = self.phases.get(name, (name, 0.0, 0))
        seconds += self.monitor.seconds - began
        self.phases[name] = Phase(name, seconds, iterations + self.monitor.iterations - before)
