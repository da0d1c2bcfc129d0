"""Newton steps that carry a pair of points towards the central path and along it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sdpstart.arrays import Array, norm
from sdpstart.flats.rescaled import RescaledRows
from sdpstart.search.question import Question
from sdpstart.warmstart.scs_run import Triple


class Centring:
    """A primal-dual pair on the independent rows of a problem without free variables.

    Each step is a predictor-corrector step in the Nesterov-Todd metric. The start may be off the
    flats; a step of length a removes that share of the residual.
    """

    def __init__(self, equality: Question) -> None:
        self.question, self.cone, basis = equality, equality.cone, equality.basis
        self.rows = RescaledRows(equality.packing, basis.rows, basis.solve)
        self.b, self.c = basis.right_side(equality.problem.b), equality.problem._cost_vector()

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

    def triple(self) -> Triple:
        return Triple(self.x, self.y, self.slack)

    def step(self, time_left: Callable[[], float]) -> float:
        """Returns the shorter of the two step lengths; raises LinAlgError on breakdown."""
        metric, cone = self.metric, self.cone
        centre, split, residual = (
            metric.centre,
            self.rows.factor(metric, 1e-9, time_left),
            self.residual,
        )
        excess = self.scaled_excess if self._excess_left else 0.0

        def direction(change: Array) -> tuple[Array, Array, Array, float, float]:
            dw, image = split(-excess - change, residual)
            ds = -excess - image
            dx = change - ds
            falls = -metric.extremes(dx)[0], -metric.extremes(ds)[0]
            return dx, dw, ds, 1 / max(falls[0], 1e-9), 1 / max(falls[1], 1e-9)

        dx, _, ds, x_room, s_room = direction(-centre)
        x_step, s_step, total = min(x_room, 1), min(s_room, 1), centre @ centre
        ratio = max((centre + x_step * dx) @ (centre + s_step * ds) / total, 0)
        shortest = min(x_step, s_step)
        sigma = min(max(ratio ** max(1, 3 * shortest**2), 1e-3), 1)
        target = sigma * total / cone.degree * cone.identity() - cone.multiply(dx, ds)
        dx, dw, ds, x_room, s_room = direction(metric.divide(target) - centre)
        caution = 0.9 + 0.08 * min(x_room, s_room, 1)
        x_step, s_step = min(caution * x_room, 1), min(caution * s_room, 1)
        self.metric = metric.moved(centre + x_step * dx, centre + s_step * ds)
        self.x, self.w = self.metric.primal(self.metric.centre), self.w + s_step * dw
        self._excess_left *= 1 - s_step
        self.steps += 1
        return min(x_step, s_step)
