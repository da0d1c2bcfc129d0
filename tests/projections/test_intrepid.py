import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sdpstart import InputError
from sdpstart import projections as pj


@pytest.mark.parametrize(
    "interval", [pj.Hyperslab([2.0], -4, 4), pj.Box([-2], [2]), pj.Ball([0], 2)]
)
@pytest.mark.parametrize(
    ("x", "mirror", "graded"), [(1, 1, 1), (3, 1, 1.5), (-2.5, -1.5, -1.875), (4, 0, 0), (-9, 0, 0)]
)
def test_identity_reflection_and_projection_steps(interval, x, mirror, graded):
    assert_allclose(interval.intrepid([x]), [mirror], atol=1e-15)
    assert_allclose(interval.intrepid([x], "graded"), [graded], atol=1e-15)


@pytest.mark.parametrize("rule", ["mirror", "graded"])
def test_both_rules_satisfy_inequality_1_10(rule):
    rng = np.random.default_rng(0)
    core, beta, alpha = pj.Box(-1, 1), 1.0, 0.3
    thick, inner = pj.Enlargement(core, beta), pj.Enlargement(core, alpha)
    for x, other in 2 * rng.standard_normal((200, 2, 3)):
        y, moved = inner.project(other), thick.intrepid(x, rule)
        gain = np.sum((x - y) ** 2) - np.sum((moved - y) ** 2)
        assert gain >= 2 * (beta - alpha) * np.linalg.norm(x - moved) - 1e-12
        assert np.linalg.norm(moved - moved.clip(-1, 1)) <= beta + 1e-12


@pytest.mark.parametrize("control", ["cyclic", "random"])
@pytest.mark.parametrize("seed", range(10))
def test_hyperslabs_with_an_interior_are_entered_in_finitely_many_steps(control, seed):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((12, 6))
    centre = A @ rng.standard_normal(6)
    lower, upper = centre - rng.uniform(0.01, 0.3, 12), centre + rng.uniform(0.01, 0.3, 12)
    slabs = list(map(pj.Hyperslab, A, lower, upper))
    run = pj.intrepid_projections(slabs, 10 * rng.standard_normal(6), control=control, tol=0)
    assert run.outcome == "converged"
    assert np.all((lower < A @ run.x) & (A @ run.x < upper))
    assert run.errors[-2] > 1e-8  # a jump inside, not a decay to rounding level


def test_the_printed_rule_only_creeps_into_a_wedge():
    wedge = [pj.Hyperslab([0, 1], 0, 2), pj.Hyperslab([0.2, -1], 0, 2)]
    options = {"start": [-0.1, 0], "tol": 0, "max_iter": 200}
    assert pj.intrepid_projections(wedge, **options).iterations < 10
    graded = pj.intrepid_projections(wedge, rule="graded", **options)
    assert graded.outcome == "iteration_limit"
    assert graded.errors[-1] / graded.errors[-2] == pytest.approx(1 / 1.04, abs=1e-3)


def test_remark_13_slabs_that_only_touch_make_the_iterates_oscillate():
    run = pj.intrepid_projections([pj.Box(-2, 0), pj.Box(0, 2)], [0.25], max_iter=20)
    assert_array_equal(run.errors, 0.25)


def test_the_two_measures():
    sets = [pj.Box(-1, 1), pj.Halfspace([1, 0], -8)]
    errors = [
        pj.intrepid_projections(sets, [4, 5], measure=measure, max_iter=0).error
        for measure in ("d2", "dinf")
    ]
    assert errors == [13, 12]


class Logged:
    convex = True

    def __init__(self, name, log):
        self.name, self.log = name, log

    def project(self, x):
        return x + 1

    def intrepid(self, x, rule):
        self.log.append(self.name)
        return x


def test_random_control_visits_every_set_once_per_sweep():
    log = []
    pj.intrepid_projections([Logged(i, log) for i in range(4)], [0], control="random", max_iter=5)
    sweeps = np.reshape(log, (5, 4))
    assert_array_equal(np.sort(sweeps), [range(4)] * 5)
    assert len(np.unique(sweeps, axis=0)) > 1


@pytest.mark.parametrize("option", ["control", "measure", "rule"])
def test_unknown_options_are_refused(option):
    with pytest.raises(InputError, match=f"{option} must be one of"):
        pj.intrepid_projections([pj.Box(0, 1)], [0], **{option: "other"})
