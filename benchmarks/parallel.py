"""Time `sdpstart.check_many` on a sweep of small Lyapunov inequalities, by number of workers.

    python benchmarks/parallel.py [--problems 2000] [--workers 2] [--dask]

Workers are started and warmed before the clock; sending problems and results is timed.
"""

import argparse
import multiprocessing
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from time import perf_counter

import numpy as np

import sdpstart


def lyapunov(rng, n):
    """P >= I and A'P + PA <= -I in the entries of P: feasible exactly when A is stable."""
    A = rng.normal(size=(n, n))
    abscissa = rng.choice([-1, 1], p=[0.8, 0.2]) * rng.uniform(0.1, 1)
    A += (abscissa - np.linalg.eigvals(A).real.max()) * np.eye(n)
    i, j = np.triu_indices(n)
    units = np.zeros((len(i), n, n))
    units[range(len(i)), i, j] = units[range(len(i)), j, i] = 1
    blocks = np.stack([-units, A.T @ units + units @ A], axis=1)
    return sdpstart.Problem(blocks, np.zeros(len(i)), [-np.eye(n), -np.eye(n)])


def started(stack, workers, uses_dask):
    if not uses_dask:
        context = multiprocessing.get_context("spawn")
        return stack.enter_context(ProcessPoolExecutor(workers, context))
    from distributed import Client, LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    cluster = stack.enter_context(LocalCluster(n_workers=workers, threads_per_worker=1, **loopback))
    return stack.enter_context(Client(cluster))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--problems", type=int, default=2000)
    parser.add_argument("--order", type=int, default=4)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--runs", type=int, default=3, help="the best of these counts")
    parser.add_argument("--dask", action="store_true", help="a local cluster, not a process pool")
    arguments = parser.parse_args()
    rng = np.random.default_rng(0)
    problems = [lyapunov(rng, arguments.order) for _ in range(arguments.problems)]

    print("| Workers | Seconds | Speed against one worker | Verdicts |\n| --- | --- | --- | --- |")
    best = {}
    for workers in (1, arguments.workers, 0):
        with ExitStack() as stack:
            executor = started(stack, workers, arguments.dask) if workers else None
            sdpstart.check_many(problems[:200], executor, form="lmi")
            for _ in range(arguments.runs):
                began = perf_counter()
                results = sdpstart.check_many(problems, executor, form="lmi")
                best[workers] = min(best.get(workers, np.inf), perf_counter() - began)
        verdicts = Counter(str(result.status) for result in results)
        listed = ", ".join(f"{count} {status}" for status, count in sorted(verdicts.items()))
        seconds = best[workers]
        print(
            f"| {workers or 'no executor'} | {seconds:.2f} | {best[1] / seconds:.2f} | {listed} |"
        )


if __name__ == "__main__":
    main()
