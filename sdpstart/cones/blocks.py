"""The kinds of block, and their names."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

from sdpstart.exceptions import InputError

# In storage order. Free variables come first and the orthant last, so that dropping the former
# and appending to the latter leave the other positions in their order. A kind and its dual are
# one family, so a cone and its dual have one layout.
FAMILIES = ("free", "soc", "psd", "hermitian", "exp", "pow", "nonneg")

_SYMMETRIC = frozenset(FAMILIES) - {"exp", "pow"}
_NONSYMMETRIC = re.compile(r"(dual_)?(?:exp|pow\(((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\))")
_CHOICES = "free, soc, psd, hermitian, nonneg, exp, dual_exp, pow(a), dual_pow(a) with 0 < a < 1"


class Kind(NamedTuple):
    """A kind's name, taken apart. Only a power cone has an exponent."""

    family: str
    is_dual: bool = False
    exponent: float = 0.0

    @property
    def name(self) -> str:
        argument = f"({float(self.exponent)!r})" if self.family == "pow" else ""
        return ("dual_" if self.is_dual else "") + self.family + argument


class Block(NamedTuple):
    """One factor of the product: `size` is the order of a matrix or the length of a vector."""

    kind: str
    size: int

    @property
    def is_matrix(self) -> bool:
        return self.kind in ("psd", "hermitian")

    @property
    def is_symmetric(self) -> bool:
        """False for exponential and power cones."""
        return self.kind in _SYMMETRIC

    @property
    def dim(self) -> int:
        """How many real numbers store the block."""
        if not self.is_matrix:
            return self.size
        return self.size * self.size * (2 if self.kind == "hermitian" else 1)

    @property
    def dual(self) -> Block:
        if self.is_symmetric:
            return self
        plain = self.kind.removeprefix("dual_")
        return Block(f"dual_{plain}" if plain == self.kind else plain, self.size)


@lru_cache(maxsize=256)
def parse_kind(name: str) -> Kind:
    """Raises ValueError unless the name is that of a kind."""
    if name in _SYMMETRIC:
        return Kind(name)
    found = _NONSYMMETRIC.fullmatch(name)
    if found and found[2] is None:
        return Kind("exp", bool(found[1]))
    if found and 0 < float(found[2]) < 1:
        return Kind("pow", bool(found[1]), float(found[2]))
    raise ValueError(name)


def checked_block(number: int, kind: str, size: int) -> tuple[Block, Kind]:
    """The block with its kind in the one standard spelling."""
    size = int(size)
    try:
        parsed = parse_kind(str(kind))
    except ValueError:
        parsed = None
    if parsed is None or size < 1:
        raise InputError(
            f"block {number} is ({kind!r}, {size}): the kind must be one of {_CHOICES}, "
            "and the size at least 1"
        )
    if parsed.family in _SYMMETRIC:
        return Block(parsed.family, size), parsed
    if size != 3:
        raise InputError(f"block {number} has {size} entries, but the cone {kind!r} has 3")
    return Block(parsed.name, size), parsed
