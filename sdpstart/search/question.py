"""One form of a problem as a flat and a cone, and the candidate answers to it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sdpstart.arrays import Array, combination, norm, row_norms
from sdpstart.flats import EqualityFlat, LmiFlat, RowBasis
from sdpstart.flats.basis import RANK_TOL
from sdpstart.flats.packing import Packing
from sdpstart.problem import Form, Problem
from sdpstart.result import Status

if TYPE_CHECKING:
    from sdpstart.search.substitution import Substitution


@dataclass(frozen=True)
class Finding:
    """A claim that is not yet verified.

    In equality form the point is an x and a certificate is a y; in lmi form they swap.
    """

    status: Status
    point: Array | None = None
    certificate: Array | None = None
    chain: tuple[Array, ...] = ()
    reason: str = ""
    is_sparse: bool = False  # x is symmetric, and zero outside the packing's support
    path: tuple[Substitution, ...] = ()  # the changes of variables that led to the point
    inner_point: Array | None = None  # the point at the end of the path


class Question:
    """Does this form's flat meet the interior of the cone?

    A problem derived from another has inexact data: row i is then known to `noise * sizes[i]`.
    """

    def __init__(
        self, problem: Problem, form: Form, sizes: Array | None = None, noise: float = 0.0
    ) -> None:
        self.problem, self.form, self.cone = problem, form, problem.cone
        self.is_lmi, self.noise, self.is_original = form == "lmi", noise, sizes is None
        used = [problem.rows.indices, *([problem.cost.indices] if self.is_lmi else [])]
        self.packing = Packing(self.cone, *used)
        self.matrix = self.packing.matrix(problem.rows)
        self.basis = RowBasis(self.matrix, max(RANK_TOL, noise), sizes)
        self.sizes = row_norms(self.matrix) if sizes is None else sizes
        self.flat: EqualityFlat | LmiFlat
        if self.is_lmi:
            self.flat = LmiFlat(self.basis, self.packing.matrix(problem.cost)[0], noise)
        else:
            self.flat = EqualityFlat(self.basis, problem.b)
        self.offset = norm(self.flat.anchor)
        # The data's own length scale, as the tolerances of the verification use it.
        self.reach = norm(self.flat.c) if isinstance(self.flat, LmiFlat) else self.offset
        # Searches divide the flat by this, so that its anchor is as long as the identity.
        self.unit = self.offset / max(self.cone.degree, 1) ** 0.5 or 1.0

    def contradiction(self) -> Finding | None:
        y = None if self.is_lmi else self.unbounded_direction()
        reason = "the equalities contradict each other"
        return None if y is None else Finding(Status.INFEASIBLE, certificate=y, reason=reason)

    def unbounded_direction(self) -> Array | None:
        """A y with sum y_i A_i = 0 and b.y = -1: the equality form's contradiction."""
        flat = EqualityFlat(self.basis, self.problem.b) if self.is_lmi else self.flat
        assert isinstance(flat, EqualityFlat)
        return flat.contradiction(self.noise, self.sizes)

    def essential_rows(self) -> Array:
        """The rows that are not redundant, or all if a redundant y_i moves the objective."""
        if self.is_lmi and self.unbounded_direction() is not None:
            return np.arange(self.problem.m)
        return np.sort(self.basis.kept)

    def with_packed(self, x: Array, packed: Array) -> Array:
        """Complete a projection of x: off the support, only the equality flat leaves x free."""
        return self.packing.put(packed, np.zeros_like(x) if self.is_lmi else x.copy())

    def project(self, x: Array) -> Array:
        return self.with_packed(x, self.flat.project(self.packing.pack(x)))

    def point_near(self, x: Array) -> Array:
        """The form's point whose matrix is the projection of x, to full precision."""
        if isinstance(self.flat, LmiFlat):
            return self.flat.coordinates(self.packing.pack(x))
        x = self.cone.symmetrised(x)
        return self.packing.put(self.flat.polished(self.packing.pack(x)), x)

    def certificate_near(self, z: Array) -> Array:
        """The form's certificate whose matrix is the part of z normal to the flat."""
        if not self.is_lmi:
            return self.basis.multipliers(self.basis.fit(self.packing.pack(z)))
        z = self.cone.symmetrised(z)
        packed = self.packing.pack(z)
        return self.packing.put(packed - self.basis.combine(self.basis.fit(packed)), z)

    def point_matrix(self, point: Array) -> Array:
        return self.problem._slack(point) if self.is_lmi else point

    def certificate_matrix(self, certificate: Array) -> Array:
        return certificate if self.is_lmi else combination(self.problem.rows, certificate)

    def blocks(self, x: Array) -> list[Array] | None:
        """An iterate for the callback, if it is in the user's coordinates."""
        return self.cone.split(x.copy()) if self.is_original else None
