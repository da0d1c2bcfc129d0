import numpy as np
import pytest
from numpy.testing import assert_allclose

from sdpstart import InputError
from sdpstart import projections as pj

ANGLE = 0.4
LINES = [pj.Hyperslab([0, 1], 0, 0), pj.Hyperslab([-np.sin(ANGLE), np.cos(ANGLE)], 0, 0)]


def test_two_lines_converge_at_the_squared_cosine():
    run = pj.cyclic_projections(LINES, [3, 1])
    assert run.outcome == "converged"
    assert_allclose(run.errors[2:] / run.errors[1:-1], np.cos(ANGLE) ** 2)


def test_relaxation_scales_each_step():
    sets = [pj.Halfspace([1, 0]), pj.Halfspace([0, 1])]
    assert_allclose(pj.cyclic_projections(sets, [4, 4], relaxation=[0.5, 2], max_iter=1).x, [2, -4])


def test_a_feasible_start_takes_no_step_and_is_copied():
    start = np.zeros(2)
    run = pj.cyclic_projections(LINES, start)
    assert (run.outcome, run.iterations) == ("converged", 0)
    assert not np.shares_memory(run.x, start)


class Integers:
    convex = False

    def project(self, x):
        return np.round(x)


class Truncating(Integers):
    def project(self, x):
        return x[1:]


def test_a_set_of_the_users_own():
    run = pj.cyclic_projections([pj.Ball([2.1, 2.9], 0.3), Integers()], [9, -9])
    assert run.x.tolist() == [2, 3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"relaxation": [1, 2.5]}, r"outside \(0, 2\] at index \[1\]"),
        ({"relaxation": [1, 2]}, "one obtuse cone"),
        ({"sets": [pj.Orthant(2)] * 2, "relaxation": 2}, "one obtuse cone"),
        ({"sets": LINES[0]}, "a list"),
        ({"sets": [Truncating()]}, r"sets\[0\].project must return"),
        ({"start": [1, 2, 3]}, r"sets\[0\] cannot project the start"),
        ({"start": [1, np.inf]}, r"start is infinite at index \[1\]"),
        ({"tol": -1}, "tol"),
        ({"max_iter": 2.5}, "max_iter"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        pj.cyclic_projections(**{"sets": LINES, "start": [1, 1], **options})
