"""Turn the search's approximate certificate into one of exact rank.

An eigenvalue error of e tilts the exposed face by up to the square root of e, and each further
reduction inherits the tilt. So the certificate is polished to rounding error before it is used.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.linalg import qr

from sdpstart.arrays import EPS, Array, dense, norm
from sdpstart.search.question import Question
from sdpstart.search.restriction import Exposure

_MAX_DENSE = 3e7  # numbers in a dense basis of the constraints
_SMALLEST_EXPOSED = 1e-5  # relative to the largest eigenvalue
_LARGEST_TILT = 1e-6


def sharpened(question: Question, certificate: Array) -> Exposure | None:
    """Try each rank at which the eigenvalues show a gap, the highest first."""
    z = question.certificate_matrix(certificate)
    if not norm(z) > 0:
        return None
    z = z / norm(z)
    values = np.r_[np.sort(question.cone.eigenvalues(z))[::-1], 0]
    is_gap = (values[:-1] > 20 * np.abs(values[1:])) & (values[:-1] > _SMALLEST_EXPOSED * values[0])
    polisher = _Polisher(question)
    for last in np.flatnonzero(is_gap)[::-1]:
        if exposure := polisher.polish(z, values[last] / 4, last + 1):
            return exposure
    return None


class _Polisher:
    """Gauss-Newton on f z f = 0 over the certificates z, where f projects on z's null space."""

    def __init__(self, question: Question) -> None:
        self.question, self.cone = question, question.cone
        self.target = max(4 * EPS, question.noise / 10)
        self.accepted = max(1e-13, 10 * question.noise)

    def polish(self, z: Array, cut: float, rank: int) -> Exposure | None:
        question, cone = self.question, self.cone
        is_affordable = question.basis.rank * cone.dim < _MAX_DENSE
        best: tuple[float, Array, Array] | None = None
        for _ in range(25):
            z = self._onto_certificates(z)
            if (cone.eigenvalues(z) > cut).sum() != rank:
                break
            face = cone.apply(lambda values: (values <= cut) * 1.0, z)
            defect = cone.sandwich(face, z)
            error = norm(defect)
            if best is not None and error > 0.7 * best[0]:
                break
            best = error, z, face
            if error <= self.target or not is_affordable:
                break
            z = self._corrected(z, face, defect)
        if best is None or best[0] > (self.accepted if is_affordable else 1e-10):
            return None
        error, z, face = best
        tilt = self._tilt(face) if is_affordable else 1e-9
        noise = 10 * max(tilt, error / cut)
        return Exposure(question.certificate_near(z), cone.identity() - face, noise)

    @cached_property
    def _spanning(self) -> Array:
        """Orthonormal rows that span the certificates or, in lmi form, their complement."""
        question, packing = self.question, self.question.packing
        rows = qr(dense(question.basis.rows).T, mode="economic")[0].T
        if question.offset:
            axis = question.flat.anchor / question.offset
            rows = (
                np.vstack([rows, axis]) if question.is_lmi else rows - np.outer(rows @ axis, axis)
            )
        return packing.unpack(rows)

    def _onto_certificates(self, z: Array) -> Array:
        question = self.question
        z = question.certificate_matrix(question.certificate_near(z))
        if question.offset:
            axis = question.packing.unpack(question.flat.anchor / question.offset)
            z = z - (axis @ z) * axis
        return z

    def _jacobian(self, face: Array) -> Array:
        inside = self.cone.sandwich(face, self._spanning)
        return self._spanning - inside if self.question.is_lmi else inside

    def _corrected(self, z: Array, face: Array, defect: Array) -> Array:
        """Directions that the tilt alone could explain are left out of the step."""
        left, sigma, right = np.linalg.svd(self._jacobian(face), full_matrices=False)
        keep = sigma > min(3 * norm(defect) ** 0.5, 0.1)
        left, sigma, right = left[:, keep], sigma[keep], right[keep]
        if self.question.is_lmi:
            return z - defect + (self._spanning @ defect @ left / sigma) @ right
        return z - left @ (right @ defect / sigma) @ self._spanning

    def _tilt(self, face: Array) -> float:
        """Combinations of the data that should vanish on the face do so up to its tilt."""
        sigma = np.linalg.svd(self._jacobian(face), compute_uv=False)
        return float(sigma[sigma < _LARGEST_TILT].max(initial=0))
