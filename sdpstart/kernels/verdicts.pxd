"""Read a point, a ray or a face off an iterate."""

from libc.math cimport fabs, sqrt

from sdpstart.kernels.candidates cimport has_room, project_x, project_y
from sdpstart.kernels.dense cimport add, dot, largest, scale
from sdpstart.kernels.embedding cimport Embedding
from sdpstart.kernels.system cimport Triple
from sdpstart.kernels.task cimport FACE, NOTHING, X, X_RAY, Y, Y_RAY, Task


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
    """Towards a face, mu falls by tens and tau by under a percent a step. Where tau falls more
    the point runs away, and where mu stalls the steps may have met a thin interior."""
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
