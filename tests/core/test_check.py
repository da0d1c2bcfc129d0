import numpy as np
import planted
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from planted import assert_farkas, assert_strict, entry, problem_of

import sdpstart
from sdpstart import Certificate, Problem
from sdpstart.evidence import evidence_fault

FORMS = ["equality", "lmi"]
seeded = settings(max_examples=60, deadline=None, derandomize=True)
kinds = st.sampled_from(["psd", "hermitian", "soc", "nonneg", "free"])
shapes = st.lists(st.tuples(kinds, st.integers(1, 5)), max_size=3).map(lambda s: [*s, ("psd", 3)])
cases = given(shapes, st.integers(1, 25), st.sampled_from(FORMS), st.integers(0, 10**6))


def shuffled(rng, A, b):
    """Reorder, repeat and scale the constraints."""
    order = rng.permutation(np.r_[np.arange(len(A)), rng.integers(0, len(A), 3)])
    scales = 10 ** rng.uniform(-8, 8, len(order)) * rng.choice([-1, 1], len(order))
    return [[s * block for block in A[i]] for i, s in zip(order, scales, strict=True)], b[
        order
    ] * scales


@seeded
@cases
def test_planted_interior_is_found(shape, m, form, seed):
    rng = np.random.default_rng(seed)
    A, b, C = planted.strict_pair(rng, shape, m)
    for data in ((A, b), shuffled(rng, A, b)):
        assert_strict(shape, *data, C, sdpstart.check(problem_of(shape, *data, C), form))


@seeded
@cases
def test_planted_infeasibility_is_proven(shape, m, form, seed):
    rng = np.random.default_rng(seed)
    A, b, C = planted.infeasible(rng, shape, m, form)
    for data in ((A, b), shuffled(rng, A, b)):
        assert_farkas(shape, *data, C, sdpstart.check(problem_of(shape, *data, C), form))


@seeded
@given(st.integers(1, 12), st.integers(1, 5), st.integers(0, 10**6))
def test_planted_redundancy_is_counted(m, extra, seed):
    rng, shape = np.random.default_rng(seed), [("psd", 5)]
    A, b, C = planted.strict_pair(rng, shape, m)
    mixes = rng.normal(size=(extra, m))
    A, b = shuffled(rng, A + [planted.combine(mix, A) for mix in mixes], np.r_[b, mixes @ b])
    result = sdpstart.check(problem_of(shape, A, b))
    assert_strict(shape, A, b, C, result)
    kept = np.array([a[0].ravel() for i, a in enumerate(A) if i not in result.redundant])
    assert len(kept) == m == np.linalg.matrix_rank(kept / np.abs(kept).max(axis=1)[:, None])


def test_a_repeated_constraint_is_the_one_reported():
    result = sdpstart.check(
        Problem([entry(2, 0, 0), entry(2, 1, 1), 3 * entry(2, 0, 0)], [1, 1, 3])
    )
    assert result.redundant == [2]
    assert "Redundant constraints (from 0): 2." in str(result)


@pytest.mark.parametrize("large", [1, 1e9])
def test_contradictory_equalities_are_named(large):
    A = [entry(3, 0, 0), entry(3, 1, 1), entry(3, 2, 2), entry(3, 1, 1)]
    result = sdpstart.check(Problem(A, [large, 1, 1, 1.01]))
    assert result.status == "infeasible"
    assert np.flatnonzero(result.certificate.y).tolist() == [1, 3]
    assert "contradict" in str(result)
    assert result.gap is None


@pytest.mark.parametrize(
    ("A", "b", "C", "equality", "lmi"),
    [
        ([], [], np.eye(2), "strictly_feasible", "strictly_feasible"),
        (np.zeros((0, 2, 2)), [], -np.eye(2), "strictly_feasible", "infeasible"),
        (np.zeros((0, 2, 2)), [], None, "strictly_feasible", "boundary_feasible"),
        ([[[2]]], [3], None, "strictly_feasible", "strictly_feasible"),
        ([[[2]]], [-3], None, "infeasible", "strictly_feasible"),
        ([np.eye(2)], [0], None, "boundary_feasible", "strictly_feasible"),
        ([np.diag([1, -1])], [0], None, "strictly_feasible", "boundary_feasible"),
        ([np.zeros((2, 2))], [0], np.eye(2), "strictly_feasible", "strictly_feasible"),
        ([np.zeros((2, 2))], [1], -np.eye(2), "infeasible", "infeasible"),
        ([[[1]], [[2]], [[3]]], [1, 2, 3], None, "strictly_feasible", "strictly_feasible"),
    ],
)
def test_degenerate_problems(A, b, C, equality, lmi):
    assert [sdpstart.check(Problem(A, b, C), form).status for form in FORMS] == [equality, lmi]


@pytest.mark.parametrize("scale", [1e-10, 1e10])
@pytest.mark.parametrize("form", FORMS)
def test_the_scale_of_the_flat_does_not_matter(form, scale):
    rng, shape = np.random.default_rng(0), [("psd", 5)]
    for (A, b, C), status in (
        (planted.strict_pair(rng, shape, 8), "strictly_feasible"),
        (planted.infeasible(rng, shape, 8, form), "infeasible"),
    ):
        assert sdpstart.check(Problem(A, scale * b, scale * C[0]), form).status == status


@pytest.mark.parametrize("method", ["auto", "a3"])
@pytest.mark.parametrize("form", FORMS)
def test_the_gap_is_the_planted_one(form, method):
    rng = np.random.default_rng(4)
    Q = planted.rotation(rng, 5)
    gap, nearest = (Q * [0.3, 0.4, 0, 0, 0]) @ Q.T, (Q * [0, 0, 1, 2, 3]) @ Q.T
    A = np.array([gap, *(planted.symmetric(rng, 5) for _ in range(6))])
    problem = planted.posed(A, np.einsum("kij,ij->k", A, nearest - gap), form)
    result = sdpstart.check(problem, form, method)
    assert result.status == "infeasible"
    np.testing.assert_allclose(result.gap, gap, atol=1e-6)


@pytest.mark.parametrize("tiny", [1e-6, 1e-9, 1e-12])
def test_a_distant_feasible_set_is_not_called_infeasible(tiny):
    equality = Problem([entry(2, 1, 1), entry(2, 0, 1)], [tiny, 1])
    lmi = Problem([entry(2, 0, 0)], [0], [[0, 1], [1, tiny]])
    assert sdpstart.check(equality).status in ("strictly_feasible", "boundary_feasible")
    assert sdpstart.check(lmi, "lmi").status in ("strictly_feasible", "boundary_feasible")


def test_a3_follows_the_published_steps():
    A, b = planted.thin(np.random.default_rng(5), 4, 6, 1e-3)
    steps = []
    sdpstart.check(Problem(A, b), method="a3", max_iter=6, callback=steps.append)
    assert len(steps) == 6
    rows, X = A.reshape(6, -1), np.eye(4)
    for step in steps:
        move = (np.linalg.pinv(rows) @ (rows @ X.ravel() - b)).reshape(4, 4)
        np.testing.assert_allclose(step.blocks[0], X - move, atol=1e-10)
        assert step.residual == pytest.approx(np.linalg.norm(move), abs=1e-10)
        values, vectors = np.linalg.eigh(X - move)
        X = (vectors * np.abs(values)) @ vectors.T


def test_a2_detects_the_gap_of_a_two_cycle():
    result = sdpstart.check(Problem([[1, 1]], [-1]), method="a3", start=[0, -1])
    assert result.status == "infeasible"
    np.testing.assert_allclose(result.gap, np.eye(2) / 2)


@pytest.mark.parametrize(
    ("limit", "word"), [({"max_iter": 3}, "3 iter"), ({"time_limit": 0}, "time")]
)
def test_a_limit_gives_no_verdict(limit, word):
    result = sdpstart.check(Problem(*planted.thin(np.random.default_rng(6), 8, 20, 1e-8)), **limit)
    assert (result.status, result.certificate) == ("undecided", None)
    assert word in result.reason
    assert not result.margin > 0


def test_a_strict_start_is_returned_as_it_is():
    X = np.array([[1.0, 0.9], [0.9, 1]])
    result = sdpstart.check(Problem([entry(2, 0, 0), entry(2, 1, 1)], [1, 1]), start=X)
    assert result.iterations == 0
    np.testing.assert_array_equal(result.X, X)


@pytest.mark.parametrize(
    ("b", "status", "X", "y"),
    [
        ([1, 1], "strictly_feasible", [[1, 1], [1, 1]], None),
        ([1, 1], "strictly_feasible", [[1, 0], [0, 1.001]], None),
        ([0, 1], "strictly_feasible", [[1e-12, 0], [0, 1]], None),
        ([1, 1], "boundary_feasible", [[1, 1], [1, 1]], [1, 0]),
        ([1, 1], "boundary_feasible", [[1, 1], [1, 1]], [0, 0]),
        ([0, 1], "boundary_feasible", [[0, 0.1], [0.1, 1]], [1, 0]),
        ([0, 1], "infeasible", None, [1, 0]),
        ([1, 1], "infeasible", None, [1, -2]),
    ],
)
def test_false_evidence_is_refused(b, status, X, y):
    problem = Problem([entry(2, 0, 0), entry(2, 1, 1)], b)
    blocks, certificate = X and [np.array(X, float)], y and Certificate(y=np.array(y, float))
    assert evidence_fault(problem, "equality", status, blocks, None, certificate)


@pytest.mark.parametrize(
    ("name", "equality", "lmi"),
    [
        ("control3", "strictly_feasible", "strictly_feasible"),
        ("hinf2", "strictly_feasible", "strictly_feasible"),
        ("truss7", "strictly_feasible", "strictly_feasible"),
        ("infd1", "infeasible", "strictly_feasible"),
        ("infp1", "strictly_feasible", "infeasible"),
        ("hinf1", "boundary_feasible", "strictly_feasible"),
        ("qap10", "boundary_feasible", "strictly_feasible"),
    ],
)
def test_sdplib_verdicts(sdplib, name, equality, lmi):
    assert [sdpstart.check(sdplib(name), form).status for form in FORMS] == [equality, lmi]


def test_the_margin_of_a_large_sparse_point():
    n, rng = 750, np.random.default_rng(7)
    upper = np.triu(rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.004))
    result = sdpstart.check(Problem([np.eye(n)], [1], upper + upper.T), "lmi")
    assert result.margin == pytest.approx(np.linalg.eigvalsh(result.X)[0], rel=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_an_lmi_whose_nearly_dependent_matrices_span_everything(seed):
    rng = np.random.default_rng(seed)
    mixes = np.linalg.qr(rng.normal(size=(6, 6)))[0] * [1, 1, 1, 1, 1, 1e-4]
    *A, C = (M + M.T for M in rng.normal(size=(7, 3, 3)))
    A = np.tensordot(mixes, A, 1)
    result = sdpstart.check(Problem(A, np.zeros(6), C), "lmi")
    assert result.status == "strictly_feasible"
    assert np.linalg.eigvalsh(C - np.tensordot(result.y, A, 1))[0] > 0


@pytest.mark.parametrize(("last", "needs_a_projection"), [(-3.0, False), (3.0, True), (0.0, True)])
def test_variables_that_raise_the_whole_diagonal_need_no_projection(
    last, needs_a_projection, monkeypatch
):
    monkeypatch.setattr("sdpstart.kernels.proposals._compiled", None)  # it would answer first
    rng, n = np.random.default_rng(0), 30
    *A, C = (M + M.T for M in rng.normal(size=(9, n, n)))
    A += [np.diag(np.arange(n) < 20) * 1e-3, -np.diag(np.r_[np.zeros(20), np.ones(9), -last])]
    result = sdpstart.check(Problem(A, np.zeros(len(A)), C), "lmi")
    assert (result.iterations > 0) == needs_a_projection
    if not needs_a_projection:
        assert np.linalg.eigvalsh(C - np.tensordot(result.y, A, 1))[0] > 0


def test_a_slack_is_that_of_the_point_as_it_was_found():
    result = sdpstart.check(sdpstart.Problem([np.eye(2)], [0], np.diag([1.0, -1])), "lmi")
    slack = np.diag([1.0, -1]) - result.y[0] * np.eye(2)
    result.y[0] = 7
    np.testing.assert_allclose(result.X, slack)


def test_many_nearly_orthogonal_rows_need_no_factorisation(monkeypatch):
    """Each A_i has an entry of its own and a share in the next, so no diagonal is only raised."""
    n = 700
    A, C = np.eye(n, n + 1) - 0.01 * np.eye(n, n + 1, 1), np.append(-np.ones(n), 1)
    monkeypatch.setattr(sdpstart.presolve.Question, "basis", None)
    result = sdpstart.check(Problem(A, np.zeros(n), C), "lmi")
    assert (result.status, result.iterations) == ("strictly_feasible", 1)
    assert (C - result.y @ A).min() > 0
