"""Least changes to cvxpy models, against closed forms."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sdpstart import InputError, relax


def test_only_the_named_constraints_move():
    X = cp.Variable((3, 3), PSD=True)
    table = [X[0, 1] == 0.9, X[1, 2] == 0.9, X[0, 2] == -0.9]
    model = cp.Problem(cp.Minimize(X[0, 1]), [cp.diag(X) == 1, *table])
    found = relax(model, constraints=table)
    assert found.status == "optimal"
    assert found.changes == pytest.approx(
        dict(zip(table, [-0.4, -0.4, 0.4], strict=True)), abs=1e-4
    )
    assert found.bounds == pytest.approx((0.48**0.5,) * 2, rel=1e-4)
    assert found.result.status == "strictly_feasible"
    assert np.linalg.eigvalsh(X.value)[0] > 0
    assert X.value[0, 1] == pytest.approx(0.9 + found.changes[table[0]], abs=1e-12)
    assert found.problem.constraints[0] is model.constraints[0]
    assert found.problem.objective is model.objective
    assert model.status is None


@pytest.mark.parametrize(
    ("written", "change"),
    [
        (lambda x: x == 1, 2),
        (lambda x: x <= 1, 2),
        (lambda x: x >= 5, 2),
        (lambda x: cp.square(x) <= 1, 8),
        (lambda x: cp.NonNeg(1 - x), 2),
        (lambda x: cp.Zero(x - 1), 2),
        (lambda x: cp.SOC(x - 2, cp.Constant([3.0, 4])), 4),
        (lambda x: cp.diag(cp.hstack([x, 1 - x])) >> 0, np.diag([0, 2])),
        (lambda x: x * np.ones((2, 2)) << 0, np.full((2, 2), 3)),
        (lambda x: x * np.array([[0, 1j], [-1j, 0]]) >> 0, 1.5 * np.array([[1, -1j], [1j, 1]])),
        (lambda x: x * np.array([1j, 1]) == 3, [3j - 3, 0]),
        (lambda x: x * np.ones((2, 3)) <= np.arange(6).reshape(2, 3), [[3, 2, 1], [0, 0, 0]]),
    ],
)
def test_the_change_is_in_the_terms_of_the_constraint(written, change):
    x = cp.Variable()
    constraint = written(x)
    found = relax([x == 3, constraint], constraints=[constraint])
    assert_allclose(found.changes[constraint], change, atol=1e-4)
    assert found.bounds == pytest.approx((np.linalg.norm(np.ravel(change)),) * 2, rel=1e-4)
    assert all(np.max(part.residual) < 1e-9 for part in found.problem.constraints)


def test_weights_by_entry():
    x = cp.Variable(3)
    floor, total = x >= 1, cp.sum(x) <= 0
    found = relax([floor, total], weights={floor: [1, 2**0.5, np.inf], total: np.inf})
    assert_allclose(found.changes[floor], [2, 1, 0], atol=1e-4)
    assert (found.changes[floor][2], found.changes[total]) == (0, 0)


def test_a_model_whose_points_can_run_away():
    A, P = np.diag([1.0, -2]), cp.Variable((2, 2), symmetric=True)
    found = relax([P >> np.eye(2), A.T @ P + P @ A << -np.eye(2)])
    assert found.status == "optimal"
    assert found.distance == pytest.approx(3 / 5**0.5, rel=1e-4)


def test_feasible_weak_and_hopeless_models():
    X = cp.Variable((2, 2), PSD=True)
    roomy = cp.trace(X) <= 1
    found = relax([roomy])
    assert (found.status, found.changes, found.distance) == ("feasible", {roomy: 0}, 0)
    found = relax([X[0, 0] == 0, X[0, 1] == 1])
    assert (found.status, found.distance < 1e-5) == ("weakly_infeasible", True)
    negative = X[0, 0] <= -1
    for movable in ([roomy], []):
        found = relax([roomy, negative], constraints=movable)
        assert (found.status, found.changes, X.value) == ("infeasible", {}, None)
        assert found.result.conflict[0] is negative


def test_bad_arguments():
    x = cp.Variable(2)
    constraint = x >= 1
    for options, words in [
        ({"constraints": [x >= 1]}, "not a constraint of the model"),
        ({"weights": [1]}, "must be a dict"),
        ({"weights": {constraint: [1, 2, 3]}}, "weight of constraint 0 has shape"),
        ({"form": "lmi"}, "its own form"),
    ]:
        with pytest.raises(InputError, match=words):
            relax([constraint], **options)
