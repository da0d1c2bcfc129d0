"""Models from control, combinatorics, statistics, sums of squares and quantum information."""

import cvxpy as cp
import numpy as np
import pytest

BUILDERS = {}


def model(unique_duals=False):
    def register(build):
        BUILDERS[build.__name__] = build, unique_duals
        return build

    return register


class Case:
    def __init__(self, name):
        self._build, self.unique_duals = BUILDERS[name]

    def build(self):
        return self._build(np.random.default_rng(7))


def pytest_generate_tests(metafunc):
    """Run on every model, unless the test chooses its own."""
    marks = metafunc.definition.iter_markers("parametrize")
    if "case_name" in metafunc.fixturenames and all(m.args[0] != "case_name" for m in marks):
        metafunc.parametrize("case_name", BUILDERS)


@pytest.fixture
def case(case_name):
    return Case(case_name)


def symmetric(rng, n):
    M = rng.standard_normal((n, n))
    return (M + M.T) / 2


def stable(rng, n):
    M = rng.standard_normal((n, n))
    return M - (np.linalg.eigvals(M).real.max() + 0.5) * np.eye(n)


def laplacian(rng, n):
    W = np.abs(symmetric(rng, n))
    return np.diag(W.sum(axis=1)) - W


def state(rng, n):
    """A density matrix that is Hermitian only up to rounding, as users compute them."""
    U = np.linalg.qr(rng.standard_normal((n, n)) + 1j * rng.standard_normal((n, n)))[0]
    return U @ np.diag(rng.dirichlet(np.ones(n))) @ U.conj().T


@model(unique_duals=True)
def lyapunov_least_trace(rng):
    A, P = stable(rng, 4), cp.Variable((4, 4), symmetric=True)
    return cp.Problem(cp.Minimize(cp.trace(P)), [P >> 0, A.T @ P + P @ A << -np.eye(4)])


@model()
def lyapunov_with_plain_variable(rng):
    A, P = stable(rng, 3), cp.Variable((3, 3))
    return cp.Problem(cp.Minimize(cp.trace(P)), [P >> np.eye(3), A.T @ P + P @ A << -np.eye(3)])


@model()
def lyapunov_equation(rng):
    A, P, Q = stable(rng, 3), cp.Variable((3, 3), PSD=True), cp.Variable((3, 3), symmetric=True)
    return cp.Problem(cp.Minimize(cp.trace(P)), [A.T @ P + P @ A + Q == 0, Q >> np.eye(3)])


@model()
def bounded_real_lemma(rng):
    A, B, C = stable(rng, 4), rng.standard_normal((4, 2)), rng.standard_normal((2, 4))
    P, gain = cp.Variable((4, 4), PSD=True), cp.Variable()
    M = cp.bmat([[A.T @ P + P @ A + C.T @ C, P @ B], [B.T @ P, -gain * np.eye(2)]])
    return cp.Problem(cp.Minimize(gain), [M << 0])


@model(unique_duals=True)
def regulator(rng):
    A, B = rng.standard_normal((3, 3)), rng.standard_normal((3, 2))
    P = cp.Variable((3, 3), symmetric=True)
    M = cp.bmat([[A.T @ P + P @ A + np.eye(3), P @ B], [B.T @ P, np.eye(2)]])
    return cp.Problem(cp.Maximize(cp.trace(P)), [M >> 0])


@model()
def state_feedback_with_small_gain(rng):
    A, B = rng.standard_normal((3, 3)), rng.standard_normal((3, 2))
    Q, Y = cp.Variable((3, 3), symmetric=True), cp.Variable((2, 3))
    decay = A @ Q + Q @ A.T + B @ Y + Y.T @ B.T + Q
    return cp.Problem(cp.Minimize(cp.norm(Y, "fro")), [Q >> np.eye(3), decay << 0])


@model()
def pole_region(rng):
    A, P = stable(rng, 3), cp.Variable((3, 3), symmetric=True)
    M = np.array([[0.99, 0.14], [-0.14, 0.99]])
    region = cp.kron(M, A @ P) + cp.kron(M.T, P @ A.T)
    return cp.Problem(cp.Minimize(cp.lambda_max(P)), [P >> np.eye(3), region << 0])


@model(unique_duals=True)
def max_cut(rng):
    X = cp.Variable((8, 8), symmetric=True)
    cut = cp.trace(laplacian(rng, 8) @ X) / 4
    return cp.Problem(cp.Maximize(cut + 3), [X >> 0, cp.diag(X) == 1])


@model(unique_duals=True)
def max_cut_dual(rng):
    y = cp.Variable(7)
    return cp.Problem(cp.Minimize(cp.sum(y)), [cp.diag(y) >> laplacian(rng, 7) / 4])


@model()
def max_cut_with_symmetry_as_a_constraint(rng):
    X = cp.Variable((6, 6))
    cut = cp.trace(laplacian(rng, 6) @ X)
    return cp.Problem(cp.Maximize(cut), [X >> 0, X == X.T, cp.diag(X) == 1])


@model()
def max_three_cut(rng):
    X = cp.Variable((6, 6), PSD=True)
    cut = cp.trace(laplacian(rng, 6) @ X) / 3
    return cp.Problem(cp.Maximize(cut), [cp.diag(X) == 1, X >= -0.5])


@model()
def bisection_without_interior(rng):
    X = cp.Variable((6, 6), PSD=True)
    cut = cp.trace(laplacian(rng, 6) @ X)
    return cp.Problem(cp.Minimize(cut), [cp.diag(X) == 1, cp.sum(X) == 0])


@model(unique_duals=True)
def theta_of_the_pentagon(rng):
    X, k = cp.Variable((5, 5), PSD=True), np.arange(5)
    return cp.Problem(cp.Maximize(cp.sum(X)), [cp.trace(X) == 1, X[k, (k + 1) % 5] == 0])


@model(unique_duals=True)
def nearest_correlation(rng):
    X = cp.Variable((6, 6), symmetric=True)
    distance = cp.norm(X - symmetric(rng, 6), "fro")
    return cp.Problem(cp.Minimize(distance), [X >> 0, cp.diag(X) == 1])


@model(unique_duals=True)
def nearest_correlation_squared(rng):
    X = cp.Variable((6, 6), symmetric=True)
    distance = cp.sum_squares(X - symmetric(rng, 6))
    return cp.Problem(cp.Minimize(distance), [X >> 0.01 * np.eye(6), cp.diag(X) == 1])


@model()
def nearest_correlation_in_the_spectral_norm(rng):
    X = cp.Variable((4, 4), PSD=True)
    distance = cp.sigma_max(X - symmetric(rng, 4))
    return cp.Problem(cp.Minimize(distance), [cp.diag(X) == 1, cp.abs(X[0, 1:]) <= 0.3])


@model(unique_duals=True)
def portfolio(rng):
    F, w = rng.standard_normal((5, 5)), cp.Variable(5, bounds=[0, 0.35])
    risk = cp.quad_form(w, F @ F.T) - rng.random(5) @ w
    return cp.Problem(cp.Minimize(risk), [cp.sum(w) == 1])


@model(unique_duals=True)
def least_value_of_a_polynomial(rng):
    Q, floor = cp.Variable((4, 4), PSD=True), cp.Variable()
    degree = np.add.outer(np.arange(4), np.arange(4))
    wanted = [2 - floor, 1, -3, 0.5, -1, 0, 1]
    matches = [cp.sum(cp.multiply(degree == k, Q)) == c for k, c in enumerate(wanted)]
    return cp.Problem(cp.Maximize(floor), matches)


@model()
def least_value_of_a_quartic_in_two_variables(rng):
    basis = [(i, j) for i in range(3) for j in range(3 - i)]
    Q, floor = cp.Variable((6, 6), symmetric=True), cp.Variable()
    wanted = {(4, 0): 1, (0, 4): 2, (1, 1): -3, (1, 0): 1, (0, 0): -floor}
    terms = {}
    for a, left in enumerate(basis):
        for b, right in enumerate(basis):
            terms.setdefault((left[0] + right[0], left[1] + right[1]), []).append(Q[a, b])
    matches = [sum(parts) == wanted.get(power, 0) for power, parts in terms.items()]
    return cp.Problem(cp.Maximize(floor), [Q >> 0, *matches])


@model(unique_duals=True)
def moment_relaxation(rng):
    y = cp.Variable(5)
    hankel = cp.bmat([[y[i + j] for j in range(3)] for i in range(3)])
    return cp.Problem(cp.Minimize(np.array([0, 1, -3, 0, 1]) @ y), [hankel >> 0, y[0] == 1])


@model(unique_duals=True)
def ground_state(rng):
    rho = cp.Variable((4, 4), hermitian=True)
    energy = cp.real(cp.trace(state(rng, 4) @ rho))
    return cp.Problem(cp.Minimize(energy), [rho >> 0, cp.real(cp.trace(rho)) == 1])


@model()
def state_discrimination(rng):
    effects = [cp.Variable((3, 3), hermitian=True) for _ in range(3)]
    success = sum(cp.real(cp.trace(state(rng, 3) @ E)) for E in effects) / 3
    return cp.Problem(cp.Maximize(success), [sum(effects) == np.eye(3), *(E >> 0 for E in effects)])


@model()
def state_with_given_marginals(rng):
    rho = cp.Variable((4, 4), hermitian=True)
    marginals = [cp.partial_trace(rho, (2, 2), axis) == state(rng, 2) for axis in (0, 1)]
    overlap = cp.real(cp.trace(state(rng, 4) @ rho))
    return cp.Problem(cp.Maximize(overlap), [rho >> 0, *marginals])


@model()
def tomography_with_complex_equations(rng):
    rho, truth = cp.Variable((3, 3), hermitian=True), state(rng, 3)
    observables = [np.eye(3), *(state(rng, 3) for _ in range(4))]
    seen = [cp.trace(H @ rho) == np.trace(H @ truth) for H in observables]
    return cp.Problem(cp.Maximize(cp.real(rho[0, 0])), [rho >> 0, *seen])


@model()
def overlap_with_a_positive_partial_transpose(rng):
    rho = cp.Variable((4, 4), hermitian=True)
    bell = np.array([1, 0, 0, 1j]) / np.sqrt(2)
    overlap = cp.real(cp.trace(np.outer(bell, bell.conj()) @ rho))
    transposed = cp.partial_transpose(rho, (2, 2), 1)
    return cp.Problem(cp.Maximize(overlap), [rho >> 0, transposed >> 0, cp.trace(rho) == 1])


@model()
def fidelity(rng):
    Z = cp.Variable((3, 3), complex=True)
    joint = cp.bmat([[state(rng, 3), Z], [Z.H, state(rng, 3)]])
    return cp.Problem(cp.Maximize(cp.real(cp.trace(Z))), [joint >> 0])


@model(unique_duals=True)
def min_entropy(rng):
    sigma = cp.Variable((2, 2), hermitian=True)
    dominates = cp.kron(np.eye(2), sigma) >> state(rng, 4)
    return cp.Problem(cp.Minimize(cp.real(cp.trace(sigma))), [dominates])


@model()
def matrix_completion(rng):
    X, known = cp.Variable((4, 3)), rng.random((4, 3)) < 0.6
    matches = cp.multiply(known, X) == known * rng.standard_normal((4, 3))
    return cp.Problem(cp.Minimize(cp.normNuc(X)), [matches])


@model(unique_duals=True)
def linear_program(rng):
    x = cp.Variable(6, nonneg=True)
    A = rng.random((3, 6))
    return cp.Problem(cp.Minimize(rng.random(6) @ x), [A @ x == A.sum(axis=1)])


@model(unique_duals=True)
def ball_and_halfspaces(rng):
    x = cp.Variable(4)
    limits = [cp.norm(x) <= 2, rng.standard_normal((3, 4)) @ x <= 0.5]
    return cp.Problem(cp.Maximize(rng.standard_normal(4) @ x), limits)


@model()
def unstable_system(rng):
    A, P = -stable(rng, 3), cp.Variable((3, 3), symmetric=True)
    return cp.Problem(cp.Minimize(cp.trace(P)), [P >> np.eye(3), A.T @ P + P @ A << 0])


@model()
def impossible_correlation(rng):
    X = cp.Variable((4, 4), PSD=True)
    return cp.Problem(cp.Maximize(X[2, 3]), [cp.diag(X) == 1, X[0, 1] == 1.5])


@model()
def unbounded_trace(rng):
    X = cp.Variable((3, 3), PSD=True)
    return cp.Problem(cp.Maximize(cp.trace(X)), [X[0, 0] == 1])


@model()
def unbounded_lyapunov_function(rng):
    A, P = stable(rng, 3), cp.Variable((3, 3), symmetric=True)
    return cp.Problem(cp.Minimize(-cp.trace(P)), [P >> np.eye(3), A.T @ P + P @ A << 0])
