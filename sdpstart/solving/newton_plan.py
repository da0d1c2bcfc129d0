"""What Newton steps would cost, found out no sooner than the answer can matter."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from sdpstart.arrays import Array
from sdpstart.newton.centring import Centring
from sdpstart.presolve import FACTORING_RULES, split_variables
from sdpstart.presolve.step import Rule
from sdpstart.problem import Form
from sdpstart.search.patterns import obvious_exposure
from sdpstart.solving.direct import settle_empty
from sdpstart.solving.estimates import least_newton_seconds, newton_seconds
from sdpstart.solving.newton_run import NewtonRun
from sdpstart.solving.run import Run
from sdpstart.solving.view import View

_DEAR = 0.03  # seconds
# A free variable that is posed as a difference would let the steps drift without bound.
NEWTON_RULES = (split_variables.apply_in_either_form, *FACTORING_RULES)


class NewtonPlan:
    """`view` is the given one after the rules: without free variables and redundant constraints."""

    def __init__(self, run: Run, given: View, rules: tuple[Rule, ...] = NEWTON_RULES) -> None:
        self.run, self._given, self._rules = run, given, rules
        self.has_stepped = False

    @cached_property
    def least_seconds(self) -> float:
        return least_newton_seconds(self._given.problem)

    @cached_property
    def view(self) -> View:
        self.run.enter("presolve")
        view = self._given.after(self._rules)
        self.run.best.take_refutations(view.stack)
        return view

    def is_cheaper_than(self, seconds: float) -> bool:
        """The presolve that a close estimate needs waits until a rough one allows it."""
        seconds = min(seconds, self.run.monitor.remaining)
        if self.least_seconds > seconds:
            return False
        if self.view.is_empty or self.run.best.refuted:
            return True
        return self._seconds <= seconds

    def has_obvious_face(self) -> bool:
        """Where steps are dear, it pays to restrict the problem first: they keep more digits."""
        if not _DEAR < self.least_seconds < self.run.monitor.remaining or self.view.is_empty:
            return False
        return obvious_exposure(self.view.question(self.run.best.own)) is not None

    def carry_out(self, interior: dict[Form, Array], growth: float = 1.0) -> None:
        """Nothing is begun unless a third of the usual steps fit the time limit.

        The first try from a cold start bears rough steps; a later one is the more careful.
        """
        run = self.run
        if not run.has_time_for(self.least_seconds / 3):
            return
        if self.view.is_empty:
            settle_empty(run.best, self.view)
        elif (
            not run.best.refuted
            and np.isfinite(self._seconds)
            and run.has_time_for(self._seconds / 3)
        ):
            self._centring.rows.forgive_errors(not (self.has_stepped or interior))
            self.has_stepped = True
            steps = NewtonRun(run, self.view, self._centring, interior)
            steps.solve(growth)
            if not run.best.is_optimal:
                steps.finish_in_own_coordinates()

    @property
    def _seconds(self) -> float:
        return newton_seconds(self._centring.rows.step_seconds)

    @cached_property
    def _centring(self) -> Centring:
        return Centring(self.view.question("equality"))
