"""The decay rate of x' = Ax by `threshold`, beside the same bisection with Clarabel.

    python benchmarks/threshold.py [ORDER...]

Both bisect [0, 4] to 1e-4 on a parametrised model, compilation included. A solver cannot take
strict inequalities, so Clarabel always gets P >> I; `threshold` gets that model, and P >> 0 too.
"""

import sys
import warnings
from statistics import median
from time import perf_counter

import cvxpy as cp
import numpy as np

import sdpstart

LOW, HIGH, TOL, DRAWS = 0.0, 4.0, 1e-4, 3


def system(n, seed):
    """A random matrix, and its decay rate."""
    rng = np.random.default_rng([n, seed])
    A, rate = rng.standard_normal((n, n)) / n**0.5, rng.uniform(0.2, 2)
    return A - (np.linalg.eigvals(A).real.max() + rate) * np.eye(n), rate


def model(A, floor):
    P, rate = cp.Variable(A.shape, symmetric=True), cp.Parameter()
    constraints = [P >> floor * np.eye(len(A)), A.T @ P + P @ A + 2 * rate * P << 0]
    return cp.Problem(cp.Minimize(0), constraints), rate


def by_clarabel(A):
    problem, rate = model(A, 1)

    def is_feasible(value):
        rate.value = value
        try:
            problem.solve(solver=cp.CLARABEL)
        except cp.SolverError:
            return False
        return problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)

    low, high = LOW, HIGH
    assert is_feasible(low) and not is_feasible(high)
    while high - low > TOL:
        middle = (low + high) / 2
        low, high = (middle, high) if is_feasible(middle) else (low, middle)
    return low, high


METHODS = {
    "`threshold`, P >> I": lambda A: sdpstart.threshold(*model(A, 1), LOW, HIGH, TOL).bounds,
    "`threshold`, P >> 0": lambda A: sdpstart.threshold(*model(A, 0), LOW, HIGH, TOL).bounds,
    "Clarabel": by_clarabel,
}


def cell(method, n):
    seconds, right = [], 0
    for seed in range(DRAWS):
        (A, rate), began = system(n, seed), perf_counter()
        low, high = method(A)
        seconds.append(perf_counter() - began)
        right += low <= rate <= high and high - low <= TOL
    return f"{median(seconds):.3f} s, {right} of {DRAWS}"


def main(orders):
    warnings.simplefilter("ignore")
    for method in METHODS.values():  # imports
        method(system(2, 0)[0])
    print("Median time, and the brackets that hold the rate and are narrow enough.\n")
    print("| Order | " + " | ".join(METHODS) + " |\n" + "| --- " * (len(METHODS) + 1) + "|")
    for n in orders:
        print(f"| {n} | " + " | ".join(cell(method, n) for method in METHODS.values()) + " |")


if __name__ == "__main__":
    main([int(word) for word in sys.argv[1:]] or [2, 5, 10, 15, 20])
