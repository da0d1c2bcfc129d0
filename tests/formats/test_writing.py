import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from formats.samples import EXPECTED, SAMPLE, assert_same, random_problem, shared
from scipy.io import loadmat, savemat

from sdpstart import InputError, Problem
from sdpstart.formats import read, write, write_csdp_start, writing
from sdpstart.formats.entries import fingerprint

SDPA_BLOCKS = [("psd", 3), ("nonneg", 2), ("psd", 1), ("psd", 2), ("nonneg", 1), ("psd", 3)]
ALL_BLOCKS = [("hermitian", 3), ("soc", 3), *SDPA_BLOCKS, ("free", 2), ("soc", 1), ("free", 1)]

needs_csdp = pytest.mark.skipif(not shutil.which("csdp"), reason="csdp is not installed")


def csdp(folder, *files):
    run = subprocess.run(["csdp", *files], cwd=folder, capture_output=True, text=True, timeout=60)
    assert run.returncode == 0, run.stdout
    return run.stdout


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("m", [0, 1, 5, 26])
@pytest.mark.parametrize(
    ("name", "blocks"),
    [
        ("p.dat-s", SDPA_BLOCKS),
        ("p.sdpa.gz", SDPA_BLOCKS),
        ("p.mat", SDPA_BLOCKS),
        ("P.MAT.GZ", ALL_BLOCKS),
        ("p.mat", [("hermitian", 1)]),
    ],
)
def test_write_then_read_is_exact(tmp_path, name, blocks, m):
    problem = random_problem(np.random.default_rng(m), blocks, m)
    write(problem, tmp_path / name)
    assert_same(read(tmp_path / name), problem)
    assert fingerprint(read(tmp_path / name)) == fingerprint(problem)
    assert (tmp_path / name).read_bytes().startswith(b"\x1f\x8b") == name.lower().endswith(".gz")


@pytest.mark.filterwarnings("error", "ignore:csdp will refuse")
@pytest.mark.parametrize("name", ["p.dat-s", "p.mat"])
def test_zero_matrices_and_tiny_numbers_survive(tmp_path, name):
    problem = Problem([np.full((2, 2), 5e-324), np.zeros((2, 2)), np.zeros((2, 2))], [0, 1e-310, 0])
    write(problem, tmp_path / name)
    assert_same(read(tmp_path / name), problem)


def test_sedumi_sees_its_own_layout(tmp_path):
    H = np.array([[1, 2 + 3j], [2 - 3j, 4]])
    write(Problem([[H, np.array([5]), np.array([6])]], [7]), tmp_path / "p.mat")
    found = loadmat(tmp_path / "p.mat", simplify_cells=True)
    assert found["At"].toarray().ravel().tolist() == [5, 6, 1, 2 - 3j, 2 + 3j, 4]
    assert [found["K"][field] for field in ("f", "l", "s", "scomplex")] == [0, 2, 2, 1]


def test_an_edited_K_overrides_the_list_of_blocks(tmp_path):
    write(EXPECTED, tmp_path / "p.mat")
    found = loadmat(tmp_path / "p.mat", variable_names=["At", "b", "c", "sdpstart_blocks"])
    variables = {name: value for name, value in found.items() if name[0] != "_"}
    savemat(tmp_path / "p.mat", variables | {"K": {"f": 2, "s": 2}})
    assert read(tmp_path / "p.mat").cone.blocks == (("free", 2), ("psd", 2))


def test_refusals_leave_nothing_behind(tmp_path):
    cone_problem = random_problem(np.random.default_rng(0), [("soc", 3)], 1)
    for problem, name, cause in [
        (cone_problem, "p.dat-s", r"no second-order cones; write a \.mat"),
        (EXPECTED, "p.npz", r"not written as \.npz"),
        (EXPECTED, "missing/p.mat", "No such file"),
        ("p.mat", "p.mat", "expected a Problem"),
    ]:
        with pytest.raises(InputError, match=cause):
            write(problem, tmp_path / name)
    assert not os.listdir(tmp_path)


def test_an_interrupted_write_keeps_the_old_file(tmp_path, monkeypatch):
    def interrupted(problem, file):
        file.write(b"half")
        raise KeyboardInterrupt

    monkeypatch.setattr(writing, "write_sdpa", interrupted)
    (tmp_path / "p").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write(EXPECTED, tmp_path / "p")
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"p": "old"}


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_links_and_permissions_are_kept(tmp_path):
    (tmp_path / "p").touch(0o600)
    (tmp_path / "link").symlink_to("p")
    write(EXPECTED, tmp_path / "link")
    assert_same(read(tmp_path / "p"))
    assert (tmp_path / "p").stat().st_mode & 0o777 == 0o600


@needs_csdp
@pytest.mark.parametrize(
    ("source", "optimum"),
    [(None, 5), ("sdplib/control1.dat-s", 17.78463), ("sedumi/minphase.mat.gz", -5.98)],
)
def test_csdp_solves_our_file_to_the_known_optimum(tmp_path, source, optimum):
    write(read(shared(source) if source else SAMPLE), tmp_path / "p.dat-s")
    value = re.search(r"Primal objective value: (\S+)", csdp(tmp_path, "p.dat-s"))[1]
    assert float(value) == pytest.approx(optimum, rel=1e-3 if "minphase" in str(source) else 1e-6)


X, Y = [np.diag([0.25, 1, 0.5]) + 0.125 * (1 - np.eye(3)), np.array([0.75, 0.5])], [-3, -4, -5]


@needs_csdp
def test_csdp_starts_from_our_pair(tmp_path):
    write_csdp_start(read(SAMPLE), tmp_path / "start", X, Y)
    output = csdp(tmp_path, SAMPLE, "solution", "start")
    first = re.search(r"Iter: +0 .*Pobj: +(\S+).*Dobj: +(\S+)", output)
    assert [float(first[1]), float(first[2])] == [4 * 0.125 + 2 * 0.75 + 2 * 0.5, 3 + 4 + 5]
    assert "Primal objective value: 5.0000" in output
    entries = np.loadtxt(tmp_path / "start", skiprows=1)
    assert entries[entries[:, 0] == 1, 4] == pytest.approx([3, -1, 4, -1, 5, 1, 3], abs=1e-5)


@pytest.mark.parametrize(
    ("blocks", "y", "cause"),
    [
        ([-X[0], X[1]], Y, "X is not positive"),
        (X, [0, 0, 0], "slack .* is not positive"),
        (X, [1], "vector of 3"),
        (None, Y, "is None"),
    ],
)
def test_a_start_must_be_interior(tmp_path, blocks, y, cause):
    with pytest.raises(InputError, match=cause):
        write_csdp_start(read(SAMPLE), tmp_path / "start", blocks, y)


def test_an_empty_constraint_is_written_with_a_warning(tmp_path):
    problem = Problem([np.eye(2), np.zeros((2, 2)), np.ones((2, 2))], [1, 0, 1])
    with pytest.warns(UserWarning, match="csdp will refuse this file, because matrix 2 of 3"):
        write(problem, tmp_path / "p.dat-s")
    assert_same(read(tmp_path / "p.dat-s"), problem)
