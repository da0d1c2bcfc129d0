"""Move an iterate onto the equations, in its own metric, and see whether it stays interior.

With the iterate's tau this gives a point, and with tau = 0 a ray. `room` is the least eigenvalue
that is wanted, as a share of the largest entry.
"""

from sdpstart.kernels.cone cimport add_identity, is_inside
from sdpstart.kernels.dense cimport add, clear, largest, scale
from sdpstart.kernels.embedding cimport Embedding
from sdpstart.kernels.rows cimport subtract_combination, subtract_image
from sdpstart.kernels.system cimport solve

cdef enum:
    PROJECTIONS = 3  # the later ones remove what an ill-conditioned Gram matrix left


cdef inline bint has_room(Embedding* e, double* matrix, double margin) noexcept nogil:
    scale(e.dim, 1, matrix, e.step.s)
    add_identity(&e.system.cone, -margin, e.step.s)
    return is_inside(&e.system.cone, e.step.s)


cdef inline bint project_x(Embedding* e, double tau, double room, double* x) noexcept nogil:
    cdef int _
    scale(e.dim, 1, e.at.x, x)
    clear(e.dim, e.t)
    for _ in range(PROJECTIONS):
        scale(e.m, tau, e.b, e.p)
        subtract_image(&e.system.rows, x, e.p)
        if largest(e.m, e.p) <= 1e-15 * largest(e.dim, x):  # a few roundings
            break
        solve(&e.system, e.p, e.t, e.t, e.step)
        add(e.dim, 1, e.step.x, x)
        if not is_inside(&e.system.cone, x):
            return False
    scale(e.m, tau, e.b, e.p)
    subtract_image(&e.system.rows, x, e.p)
    # Where room is wanted, it must outlast a correction that is far longer than the residual.
    return has_room(e, x, room * largest(e.dim, x) + (100 if room else 1) * largest(e.m, e.p))


cdef inline void find_slack(Embedding* e, double tau, double* y) noexcept nogil:
    scale(e.dim, tau, e.c, e.d)
    subtract_combination(&e.system.rows, y, e.d)


cdef inline bint project_y(Embedding* e, double tau, double room, double* y) noexcept nogil:
    """It leaves the slack in `d`."""
    cdef int _, free = e.system.cone.free
    scale(e.m, 1, e.at.y, y)
    clear(e.dim, e.t)
    clear(e.m, e.p)
    find_slack(e, tau, y)
    add(e.dim, -1, e.at.s, e.d)
    for _ in range(PROJECTIONS if free else 1):
        solve(&e.system, e.p, e.d, e.t, e.step)
        add(e.m, 1, e.step.y, y)
        find_slack(e, tau, y)
        if not has_room(e, e.d, room * max(largest(e.dim, e.d), largest(e.m, y))):
            return False
        clear(e.dim - free, e.d + free)
    find_slack(e, tau, y)
    return not free or has_room(e, e.d, largest(free, e.d))
