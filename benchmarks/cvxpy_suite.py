"""Run cvxpy's own tests twice, with SCS and with WarmSCS in its place, and list the differences.

    python benchmarks/cvxpy_suite.py [FILE...] [-k EXPRESSION]

Every solve that would go to SCS goes to `solver=WarmSCS()`, and so does every continuous solve
that names no solver. Tests that never reach SCS are run only once, and not counted.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import sys
import tempfile
from pathlib import Path
from time import perf_counter

import cvxpy as cp
import pytest

import sdpstart

TESTS = Path(cp.__file__).parent / "tests"
FILES = (
    *("conic_solvers", "atoms", "constant_atoms", "nonlinear_atoms", "power_atom", "perspective"),
    *("complex", "semidefinite_vars", "constraints", "quad_form", "quadratic", "suppfunc", "KKT"),
    *("problem", "examples", "attributes", "von_neumann_entr", "kron_canon", "dpp", "dqcp"),
    "dgp2dcp",
)


class Run:
    """A pytest plugin that replaces the solver, and records the tests that used it."""

    def __init__(self, solver, only=None):
        self.solver, self.only = solver, only
        self.faults, self.seconds, self.current = {}, {}, None

    def pytest_collection_modifyitems(self, items):
        items[:] = [item for item in items if self.only is None or item.nodeid in self.only]

    @pytest.fixture(autouse=True)
    def replace_solver(self, monkeypatch, request):
        original, test = cp.Problem._solve, request.node.nodeid

        def solve(model, solver=None, *arguments, **options):
            is_default = solver is None and not model.is_mixed_integer()
            is_scs = isinstance(solver, str) and solver.upper() == cp.SCS
            if not (is_default or is_scs) or options.get("requires_grad") or options.get("nlp"):
                return original(model, solver, *arguments, **options)
            began = perf_counter()
            try:
                return original(model, self.solver, *arguments, **options)
            finally:
                self.seconds[test] = self.seconds.get(test, 0) + perf_counter() - began

        monkeypatch.setattr(cp.Problem, "_solve", solve)

    def pytest_runtest_logreport(self, report):
        if report.failed:
            crash = getattr(report.longrepr, "reprcrash", None)
            self.faults[report.nodeid] = str(getattr(crash, "message", report.longrepr))

    def over(self, files, expression):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            options = ["-q", "--tb=line", "-p", "no:cacheprovider", "--rootdir", str(TESTS)]
            with contextlib.redirect_stdout(io.StringIO()):
                pytest.main([*map(str, files), "-k", expression, *options], plugins=[self])
        return self


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", default=FILES, help="such as atoms, for test_atoms.py")
    parser.add_argument("-k", default="", help="pytest's filter on the names of tests")
    arguments = parser.parse_args()
    files = [path for name in arguments.files if (path := TESTS / f"test_{name}.py").exists()]
    plain = Run(cp.SCS).over(files, arguments.k)
    passed = plain.seconds.keys() - plain.faults.keys()
    ours = Run(sdpstart.WarmSCS(), passed).over(files, arguments.k)

    print("| Solver | Tests passed | Seconds in `solve` |\n| --- | ---: | ---: |")
    for name, run in (("SCS", plain), ("WarmSCS", ours)):
        seconds = sum(run.seconds.get(test, 0) for test in passed)
        print(f"| {name} | {len(passed - run.faults.keys())} | {seconds:.1f} |")
    print("\n| Passes only with SCS | Why |\n| --- | --- |")
    for test, fault in ours.faults.items():
        print(f"| `{test}` | {' '.join(fault.split())[:110].replace('|', '/')} |")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
