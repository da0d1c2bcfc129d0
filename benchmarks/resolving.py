"""Time re-solves after a Parameter changes, with plain SCS and with WarmSCS.

    python benchmarks/resolving.py [--solves 40] [--seed 0]

The first solve, which compiles, is not counted. The aim is 1.5 times plain SCS plus 2 ms.
"""

from __future__ import annotations

import argparse
from time import perf_counter

import cvxpy as cp
import numpy as np

import sdpstart


def symmetric(rng, n):
    M = rng.standard_normal((n, n))
    return (M + M.T) / 2


def drifting(parameter, draw):
    """Set the Parameter along a line between two random values."""
    first, last = draw(), draw()
    return lambda t: setattr(parameter, "value", (1 - t) * first + t * last)


def cost_of_a_cut(rng, n=10):
    C, X = cp.Parameter((n, n)), cp.Variable((n, n), PSD=True)
    model = cp.Problem(cp.Maximize(cp.trace(C @ X)), [cp.diag(X) == 1])
    return model, drifting(C, lambda: symmetric(rng, n))


def diagonal_of_a_covariance(rng, n=10):
    d, X = cp.Parameter(n), cp.Variable((n, n), PSD=True)
    model = cp.Problem(cp.Minimize(cp.trace(symmetric(rng, n) @ X)), [cp.diag(X) == d])
    return model, drifting(d, lambda: rng.uniform(1, 2, n))


def decay_rate(rng, n=6):
    A = rng.standard_normal((n, n))
    A -= (np.linalg.eigvals(A).real.max() + 1) * np.eye(n)
    rate, P = cp.Parameter(), cp.Variable((n, n), symmetric=True)
    constraints = [P >> np.eye(n), A.T @ P + P @ A + rate * P << 0]
    return cp.Problem(cp.Minimize(cp.trace(P)), constraints), drifting(rate, rng.random)


def attainable_rate(rng):
    model, move = decay_rate(rng)
    return cp.Problem(cp.Minimize(0), model.constraints), move


def unattainable_rate(rng):
    model, _ = attainable_rate(rng)
    return model, drifting(model.parameters()[0], lambda: rng.uniform(2.2, 3))


def largest_eigenvalue(rng, n=8):
    M, x = cp.Parameter((n, n), symmetric=True), cp.Variable(n)
    model = cp.Problem(cp.Minimize(cp.lambda_max(M + cp.diag(x))), [cp.sum(x) == 0])
    return model, drifting(M, lambda: symmetric(rng, n))


def radius_of_a_ball(rng, n=20):
    radius, x = cp.Parameter(), cp.Variable(n)
    constraints = [cp.norm(x) <= radius, rng.standard_normal((n, n)) @ x <= 1]
    model = cp.Problem(cp.Maximize(rng.standard_normal(n) @ x), constraints)
    return model, drifting(radius, lambda: rng.uniform(1, 3))


def nearest_correlation(rng, n=10):
    G, X = cp.Parameter((n, n)), cp.Variable((n, n), PSD=True)
    model = cp.Problem(cp.Minimize(cp.sum_squares(X - G)), [cp.diag(X) == 1])
    return model, drifting(G, lambda: symmetric(rng, n))


def lasso_path(rng, n=20):
    weight, x = cp.Parameter(nonneg=True), cp.Variable(n)
    fit = cp.sum_squares(rng.standard_normal((2 * n, n)) @ x - rng.standard_normal(2 * n))
    model = cp.Problem(cp.Minimize(fit + weight * cp.norm1(x)))
    return model, drifting(weight, lambda: rng.uniform(0.1, 10))


MODELS = (
    *(cost_of_a_cut, diagonal_of_a_covariance, decay_rate, largest_eigenvalue),
    *(attainable_rate, unattainable_rate, radius_of_a_ball, nearest_correlation, lasso_path),
)


def loop(build, solver, solves, seed):
    """Milliseconds per re-solve, and the optimal values."""
    model, move = build(np.random.default_rng(seed))
    seconds, values = [], []
    for t in np.linspace(0, 1, solves + 1):
        move(t)
        began = perf_counter()
        model.solve(solver=solver)
        seconds.append(perf_counter() - began)
        values.append({cp.OPTIMAL: model.value, cp.INFEASIBLE: 1e30}.get(model.status, np.nan))
    return 1000 * np.mean(seconds[1:]), np.array(values)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--solves", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    print("| Parameter | SCS (ms) | WarmSCS (ms) | Aim (ms) | Largest difference in value |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for build in MODELS:
        (plain, theirs), (warm, ours) = (
            loop(build, solver, arguments.solves, arguments.seed)
            for solver in (cp.SCS, sdpstart.WarmSCS())
        )
        difference = np.max(np.abs(ours - theirs) / (1 + np.abs(theirs)))
        name = build.__name__.replace("_", " ")
        print(f"| {name} | {plain:.1f} | {warm:.1f} | {1.5 * plain + 2:.1f} | {difference:.0e} |")


if __name__ == "__main__":
    main()
