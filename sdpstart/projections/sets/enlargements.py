"""Sets of the points within a radius of a core."""

import numpy as np
from numpy.typing import ArrayLike

from sdpstart.projections.arguments import Array, nonnegative, real_array
from sdpstart.projections.sets.protocol import ClosedSet, checked_set
from sdpstart.projections.sets.slabs import Box
from sdpstart.projections.sets.thick import Rule, landing_depth


class Enlargement:
    """{x : d(x, core) <= radius}. The projection stops `radius` short of the core's."""

    def __init__(self, core: ClosedSet, radius: float) -> None:
        self._core = checked_set(core, "core")
        self._radius = nonnegative(radius, "radius")
        self.convex = core.convex

    def project(self, x: ArrayLike) -> Array:
        return self._approach(x, None)

    def intrepid(self, x: ArrayLike, rule: Rule = "mirror") -> Array:
        return self._approach(x, rule)

    def _approach(self, x: ArrayLike, rule: Rule | None) -> Array:
        point = np.array(x, dtype=np.float64)
        anchor = self._core.project(point)
        reach = float(np.linalg.norm(point - anchor))
        if reach <= self._radius:
            return point
        depth = 0.0 if rule is None else landing_depth(reach - self._radius, self._radius, rule)
        return anchor + (self._radius - depth) / reach * (point - anchor)


class Ball(Enlargement):
    """{x : |x - centre| <= radius}, the enlargement of one point."""

    def __init__(self, centre: ArrayLike, radius: float) -> None:
        point = real_array(centre, "centre")
        super().__init__(Box(point, point), radius)
