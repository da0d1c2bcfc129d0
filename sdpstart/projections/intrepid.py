"""Cyclic intrepid projections (CycIP) of Bauschke, Iorio and Koch."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sdpstart.projections.arguments import Array, one_of, real_array
from sdpstart.projections.cyclic import checked_relaxations
from sdpstart.projections.run import Iterates, Run, record
from sdpstart.projections.sets.protocol import ClosedSet, checked_sets, relax
from sdpstart.projections.sets.thick import RULES, Rule, ThickSet

_MEASURE_ORDERS = {"d2": 2.0, "dinf": np.inf}


def intrepid_projections(
    sets: Iterable[ClosedSet],
    start: ArrayLike,
    *,
    control: Literal["cyclic", "random"] = "cyclic",
    measure: Literal["d2", "dinf"] = "dinf",
    rule: Rule = "mirror",
    relaxation: ArrayLike = 1.0,
    seed: int | None = 0,
    tol: float = 1e-8,
    max_iter: int = 10_000,
    keep_path: bool = False,
) -> Run:
    """Step inside each set that has an `intrepid` method, and project onto the others.

    One iteration visits every set, in order or (`control="random"`) in a fresh permutation. The
    error is the 2-norm ("d2") or max-norm ("dinf") of all the x - P(x) together. `rule` sets how
    deep an intrepid step lands, and `relaxation` scales the plain projections.
    """
    point = real_array(start, "start")
    members = checked_sets(sets, point)
    shuffle = one_of(control, "control", ("cyclic", "random")) == "random"
    order = _MEASURE_ORDERS[one_of(measure, "measure", _MEASURE_ORDERS)]
    one_of(rule, "rule", RULES)
    steps: list[Callable[[Array], Array]] = [
        partial(member.intrepid, rule=rule)
        if isinstance(member, ThickSet)
        else partial(relax, member, relaxation=factor)
        for member, factor in zip(members, checked_relaxations(relaxation, members), strict=True)
    ]
    rng = np.random.default_rng(seed)

    def iterates(x: Array) -> Iterates:
        while True:
            offsets = np.array([member.project(x) for member in members]) - x
            yield x, float(np.linalg.norm(offsets.ravel(), order))
            for i in rng.permutation(len(steps)) if shuffle else range(len(steps)):
                x = steps[i](x)

    return record(iterates(point), tol, max_iter, keep_path)
