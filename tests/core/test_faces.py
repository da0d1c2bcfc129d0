from dataclasses import replace

import numpy as np
import planted
import pytest
from planted import disguised, entry, face_chain, posed

import sdpstart
from sdpstart import Problem
from sdpstart.evidence import evidence_fault
from sdpstart.problem import slack_of

both_forms = pytest.mark.parametrize("form", ["equality", "lmi"])


def spellings(A, b, form, count=6):
    yield posed(np.array(A), np.array(b, float), form)
    for seed in range(count):
        yield posed(*disguised(np.random.default_rng(seed), A, b), form)


def rank_of(X):
    return int((np.linalg.eigvalsh(X) > 1e-7 * np.linalg.norm(X)).sum())


@both_forms
def test_a_zero_diagonal_entry_leaves_one_by_one(form):
    for problem in spellings([entry(2, 0, 0), entry(2, 1, 1)], [0, 1], form):
        result = sdpstart.check(problem, form)
        assert result.status == "boundary_feasible"
        np.testing.assert_allclose(np.linalg.eigvalsh(result.X), [0, 1], atol=1e-8)
        assert ("strict inequalities cannot be met" in str(result)) == result.is_exact
        assert ("Within tolerance" in str(result)) != result.is_exact
        assert sdpstart.reduce(problem, form).problem.n == 1


@both_forms
@pytest.mark.parametrize(
    ("A", "b"),
    [
        ([entry(2, 1, 1), entry(2, 0, 1)], [0, 1]),
        ([entry(3, 0, 0), entry(3, 1, 1) - entry(3, 0, 2), entry(3, 1, 2)], [0, 0, 1]),
    ],
)
def test_weak_infeasibility_has_a_chain(A, b, form):
    for problem in spellings(A, b, form):
        result = sdpstart.check(problem, form)
        assert result.status == "infeasible"
        assert len(result.certificate.chain) == len(A)
        assert sdpstart.reduce(problem, form).problem is None
        broken = replace(result.certificate, chain=result.certificate.chain[1:])
        assert evidence_fault(problem, form, "infeasible", None, None, broken)


@both_forms
@pytest.mark.parametrize("seed", range(8))
def test_a_thin_interior_is_not_a_face(form, seed):
    for width, status in ((1e-6, "strictly_feasible"), (-1e-6, "infeasible")):
        A, b = planted.thin(np.random.default_rng(seed), 7, 3 * seed + 2, width)
        assert sdpstart.check(posed(A, b, form), form).status == status


@both_forms
@pytest.mark.parametrize("drops", [[2], [1, 2], [2, 1, 2]])
@pytest.mark.parametrize("extra", [3, 12])  # 12 constraints overdetermine the face
@pytest.mark.parametrize("seed", range(3))
def test_planted_faces_are_recovered(form, drops, extra, seed):
    rng = np.random.default_rng(seed)
    A, b = disguised(rng, *face_chain(rng, 4, drops, extra))
    problem = posed(A, b, form)
    assert rank_of(sdpstart.check(problem, form).X) == 4
    reduced, lift = sdpstart.reduce(problem, form)
    assert reduced.n == 4
    inside = sdpstart.check(reduced, form)
    assert inside.status == "strictly_feasible"
    X = (
        lift(inside.X)
        if form == "equality"
        else slack_of(problem, lift(inside.y)).reshape(A[0].shape)
    )
    np.testing.assert_allclose(np.einsum("kij,ij->k", A, X), b, atol=1e-7)
    assert np.linalg.eigvalsh(X)[0] > -1e-8


def test_a_hermitian_face():
    rng = np.random.default_rng(0)
    A, b = disguised(rng, *face_chain(rng, 3, [1, 1], 4, hermitian=True))
    reduction = sdpstart.reduce(Problem(A, b))
    assert reduction.problem.n == 3
    X = reduction.lift(sdpstart.check(reduction.problem))[0]
    np.testing.assert_allclose(np.einsum("kij,ji->k", A, X), b, atol=1e-8)


def test_a_ray_of_a_second_order_cone():
    equality = Problem([[1, -0.6, -0.8], [1, 0, 0]], [0, 5], cones=["soc"])
    np.testing.assert_allclose(sdpstart.check(equality).blocks[0], [5, 3, 4], atol=1e-9)
    assert sdpstart.reduce(equality).problem.n == 1
    lmi = Problem([[0, 0.8, -0.6]], [1], [5, 3, 4], cones=["soc"])
    reduction = sdpstart.reduce(lmi, "lmi")
    assert (reduction.problem.n, reduction.problem.m) == (1, 0)
    np.testing.assert_allclose(reduction.offset, 0, atol=1e-7)


@pytest.mark.usefixtures("general_path")
def test_opposed_inequalities_need_no_search():
    equality = Problem([[1, 1, 1, 0], [2, 2, 0, -1]], [1, 2])
    lmi = Problem([[1, -2, -1, 0], [1, -2, 0, -1]], [0, 0], [1, -2, 0, 0])
    for problem, form in ((equality, "equality"), (lmi, "lmi")):
        steps = []
        result = sdpstart.check(problem, form, callback=steps.append)
        assert result.status == "boundary_feasible"
        assert (result.blocks[0] > 1e-9).sum() == 2
        assert {step.phase for step in steps} == {"reflection"}


def test_reduction_keeps_free_variables_and_the_optimum():
    A = [[entry(2, 0, 0), [0]], [entry(2, 1, 1), [1]], [entry(2, 0, 1) + entry(2, 1, 1), [-1]]]
    problem = Problem(A, [0, 3, 1], [np.eye(2), [5]], cones=["psd", "free"])
    reduction = sdpstart.reduce(problem)
    solution = sdpstart.solve(reduction.problem)
    assert solution.objective + reduction.objective_offset == pytest.approx(7)
    X, free = reduction.lift(solution)
    np.testing.assert_allclose([*X.ravel(), *free], [0, 0, 0, 2, 1], atol=1e-9)
    assert "cannot be recovered" in str(reduction)


def test_lifting_warns_when_the_original_disagrees():
    reduction = sdpstart.reduce(Problem([entry(2, 0, 0), entry(2, 1, 1)], [0, 1]))
    reduction.bases[0] = reduction.bases[0][::-1]
    with pytest.warns(RuntimeWarning, match="violates the original"):
        reduction.lift([np.eye(1)])


def test_gpp100_loses_one_row_and_stays_sparse(sdplib):
    reduced = sdpstart.reduce(sdplib("gpp100")).problem
    assert (reduced.n, reduced.m) == (99, 100)
    assert reduced.rows.nnz <= 4 * 100


def test_qap5_gets_an_interior(sdplib):
    reduced = sdpstart.reduce(sdplib("qap5")).problem
    assert reduced.n == 17  # (5 - 1)^2 + 1, by Zhao, Karisch, Rendl and Wolkowicz
    assert sdpstart.check(reduced).status == "strictly_feasible"


def test_a_narrow_gap_with_a_singular_certificate():
    n = 12
    A = np.random.default_rng(n).normal(size=(n, n))
    A += (1e-5 - np.linalg.eigvals(A).real.max()) * np.eye(n)
    units = [entry(n, i, j) for i, j in zip(*np.triu_indices(n), strict=True)]
    problem = Problem(
        [[-E, A.T @ E + E @ A] for E in units], np.zeros(len(units)), [-np.eye(n), None]
    )
    assert sdpstart.check(problem, "lmi").status == "infeasible"
