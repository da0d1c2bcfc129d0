"""The solver object that cvxpy's custom solver hook takes."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.scs_conif import SCS, dims_to_solver_dict

from sdpstart.exceptions import InputError
from sdpstart.modeling.noise import noise_note, noise_rows
from sdpstart.modeling.origins import Source
from sdpstart.modeling.scs_solve import NO_INTERIOR, Request, solve_data
from sdpstart.modeling.values import read_guess
from sdpstart.monitor import Monitor
from sdpstart.solution import Solution


class WarmSCS(SCS):
    """SCS behind sdpstart's preparation: `model.solve(solver=WarmSCS(), **scs_options)`."""

    REQUIRES_CONSTR = False
    _variables: tuple[Any, ...] = ()

    def name(self) -> str:
        return "WARM_SCS"

    # cvxpy keeps a model's compilation only while the solver compares equal.
    def __eq__(self, other: object) -> bool:
        return type(other) is type(self)

    def __hash__(self) -> int:
        return hash(type(self))

    def can_solve(self, problem_form: Any) -> bool:
        # The only sight of the user's variables, and so of their values, that cvxpy 1.9 gives.
        if model := getattr(problem_form, "_problem", None):
            self._variables = tuple(model.variables())
        return super().can_solve(problem_form)

    def solve_via_data(
        self,
        data: Mapping[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: Mapping[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> dict[str, Any]:
        sources = self._sources(data) if warm_start else None
        return self._solve(data, sources, verbose, solver_opts, solver_cache)[0]

    def _solve(
        self,
        data: Mapping[str, Any],
        sources: Mapping[int, Source] | None,
        verbose: bool,
        solver_opts: Mapping[str, Any],
        solver_cache: dict[str, Any] | None,
    ) -> tuple[dict[str, Any], Solution]:
        """`sources` locates the user's guess; None asks for a cold start."""
        cache = {} if solver_cache is None else solver_cache
        guess = {}
        if sources is not None:
            guess = dict(cache.get(self.name(), {}))
            x = read_guess(data, sources)
            if not np.isnan(x).all():
                guess["x"] = np.where(np.isnan(x), guess.get("x", 0.0), x)

        options = self.parse_solver_options(dict(solver_opts))
        if options.pop("start", None) is not None:
            raise InputError("a cvxpy model takes its start from each variable's `.value`")
        limit, scs_limit = options.pop("time_limit", None), options.pop("time_limit_secs", 0)
        limit = (scs_limit or None) if limit is None else limit
        monitor = Monitor(limit, None, options.pop("callback", None), verbose)
        cone, noise = dims_to_solver_dict(data["dims"]), noise_rows(data)
        result, solution = solve_data(Request(data, cone, options, guess, noise, monitor))
        solution.notes += noise_note(noise)
        if solution.status == "optimal":
            cache[self.name()] = {key: np.nan_to_num(result[key]) for key in "xys"}
        if NO_INTERIOR in solution.notes and data["dims"].psd:
            warnings.warn(f"{NO_INTERIOR} sdpstart.check(model) says which.", stacklevel=2)
        if verbose:
            sys.stderr.writelines(f"{note}\n" for note in solution.notes)
        return result | {"phases": solution.phases, "notes": solution.notes}, solution

    def _sources(self, data: Mapping[str, Any]) -> dict[int, Source]:
        """Match cvxpy's variables to the user's; a wrong match costs only a poorer guess."""
        by_id = {variable.id: variable for variable in self._variables}
        by_name = {variable.name(): variable for variable in self._variables}
        sources = {}
        for canonical in data["param_prob"].variables:
            provenance = getattr(canonical, "variable_of_provenance", lambda: None)()
            found = by_id.get(canonical.id), by_name.get(canonical.name()), provenance, canonical
            sources[canonical.id] = Source(next(v for v in found if v is not None))
        return sources


def compilation_target(model: cp.Problem) -> Any:
    """cvxpy 1.9 compiles `perspective` only for solvers it knows; the data is the same."""
    return cp.SCS if cp.perspective in model.atoms() else WarmSCS()
