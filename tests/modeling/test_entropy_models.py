"""cvxpy models with exponential and power cones, against closed forms and Clarabel."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import eigvalsh
from scipy.special import logsumexp

import sdpstart


def definite(rng, n):
    G = rng.normal(size=(n, n + 1))
    return G @ G.T


def below_two_matrices(rng):
    F, G, X = definite(rng, 3), definite(rng, 3), cp.Variable((3, 3), PSD=True)
    best = np.linalg.slogdet(F)[1] + np.log(np.minimum(1, eigvalsh(G, F))).sum()
    return cp.Maximize(cp.log_det(X)), [X << F, X << G], best


def inverse_covariance(rng):
    S, X = definite(rng, 4), cp.Variable((4, 4), PSD=True)
    return cp.Minimize(cp.trace(S @ X) - cp.log_det(X)), [], 4 + np.linalg.slogdet(S)[1]


def complex_channel(rng):
    X, gains = cp.Variable((2, 2), hermitian=True), np.array([[2, 1j], [-1j, 3]])
    return cp.Maximize(cp.log_det(X)), [cp.real(cp.trace(gains @ X)) <= 2], -np.log(5)


def ellipsoid_around_a_long_box(rng):
    sides, A, centre = np.array([0.01, 1, 300]), cp.Variable((3, 3), PSD=True), cp.Variable(3)
    corners = (1 - 2 * np.array(list(np.ndindex(2, 2, 2)))) * sides
    inside = [cp.norm(A @ corner + centre) <= 1 for corner in corners]
    return cp.Maximize(cp.log_det(A)), inside, -np.log(3**0.5 * sides).sum()


def gibbs_distribution(rng):
    p, energy = cp.Variable(30), 8 * rng.normal(size=30)
    return cp.Maximize(cp.sum(cp.entr(p)) - energy @ p), [cp.sum(p) == 1], logsumexp(-energy)


def gibbs_state(rng):
    X, H = cp.Variable((3, 3), PSD=True), definite(rng, 3)
    gain = cp.von_neumann_entr(X) - cp.trace(H @ X)
    return cp.Maximize(gain), [cp.trace(X) == 1], logsumexp(-eigvalsh(H))


def noisy_bit(rng):
    x, P = cp.Variable(2, nonneg=True), np.array([[0.9, 0.1], [0.1, 0.9]])
    loss = P[0] @ np.log(P[0])
    return cp.Maximize(cp.sum(cp.entr(P @ x)) + loss), [cp.sum(x) == 1], np.log(2) + loss


def nearest_distribution(rng):
    p, q = cp.Variable(8), rng.random(8)
    return cp.Minimize(cp.sum(cp.rel_entr(p, q))), [cp.sum(p) == 1], -np.log(q.sum())


def prices_in_ten_decades(rng):
    x, prices = cp.Variable(6), np.geomspace(1e-6, 1e4, 6)
    return cp.Maximize(cp.sum(cp.log(x))), [prices @ x <= 1], -np.log(6 * prices).sum()


def weighted_mean(rng):
    x, t, prices = cp.Variable(2), cp.Variable(), rng.uniform(1, 2, 2)
    best = np.prod((np.array([0.2, 0.8]) / prices) ** [0.2, 0.8])
    return cp.Maximize(t), [cp.PowCone3D(x[0], x[1], t, 0.2), prices @ x <= 1], best


def mean_of_many(rng):
    x, t, weights = cp.Variable(5), cp.Variable(), np.arange(1, 6) / 15
    return cp.Maximize(t), [cp.PowConeND(x, t, weights), cp.sum(x) <= 1], np.prod(weights**weights)


def geometric_mean_and_entropy(rng):
    x = cp.Variable(4)
    return cp.Maximize(cp.geo_mean(x) + cp.sum(cp.entr(x))), [cp.sum(x) == 1], 0.25 + np.log(4)


def large_exponential(rng):
    x = cp.Variable()
    return cp.Minimize(cp.exp(x)), [x >= 18], np.exp(18)


def large_logarithm(rng):
    x = cp.Variable()
    return cp.Maximize(x), [cp.exp(x) <= 1e10], np.log(1e10)


def small_logarithm(rng):
    x = cp.Variable()
    return cp.Maximize(cp.log(x)), [x <= 1e-9], np.log(1e-9)


def logistic_regression(rng):
    w = cp.Variable(4)
    return cp.Minimize(cp.sum(cp.logistic(rng.normal(size=(40, 4)) @ w)) + cp.norm1(w)), [], None


def experiment_design(rng):
    V, w = rng.normal(size=(15, 3)), cp.Variable(15, nonneg=True)
    return cp.Maximize(cp.log_det(V.T @ cp.diag(w) @ V)), [cp.sum(w) == 1], None


def softened_maximum(rng):
    x = cp.Variable(3)
    return cp.Minimize(cp.log_sum_exp(rng.normal(size=(20, 3)) @ x + rng.normal(size=20))), [], None


@pytest.mark.parametrize(
    "build",
    [
        *(below_two_matrices, inverse_covariance, complex_channel, ellipsoid_around_a_long_box),
        *(gibbs_distribution, gibbs_state, noisy_bit, nearest_distribution, prices_in_ten_decades),
        *(weighted_mean, mean_of_many, geometric_mean_and_entropy),
        *(large_exponential, large_logarithm, small_logarithm),
        *(logistic_regression, experiment_design, softened_maximum),
    ],
)
def test_the_bounds_contain_the_optimum_and_the_point_is_feasible(build):
    objective, constraints, best = build(np.random.default_rng(0))
    model, doubt = cp.Problem(objective, constraints), 1e-11
    if best is None:
        best, doubt = cp.Problem(objective, constraints).solve(solver="CLARABEL"), 1e-7
    solution = sdpstart.solve(model, eps=1e-6)
    (low, high), size = solution.bounds, max(abs(best), 1)
    assert solution.status == "optimal"
    assert low - doubt * size <= best <= high + doubt * size
    assert high - low <= 2e-6 * size
    assert model.objective.value == pytest.approx(best, abs=2e-6 * size)
    for constraint in constraints:
        if not isinstance(constraint, cp.PowCone3D | cp.PowConeND):  # these would call a solver
            assert np.max(constraint.violation()) <= 1e-8


def test_duals_are_those_of_the_closed_form():
    x, prices = cp.Variable(3), np.array([1.0, 2.0, 5.0])
    budget = prices @ x <= 6
    cp.Problem(cp.Maximize(cp.sum(cp.log(x))), [budget]).solve(solver=sdpstart.WarmSCS(), eps=1e-8)
    assert budget.dual_value == pytest.approx(0.5, rel=1e-4)
    assert x.value == pytest.approx(2 / prices, rel=1e-3)


@pytest.mark.parametrize(
    ("excess", "status"),
    [(-1e-6, "strictly_feasible"), (0, "boundary_feasible"), (1e-5, "infeasible")],
)
def test_entropy_has_its_limit(excess, status):
    p, other = cp.Variable(4), cp.Variable()
    constraints = [cp.sum(p) == 1, cp.sum(cp.entr(p)) >= np.log(4) + excess, cp.exp(other) <= 2]
    result = sdpstart.check(constraints)
    assert result.status == status
    if status == "infeasible":
        assert {id(part) for part in result.conflict} == set(map(id, constraints[:2]))
    else:
        assert p.value == pytest.approx(0.25, abs=1e-3)


@pytest.mark.parametrize("least", [10, 25, 40, 100])
def test_a_point_that_must_be_huge_is_never_denied(least):
    x, t = cp.Variable(), cp.Variable()
    for constraints in ([cp.exp(x) <= t, x >= least], [cp.log(t) >= least, t >= 1]):
        status = sdpstart.check(constraints).status
        assert status == "strictly_feasible" or (status == "undecided" and least > 25)


@pytest.mark.parametrize("bound", [1e-12, 1e-6, 1e6, 1e12])
def test_the_exponential_is_told_from_its_bound_at_every_scale(bound):
    x = cp.Variable()
    for excess, status in ((-0.01, "strictly_feasible"), (0.01, "infeasible")):
        assert sdpstart.check([cp.exp(x) <= bound, x >= np.log(bound) + excess]).status == status


def test_an_exponential_is_never_zero():
    assert sdpstart.check([cp.exp(cp.Variable()) <= 0]).status in ("infeasible", "undecided")


def test_an_unbounded_and_an_infeasible_model():
    x = cp.Variable(2)
    endless = cp.Problem(cp.Maximize(x[0]), [cp.exp(-x[0]) <= x[1], x[1] <= 3])
    empty = cp.Problem(cp.Minimize(x[0]), [cp.log_sum_exp(x) <= 0, x >= -0.6])
    assert [sdpstart.solve(model).status for model in (endless, empty)] == [
        "unbounded",
        "infeasible",
    ]
