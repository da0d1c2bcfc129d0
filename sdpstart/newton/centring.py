"""Newton steps that carry a pair of points towards the central path and along it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sdpstart.arrays import Array, norm
from sdpstart.newton.step import Direction, NewtonStep
from sdpstart.newton.system import RescaledRows
from sdpstart.presolve.question import Question
from sdpstart.problem import cost_vector

_LEAST_SIGMA = 1e-3  # a step that aims nearer the boundary leaves the central path


class Centring:
    """A primal-dual pair on the independent rows of a problem without free variables.

    Each step is a predictor-corrector step in the Nesterov-Todd metric. The start may be off the
    flats; a step of length a removes that share of the residual.
    """

    def __init__(self, equality: Question) -> None:
        self.question, self.cone, basis = equality, equality.cone, equality.basis
        self.rows = RescaledRows(equality.packing, basis.rows, basis.solve)
        self.b, self.c = basis.right_side(equality.problem.b), cost_vector(equality.problem)

    def start(self, x: Array | None, y: Array | None) -> None:
        """Start at the strict points; a large multiple of I stands in for one that is missing."""
        question, identity = self.question, self.cone.identity()
        self.steps = 0
        self.w = np.zeros(len(self.b))
        if y is not None:
            self.w = question.basis.fit(question.packing.pack(question.problem.rows.T @ y))
        if x is None:
            x = 10 * (question.offset or 1.0) * identity
        s = self.slack
        # The metric's S less the slack of w, and the share of it that is still to be removed.
        self._excess = (0.0 if self.cone.exceeds(s) else 10 * (norm(s) or 1.0)) * identity
        self._excess_left = float(self._excess.any())
        self.metric = self.cone.metric(x, s + self._excess)
        self.x = x

    @property
    def slack(self) -> Array:
        return self.c - self.question.packing.unpack(self.question.basis.combine(self.w))

    @property
    def y(self) -> Array:
        return self.question.basis.multipliers(self.w)

    @property
    def residual(self) -> Array:
        return self.b - self.question.basis.rows @ self.question.packing.pack(self.x)

    @property
    def scaled_excess(self) -> Array:
        return self.metric.scaled_dual(self._excess * self._excess_left)

    @property
    def gap(self) -> float:
        """<X, S>, and what the residuals add to the difference of the objectives."""
        centre = self.metric.centre
        off_flats = abs(self.residual @ self.w) + self._excess_left * (self._excess @ self.x)
        return float(centre @ centre + off_flats)

    def step(self, time_left: Callable[[], float]) -> float:
        """Returns the shorter of the two step lengths; raises LinAlgError on breakdown."""
        metric, residual = self.metric, self.residual
        split = self.rows.factor(metric, 1e-9, time_left)
        excess = self.scaled_excess if self._excess_left else 0.0

        def splitter(change: Array, sigma: float) -> Direction:
            dw, image = split(-excess - change, residual)
            return Direction(change + excess + image, -excess - image, dw)

        step, centre = NewtonStep(self.cone, metric, splitter), metric.centre
        predictor = step.predictor()
        x_step, s_step = (1 / max(fall, 1) for fall in step.falls(predictor))
        reached = (centre + x_step * predictor.dx) @ (centre + s_step * predictor.ds)
        ratio, shortest = max(reached / (centre @ centre), 0), min(x_step, s_step)
        sigma = min(max(ratio ** max(1, 3 * shortest**2), _LEAST_SIGMA), 1)

        corrector = step.corrector(sigma, step.crossing(predictor))
        falls = step.falls(corrector)
        caution = 0.9 + 0.08 / max(*falls, 1)
        x_step, s_step = (caution / max(fall, caution) for fall in falls)
        self.metric = step.taken(corrector, x_step, s_step)
        self.x, self.w = self.metric.primal(self.metric.centre), self.w + s_step * corrector.weights
        self._excess_left *= 1 - s_step
        self.steps += 1
        return min(x_step, s_step)
