import numpy as np
import pytest
import scipy.sparse as sp
from planted import interior_blocks, random_blocks

from sdpstart.cones import Cone
from sdpstart.flats import RowBasis

SHAPE = [("psd", 3), ("soc", 4), ("nonneg", 2), ("hermitian", 3), ("psd", 3), ("soc", 2)]


def test_projection_is_the_moreau_decomposition():
    cone = Cone(SHAPE)
    x = cone.join(random_blocks(np.random.default_rng(0), SHAPE))
    plus, minus = cone.project(x), cone.project(-x)
    np.testing.assert_allclose(plus - minus, x, atol=1e-13)
    np.testing.assert_allclose(plus + minus, cone.reflect(x), atol=1e-13)
    assert abs(plus @ minus) < 1e-13
    assert min(cone.margin(plus), cone.margin(minus)) > -1e-13


def test_the_metric_takes_both_points_to_its_centre_and_keeps_track():
    rng, cone = np.random.default_rng(1), Cone(SHAPE)
    x, s, u, v = (cone.join(interior_blocks(rng, SHAPE)) for _ in range(4))
    metric = cone.metric(x, s)
    np.testing.assert_allclose(metric.primal(metric.centre), x, atol=1e-12)
    np.testing.assert_allclose(metric.scaled_dual(s), metric.centre, atol=1e-12)
    np.testing.assert_allclose(cone.multiply(metric.centre, metric.divide(u)), u, atol=1e-11)
    moved = metric.moved(u, metric.scaled_dual(v))
    np.testing.assert_allclose(moved.squared(v), metric.primal(u), atol=1e-10)
    assert cone.margin(u - cone.lowest_ratio(u, x) * x) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("m", "width", "density"), [(12, 30, 1), (700, 900, 0.004), (700, 900, 0.1)]
)
def test_rank_agrees_with_the_singular_values(m, width, density):
    rng = np.random.default_rng(m)
    base = sp.csr_array(rng.normal(size=(m, width)) * (rng.random((m, width)) < density))
    mixes = sp.csr_array(rng.normal(size=(9, m)) * (rng.random((9, m)) < 3 / m))
    rows = sp.vstack([base, mixes @ base], format="csr")
    rank = np.linalg.matrix_rank(rows.toarray())
    rows = sp.csr_array(sp.diags_array(10 ** rng.uniform(-8, 8, m + 9)) @ rows)
    basis = RowBasis(rows)
    assert (basis.rank, len(basis.redundant)) == (rank, m + 9 - rank)
    assert abs(basis.relations @ rows).max() < 1e-10


def test_nearly_dependent_rows_are_kept_and_met():
    rows = np.array([[1, 0, 0], [0, 1, 0], [1, 1, 1e-9], [2, 2, 0]])
    basis = RowBasis(rows)
    assert basis.rank == 3
    np.testing.assert_allclose(basis.shortest(rows @ [1, 2, 3]), [1, 2, 3], rtol=1e-5)


def test_a_column_that_every_row_shares():
    m = 800
    rows = sp.hstack([sp.eye_array(m), sp.csr_array(np.ones((m, 1)))], format="csr")
    b = np.random.default_rng(3).normal(size=m)
    last = b.sum() / (m + 1)
    np.testing.assert_allclose(RowBasis(rows).shortest(b), np.r_[b - last, last], atol=1e-12)
