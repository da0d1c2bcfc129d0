"""What SCS and the Newton steps will cost, from the pattern of the data, before either has run."""

from __future__ import annotations

import numpy as np

from sdpstart.arrays import entry_rows
from sdpstart.costs import CALL, FLOP, TOUCH, eigen_seconds, product_seconds
from sdpstart.problem import Problem

NEWTON_STEPS = 16  # a typical count from a cold start


def scs_setup_seconds(problem: Problem) -> float:
    return 150 * CALL + TOUCH * (500 * problem.cone.dim + 300 * problem.rows.nnz)


def scs_iteration_seconds(problem: Problem) -> float:
    cone = problem.cone
    blocks = sum(batch.count for batch, _ in cone.batches if batch.degree > batch.count)
    work = TOUCH * (10 * cone.dim + 3 * problem.rows.nnz + 700 * blocks)
    return 1.7 * (eigen_seconds(cone) - 2 * CALL * len(cone.batches)) + work + CALL


def least_newton_seconds(problem: Problem) -> float:
    """The constraints that meet in one matrix block fill their part of every Newton system."""
    cone, rows, dense = problem.cone, problem.rows, 0
    matrices = [(batch, span) for batch, span in cone.batches if batch.degree > batch.count]
    if matrices and problem.m > 200:
        batch, span = max(matrices, key=lambda pair: pair[0].size)
        in_block = (rows.indices >= span.start) & (
            rows.indices < span.start + batch.dim // batch.count
        )
        meeting = np.count_nonzero(np.bincount(entry_rows(rows)[in_block]))
        dense = max(int(meeting) - cone.free, 0)
    step = 2.5 * eigen_seconds(cone) + 14 * product_seconds(cone) + 100 * CALL
    return NEWTON_STEPS * (step + FLOP * dense**3 / 3 + 3 * TOUCH * dense**2)
