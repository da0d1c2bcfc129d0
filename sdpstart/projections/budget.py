"""The distance-bound test of infeasibility (Bauschke and Kruk, Remark 7.6)."""

import numpy as np

from sdpstart.projections.arguments import positive

# A solution at exactly the bound spends the whole budget, and rounding must not overdraw it.
_ROUNDING_ALLOWANCE = 1e-6


class DistanceBudget:
    """An upper bound on the squared distance from the iterate to a supposed solution.

    Each step lowers the squared distance to every solution by a known amount. If the bound goes
    negative, no solution was within `distance_bound` of the start.
    """

    def __init__(self, distance_bound: float | None) -> None:
        bound = np.inf if distance_bound is None else positive(distance_bound, "distance_bound")
        self._left = bound * bound * (1 + _ROUNDING_ALLOWANCE)

    def spend(self, decrease: float) -> None:
        self._left -= decrease

    @property
    def overdrawn(self) -> bool:
        return self._left < 0
