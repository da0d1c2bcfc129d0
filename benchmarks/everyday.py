"""Everyday cvxpy models with plain SCS and with WarmSCS, as a Markdown table.

    python benchmarks/everyday.py [NAME...] [--seed 0] [--scale 1] [--time-limit 10]

Times are those of `model.solve`, compilation included. A run that is not optimal counts as the
limit. Nothing in the schedule was tuned on these models.
"""

from __future__ import annotations

import argparse
import warnings
from time import perf_counter

import cvxpy as cp
import numpy as np

import sdpstart


def _edges(rng, n, degree):
    return np.nonzero(np.triu(rng.random((n, n)) < degree / n, 1))


def _state(rng, n):
    root = rng.normal(size=(n, 2)) + 1j * rng.normal(size=(n, 2))
    return root @ root.conj().T / np.linalg.norm(root) ** 2


def lovasz_number(rng, n=70):
    X = cp.Variable((n, n), PSD=True)
    return cp.Maximize(cp.sum(X)), [cp.trace(X) == 1, X[_edges(rng, n, 8)] == 0]


def two_communities(rng, n=150):
    side = np.arange(n) % 2
    links = np.triu(rng.random((n, n)) < np.where(side[:, None] == side, 0.2, 0.08), 1)
    X = cp.Variable((n, n), PSD=True)
    return cp.Maximize(cp.sum(cp.multiply(links, X))), [cp.diag(X) == 1, cp.sum(X) == 0]


def unfolding(rng, n=40):
    angle = np.sort(rng.uniform(0, 9, n))
    points = np.column_stack([angle * np.cos(angle), angle * np.sin(angle), rng.random(n)])
    i, j = np.nonzero(np.triu(np.tri(n, k=3), 1))
    G, lengths = cp.Variable((n, n), PSD=True), ((points[i] - points[j]) ** 2).sum(axis=1)
    return cp.Maximize(cp.trace(G)), [cp.sum(G) == 0, G[i, i] + G[j, j] - 2 * G[i, j] <= lengths]


def sensor_positions(rng, n=40):
    places, (i, j) = rng.random((n, 2)), _edges(rng, n, 12)
    Z = cp.Variable((n + 2, n + 2), PSD=True)
    measured = ((places[i] - places[j]) ** 2).sum(axis=1) * rng.normal(1, 0.05, len(i))
    misfit = cp.norm1(Z[i, i] + Z[j, j] - 2 * Z[i, j] - measured)
    anchors = [Z[n:, n:] == np.eye(2), Z[:4, n:] == places[:4]]
    return cp.Minimize(misfit), [*anchors, cp.diag(Z)[:4] == (places[:4] ** 2).sum(axis=1)]


def state_feedback(rng, n=16):
    A, B = rng.normal(size=(n, n)) / n**0.5, rng.normal(size=(n, 4))
    Q, Y = cp.Variable((n, n), symmetric=True), cp.Variable((4, n))
    W, closed = cp.Variable((4, 4), symmetric=True), A @ Q + B @ Y
    rules = [closed + closed.T << -np.eye(n), cp.bmat([[W, Y], [Y.T, Q]]) >> 0]
    return cp.Minimize(cp.trace(Q) + cp.trace(W)), rules


def polynomial_minimum(rng, n=10):
    coefficients, powers = rng.normal(size=2 * n + 1), np.add.outer(range(n + 1), range(n + 1))
    coefficients[-1] = 2
    Q = cp.Variable((n + 1, n + 1), PSD=True)
    matched = [cp.sum(Q[powers == k]) == coefficients[k] for k in range(1, 2 * n + 1)]
    return cp.Maximize(coefficients[0] - Q[0, 0]), matched


def state_discrimination(rng, n=12):
    tests = [cp.Variable((n, n), hermitian=True) for _ in range(5)]
    success = sum(cp.real(cp.trace(_state(rng, n) @ M)) for M in tests) / len(tests)
    return cp.Maximize(success), [sum(tests) == np.eye(n), *(M >> 0 for M in tests)]


def spectral_norm_fit(rng, n=30):
    basis, x = rng.normal(size=(n * n, 20)), cp.Variable(20)
    return cp.Minimize(cp.sigma_max(cp.reshape(basis @ x, (n, n), "C") - rng.random((n, n)))), []


def e_optimal_design(rng, n=200):
    V, share = rng.normal(size=(n, 12)), cp.Variable(n, nonneg=True)
    return cp.Maximize(cp.lambda_min(V.T @ cp.diag(share) @ V)), [cp.sum(share) == 1]


def d_optimal_design(rng, n=200):
    V, share = rng.normal(size=(n, 10)), cp.Variable(n, nonneg=True)
    return cp.Maximize(cp.log_det(V.T @ cp.diag(share) @ V)), [cp.sum(share) == 1]


def worst_case_risk(rng, n=50):
    nominal, w = np.cov(rng.normal(size=(n, 2 * n))), rng.normal(size=n)
    S = cp.Variable((n, n), PSD=True)
    return cp.Maximize(w @ S @ w), [cp.abs(S - nominal) <= 0.2, cp.diag(S) == nominal.diagonal()]


def portfolio(rng, n=500):
    loadings, w = rng.normal(size=(20, n)) / 20, cp.Variable(n, nonneg=True)
    risk = cp.norm(cp.hstack([loadings @ w, cp.multiply(rng.uniform(0.05, 0.3, n), w)]))
    return cp.Maximize(rng.normal(0.05, 0.05, n) @ w), [cp.sum(w) == 1, risk <= 0.05]


def transport(rng, n=80):
    plan, supply = cp.Variable((n, n), nonneg=True), rng.random(n)
    rules = [cp.sum(plan, axis=0) == supply, cp.sum(plan, axis=1) == supply[::-1]]
    return cp.Minimize(cp.sum(cp.multiply(rng.random((n, n)), plan))), rules


def lasso(rng, n=400):
    A, x = rng.normal(size=(n // 2, n)), cp.Variable(n)
    return cp.Minimize(cp.sum_squares(A @ x - A[:, :5].sum(axis=1)) + 10 * cp.norm1(x)), []


def logistic_regression(rng, n=400):
    A, x = rng.normal(size=(n, 20)), cp.Variable(20)
    signs = np.sign(A[:, 0] + rng.normal(size=n))
    return cp.Minimize(cp.sum(cp.logistic(-cp.multiply(signs, A @ x))) + cp.norm1(x)), []


def trajectory(rng, n=200):
    place, push = cp.Variable((n + 2, 3)), rng.normal(size=3)
    force = cp.norm(cp.diff(place, 2, axis=0) * n - push / n, axis=1)
    return cp.Minimize(cp.sum(force)), [place[:2] == 0, place[-2:] == 1, force <= 20 / n]


MODELS = [
    lovasz_number, two_communities, unfolding, sensor_positions, state_feedback,
    polynomial_minimum, state_discrimination, spectral_norm_fit, e_optimal_design,
    d_optimal_design, worst_case_risk, portfolio, transport, lasso, logistic_regression, trajectory,
]  # fmt: skip


def timed(build, solver, args) -> tuple[float, float]:
    """The value, NaN unless optimal, and the seconds."""
    size = int(build.__defaults__[0] * args.scale)
    model = cp.Problem(*build(np.random.default_rng(args.seed), size))
    began = perf_counter()
    model.solve(solver=solver, time_limit_secs=args.time_limit)
    seconds = perf_counter() - began
    return (model.value, seconds) if model.status == "optimal" else (np.nan, args.time_limit)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--time-limit", type=float, default=10.0)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    for solver in ("SCS", sdpstart.WarmSCS()):  # the first solve pays for imports
        timed(polynomial_minimum, solver, args)
    print(
        "| Model | SCS, s | WarmSCS, s | Times as fast | Values differ by |\n" + "| --- " * 5 + "|"
    )
    ratios = []
    for build in (each for each in MODELS if each.__name__ in args.names or not args.names):
        (theirs, plain), (ours, warm) = (timed(build, s, args) for s in ("SCS", sdpstart.WarmSCS()))
        ratios.append(plain / warm)
        times = ["open" if np.isnan(v) else f"{t:.3f}" for v, t in ((theirs, plain), (ours, warm))]
        apart = "-" if np.isnan(ours - theirs) else f"{abs(ours - theirs) / (1 + abs(ours)):.0e}"
        print(
            f"| {build.__name__} | {' | '.join(times)} | {ratios[-1]:.2f} | {apart} |", flush=True
        )
    print(f"\n{np.exp(np.log(ratios).mean()):.2f} times as fast in the geometric mean.")


if __name__ == "__main__":
    main()
