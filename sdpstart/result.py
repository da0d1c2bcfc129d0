"""What `check` returns, and what it passes to a callback."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field
from enum import StrEnum
from functools import cached_property, partial

import numpy as np
from scipy.linalg import block_diag

from sdpstart.arrays import Array
from sdpstart.compact import Compact
from sdpstart.cones.margin import reported_margin
from sdpstart.deferred import Deferred
from sdpstart.flats.gap import gap_vector
from sdpstart.problem import Form, Problem


class Status(StrEnum):
    STRICTLY_FEASIBLE = "strictly_feasible"
    BOUNDARY_FEASIBLE = "boundary_feasible"
    INFEASIBLE = "infeasible"
    UNDECIDED = "undecided"


@dataclass(frozen=True, eq=False)
class Certificate:
    """Evidence that there is no point, or no interior point.

    Equality form: `y`, with sum_i y_i A_i in K and b.y < 0 (infeasible) or = 0 (boundary).
    Lmi form: `blocks`, an X in K with A(X) = 0 and <C, X> < 0 or = 0. `compact` is the same X as
    sparse plus low rank, if it was found that way; `blocks` is then built when first read.

    Where `chain` is not empty, it is the proof: each link exposes a face of the face before it,
    and the last is a Farkas certificate on the final face. No single exact certificate was found
    then, and the infeasibility may be weak.
    """

    y: Array | None = None
    blocks: Deferred[list[Array] | None] = Deferred()
    chain: tuple[Certificate, ...] = ()
    compact: Compact | None = None


@dataclass(frozen=True, eq=False)
class Step:
    """One iteration. `residual` is the method's own measure of what is left to do."""

    iteration: int
    phase: str
    residual: float
    seconds: float
    # The iterate on the flat, where the phase has one in the problem's own coordinates.
    blocks: list[Array] | None = field(default=None, repr=False)
    bounds: tuple[float, float] = (-np.inf, np.inf)  # on the optimum, during a solve


# For each status: what is said of exact evidence, and of evidence that holds within tolerance.
_WORDING = {
    Status.STRICTLY_FEASIBLE: (
        "An interior point exists.",
        "Within tolerance, a point is interior.",
    ),
    Status.BOUNDARY_FEASIBLE: (
        "Feasible, but only on the boundary of the cone: strict inequalities cannot be met.",
        "Within tolerance, a point lies on the boundary of the cone and none is interior.",
    ),
    Status.INFEASIBLE: ("No point exists: {reason}.", "Within tolerance, {reason}."),
    Status.UNDECIDED: ("No verdict: {reason}.",) * 2,
}


def as_matrix(blocks: list[Array]) -> Array:
    """Blocks along one diagonal; a 1-D block becomes a diagonal matrix."""
    squares = [np.diag(block) if block.ndim == 1 else block for block in blocks]
    return squares[0] if len(squares) == 1 else block_diag(np.zeros((0, 0)), *squares)


@dataclass(eq=False, repr=False)
class Result:
    """A verdict on one form of a problem, with its evidence.

    `blocks` is X, or in lmi form the slack of the point `y`; both are None when infeasible.
    `residual` is the point's distance to the flat. `redundant` lists the indices of the A_i that
    are combinations of the others. `reason` says why a result is undecided, or what kind of
    infeasibility was found. `is_exact` says that the evidence holds with no tolerance; where it
    does not, `caveat` says what was proven instead. `compact` is the point as sparse plus low
    rank, if it was found that way. What is dear is computed when first read.
    """

    status: Status
    form: Form
    problem: Problem
    blocks: Deferred[list[Array] | None] = Deferred()
    y: Array | None = None
    certificate: Certificate | None = None
    residual: Deferred[float] = Deferred(partial(float, "nan"))
    redundant: Deferred[list[int]] = Deferred(list)
    iterations: int = 0
    seconds: float = 0.0
    reason: str = ""
    _: KW_ONLY
    is_exact: Deferred[bool] = Deferred(bool)
    caveat: Deferred[str] = Deferred(str)
    compact: Compact | None = None

    @cached_property
    def X(self) -> Array | None:
        return None if self.blocks is None else as_matrix(self.blocks)

    @cached_property
    def margin(self) -> float:
        """The smallest eigenvalue of the point; NaN where there is no point."""
        return np.nan if self.blocks is None else reported_margin(self.problem.cone, self.blocks)

    @cached_property
    def gap(self) -> Array | None:
        """The shortest step from the flat to the cone, shaped like `X`.

        None unless the status is infeasible, and None if the equalities alone have no solution.
        """
        if self.status != Status.INFEASIBLE or self.certificate is None:
            return None
        p = self.problem
        if self.certificate.chain:
            return as_matrix(p.cone.split(np.zeros(p.cone.dim)))
        vector = gap_vector(p.cone, p.rows, p.b, p.cost if self.form == "lmi" else None)
        return None if vector is None else as_matrix(p.cone.split(vector))

    def __repr__(self) -> str:
        return f"<Result: {self.status} in {self.form} form>"

    def __str__(self) -> str:
        steps = f"{self.iterations} iteration{'s' * (self.iterations != 1)}"
        head = f"{self.status} ({self.form} form, {steps}, {self.seconds:.3g} s)"
        return "\n  ".join([head, *self._explanation()])

    def _explanation(self) -> list[str]:
        point = "X" if self.form == "equality" else "the slack C - sum y_i A_i"
        exact, within_tolerance = _WORDING[self.status]
        lines = [(exact if self.is_exact else within_tolerance).format(reason=self.reason)]
        if not self.is_exact and self.caveat:
            lines.append(self.caveat)
        if self.status == Status.BOUNDARY_FEASIBLE:
            lines.append(
                "Solvers may stall or report a wrong optimum; `reduce` gives a smaller problem "
                "with an interior."
            )
        if self.compact is not None or self.blocks is not None:
            lines.append(
                f"The smallest eigenvalue of {point} is {self.margin:.3g}; "
                f"its distance to the flat is {self.residual:.1e}."
            )
        if self.certificate is not None and self.certificate.y is not None:
            rows = self.problem.rows
            weight = np.abs(self.certificate.y) * (abs(rows).sum(axis=1) + np.abs(self.problem.b))
            involved = np.flatnonzero(weight > 1e-9 * weight.max(initial=0))
            lines.append(f"Constraints in the certificate (from 0): {_listed(involved.tolist())}.")
        if self.redundant:
            what = "constraints" if self.form == "equality" else "variables y_i"
            lines.append(f"Redundant {what} (from 0): {_listed(self.redundant)}.")
        return lines


def _listed(indices: list[int], most: int = 12) -> str:
    shown = ", ".join(map(str, indices[:most]))
    return shown if len(indices) <= most else f"{shown} and {len(indices) - most} more"
