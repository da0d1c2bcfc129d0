"""Run `check` on both forms of each file, and `verify(exact=True)` on each verdict.

    python benchmarks/exact.py FOLDER...

A case is missed if its result says `is_exact`, and the exact checker does not confirm it.
"""

from __future__ import annotations

import argparse
from collections import defaultdict
from pathlib import Path
from time import perf_counter

import sdpstart


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--time-limit", type=float, default=3.0, help="for each check")
    parser.add_argument("--largest-order", type=int, default=200, help="of a matrix block")
    parser.add_argument("--every-case", action="store_true", help="print a line for each")
    args = parser.parse_args()
    groups = defaultdict(list)
    for folder in args.folders:
        for path in sorted(
            path for path in folder.iterdir() if {".mat", ".dat-s"} & {*path.suffixes}
        ):
            problem = sdpstart.read(path)
            if any(b.is_matrix and b.size > args.largest_order for b in problem.cone.blocks):
                continue
            for form in ("equality", "lmi"):
                result = sdpstart.check(problem, form, time_limit=args.time_limit)
                key, began = (folder.name, str(result.status), result.is_exact), perf_counter()
                outcome = sdpstart.verify(result, exact=True)
                groups[key].append((perf_counter() - began, f"{path.stem} {form}", outcome.verdict))
                if args.every_case:
                    print(*key, *groups[key][-1], outcome.reason, flush=True)

    print("| Set | Verdict | `is_exact` | Cases | Confirmed | Slowest | Missed |")
    print("| --- " * 7 + "|")
    for (folder, status, is_exact), cases in sorted(groups.items()):
        confirmed = sum(verdict == "verified" for *_, verdict in cases)
        missed = [
            name
            for _, name, verdict in cases
            if verdict == "rejected" or (is_exact and verdict != "verified")
        ]
        seconds, slowest, _ = max(cases)
        cells = folder, status, "yes" if is_exact else "no", len(cases), confirmed
        cells += f"{seconds:.1f} s ({slowest})", ", ".join(missed) or "none"
        print(f"| {' | '.join(map(str, cells))} |")


if __name__ == "__main__":
    main()
