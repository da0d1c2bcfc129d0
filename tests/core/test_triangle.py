import numpy as np
import pytest

from sdpstart.evidence.triangle import triangular_sigma


def bound_and_truth(rows):
    rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    row, column = rows.nonzero()
    bound = triangular_sigma(len(rows), row, column, rows[row, column])
    return bound, np.linalg.svd(rows, compute_uv=False)[-1]


@pytest.mark.parametrize("seed", range(20))
def test_the_bound_lies_below_the_least_singular_value(seed):
    rng, m = np.random.default_rng(seed), 12
    below = np.tril(rng.normal(size=(m, m)) * (rng.random((m, m)) < 0.3), -1)
    rows = np.c_[below + np.diag(rng.uniform(0.5, 2, m)), rng.normal(size=(m, seed % 3))]
    bound, truth = bound_and_truth(rng.permutation(rng.permutation(rows), axis=1))
    assert truth / 1000 < bound < truth


def test_dependent_rows_have_no_bound():
    assert bound_and_truth(np.array([[1.0, 1, 0, 0], [2, 2, 0, 0], [0, 1, 1, 1]]))[0] == 0
