"""Generalized projections onto two sets, with the escapes of Andrade, Escalante and Espitia."""

from collections.abc import Callable
from dataclasses import replace
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from sdpstart.exceptions import InputError
from sdpstart.projections.alternation import Pair, Walk, hyperplane, supporting_hyperplane, tilt
from sdpstart.projections.arguments import Array, nonnegative, one_of, real_array
from sdpstart.projections.run import Iterates, Outcome, Run, record
from sdpstart.projections.sets.protocol import ClosedSet, checked_set, relax


def generalized_projections(
    first: ClosedSet,
    second: ClosedSet,
    start: ArrayLike,
    *,
    strategy: str = "polar_at_traps",
    seed: int | None = 0,
    trap_tol: float = 1e-6,
    tol: float = 1e-7,
    max_iter: int = 10_000,
    keep_path: bool = False,
) -> Run:
    """Seek a point of two sets, of which `first` is the nonconvex one. This is a heuristic.

    The error is the summed distance. A trap is a step that changes it by at most `trap_tol` of
    itself. "plain" and "hyperplanes" end there as `trapped`. The other strategies ("random",
    "levi", "polar", "tilted", "hyperplanes_polar", "polar_at_traps") try to escape until
    `max_iter`, which counts inner steps too.
    """
    point = real_array(start, "start")
    pair = Pair(
        checked_set(first, "first", point),
        checked_set(second, "second", point),
        tol,
        nonnegative(trap_tol, "trap_tol"),
        np.random.default_rng(seed),
    )
    walk = _STRATEGIES[one_of(strategy, "strategy", _STRATEGIES)]
    if strategy == "polar" and not getattr(second, "cone", False):
        raise InputError("strategy 'polar' needs second to be a convex cone; use 'polar_at_traps'")

    def iterates() -> Iterates:
        yield point, pair.error(point)
        for x in walk(pair, point):
            yield x, pair.error(x)
        return Outcome.TRAPPED

    return record(iterates(), tol, max_iter, keep_path)


def _random(pair: Pair, x: Array) -> Walk:
    """Unchecked random relaxation, which the paper's tables call POCS."""
    while True:
        x = pair.random_step(x)
        yield x


def _levi(pair: Pair, x: Array) -> Walk:
    """Algorithm 1.1. Its bound forbids climbing, so it is lifted while leaving a trap."""
    while True:
        x = yield from pair.settle(x, pair.levi_step)
        x = yield from pair.settle(x)  # a short random step alone does not show a trap
        trap = pair.error(x)
        while not _below(pair, x, trap):
            x = pair.random_step(x)
            yield x


def _polar(pair: Pair, x: Array) -> Walk:
    """Algorithm 2.1: jump from each trap through the polar of the second set."""
    for attempt in count():
        x = yield from pair.settle(x)
        x = _polar_jump(pair, x, attempt)
        yield x
    return x


def _hyperplanes(pair: Pair, x: Array) -> Walk:
    """Algorithm 2.2: stand a hyperplane in for the second set, and renew it once it is reached."""
    while True:
        before = pair.error(x)
        x = yield from _against_hyperplane(pair, x).settle(x)
        if pair.settled(before, pair.error(x)):
            return x


def _tilted(pair: Pair, x: Array) -> Walk:
    """Algorithm 2.3: from a trap, cross the second set along tilted hyperplanes."""
    while True:
        x = yield from pair.settle(x)
        trap = pair.error(x)
        while not _below(pair, x, trap):
            near = pair.second.project(x)
            far = pair.first.project(near)
            if np.linalg.norm(near - far) <= pair.tol:
                break
            plane = hyperplane(tilt(near - far, pair.rng), (near + far) / 2)
            x = yield from replace(pair, first=pair.second, second=plane).settle(near)


def _hyperplanes_polar(pair: Pair, x: Array) -> Walk:
    """Algorithm 2.4: as 2.2, with a polar jump wherever the hyperplane is not reached."""
    attempts = count()
    while True:
        inner = _against_hyperplane(pair, x)
        x = yield from inner.settle(x)
        if inner.error(x) > pair.tol:
            x = _polar_jump(inner, x, next(attempts))
            yield x


def _polar_at_traps(pair: Pair, x: Array) -> Walk:
    """Algorithm 2.5: as 2.1, with a hyperplane at the trap in place of the cone."""
    for attempt in count():
        x = yield from pair.settle(x)
        x = _polar_jump(_against_hyperplane(pair, x), x, attempt)
        yield x
    return x


def _against_hyperplane(pair: Pair, x: Array) -> Pair:
    return replace(pair, second=supporting_hyperplane(pair.second, x))


def _below(pair: Pair, x: Array, trap: float) -> bool:
    """Whether `x` is lower than a trap by more than the error in locating that trap."""
    return pair.error(x) < 0.99 * trap


def _polar_jump(pair: Pair, trap: Array, attempt: int) -> Array:
    """Restart from x - P(x), the polar part of the trap in Moreau's decomposition.

    The exact jump can lead back to the same trap forever, so later attempts relax its
    projections at random, as the authors did in their experiments.
    """
    if attempt == 0:
        return pair.exact_step(pair.first.project(trap - pair.second.project(trap)))
    polar = trap - relax(pair.second, trap, pair.random_factor())
    return pair.random_step(relax(pair.first, polar, pair.random_factor()))


_STRATEGIES: dict[str, Callable[[Pair, Array], Walk]] = {
    "plain": Pair.settle,
    "random": _random,
    "levi": _levi,
    "polar": _polar,
    "hyperplanes": _hyperplanes,
    "tilted": _tilted,
    "hyperplanes_polar": _hyperplanes_polar,
    "polar_at_traps": _polar_at_traps,
}
