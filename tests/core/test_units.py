"""The units of variables, constraints and the objective change no verdict."""

import cvxpy as cp
import numpy as np
import planted
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import solve_continuous_lyapunov

import sdpstart
from sdpstart import Problem
from sdpstart.evidence import Judge, evidence_fault

SHAPE = [("psd", 4), ("soc", 3), ("nonneg", 3), ("free", 2), ("hermitian", 2)]


def in_other_units(rng, shape, A, b, C, digits):
    def units(count):
        return 10 ** rng.uniform(-digits / 2, digits / 2, count)

    scales = []
    for kind, n in shape:
        d = units(1 if kind == "soc" else n)
        scales.append(np.outer(d, d) if kind in ("psd", "hermitian") else d)
    rows, (right, cost) = units(len(A)), units(2)
    A = [
        [r * s * block for s, block in zip(scales, a, strict=True)]
        for r, a in zip(rows, A, strict=True)
    ]
    return A, b * rows * right, [cost * s * block for s, block in zip(scales, C, strict=True)]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(3, 14), st.sampled_from(["equality", "lmi"]), st.integers(0, 10**6))
def test_planted_verdicts_survive_a_spread_of_twelve_digits(m, form, seed):
    rng = np.random.default_rng(seed)
    for data, status in (
        (planted.strict_pair(rng, SHAPE, m), "strictly_feasible"),
        (planted.infeasible(rng, SHAPE, m, form), "infeasible"),
    ):
        problem = planted.problem_of(SHAPE, *in_other_units(rng, SHAPE, *data, 12))
        assert sdpstart.check(problem, form).status == status


@pytest.mark.parametrize("form", ["equality", "lmi"])
@pytest.mark.parametrize("seed", range(4))
def test_a_face_stays_a_face(form, seed):
    rng = np.random.default_rng(seed)
    given = planted.posed(*planted.disguised(rng, *planted.face_chain(rng, 3, [2], 4)), form)
    data = [[a.toarray()] for a in given.A], given.b, [given.C.toarray()]
    problem = Problem(*in_other_units(rng, [("psd", 5)], *data, 12))
    reduction = sdpstart.reduce(problem, form)
    assert (reduction.status, reduction.problem.n) == ("boundary_feasible", 3)
    inside = reduction.lift(sdpstart.check(reduction.problem, form))
    assert Judge(problem, form).point_fault(inside if form == "lmi" else inside[0].ravel()) is None


@pytest.mark.parametrize("spread", [1e4, 1e12])
@pytest.mark.parametrize(("n", "band"), [(3, 2), (12, 1)])
@pytest.mark.parametrize(
    ("abscissa", "status"), [(-0.3, "strictly_feasible"), (0.3, "boundary_feasible")]
)
def test_stability_does_not_depend_on_the_units_of_the_states(n, band, spread, abscissa, status):
    M = np.triu(np.tril(np.random.default_rng(n).normal(size=(n, n)), band), -band)
    M += (abscissa - np.linalg.eigvals(M).real.max()) * np.eye(n)
    d, P = np.geomspace(1, spread, n), cp.Variable((n, n), symmetric=True)
    A = d[:, None] * M / d
    assert sdpstart.check([P >> 0, A.T @ P + P @ A << 0]).status == status


def test_a_lyapunov_matrix_with_entries_fourteen_digits_apart():
    A, P = np.array([[-0.02, 3e5], [0, -0.03]]), cp.Variable((2, 2), symmetric=True)
    result = sdpstart.check([P >> 0, A.T @ P + P @ A << -np.eye(2)])
    assert (result.status, result.is_exact) == ("strictly_feasible", True)
    assert np.trace(P.value) > np.trace(solve_continuous_lyapunov(A.T, -np.eye(2))) > 1e15


def test_a_points_own_units_do_not_hide_a_face():
    problem, X = Problem([np.eye(2), np.diag([0, 1])], [1, 1]), np.diag([1e-20, 1])
    assert evidence_fault(problem, "equality", "strictly_feasible", [X], None, None)


def test_dust_in_the_data_does_not_move_the_units():
    rng = np.random.default_rng(0)
    A = np.array([planted.symmetric(rng, 8) for _ in range(10)])
    A[:, :4, 4:] *= 1e-17
    A[:, 4:, :4] *= 1e-17
    A[:8, 0, 0] *= 1e-17
    assert Judge(Problem(A, rng.normal(size=10)), "equality").units is None


def test_a_decaying_right_side_does_not_drag_the_units_along_a_chain():
    n = 300
    steps = sp.eye_array(n) - sp.eye_array(n, k=-1)
    problem = Problem(sp.hstack([steps, sp.eye_array(n)]), 0.4 ** np.arange(n))
    assert Judge(problem, "equality").units is None


@pytest.mark.parametrize("form", ["equality", "lmi"])
def test_without_a_face_reduce_keeps_the_users_units(form):
    rng = np.random.default_rng(1)
    shape = [("psd", 4)]
    problem = Problem(*in_other_units(rng, shape, *planted.strict_pair(rng, shape, 5), 10))
    reduced = sdpstart.reduce(problem, form).problem
    assert (reduced.rows != problem.rows).nnz == 0
    np.testing.assert_array_equal(reduced.b, problem.b)


@pytest.mark.parametrize("n", [6, 8])
def test_points_of_doubly_exponential_size_are_found(n):
    x = cp.Variable(n)
    squares = [cp.bmat([[x[k + 1], x[k]], [x[k], 1]]) >> 0 for k in range(n - 1)]
    assert sdpstart.check([x[0] >= 2, *squares]).status == "strictly_feasible"
    assert x.value[-1] > 2.0**2 ** (n - 1)
