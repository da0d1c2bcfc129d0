import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sdpstart import InputError
from sdpstart import projections as pj
from sdpstart.projections.alternation import Pair
from sdpstart.projections.samples import trap_experiment


@pytest.mark.parametrize(
    ("number", "first_error", "last_error", "trap"),
    [
        (1, 10.01654, 1.41421, [[5, 7], [9, 6]]),
        (2, 5.72366, 1.46525, [-0.74421, 3.76737, -1.86052]),
        (3, 5.40322, 2.48528, [2.12132, 0.87868]),
        (4, 14.06413, 2.48528, [2.12132, 2.87868, -1]),
    ],
)
def test_plain_alternation_reproduces_the_published_traps(number, first_error, last_error, trap):
    first, second, start = trap_experiment(number)
    run = pj.generalized_projections(first, second, start, strategy="plain", trap_tol=1e-13)
    assert run.outcome == "trapped"
    assert "not a proof" in str(run)
    assert pj.summed_distance([first, second], start) == run.errors[0]
    assert_allclose(run.errors[[0, -1]], [first_error, last_error], rtol=0, atol=5e-6)
    assert_allclose(run.x, trap, rtol=0, atol=1e-5)


ESCAPES = {
    "random": [1, 2, 3, 4],
    "levi": [1, 2, 3, 4],
    "polar": [1, 2],
    "hyperplanes": [3],
    "tilted": [3, 4],
    "hyperplanes_polar": [1, 2, 3, 4],
    "polar_at_traps": [1, 2, 3, 4],
}


@pytest.mark.parametrize(("strategy", "number"), [(s, k) for s in ESCAPES for k in ESCAPES[s]])
def test_strategies_escape_within_the_papers_thousand_iterations(strategy, number):
    first, second, start = trap_experiment(number)
    for seed in range(5):
        x = pj.generalized_projections(
            first, second, start, strategy=strategy, seed=seed, max_iter=1000
        ).x
        assert np.linalg.norm(first.project(x) - x) + np.linalg.norm(second.project(x) - x) < 1e-7


def test_hyperplanes_alone_are_trapped_in_experiment_4_as_published():
    run = pj.generalized_projections(*trap_experiment(4), strategy="hyperplanes")
    assert run.outcome == "trapped"


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_levi_steps_never_raise_the_error_but_unchecked_ones_do(number):
    first, second, start = trap_experiment(number)
    rng = np.random.default_rng(0)
    pair = Pair(first, second, 0, 0, rng)
    points = list(start + 5 * rng.standard_normal((100, *start.shape)))
    points += [pair.exact_step(x) for x in points]
    assert max(pair.error(pair.levi_step(x)) - pair.error(x) for x in points) < 1e-12
    assert max(pair.error(pair.random_step(x)) - pair.error(x) for x in points) > 0.1


def test_the_first_polar_jump_is_the_published_one():
    path = pj.generalized_projections(*trap_experiment(1), strategy="polar", keep_path=True).path
    # By hand: the trap's skew part clips to [[1, 0], [3, 6]], and one alternation follows.
    assert_allclose(path[3:5], [[[5, 7], [9, 6]], [[1, 1.5], [3, 6]]])


@pytest.mark.parametrize("strategy", ESCAPES)
def test_disjoint_sets_end_without_a_verdict_and_reproducibly(strategy):
    problem = pj.Sphere([0, 5], 1), pj.Halfspace([0, 1]), [3, 3]
    runs = [pj.generalized_projections(*problem, strategy=strategy, max_iter=100) for _ in range(2)]
    assert runs[0].outcome in ("trapped", "iteration_limit")
    assert_array_equal(runs[0].errors, runs[1].errors)


def test_the_polar_strategy_needs_a_cone():
    with pytest.raises(InputError, match="convex cone"):
        pj.generalized_projections(*trap_experiment(3), strategy="polar")
