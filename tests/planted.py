"""Random problems whose answer is known by construction, and plain NumPy checks of evidence."""

import numpy as np
from scipy.linalg import null_space

import sdpstart


def symmetric(rng, n, hermitian=False):
    M = rng.normal(size=(n, n)) + (1j * rng.normal(size=(n, n)) if hermitian else 0)
    return (M + M.conj().T) / 2


def rotation(rng, n, hermitian=False):
    return np.linalg.eigh(symmetric(rng, n, hermitian))[1]


def with_spectrum(rng, values, hermitian=False):
    Q = rotation(rng, len(values), hermitian)
    return (Q * values) @ Q.conj().T


def random_blocks(rng, shape):
    return [
        symmetric(rng, n, kind == "hermitian")
        if kind in ("psd", "hermitian")
        else rng.normal(size=n)
        for kind, n in shape
    ]


def interior_blocks(rng, shape, free_is_zero=False):
    blocks = []
    for kind, n in shape:
        values = 10 ** rng.uniform(-2, 0, n)
        if kind in ("psd", "hermitian"):
            values = with_spectrum(rng, values, kind == "hermitian")
        elif kind == "soc":
            values[0] += np.linalg.norm(values[1:])
        elif kind == "free":
            values = rng.normal(size=n) * (not free_is_zero)
        blocks.append(values)
    return blocks


def inner(left, right):
    return sum(np.vdot(a, b).real for a, b in zip(left, right, strict=True))


def combine(weights, items):
    return [np.tensordot(weights, np.array(parts), 1) for parts in zip(*items, strict=True)]


def margin(shape, blocks):
    least = np.inf
    for (kind, _), block in zip(shape, blocks, strict=True):
        if kind == "soc":
            least = min(least, block[0] - np.linalg.norm(block[1:]))
        elif kind != "free":
            least = min(least, np.linalg.eigvalsh(block)[0] if block.ndim == 2 else block.min())
    return least


def problem_of(shape, A, b, C=None):
    return sdpstart.Problem(A, b, C, cones=[kind for kind, _ in shape])


def strict_pair(rng, shape, m):
    """A, b and C for which both forms have an interior point."""
    A = [random_blocks(rng, shape) for _ in range(m)]
    X, S = interior_blocks(rng, shape), interior_blocks(rng, shape, free_is_zero=True)
    return A, np.array([inner(a, X) for a in A]), combine([1, *rng.normal(size=m)], [S, *A])


def infeasible(rng, shape, m, form):
    """A, b and C with a planted Farkas certificate for the given form."""
    A, b, C = strict_pair(rng, shape, m)
    Z = interior_blocks(rng, shape, free_is_zero=form == "equality")
    if form == "equality":
        y = rng.uniform(0.5, 1, m)
        A[0] = combine(np.r_[1, -y[1:]] / y[0], [Z, *A[1:]])
        b[0] -= (b @ y + 0.1) / y[0]
    else:
        A = [combine([1, -inner(a, Z) / inner(Z, Z)], [a, Z]) for a in A]
        C = combine([1, -(inner(C, Z) + 0.1) / inner(Z, Z)], [C, Z])
    return A, b, C


def disguised(rng, A, b):
    """Rotate the matrices and mix the constraints."""
    A = np.asarray(A)
    Q, mix = rotation(rng, A.shape[1], np.iscomplexobj(A)), rng.normal(size=(len(A), len(A)))
    return np.tensordot(mix, Q @ A @ Q.conj().T, 1), mix @ np.asarray(b, float)


def face_chain(rng, rank, drops, extra, hermitian=False):
    """Equalities whose solutions have the given rank, exposed in len(drops) steps."""
    n = rank + sum(drops)
    X = np.zeros((n, n), complex if hermitian else float)
    if rank:
        X[n - rank :, n - rank :] = with_spectrum(rng, rng.uniform(0.5, 2, rank), hermitian)
    A, done = [], 0
    for drop in drops:
        Z = symmetric(rng, n, hermitian)
        Z[done:, done:] = 0
        Z[done : done + drop, done : done + drop] = np.eye(drop)
        A.append(Z)
        done += drop
    A += [symmetric(rng, n, hermitian) for _ in range(extra)]
    return np.array(A), np.einsum("kij,ji->k", A, X).real


def as_lmi(A, b):
    """The same real flat, written as C - sum y_i A_i."""
    n = len(A[0])
    i, j = np.triu_indices(n)
    units = np.zeros((len(i), n, n))
    units[np.arange(len(i)), i, j] = units[np.arange(len(i)), j, i] = np.where(i == j, 1, 0.5**0.5)
    rows = np.einsum("kij,lij->kl", A, units)
    directions = np.tensordot(null_space(rows).T, units, 1)
    C = np.tensordot(np.linalg.lstsq(rows, b, rcond=None)[0], units, 1)
    return sdpstart.Problem(directions, np.zeros(len(directions)), C)


def posed(A, b, form):
    return as_lmi(A, b) if form == "lmi" else sdpstart.Problem(A, b)


def thin(rng, n, m, width):
    """Equalities whose best margin is `width`, with a solution of norm about one."""
    Q = rotation(rng, n)
    X = (Q * np.r_[width, rng.uniform(0.2, 0.5, n - 1)]) @ Q.T
    A = np.array([np.outer(Q[:, 0], Q[:, 0]), *(symmetric(rng, n) for _ in range(m - 1))])
    return disguised(rng, A, np.einsum("kij,ij->k", A, X))


def entry(n, i, j):
    """The symmetric matrix that picks X[i, j]."""
    M = np.zeros((n, n))
    M[i, j] += 0.5
    M[j, i] += 0.5
    return M


def assert_strict(shape, A, b, C, result):
    assert result.status == "strictly_feasible"
    if result.form == "equality":
        blocks = result.blocks
        size = inner(blocks, blocks) ** 0.5
        for a, value in zip(A, b, strict=True):
            assert abs(inner(a, blocks) - value) <= 1e-11 * size * inner(a, a) ** 0.5
    else:
        blocks = combine([1, *-result.y], [C, *A])
        for (kind, _), block, reported in zip(shape, blocks, result.blocks, strict=True):
            np.testing.assert_allclose(reported, block * (kind != "free"), atol=1e-8)
    assert margin(shape, blocks) > 0


def assert_farkas(shape, A, b, C, result):
    assert result.status == "infeasible"
    if result.form == "equality":
        blocks, value = combine(result.certificate.y, A), b @ result.certificate.y
        zeros = [z for (kind, _), z in zip(shape, blocks, strict=True) if kind == "free"]
    else:
        blocks = result.certificate.blocks
        value = inner(C, blocks)
        zeros = [inner(a, blocks) / (inner(a, a) ** 0.5 or 1) for a in A]
    assert value < 0
    assert all(np.abs(z).max() <= 1e-7 * -value for z in zeros)
    assert margin(shape, blocks) >= 1e-7 * value
