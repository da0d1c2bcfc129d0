"""Carry a chain of faces past those of its links that the signs of the data prove."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from sdpstart.arrays import Array, Sparse
from sdpstart.compact import Compact, Point, entries_at
from sdpstart.cones import Cone
from sdpstart.evidence.chains import exact_face
from sdpstart.evidence.claim import Claim
from sdpstart.evidence.sums import Sums
from sdpstart.evidence.units import congruent
from sdpstart.problem import Form, Problem, from_rows


def past_exact_links(sums: Sums, form: Form, claim: Claim) -> tuple[Problem, Claim] | None:
    """A problem with the same points, and the rest of the chain as a claim on it.

    The cleared lines lose their data. In lmi form it moves to a first, free block, as equations.
    """
    count, is_cleared = exact_face(sums, form, claim.chain[:-1])
    if not count:
        return None
    problem, pattern, rest = sums.problem, sums.pattern, claim.chain[count:]
    is_off = is_cleared[pattern.row] | is_cleared[pattern.column]
    moved = np.flatnonzero(is_off & pattern.is_upper & (form == "lmi"))
    cone = Cone([("free", len(moved)), *problem.cone.blocks]) if len(moved) else problem.cone
    places = np.where(is_off, -1, pattern.support + len(moved))
    places[moved] = np.arange(len(moved))
    rows = placed(problem.rows, places[pattern.slot], cone.dim)
    cost = placed(problem.cost, places[pattern.cost_slot], cone.dim)

    def carried(link: Point) -> Any:
        weights = 1 + (pattern.mirror > pattern.support)[moved]
        free = entries_at(link, pattern.support[moved]) * weights
        seen = congruent(problem.cone, 1.0 - is_cleared, link)
        if not isinstance(seen, Compact):
            return np.concatenate([free, seen])
        index = np.concatenate([np.arange(len(moved)), seen.index + len(moved)])
        factors = {k + (len(moved) > 0): R for k, R in seen.factors.items()}
        return Compact(cone, index, np.concatenate([free, seen.values]), factors)

    rest = tuple(map(carried, rest)) if form == "lmi" else rest
    claim = replace(claim, certificate=rest[-1], chain=rest if len(rest) > 1 else ())
    return from_rows(cone, rows, problem.b, cost, problem.form), claim


def placed(data: Sparse, places: Array, width: int) -> Sparse:
    """Each stored entry in the column that `places` gives it; negative ones are dropped."""
    keep = np.flatnonzero(places >= 0)
    entries = data.data[keep], places[keep], np.searchsorted(keep, data.indptr)
    return sp.csr_array(entries, shape=(data.shape[0], width))
