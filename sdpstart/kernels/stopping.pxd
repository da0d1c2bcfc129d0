"""Step until there is something to propose: a point, a ray, a face, or a pair with a small gap."""

from libc.math cimport INFINITY, fabs, sqrt

from sdpstart.kernels.candidates cimport find_slack, has_room, project_x, project_y
from sdpstart.kernels.dense cimport add, dot, largest, scale
from sdpstart.kernels.embedding cimport Embedding, advance, mu_of, restart
from sdpstart.kernels.rows cimport subtract_image
from sdpstart.kernels.system cimport Triple, factorise

# As in `Found`. A goal is X, Y or PAIR.
cdef enum:
    NOTHING, X, Y, PAIR, X_RAY, Y_RAY, FACE, NEAR_PAIR

cdef enum:
    IDLE_STEPS = 4  # in a row, that bring no better near pair

cdef struct Task:
    int goal, most_steps, steps, centrings
    double room, thinnest, least_mu
    double absolute, relative, spare  # the gap that is allowed, and the share of it to aim for
    int offset_count
    const double* offsets
    double worth  # of the scaled objective, in the given one
    double least_error  # of a near pair, in tolerances
    double* mus  # one per step
    Triple trial, out


cdef inline int ray(Embedding* e, Task* task, double mu) noexcept nogil:
    """Against a form of the goal. A value below a millionth of the ray is no clear separation.

    Once mu is below the room that is wanted, no ray has that much, and a thinner one must do.
    """
    cdef Triple out = task.out
    cdef double room = min(task.room, max(mu, task.thinnest))
    if task.goal != Y and dot(e.m, e.b, e.at.y) > 0 and project_y(e, 0, room, out.y):
        if dot(e.m, e.b, out.y) > 1e-6 * largest(e.m, out.y):
            scale(e.m, -1, out.y, out.y)
            return Y_RAY
    if task.goal != X and dot(e.dim, e.c, e.at.x) < 0 and project_x(e, 0, room, out.x):
        if -dot(e.dim, e.c, out.x) > 1e-6 * largest(e.dim, out.x):
            return X_RAY
    return NOTHING


cdef inline int point(Embedding* e, Task* task, double room) noexcept nogil:
    if task.goal == X and project_x(e, e.tau, room, task.out.x):
        scale(e.dim, 1 / e.tau, task.out.x, task.out.x)
        return X
    if task.goal == Y and project_y(e, e.tau, room, task.out.y):
        scale(e.m, 1 / e.tau, task.out.y, task.out.y)
        return Y
    return NOTHING


cdef inline bint converges(Embedding* e, double mu, double last_mu, double last_tau) noexcept nogil:
    """Where tau falls the point runs away, and where mu stalls the steps have met an interior."""
    return mu < last_mu / 4 and fabs(e.tau - last_tau) < 0.05 * e.tau


cdef inline int face(Embedding* e, Task* task, double mu) noexcept nogil:
    """The ranks of x and s must add up, or the point may lie on a smaller face. Then both fall
    like the root of mu along some direction."""
    cdef double clear_of_mu = 100 * sqrt(mu)
    if not (mu < task.thinnest and clear_of_mu < e.tau):
        return NOTHING
    if point(e, task, 1e-16):  # an interior as thin as rounding may yet be proven
        return task.goal
    scale(e.dim, 1, e.at.x, e.d)
    add(e.dim, 1, e.at.s, e.d)
    if not has_room(e, e.d, clear_of_mu):
        return NOTHING
    scale(e.dim, 1 / e.tau, e.at.x, task.out.x)
    scale(e.m, (1 if task.goal == Y else -1) / e.tau, e.at.y, task.out.y)
    return FACE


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

    Slow digits come with a point that grows until its margin is lost in rounding.
    """
    cdef Triple pair = task.trial
    if strict == X:
        pair.y = e.at.y
    else:
        pair.x = e.at.x
    cdef double error = gap_of(e, task, pair, 2 * price(e, X + Y - strict))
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


cdef inline int search(Embedding* e, Task* task) noexcept nogil:
    cdef int latest, found = NOTHING, centrings = 0, idle = 0
    cdef bint is_close = False
    cdef double mu, last_mu = 0, last_tau = 0
    restart(e)
    task.steps, task.least_error = 0, 1
    while task.steps < task.most_steps and factorise(&e.system, e.at.x, e.at.s, not task.steps):
        mu = task.mus[task.steps] = mu_of(e)
        task.steps += 1
        if task.goal == PAIR:
            latest = optimum(e, task, found, &is_close)
        else:
            latest = point(e, task, task.room)
            if not latest and converges(e, mu, last_mu, last_tau):
                latest = face(e, task, mu)
        if not (found or latest) and e.kappa > e.tau:
            latest = ray(e, task, mu)
        found, idle, last_mu, last_tau = latest or found, 0 if latest else idle + 1, mu, e.tau
        centrings += is_close
        if found == PAIR:
            if idle or centrings > task.centrings:  # if idle, rounding has taken over
                break
        elif found == NEAR_PAIR:
            if idle >= IDLE_STEPS or is_close:
                break
        elif found:
            break
        if not (mu > task.least_mu and advance(e, is_close)):
            break
    return found
