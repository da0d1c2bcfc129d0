import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

from sdpstart import InputError
from sdpstart import projections as pj


def test_correlation_matrix_within_intervals_whose_midpoints_are_indefinite():
    rng = np.random.default_rng(0)
    noise = np.triu(rng.uniform(-0.1, 0.1, (30, 30)), 1)
    middle = np.corrcoef(rng.standard_normal((30, 12))) + noise + noise.T
    assert np.linalg.eigvalsh(middle)[0] < -0.1
    run = pj.correlation_matrix(middle - 0.1, middle + 0.1)
    assert np.linalg.eigvalsh(run.x)[0] > -1e-7
    assert np.abs(run.x - middle).max() <= 0.1 + 1e-15
    assert_array_equal(np.diag(run.x), 1)
    assert_allclose(run.x, run.x.T, atol=1e-14)


@pytest.mark.parametrize(("most", "outcome"), [(0.63, "converged"), (0.61, "iteration_limit")])
def test_two_correlations_of_0_9_force_the_third_above_0_62(most, outcome):
    lower, upper = -np.ones((3, 3)), np.ones((3, 3))
    lower[0, 1:], upper[1, 2] = 0.9, most
    assert pj.correlation_matrix(lower, upper, max_iter=1000).outcome == outcome


def test_completion_recovers_a_matrix_on_which_plain_alternation_is_trapped():
    rng = np.random.default_rng(7)
    factor = rng.standard_normal((12, 2))
    truth = factor @ factor.T
    known = np.triu(rng.random((12, 12)) < 0.45, 1) | np.eye(12, dtype=bool)
    partial = np.where(known, truth, np.nan)
    assert pj.low_rank_completion(partial, 2, strategy="plain").outcome == "trapped"
    run = pj.low_rank_completion(partial, 2)
    assert run.outcome == "converged"
    assert_allclose(run.x, truth, atol=1e-4)


def planted_lmi(n, m):
    rng = np.random.default_rng(0)
    halves = [
        sp.coo_array((rng.standard_normal(20), rng.integers(n, size=(2, 20))), shape=(n, n))
        for _ in range(m)
    ]
    A = [half + half.T for half in halves]
    return A, combination(rng.standard_normal(m), A) + sp.diags_array(rng.uniform(0.5, 2, n))


def combination(y, A):
    return sum(weight * matrix for weight, matrix in zip(y, A, strict=True))


@pytest.mark.parametrize("n", [4, 300])
def test_lmi_function_and_subgradient_agree_with_a_full_decomposition(n):
    A, C = planted_lmi(n, 8)
    lmi = pj.SparseLmi(A, C, margin=0.1, eigenpairs=3)

    def shortfall(y):
        smallest = np.linalg.eigvalsh((C - combination(y, A)).toarray())[:3]
        return np.maximum(0.1 - smallest, 0).sum()

    y, direction = np.random.default_rng(1).standard_normal((2, 8))
    (value,), (slope,) = lmi.linearise(y)
    assert value == pytest.approx(shortfall(y), rel=1e-9)
    derivative = (shortfall(y + 1e-6 * direction) - shortfall(y - 1e-6 * direction)) / 2e-6
    assert slope @ direction == pytest.approx(derivative, rel=1e-5)
    assert np.linalg.norm(slope) <= lmi.lipschitz(y, 1)


def test_a_sparse_lmi_is_solved_without_a_dense_decomposition(monkeypatch):
    monkeypatch.setattr("sdpstart.projections.lmi.eigh", None)
    A, C = planted_lmi(600, 60)
    assert np.linalg.eigvalsh(C.toarray())[0] < -1
    run = pj.cyclic_subgradient([pj.SparseLmi(A, C, margin=0.1)], np.zeros(60), relaxation=1.5)
    assert np.linalg.eigvalsh((C - combination(run.x, A)).toarray())[0] >= 0.1 - 1e-7


@pytest.mark.parametrize("constant", [0, 2])
def test_lanczos_copes_with_a_multiple_of_the_identity(constant):
    identity = sp.eye_array(200)
    lmi = pj.SparseLmi([identity], constant * identity)
    assert_allclose(lmi.linearise(np.zeros(1))[0], -constant, atol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pj.correlation_matrix(np.zeros((2, 2)), 0.5), r"no value at index \[0, 0\]"),
        (lambda: pj.correlation_matrix([0, 0], 1), "square"),
        (lambda: pj.low_rank_completion([[1, 2], [3, 1]], 1), r"symmetric at index \[0, 1\]"),
        (lambda: pj.SparseLmi([np.eye(2), [[0, 1], [0, 0]]], np.eye(2)), r"A\[1\] is not symm"),
        (lambda: pj.SparseLmi([np.eye(3)], np.eye(2)), r"A\[0\] has order 3"),
        (lambda: pj.SparseLmi([], np.eye(2)), "at least one"),
    ],
)
def test_bad_data_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
