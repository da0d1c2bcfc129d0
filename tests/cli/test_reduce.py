import json
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from formats.samples import optimum_by_clarabel

import sdpstart
from sdpstart.formats import read


def matrix(stored):
    return sp.coo_array((stored["value"], (stored["row"], stored["column"])), stored["shape"])


@pytest.mark.parametrize(("out", "file_sign"), [("small.dat-s", -1), ("small.mat", 1)])
@pytest.mark.parametrize(("form", "optimum"), [("equality", -7), ("lmi", 10.5)])
def test_the_reduced_file_has_an_interior_and_the_optimum(run, form, optimum, out, file_sign):
    done = run(f"reduce {form}_boundary.dat-s --form {form} --out {out} --json")
    assert (done.code, done.json["status"]) == (0, "boundary_feasible")
    assert run(f"check {out} --form {form}").code == 0
    reduced_optimum = file_sign * optimum_by_clarabel(read(out))
    assert done.json["sign"] * reduced_optimum + done.json["offset"] == pytest.approx(optimum)


def test_the_map_lifts_a_matrix_as_documented(run):
    assert "small.mat.map.json" in run("reduce equality_boundary.dat-s --out small.mat").out
    stored = json.loads(Path("small.mat.map.json").read_text())
    assert (stored["format"], stored["version"]) == ("sdpstart-reduction", 1)
    V = matrix(stored["bases"][0]).toarray()
    X = V @ sdpstart.check(read("small.mat")).X @ V.T
    assert V.shape == (3, 2)
    assert [X[0, 0], X[1, 1], X[1, 2]] == pytest.approx([0, 1, 2], abs=1e-9)


def test_the_map_lifts_a_vector_as_documented(run):
    run("reduce lmi_boundary.dat-s --form lmi --out small.dat-s")
    stored = json.loads(Path("small.dat-s.map.json").read_text())
    small = sdpstart.check(read("small.dat-s"), "lmi").y
    x = -(np.array(stored["offset"]) + matrix(stored["directions"]).toarray() @ small)
    assert x[0] == pytest.approx(2)
    assert x[0] * x[1] > 1


def test_an_infeasible_problem_writes_nothing(run, tmp_path):
    assert run("reduce equality_infeasible.dat-s --out small.dat-s").code == 1
    assert not list(tmp_path.glob("small*"))


def test_a_face_that_is_a_point_leaves_only_the_map(run, tmp_path):
    Path("zero.dat-s").write_text("1\n1\n2\n0\n1 1 1 1 1\n1 1 2 2 1\n")
    done = run("reduce zero.dat-s --out small.dat-s")
    assert done.code == 0
    assert "No block is left" in done.out
    assert [file.name for file in tmp_path.glob("small*")] == ["small.dat-s.map.json"]
