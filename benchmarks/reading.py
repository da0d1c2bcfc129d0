"""Time `sdpstart.read` on an SDPA sparse file, and on one ten times as large.

    python benchmarks/reading.py [FILE]

The large file repeats the constraints of the first. Without FILE, a 3 MB problem is generated.
"""

import argparse
import tempfile
from pathlib import Path
from timeit import repeat

import numpy as np
import scipy.sparse as sp

import sdpstart
from sdpstart.problem import from_rows


def generated(m=860, n=80, density=0.017):
    rng = np.random.default_rng(0)
    halves = [
        sp.csr_array(rng.normal(size=(n, n)) * (rng.random((n, n)) < density)) for _ in range(m)
    ]
    return sdpstart.Problem([M + M.T for M in halves], rng.normal(size=m))


def repeated(problem, times):
    rows, b = sp.vstack([problem.rows] * times), np.tile(problem.b, times)
    return from_rows(problem.cone, rows, b, problem.cost)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", nargs="?", type=Path)
    parser.add_argument("--runs", type=int, default=5, help="the best of these counts")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        small, large = arguments.file or Path(folder, "generated.dat-s"), Path(folder, "x10.dat-s")
        if arguments.file is None:
            sdpstart.write(generated(), small)
        sdpstart.write(repeated(sdpstart.read(small), 10), large)
        print("| File | MB | Seconds | MB/s |\n| --- | --- | --- | --- |")
        for file in (small, large):
            seconds = min(repeat(lambda f=file: sdpstart.read(f), number=1, repeat=arguments.runs))
            size = file.stat().st_size / 1e6
            print(f"| {file.name} | {size:.1f} | {seconds:.3f} | {size / seconds:.0f} |")


if __name__ == "__main__":
    main()
