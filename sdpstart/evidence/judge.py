"""The one check that every verdict passes. It trusts the problem's data and nothing else."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sdpstart.arrays import EPS, Array, combination, norm, row_sums
from sdpstart.compact import expanded
from sdpstart.evidence.claim import Claim
from sdpstart.flats import EqualityFlat, LmiFlat, RowBasis
from sdpstart.flats.packing import Packing
from sdpstart.problem import Form, Problem, slack_of
from sdpstart.result import Status

TOLERANCE = 8e-8  # relative violation allowed in a boundary point or a certificate
EQUATION_TOL = 5e-10  # relative violation of the equations allowed in a strict point
EXACT = 1e-13  # a Farkas certificate with an error below this needs no second opinion
CHAIN_TOL = 1e-11  # relative violation allowed in a link of a chain of faces
CHAIN_RANK_TOL = 1e-5  # a link exposes the eigenvalues above this fraction of its length


class Measured(NamedTuple):
    """A point's matrix, its distance to the flat, and its relative violation of the equations."""

    matrix: Array
    distance: float
    violation: float


class Weighed(NamedTuple):
    """A certificate's matrix, its distance to the flat's normal space, its value b.y or <C, X>,
    and the sum of the magnitudes in that value."""

    matrix: Array
    distance: float
    value: float
    magnitude: float


class Judge:
    def __init__(self, problem: Problem, form: Form) -> None:
        self.problem, self.form, self.cone = problem, form, problem.cone
        self.is_lmi = form == "lmi"
        self.packing = Packing(self.cone, problem.rows.indices, problem.cost.indices)
        self.matrix = self.packing.matrix(problem.rows)
        self.basis = RowBasis(self.matrix)
        self._cost = self.packing.matrix(problem.cost)[0]
        flat = (
            LmiFlat(self.basis, self._cost) if self.is_lmi else EqualityFlat(self.basis, problem.b)
        )
        self._anchor, self.offset = flat.anchor, norm(flat.anchor)
        self.reach = norm(self._cost) if self.is_lmi else self.offset
        self._last: tuple[Array, Measured] | None = None

    def fault(self, claim: Claim, thinnest: float = 0.0, noise: float = 0.0) -> str | None:
        """Why the evidence does not prove the status, or None if it does.

        `thinnest` also asks a strict point for that fraction of its least diagonal entry, and
        for a margin above the noise of inexact data.
        """
        point, certificate = claim.point, claim.certificate
        if claim.status == Status.UNDECIDED:
            return "an undecided result claims nothing"
        if claim.status != Status.INFEASIBLE and point is None:
            return "the point is missing"
        if claim.status != Status.STRICTLY_FEASIBLE and certificate is None:
            return "the certificate is missing"
        if claim.status == Status.STRICTLY_FEASIBLE:
            assert point is not None
            return self._strict_fault(point, thinnest, noise)
        assert certificate is not None
        if claim.status == Status.BOUNDARY_FEASIBLE:
            assert point is not None
            return self.point_fault(point) or self._exposing_fault(certificate)
        if claim.chain:
            return self._chain_fault(claim.chain)
        if self.farkas_error(certificate) <= TOLERANCE:
            return None
        return "the certificate is not in the cone with a negative value"

    def is_strict(self, point: Array) -> bool:
        return self._strict_fault(point, 0.0, 0.0) is None

    def violation(self, point: Array) -> float:
        """The length of the residual of the equations, each scaled to unit length."""
        return self.measure(point).violation

    def measure(self, point: Array) -> Measured:
        if self._last is None or self._last[0] is not point:
            measure = self._measure_slack if self.is_lmi else self._measure_x
            self._last = point, measure(point)
        return self._last[1]

    def point_fault(self, point: Array) -> str | None:
        """Whether the point is feasible within tolerance."""
        x, _, violation = self.measure(point)
        allowed = TOLERANCE * (self._sure_reach + min(1.0, norm(x)))
        if self.is_lmi:  # a slack that cancels to nothing is still known only so well
            allowed = max(allowed, min(TOLERANCE, 16 * EPS * norm(self._magnitudes(point))))
        if not violation <= allowed:
            return "the point does not satisfy the equations"
        return None if self._within(x, allowed) else "the point lies outside the cone"

    def farkas_error(self, certificate: Array, least_gap: float = 0.0) -> float:
        """No feasible point is shorter than about `horizon` / error, with `horizon` as below.

        The error is infinite unless the proven gap, relative to the flat, exceeds `least_gap`.
        """
        z, distance, value, magnitude = self._weigh(certificate)
        length, reach = norm(z), self.reach
        if not value < -max(16 * EPS * magnitude, least_gap * length * self.offset):
            return np.inf
        rounding = 2 * EPS * length
        if not self.is_lmi:
            wide = self.problem.rows.T.astype(np.longdouble) @ certificate.astype(np.longdouble)
            rounding += norm((wide - z).astype(float))
        # Tiny data is judged on its own scale; a scale of one would drown it in rounding error.
        horizon = reach + (min(1.0, 1e4 * reach) or 1.0)
        if self.cone.exceeds(z, rounding):
            return distance * horizon / -value
        margin = self.cone.margin(z)
        return max(max(distance, -margin) * horizon, (rounding - margin) * reach) / -value

    def is_interior_once_scaled(self, point: Array) -> bool:
        """Whether the point is clearly interior after its diagonal is scaled to ones.

        Its margin may still be too thin to prove, but it outweighs an approximate certificate.
        """
        x, _, violation = self.measure(point)
        problem, diagonal = self.problem, self.cone.diagonal
        if self.is_lmi:
            terms = self.packing.unpack(self._magnitudes(point))[diagonal]
            is_off_flat = bool(violation)
        else:
            terms = x[diagonal]
            sizes = abs(problem.rows) @ np.abs(x) + np.abs(problem.b)
            is_off_flat = bool((np.abs(self._residual(x, problem.b)) > 1e-9 * sizes).any())
        shifted = x.copy()
        shifted[diagonal] -= 1e-6 * terms
        return not is_off_flat and self.cone.exceeds(shifted)

    @cached_property
    def _sure_reach(self) -> float:
        """Nearly dependent equations can put the flat far away; that must not widen a tolerance."""
        basis = self.basis
        if self.is_lmi or basis.clear == basis.rank:
            return self.reach
        doubtful = basis.rows[basis.clear :] @ self._anchor
        return max(self.reach**2 - doubtful @ doubtful, 0.0) ** 0.5

    def _within(self, x: Array, allowed: float) -> bool:
        return bool(np.isfinite(x).all()) and self.cone.exceeds(x, -float(allowed) - 1e-300)

    def _residual(self, x: Array, right_side: Array | float) -> Array:
        """In extended precision, so that the rounding of this sum cannot hide a violation."""
        rows = self.problem.rows
        products = rows.data.astype(np.longdouble) * x[rows.indices]
        return (row_sums(rows, products) - right_side).astype(float)

    def _distance(self, residual: Array) -> tuple[float, float]:
        basis = self.basis
        violation = norm(residual / basis.lengths)
        return max(norm(basis.shortest(residual)), violation), violation

    def _measure_x(self, x: Array) -> Measured:
        return Measured(x := expanded(x), *self._distance(self._residual(x, self.problem.b)))

    @cached_property
    def _equations(self) -> RowBasis:
        """In lmi form, the free part of the slack is a set of equations on y."""
        return RowBasis(sp.csr_array(self.problem.rows[:, : self.cone.free].T))

    def _measure_slack(self, y: Array) -> Measured:
        slack, free = slack_of(self.problem, y), self.cone.free
        if not free:
            return Measured(slack, 0.0, 0.0)
        correction = self.problem.rows.T @ self._equations.shortest(slack[:free])
        violation = norm(slack[:free] / self._equations.lengths)
        return Measured(slack, norm(correction[free:]), violation)

    def _magnitudes(self, y: Array) -> Array:
        """Packed: the size of the terms that were summed into each entry of the slack."""
        return np.abs(self._cost) + abs(self.matrix).T @ np.abs(y)

    def _strict_fault(self, point: Array, thinnest: float, noise: float) -> str | None:
        """If the margin exceeds the distance, the exact projection onto the flat is interior."""
        cone, packing, is_lmi = self.cone, self.packing, self.is_lmi
        x, distance, violation = self.measure(point)
        entries = x[packing.index] if is_lmi else None
        length = norm(point if is_lmi else x)
        if not violation <= EQUATION_TOL * length:
            return "the point does not satisfy the equations"
        diagonal, unit = x[cone.diagonal], cone.unit_of_row
        # Cholesky succeeds only on matrices within n eps trace / 2 of a definite one.
        floor = 2.1 * distance + EPS * (24 + np.bincount(unit) / 2) * np.bincount(unit, diagonal)
        if is_lmi:
            squares = np.bincount(packing.row, self._magnitudes(point) ** 2, cone.degree + 1)
            floor += 24 * EPS * np.sqrt(np.bincount(unit, squares[:-1]))
        if thinnest and len(unit):
            floor += thinnest * np.minimum.reduceat(
                diagonal, np.searchsorted(unit, np.arange(len(floor)))
            )
            floor += 100 * noise * diagonal.max(initial=0)
        if diagonal.min(initial=1) > 0:
            if entries is not None and (self._gershgorin(diagonal, entries) > floor[unit]).all():
                return None
            if cone.exceeds(x, floor):
                return None
        return "the point's margin does not exceed its distance to the flat plus rounding"

    def _gershgorin(self, diagonal: Array, entries: Array) -> Array:
        """Row by row, a lower bound on the eigenvalues that needs only the sparse entries."""
        packing, rows = self.packing, self.cone.degree + 1
        off = np.abs(entries) * (1 - packing.identity)
        radius = np.bincount(packing.row, off, rows)
        radius += np.bincount(packing.column, off * (packing.column != packing.row), rows)
        return diagonal - radius[:-1]

    def _weigh(self, certificate: Array) -> Weighed:
        z, cost = (
            expanded(certificate) if self.is_lmi else combination(self.problem.rows, certificate),
            self.problem.cost,
        )
        if self.is_lmi:
            terms = cost.data * z[cost.indices]
            distance = self._distance(self._residual(z, 0.0))[0]
        else:
            terms, distance = self.problem.b * certificate, norm(z[: self.cone.free])
        return Weighed(z, distance, float(terms.sum()), float(np.abs(terms).sum()))

    def _exposing_fault(self, certificate: Array) -> str | None:
        z, distance, value, _ = self._weigh(certificate)
        allowed = TOLERANCE * norm(z[self.cone.free :])
        is_level = abs(value) <= allowed * (1 + self._sure_reach)
        if allowed > 0 and distance <= allowed and is_level and self._within(z, allowed):
            return None
        return "the certificate does not expose a face"

    def _chain_fault(self, chain: tuple[Array, ...]) -> str | None:
        cone, reach = self.cone, self.reach
        face = cone.identity()
        for number, link in enumerate(chain, 1):
            z, distance, value, magnitude = self._weigh(link)
            length = norm(z)
            seen = cone.symmetrised(cone.sandwich(face, z))
            error = max(distance, -cone.margin(seen), 0.0)
            if number == len(chain):
                is_negative = value < -CHAIN_RANK_TOL * max(magnitude, length * reach)
                if is_negative and error * reach <= TOLERANCE * -value:
                    return None
            elif max(error, abs(value) / (reach or 1.0)) <= CHAIN_TOL * length:
                floor = CHAIN_RANK_TOL * length
                face = face - cone.apply(lambda v, floor=floor: (v > floor) * 1.0, seen)  # type: ignore[misc]
                continue
            return f"link {number} of the chain of faces does not hold"
        return "the chain of faces is empty"
