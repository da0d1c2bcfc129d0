"""The parts of a problem that are to blame for its verdict."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any


class Conflict(list[Any]):
    """A list of constraints, or in lmi form of blocks, that cannot hold together.

    `is_irreducible` says that leaving out any one was tried, and ended the infeasibility.
    `entries` maps a member that is a vector of constraints to the indices that are to blame.
    """

    def __init__(
        self,
        members: Iterable[Any] = (),
        is_irreducible: bool = False,
        entries: dict[Any, list[Any]] | None = None,
    ) -> None:
        super().__init__(members)
        self.is_irreducible, self.entries = is_irreducible, entries or {}
