"""Even out variables that are measured in very different units."""

from __future__ import annotations

import numpy as np

from sdpstart.arrays import Array, entry_rows, with_values
from sdpstart.presolve.question import Question
from sdpstart.presolve.step import Substitution
from sdpstart.problem import Form, from_rows

_WORTHWHILE_SPREAD = 2.0**7  # between the factors of two rows; their entries differ by its square
_LARGEST_EXPONENT = 24
_SWEEPS = 12


def apply(question: Question) -> Equilibration | None:
    factors = equilibrating_factors(question)
    return None if factors is None else Equilibration(question, factors)


class Equilibration(Substitution):
    """X = D X' D with a diagonal D of powers of two, so the child's data is exact."""

    def __init__(self, parent: Question, factors: Array) -> None:
        self.parent, problem, cone = parent, parent.problem, parent.cone
        found = cone.locate(np.arange(cone.dim))
        self._scale = factors[found.row] * factors[found.column]
        rows, cost = (
            with_values(data, data.data * self._scale[data.indices])
            for data in (problem.rows, problem.cost)
        )
        child = from_rows(cone, rows, problem.b, cost, problem.form)
        self.child = Question(child, parent.form)

    def lowered(self, form: Form, point: Array) -> Array:
        return point if form == "lmi" else point / self._scale

    def lift_x(self, x: Array, is_ray: bool = False) -> Array:
        return x * self._scale

    def lift_y(self, y: Array, is_ray: bool = False) -> Array:
        return y


def equilibrating_factors(question: Question) -> Array | None:
    """Ruiz's scaling of the constraints and the cone's rows; None if the data is even enough.

    The last factor belongs to the free variables, which are left alone.
    """
    rows, packing, degree = question.problem.rows, question.packing, question.cone.degree
    found, ranks = question.cone.locate(packing.support), packing.rank_of(rows.indices)
    in_cone = found.row[ranks] < degree
    row, column = found.row[ranks][in_cone], found.column[ranks][in_cone]
    owner, size = entry_rows(rows)[in_cone], np.abs(rows.data[in_cone])
    factors, is_used = np.ones(degree + 1), np.bincount(row, minlength=degree + 1) > 0
    for _ in range(_SWEEPS):
        scaled = size * factors[row] * factors[column]
        largest, weights = np.zeros(rows.shape[0]), 1.0 - is_used
        np.maximum.at(largest, owner, scaled)
        np.maximum.at(weights, row, scaled / largest[owner])
        if weights.min() > 0.25:
            break
        factors /= np.sqrt(weights)
    if factors.max() < _WORTHWHILE_SPREAD:
        return None
    return 2.0 ** np.minimum(np.round(np.log2(factors)), _LARGEST_EXPONENT)
