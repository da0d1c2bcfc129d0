"""PEPit's examples with plain SCS and with WarmSCS, as a Markdown table.

    python benchmarks/performance_estimation.py [--all] [NAME...]

Needs PEPit, from PyPI. Times are those of the solver's call alone; cvxpy's compilation is shared.
An example counts if it states a rate that Clarabel attains, and its error is that of the value
which PEPit returns from WarmSCS's answer. The aims are an error below 1e-4, and 1.5 times plain
SCS plus 50 ms for every call. Without --all, only the examples that miss an aim are listed.
"""

from __future__ import annotations

import argparse
import io
import pkgutil
import runpy
import warnings
from contextlib import redirect_stdout, suppress
from time import perf_counter
from typing import NamedTuple
from unittest.mock import patch

import cvxpy as cp
import numpy as np
import PEPit.examples

import sdpstart

# These take a minute to compile, or to solve again and again for a solution of low rank.
_SKIPPED = ("example_template", "low_dimensional", "expensive")
_LIMIT = 3.0  # seconds for each call
_SOLVE = cp.Problem.solve


class Call(NamedTuple):
    plain: float
    warm: float
    reference: float
    status: str

    @property
    def is_late(self) -> bool:
        return self.warm > 1.5 * self.plain + 0.05


def side_by_side(model: cp.Problem) -> Call:
    """Leaves WarmSCS's answer in the model."""
    data, chain, inverse = model.get_problem_data(cp.SCS)
    seconds, reference = [], cp.Problem(model.objective, model.constraints)
    with suppress(cp.SolverError):
        _SOLVE(reference, solver=cp.CLARABEL, time_limit=_LIMIT)
    for solver in (chain.solver, sdpstart.WarmSCS()):
        began = perf_counter()
        answer = solver.solve_via_data(data, False, False, {"time_limit_secs": _LIMIT})
        seconds.append(perf_counter() - began)
        model.unpack_results(answer, chain, inverse)
    return Call(*seconds, reference.value or np.nan, model.status)


def run(name: str) -> tuple[list[Call], float, float | None]:
    """The calls, PEPit's value, and the rate that the example states."""
    calls = []

    def solve(model, **_):
        calls.append(side_by_side(model))
        return model.value

    with patch.object(cp.Problem, "solve", solve), redirect_stdout(io.StringIO()):
        found = runpy.run_module(name, run_name="__main__")
    return calls, found.get("pepit_tau", np.nan), found.get("theoretical_tau")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--all", action="store_true")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    x = cp.Variable()
    side_by_side(cp.Problem(cp.Minimize(x), [x >= 1]))  # the first solve pays for imports
    print("| Example | SCS, s | WarmSCS, s | Status | Error |\n" + "| --- " * 5 + "|")
    rows = []
    for module in pkgutil.walk_packages(PEPit.examples.__path__, "PEPit.examples."):
        name = module.name.rsplit(".", 1)[1]
        if module.ispkg or any(word in module.name for word in _SKIPPED):
            continue
        if args.names and name not in args.names:
            continue
        calls, value, rate = run(module.name)
        if not (calls and rate and abs(calls[-1].reference - rate) <= 3e-5 * max(rate, 1)):
            continue
        error, is_late = abs(value - rate) / max(rate, 1), any(call.is_late for call in calls)
        plain, warm = np.sum([call[:2] for call in calls], axis=0)
        rows.append((plain, warm, error <= 1e-4, not is_late))
        if args.all or not all(rows[-1][2:]):
            print(
                f"| {name} | {plain:.3f} | {warm:.3f} | {calls[-1].status} | {error:.0e} |",
                flush=True,
            )
    plain, warm, right, prompt = np.sum(rows, axis=0)
    print(f"\nOf {len(rows)} examples, {right:.0f} are right and {prompt:.0f} are in time.")
    print(f"In all, SCS took {plain:.2f} s and WarmSCS {warm:.2f} s.")


if __name__ == "__main__":
    main()
