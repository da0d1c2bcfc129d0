"""Cyclic projections, exact or relaxed."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from sdpstart.exceptions import InputError
from sdpstart.projections.arguments import Array, broadcast, real_array, refuse_where
from sdpstart.projections.run import Iterates, Run, record
from sdpstart.projections.sets.protocol import ClosedSet, checked_sets, distance, relax


def cyclic_projections(
    sets: Iterable[ClosedSet],
    start: ArrayLike,
    *,
    relaxation: ArrayLike = 1.0,
    tol: float = 1e-8,
    max_iter: int = 10_000,
    keep_path: bool = False,
) -> Run:
    """Project onto each set in turn. The error is the largest distance to a set.

    `relaxation` is one number or one per set, in (0, 2). One obtuse cone may take 2.
    """
    point = real_array(start, "start")
    members = checked_sets(sets, point)
    factors = checked_relaxations(relaxation, members)

    def iterates(x: Array) -> Iterates:
        while True:
            yield x, float(np.max([distance(member, x) for member in members]))
            for member, factor in zip(members, factors, strict=True):
                x = relax(member, x, factor)

    return record(iterates(point), tol, max_iter, keep_path)


def checked_relaxations(relaxation: ArrayLike, sets: list[ClosedSet]) -> Array:
    """One factor per set, within the range where convergence is known."""
    factors = broadcast(relaxation, "relaxation", len(sets))
    refuse_where((factors <= 0) | (factors > 2), "relaxation is outside (0, 2]")
    mirrors = [sets[i] for i in np.flatnonzero(factors == 2)]
    if len(mirrors) > 1 or not all(getattr(mirror, "obtuse", False) for mirror in mirrors):
        raise InputError("relaxation 2 can cycle forever unless it is used on one obtuse cone only")
    return factors
