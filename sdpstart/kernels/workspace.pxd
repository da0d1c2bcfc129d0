"""The memory of one embedding. Each array is allocated alone, so that a sanitiser sees its ends."""

from libc.stdlib cimport calloc, free

from sdpstart.kernels.cone cimport Cone, degree, is_matrix
from sdpstart.kernels.embedding cimport Embedding
from sdpstart.kernels.gram cimport PANEL
from sdpstart.kernels.orthogonal cimport Orthogonal
from sdpstart.kernels.rows cimport Rows
from sdpstart.kernels.system cimport Triple

cdef struct Pool:
    int count
    bint has_failed
    void* arrays[48]


cdef inline void* taken(Pool* pool, size_t length, size_t width) noexcept nogil:
    cdef void* array = calloc(length or 1, width)
    pool.arrays[pool.count] = array
    pool.count += 1
    pool.has_failed |= array == NULL
    return array


cdef inline double* reals(Pool* pool, size_t length) noexcept nogil:
    return <double*> taken(pool, length, sizeof(double))


cdef inline int* integers(Pool* pool, size_t length) noexcept nogil:
    return <int*> taken(pool, length, sizeof(int))


cdef inline Triple triple(Pool* pool, Embedding* e) noexcept nogil:
    cdef Triple made
    made.x, made.y, made.s = reals(pool, e.dim), reals(pool, e.m), reals(pool, e.dim)
    return made


cdef inline void release(Pool* pool) noexcept nogil:
    cdef int k
    for k in range(pool.count):
        free(pool.arrays[k])


cdef inline void allocate(Pool* pool, Embedding* e, int entries) noexcept nogil:
    """For an embedding that has its `m`, and the count, starts and sizes of its blocks."""
    cdef Cone* cone = &e.system.cone
    cdef Rows* rows = &e.system.rows
    cdef size_t m = e.m, border = cone.starts[0]
    cdef int k, i, longest = cone.starts[0]
    cone.free, cone.dim = cone.starts[0], cone.starts[cone.count]
    rows.m, e.dim, e.degree = e.m, cone.dim, 0
    for k in range(cone.count):
        longest = max(longest, cone.starts[k + 1] - cone.starts[k])
        e.degree += degree(cone, k)
    cone.first, cone.second = reals(pool, longest), reals(pool, longest)
    rows.image, rows.units, rows.value = reals(pool, longest), reals(pool, m), reals(pool, entries)
    rows.panel = reals(pool, PANEL * longest)
    rows.part_of, rows.first_run = integers(pool, e.dim), integers(pool, cone.count + 2)
    rows.first_entry, rows.owner = integers(pool, entries + 1), integers(pool, entries)
    rows.position, rows.entry_owner = integers(pool, entries), integers(pool, entries)
    e.system.z, e.system.unfactored = reals(pool, e.dim), reals(pool, max(m * m, border * border))
    e.system.factor, e.system.border = reals(pool, m * m), reals(pool, border * m)
    e.system.border_factor = reals(pool, border * border)
    e.b, e.p = reals(pool, m), reals(pool, m)
    e.c, e.d, e.t = reals(pool, e.dim), reals(pool, e.dim), reals(pool, e.dim)
    e.at, e.step, e.along_tau = triple(pool, e), triple(pool, e), triple(pool, e)
    if not pool.has_failed:
        for k in range(cone.count):
            for i in range(cone.starts[k], cone.starts[k + 1]):
                rows.part_of[i] = k + 1


cdef inline void allocate_qr(Pool* pool, Embedding* e, bint is_wanted) noexcept nogil:
    """Without `columns` the steps keep to the Gram matrix."""
    cdef Orthogonal* qr = &e.system.qr
    cdef int k
    qr.columns = NULL
    for k in range(e.system.cone.count):
        is_wanted &= is_matrix(&e.system.cone, k)
    if is_wanted and e.m <= e.dim:
        qr.columns, qr.reflectors = reals(pool, e.m * e.dim), reals(pool, e.m)
        qr.u, qr.v, qr.work = reals(pool, e.dim), reals(pool, e.dim), reals(pool, e.dim)
