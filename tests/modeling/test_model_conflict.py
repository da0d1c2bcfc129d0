"""A model's conflict, down to the entries of its constraints."""

import cvxpy as cp
import numpy as np
import pytest

from sdpstart import check


def ids(parts):
    return [part.id for part in parts]


def test_entries_of_vectors():
    x = cp.Variable(50, name="x")
    constraints = [x >= np.arange(50), cp.norm(x) <= 1e3, cp.hstack([x[0], x[3] + x[7]]) <= 9]
    result = check(constraints)
    assert ids(result.conflict) == ids(constraints[::2])
    assert result.conflict.entries == {constraints[0]: [3, 7], constraints[2]: [1]}
    assert result.conflict.is_irreducible
    assert "entries 3, 7" in str(result)


def test_entries_of_a_matrix():
    x = cp.Variable((2, 3))
    constraints = [x == np.arange(6).reshape(2, 3), x[0, 2] >= x[1, 1]]
    assert check(constraints).conflict.entries == {constraints[0]: [(0, 2), (1, 1)]}


def test_entries_of_atoms_and_of_complex_equations():
    z = cp.Variable(3, complex=True)
    constraints = [z == np.array([0.5, 0.8 + 0.8j, 0.1j]), cp.abs(z) <= 1]
    assert check(constraints).conflict.entries == {part: [1] for part in constraints}


@pytest.mark.parametrize("axis", [0, 1])
def test_one_of_several_cones(axis):
    t, points = cp.Variable(3), cp.Constant(np.array([[1.0, 0, 3], [0, 1, 4]]))
    constraints = [cp.SOC(t, points.T if axis else points, axis=axis), t <= 2]
    assert check(constraints).conflict.entries == {part: [2] for part in constraints}


def test_a_constraint_counts_with_the_domains_of_its_atoms():
    x = cp.Variable()
    constraints = [cp.sqrt(x) >= 5, x <= -1, x <= 3]
    conflict = check(constraints).conflict
    assert len(conflict) == 2
    assert conflict[0] is constraints[0]


def test_a_conflict_that_ran_out_of_time_says_so():
    x = cp.Variable(3)
    result = check([x >= 1, cp.sum(x) <= 0])
    assert not result.find_conflict(time_limit=0).is_irreducible
    assert "time ran out" in str(result)
