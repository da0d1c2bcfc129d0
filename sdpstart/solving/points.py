"""Points that miss their constraints by a little, and what that may be worth in the objective.

A violation is weighted by the other form's point, entry by entry: a signed sum can cancel, and then
looks small on a pair that is far from optimal.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from sdpstart.arrays import EPS, Array, combination, norm, with_values
from sdpstart.compact import Compact, entries_at, expanded, least_eigenvalue
from sdpstart.evidence.optimum import objective_sum
from sdpstart.evidence.sums import Sums
from sdpstart.problem import Form, Problem, is_filled, slack_of
from sdpstart.solving.scs_run import Triple
from sdpstart.solving.view import View

SENSE: dict[Form, float] = {"equality": 1.0, "lmi": -1.0}  # the direction of a worse objective
# Where the other form's solution is not attained, the objective moves like the square root of a
# violation, and so by twice the first-order estimate.
_SECOND_ORDER = 2.0
_CANCELLED = 1e-10  # an objective with a larger relative error is a difference of huge terms
_LARGEST_DENSE = 4e6  # numbers in a matrix that is worth a whole eigendecomposition


class Witness:
    """A point of the original problem that is feasible, at least within the judge's tolerance.

    `doubt` estimates how far beyond the optimum its objective may lie. That is only rounding for a
    point that `is_interior`: on the flat, and inside the cone or the face that holds all points.
    """

    def __init__(self, problem: Problem, form: Form, point: Any, is_interior: bool) -> None:
        self.problem, self.form, self.point, self.is_interior = problem, form, point, is_interior
        value, error, _ = objective_sum(problem, form, point)
        self.value = float(value)
        self.doubt = float(error) if error > _CANCELLED * abs(value) else 0.0

    @property
    def bound(self) -> float:
        return self.value + SENSE[self.form] * self.doubt

    def weigh(self, other: Any) -> None:
        """Raise the doubt to what a point of the other form makes of the violations."""
        if self.is_interior:
            return
        is_large = self.problem.cone.dim > _LARGEST_DENSE and not is_filled(self.problem)
        doubt = _SECOND_ORDER * (self._sparse_price if is_large else self._price)(other)
        self.doubt = max(self.doubt, doubt) if np.isfinite(doubt) else np.inf

    def _price(self, other: Any) -> float:
        (residual, outside), other = self._violations, expanded(other)
        matrix = other if self.form == "lmi" else slack_of(self.problem, other)
        return float(residual @ np.abs(other) + abs(outside @ matrix))

    def _sparse_price(self, other: Any) -> float:
        """Without a dense matrix, the step into the cone is a multiple of the identity."""
        sums, cone = Sums(self.problem), self.problem.cone
        x, y = (other, self.point) if self.form == "lmi" else (self.point, other)
        slack = sums.slack(y)
        if self.form == "equality":
            price, own, opposite = (
                sums.residual(x, self.problem.b).most @ np.abs(y),
                x,
                sums.matrix(slack.value),
            )
        else:
            residual = np.where(sums.pattern.support < cone.free, slack.most, slack.error)
            price, own, opposite, cone = (
                residual @ sums.entries(x).size,
                sums.matrix(slack.value),
                x,
                cone.dual,
            )
        lowest = least_eigenvalue(own, cone) if isinstance(own, Compact) else cone.margin(own)
        return float(price + max(-lowest, 0) * abs(entries_at(opposite, cone.diagonal).sum()))

    @cached_property
    def _violations(self) -> tuple[Array, Array]:
        """The residual of the equations with its rounding, and the step into the cone."""
        problem, point, free = self.problem, expanded(self.point), self.problem.cone.free
        sizes = with_values(problem.rows, np.abs(problem.rows.data))
        if self.form == "lmi":
            cone, matrix = problem.cone.dual, slack_of(problem, point)
            residual = EPS * combination(sizes, np.abs(point))
            residual[:free] += np.abs(matrix[:free])
        else:
            cone, matrix = problem.cone, point
            residual = np.abs(problem.rows @ point - problem.b) + EPS * (sizes @ np.abs(point))
        if cone.exceeds(matrix):
            return residual, np.zeros(cone.dim)
        return residual, cone.project(matrix) - matrix


class Iterate:
    """X and S in their cones and y, all in a view's coordinates, with residuals left.

    `shift` is what each form's residual adds to its objective, and `suspicion` the same two sums
    without their signs. `infeasibility` is the larger relative residual.
    """

    def __init__(self, view: View, point: Triple) -> None:
        self.view, self.point = view, point
        self._lifted: dict[Form, Any] = {}
        self._respects: dict[Form, bool] = {}
        problem, (x, y, s) = view.problem, point
        primal, dual = problem.rows @ x - problem.b, slack_of(problem, y) - s
        self.value: dict[Form, float] = {
            "equality": float(view.c @ x) + view.offset,
            "lmi": float(problem.b @ y) + view.offset,
        }
        self.shift: dict[Form, float] = {"equality": abs(primal @ y), "lmi": abs(dual @ x)}
        self.suspicion = float(np.abs(primal) @ np.abs(y) + np.abs(dual) @ np.abs(x))
        self.gap = abs(self.value["equality"] - self.value["lmi"])
        x_scale = max(norm(problem.b / view.lengths), norm(x)) or 1.0
        s_scale = max(norm(problem.cost.data), norm(s)) or 1.0
        self.infeasibility = max(norm(primal / view.lengths) / x_scale, norm(dual) / s_scale)

    @property
    def error(self) -> float:
        """How far either objective is likely to be from the optimum."""
        return self.gap + self.shift["equality"] + self.shift["lmi"]

    def of(self, form: Form) -> Array:
        return self.point.y if form == "lmi" else self.point.x

    def lifted(self, form: Form) -> Any:
        if form not in self._lifted:
            self._lifted[form] = self.view.lifted(form, self.of(form))
        return self._lifted[form]

    def respects_exact_face(self, original: View, form: Form) -> bool:
        if form not in self._respects:
            is_relaxed = self.view.relaxes(form)
            view, point = (
                (self.view, self.of(form)) if is_relaxed else (original, self.lifted(form))
            )
            self._respects[form] = view.respects_exact_face(form, point)
        return self._respects[form]
