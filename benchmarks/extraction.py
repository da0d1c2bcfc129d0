"""Time extraction beside cvxpy's own canonicalisation, on X >> 0, diag(X) == 1.

python benchmarks/extraction.py [--sizes 100 500] [--repeats 5]
"""

import argparse
import time

import cvxpy as cp
import numpy as np

from sdpstart import Problem

DECLARATIONS = {"symmetric": {"symmetric": True}, "plain": {}, "hermitian": {"hermitian": True}}


def build(n, declared):
    X = cp.Variable((n, n), **declared)
    weights = np.random.default_rng(0).random((n, n))
    value = cp.sum(cp.multiply(weights + weights.T, X))
    objective = cp.real(value) if X.is_complex() else value
    return cp.Problem(cp.Minimize(objective), [X >> 0, cp.diag(X) == 1])


def seconds(action, model):
    began = time.perf_counter()
    action(model)
    return time.perf_counter() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sizes", type=int, nargs="+", default=[100, 500])
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    actions = [lambda model: model.get_problem_data(cp.SCS), Problem.from_cvxpy]

    print("| Variable | n | Form | m | cvxpy (s) | Added by extraction (s) | Ratio |")
    print("| --- | ---: | --- | ---: | ---: | ---: | ---: |")
    for name, declared in DECLARATIONS.items():
        for n in arguments.sizes:
            problem = Problem.from_cvxpy(build(n, declared))
            # Each run gets a new model, for cvxpy caches what it has compiled.
            runs = [
                [seconds(action, build(n, declared)) for action in actions]
                for _ in range(arguments.repeats)
            ]
            alone, both = np.median(runs, axis=0)
            print(
                f"| {name} | {n} | {problem.form} | {problem.m} | {alone:.3f} "
                f"| {both - alone:.3f} | {(both - alone) / alone:.2f} |"
            )


if __name__ == "__main__":
    main()
