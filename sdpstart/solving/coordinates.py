"""The coordinates in which SCS sees the problem: the centred pair's, or the data's own."""

from __future__ import annotations

from typing import Any

import numpy as np
import scs
from scipy.linalg import qr, solve_triangular

from sdpstart.arrays import Array, norm, scale_rows
from sdpstart.costs import CALL, FLOP, TOUCH, eigen_seconds
from sdpstart.newton.centring import Centring
from sdpstart.presolve.question import Question
from sdpstart.problem import cost_vector
from sdpstart.solving.scs_run import Answer, ScsRun, Triple

_HAS_DENSE_SOLVER = hasattr(getattr(scs, "LinearSolver", None), "CPU_DENSE")


def centred_seconds(centring: Centring, iterations: int) -> float:
    """The cost of changing coordinates, which makes the data dense, and running SCS there."""
    m, entries = len(centring.b), len(centring.b) * centring.cone.dim
    setup = entries * (60 * TOUCH + m * (8 * FLOP if _HAS_DENSE_SOLVER else TOUCH / 4))
    return setup + iterations * (entries * TOUCH + eigen_seconds(centring.cone) + 2 * CALL)


class CentredProblem:
    """Both points become one matrix V, the constraints orthonormal, and the origin moves to y."""

    def __init__(self, centring: Centring, settings: dict[str, Any]) -> None:
        self.centring, self.metric, self.origin = centring, centring.metric, centring.w
        cone = centring.cone
        self.unit = norm(self.metric.centre) / cone.degree**0.5
        q, self.triangle = qr(self.metric.scaled_dual(centring.rows.full).T, mode="economic")
        centre = self.metric.centre / self.unit
        b = centre @ q + solve_triangular(self.triangle, centring.residual, trans=1) / self.unit
        c = centre - centring.scaled_excess / self.unit
        own: dict[str, Any] = {"normalize": False, "scale": 1.0}
        if _HAS_DENSE_SOLVER:
            own["linear_solver"] = "cpu_dense"
        self.scs = ScsRun(cone, q.T, b, c, own | settings)
        self.start = Triple(centre, np.zeros(len(b)), centre)

    def restored(self, point: Triple) -> tuple[Array, Array]:
        """X and y in the coordinates that the centring started from."""
        w = self.origin + solve_triangular(self.triangle, point.y * self.unit, check_finite=False)
        return self.metric.primal(point.x * self.unit), self.centring.question.basis.multipliers(w)


class SparseProblem:
    """The data as it is, with the one scaling that keeps it sparse.

    SCS cannot equilibrate within a block. So for a single block it is enough to make the rows
    unit vectors and X and S as long as the identity, which the strict point allows us to do well.
    """

    def __init__(
        self, equality: Question, lmi: Question, x: Array | None, settings: dict[str, Any]
    ) -> None:
        problem, cone = equality.problem, equality.cone
        self.lengths, self.x_unit, self.s_unit = np.ones(problem.m), 1.0, 1.0
        if len(cone.blocks) == 1 and cone.blocks[0].is_matrix and x is not None:
            self.lengths = equality.basis.lengths
            self.x_unit, self.s_unit = norm(x) / cone.degree**0.5, lmi.unit
            settings = {"normalize": False, "scale": 1.0} | settings
        rows, b = scale_rows(problem.rows, 1 / self.lengths), problem.b / self.lengths
        self._scs = ScsRun(
            cone, rows, b / self.x_unit, cost_vector(problem) / self.s_unit, settings
        )

    def run(self, start: Triple | None, eps: float, max_iters: int, seconds: float) -> Answer:
        y_unit = self.s_unit / self.lengths
        if start is not None:
            start = Triple(start.x / self.x_unit, start.y / y_unit, start.s / self.s_unit)
        answer = self._scs.run(start, eps, max_iters, seconds)
        x, y, s = answer.point
        return answer._replace(point=Triple(x * self.x_unit, y * y_unit, s * self.s_unit))
