from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import pytest

from sdpstart.modeling import as_solver


def semidefinite():
    X = cp.Variable((2, 2), PSD=True)
    return cp.Problem(cp.Minimize(X[0, 1]), [cp.diag(X) == 1])


def solver_of(model, *arguments, **options):
    assert model.solve(*arguments, **options) == pytest.approx(-1, abs=1e-3)
    return model.solver_stats.solver_name


def test_only_what_would_go_to_scs_is_redirected():
    x = cp.Variable()
    linear = cp.Problem(cp.Minimize(x), [x >= -1])
    usual = solver_of(linear)
    with as_solver():
        assert solver_of(semidefinite()) == "WARM_SCS"
        assert solver_of(semidefinite(), "SCS") == "WARM_SCS"
        assert solver_of(semidefinite(), solver=cp.SCS, eps=1e-7, max_iters=5000) == "WARM_SCS"
        assert solver_of(semidefinite(), solver=cp.CLARABEL) == "CLARABEL"
        assert solver_of(linear) == usual != "SCS"


def test_a_model_goes_back_and_forth():
    model = semidefinite()
    for _ in range(2):
        with as_solver():
            assert solver_of(model, solver=cp.SCS) == "WARM_SCS"
        assert solver_of(model, solver=cp.SCS) == "SCS"


def test_cvxpy_is_restored_after_nesting_and_errors():
    before = dict(vars(cp.Problem))
    with pytest.raises(KeyError), as_solver():
        with as_solver():
            pass
        assert solver_of(semidefinite()) == "WARM_SCS"
        raise KeyError
    assert vars(cp.Problem) == before


def test_other_threads_are_left_alone_and_may_overlap():
    before, block = cp.Problem.get_problem_data, as_solver()
    with ThreadPoolExecutor(1) as pool:

        def theirs():
            return pool.submit(solver_of, semidefinite()).result()

        with as_solver():
            assert theirs() == "SCS"
            pool.submit(block.__enter__).result()
        assert (solver_of(semidefinite()), theirs()) == ("SCS", "WARM_SCS")
        pool.submit(block.__exit__, None, None, None).result()
    assert cp.Problem.get_problem_data is before
