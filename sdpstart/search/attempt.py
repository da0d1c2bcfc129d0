"""One search of a presolved question: the stages in their order, and what they share.

Each stage yields claims and carries on if asked for more, so a claim that fails verification
costs nothing but time.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from sdpstart.arrays import Array
from sdpstart.costs import CALL, eigen_seconds
from sdpstart.monitor import Monitor
from sdpstart.presolve import Finding, Question
from sdpstart.presolve.restriction import Exposure, Restriction
from sdpstart.result import Status
from sdpstart.search.endgame import Endgame
from sdpstart.search.low_rank.interior import low_rank_claims
from sdpstart.search.patterns import obvious_exposure
from sdpstart.search.reflection import Reflections, projected_identity
from sdpstart.search.rescaling import Rescaling
from sdpstart.search.sharpening import sharpened

_FIRST_REFLECTIONS = 2  # these settle most problems that reflections settle at all
_REFLECTIONS_FROM_A_GUESS = 10  # a guess is often that close to the interior
_MOST_EARLY_REFLECTIONS = 200
_LAST_REFLECTIONS = 20_000


class Attempt:
    """`decide` searches a face; `wants_face` insists on the smallest one."""

    def __init__(
        self,
        question: Question,
        start: Array | None,
        monitor: Monitor,
        tol: float,
        wants_face: bool,
        decide: Callable[[Question], Finding],
    ) -> None:
        self.question, self.start, self.monitor = question, start, monitor
        self.tol, self.wants_face, self.decide = tol, wants_face, decide
        self.chains: list[Finding] = []  # held back, as a plain Farkas certificate may yet exist

    def claims(self, is_identity_projected: bool) -> Iterator[Finding]:
        stages = (
            self.project_the_guess,
            self.project_the_identity,
            self.read_a_face_off_the_data,
            self.fit_a_low_rank_point,
            self.reflect_a_few_times,
            self.reflect_while_that_is_cheaper,
            self.rescale,
            self.conclude,
            self.reflect_to_the_end,
        )
        for stage in stages:
            if not (is_identity_projected and stage == self.project_the_identity):
                yield from stage()

    def project_the_guess(self) -> Iterator[Finding]:
        if self.start is not None:
            yield Finding(Status.STRICTLY_FEASIBLE, self.question.point_near(self.start))

    def project_the_identity(self) -> Iterator[Finding]:
        yield projected_identity(self.question, self.monitor)

    def read_a_face_off_the_data(self) -> Iterator[Finding]:
        if exposure := obvious_exposure(self.question):
            for finding in self._on_face(exposure):
                if finding.chain and not self.question.noise:
                    self.chains.append(finding)
                else:
                    yield finding

    def fit_a_low_rank_point(self) -> Iterator[Finding]:
        return low_rank_claims(self.question, self.monitor)

    def reflect_a_few_times(self) -> Iterator[Finding]:
        steps = _FIRST_REFLECTIONS if self.start is None else _REFLECTIONS_FROM_A_GUESS
        return self._reflections.run(self.monitor, steps)

    def reflect_while_that_is_cheaper(self) -> Iterator[Finding]:
        """Where a factorisation is dear, go on for a fraction of the time that it would take."""
        reflection = 6 * eigen_seconds(self.question.cone) + 60 * CALL
        steps = self._endgame.rescaling.rows.factor_seconds / reflection - _FIRST_REFLECTIONS
        return self._reflections.run(self.monitor, min(steps, _MOST_EARLY_REFLECTIONS))

    def rescale(self) -> Iterator[Finding]:
        return self._endgame.iterate()

    def conclude(self) -> Iterator[Finding]:
        """Evidence that holds within tolerance, or on the face that the iteration exposed."""
        yield from self._endgame.conclude(self._on_exposed_face)
        if self._endgame.interior_point is None:
            yield from self.chains

    def reflect_to_the_end(self) -> Iterator[Finding]:
        """The last resort where the rescaling steps were too large to be exact."""
        is_cramped = self._endgame.rescaling.is_cramped
        if is_cramped and not self.question.noise:
            yield from self._reflections.run(self.monitor, _LAST_REFLECTIONS)
        if is_cramped or not self._endgame.late:
            yield Finding(Status.UNDECIDED, self._reflections.best_point())

    @cached_property
    def _reflections(self) -> Reflections:
        return Reflections(self.question, self.start)

    @cached_property
    def _endgame(self) -> Endgame:
        return Endgame(Rescaling(self.question), self.monitor, self.tol, self.wants_face)

    def _on_exposed_face(self, certificate: np.ndarray) -> list[Finding]:
        exposure = None if self.chains else sharpened(self.question, certificate, self.monitor)
        return self._on_face(exposure) if exposure else self.chains

    def _on_face(self, exposure: Exposure) -> list[Finding]:
        restriction = Restriction(self.question, exposure)
        inner = self.decide(restriction.child)
        if inner.status == Status.UNDECIDED:
            return []
        return [restriction.lift(self.question.form, inner)]
