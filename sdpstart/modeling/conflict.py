"""The parts of a model that are to blame for its verdict."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
import scipy.sparse as sp

from sdpstart.arrays import Array, row_norms
from sdpstart.modeling.compiled import Compiled
from sdpstart.modeling.translation import Translation, translate
from sdpstart.result import Certificate, Result, Status
from sdpstart.search import check_problem

_NEGLIGIBLE_WEIGHT = 1e-7
_LEAST_PRUNING_SECONDS = 2.0


def find_conflict(compiled: Compiled, result: Result) -> list[Any]:
    if result.certificate is None or result.status == Status.UNDECIDED:
        return []
    weights = _weights(compiled, compiled.translation, result.certificate)
    if result.status == Status.INFEASIBLE:
        weights = _pruned(compiled, weights, max(_LEAST_PRUNING_SECONDS, 2 * result.seconds))
    return compiled.origins.responsible(weights > 0)


def _weights(compiled: Compiled, translation: Translation, certificate: Certificate) -> Array:
    """The share of each group of rows in the certificate, whatever the scale of the rows."""
    b, origins = compiled.data["b"], compiled.origins
    sizes = row_norms(sp.csr_array(compiled.data["A"])) + np.where(np.isinf(b), 0, np.abs(b))
    sizes[sizes == 0] = sizes.max(initial=0) or 1.0
    shares = np.zeros(len(origins.groups))
    for link in certificate.chain or (certificate,):
        rows = np.abs(translation.dual_ray(link)) * sizes
        weights = np.bincount(origins.group_of_row, rows, len(shares))
        shares = np.maximum(shares, weights / weights.max())
    return np.where(shares > _NEGLIGIBLE_WEIGHT, shares, 0)


def _pruned(compiled: Compiled, weights: Array, seconds: float) -> Array:
    """Drop groups for as long as the rest is proven infeasible.

    A search ends inside the cone of certificates, where bystanders have weight too.
    """
    deadline = time.perf_counter() + seconds
    pending = np.array_split(np.argsort(-weights)[: np.count_nonzero(weights)], 2)
    while pending and (left := deadline - time.perf_counter()) > 0:
        trial = pending.pop()
        trial = trial[weights[trial] > 0]
        dropped = weights == 0
        dropped[trial] = True
        if not len(trial):
            continue
        ignored = compiled.ignored | dropped[compiled.origins.group_of_row]
        rest = translate(compiled.data, compiled.cone, ignored)
        found = check_problem(rest.problem, time_limit=min(left, seconds / 2))
        if found.status == Status.INFEASIBLE and found.certificate is not None:
            weights = _weights(compiled, rest, found.certificate)
        elif len(trial) > 1:
            pending += np.array_split(trial, 2)
    return weights
