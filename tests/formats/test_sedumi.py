import gzip
import warnings

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from formats.samples import assert_same, optimum_by_clarabel, saved, shared
from scipy.io import savemat

from sdpstart import InputError, Problem
from sdpstart.formats import read
from sdpstart.problem import slack_of

A = np.array([[1, 0, 1, 0, 0, 1], [0, 3, 0, 200, 200, 0]])
PLAIN = {"A": A * 1.0, "b": [4.0, 5], "c": [1.0, 0, 2, 1, 1, 2], "K": {"l": 2, "s": 2}}
EXPECTED = Problem(
    [[np.array([1, 0]), np.eye(2)], [np.array([0, 3]), np.array([[0, 200], [200, 0]])]],
    [4, 5],
    [np.array([1, 0]), np.array([[2, 1], [1, 2]])],
)


def mat(folder, **changes):
    variables = {name: value for name, value in (PLAIN | changes).items() if value is not None}
    savemat(folder / "p.mat", variables)
    return folder / "p.mat"


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"A": A.T},
        {"A": None, "At": A},
        {"A": None, "At": sp.csc_array(A.T * 1.0)},
        {"A": A.astype(np.uint8), "b": np.array([[4], [5]], ">u2")},
        {"b": sp.csc_array([[4.0, 5]]), "c": sp.csc_array([[1.0, 0, 2, 1, 1, 2]]).T},
        {"c": None, "C": [1, 0, 2, 2, 0, 2], "A": [[1, 0, 1, 0, 0, 1], [0, 3, 0, 0, 400, 0]]},
        {"K": {"f": 0, "l": np.uint8(2), "q": [], "r": 0, "s": [0, 2], "sos": {"a": "b"}}},
    ],
)
def test_variations_give_the_same_problem(tmp_path, changes):
    assert_same(read(mat(tmp_path, **changes)), EXPECTED)


def test_gzip_under_any_name(tmp_path):
    assert_same(read(saved(tmp_path, gzip.compress(mat(tmp_path).read_bytes()), "x")), EXPECTED)


@pytest.mark.parametrize("nothing", [[], 0, None])
def test_empty_vectors_are_zero(tmp_path, nothing):
    problem = read(mat(tmp_path, b=nothing, c=nothing))
    assert problem.b.tolist() == [0, 0]
    assert problem.cost.nnz == 0


def test_the_name_orients_a_square_matrix(tmp_path):
    M, rest = np.array([[1.0, 2], [3, 4]]), {"c": None, "K": {"l": 2}}
    with pytest.warns(UserWarning, match="SeDuMi would take it for At"):
        assert np.array_equal(read(mat(tmp_path, A=M, **rest)).A, M)
    with warnings.catch_warnings(action="error"):
        assert np.array_equal(read(mat(tmp_path, A=None, At=M, **rest)).A, M.T)
        assert np.array_equal(read(mat(tmp_path, A=M + M.T, **rest)).A, M + M.T)


def test_hermitian_blocks_listed_in_z_follow_those_in_s(tmp_path):
    data = {"A": [[2, 1, 0, 0, 1]], "b": 1, "c": [3, 0, -1j, 1j, 0]}
    problem = read(mat(tmp_path, K={"z": 2, "s": 1}, **data))
    assert problem.cone.blocks == (("psd", 1), ("hermitian", 2))
    assert problem.C[1].toarray().tolist() == [[0, 1j], [-1j, 0]]


@pytest.mark.filterwarnings("ignore:imaginary parts")
@pytest.mark.parametrize("name", ["A", "At"])
def test_every_cone_has_sedumis_meaning(tmp_path, name):
    rng = np.random.default_rng(0)
    K = {"f": 2, "l": 2, "q": [3], "r": [4], "s": [2, 2], "scomplex": 1}
    K |= {"xcomplex": [1, 7, 10, 11], "ycomplex": [2, 5]}
    inside = np.r_[0, 0, 1, 1, 1, 0, 0, 1, 1, 0, 0, np.tile(np.eye(2).ravel(), 2)]
    M = rng.normal(size=(6, 19)) + 1j * rng.normal(size=(6, 19))
    b, c = M @ inside, inside + 0.1 * (M.conj().T @ rng.normal(size=6))

    x = cp.Variable(19, complex=True)
    real, H, S = cp.real(x), cp.Variable((2, 2), hermitian=True), cp.Variable((2, 2), PSD=True)
    constraints = [
        cp.real(M @ x) == b.real,
        cp.imag(M @ x)[[1, 4]] == b.imag[[1, 4]],
        cp.imag(x)[[1, 2, 3, 4, 5, 7, 8]] == 0,
        real[2:4] >= 0,
        cp.norm(cp.hstack([real[5:7], cp.imag(x)[6:7]])) <= real[4],
        cp.quad_over_lin(cp.hstack([real[9:11], cp.imag(x)[9:11]]), real[7]) <= 2 * real[8],
        x[11:15] == cp.vec(H, order="F"),
        x[15:] == cp.vec(S, order="F"),
        H >> 0,
    ]
    expected = cp.Problem(cp.Minimize(cp.real(c.conj() @ x)), constraints).solve(solver="CLARABEL")
    data = {"A": M} if name == "A" else {"A": None, "At": M.conj().T}
    problem = read(mat(tmp_path, b=b, c=c, K=K, **data))
    assert np.isfinite(expected)
    assert optimum_by_clarabel(problem) == pytest.approx(expected, rel=1e-6)


def test_ignored_imaginary_parts_are_reported(tmp_path):
    with pytest.warns(UserWarning, match="K.scomplex"):
        assert_same(read(mat(tmp_path, c=[1, 0, 2, 1 + 1j, 1 - 1j, 2])), EXPECTED)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"K": None}, "no variable K"),
        ({"K": 3}, "K must be a struct"),
        ({"K": {"l": 2, "s": 1, "e": 1}}, "describe 3 variables"),
        ({"K": {"l": -2, "s": 2}}, "K.l must hold whole numbers"),
        ({"K": {"l": 2, "s": "two"}}, "K.s must be a numeric"),
        ({"K": {"l": 2, "s": 2, "scomplex": 2}}, "K.scomplex lists 2"),
        ({"K": {"s": 1e9}}, "order 1,000,000,000 .* GB"),
        ({"b": [1, 2, 3]}, "b has shape"),
        ({"A": np.where(A == 3, np.nan, A)}, r"at A\(2, 2\).*finite"),
        ({"A": np.array([A[0], A[0, :2]], object)}, "A must be a numeric"),
    ],
)
def test_errors_name_the_cause(tmp_path, changes, cause):
    with pytest.raises(InputError, match=rf"p\.mat: .*{cause}"):
        read(mat(tmp_path, **changes))


def test_version_7_3_is_refused_with_the_remedy(tmp_path):
    header = b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM"
    with pytest.raises(InputError, match=r"7\.3.*'-v7'"):
        read(saved(tmp_path, header.ljust(512, b"\0") + b"\x89HDF\r\n", "p.mat"))


def test_truncation_anywhere_is_noticed(tmp_path):
    whole = mat(tmp_path).read_bytes()
    for length in range(0, len(whole), 7):
        with pytest.raises(InputError):
            read(saved(tmp_path, whole[:length], "cut.mat"))


def test_every_library_file_opens_with_symmetric_blocks():
    files = sorted(shared("sedumi").iterdir())
    assert files
    for file in files:
        problem = read(file)
        slack = slack_of(problem, np.random.default_rng(0).normal(size=problem.m))
        assert slack.any()
        assert np.array_equal(slack, problem.cone.symmetrised(slack))


@pytest.mark.filterwarnings("ignore:imaginary parts")
def test_a_damaged_byte_cannot_crash_the_interpreter(tmp_path):
    whole, refused = mat(tmp_path, A=sp.csc_array(A * 1.0)).read_bytes(), 0
    for position in range(128, len(whole)):
        damaged = whole[:position] + bytes([whole[position] ^ 0x48]) + whole[position + 1 :]
        try:
            read(saved(tmp_path, damaged, "damaged.mat"))
        except InputError:
            refused += 1
    assert refused > 200
