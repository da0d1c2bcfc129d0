"""Exit codes. Over several cases the highest counts."""

SUCCESS, REFUTED, BAD_INPUT, BOUNDARY, UNDECIDED = range(5)
INTERNAL_ERROR = 70
INTERRUPTED = 130
BROKEN_PIPE = 141

BY_STATUS = {
    "strictly_feasible": SUCCESS,
    "optimal": SUCCESS,
    "feasible": SUCCESS,
    "weakly_infeasible": SUCCESS,  # of `relax`, which has mended it
    "infeasible": REFUTED,
    "unbounded": REFUTED,
    "boundary_feasible": BOUNDARY,
    "undecided": UNDECIDED,
    "inaccurate": UNDECIDED,
}
