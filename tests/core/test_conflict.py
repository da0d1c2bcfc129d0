"""Conflicts of problems in which the guilty constraints were planted."""

import pickle

import numpy as np
import planted
import pytest
import scipy.sparse as sp
from planted import entry

from sdpstart import Problem, check, check_many


def one_conflict(seed, n=25, m=200):
    """Five constraints add up to <v v', X> = -1. The others see only the complement of v."""
    rng = np.random.default_rng(seed)
    Q = planted.rotation(rng, n)
    X = planted.with_spectrum(rng, rng.uniform(0.5, 2, n))
    away = Q[:, 1:] @ Q[:, 1:].T
    A = np.array([away @ planted.symmetric(rng, n) @ away for _ in range(m)])
    guilty = np.sort(rng.choice(m, 5, replace=False))
    A[guilty] = [planted.symmetric(rng, n) for _ in guilty]
    A[guilty[0]] = np.outer(Q[:, 0], Q[:, 0]) - A[guilty[1:]].sum(axis=0)
    b = np.einsum("kij,ij->k", A, X)
    b[guilty[0]] -= b[guilty].sum() + 1
    return A, b, guilty.tolist()


def definite_conflict(seed, n=25, m=200):
    """Five constraints add up to a definite matrix, so bystanders can enter the certificate."""
    rng = np.random.default_rng(seed)
    A = np.array([planted.symmetric(rng, n) for _ in range(m)])
    b = np.einsum("kii->k", A).copy()
    guilty = np.sort(rng.choice(m, 5, replace=False))
    A[guilty[0]] = planted.with_spectrum(rng, rng.uniform(0.5, 2, n)) - A[guilty[1:]].sum(axis=0)
    b[guilty[0]] -= b[guilty].sum() + 1
    return A, b, guilty.tolist()


@pytest.mark.parametrize("plant", [one_conflict, definite_conflict])
@pytest.mark.parametrize("seed", range(2))
def test_five_among_two_hundred(plant, seed):
    A, b, guilty = plant(seed)
    units = 10 ** np.random.default_rng(seed).uniform(-3, 3, len(b)) if seed else np.ones(len(b))
    conflict = check(Problem(A * units[:, None, None], b * units)).find_conflict(np.inf)
    assert conflict == guilty
    assert conflict.is_irreducible


def test_one_of_several_conflicts_is_named():
    diagonal = [entry(3, k, k) for k in range(3)]
    result = check(Problem([*diagonal, entry(3, 0, 1), entry(3, 1, 2)], [1, 1, 1, 2, 3]))
    assert result.conflict in ([0, 1, 3], [1, 2, 4])
    assert f"In conflict: constraints {', '.join(map(str, result.conflict))} " in str(result)


def test_a_weak_conflict():
    result = check(Problem([entry(3, 2, 2), entry(3, 0, 0), entry(3, 0, 1)], [1, 0, 1]))
    assert result.conflict == [1, 2]


def test_blocks_of_the_lmi_form_down_to_their_entries():
    # |y0| <= 1 as a matrix; y1 <= 5, y0 + y1 >= 4 and y0 >= -9; y1 <= 2 as a cone; y1 <= 8.
    A = [
        [-2 * entry(2, 0, 1), np.array([0.0, -1, -1]), None, None],
        [None, np.array([1.0, -1, 0]), np.array([1.0, 0]), np.ones(1)],
    ]
    C = [np.eye(2), np.array([5.0, -4, 9]), np.array([2.0, 0]), np.array([8.0])]
    result = check(Problem(A, [0, 0], C, cones=["psd", "nonneg", "soc", "nonneg"]), "lmi")
    assert (result.conflict, result.conflict.entries) == ([0, 1, 2], {1: [1]})
    assert result.conflict.is_irreducible


def test_a_conflict_that_ran_out_of_time_says_so():
    A, b, guilty = definite_conflict(0, n=12, m=30)
    result = check(Problem(A, b))
    conflict = result.find_conflict(time_limit=0)
    assert set(conflict) >= set(guilty)
    assert not conflict.is_irreducible
    assert "time ran out" in str(result)


def test_other_verdicts():
    assert check(Problem([np.eye(2)], [1])).conflict == []
    assert check(Problem([entry(2, 1, 1), entry(2, 0, 0)], [1, 0])).conflict == [1]


def test_the_conflict_is_lazy_and_survives_pickling():
    (result,) = check_many([Problem([np.eye(2), entry(2, 0, 1), np.eye(2)], [1, 0, 2])])
    str(result)
    assert "conflict" not in vars(result)
    assert pickle.loads(pickle.dumps(result)).conflict == result.conflict == [0, 2]
    assert vars(pickle.loads(pickle.dumps(result)))["conflict"].is_irreducible


def test_blocks_too_large_to_hold_are_pruned_on_their_entries():
    n = 100_000
    identity, corner = sp.eye_array(n), sp.coo_array(([-1.0], ([7], [7])), shape=(n, n))
    problem = Problem([[identity, None, np.ones(2)]], [0], [identity, corner, np.ones(2)])
    assert check(problem, "lmi").conflict == [1]
