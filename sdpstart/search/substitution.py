"""What the changes of variables have in common: a smaller question, and the way back."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from sdpstart.arrays import Array, Sparse, entry_rows
from sdpstart.search.question import Finding, Question


class Substitution(ABC):
    """`child` is `parent` in other variables. A ray is lifted without the constant term."""

    parent: Question
    child: Question
    objective_offset = 0.0  # the parent's objectives less the child's

    @abstractmethod
    def lift_x(self, x: Array, is_ray: bool = False) -> Array: ...

    @abstractmethod
    def lift_y(self, y: Array, is_ray: bool = False) -> Array: ...

    def lift_point(self, point: Array) -> Array:
        return self.lift_y(point) if self.parent.is_lmi else self.lift_x(point)

    def lift(self, finding: Finding) -> Finding:
        certificate = partial(self.lift_x if self.parent.is_lmi else self.lift_y, is_ray=True)
        return replace(
            finding,
            point=None if finding.point is None else self.lift_point(finding.point),
            certificate=None if finding.certificate is None else certificate(finding.certificate),
            chain=tuple(map(certificate, finding.chain)),
            is_sparse=False,
            path=(self, *finding.path),
            inner_point=finding.inner_point if finding.path else finding.point,
        )


def without_dust(matrix: Sparse, floors: Array) -> Sparse:
    """Drop the entries of each row that are no larger than that row's floor."""
    matrix = sp.csr_array(matrix, copy=True)
    matrix.data[np.abs(matrix.data) <= floors[entry_rows(matrix)]] = 0
    matrix.eliminate_zeros()
    return matrix
