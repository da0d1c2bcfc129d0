"""One small problem as text and as matrices, and independent ways to judge a Problem."""

from pathlib import Path

import numpy as np
import pytest

from sdpstart import Problem

ROOT = Path(__file__).resolve().parents[2]
SAMPLE = ROOT / "examples" / "data" / "sample.dat-s"

HEADER = "3\n2\n2 -2\n1.5 -20.0 0.25\n"
ENTRIES = """\
0 1 1 2 -0.5
0 2 2 2 3.0
1 1 1 1 1.0
1 2 1 1 2.5
2 1 1 2 400.0
3 1 2 2 -1.0
3 2 2 2 0.125
"""
SPARSE = HEADER + ENTRIES
DENSE = (
    HEADER
    + """\
{ { {0, -0.5}, {-0.5, 0} } {0, 3.0} }
{ { {1.0, 0},
    {0, 0} } {2.5, 0} }
{ { {0, 400.0},
    {400.0, 0} } {0, 0} }
{ { {0, 0}, {0, -1.0} } {0, 0.125} }
"""
)
EXPECTED = Problem(
    [
        [np.array([[1.0, 0], [0, 0]]), np.array([2.5, 0])],
        [np.array([[0, 400.0], [400, 0]]), np.zeros(2)],
        [np.array([[0, 0], [0, -1.0]]), np.array([0, 0.125])],
    ],
    [1.5, -20, 0.25],
    [np.array([[0, 0.5], [0.5, 0]]), np.array([0, -3.0])],
)

CBF = """\
# maximise 10 - x0 - x1 subject to [[x0, 1], [1, x1]] psd and x0 >= 2: the optimum is 7.5
VER
3

OBJSENSE
MAX

VAR
2 1
F 2

PSDCON
1
2

CON
1 1
L+ 1

OBJACOORD
2
0 -1.0
1 -1.0

OBJBCOORD
10.0

ACOORD
1
0 0 1.0

BCOORD
1
0 -2.0

HCOORD
2
0 0 0 0 1.0
0 1 1 1 1.0

DCOORD
1
0 1 0 1.0
"""


def shared(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"{name} is not here")
    return path


def saved(folder, content, name="problem.dat-s"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def assert_same(problem, expected=EXPECTED):
    assert problem.cone.blocks == expected.cone.blocks
    assert np.array_equal(problem.b, expected.b)
    assert (problem.rows != expected.rows).nnz == 0
    assert (problem.cost != expected.cost).nnz == 0


def random_problem(rng, blocks, m):
    """Sparse, with full-length digits over many magnitudes."""

    def block(kind, n):
        shape = (n, n) if kind in ("psd", "hermitian") else (n,)
        M = rng.normal(size=shape) * 10.0 ** rng.integers(-140, 140, shape)
        M = (M + 1j * rng.normal(size=shape) if kind == "hermitian" else M) * (
            rng.random(shape) < 0.6
        )
        return M + M.conj().T if len(shape) == 2 else M

    C, *A = ([block(*b) for b in blocks] for _ in range(m + 1))
    return Problem(A, rng.normal(size=m), C, cones=[kind for kind, _ in blocks])


def optimum_by_clarabel(problem):
    """That of the lmi form, through the public matrices only."""
    import cvxpy as cp

    def parts(matrix):
        blocks = matrix if isinstance(matrix, list) else [matrix]
        return [b if b.ndim == 1 else b.toarray() for b in blocks]

    y, A, constraints = cp.Variable(problem.m), [parts(M) for M in problem.A], []
    for k, ((kind, _), C) in enumerate(zip(problem.cone.blocks, parts(problem.C), strict=True)):
        stack = np.array([blocks[k] for blocks in A])
        if kind == "hermitian":
            stack, C = (np.block([[M.real, -M.imag], [M.imag, M.real]]) for M in (stack, C))
        slack = C - (y @ stack.reshape(problem.m, -1)).reshape(C.shape, order="C")
        if kind == "soc":
            constraints.append(cp.SOC(slack[0], slack[1:]))
        else:
            constraints.append(
                slack >> 0 if C.ndim == 2 else slack == 0 if kind == "free" else slack >= 0
            )
    return cp.Problem(cp.Maximize(problem.b @ y), constraints).solve(solver="CLARABEL")
