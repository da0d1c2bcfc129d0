"""The compiled entry point: scale each problem of a stack, search it, and scale back."""

from libc.math cimport sqrt

from sdpstart.kernels.dense cimport dot, scale
from sdpstart.kernels.embedding cimport Embedding
from sdpstart.kernels.rows cimport load
from sdpstart.kernels.stopping cimport search
from sdpstart.kernels.task cimport X, Y, Task
from sdpstart.kernels.workspace cimport Pool, allocate, allocate_qr, reals, release


cdef double normalise(int n, double* side, int degree) noexcept nogil:
    """Make it as long as the identity, where the steps start. Returns the factor taken out."""
    cdef double unit = sqrt(dot(n, side, side) / degree)
    if not unit > 0:
        return 1
    scale(n, 1 / unit, side, side)
    return unit


cdef int search_scaled(Embedding* e, Task* task, const double* b, const double* c) noexcept nogil:
    """The search for one form's point ignores the objective."""
    cdef double* units = e.system.rows.units
    cdef int i
    for i in range(e.m):
        e.b[i] = 0 if task.goal == Y else b[i] * units[i]
    scale(e.dim, 0 if task.goal == X else 1, c, e.c)
    cdef double x_unit = normalise(e.m, e.b, e.degree), y_unit = normalise(e.dim, e.c, e.degree)
    task.worth = x_unit * y_unit
    cdef int found = search(e, task)
    scale(e.dim, x_unit, task.out.x, task.out.x)
    for i in range(e.m):
        task.out.y[i] *= y_unit * units[i]
    return found


def run(
    const int[::1] starts,
    const int[::1] sizes,
    const int[::1] indptr,
    const int[::1] indices,
    const double[:, ::1] values,
    const double[:, ::1] b,
    const double[:, ::1] c,
    aim,
    bint affords_qr,
    double[:, ::1] x,
    double[:, ::1] y,
    double[:, ::1] mus,
    int[:, ::1] outcomes,
):
    """Fill the last four arrays, a row per problem. `propose` checks and explains the others."""
    cdef const double[::1] absolute = aim.absolute, offsets = aim.offsets
    cdef Embedding e
    cdef Task task
    cdef Pool pool
    cdef Py_ssize_t k
    task.goal, task.room, task.least_mu = aim.goal, aim.room, aim.least_mu
    task.thinnest = aim.thinnest
    task.relative, task.spare, task.most_steps = aim.relative, aim.spare, mus.shape[1]
    task.offsets, task.offset_count, task.centrings = &offsets[0], offsets.shape[0], aim.centrings
    e.m, e.system.cone.count = b.shape[1], sizes.shape[0]
    e.system.cone.starts, e.system.cone.sizes = &starts[0], &sizes[0]
    pool.count, pool.has_failed = 0, False
    allocate(&pool, &e, indices.shape[0])
    allocate_qr(&pool, &e, affords_qr)
    task.trial.x, task.trial.y = reals(&pool, e.dim), reals(&pool, e.m)
    try:
        if pool.has_failed:
            raise MemoryError("the kernel's workspace does not fit")
        with nogil:
            for k in range(values.shape[0]):
                load(&e.system.rows, &e.system.cone, &indptr[0], &indices[0], &values[k, 0])
                task.absolute = absolute[k % absolute.shape[0]]
                task.out.x, task.out.y, task.mus = &x[k, 0], &y[k, 0], &mus[k, 0]
                outcomes[0, k] = search_scaled(&e, &task, &b[k, 0], &c[k, 0])
                outcomes[1, k] = task.steps
    finally:
        release(&pool)
