"""Symmetric cones and their products, acting on flat real vectors."""

from sdpstart.cones.product import KINDS, Block, Cone

__all__ = ["KINDS", "Block", "Cone"]
