"""A solver alone beside `Prepared(solver)` on degenerate problems, as a Markdown table.

    python benchmarks/prepared.py FILE... [--solver CLARABEL] [--form equality]

Each file is written as a cvxpy model, and times include its compilation. The reference is
`sdpstart.solve`, which does not use the solver: an exact proof of infeasibility, or an optimum. An
answer is right if its status is that one and its value is within 1e-4 (relative, from 1 up).
"WRONG" is another status or value stated without "inaccurate"; anything else is open. Files
whose blocks would fill the solver's linear system with over 3e7 entries are left out.
"""

from __future__ import annotations

import argparse
import warnings
from collections import Counter
from pathlib import Path
from time import perf_counter

import cvxpy as cp
import numpy as np

import sdpstart
from sdpstart.problem import cost_vector

MOST_ENTRIES = 3e7
TOLERANCE = 1e-4
LIMIT_OPTIONS = {"CLARABEL": "time_limit", "SCS": "time_limit_secs"}


def as_model(problem, form):
    """For free, nonnegative and real semidefinite blocks."""
    y, cost, rows = cp.Variable(problem.m), cost_vector(problem), problem.rows.tocsc()
    left, value, constraints = 0, 0, []
    for (kind, n), start in zip(problem.cone.blocks, problem.cone.offsets, strict=True):
        span = slice(start, start + (n * n if kind == "psd" else n))
        if form == "equality":
            X = (
                cp.Variable((n, n), PSD=True)
                if kind == "psd"
                else cp.Variable(n, nonneg=kind != "free")
            )
            left, value = left + rows[:, span] @ X.flatten("C"), value + cost[span] @ X.flatten("C")
        elif kind == "psd":
            constraints.append(cp.reshape(cost[span] - rows[:, span].T @ y, (n, n), "C") >> 0)
        else:
            slack = cost[span] - rows[:, span].T @ y
            constraints.append(slack == 0 if kind == "free" else slack >= 0)
    if form == "equality":
        return cp.Problem(cp.Minimize(value), [left == problem.b])
    return cp.Problem(cp.Maximize(problem.b @ y), constraints)


def reference(problem, form, limit):
    problem.form = form
    found = sdpstart.solve(problem, limit, eps=TOLERANCE / 4)
    if found.status == "optimal":
        return "optimal", found.objective
    if found.status == "inaccurate" or not found.is_exact:
        return "unknown", np.nan
    is_own = (found.status == "infeasible") == (form == "equality")
    return "infeasible" if is_own else "unbounded", np.nan


def outcome(model, solver, options, truth):
    began = perf_counter()
    try:
        model.solve(solver=solver, **options)
    except cp.SolverError:
        return "open", "solver_error", perf_counter() - began
    seconds, (status, value) = perf_counter() - began, truth
    is_near = not abs(model.value - value) > TOLERANCE * max(abs(value), 1)
    word = "right" if model.status == status and is_near else "WRONG"
    if status == "unknown" or model.status not in ("optimal", "infeasible", "unbounded"):
        word = "open"
    stated = f"{model.status} {model.value:.7g}" if np.isfinite(model.value) else model.status
    return word, stated, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--solver", default="CLARABEL", type=str.upper)
    parser.add_argument("--form", default="equality", choices=["equality", "lmi"])
    parser.add_argument("--time-limit", type=float, default=20.0)
    arguments = parser.parse_args()
    name, form, limit = arguments.solver, arguments.form, arguments.time_limit
    options = {LIMIT_OPTIONS[name]: limit} if name in LIMIT_OPTIONS else {}
    solvers = {name: name, "Prepared": sdpstart.Prepared(name)}
    counts = {label: Counter() for label in solvers}
    warnings.simplefilter("ignore")
    print(f"| Problem | Reference | {name} | s | Prepared | s |")
    print("| --- | --- | --- | ---: | --- | ---: |")
    for path in arguments.files:
        problem = sdpstart.read(path)
        orders = [block.size for block in problem.cone.blocks if block.is_matrix]
        if sum((n * (n + 1) / 2) ** 2 for n in orders) > MOST_ENTRIES:
            continue
        truth = reference(problem, form, limit)
        cells = [path.stem, f"{truth[1]:.7g}" if truth[0] == "optimal" else truth[0]]
        for label, solver in solvers.items():
            word, stated, seconds = outcome(as_model(problem, form), solver, options, truth)
            counts[label][word] += 1
            cells += [word if word == "right" else f"{word}: {stated}", f"{seconds:.2f}"]
        print(f"| {' | '.join(cells)} |", flush=True)
    totals = [f"{each['right']} right, {each['WRONG']} wrong | " for each in counts.values()]
    print(f"| All | | {' | '.join(totals)} |")


if __name__ == "__main__":
    main()
