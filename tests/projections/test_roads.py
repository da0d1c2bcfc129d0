import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, milp

from sdpstart import InputError
from sdpstart import projections as pj
from sdpstart.projections.samples import random_road


def difference(n):
    return sp.eye_array(n - 1, n, k=1) - sp.eye_array(n - 1, n)


def operators(stations):
    slopes = sp.diags_array(1 / np.diff(stations)) @ difference(len(stations))
    return slopes, difference(len(stations) - 1) @ slopes


def highs_finds_a_road_within(radius, road, x):
    slopes, bends = operators(road["stations"])
    lower, upper = x - radius, x + radius
    fixed, heights = list(road["fixed"]), list(road["fixed"].values())
    lower[fixed] = np.maximum(lower[fixed], heights)
    upper[fixed] = np.minimum(upper[fixed], heights)
    limits = [
        LinearConstraint(slopes, -road["max_slope"], road["max_slope"]),
        LinearConstraint(bends, road["min_bend"], road["max_bend"]),
    ]
    return milp(np.zeros(len(x)), constraints=limits, bounds=Bounds(lower, upper)).success


@pytest.mark.parametrize("n", [3, 4, 5, 12])
def test_vectorised_sets_agree_with_one_hyperslab_at_a_time(n):
    road, ground = random_road(n)
    slopes, bends = (matrix.toarray() for matrix in operators(road["stations"]))
    by_slope = [pj.Hyperslab(row, -0.04, 0.04) for row in slopes]
    by_bend = list(map(pj.Hyperslab, bends, road["min_bend"], road["max_bend"]))
    groups = [by_slope[0::2], by_slope[1::2], by_bend[0::3], by_bend[1::3], by_bend[2::3]]
    for together, slabs in zip(pj.road_sets(**road)[1:], groups, strict=True):
        for step in ("project", "intrepid"):
            expected = ground
            for slab in slabs:
                expected = getattr(slab, step)(expected)
            assert_allclose(getattr(together, step)(ground), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("n", "control", "measure"),
    [
        (341, "cyclic", "d2"),
        (341, "random", "dinf"),
        (1000, "random", "d2"),
        (2735, "cyclic", "dinf"),
    ],
)
def test_cycip_meets_the_papers_tolerance_next_to_a_road_that_highs_accepts(n, control, measure):
    road, ground = random_road(n)
    sets = pj.road_sets(**road)
    run = pj.intrepid_projections(sets, ground, control=control, measure=measure, tol=5e-4)
    assert run.outcome == "converged"
    # Small violations add up along a stretch at full slope, so the radius exceeds the tolerance.
    assert highs_finds_a_road_within(0.02, road, run.x)
    assert not highs_finds_a_road_within(0.02, road, ground)


def test_minimum_slope_moves_to_the_nearer_side():
    slopes = pj.road_sets([0, 1, 2, 3], {}, 5, -1, 1, min_slope=[2, 0, 0])[1]
    assert not slopes.convex
    assert_allclose(slopes.project([0, 1, 0, 0.5]), [-0.5, 1.5, 0, 0.5])
    assert_allclose(slopes.project([1, 0, 0, 7]), [1.5, -0.5, 1, 6])


def test_a_drained_road_has_no_flat_stretch():
    road, ground = random_road(341, drained=True)
    run = pj.intrepid_projections(pj.road_sets(**road), ground, tol=1e-6)
    slopes, bends = (matrix @ run.x for matrix in operators(road["stations"]))
    assert 0.003 - 1e-6 <= np.abs(slopes).min() <= np.abs(slopes).max() <= 0.04 + 1e-6
    assert np.all(np.abs(bends) <= road["max_bend"] + 1e-6)
    assert_allclose(run.x[list(road["fixed"])], list(road["fixed"].values()), rtol=0, atol=1e-6)


def test_an_impossible_road_does_not_converge():
    sets = pj.road_sets(np.arange(10), {0: 0, 9: 1}, 0.1, -1, 1)
    assert pj.intrepid_projections(sets, np.zeros(10), max_iter=100).outcome == "iteration_limit"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stations": [0, 1, 1]}, r"do not increase at index \[1\]"),
        ({"fixed": {3: 0}}, "station 3"),
        ({"max_slope": [1, 1, 1]}, "max_slope must be one number or 2"),
        ({"min_slope": 2}, "min_slope exceeds max_slope"),
        ({"min_bend": 2}, "min_bend exceeds max_bend"),
    ],
)
def test_bad_roads_are_refused(options, message):
    road = {"stations": [0, 1, 2], "fixed": {}, "max_slope": 1, "min_bend": -1, "max_bend": 1}
    with pytest.raises(InputError, match=message):
        pj.road_sets(**road | options)
