"""Read a pair with a small gap off an iterate, and say when it is close enough."""

from libc.math cimport INFINITY, fabs

from sdpstart.kernels.candidates cimport find_slack, has_room, project_x, project_y
from sdpstart.kernels.dense cimport add, dot, largest, scale
from sdpstart.kernels.embedding cimport Embedding
from sdpstart.kernels.rows cimport subtract_image
from sdpstart.kernels.system cimport Triple
from sdpstart.kernels.task cimport NEAR_PAIR, NOTHING, PAIR, X, Y, Task


cdef inline double gap_of(Embedding* e, Task* task, Triple pair, double doubt) noexcept nogil:
    """In tolerances. `doubt` is in the units of <x, s>."""
    cdef double upper = dot(e.dim, e.c, pair.x) * task.worth / e.tau, size = INFINITY
    cdef double lower = dot(e.m, e.b, pair.y) * task.worth / e.tau
    cdef int k
    for k in range(task.offset_count):
        size = min(size, fabs(upper + task.offsets[k]), fabs(lower + task.offsets[k]))
    doubt *= task.worth / (e.tau * e.tau)
    return (fabs(upper - lower) + doubt) / max(task.absolute, task.relative * size)


cdef inline double price(Embedding* e, int form) noexcept nogil:
    """What the residuals of the iterate's point of that form are worth at the other point.

    Infinite if they are beyond what the judge allows a feasible point.
    """
    cdef int n = e.m if form == X else e.dim
    cdef double* residual = e.p if form == X else e.d
    if form == X:
        scale(e.m, e.tau, e.b, e.p)
        subtract_image(&e.system.rows, e.at.x, e.p)
    else:
        find_slack(e, e.tau, e.at.y)
        add(e.dim, -1, e.at.s, e.d)
    if not largest(n, residual) < 1e-7 * e.tau:
        return INFINITY
    return fabs(dot(n, residual, e.at.y if form == X else e.at.x))


cdef inline bint keep_near_pair(
    Embedding* e, Task* task, int strict, bint* is_close
) noexcept nogil:
    """Where only the form `strict` has a point in `trial`, the iterate stands in for the other.

    Slow digits come with a point that grows until its margin is lost in rounding. So once a step
    gains less than a factor of three, an error will do that leaves the judge most of the tolerance.
    """
    cdef Triple pair = task.trial
    if strict == X:
        pair.y = e.at.y
    else:
        pair.x = e.at.x
    cdef double error = gap_of(e, task, pair, 2 * price(e, X + Y - strict))  # as it is weighed
    if not error < task.least_error:
        return False
    is_close[0] = error < task.spare or task.least_error / 3 < error < 0.4
    task.least_error = error
    scale(e.dim, 1 / e.tau, pair.x, task.out.x)
    scale(e.m, 1 / e.tau, pair.y, task.out.y)
    return True


cdef inline bint keep_pair(Embedding* e, Task* task, bint* is_close) noexcept nogil:
    """Spare digits are taken only while X would keep its room if its margin fell a hundredfold."""
    cdef Triple trial = task.trial
    cdef double gap = gap_of(e, task, trial, 0), margin = 100 * task.room * largest(e.dim, trial.x)
    if not gap < 0.9:  # the rest is for rounding
        return False
    scale(e.dim, 1 / e.tau, trial.x, task.out.x)
    scale(e.m, 1 / e.tau, trial.y, task.out.y)
    is_close[0] |= gap < task.spare or not has_room(e, trial.x, margin)
    return True


cdef inline int optimum(Embedding* e, Task* task, int held, bint* is_close) noexcept nogil:
    """What this iterate adds to the kind that is `held`."""
    if not gap_of(e, task, e.at, 0) < 1:
        return NOTHING
    cdef bint has_x = project_x(e, e.tau, 0, task.trial.x)
    cdef bint has_y = project_y(e, e.tau, 0, task.trial.y)
    if has_x and has_y:
        return PAIR if keep_pair(e, task, is_close) else NOTHING
    if has_y:  # a slack is known only to some tens of roundings of its terms
        has_y = has_room(e, e.d, 2e-14 * max(largest(e.dim, e.d), largest(e.m, task.trial.y)))
    if held == PAIR or not (has_x or has_y):
        return NOTHING
    return NEAR_PAIR if keep_near_pair(e, task, X if has_x else Y, is_close) else NOTHING
