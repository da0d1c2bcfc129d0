"""Families of convex inequalities f_i(x) <= 0, as the subgradient methods see them."""

from collections.abc import Iterable
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from sdpstart.exceptions import InputError
from sdpstart.projections.arguments import (
    Array,
    as_point,
    broadcast,
    nonnegative,
    real_array,
    refuse_where,
)


@runtime_checkable
class Inequalities(Protocol):
    """`count` convex functions. A family may also offer `lipschitz(centre, radius)`."""

    @property
    def count(self) -> int: ...

    def linearise(self, x: Array, rows: slice = ...) -> tuple[Array, Array]:
        """Return the chosen functions' values at `x`, and one flat subgradient per row."""


def checked_families(inequalities: Iterable[Inequalities]) -> list[Inequalities]:
    families = list(inequalities) if isinstance(inequalities, Iterable) else []
    if not families:
        raise InputError("inequalities must be a list of at least one family of inequalities")
    for i, family in enumerate(families):
        if not isinstance(family, Inequalities):
            raise InputError(
                f"inequalities[{i}] ({type(family).__name__}) needs count and linearise(x, rows); "
                "wrap a function in Sublevel"
            )
    return families


def linearise_all(families: list[Inequalities], x: Array) -> tuple[Array, Array]:
    values, slopes = zip(*(family.linearise(x) for family in families), strict=True)
    return np.concatenate(values), np.concatenate(slopes)


class Quadratics:
    """<x, U[i] x> + <a[i], x> + b[i] <= 0 with each U[i] semidefinite. Without U, linear."""

    def __init__(self, a: ArrayLike, b: ArrayLike, U: ArrayLike | None = None) -> None:
        self._a = real_array(a, "a")
        if self._a.ndim != 2 or self._a.size == 0:
            raise InputError(f"a must have one row per inequality, not shape {self._a.shape}")
        self.count, n = self._a.shape
        self._b = broadcast(b, "b", self.count)
        self._U: Array | None = None
        self._curvatures: Array = np.zeros(self.count)
        if U is not None:
            forms = real_array(U, "U")
            if forms.shape != (self.count, n, n):
                raise InputError(f"U must have shape {(self.count, n, n)}, not {forms.shape}")
            self._U = (forms + forms.swapaxes(1, 2)) / 2
            spectra = np.linalg.eigvalsh(self._U)
            self._curvatures = spectra[:, -1].astype(np.float64)
            refuse_where(spectra[:, 0] < -1e-10 * spectra[:, -1], "U is not positive semidefinite")

    def linearise(self, x: Array, rows: slice = slice(None)) -> tuple[Array, Array]:
        x = as_point(x, self._a.shape[1:], self)
        a, b = self._a[rows], self._b[rows]
        if self._U is None:
            return a @ x + b, a.copy()
        curved = self._U[rows] @ x
        return (curved + a) @ x + b, 2 * curved + a

    def lipschitz(self, centre: ArrayLike, radius: float) -> float:
        """A bound on every gradient's length within `radius` of `centre`.

        This is (5.7) of Butnariu, Censor, Gurfil and Hadar with the spectral norm of U. Their
        largest entry of U is not a bound: it can be n times too small.
        """
        point = as_point(centre, self._a.shape[1:], self)
        reach = np.linalg.norm(point) + nonnegative(radius, "radius")
        return float(np.max(2 * self._curvatures * reach + np.linalg.norm(self._a, axis=1)))
