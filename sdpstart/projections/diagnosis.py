"""Reading the history of a run (Butnariu, Censor, Gurfil and Hadar, Remark 4.11)."""

from typing import Literal

import numpy as np

from sdpstart.projections.arguments import positive
from sdpstart.projections.run import Outcome, Run

_SHORTEST_HISTORY = 10


def diagnose(run: Run, *, tol: float = 1e-3) -> Literal["solved", "settled", "unsettled"]:
    """Guess from the path length and the error what a run of `strategical_relaxation` found.

    "settled": over the second half of the run both changed by at most `tol` of their size. That
    suggests that there is no solution and that `run.x` minimises the envelope.

    "unsettled": either is still changing. The remark takes that to mean no solution and no
    minimiser, but a slow run looks the same, and so does one that zigzags about a kink.

    Only "solved" is more than a heuristic.
    """
    positive(tol, "tol")
    if run.outcome is Outcome.CONVERGED:
        return "solved"
    if run.outcome is Outcome.DIVERGED or run.iterations < _SHORTEST_HISTORY:
        return "unsettled"
    half = run.iterations // 2
    bounded = run.travel[-1] - run.travel[half] <= tol * run.travel[-1]
    steady = np.ptp(run.errors[half:]) <= tol * run.error
    return "settled" if bounded and steady else "unsettled"
