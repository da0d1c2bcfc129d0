"""Hand a problem and a start to SCS in its ordering and scaling, and read its answer back."""

from __future__ import annotations

import io
from contextlib import redirect_stdout
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
import scs

from sdpstart.arrays import Array, Matrix, Sparse
from sdpstart.cones import Cone
from sdpstart.cones.second_order import SecondOrder
from sdpstart.cones.semidefinite import Semidefinite
from sdpstart.exceptions import InputError


class Triple(NamedTuple):
    """X, y and the slack S, with the matrices in the cone's layout."""

    x: Array
    y: Array
    s: Array


class Answer(NamedTuple):
    point: Triple
    status: int  # one of scs.SOLVED, scs.INFEASIBLE, ...
    iterations: int


class ScsRun:
    """The lmi form, maximise b.y subject to c - rows' y in the cone, is SCS's primal problem."""

    def __init__(self, cone: Cone, rows: Matrix, b: Array, c: Array, settings: dict[str, Any]):
        self._embed, self._cone = embedding(cone)
        self._data = {"A": sp.csc_matrix(self._embed @ rows.T), "b": self._embed @ c, "c": -b}
        self._settings = {"verbose": False} | settings
        self._solver: Any = None

    def run(self, start: Triple | None, eps: float, max_iters: int, seconds: float) -> Answer:
        limits: dict[str, Any] = {"eps_abs": eps, "eps_rel": eps, "max_iters": max(max_iters, 1)}
        limits["time_limit_secs"] = max(seconds, 1e-3) if np.isfinite(seconds) else 0.0
        if self._solver is not None and hasattr(scs, "SOLVE_SETTINGS"):
            self._solver.update(**limits)  # keeps the factorisation and the adapted scale
        else:
            try:
                self._solver = scs.SCS(self._data, self._cone, **self._settings | limits)
            except (TypeError, ValueError) as error:
                raise InputError(f"SCS refused its settings: {error}") from None
        given = {}
        if start is not None:
            given = {"x": start.y, "y": self._embed @ start.x, "s": self._embed @ start.s}
        with redirect_stdout(io.StringIO()):  # SCS prints some warnings even when told not to
            found = self._solver.solve(warm_start=start is not None, **given)
        info = found["info"]
        if info["status_val"] == scs.SIGINT:
            raise KeyboardInterrupt
        if "adaptive_scale" not in self._settings:
            self._settings["scale"] = info["scale"]
        point = Triple(self._embed.T @ found["y"], found["x"], self._embed.T @ found["s"])
        return Answer(point, info["status_val"], info["iter"])


def embedding(cone: Cone) -> tuple[Sparse, dict[str, Any]]:
    """The isometry from the cone's layout to SCS's, and SCS's description of the cone."""
    sizes: dict[str, Any] = {"z": cone.free, "l": 0, "q": [], "s": []}
    identity = sp.eye_array(cone.dim, format="csr")
    linear, curved = [identity[: cone.free]], []
    for batch, span in cone.batches:
        if isinstance(batch, Semidefinite):
            sizes["s"] += [batch.size * batch.width] * batch.count
            curved.append(_triangles(batch, span.start, cone.dim))
        elif isinstance(batch, SecondOrder):
            sizes["q"] += [batch.size] * batch.count
            curved.append(identity[span])
        else:
            sizes["l"] = batch.count
            linear.append(identity[span])
    return sp.vstack(linear + curved, format="csr"), sizes


def _triangles(batch: Semidefinite, start: int, dim: int) -> Sparse:
    """A Hermitian block P + iQ goes as the real block [[P, -Q], [Q, P]] / root 2."""
    n, width = batch.size, batch.width
    top, side = np.triu_indices(n * width)
    i, j, is_imaginary = top % n, side % n, top // n != side // n
    weight = np.where(top == side, 0.5, 0.5**0.5) / width**0.5
    sign = 1 - 2 * is_imaginary
    values = np.column_stack([weight * sign, weight])
    places = np.column_stack([i * n + j, j * n + i]) * width + is_imaginary[:, None]
    firsts = start + np.arange(batch.count) * (n * n * width)
    index = (firsts[:, None] + places.ravel()).ravel()
    pointers = np.arange(0, len(index) + 1, 2)
    rows = sp.csr_array(
        (np.tile(values.ravel(), batch.count), index, pointers), shape=(len(pointers) - 1, dim)
    )
    rows.sum_duplicates()
    return rows
