"""The intrepid step, shared by every set that is a core thickened by a radius.

From `excess` outside such a set, the step crosses the boundary and goes on towards the core,
never past it. The rules differ in how deep it lands:

- "mirror": as deep as it was outside. This is Herman's step, which ends finitely on slabs.
- "graded": excess**2 / radius, which is Definition 4 of Bauschke, Iorio and Koch as printed.
  Near the boundary it is almost a projection, so it need not end finitely.
"""

from typing import Literal, Protocol, runtime_checkable

import numpy as np

from sdpstart.projections.arguments import Array, one_of

Rule = Literal["mirror", "graded"]
RULES = ("mirror", "graded")


@runtime_checkable
class ThickSet(Protocol):
    def intrepid(self, x: Array, rule: Rule = "mirror") -> Array:
        """Return the intrepid projection of `x`."""


def landing_depth(excess: Array | float, radius: Array | float, rule: Rule) -> Array:
    depth = np.minimum(excess, radius)
    if one_of(rule, "rule", RULES) == "graded":
        depth = depth * (depth / np.where(radius > 0, radius, 1.0))
    return np.asarray(depth)


def into_interval(
    values: Array | float, lower: Array | float, upper: Array | float, rule: Rule
) -> Array:
    """The intrepid step of each value into its own interval."""
    nearest = np.minimum(np.maximum(values, lower), upper)
    inwards = nearest - values
    depth = landing_depth(np.abs(inwards), (upper - lower) / 2, rule)
    return np.asarray(nearest + np.copysign(depth, inwards))
