"""The phases of a solve. Each one offers its points to the incumbent and logs its cost."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import scs

from sdpstart.arrays import Array
from sdpstart.costs import eigen_seconds
from sdpstart.evidence.optimum import Accuracy
from sdpstart.monitor import Monitor
from sdpstart.newton.centring import Centring
from sdpstart.presolve import Finding
from sdpstart.problem import FORMS, OTHER, Form, Problem
from sdpstart.result import Status
from sdpstart.solution import Phase
from sdpstart.solving.coordinates import CentredProblem, SparseProblem
from sdpstart.solving.incumbent import Incumbent
from sdpstart.solving.preparation import Preparation
from sdpstart.solving.repair import repaired
from sdpstart.solving.scs_run import Triple
from sdpstart.solving.settings import Settings

CENTRED_ITERATIONS = 150  # SCS solves a centred problem in about this many
DEAR_STEP = 0.01  # estimated seconds above which no Newton step is spent on spare digits
_MAX_NEWTON_STEPS = 100
_CLOCK_INTERVAL = 25  # SCS looks at its time limit only after this many iterations


class Phases:
    def __init__(self, problem: Problem, monitor: Monitor, settings: Settings) -> None:
        self.monitor, self.settings = monitor, settings
        self.log: dict[str, Phase] = {}
        self.scs_iterations = 0
        self.plain_start: Triple | None = None
        self._plain: SparseProblem | None = None
        self._anchors: dict[Form, list[Array]] = {"equality": [], "lmi": []}
        with self._phase("presolve"):
            self.preparation = Preparation(problem)
            accuracy = Accuracy.of(self.preparation.judges, settings.eps_abs, settings.eps_rel)
            self.best = Incumbent(self.preparation, accuracy)

    @property
    def is_trivial(self) -> bool:
        """Whether nothing is left for SCS, which refuses empty data."""
        return self.preparation.inner["equality"].basis.rank == 0

    def settle_trivial(self) -> None:
        inner = self.preparation.inner["equality"].problem
        self.best.offer(np.zeros(inner.cone.dim), np.zeros(inner.m), self._anchors)

    def search(self, guess: Array | None, seconds: float = np.inf) -> None:
        preparation, depth = self.preparation, len(self.preparation.stack.steps)
        with self._phase("strict points"):
            with self.monitor.at_most(seconds):
                preparation.search(self.monitor, guess, is_final=np.isinf(seconds))
            if len(preparation.stack.steps) != depth:
                self.forget_coordinates()
            for form, point in preparation.interior.items():
                self.best.admit(form, point)
            if preparation.is_aimless:
                problem = preparation.problem
                zero = np.zeros(problem.cone.dim if problem.form == "lmi" else problem.m)
                for form, point in ({OTHER[problem.form]: zero} | preparation.feasible).items():
                    self.best.admit_original(form, point)

    def forget_coordinates(self) -> None:
        self._plain = self.plain_start = None
        self._anchors = {"equality": [], "lmi": []}

    def new_centring(self) -> Centring:
        interior = self.preparation.interior
        centring = self.preparation.centring
        centring.start(interior.get("equality"), interior.get("lmi"))
        return centring

    def centre(self, centring: Centring, goal: float) -> bool:
        """Step until the gap is `goal` tolerances. False if the steps broke down before that."""
        seconds, short_steps, is_dear = 0.0, 0, centring.rows.step_seconds > DEAR_STEP
        # Where the last iterates are too close to the boundary to prove, earlier ones give bounds.
        late: deque[tuple[Array, Array]] = deque(maxlen=4 if is_dear else 40)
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
            for age, (x, y) in enumerate(reversed(late)):
                take = self.best.tighten if age and self.best.is_complete else self.best.offer
                take(x, y, self._anchors)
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
        objective = float(centring.b @ centring.w) + self.preparation.objective_offset
        return centring.gap / self.best.accuracy.allowed(objective)

    def run_in_coordinates(self, centring: Centring, aim: float) -> None:
        if not self.monitor.allows() or self.scs_iterations >= self.settings.max_iters:
            return
        with self._phase("change of coordinates"):
            try:
                centred = CentredProblem(centring, self.settings.scs)
            except (np.linalg.LinAlgError, ValueError):  # the pair has diverged
                return
        eps = np.clip(aim / self._relative_gap(centring) / 3, 1e-6, 1e-2)
        iterations = min(3 * CENTRED_ITERATIONS, self.settings.max_iters - self.scs_iterations)
        with self._phase("SCS"):
            answer = centred.scs.run(centred.start, eps, iterations, self.monitor.remaining)
            self._count(answer.iterations, eps)
        with self._phase("repair"):
            self.best.offer(*centred.restored(answer.point), self._anchors)

    def run_plain(self, name: str, seconds: float) -> None:
        """SCS on the sparse data, tightening its tolerance until the repaired pair is optimal."""
        inner, lmi = (self.preparation.inner[form] for form in FORMS)
        end = self.monitor.seconds + seconds
        eps = self.best.accuracy.relative / 5
        reserve = 4 * eigen_seconds(inner.cone)  # for the repair
        pace = 3 * eigen_seconds(inner.cone)  # seconds per iteration, until measured
        while self.scs_iterations < self.settings.max_iters and eps > 1e-14:
            allowed = min(end - self.monitor.seconds, self.monitor.remaining - reserve)
            if not self.monitor.allows(reserve + pace) or allowed < pace:
                return
            with self._phase(name):
                if self._plain is None:
                    x = self.preparation.interior.get("equality")
                    self._plain = SparseProblem(inner, lmi, x, self.settings.scs)
                iterations = self.settings.max_iters - self.scs_iterations
                if _CLOCK_INTERVAL * pace > self.monitor.remaining / 10:
                    share = 1.0 if self.scs_iterations else 0.3  # the estimate may be far out
                    iterations = min(iterations, int(share * allowed / pace))
                began = self.monitor.seconds
                answer = self._plain.run(self.plain_start, eps, iterations, allowed)
                pace = (self.monitor.seconds - began) / max(answer.iterations, 1)
                self._count(answer.iterations, eps)
            x, y, _ = answer.point
            if answer.status < 0:
                form: Form = "lmi" if np.isfinite(x).all() else "equality"
                ray = x if form == "lmi" else -y
                if np.isfinite(ray).all():
                    self.preparation.refute(form, Finding(Status.INFEASIBLE, certificate=ray))
                return
            self.plain_start = answer.point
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
        began, before = self.monitor.seconds if self.log else 0.0, self.monitor.iterations
        yield
        _, seconds, iterations = self.log.get(name, (name, 0.0, 0))
        seconds += self.monitor.seconds - began
        self.log[name] = Phase(name, seconds, iterations + self.monitor.iterations - before)
