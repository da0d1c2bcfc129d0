import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear

from sdpstart import InputError
from sdpstart import projections as pj

QUADRANT = pj.Orthant(2)
LINE = pj.Flat([[1, 1]], [-1])


def test_remark_7_1_cycles_while_the_gap_is_twice_the_shortest_vector():
    run = pj.reflection_projection(
        QUADRANT, [LINE], [0, -1], stall_tol=0, max_iter=7, keep_path=True
    )
    assert_allclose(run.path, [[0, -1], [-1, 0]] * 4, atol=1e-14)
    assert_allclose(run.gap, [1, 1])
    assert_allclose(run.travel, np.sqrt(2) * np.arange(8))
    assert run.outcome == "iteration_limit"


def test_remark_7_3_gap_estimate_grows():
    line = pj.Flat([[3, 1]], [-3])
    first, second = (
        pj.reflection_projection(QUADRANT, [line], [0, -3], max_iter=k).gap for k in (1, 2)
    )
    # By hand: b0 = (0, 3) and b1 = (1.8, 2.4), at 6 and 10.8 over sqrt(10) from the line.
    assert_allclose(np.linalg.norm([first, second], axis=1), np.array([6, 10.8]) / np.sqrt(10))


@pytest.mark.parametrize("seed", range(3))
def test_gap_tends_to_twice_the_least_squares_gap(seed):
    rng = np.random.default_rng(seed)
    A = np.vstack([rng.uniform(0.5, 1, 8), rng.standard_normal((2, 8))])
    b = np.array([-1.0, 2, 1])
    inverse = np.linalg.pinv(A)
    nearest = lsq_linear(inverse @ A, inverse @ b, bounds=(0, np.inf), method="bvls").x
    run = pj.reflection_projection(pj.Orthant(8), [pj.Flat(A, b)], np.ones(8))
    assert run.outcome == "stalled"
    assert "not a proof" in str(run)
    assert_allclose(run.gap, 2 * inverse @ (A @ nearest - b), atol=1e-6)


def test_several_sets_are_met_by_a_fejer_monotone_path():
    rng = np.random.default_rng(0)
    factor = rng.standard_normal((5, 2))
    planted = factor @ factor.T
    A = rng.standard_normal((4, 5, 5))
    A += A.swapaxes(1, 2)
    b = np.tensordot(A, planted)
    sets = [pj.Flat(A, b), pj.Ball(planted + np.eye(5), 3), pj.Box(-9, 9)]
    run = pj.reflection_projection(pj.PsdCone(5), sets, -9 * np.eye(5), keep_path=True)
    assert run.outcome == "converged"
    assert np.linalg.eigvalsh(run.x)[0] > -1e-8
    assert_allclose(np.tensordot(A, run.x), b, atol=1e-6)
    assert np.linalg.norm(run.x - planted - np.eye(5)) < 3 + 1e-8
    assert np.diff(np.linalg.norm(run.path - planted, axis=(1, 2))).max() <= 1e-12


def test_distance_bound_is_spent_at_the_rate_of_remark_7_6():
    # Each step of the two-cycle costs |(1, 1)|^2 = 2, so the 13th passes 5^2.
    run = pj.reflection_projection(QUADRANT, [LINE], [0, -1], distance_bound=5)
    assert (run.outcome, run.iterations) == ("infeasible", 13)


@pytest.mark.parametrize("seed", range(10))
def test_a_true_distance_bound_never_refutes_a_feasible_problem(seed):
    rng = np.random.default_rng(seed)
    A, planted = rng.standard_normal((5, 6)), np.maximum(rng.standard_normal(6), 0)
    sets = [pj.Flat(A[:3], A[:3] @ planted), pj.Flat(A[3:], A[3:] @ planted)]
    start = rng.standard_normal(6)
    bound = np.linalg.norm(start - planted)
    run = pj.reflection_projection(pj.Orthant(6), sets, start, distance_bound=bound, max_iter=300)
    assert run.outcome in ("converged", "iteration_limit")


def test_slow_convergence_is_not_called_a_stall():
    run = pj.reflection_projection(pj.Halfspace([0, -1]), [pj.Flat([[0.05, -1]], 0)], [-1, -0.05])
    assert run.outcome == "converged"
    assert run.iterations > 1000


@pytest.mark.parametrize(
    "cone", [pj.IceCreamCone(0.99), pj.Ball([0, 0], 1), pj.Halfspace([1, 0], 1), LINE]
)
def test_only_obtuse_cones_are_reflected_into(cone):
    with pytest.raises(InputError, match="not an obtuse cone"):
        pj.reflection_projection(cone, [LINE], [1, 1])


def test_a_skew_part_that_reflection_would_never_remove_is_refused():
    with pytest.raises(InputError, match="not symmetric"):
        pj.reflection_projection(pj.PsdCone(2), [pj.Box(-9, 9)], [[1, 1], [0, 1]])


def test_distance_bound_needs_convex_sets():
    with pytest.raises(InputError, match=r"sets\[0\] is not convex"):
        pj.reflection_projection(QUADRANT, [pj.Sphere([0, 0], 1)], [3, 3], distance_bound=1)
