"""What `check` returns for a cvxpy model."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from cvxpy.expressions.variable import Variable

from sdpstart.modeling.compiled import Compiled
from sdpstart.modeling.conflict import find_conflict
from sdpstart.modeling.margins import is_equation
from sdpstart.modeling.names import constraint_name, domain_name
from sdpstart.result import Result, Status

_MOST_LISTED = 10


@dataclass(eq=False, repr=False)
class ModelResult(Result):
    """A verdict in the model's own terms; the inherited fields speak of `problem`.

    `margins` maps each constraint, and each variable with a sign, bounds or definiteness, to its
    least slack or eigenvalue at the point. An equation has minus its largest residual. It is
    empty where there is no point.
    """

    margins: dict[Any, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    _compiled: Compiled = field(kw_only=True)

    @cached_property
    def conflict(self) -> list[Any]:
        """The constraints and variables that are to blame for infeasibility or lack of room."""
        return find_conflict(self._compiled, self)

    def _explanation(self) -> list[str]:
        these = "these together" if len(self.conflict) > 1 else "this"
        lines = {
            Status.STRICTLY_FEASIBLE: ["Every inequality can be met strictly."],
            Status.BOUNDARY_FEASIBLE: [
                "Feasible within tolerance, but strict inequalities cannot be met.",
                'A solver may still say "optimal", at a point with a zero slack or eigenvalue.',
                f"There is no room in {these}:",
            ],
            Status.INFEASIBLE: [f"No values of the variables satisfy {these}:"],
            Status.UNDECIDED: [f"No verdict: {self.reason}."],
        }[self.status]
        lines += self._listed(self.conflict, with_margins=False)
        if self.margins:
            best = "best point so far" if self.status == Status.UNDECIDED else "point"
            lines.append(f"The variables hold the {best}. Margins, tightest first:")
            lines += self._listed(sorted(self.margins, key=self._room), with_margins=True)
        return lines + self.notes

    def _room(self, part: Any) -> float:
        return np.inf if is_equation(part) or np.isnan(self.margins[part]) else self.margins[part]

    def _listed(self, parts: list[Any], with_margins: bool) -> list[str]:
        lines, constraints = [], self._compiled.model.constraints
        for part in parts[:_MOST_LISTED]:
            if isinstance(part, Variable):
                line = domain_name(part)
            else:
                line = constraint_name(constraints.index(part), part)
            if with_margins and is_equation(part):
                line += f": residual {abs(self.margins[part]):.1e}"
            elif with_margins:
                line += f": {self.margins[part]:.3g}"
            lines.append(f"  {line}")
        return lines + [f"  and {len(parts) - _MOST_LISTED} more"] * (len(parts) > _MOST_LISTED)
