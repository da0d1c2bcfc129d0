"""Restrict a problem to the face of the cone that a certificate exposes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sdpstart.arrays import EPS, Array, Sparse, dense, norm, row_norms
from sdpstart.assembly import transposed
from sdpstart.cones import Block, Cone
from sdpstart.presolve.face import Face
from sdpstart.presolve.question import Question
from sdpstart.presolve.step import without_dust
from sdpstart.presolve.subspaces import Subspaces, coordinate_subspaces, matrix_subspaces
from sdpstart.problem import from_rows


class Exposure(NamedTuple):
    """A certificate, a matrix in the cone with the same range, and the error of that range."""

    certificate: Array
    matrix: Array
    noise: float


class Piece(NamedTuple):
    """A block of the child, and its image in the parent: left X right*, or left x for a vector."""

    parent: int
    block: Block
    left: Sparse
    right: Sparse | None = None


class Restriction(Face):
    """Substitute x = M x' in both forms; the constraints keep their numbers.

    In equality form M spans the face. In lmi form the slack must annihilate the exposed range:
    those equations become free blocks, and a principal submatrix stays in the cone.
    """

    def __init__(self, parent: Question, exposure: Exposure) -> None:
        self.parent, self.exposure = parent, exposure
        floor = 1e-10 * np.abs(exposure.matrix).max()
        self.pieces = [
            piece
            for k, z in enumerate(parent.cone.split(exposure.matrix))
            for piece in _pieces(k, parent.cone.blocks[k], z, floor, parent.is_lmi)
            if piece.block.size
        ]
        cone = Cone(piece.block for piece in self.pieces)
        self._maps = column_maps(parent.cone, cone, self.pieces)
        self.child = restricted(parent, cone, self._maps, exposure.noise)

    @property
    def links(self) -> tuple[Array, ...]:
        return (self.exposure.certificate,)

    def lift_x(self, x: Array, is_ray: bool = False) -> Array:
        return self.parent.cone.symmetrised(self._maps[0] @ (self._maps[1] @ x))

    def lift_y(self, y: Array, is_ray: bool = False) -> Array:
        return y


def restricted(parent: Question, cone: Cone, maps: tuple[Sparse, Sparse], noise: float) -> Question:
    """The question in the variables x' of x = maps[0] maps[1] x'."""

    def image(rows: Sparse, sizes: Array) -> Sparse:
        is_dense = rows.nnz > 0.2 * rows.shape[0] * rows.shape[1]
        mapped = sp.csr_array((dense(rows) if is_dense else rows) @ maps[0] @ maps[1])
        return without_dust(
            (mapped + transposed(cone, mapped)) / 2, max(4 * EPS, noise / 100) * sizes
        )

    problem = parent.problem
    rows, cost = image(problem.rows, parent.sizes), image(problem.cost, row_norms(problem.cost))
    child = from_rows(cone, rows, problem.b, cost, problem.form)
    sizes = np.maximum(parent.sizes, row_norms(rows))
    return Question(child, parent.form, sizes, max(parent.noise, noise, 8 * EPS))


def _pieces(k: int, block: Block, z: Array, floor: float, is_lmi: bool) -> list[Piece]:
    kind = block.kind
    if block.is_matrix:
        spaces = matrix_subspaces(z, floor)
    elif kind == "nonneg" or block.size == 1:
        spaces = coordinate_subspaces(z > floor)
    elif z[0] > floor and z[0] - norm(z[1:]) < 1e-6 * z[0]:
        return _ray_pieces(k, z, is_lmi)
    else:
        spaces = coordinate_subspaces(np.full(block.size, z[0] > floor))
    if not is_lmi:
        right = spaces.face if block.is_matrix else None
        return [Piece(k, Block(kind, spaces.face.shape[1]), spaces.face, right)]
    return _lmi_pieces(k, block, spaces)


def _lmi_pieces(k: int, block: Block, spaces: Subspaces) -> list[Piece]:
    identity = sp.eye_array(block.size, format="csc")
    kept, rank = identity[:, spaces.others], spaces.exposed.shape[1]
    smaller = Block(block.kind, kept.shape[1])
    if not block.is_matrix:
        return [Piece(k, smaller, kept), Piece(k, Block("free", rank), spaces.exposed)]
    equations = Block("free", rank * block.dim // block.size)
    return [Piece(k, smaller, kept, kept), Piece(k, equations, identity, spaces.exposed)]


def _ray_pieces(k: int, z: Array, is_lmi: bool) -> list[Piece]:
    """A boundary point (1, u) of a second-order cone exposes the ray through (1, -u)."""
    ray = np.r_[1, -z[1:] / norm(z[1:])]
    ray[np.abs(ray) < 1e-14] = 0
    if not is_lmi:
        return [Piece(k, Block("nonneg", 1), sp.csc_array(ray[:, None]))]
    identity = sp.eye_array(len(z), format="csc")
    equations = identity[:, 1:] - identity[:, :1] @ sp.csr_array(ray[None, 1:])
    head = Piece(k, Block("nonneg", 1), identity[:, :1])
    return [head, Piece(k, Block("free", len(z) - 1), equations)]


def column_maps(parent: Cone, child: Cone, pieces: list[Piece]) -> tuple[Sparse, Sparse]:
    """M as the product of two sparse factors, one for each side of the congruence."""
    outer, inner, middle = [], [], 0
    for piece, start in zip(pieces, child.offsets, strict=True):
        if piece.right is None:
            first, second = piece.left, sp.eye_array(piece.left.shape[1])
        else:
            first = sp.kron(piece.left, sp.eye_array(piece.right.shape[0]), "coo")
            second = sp.kron(sp.eye_array(piece.left.shape[1]), piece.right.conj(), "coo")
            if parent.blocks[piece.parent].kind == "hermitian":
                first, second = _on_pairs(first), _on_pairs(second)
        outer.append((first, parent.offsets[piece.parent], middle))
        inner.append((second, middle, start))
        middle += first.shape[1]
    return _placed(outer, (parent.dim, middle)), _placed(inner, (middle, child.dim))


def _on_pairs(matrix: Sparse) -> Sparse:
    """A complex matrix acting on interleaved real and imaginary parts."""
    turn = np.array([[0.0, -1.0], [1.0, 0.0]])
    return sp.kron(matrix.real, np.eye(2), "csr") + sp.kron(matrix.imag, turn, "csr")


def _placed(parts: list[tuple[Sparse, int, int]], shape: tuple[int, int]) -> Sparse:
    triples = [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))]
    for matrix, top, left in parts:
        entries = matrix.tocoo()
        triples.append((entries.data, entries.row + np.int64(top), entries.col + np.int64(left)))
    value, row, column = (np.concatenate(part) for part in zip(*triples, strict=True))
    return sp.csr_array((value, (row, column)), shape=shape)
