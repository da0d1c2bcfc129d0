"""What `solve` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from sdpstart.arrays import Array
from sdpstart.problem import Problem
from sdpstart.result import Certificate, as_matrix


class Phase(NamedTuple):
    name: str
    seconds: float
    iterations: int


@dataclass(eq=False, repr=False)
class Solution:
    """The answer to: minimise <C, X> subject to <A_i, X> = b_i, X in K.

    `blocks` is X and `y` the lmi form's point. "infeasible" comes with `certificate.y`: no X
    exists. "unbounded" comes with `certificate.blocks`, a ray along which <C, X> falls, which
    also proves that no y exists. `bounds` brackets the optimum by the objectives of feasible
    points of the two forms, with an infinite end where none was found; `witnesses` holds those
    points, y for the lower end and X for the upper.
    """

    status: Literal["optimal", "infeasible", "unbounded", "inaccurate"]
    problem: Problem
    objective: float = np.nan
    blocks: list[Array] | None = None
    y: Array | None = None
    bounds: tuple[float, float] = (-np.inf, np.inf)
    witnesses: tuple[Array | None, list[Array] | None] = (None, None)
    certificate: Certificate | None = None
    scs_iterations: int = 0
    phases: list[Phase] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @cached_property
    def X(self) -> Array | None:
        return None if self.blocks is None else as_matrix(self.blocks)

    @property
    def seconds(self) -> float:
        return sum(phase.seconds for phase in self.phases)

    def __repr__(self) -> str:
        return f"<Solution: {self.status}, objective {self.objective:.8g}>"

    def __str__(self) -> str:
        lines = [f"{self.status}: objective {self.objective:.8g}"]
        if self.status in ("optimal", "inaccurate"):
            lines.append(f"The optimum lies in [{self.bounds[0]:.8g}, {self.bounds[1]:.8g}].")
        lines += [f"{p.name}: {p.iterations} iterations, {p.seconds:.3g} s" for p in self.phases]
        return "\n  ".join(lines + self.notes)
