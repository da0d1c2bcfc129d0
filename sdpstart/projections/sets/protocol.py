"""What a method needs from a set, and the operations that follow from it."""

from collections.abc import Iterable
from typing import Protocol, runtime_checkable

import numpy as np

from sdpstart.exceptions import InputError
from sdpstart.projections.arguments import Array


@runtime_checkable
class ClosedSet(Protocol):
    """A nonempty closed set of real arrays, under the Euclidean (Frobenius) norm.

    A convex cone may also set `cone = True`, and `obtuse = True` if it contains its dual.
    """

    @property
    def convex(self) -> bool:
        """Whether the set is convex. Proofs of infeasibility rely on it."""

    def project(self, x: Array) -> Array:
        """Return a nearest point of the set, leaving `x` unchanged."""


def distance(target: ClosedSet, x: Array) -> float:
    return float(np.linalg.norm(x - target.project(x)))


def relax(target: ClosedSet, x: Array, relaxation: float) -> Array:
    """Go `relaxation` times the way to the set: 1 projects and 2 reflects."""
    nearest = target.project(x)
    return nearest if relaxation == 1 else x + relaxation * (nearest - x)


def checked_set(candidate: ClosedSet, name: str, start: Array | None = None) -> ClosedSet:
    """Refuse what is not a set, or cannot project `start`."""
    if not isinstance(candidate, ClosedSet):
        kind = type(candidate).__name__
        raise InputError(f"{name} ({kind}) is not a set: it needs project(x) and convex")
    if start is not None:
        try:
            nearest = candidate.project(start.copy())
        except InputError as error:
            raise InputError(f"{name} cannot project the start: {error}") from error
        if np.shape(nearest) != start.shape or not np.isfinite(nearest).all():
            raise InputError(f"{name}.project must return a finite array of shape {start.shape}")
    return candidate


def checked_sets(sets: Iterable[ClosedSet], start: Array | None = None) -> list[ClosedSet]:
    members = list(sets) if isinstance(sets, Iterable) else []
    if not members:
        raise InputError("sets must be a list of at least one set")
    return [checked_set(member, f"sets[{i}]", start) for i, member in enumerate(members)]
