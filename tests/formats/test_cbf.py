import cvxpy as cp
import numpy as np
import pytest
from formats.samples import CBF, assert_same, optimum_by_clarabel, random_problem, saved

from sdpstart import InputError, Problem, check, solve
from sdpstart.formats import read, write
from sdpstart.formats.reading import read_with_convention

# Each cone with a point inside it.
CONES = {
    "F": [0, 0],
    "L+": [1, 1],
    "L-": [-1],
    "L=": [0],
    "Q": [1, 0, 0],
    "QR": [1, 1, 0, 0],
    "SVECPSD": [1, 0, 0, 1, 0, 1],
}
INSIDE = np.concatenate(list(CONES.values())) * 1.0


def in_cones(v):
    r, s = 0.5**0.5, v[13:]
    matrix = [[s[0], r * s[1], r * s[2]], [r * s[1], s[3], r * s[4]], [r * s[2], r * s[4], s[5]]]
    linear = [v[2:4] >= 0, v[4] <= 0, v[5] == 0, cp.bmat(matrix) >> 0]
    return [*linear, cp.norm(v[7:9]) <= v[6], cp.quad_over_lin(v[11:13], v[9]) <= 2 * v[10]]


def section(keyword, array, triangular=False):
    indices = [i for i in np.ndindex(array.shape) if not triangular or i[-2] >= i[-1]]
    lines = [" ".join(map(str, [*index, array[index]])) for index in indices]
    return "\n".join([keyword, str(len(lines)), *lines])


@pytest.mark.parametrize("sense", ["MIN", "MAX"])
@pytest.mark.parametrize("kind", ["matrix constraints", "matrix variables", "both", "neither"])
def test_optimum_agrees_with_the_model_written_out(tmp_path, kind, sense):
    rng, n, sign = np.random.default_rng(1), len(INSIDE), 1 if sense == "MIN" else -1

    def symmetric(*shape):
        M = rng.normal(size=shape)
        return M + M.swapaxes(-1, -2)

    cones = f"{n} {len(CONES)}\n" + "\n".join(f"{name} {len(v)}" for name, v in CONES.items())
    A, x = rng.normal(size=(n, n)), cp.Variable(n)
    a, b = sign * (INSIDE + A.T @ INSIDE), INSIDE - A @ INSIDE
    structure = [f"VER\n4\nOBJSENSE\n{sense}\nVAR\n{cones}\nCON\n{cones}"]
    data = ["OBJBCOORD\n2.5", section("OBJACOORD", a), section("ACOORD", A)]
    objective, g, constraints = a @ x + 2.5, A @ x, in_cones(x)
    if kind in ("matrix variables", "both"):
        X, F = cp.Variable((3, 3), PSD=True), symmetric(n, 1, 3, 3)
        cost = sign * (np.eye(3) + np.tensordot(INSIDE, F, 1))
        objective += cp.trace(cost[0] @ X)
        g, b = g + F.reshape(n, 9) @ cp.vec(X, order="C"), b - np.einsum("ikjj->i", F)
        structure.append("PSDVAR\n1\n3")
        data += [section("OBJFCOORD", cost, True), section("FCOORD", F, True)]
    if kind in ("matrix constraints", "both"):
        H = symmetric(2, n, 3, 3)
        D = np.eye(3) - np.einsum("j,kjab->kab", INSIDE, H)
        constraints += [sum(x[j] * H[k, j] for j in range(n)) + D[k] >> 0 for k in range(2)]
        structure.append("PSDCON\n2\n3\n3")
        data += [section("HCOORD", H, True), section("DCOORD", D, True)]
    goal = cp.Minimize(objective) if sense == "MIN" else cp.Maximize(objective)
    expected = cp.Problem(goal, constraints + in_cones(g + b)).solve(solver="CLARABEL")

    text = "\n\n".join([*structure, *data, section("BCOORD", b)])
    problem, convention = read_with_convention(saved(tmp_path, text, "p.cbf"))
    assert np.isfinite(expected)
    assert problem.form == ("lmi" if kind == "matrix constraints" else "equality")
    assert convention.value(optimum_by_clarabel(problem)) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    "content",
    [
        CBF,
        CBF.replace("\n", "\r\n").encode("utf-16"),
        CBF.replace("\n\n", "\n").replace(" ", "\t"),
        CBF.replace("DCOORD\n1\n0 1 0 1.0", "DCOORD\n2\n0 1 0 1.0\n0 0 1 1\nINT\n0"),
    ],
)
def test_variations_give_the_same_problem(tmp_path, content):
    A = [[np.array([-1]), -np.diag([1, 0])], [np.array([0]), -np.diag([0, 1])]]
    expected = Problem(A, [-1, -1], [np.array([-2]), 1 - np.eye(2)])
    assert_same(read(saved(tmp_path, content, "any name")), expected)


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("VER\n3", "VER\n9", 2, "versions"),
        ("VER\n3", "", 4, "begin with VER"),
        ("MAX", "", 5, "MIN or MAX"),
        ("L+ 1", "GMEAN 1", 18, "'GMEAN' is not supported"),
        ("L+ 1", "EXP 1", 18, "has length 3"),
        ("L+ 1", "@0:POW 3", 18, "cone 0 of POWCONES"),
        ("CON\n1 1\nL+ 1", "POW*CONES\n1 1\n1\n1\nCON\n3 1\n@0:POW* 3", 22, "2 weights"),
        ("PSDCON\n1\n2", "POWCONES\n1 2\n2\n1\n-1", 16, "positive"),
        ("PSDCON\n1\n2", "PSDVARRANK1\n1\n0", 12, "PSDVARRANK1 asks for rank one"),
        ("PSDCON\n1\n2", "PSDCONRANK1\n1\n0", 12, "PSDCONRANK1 asks for rank one"),
        ("L+ 1", "QR 1", 18, "length 1"),
        ("L+ 1", "L+ 2", 17, "announces 1 entries"),
        ("PSDCON\n1\n2", "INT\n1\n0", 12, "integer variables"),
        ("PSDCON\n1\n2", "POWCONES\n1 2", 13, "announces 2 weights"),
        ("PSDCON\n1\n2", "PSDCON\n1\n1000000000", 12, "GB"),
        ("2 1\nF 2", "2000000000 1\nF 2000000000", 8, "GB"),
        ("OBJBCOORD", "OBJCOORD", 25, "not a CBF keyword"),
        ("\nBCOORD", "\nACOORD", 32, "already appears on line 28"),
        ("0 -2.0", "0 -2,5", 34, "not a comma"),
        ("0 -2.0", "1 -2.0", 34, "constraint is 1"),
        ("0 1 1 1 1.0", "0 1 2 1 1.0", 39, "row is 2"),
        ("0 1 1 1 1.0", "0 0 0 0 2.0", 39, "line 38 gives it"),
        ("0 1 0 1.0\n", "", 42, "truncated"),
    ],
)
def test_errors_name_the_file_the_line_and_the_cause(tmp_path, old, new, line, cause):
    with pytest.raises(InputError, match=rf"p\.cbf, line {line}: .*{cause}"):
        read(saved(tmp_path, CBF.replace(old, new), "p.cbf"))


def test_a_file_with_only_free_variables(tmp_path):
    text = "VER\n3\nOBJSENSE\nMIN\nVAR\n2 1\nF 2\n"
    problem = read(saved(tmp_path, text, "p.cbf"))
    assert check(problem).status == "strictly_feasible"
    assert solve(problem).objective == 0
    assert solve(read(saved(tmp_path, text + "OBJACOORD\n1\n0 1", "p.cbf"))).status == "unbounded"


# As the format defines them: a point inside each cone and one outside.
@pytest.mark.parametrize(
    ("name", "inside", "outside"),
    [
        ("EXP", [2 * np.exp(1.5) + 0.01, 2, 3], [2 * np.exp(1.5) - 0.01, 2, 3]),
        ("EXP*", [2 * np.exp(-2.5) + 0.01, 3, -2], [2 * np.exp(-2.5) - 0.01, 3, -2]),
        ("@1:POW", [16, 81, -53.9], [16, 81, -54.1]),
        ("@0:POW*", [12, 20.25, 23.9], [12, 20.25, 24.1]),
    ],
)
@pytest.mark.parametrize("variables", ["F 3", "L+ 3"])
def test_exponential_and_power_cones(tmp_path, name, inside, outside, variables):
    head = "VER\n3\nPOWCONES\n2 5\n3\n1\n1\n1\n2\n1\n3\nPOW*CONES\n1 2\n2\n1.5\n.5\nOBJSENSE\nMIN\n"
    for point in (inside, outside):
        text = (
            f"{head}VAR\n3 1\n{variables}\nCON\n3 1\n{name} 3\n{section('BCOORD', np.array(point))}"
        )
        problem = read(saved(tmp_path, text, "p.cbf"))
        if problem.form == "lmi":
            is_inside = problem.cone.dual.exceeds(problem.C)
        else:  # the slacks alone are in the equations
            slack = np.linalg.pinv(problem.rows.toarray()) @ problem.b
            is_inside = problem.cone.exceeds(slack + np.r_[0, 0, 0, 1, 1, 1])
        assert is_inside == (point is inside)


@pytest.mark.parametrize("form", ["equality", "lmi"])
@pytest.mark.parametrize("m", [0, 4])
@pytest.mark.parametrize(
    "kinds",
    [
        "free",
        "psd",
        "soc psd free nonneg psd nonneg",
        "exp pow(0.1) psd dual_exp dual_pow(0.3333333333333333) pow(1e-20) pow(0.1) dual_pow(0.7)",
    ],
)
def test_a_written_file_reads_back_as_the_same_problem(tmp_path, kinds, m, form):
    problem = random_problem(np.random.default_rng(0), [(kind, 3) for kind in kinds.split()], m)
    problem.form = form
    write(problem, tmp_path / "p.cbf.gz")
    again, convention = read_with_convention(tmp_path / "p.cbf.gz")
    assert_same(again, problem)
    assert (again.form, convention.value(3.0)) == (form, 3.0)


@pytest.mark.parametrize(
    ("kind", "name", "cause"),
    [
        ("exp", "p.mat", "only CBF"),
        ("exp", "p.dat-s", "only CBF"),
        ("hermitian", "p.cbf", "complex"),
    ],
)
def test_a_format_refuses_a_cone_that_it_lacks(tmp_path, kind, name, cause):
    with pytest.raises(InputError, match=cause):
        write(random_problem(np.random.default_rng(0), [(kind, 3)], 1), tmp_path / name)
    assert not list(tmp_path.iterdir())
