import io
import zipfile

import numpy as np
import pytest
from formats.samples import assert_same, saved

from sdpstart import InputError, Problem
from sdpstart.formats import read

A, B, C = np.array([np.eye(2), [[0, 1], [1, 0]]]), np.array([2, 0]), np.diag([1.0, 2])


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_with_and_without_a_cost(tmp_path, save):
    save(tmp_path / "p.npz", A=A, b=B, C=C, notes=np.array([{}]))
    assert_same(read(tmp_path / "p.npz"), Problem(A, B, C))
    save(tmp_path / "p.npz", A=A.astype(">u2"), b=B)
    assert_same(read(tmp_path / "p.npz"), Problem(A, B))


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    np.savez(tmp_path / "p.npz", A=np.array([Trap()]), b=B)
    with pytest.raises(InputError, match="A holds Python objects"):
        read(tmp_path / "p.npz")
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"A": A}, "no array named b"),
        ({"A": B, "b": B}, "A has shape"),
        ({"A": A, "b": [1]}, "b has shape"),
        ({"A": np.triu(A), "b": B}, r"A\[1\] is not symmetric"),
        ({"A": np.zeros((0, 10**9, 10**9), np.int8), "b": []}, "GB"),
    ],
)
def test_errors_name_the_cause(tmp_path, arrays, cause):
    np.savez(tmp_path / "p.npz", **arrays)
    with pytest.raises(InputError, match=rf"p\.npz: .*{cause}"):
        read(tmp_path / "p.npz")


def test_a_header_is_not_believed(tmp_path):
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (1, 10**9, 10**9)}
    np.lib.format.write_array_header_1_0(header, claim)
    with zipfile.ZipFile(tmp_path / "p.npz", "w") as archive:
        archive.writestr("A.npy", header.getvalue())
    with pytest.raises(InputError, match=r"8e\+09 GB"):
        read(tmp_path / "p.npz")


def test_a_truncated_archive(tmp_path):
    np.savez(tmp_path / "p.npz", A=A, b=B)
    with pytest.raises(InputError, match="truncated"):
        read(saved(tmp_path, (tmp_path / "p.npz").read_bytes()[:200], "cut.npz"))
