"""`check`, `reduce` and `solve` on SeDuMi files without an interior, as a Markdown table.

python benchmarks/degenerate.py FOLDER
"""

from __future__ import annotations

import argparse
from pathlib import Path

import sdpstart


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--time-limit", type=float, default=10.0)
    args = parser.parse_args()
    print("| Problem | `check` | Exact | Seconds | Order | After `reduce` | `solve` | Seconds |")
    print(f"|{' --- |' * 8}")
    for path in sorted(args.folder.glob("*.mat")):
        problem = sdpstart.read(path)
        result = sdpstart.check(problem, "equality", time_limit=args.time_limit)
        reduced = sdpstart.reduce(problem, "equality", args.time_limit).problem
        solution = sdpstart.solve(problem, args.time_limit)
        checked = f"{result.status} | {'yes' if result.is_exact else 'no'} | {result.seconds:.3f}"
        orders = f"{problem.n} | {'-' if reduced is None else reduced.n}"
        solved = f"{solution.status} | {solution.seconds:.3f}"
        print(f"| {path.stem} | {checked} | {orders} | {solved} |", flush=True)


if __name__ == "__main__":
    main()
