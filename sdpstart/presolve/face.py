"""What it means for the parent that one of its forms was restricted to a face of the cone."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from sdpstart.arrays import Array, norm
from sdpstart.compact import expanded
from sdpstart.evidence.judge import CHAIN_RANK_TOL, EXACT
from sdpstart.presolve.question import Question
from sdpstart.presolve.step import Finding, Substitution
from sdpstart.problem import Form, slack_of
from sdpstart.result import Status

_OFF_THE_FACE = "every point would have to lie in a face that the flat misses"
_WEIGHTS = 4.0 ** np.arange(24)  # beyond 1e14 the lighter term of a sum is lost to rounding


class Face(Substitution):
    """The parent's own form keeps all its points. Its other form is relaxed."""

    @property
    @abstractmethod
    def links(self) -> tuple[Any, ...]:
        """The certificates that expose the face, each on the face left by those before it."""

    def lift_point(self, form: Form, point: Any) -> Any:
        lifted = super().lift_point(form, point)
        return lifted if form == self.parent.form else self.pushed_inside(lifted)

    def pushed_inside(self, point: Any) -> Array:
        """Adding an exposing certificate costs nothing in the other form's objective, and brings
        its point back into the cone if that was far enough inside on the face."""
        problem, point = self.parent.problem, expanded(point)
        exposing = expanded(self.links[0])
        if self.parent.is_lmi:
            direction, matrix, push = exposing, point, exposing
        else:
            direction, matrix, push = -exposing, slack_of(problem, point), problem.rows.T @ exposing
        unit = (norm(matrix) or 1.0) / norm(push)
        for weight in (0.0, *(unit * _WEIGHTS[:-1] / 64)):
            if problem.cone.exceeds(matrix + weight * push):
                return point + 2 * weight * direction
        return point

    def lift(self, form: Form, finding: Finding) -> Finding:
        lifted = super().lift(form, finding)
        if form != self.parent.form or finding.status == Status.UNDECIDED:
            return lifted
        if finding.status != Status.INFEASIBLE:
            return replace(lifted, status=Status.BOUNDARY_FEASIBLE, certificate=self.links[0])
        question = self.parent
        error, combined = _combined(question, self.links[0], lifted.certificate)
        if error < EXACT and question.judge.farkas_error(combined, CHAIN_RANK_TOL) < EXACT:
            return Finding(Status.INFEASIBLE, certificate=combined)
        chain = (*self.links, *(lifted.chain or [lifted.certificate]))
        return Finding(Status.INFEASIBLE, certificate=combined, chain=chain, reason=_OFF_THE_FACE)


def _combined(question: Question, exposing: Array, farkas: Array) -> tuple[float, Array]:
    """A certificate on a face, plus enough of the exposing one, is nearly valid everywhere."""
    size = norm(question.certificate_matrix(farkas)) or 1.0
    unit = exposing * (size / norm(question.certificate_matrix(exposing)))
    best = question.judge.farkas_error(farkas), farkas
    for weight in _WEIGHTS:
        if best[0] < EXACT:
            break
        trial = farkas + weight * unit
        if (error := question.judge.farkas_error(trial)) < best[0]:
            best = error, trial
    return best
