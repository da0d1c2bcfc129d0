"""Time `sdpstart.check` beside CSDP, SCS and Clarabel. Only verified verdicts count.

    python benchmarks/feasibility.py [FOLDER] [--out FOLDER]

Each run has a process of its own, which bounds its time and shows its peak memory (Linux).
"""

from __future__ import annotations

import argparse
import csv
import multiprocessing
import os
import resource
import shutil
import subprocess
import tempfile
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import numpy as np
import peers
from generated import FAMILIES

import sdpstart
from sdpstart.problem import Form, Problem
from sdpstart.result import Status

MEMORY_LIMIT = 8 << 30
REPEATS, REPEAT_BELOW = 3, 0.5  # quick runs are repeated, and the best time counts
SLOW_PEER = 0.05


class Run(NamedTuple):
    status: str
    seconds: float
    megabytes: float


NO_ANSWER = Run(Status.UNDECIDED, np.inf, np.nan)


def ours(problem: Problem, form: Form, limit: float) -> tuple[Status, float]:
    began = perf_counter()
    status = sdpstart.check(problem, form, time_limit=limit).status
    return status, perf_counter() - began


CONTESTANTS = {
    "sdpstart": ours,
    "csdp": partial(peers.by_margin, peers.run_csdp),
    "csdp0": partial(peers.by_zero, peers.run_csdp),
    "scs": partial(peers.by_margin, peers.run_scs),
    "clarabel": partial(peers.by_margin, peers.run_clarabel),
}


def work(name: str, path: Path, form: Form, limit: float, pipe: Connection) -> None:
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_LIMIT, MEMORY_LIMIT))
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # a peer that runs out of memory says so loudly
    best = np.inf
    try:
        for _ in range(REPEATS):
            status, seconds = CONTESTANTS[name](sdpstart.read(path), form, limit)
            best = min(best, seconds)
            if seconds > REPEAT_BELOW:
                break
    except (subprocess.TimeoutExpired, MemoryError, FileNotFoundError):
        return
    who = resource.RUSAGE_CHILDREN if name.startswith("csdp") else resource.RUSAGE_SELF
    pipe.send(Run(status, best, resource.getrusage(who).ru_maxrss / 1024))


def run_alone(name: str, path: Path, form: Form, limit: float) -> Run:
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["peers"])
    ours_end, theirs = context.Pipe(duplex=False)
    process = context.Process(target=work, args=(name, path, form, limit, theirs))
    process.start()
    theirs.close()
    try:
        run = ours_end.recv() if ours_end.poll(1.3 * limit + 3) else NO_ANSWER
    except EOFError:
        run = NO_ANSWER
    process.kill()
    process.join()
    return run if run.seconds <= limit else NO_ANSWER


def counted_seconds(runs: dict[str, Run]) -> dict[str, float]:
    """A boundary verdict does not count where someone proved an interior or infeasibility."""
    statuses = {run.status for run in runs.values()}
    exact = statuses & {Status.STRICTLY_FEASIBLE, Status.INFEASIBLE}
    counts = exact or {Status.BOUNDARY_FEASIBLE}
    return {name: run.seconds if run.status in counts else np.inf for name, run in runs.items()}


def summarise(names: list[str], times: np.ndarray, limit: float) -> None:
    for name, column in zip(names, times.T, strict=True):
        print(f"{name}: {np.isfinite(column).sum()} of {len(times)} proven")
    peer = times[:, 1:].min(axis=1)
    ratios = peer / np.minimum(times[:, 0], limit)
    settled = np.isfinite(peer)
    for title, chosen in (("all", settled), ("peer >= 50 ms", settled & (peer >= SLOW_PEER))):
        if chosen.any():
            mean, worst = np.exp(np.log(ratios[chosen]).mean()), ratios[chosen].min()
            print(
                f"{title}: {chosen.sum()} cases, {mean:.2f}x as fast as the fastest peer "
                f"(geometric mean), worst {worst:.2f}x, slower on {(ratios[chosen] < 1).sum()}"
            )


def draw_profile(names: list[str], times: np.ndarray, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    settled = times[np.isfinite(times.min(axis=1))]
    factors = np.geomspace(1, 1000, 400)
    for name, ratios in zip(names, (settled.T / settled.min(axis=1)), strict=True):
        axes.semilogx(factors, (ratios[:, None] <= factors).sum(axis=0) / len(times), label=name)
    axes.set(xlabel="time, as a multiple of the fastest", ylabel="share of cases proven")
    axes.set(xlim=(1, 1000), ylim=(0, 1.02))
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="SDPA files; default: generated ones")
    parser.add_argument("--time-limit", type=float, default=10.0)
    parser.add_argument("--threads", default="1")
    parser.add_argument("--out", type=Path, default=Path("build/benchmark"))
    args = parser.parse_args()
    for library in ("OPENBLAS", "MKL", "OMP", "RAYON"):
        os.environ[f"{library}_NUM_THREADS"] = args.threads
    names = [name for name in CONTESTANTS if shutil.which("csdp") or "csdp" not in name]
    if len(names) < len(CONTESTANTS):
        print("csdp is not installed, so it is left out")
    args.out.mkdir(parents=True, exist_ok=True)
    times = []
    with tempfile.TemporaryDirectory() as scratch, open(args.out / "table.tsv", "w") as file:
        if args.folder is None:
            for name, make in FAMILIES.items():
                for n in (20, 100, 300):
                    sdpstart.write(make(n), Path(scratch, f"{name}{n}.dat-s"))
        paths = sorted((args.folder or Path(scratch)).glob("*.dat-s"))
        if not paths:
            parser.error(f"{args.folder} holds no .dat-s file")
        table = csv.writer(file, delimiter="\t")
        table.writerow(["problem", "form", "solver", *Run._fields])
        for path in paths:
            for form in ("equality", "lmi"):
                runs = {name: run_alone(name, path, form, args.time_limit) for name in names}
                table.writerows([path.stem, form, name, *run] for name, run in runs.items())
                seconds = counted_seconds(runs)
                times.append(list(seconds.values()))
                cells = "  ".join(f"{name} {1e3 * each:8.1f}" for name, each in seconds.items())
                print(f"{path.stem:10} {form:8} {cells} ms", flush=True)
    summarise(names, np.array(times), args.time_limit)
    draw_profile(names, np.array(times), args.out / "profile.png")
    print(f"The table, with peak memory, and the performance profile are in {args.out}")


if __name__ == "__main__":
    main()
