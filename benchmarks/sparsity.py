"""Time `sdpstart.check` in both forms on large problems over small cones.

python benchmarks/sparsity.py [FILE ...] [--constraints M]
"""

from __future__ import annotations

import argparse
import resource
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import perf_counter

from generated import small_cones

import sdpstart
from sdpstart.problem import FORMS, Form

PLANTED = {
    "ring": small_cones,
    "ring with free variables": lambda m: small_cones(m, free=m // 3),
}


def timed_row(source: str | Path, m: int, form: Form, limit: float) -> str:
    problem = sdpstart.read(source) if isinstance(source, Path) else PLANTED[source](m)
    began = perf_counter()
    result = sdpstart.check(problem, form, time_limit=limit)
    seconds = perf_counter() - began
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    name = source.stem if isinstance(source, Path) else source
    cells = name, f"{problem.m:,}", form, result.status, result.iterations, f"{seconds:.2f}"
    return f"| {' | '.join(map(str, cells))} | {megabytes:.0f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="checked after the planted problems")
    parser.add_argument("--constraints", type=int, default=100_000)
    parser.add_argument("--time-limit", type=float, default=10.0)
    args = parser.parse_args()
    print("| Problem | Constraints | Form | Verdict | Steps | Seconds | Peak MB |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for source in [*PLANTED, *args.files]:
        for form in FORMS:
            with ProcessPoolExecutor(1) as pool:  # a new process shows each run's own memory
                row = pool.submit(timed_row, source, args.constraints, form, args.time_limit)
                print(row.result(), flush=True)


if __name__ == "__main__":
    main()
