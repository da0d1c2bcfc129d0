"""Choose how much preparation a problem repays."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from sdpstart.arrays import Array
from sdpstart.costs import CALL, TOUCH, eigen_seconds
from sdpstart.monitor import Monitor
from sdpstart.problem import Problem
from sdpstart.result import Step
from sdpstart.search.check import start_point
from sdpstart.solution import Solution
from sdpstart.solving.coordinates import centred_seconds
from sdpstart.solving.phases import CENTRED_ITERATIONS, DEAR_STEP, Phases
from sdpstart.solving.scs_run import Triple
from sdpstart.solving.settings import Settings
from sdpstart.threads import blas_threads_for

_NEWTON_STEPS = 15  # a typical count, for comparing costs
_EASY_ITERATIONS = 400  # SCS solves an easy problem in about this many
_NEGLIGIBLE_SECONDS = 0.03
_AIM = 1e-3  # the gap to aim for where steps are cheap, as a share of the tolerance


def solve_problem(
    problem: Problem,
    time_limit: float | None = None,
    *,
    verbose: bool = False,
    callback: Callable[[Step], object] | None = None,
    start: Any = None,
    **scs_options: Any,
) -> Solution:
    """See `sdpstart.solve`."""
    if (seconds := scs_options.pop("time_limit_secs", 0)) and time_limit is None:
        time_limit = seconds
    monitor = Monitor(time_limit, None, callback, verbose)
    guess = None if start is None else start_point(problem, problem.form == "lmi", start)
    with blas_threads_for(problem):
        run = Phases(problem, monitor, Settings(scs_options))
        _schedule(run, guess)
        solution = run.best.solution()
    solution.phases, solution.scs_iterations = list(run.log.values()), run.scs_iterations
    if solution.status == "inaccurate":
        reason = "the time limit" if monitor.limit_reached else "SCS stopped"
        solution.notes.append(f"The residuals and gap did not hold before {reason}.")
    return solution


def starting_pair(problem: Problem, time_limit: float | None = None) -> tuple[Array, Array] | None:
    """X, as a vector, and y: a centred pair close to the optimum, or None if there is none."""
    with blas_threads_for(problem):
        run = Phases(problem, Monitor(time_limit), Settings({}))
        run.search(None)
        if run.preparation.refuted:
            return None
        if run.is_trivial:
            run.settle_trivial()
        else:
            run.centre(run.new_centring(), _AIM)
        solution = run.best.solution()
    if solution.blocks is None or solution.y is None:
        return None
    return problem.cone.join(solution.blocks), solution.y


def _schedule(run: Phases, guess: Array | None) -> None:
    preparation = run.preparation
    if not run.is_trivial:
        _probe(run, guess)
    if not _is_over(run):
        run.search(guess)
    if preparation.refuted or run.best.is_complete:
        return
    _centre_and_finish(run)
    if preparation.was_restricted and not run.best.is_complete:
        # A face can hide the other form's solution, or hold only within tolerance.
        preparation.undo_faces()
        run.forget_coordinates()
        _centre_and_finish(run)
    if not (_is_over(run) or run.is_trivial):
        run.run_plain("SCS", np.inf)


def _is_over(run: Phases) -> bool:
    preparation = run.preparation
    if preparation.problem.form in preparation.refuted:
        return True
    is_refuted = bool(preparation.refuted) and preparation.is_settled
    return is_refuted or run.best.is_optimal or not run.monitor.allows()


def _probe(run: Phases, guess: Array | None) -> None:
    """Where centring would cost more than SCS needs on an easy problem, give SCS the first try."""
    question = run.preparation.inner["equality"]
    iteration = eigen_seconds(question.cone) + 8 * TOUCH * question.basis.rows.size + 5 * CALL
    centring, remaining = (
        _NEWTON_STEPS * run.preparation.centring.rows.step_seconds,
        run.monitor.remaining,
    )
    is_hopeless = centring >= 1.5 * remaining
    if is_hopeless or centring > _EASY_ITERATIONS * iteration:
        run.search(guess, 40 * iteration + _NEGLIGIBLE_SECONDS)
        if not (_is_over(run) or run.is_trivial):
            run.run_plain(
                "SCS probe", np.inf if is_hopeless else min(1.5 * centring, remaining / 2)
            )


def _centre_and_finish(run: Phases) -> None:
    if run.is_trivial:
        run.settle_trivial()
        return
    step = run.preparation.centring.rows.step_seconds
    if not (np.isfinite(step) and run.monitor.allows()):
        return
    centring, aim = run.new_centring(), 0.3 if step > DEAR_STEP else _AIM
    if centred_seconds(centring, CENTRED_ITERATIONS) > max(_NEGLIGIBLE_SECONDS, 6 * step):
        # Dense coordinates would cost more than the Newton steps that they replace.
        run.centre(centring, aim)
        run.plain_start = Triple(centring.x, centring.y, centring.slack)
        run.run_plain("SCS", step + _NEGLIGIBLE_SECONDS)
        return
    for goal in (1e3 * aim, 10 * aim):
        is_reached = run.centre(centring, goal)
        run.run_in_coordinates(centring, aim)
        if not is_reached or min(run.best.gap, run.best.inner_gap) <= 10 * aim:
            break
    run.plain_start = Triple(centring.x, centring.y, centring.slack)
