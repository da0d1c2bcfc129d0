import gzip

import numpy as np
import pytest
from formats.samples import SPARSE, saved
from scipy.io import savemat

from sdpstart import InputError
from sdpstart.formats import limits, read, write


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "1\n1\n1000000000\n1\n1 1 1 1 1\n",
            r"line 3: a block of order 1,000,000,000.*1.54e\+03 GB",
        ),
        ("1\n1\n-1000000000\n1\n1 1 1 1 1\n", "line 3: a block of length"),
        ("1\n2\n5000000 5000000\n1\n1 1 1 1 1\n", "line 3: .*15.4 GB.* this machine has 8 GB"),
        ("1000000000\n1\n1\n1\n", "line 1: 1,000,000,000 constraints"),
        ("1\n1000000000\n1\n", "line 3: the file ends after 1 of"),
    ],
)
def test_large_claims_are_refused_before_allocating(tmp_path, monkeypatch, peak_bytes, text, cause):
    monkeypatch.setattr(limits, "machine_memory", lambda: 8e9)
    with pytest.raises(InputError, match=cause):
        read(saved(tmp_path, text))
    assert peak_bytes() < 50e6


def test_a_large_sparse_block_stays_sparse(tmp_path, monkeypatch, peak_bytes):
    monkeypatch.setattr(limits, "machine_memory", lambda: 1e9)
    problem = read(saved(tmp_path, "1\n1\n60000\n1\n1 1 59999 60000 2\n"))
    write(problem, tmp_path / "again")
    again = read(tmp_path / "again")
    assert again.rows.indices.tolist() == [59998 * 60000 + 59999, 59999 * 60000 + 59998]
    with pytest.raises(InputError, match="more than a MAT-file can index"):
        write(problem, tmp_path / "p.mat")
    assert peak_bytes() < 50e6


def test_decompressed_size_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 10_000)
    saved(tmp_path, gzip.compress((SPARSE + " " * 20_000).encode()), "p.gz")
    savemat(tmp_path / "p.mat", {"A": np.zeros((50, 50))}, do_compression=True)
    np.savez_compressed(tmp_path / "p.npz", A=np.zeros((1, 50, 50)), b=[0])
    for name in ("p.gz", "p.mat", "p.npz"):
        with pytest.raises(InputError, match="uncompressed; the limit is"):
            read(tmp_path / name)


def test_entry_count_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ENTRIES", 6)
    with pytest.raises(InputError, match="7 entries exceed"):
        read(saved(tmp_path, SPARSE))
