"""SCS cold, SCS from a plain feasible point, and `sdpstart.solve`, as a Markdown table.

    python benchmarks/solving.py FOLDER

A plain run counts as right if SCS says solved at a value within 1e-4 of the one that
`sdpstart.solve` certifies; otherwise it is marked wrong, or open at the time limit.
"""

from __future__ import annotations

import argparse
from pathlib import Path
from time import perf_counter

import numpy as np
import scs

import sdpstart
from sdpstart.problem import cost_vector
from sdpstart.solving.scs_run import ScsRun, Triple


def plain(problem: sdpstart.Problem, is_warm: bool, limit: float, optimum: float) -> str:
    began, start = perf_counter(), None
    if is_warm:
        x, y = (sdpstart.check(problem, form, time_limit=limit / 2) for form in ("equality", "lmi"))
        if x.blocks is None or y.blocks is None:
            return "no point"
        start = Triple(problem.cone.join(x.blocks), y.y, problem.cone.join(y.blocks))
    run = ScsRun(problem.cone, problem.rows, problem.b, cost_vector(problem), {})
    answer = run.run(start, 1e-5, 100_000, limit - (perf_counter() - began))
    seconds = perf_counter() - began
    if answer.status != scs.SOLVED or seconds > limit:
        return "open"
    is_wrong = abs(problem.b @ answer.point.y - optimum) > 1e-4 * max(abs(optimum), 1e-2)
    return "wrong" if is_wrong else f"{seconds:.3f} ({answer.iterations})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--time-limit", type=float, default=10.0)
    args = parser.parse_args()
    print("| Problem | Cold | Plain feasible start | Full preparation |\n| --- | --- | --- | --- |")
    for path in sorted(args.folder.glob("*.dat-s")):
        problem = sdpstart.read(path)
        solution = sdpstart.solve(problem, args.time_limit)
        if solution.status in ("infeasible", "unbounded"):
            continue
        full, optimum = "open", np.nan
        if solution.status == "optimal":
            newton = sum(phase.iterations for phase in solution.phases if phase.name == "centring")
            full = f"{solution.seconds:.3f} ({newton} + {solution.scs_iterations})"
            optimum = solution.objective
        cells = [plain(problem, is_warm, args.time_limit, optimum) for is_warm in (False, True)]
        print(f"| {path.stem} | {' | '.join(cells)} | {full} |", flush=True)


if __name__ == "__main__":
    main()
