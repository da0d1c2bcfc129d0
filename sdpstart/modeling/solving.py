"""Solve a cvxpy model, and report in its own terms."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from sdpstart.modeling.origins import Origins
from sdpstart.modeling.scs_solve import empty_problem
from sdpstart.modeling.solver import WarmSCS, compilation_target
from sdpstart.modeling.validation import as_model, refuse_infinities, validate
from sdpstart.solution import Solution

_COMPILER_OPTIONS = ("enforce_dpp", "ignore_dpp", "canon_backend")


def solve_model(model: Any, time_limit: float | None = None, **scs_options: Any) -> Solution:
    """Solve a cvxpy Problem and fill it in as `model.solve` would.

    `status`, `objective` and `bounds` are in the model's own sense; `blocks`, `y` and
    `certificate` belong to `solution.problem`.
    """
    model = as_model(model)
    validate(model)
    solver, sign = WarmSCS(), -1 if isinstance(model.objective, cp.Maximize) else 1
    if not model.variables():
        value = model.solve(solver=solver)
        status: Any = model.status
        value = float(value) if status == "optimal" else sign * np.inf
        return Solution(status, empty_problem(), value, bounds=(value, value))

    verbose, warm_start = scs_options.pop("verbose", False), scs_options.pop("warm_start", True)
    settings = {key: scs_options.pop(key) for key in _COMPILER_OPTIONS if key in scs_options}
    data, chain, inverse = model.get_problem_data(
        compilation_target(model), solver_opts=scs_options, **settings
    )
    origins = Origins(model, data, chain, inverse)
    refuse_infinities(data, origins)
    sources = origins.sources if warm_start else None
    options = scs_options | {"time_limit": time_limit}
    result, solution = solver._solve(data, sources, verbose, options, model._solver_cache)
    model.unpack_results(result, chain, inverse)

    low, high = sorted(float(sign * (end + inverse[-1]["offset"])) for end in solution.bounds)
    return replace(solution, objective=float(model.value), bounds=(low, high))
