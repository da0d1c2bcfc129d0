import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

from sdpstart import InputError
from sdpstart import projections as pj

A = np.array([[1.0, 2, 0, -1], [0, 1, 1, 1], [1, 3, 1, 0]])  # the third row is redundant
b = np.array([1.0, 2, 3])
a = A[0]
lower, upper = np.array([-1, 0, 0.5, -np.inf]), np.array([1, 0, 2, 1])

CONVEX = {
    "flat": (pj.Flat(A, b), lambda z: [A[:2] @ z == b[:2]]),
    "sparse flat": (pj.Flat(sp.coo_array(A), b), lambda z: [A[:2] @ z == b[:2]]),
    "halfspace": (pj.Halfspace(a, 1), lambda z: [a @ z <= 1]),
    "hyperslab": (pj.Hyperslab(a, -1, 2), lambda z: [a @ z >= -1, a @ z <= 2]),
    "box": (pj.Box(lower, upper), lambda z: [z[:3] >= lower[:3], z <= upper]),
    "ball": (pj.Ball(a, 2), lambda z: [cp.norm(z - a) <= 2]),
    "orthant": (pj.Orthant(4), lambda z: [z >= 0]),
    "narrow cone": (pj.IceCreamCone(0.4), lambda z: [cp.norm(z[:3]) <= 0.4 * z[3]]),
    "wide cone": (pj.IceCreamCone(3), lambda z: [cp.norm(z[:3]) <= 3 * z[3]]),
    "enlargement": (pj.Enlargement(pj.Orthant(4), 0.5), lambda z: [cp.norm(cp.neg(z)) <= 0.5]),
    "ellipsoid": (
        pj.Sublevel(lambda x: x @ ([1, 2, 5, 9] * x) - 1, lambda x: 2 * x * [1, 2, 5, 9]),
        lambda z: [cp.norm(cp.multiply(np.sqrt([1, 2, 5, 9]), z)) <= 1],
    ),
    "1-norm ball": (pj.Sublevel(lambda x: abs(x).sum() - 1, np.sign), lambda z: [cp.norm1(z) <= 1]),
}


def nearest_by_solver(constraints, x):
    z = cp.Variable(x.shape)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(z - x)), constraints(z))
    problem.solve(solver=cp.SCS, eps=1e-10)
    return z.value


@pytest.mark.parametrize("name", CONVEX)
def test_convex_projection_agrees_with_a_solver(name):
    target, constraints = CONVEX[name]
    points = [*3 * np.random.default_rng(0).standard_normal((4, 4)), a, [0.1, 0, 0, -5]]
    for x in np.array(points):
        x.flags.writeable = False
        nearest = target.project(x)
        assert_allclose(nearest, nearest_by_solver(constraints, x), atol=2e-5)
        assert_allclose(target.project(nearest), nearest, atol=1e-9)
        assert not np.shares_memory(nearest, x)


def test_psd_projection_of_an_unsymmetric_matrix_agrees_with_a_solver():
    x = np.random.default_rng(1).standard_normal((4, 4))
    expected = nearest_by_solver(lambda z: [z == z.T, z >> 0], x)
    assert_allclose(pj.PsdCone(4).project(x), expected, atol=1e-7)


def test_low_rank_projection_keeps_the_largest_positive_eigenvalues():
    q = np.linalg.qr(np.random.default_rng(2).standard_normal((4, 4))).Q
    x = q * [3, 1, -2, -5] @ q.T
    assert_allclose(pj.LowRankPsd(4, 1).project(x), q * [3, 0, 0, 0] @ q.T, atol=1e-12)
    assert_allclose(pj.LowRankPsd(4, 3).project(x), q * [3, 1, 0, 0] @ q.T, atol=1e-12)


def test_sphere_pushes_inner_points_out_even_from_its_centre():
    sphere = pj.Sphere([1, 1], 5)
    assert_allclose(sphere.project([1.3, 1.4]), [4, 5])
    assert np.linalg.norm(sphere.project([1, 1]) - 1) == pytest.approx(5)


def test_hollow_box_agrees_with_a_search_and_with_a_union():
    allowed = np.r_[np.linspace(-2, -1, 101), np.linspace(0.5, 3, 251)]
    x = np.arange(-3, 4, 0.14)
    expected = allowed[np.abs(x[:, None] - allowed).argmin(axis=1)]
    assert_allclose(pj.HollowBox(-2, -1, 0.5, 3).project(x), expected, atol=1e-12)
    union = pj.Union([pj.Box(-2, -1), pj.Box(0.5, 3)])
    assert_allclose([union.project(value) for value in x], expected, atol=1e-12)


def test_sets_keep_their_own_copy_of_the_data():
    centre = np.zeros(2)
    ball = pj.Ball(centre, 1)
    centre += 9
    assert_array_equal(ball.project([2, 0]), [1, 0])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: pj.Flat(A, [1, 2, 4]), r"equations \[0, 1, 2\] cannot all hold"),
        (lambda: pj.Flat(A, [1, 2]), "b must be one number or 3"),
        (lambda: pj.Flat([[1, np.nan]], [0]), r"A is NaN at index \[0, 1\]"),
        (lambda: pj.Flat([[1, 2], [3]], [0, 0]), "rectangular"),
        (lambda: pj.Halfspace([0, 0]), "normal must not be zero"),
        (lambda: pj.Box([0, 2], [1, 1]), r"lower exceeds upper at index \[1\]"),
        (lambda: pj.Box(np.inf, np.inf), "no real number"),
        (lambda: pj.Ball([1j], 1), "real numbers"),
        (lambda: pj.Ball([0], -1), "radius"),
        (lambda: pj.Ball([0, 0], 1).project([1]), r"shape \(2,\), not \(1,\)"),
        (lambda: pj.HollowBox(0, [1, 3], 2, 4), r"fails at index \[1\]"),
        (lambda: pj.IceCreamCone(0), "alpha"),
        (lambda: pj.LowRankPsd(3, 0), "rank"),
        (lambda: pj.Union([]), "at least one set"),
        (lambda: pj.Enlargement("ball", 1), r"core \(str\) is not a set"),
        (lambda: pj.Sublevel(lambda x: x @ x + 1, lambda x: 2 * x).project([3, 1]), "empty"),
        (lambda: pj.Sublevel(np.sum, np.sum).project([3, 1]), r"subgradient\(x\) has shape"),
    ],
)
def test_bad_sets_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
