import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sdpstart import InputError
from sdpstart import projections as pj
from sdpstart.projections.samples import subgradient_case

CORNER = [pj.Quadratics([[2, 0], [0, 1], [1, 1]], [0, 0, -100])]  # x, y <= 0, and a slack one


def test_first_steps_by_hand():
    def after(steps, method, **options):
        return method(CORNER, [4, 2], max_iter=steps, **options).x

    assert_allclose(after(1, pj.cyclic_subgradient, relaxation=1.5), [-2, -1])
    assert_allclose(after(1, pj.simultaneous_subgradient, weights=[2, 1, 1]), [2, 1.5])
    assert_allclose(after(2, pj.simultaneous_subgradient, relaxation=1.5), [1, 0.5])
    assert_allclose(
        after(2, pj.simultaneous_subgradient, relaxation=1.5, steering=True), [1.5, 0.75]
    )
    assert_allclose(after(1, pj.strategical_relaxation, lipschitz=4, relaxation=2), [2, 2])


def test_tied_inequalities_share_the_step():
    run = pj.strategical_relaxation(CORNER, [1, 2], lipschitz=2, relaxation=1, max_iter=1)
    assert_allclose(run.x, [0.5, 1.75])


def solver_constraints(case, z):
    """Rebuild each function for cvxpy from its value and gradients alone."""
    n = z.size
    for family in case.inequalities:
        b, a = family.linearise(np.zeros(n))
        forms = np.stack([family.linearise(unit)[1] - a for unit in np.eye(n)], axis=1) / 2
        if not forms.any():
            yield a @ z + b <= 0
            continue
        for root, row, constant in zip(np.linalg.cholesky(forms), a, b, strict=True):
            yield cp.sum_squares(root.T @ z) + row @ z + constant <= 0


@pytest.mark.parametrize("number", range(1, 9))
def test_published_cases_run_and_have_no_solution(number):
    case = subgradient_case(number)
    problem = cp.Problem(
        cp.Minimize(0), list(solver_constraints(case, cp.Variable(len(case.start))))
    )
    problem.solve(solver=cp.SCS)
    assert problem.status == "infeasible"
    data, factor = (case.inequalities, case.start), case.relaxation
    for run in (
        pj.cyclic_subgradient(*data, relaxation=min(factor, 1.98), max_iter=20),
        pj.simultaneous_subgradient(*data, relaxation=factor, max_iter=200),
        pj.simultaneous_subgradient(*data, relaxation=factor, steering=True, max_iter=200),
        pj.strategical_relaxation(*data, distance_bound=case.distance_bound, max_iter=200),
    ):
        assert run.outcome in ("iteration_limit", "infeasible")
        assert run.errors.min() > 0


@pytest.mark.parametrize("number", range(1, 9))
def test_algorithm_3_1_is_fejer_monotone_on_consistent_cases(number):
    case = subgradient_case(number, consistent=True)
    solution = pj.cyclic_subgradient(case.inequalities, case.start, relaxation=1.9, tol=0).x
    assert all(family.linearise(solution)[0].max() <= 0 for family in case.inequalities)
    assert np.linalg.norm(solution - case.start) <= case.distance_bound
    run = pj.strategical_relaxation(
        case.inequalities,
        case.start,
        distance_bound=case.distance_bound,
        relaxation=min(case.relaxation, 2),
        max_iter=1000,
        keep_path=True,
    )
    assert run.outcome != "infeasible"
    assert np.diff(np.linalg.norm(run.path - solution, axis=1)).max() <= 0
    assert run.error < run.errors[0]


def test_lipschitz_bound_is_tight_where_the_printed_one_is_too_small():
    family = pj.Quadratics(np.zeros((1, 9)), -1, np.ones((1, 9, 9)))
    steepest = np.linalg.norm(family.linearise(np.ones(9) / 3)[1])
    assert steepest == pytest.approx(18)  # the largest entry of U would give 2
    assert family.lipschitz(np.zeros(9), 1) == pytest.approx(steepest)


def test_distance_bound_refutes_only_what_is_out_of_reach():
    halfline = [pj.Quadratics([[1]], 0)]
    outcomes = [
        pj.strategical_relaxation(halfline, [3], distance_bound=bound, lipschitz=4).outcome
        for bound in (2.9, 3)
    ]
    assert outcomes == ["infeasible", "converged"]


def test_diagnosis_of_remark_4_11():
    def run(b, a=((0, 0),), U=(((1, 0), (0, 1)),)):
        return pj.strategical_relaxation(
            [pj.Quadratics(a, b, U)], [1, 1], lipschitz=6, max_iter=600
        )

    assert pj.diagnose(run(-1)) == "solved"
    assert pj.diagnose(run(1)) == "settled"
    assert_allclose(run(1).x, 0, atol=1e-9)  # the minimiser of |x|^2 + 1
    assert pj.diagnose(run(1, a=[[1, 0], [-1, 0]], U=None)) == "unsettled"  # |x| + 1 has a kink


def test_a_nonsmooth_function_of_a_matrix():
    small = pj.Sublevel(lambda x: np.abs(x).sum() - 1, np.sign)
    run = pj.cyclic_subgradient([small], [[3, -1], [2, 5]])
    assert np.abs(run.x).sum() <= 1 + 1e-8


def test_blowing_up_is_reported():
    interval = [pj.Quadratics([[1], [-1]], -1)]
    assert pj.simultaneous_subgradient(interval, [9], relaxation=20).outcome == "diverged"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pj.Quadratics([[1], [1]], 0, [[[1]], [[-1]]]), r"semidefinite at index \[1\]"),
        (lambda: pj.cyclic_subgradient([abs], [1]), "wrap a function in Sublevel"),
        (lambda: pj.cyclic_subgradient(CORNER, [1]), r"shape \(2,\)"),
        (lambda: pj.cyclic_subgradient(CORNER, [1, 1], relaxation=2), "below 2"),
        (lambda: pj.simultaneous_subgradient(CORNER, [1, 1], weights=[1, 0, 1]), "weights"),
        (lambda: pj.strategical_relaxation(CORNER, [1, 1]), "distance_bound, lipschitz or both"),
        (lambda: pj.strategical_relaxation(CORNER, [1, 1], relaxation=3), r"\[1, 2\]"),
        (
            lambda: pj.strategical_relaxation([pj.Sublevel(sum, np.sign)], [1], distance_bound=1),
            "no Lipschitz bound",
        ),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
