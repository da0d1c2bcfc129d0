"""Judge evidence as a user or a file states it."""

from __future__ import annotations

import numpy as np

from sdpstart.arrays import Array
from sdpstart.assembly import point_vector, right_side
from sdpstart.evidence.claim import Claim
from sdpstart.evidence.judge import Judge
from sdpstart.exceptions import InputError
from sdpstart.problem import Problem, named_form
from sdpstart.result import Certificate, Status


def evidence_fault(
    problem: Problem,
    form: str,
    status: str,
    blocks: list[Array] | None,
    y: Array | None,
    certificate: Certificate | None,
) -> str | None:
    """Why the given evidence does not prove `status`, or None if it does. Nothing is searched."""
    judge = Judge(problem, named_form(problem, form))

    def vector(blocks: list[Array] | None, y: Array | None, is_y: bool) -> Array | None:
        if is_y:
            return None if y is None else right_side(y, problem.m, "y")
        return None if blocks is None else point_vector(problem.cone, blocks, "the evidence")

    try:
        point = vector(blocks, y, judge.is_lmi)
        given = [] if certificate is None else [certificate, *certificate.chain]
        vectors = [vector(each.blocks, each.y, not judge.is_lmi) for each in given]
    except InputError as error:
        return str(error)
    links = [each for each in vectors if each is not None]
    if len(links) < len(vectors):
        return "the certificate belongs to the other form"
    claim = Claim(Status(status), point, links[0] if links else None, tuple(links[1:]))
    with np.errstate(over="ignore", invalid="ignore"):
        return judge.fault(claim)
