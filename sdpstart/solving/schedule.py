"""The stages of a solve, in their order. It ends as soon as the evidence settles the problem.

SCS goes first, and Newton steps take over once it has taken, or looks set to take, longer than they
would. So the total stays within a small factor of whichever is faster. The search for strict points
and faces runs only if both are in trouble.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial

import numpy as np

from sdpstart.arrays import Array
from sdpstart.cones.memory import memory_fault
from sdpstart.presolve import SPARSE_RULES, levelling, scaling
from sdpstart.presolve.stack import CUTTING_RULES
from sdpstart.presolve.step import Rule
from sdpstart.problem import FORMS, slack_of
from sdpstart.solving import direct
from sdpstart.solving.estimates import easy_scs_iterations, scs_iteration_seconds, scs_setup_seconds
from sdpstart.solving.faces import Faces, decide
from sdpstart.solving.first_order import FIRST_SLICE, SLICE, FirstOrder, start_from
from sdpstart.solving.low_rank import LowRank, low_rank_seconds
from sdpstart.solving.newton_plan import NEWTON_RULES, NewtonPlan
from sdpstart.solving.points import Iterate
from sdpstart.solving.run import Run
from sdpstart.solving.scs_run import Triple

_USUAL_ITERATIONS = 250  # of SCS, on a problem that suits it
_LEAST_SHARE, _MOST_SHARE = 0.25, 2.0  # of the Newton steps' cost, that SCS gets before them
_CLEAR_GAIN = 1.5  # a change has costs of its own, so it must promise to be this much faster
_REPORT_SECONDS = 1.0  # the longest slice, unless that has too few iterations
_NEGLIGIBLE_SECONDS = 0.03
_BRIEF = 0.015  # seconds; steps that cost less wait for SCS only half as long as they take
_OPTIMISM = 10.0  # unless its forecast is this much shorter still
_PATIENCE = 2.0  # times the time to a likely optimum, by which it must have been made feasible
_CLOSE = 1e3  # tolerances; a low-rank pair with a wider gap is a worse start than none
_NEARLY = 30.0  # tolerances
_SECOND_GROWTH = 30.0  # another start takes another path
_LEVELLINGS = 3  # each gains about ten decades
_STALLED_AFTER = 2000  # iterations before SCS, as the last resort, is judged on its progress


class Schedule:
    def __init__(self, run: Run, guess: Array | None) -> None:
        self.run, self.best, self.monitor, self.guess = run, run.best, run.monitor, guess
        # If the last problem needed no scaling, only the Newton steps wait for a new fit.
        memory = self.best.original.memory
        later = (scaling.apply,) * memory.had_even_units
        self.uncut = self.best.original.after(rule for rule in SPARSE_RULES if rule not in later)
        self.best.take_refutations(self.uncut.stack)
        self.view = self.uncut.after(CUTTING_RULES)
        self.newton = NewtonPlan(run, self.view, (*later, *NEWTON_RULES))
        self._deadline = np.inf  # for improving on a likely optimum
        self._has_searched = False
        self._low_rank: LowRank | None = None

    def solve(self) -> None:
        self.follow(self.answer_without_optimising, self.try_low_rank)
        if not self.is_settled and (fault := memory_fault(self.view.cone)):
            self.run.notes.append(f"Neither SCS nor Newton steps can run: {fault}.")
            return
        self.follow(
            self.let_scs_lead,
            self.take_newton_steps,
            self.let_scs_take_over,
            self.search_for_faces,
            self.step_from_the_strict_points,
            self.step_from_further_out,
            self.step_in_level_cones,
            self.let_scs_finish,
        )
        with suppress(np.linalg.LinAlgError):
            self.question_a_point_within_tolerance()

    def follow(self, *stages: Callable[[], None]) -> None:
        """A stage whose arithmetic breaks down leaves what it has found to the next."""
        for stage in stages:
            if self.is_settled or not self.monitor.allows():
                return
            seconds = self._deadline - self.monitor.seconds
            with suppress(np.linalg.LinAlgError, MemoryError), self.monitor.at_most(seconds):
                stage()
            self._start_patience()

    def answer_without_optimising(self) -> None:
        if direct.is_aimless(self.uncut):
            direct.admit_zero_for_the_other_form(self.best, self.uncut)
            decide(self.run, self.best.own, self.guess)
            self._has_searched = True
        elif self.view.is_empty:
            self.newton.carry_out({})

    def try_low_rank(self) -> None:
        """X = R R' needs no dense matrix, so it goes before anything that makes one."""
        view, best, cut = self.uncut, self.best, self.view.problem
        estimate = low_rank_seconds(view.question(best.own))
        scs = scs_setup_seconds(cut) + _USUAL_ITERATIONS * scs_iteration_seconds(cut)
        if not estimate < scs or self.newton.is_cheaper_than(estimate):
            return
        self.run.enter("low rank")
        start, rival = LowRank(view.question(best.own)), min(scs, self.newton.least_seconds)
        is_alone = rival > self.monitor.remaining / 3
        with self.monitor.at_most(np.inf if is_alone else max(2 * rival, 3 * estimate)):
            for pair in start.pairs(self.monitor, lambda value: best.allowed(value + view.offset)):
                for form, point in zip(FORMS, pair, strict=True):
                    if point is not None:
                        best.admit(view, form, point, is_proven=True)
        self._low_rank = start

    def let_scs_lead(self) -> None:
        if self.view.is_empty:
            return
        scs, newton = self._scs, self.newton
        easy = scs.setup_seconds + easy_scs_iterations(self.view.problem) * scs.pace
        if scs.is_first and newton.is_cheaper_than(easy):
            return
        while scs.can_go_on:
            look_again = min(_LEAST_SHARE * newton.least_seconds, _REPORT_SECONDS)
            scs.advance(max(SLICE if scs.iterations else FIRST_SLICE, int(look_again / scs.pace)))
            self._start_patience()
            forecast = min(scs.seconds_to_go / _CLEAR_GAIN, scs.seconds / _LEAST_SHARE)
            brief = min(2 * scs.seconds, _OPTIMISM * scs.seconds_to_go, _BRIEF) * scs.is_first
            spent = max(scs.seconds / _MOST_SHARE, brief)
            if self.is_settled or newton.is_cheaper_than(max(forecast, spent)):
                return
        if scs.ray is None:
            scs.repair_both()

    def take_newton_steps(self) -> None:
        """From a cold start, unless there is already a sign that the search is needed."""
        if self._scs.ray is None and not self.newton.has_obvious_face():
            self.newton.carry_out({})

    def let_scs_take_over(self) -> None:
        """Dear steps that broke down just short of the goal may need only a few iterations more."""
        iterate, seconds = self.best.iterate, self.monitor.seconds / 4
        if self.newton.has_stepped and iterate and self.best.distrust(iterate) < _NEARLY:
            scs = self._scs_from(iterate)
            while (
                scs.can_go_on and scs.seconds + SLICE * scs.pace < seconds and not self.is_settled
            ):
                scs.advance(SLICE)

    def search_for_faces(self) -> None:
        """SCS's claim that a form has no point counts only if the search finds nothing better."""
        best, ray = self.best, self._scs.ray
        claims = {} if ray is None else {ray[0]: self.view.stack.lift(*ray)}
        for form, claim in claims.items():
            if best.original.question(form).judge.is_exact(claim):
                best.refute(form, claim)
        self._has_searched = True
        for form in (best.own, best.other):
            seconds = max(1.0, 4 * self.monitor.seconds) if form in claims else np.inf
            if not (self.is_settled or form in best.refuted):
                with self.monitor.at_most(seconds):
                    self._faces.search(form, self.guess if form == best.own else None)
                if form in claims and form not in best.refuted:
                    best.refute(form, claims[form])

    def step_from_the_strict_points(self) -> None:
        faces = self._faces
        if faces.interior:
            plan = (
                self.newton
                if faces.view is self.newton.view
                else NewtonPlan(self.run, faces.view, ())
            )
            plan.carry_out(faces.interior)

    def step_from_further_out(self) -> None:
        """In the whole cone: a face can hide the other form's solution, or be wrong."""
        self.newton.carry_out({}, _SECOND_GROWTH)

    def step_in_level_cones(self) -> None:
        """The entries of an exponential or power cone may lie too far apart for the steps."""
        best = self.best
        for rule in () if self.view.cone.is_symmetric else self._levelling_rules():
            if (view := best.original.after([rule])) is not best.original:
                NewtonPlan(self.run, view.after(SPARSE_RULES)).carry_out({})
            if self.is_settled or best.refuted or not self.monitor.allows():
                return

    def _levelling_rules(self) -> Iterator[Rule]:
        """By the data, and then by each better point that turns up."""
        yield levelling.apply
        best, used = self.best, None
        for _ in range(_LEVELLINGS):
            if (witness := best.witness.get(best.own)) is None or witness is used:
                return
            yield partial(levelling.around, (used := witness).point)

    def let_scs_finish(self) -> None:
        """While it gets anywhere, or, if no Newton step was taken, as long as it would alone."""
        if self.view.is_empty or self.best.refuted:
            return
        scs, best = self._scs, self.best
        if best.iterate is not None and best.iterate is not scs.iterate:
            scs = self._scs = self._scs_from(best.iterate)
        low, reached_at = np.inf, scs.iterations
        while scs.can_go_on and not self.is_settled:
            scs.advance(max(SLICE, min(scs.iterations // 2, int(_REPORT_SECONDS / scs.pace))))
            self._start_patience()
            if scs.iterate is not None and (error := best.distrust(scs.iterate)) < low / 2:
                low, reached_at = error, scs.iterations
            if self.newton.has_stepped and scs.iterations > max(_STALLED_AFTER, 3 * reached_at):
                break
        if not self.is_settled:
            scs.repair_both()

    def question_a_point_within_tolerance(self) -> None:
        """It may belong to a problem that has no point at all. Where that is cheap, find out."""
        witness = self.best.witness.get(self.best.own)
        if witness is None or witness.is_interior or self._has_searched:
            return
        seconds = max(_NEGLIGIBLE_SECONDS, self.monitor.seconds / 4)
        if self.newton.is_cheaper_than(seconds):
            with self.monitor.at_most(seconds):
                decide(self.run, self.best.own)

    @property
    def is_settled(self) -> bool:
        best = self.best
        if best.refuted:
            return best.own in best.refuted or best.own in best.witness
        return best.is_optimal or self.monitor.seconds > self._deadline

    @property
    def accepts_likely_pair(self) -> bool:
        """Where no bounds are wanted, a pair that would pass as SCS's own answer is returned."""
        return not self.run.settings.wants_bounds and self.best.has_likely_pair

    @cached_property
    def _scs(self) -> FirstOrder:
        return FirstOrder(self.run, self.view, self._first_point)

    def _scs_from(self, iterate: Iterate) -> FirstOrder:
        x, y = (iterate.view.lifted_to(self.view, form, iterate.of(form)) for form in FORMS)
        return FirstOrder(self.run, self.view, lambda: Triple(x, y, slack_of(self.view.problem, y)))

    def _first_point(self) -> Triple | None:
        if self._low_rank is not None and self.best.gap < _CLOSE:
            x, y = map(self.uncut.lifted, FORMS, self._low_rank.iterate)
        else:
            guesses = (None, self.guess) if self.best.own == "lmi" else (self.guess, None)
            x, y = self.view.memory.last_pair(self.best.problem) or guesses
        return start_from(self.view, x, y)

    @cached_property
    def _faces(self) -> Faces:
        return Faces(self.run, self.newton.view)

    def _start_patience(self) -> None:
        if np.isinf(self._deadline) and not self.is_settled and self.accepts_likely_pair:
            self._deadline = _PATIENCE * self.monitor.seconds + _NEGLIGIBLE_SECONDS
