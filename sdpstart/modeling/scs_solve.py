"""Solve SCS data through the preparation, and answer as SCS would."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
import scs

from sdpstart.arrays import Array
from sdpstart.cones import Cone
from sdpstart.exceptions import InputError
from sdpstart.modeling.padding import drop_idle_rows
from sdpstart.modeling.scs_data import quadratic_term, read_program, unsupported_cones
from sdpstart.modeling.translation import Translation, translate
from sdpstart.monitor import Monitor
from sdpstart.problem import Problem, from_rows
from sdpstart.result import Status
from sdpstart.search import check_problem
from sdpstart.solution import Phase, Solution
from sdpstart.solving import solve_problem

_CODES = {
    "optimal": (scs.SOLVED, "solved"),
    "inaccurate": (scs.SOLVED_INACCURATE, "solved (inaccurate)"),
    "infeasible": (scs.INFEASIBLE, "infeasible"),
    "unbounded": (scs.UNBOUNDED, "unbounded"),
}
_STATUSES: dict[int, Any] = {code: status for status, (code, _) in _CODES.items()}
_OTHER_FORM: dict[str, Any] = {"infeasible": "unbounded", "unbounded": "infeasible"}
# In unknowns. SCS takes a quadratic objective as it is, and is then far faster than on the
# second-order cone that the preparation needs.
_LARGEST_PREPARED_QUADRATIC = 500
NO_INTERIOR = "The constraints hold within tolerance, but strict inequalities cannot be met."


@dataclass
class Request:
    """`guess` holds any of SCS's x, y and s; `ignored` marks scalar rows to leave out."""

    data: Mapping[str, Any]
    cone: Mapping[str, Any]
    options: dict[str, Any]
    guess: dict[str, Array]
    ignored: Array
    monitor: Monitor

    @property
    def time_left(self) -> float:
        return max(self.monitor.remaining, 0.0)


def solve_data(request: Request) -> tuple[dict[str, Any], Solution]:
    """SCS's result dictionary, and a Solution in the sense of SCS's primal problem."""
    if unsupported_cones(request.cone):
        return _scs_alone(request, "Exponential or power cones")
    is_quadratic = quadratic_term(request.data) is not None
    if not is_quadratic or len(request.data["c"]) <= _LARGEST_PREPARED_QUADRATIC:
        return _prepared(request, is_quadratic or request.data["c"].any(), [])
    result, solution = _scs_alone(request, "A large quadratic objective")
    if solution.status != "inaccurate" or "max_iters" in request.options or not request.time_left:
        return result, solution
    return _prepared(request, True, solution.phases)


def _scs_alone(request: Request, cause: str) -> tuple[dict[str, Any], Solution]:
    note = f"{cause}: SCS ran alone, with no preparation, repair or bounds."
    return _plain_scs(request, Solution("inaccurate", empty_problem(), notes=[note]))


def _prepared(
    request: Request, has_objective: bool, earlier: list[Phase]
) -> tuple[dict[str, Any], Solution]:
    began = request.monitor.seconds
    translation = translate(request.data, request.cone, request.ignored)
    phases = [*earlier, Phase("translation", request.monitor.seconds - began, 0)]
    start = translation.start(request.guess["x"]) if "x" in request.guess else None
    solution = None if has_objective else _by_verdict(request, translation, start, phases)
    if solution is None:
        solution = solve_problem(
            translation.problem,
            request.time_left,
            verbose=request.monitor.verbose,
            callback=request.monitor.callback,
            start=start,
            **request.options,
        )
        solution = _in_scs_sense(solution, translation)
    solution.phases = phases + solution.phases
    solution.scs_iterations += sum(phase.iterations for phase in earlier)

    x, y = _point(request, translation, solution)
    if x is None and not request.time_left:
        return _out_of_time(request, solution)
    if x is None:
        solution.notes.append("The preparation gave no point, so SCS ran on the model as it is.")
        return _plain_scs(request, solution)
    return _as_result(request, solution, x, y), solution


def empty_problem() -> Problem:
    """What a Solution refers to when the model has no `Problem`."""
    return from_rows(Cone([]), sp.csr_array((0, 0)), np.zeros(0))


def _by_verdict(
    request: Request, translation: Translation, start: Any, phases: list[Phase]
) -> Solution | None:
    """Without an objective, every feasible point is optimal and zero is an optimal dual."""
    problem = translation.problem
    found = check_problem(
        problem,
        time_limit=request.time_left,
        start=start,
        callback=request.monitor.callback,
        verbose=request.monitor.verbose,
    )
    phases.append(Phase("search", found.seconds, found.iterations))
    if found.status == Status.UNDECIDED:
        return None
    if found.status == Status.INFEASIBLE:
        return Solution(
            "infeasible", problem, np.inf, bounds=(np.inf, np.inf), certificate=found.certificate
        )
    blocks, y = found.blocks, np.zeros(problem.m)
    if problem.form == "lmi":
        blocks, y = problem.cone.split(np.zeros(problem.cone.dim)), np.asarray(found.y)
    notes = [NO_INTERIOR] * (found.status == Status.BOUNDARY_FEASIBLE)
    return Solution("optimal", problem, 0.0, blocks, y, (0.0, 0.0), notes=notes)


def _in_scs_sense(solution: Solution, translation: Translation) -> Solution:
    status = solution.status
    if translation.problem.form == "lmi":
        status = _OTHER_FORM.get(status, status)
    if status in _OTHER_FORM:
        value = np.inf if status == "infeasible" else -np.inf
        return replace(solution, status=status, objective=value, bounds=(value, value))
    low, high = sorted(map(translation.value, solution.bounds))
    return replace(solution, objective=translation.value(solution.objective), bounds=(low, high))


def _point(
    request: Request, translation: Translation, solution: Solution
) -> tuple[Array | None, Array]:
    """SCS's x and y. As in SCS, what does not exist is NaN, and a Farkas ray has b.y = -1."""
    b = request.data["b"]
    no_x, no_y = np.full(len(request.data["c"]), np.nan), np.full(len(b), np.nan)
    if solution.status == "unbounded":
        return no_x, no_y
    if solution.status == "infeasible":
        if solution.certificate is None or solution.certificate.chain:
            return no_x, no_y
        ray = translation.dual_ray(solution.certificate)
        return no_x, ray / -(b[ray != 0] @ ray[ray != 0])
    x = translation.primal(solution.blocks, solution.y)
    y = translation.dual(solution.blocks, solution.y)
    if x is not None and y is None:
        solution.notes.append("No dual solution was recovered, so the dual values are NaN.")
    return x, no_y if y is None else y


def _as_result(request: Request, solution: Solution, x: Array, y: Array) -> dict[str, Any]:
    A, b, c = (request.data[key] for key in "Abc")
    P = quadratic_term(request.data)
    curvature = np.zeros(len(x)) if P is None else P @ x
    finite = np.isfinite(b)
    primal, dual = c @ x + x @ curvature / 2, -b[finite] @ y[finite] - x @ curvature / 2
    slack = np.where(finite, b - A @ x, 0)
    code, words = _CODES[solution.status]
    setup = sum(phase.seconds for phase in solution.phases if phase.name == "translation")
    info = {
        "status_val": code,
        "status": words,
        "iter": solution.scs_iterations,
        "pobj": solution.objective if solution.status in _OTHER_FORM else float(primal),
        "dobj": solution.objective if solution.status in _OTHER_FORM else float(dual),
        "gap": float(abs(primal - dual)),
        "res_pri": _violation(request, x),
        "res_dual": float(np.abs(curvature + A.T @ y + c).max(initial=0)),
        "setup_time": 1000 * setup,
        "solve_time": 1000 * (request.monitor.seconds - setup),
    }
    return {"x": x, "y": y, "s": slack, "info": info}


def _violation(request: Request, x: Array) -> float:
    """The largest residual of an equation, or negative eigenvalue of a slack."""
    if np.isnan(x).any() or unsupported_cones(request.cone):
        return np.nan
    program = drop_idle_rows(read_program(request.data, request.cone))
    cone = Cone(program.layout.blocks)
    slack = program.layout.spread(cone) @ (program.b - program.A @ x)
    return float(np.abs(slack[: cone.free]).max(initial=max(-cone.margin(slack), 0)))


def _plain_scs(request: Request, solution: Solution) -> tuple[dict[str, Any], Solution]:
    began = time.perf_counter()
    data = {key: request.data[key] for key in "PAbc" if key in request.data}
    settings = request.options | {"verbose": request.monitor.verbose}
    if np.isfinite(request.time_left):
        settings["time_limit_secs"] = max(request.time_left, 1e-3)  # zero would mean no limit
    try:
        result = scs.solve(data | request.guess, request.cone, **settings)
    except (TypeError, ValueError) as error:
        raise InputError(f"SCS refused the model or its settings: {error}") from None
    info = result["info"]
    if info["status_val"] == scs.SIGINT:
        raise KeyboardInterrupt
    solution = replace(
        solution,
        status=_STATUSES.get(info["status_val"], "inaccurate"),
        objective=info["pobj"],
        scs_iterations=solution.scs_iterations + info["iter"],
        phases=[*solution.phases, Phase("SCS", time.perf_counter() - began, info["iter"])],
    )
    # Stopped early, SCS may fail, or guess "infeasible" of a feasible model.
    if info["status_val"] not in _STATUSES and not request.time_left:
        return _out_of_time(request, solution)
    return result, solution


def _out_of_time(request: Request, solution: Solution) -> tuple[dict[str, Any], Solution]:
    """cvxpy has no status for a run that ends without a point, other than an error."""
    solution.notes.append("The time ran out before any point was found; the values are the start.")
    x = request.guess.get("x", np.zeros(len(request.data["c"])))
    return _as_result(request, solution, x, np.full(len(request.data["b"]), np.nan)), solution
