"""Fixed costs, growth with n, and one large file against a dense Cholesky factorisation.

python benchmarks/scaling.py [LARGE.dat-s]
"""

from __future__ import annotations

import sys
import tracemalloc
from collections.abc import Callable
from functools import partial
from timeit import repeat

import numpy as np
from generated import FAMILIES
from scipy.linalg import cholesky

import sdpstart


def best_seconds(function: Callable[[], object], times: int) -> float:
    return min(repeat(function, number=1, repeat=times))


def peak_megabytes(function: Callable[[], object]) -> float:
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def prove(problem: sdpstart.Problem, form: str) -> None:
    status = sdpstart.check(problem, form).status
    assert status == "strictly_feasible", status


def small_problem() -> None:
    A = np.random.default_rng(0).normal(size=(10, 10, 10))
    A = A + A.swapaxes(1, 2)
    problem = sdpstart.Problem(A, np.trace(A, axis1=1, axis2=2))
    seconds = best_seconds(partial(prove, problem, "equality"), 200)
    print(f"10 x 10 with 10 constraints: {1e3 * seconds:.2f} ms")


def a3_iteration(n: int = 500, count: int = 30) -> None:
    problem = FAMILIES["completion"](n)
    steps: list[sdpstart.Step] = []
    sdpstart.check(problem, method="a3", max_iter=5, callback=steps.append)
    iterate = steps[-1].blocks[0]
    eigh = best_seconds(partial(np.linalg.eigh, iterate), count)
    runs = [partial(sdpstart.check, problem, method="a3", max_iter=k) for k in (2, 2 + count)]
    assert runs[1]().iterations == 2 + count
    each = (best_seconds(runs[1], 3) - best_seconds(runs[0], 3)) / count
    print(f"A3 iteration at n = {n}: {1e3 * each:.1f} ms, {each / eigh:.2f} times one eigh")


def growth(orders: tuple[int, ...] = (200, 500, 1000, 2000)) -> None:
    for name, make in FAMILIES.items():
        runs = [partial(prove, make(n), "equality") for n in orders]
        for unit, values in (
            ("s", [best_seconds(run, 2) for run in runs]),
            ("MB", [peak_megabytes(run) for run in runs]),
        ):
            power = np.log(values[-1] / values[0]) / np.log(orders[-1] / orders[0])
            cells = ", ".join(f"{value:.3g}" for value in values)
            print(f"{name} at n = {orders}: {cells} {unit}; grows like n^{power:.2f}")


def large_file(path: str) -> None:
    problem = sdpstart.read(path)
    matrix = np.eye(problem.n) + 1e-3
    unit = best_seconds(partial(cholesky, matrix, check_finite=False), 2)
    del matrix
    for form in ("equality", "lmi"):
        run = partial(prove, problem, form)
        seconds, memory = best_seconds(run, 1), peak_megabytes(run)
        print(f"{form}: {seconds:.3f} s, {seconds / unit:.2f} Cholesky times, {memory:.0f} MB")


if __name__ == "__main__":
    small_problem()
    a3_iteration()
    growth()
    for argument in sys.argv[1:]:
        large_file(argument)
