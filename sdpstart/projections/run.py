"""The result every method returns, and the loop that records it."""

from collections.abc import Generator
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from sdpstart.projections.arguments import Array, nonnegative, whole_number


class Outcome(StrEnum):
    """Why a run ended. Only the first two say anything certain about the problem."""

    CONVERGED = "converged"
    INFEASIBLE = "infeasible"
    STALLED = "stalled"
    TRAPPED = "trapped"
    DIVERGED = "diverged"
    ITERATION_LIMIT = "iteration_limit"


_MEANING = {
    Outcome.CONVERGED: "The error is within the tolerance.",
    Outcome.INFEASIBLE: "No solution lies within the given distance of the start.",
    Outcome.STALLED: "Progress stopped. This is a heuristic, not a proof of infeasibility.",
    Outcome.TRAPPED: "The error settled. This is a heuristic, not a proof of infeasibility.",
    Outcome.DIVERGED: "The iterates blew up, which is not a proof of infeasibility.",
    Outcome.ITERATION_LIMIT: "Reaching the limit is not a proof of infeasibility.",
}

# Squares of larger numbers overflow.
_BLOW_UP = 1e100


@dataclass(frozen=True, eq=False)
class Run:
    """The last iterate of a method, and its history from the start onwards.

    `errors[k]` is the method's own measure of infeasibility at iterate k, and `travel[k]` the
    length of the path up to it. `path[k]` is the iterate, if `keep_path` was set. `gap` is
    reflection-projection's last gap estimate.
    """

    outcome: Outcome
    x: Array = field(repr=False)
    errors: Array = field(repr=False)
    travel: Array = field(repr=False)
    path: Array | None = field(default=None, repr=False)
    gap: Array | None = field(default=None, repr=False)

    @property
    def iterations(self) -> int:
        return len(self.errors) - 1

    @property
    def error(self) -> float:
        return float(self.errors[-1])

    def __str__(self) -> str:
        figures = f"{self.outcome} at iteration {self.iterations}, error {self.error:.3g}."
        return f"{figures} {_MEANING[self.outcome]}"


# A method yields (iterate, error) from the start onwards, and returns if it gives up.
Iterates = Generator[tuple[Array, float], None, Outcome]


def record(iterates: Iterates, tol: float, max_iter: int, keep_path: bool) -> Run:
    """Follow a method until its error is at most `tol`, it gives up, or `max_iter` is spent."""
    nonnegative(tol, "tol")
    whole_number(max_iter, "max_iter", 0)
    x, error = next(iterates)
    errors, travel, path = [error], [0.0], [x]
    while (outcome := _verdict(errors, tol, max_iter)) is None:
        try:
            following, error = next(iterates)
        except StopIteration as stop:
            outcome = stop.value
            break
        errors.append(error)
        travel.append(travel[-1] + float(np.linalg.norm(following - x)))
        x = following
        if keep_path:
            path.append(x)
    return Run(
        outcome, x, np.array(errors), np.array(travel), np.array(path) if keep_path else None
    )


def _verdict(errors: list[float], tol: float, max_iter: int) -> Outcome | None:
    if errors[-1] <= tol:
        return Outcome.CONVERGED
    if not errors[-1] < _BLOW_UP:  # also true of NaN
        return Outcome.DIVERGED
    return Outcome.ITERATION_LIMIT if len(errors) > max_iter else None
