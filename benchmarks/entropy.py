"""Models with exponential and power cones: plain SCS, Clarabel, WarmSCS and `sdpstart.solve`.

Times include cvxpy's compilation. Only the last column has proven bounds.
"""

import argparse
import time
import warnings

import cvxpy as cp
import numpy as np

import sdpstart


def maximum_entropy(rng, n=5000):
    p, moments = cp.Variable(n), rng.normal(size=(30, n))
    seen = moments @ rng.dirichlet(np.full(n, 0.05))
    return cp.Maximize(cp.sum(cp.entr(p))), [cp.sum(p) == 1, moments @ p == seen]


def logistic_regression(rng, n=2000):
    features, w = rng.normal(size=(n, 30)) * np.geomspace(1, 100, 30), cp.Variable(30)
    labels = np.sign(features @ rng.normal(size=30) + 50 * rng.normal(size=n))
    return cp.Minimize(cp.sum(cp.logistic(-cp.multiply(labels, features @ w))) + cp.norm1(w)), []


def entropic_transport(rng, n=50):
    plan, cost = cp.Variable((n, n)), rng.random((n, n))
    supply, demand = rng.dirichlet(np.ones(n), 2)
    total = cp.sum(cp.multiply(cost, plan)) - 0.05 * cp.sum(cp.entr(plan))
    return cp.Minimize(total), [cp.sum(plan, 1) == supply, cp.sum(plan, 0) == demand]


def fair_rates(rng, n=2000):
    rates, routes = cp.Variable(n), rng.random((n // 10, n)) < 30 / n
    routes[rng.integers(n // 10, size=n), np.arange(n)] = True
    return cp.Maximize(cp.sum(cp.log(rates))), [routes @ rates <= rng.uniform(1, 100, n // 10)]


def experiment_design(rng, n=200):
    tests, shares = rng.normal(size=(n, 12)), cp.Variable(n, nonneg=True)
    return cp.Maximize(cp.log_det(tests.T @ cp.diag(shares) @ tests)), [cp.sum(shares) == 1]


def geometric_program(rng, n=100):
    x = cp.Variable(n)
    powers = rng.normal(size=(n, 8, n)) * (rng.random((n, 8, n)) < 4 / n)
    limits = [cp.log_sum_exp(each @ x - 3) <= 0 for each in powers]
    return cp.Minimize(rng.normal(size=n) @ x), [*limits, cp.abs(x) <= 20]


def robust_regression(rng, n=2000):
    features, w, costs = rng.normal(size=(n, 20)), cp.Variable(20), cp.Variable(n)
    residual = features @ w - rng.standard_t(2, n)
    return cp.Minimize(cp.sum(costs)), [cp.PowCone3D(costs, np.ones(n), residual, 1 / 1.3)]


MODELS = [
    *(maximum_entropy, logistic_regression, entropic_transport, fair_rates),
    *(experiment_design, geometric_program, robust_regression),
]


def timed(build, solver, limit):
    model, began = cp.Problem(*build(np.random.default_rng(0))), time.perf_counter()
    try:
        if solver is None:
            solution = sdpstart.solve(model, time_limit=limit)
            status, value = solution.status, "[{:.7g}, {:.7g}]".format(*solution.bounds)
        else:
            option = "time_limit" if solver == "CLARABEL" else "time_limit_secs"
            value = f"{model.solve(solver=solver, **{option: limit}):.7g}"
            status = model.status
    except cp.SolverError:
        status = "failed"
    return f"{time.perf_counter() - began:.2f} s, {value if status == 'optimal' else status}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--time-limit", type=float, default=5.0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    print("| Model | SCS | Clarabel | WarmSCS | `solve` |\n| --- | --- | --- | --- | --- |")
    for build in MODELS:
        if build.__name__ in arguments.names or not arguments.names:
            solvers = "SCS", "CLARABEL", sdpstart.WarmSCS(), None
            cells = [timed(build, solver, arguments.time_limit) for solver in solvers]
            print("|", " | ".join([build.__name__, *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
