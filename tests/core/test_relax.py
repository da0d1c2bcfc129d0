"""Least changes, against closed forms and against Clarabel."""

import pickle

import cvxpy as cp
import numpy as np
import planted
import pytest
from formats.samples import shared
from numpy.testing import assert_allclose
from planted import entry

import sdpstart
from sdpstart import InputError, Problem, relax

SHAPES = [
    [("psd", 4)],
    [("psd", 3), ("nonneg", 3)],
    [("soc", 4), ("psd", 2), ("free", 1)],
    [("hermitian", 3)],
    [("nonneg", 4), ("soc", 3), ("psd", 3)],
]


def variables(shape):
    return [
        cp.Variable((n, n), **{"symmetric" if kind == "psd" else kind: True})
        if kind in ("psd", "hermitian")
        else cp.Variable(n)
        for kind, n in shape
    ]


def in_cone(kind, block):
    if kind == "soc":
        return cp.SOC(block[0], block[1:])
    return block >= 0 if kind == "nonneg" else block >> 0


def real(expression):
    return cp.real(expression) if expression.is_complex() else expression


def by_clarabel(shape, A, b, C, form, weights):
    blocks = variables(shape)
    if form == "equality":
        terms = [zip(a, blocks, strict=True) for a in A]
        sums = [sum(real(cp.sum(cp.multiply(M.conj(), X))) for M, X in pairs) for pairs in terms]
        change = cp.hstack(sums) - b
        pairs = zip(shape, blocks, strict=True)
        constraints = [in_cone(kind, X) for (kind, _), X in pairs if kind != "free"]
        length = cp.norm(cp.multiply(weights, change))
    else:
        y, constraints = cp.Variable(len(b)), []
        for k, (kind, _) in enumerate(shape):
            slack = C[k] + blocks[k] - sum(y[i] * a[k] for i, a in enumerate(A))
            constraints.append(slack == 0 if kind == "free" else in_cone(kind, slack))
        flat = [w * cp.vec(D, order="F") for w, D in zip(weights, blocks, strict=True)]
        length = cp.norm(cp.hstack(flat))
    distance = cp.Problem(cp.Minimize(length), constraints).solve(solver=cp.CLARABEL)
    return distance, change.value if form == "equality" else [D.value for D in blocks]


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("seed", range(50))
def test_planted_problems_agree_with_clarabel(seed):
    rng, shape = np.random.default_rng(seed), SHAPES[seed % 5]
    form = ("equality", "lmi")[seed % 2]
    A, b, C = planted.infeasible(rng, shape, 4, form)
    count = len(b) if form == "equality" else len(shape)
    weights = rng.uniform(0.3, 3, count) if seed >= 20 else np.ones(count)
    found = relax(planted.problem_of(shape, A, b, C), form, weights if seed >= 20 else None)
    distance, change = by_clarabel(shape, A, b, C, form, weights)

    assert found.status == "optimal"
    assert found.bounds == pytest.approx((distance, distance), rel=1e-4)
    assert found.bounds[0] <= distance * (1 + 1e-6)
    for ours, theirs in zip(found.change, change, strict=True):
        assert_allclose(ours, theirs, atol=1e-4)
    if form == "equality":
        planted.assert_strict(shape, A, b + found.change, C, found.result)
    else:
        planted.assert_strict(shape, A, b, planted.combine([1, 1], [C, found.change]), found.result)


@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
def test_a_negative_diagonal_is_raised_to_zero(scale):
    b = scale * np.array([-3.0, 2, -4])
    problem = Problem([entry(3, k, k) for k in range(3)], b)
    found = relax(problem)
    assert (found.status, found.distance) == ("optimal", pytest.approx(5 * scale, rel=1e-5))
    assert_allclose(found.change / scale, [3, 0, 4], atol=1e-4)
    assert found.change[1] == 0
    assert_allclose(found.problem.b, b + found.change)
    assert_allclose(problem.b, b)
    y = found.certificate.y
    assert y.min() >= 0
    assert found.bounds[0] == pytest.approx(-b @ y / np.linalg.norm(y))


@pytest.mark.parametrize(
    ("weights", "change"), [(None, [1, -1]), ([1, 2], [1.6, -0.4]), ([np.inf, 1], [0, -2])]
)
def test_weights_share_out_a_contradiction(weights, change):
    found = relax(Problem([np.eye(2), np.eye(2)], [1, 3]), weights=weights)
    assert found.status == "optimal"
    assert_allclose(found.change, change, atol=1e-4)
    assert (found.change[0] == 0) == (change[0] == 0)


@pytest.mark.parametrize("n", [3, 40])
def test_a_constant_matrix_loses_its_negative_part(n):
    C = planted.symmetric(np.random.default_rng(n), n)
    values, vectors = np.linalg.eigh(C)
    found = relax(Problem(np.zeros((0, n, n)), [], C), "lmi", weights=2)
    assert found.status == "optimal"
    assert found.distance == pytest.approx(2 * np.linalg.norm(values.clip(max=0)), rel=1e-5)
    assert_allclose(found.change[0], (vectors * -values.clip(max=0)) @ vectors.T, atol=1e-4)


def test_single_entries_of_a_block_can_be_fixed():
    problem = Problem(np.zeros((0, 2, 2)), [], np.array([[1.0, 3], [3, 4]]))
    found = relax(problem, "lmi", weights=[np.array([[np.inf, 1], [1, np.inf]])])
    assert_allclose(found.change[0], [[0, -1], [-1, 0]], atol=1e-4)
    assert found.bounds == pytest.approx((2**0.5, 2**0.5), rel=1e-4)


def test_a_feasible_problem_gets_zero():
    found = relax(Problem([np.eye(2)], [1]))
    assert (found.status, found.bounds, found.change.tolist()) == ("feasible", (0, 0), [0])
    assert found.result.status == "strictly_feasible"


@pytest.mark.parametrize(
    "A",
    [
        [entry(2, 0, 0), entry(2, 0, 1)],
        [entry(3, 1, 1), entry(3, 0, 0) + 2 * entry(3, 1, 2), 2 * entry(3, 0, 1)],
    ],
)
def test_weak_infeasibility_needs_next_to_no_change(A):
    found = relax(Problem(A, np.eye(len(A))[-1]))
    assert (found.status, found.result.status) == ("weakly_infeasible", "strictly_feasible")
    assert found.bounds[0] == 0 < found.distance < 1e-5
    assert "arbitrarily small" in str(found)


def test_a_fixed_constraint_can_make_a_weak_infeasibility_costly():
    found = relax(Problem([entry(2, 0, 0), entry(2, 0, 1)], [0, 1]), weights=[np.inf, 1])
    assert_allclose(found.change, [0, -1], atol=1e-4)
    assert 0.99 < found.bounds[0] <= 1


def test_a_slight_infeasibility_is_not_called_weak():
    found = relax(Problem([entry(2, 0, 0), entry(2, 1, 1)], [-1e-6, 1]))
    assert (found.status, found.distance) == ("optimal", pytest.approx(1e-6, rel=1e-4))


def test_fixed_constraints_may_conflict_by_themselves():
    problem = Problem([entry(2, 0, 1), np.eye(2), entry(2, 0, 0)], [5, 1, 2])
    found = relax(problem, weights=[1, np.inf, np.inf])
    assert (found.status, found.change, found.distance) == ("infeasible", None, np.inf)
    assert found.result.conflict == [1, 2]


def test_without_time_nothing_false_is_claimed():
    A, b, C = planted.infeasible(np.random.default_rng(0), SHAPES[0], 4, "equality")
    found = relax(planted.problem_of(SHAPES[0], A, b, C), time_limit=0)
    assert (found.status, found.bounds) == ("undecided", (0, np.inf))
    assert "time limit" in str(pickle.loads(pickle.dumps(found)))


@pytest.mark.parametrize(("name", "form"), [("infd1", "equality"), ("infp1", "lmi")])
def test_the_infeasible_problems_of_sdplib_are_mended(name, form):
    found = relax(sdpstart.read(shared(f"sdplib/{name}.dat-s")), form)
    assert (found.status, found.result.status) == ("optimal", "strictly_feasible")
    assert np.linalg.eigvalsh(found.result.X)[0] > 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"weights": [1, 2]}, "shape"),
        ({"weights": [0]}, "weight must lie"),
        ({"weights": [np.nan]}, "holds nan"),
        ({"weights": "heavy"}, "real numbers"),
        ({"weights": [[[1, 2], [3, 1]]], "form": "lmi"}, "symmetric"),
        ({"weights": {0: 1}, "form": "lmi"}, "one item per block"),
        ({"constraints": [0]}, "cvxpy models"),
        ({"form": "dual"}, "form must be"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises(InputError, match=words):
        relax(Problem([np.eye(2)], [-1]), **options)
