"""The Newton equations by QR, which keeps the digits that forming a Gram matrix squares away.

With x = U U' and z = V V', the Gram matrix is that of the U' A_i V. These are the columns of Q R.
A second-order cone has no such form.
"""

from scipy.linalg.cython_lapack cimport dgeqr2, dorm2r

from sdpstart.kernels.cone cimport Cone, add_symmetric_product
from sdpstart.kernels.dense cimport cholesky, clear, scale
from sdpstart.kernels.gram cimport run_triple, spread
from sdpstart.kernels.rows cimport Rows

cdef struct Orthogonal:
    double* columns  # m points, and then Q as LAPACK stores it
    double* reflectors
    double* u  # U and V, which `factor_by_qr` leaves transposed
    double* v
    double* work  # a point


cdef inline bint take_root(Cone* cone, const double* x, double* out) noexcept nogil:
    cdef int k, i, n
    scale(cone.dim, 1, x, out)
    for k in range(cone.count):
        n = cone.sizes[k]
        if not cholesky(n, out + cone.starts[k]):
            return False
        for i in range(n):
            clear(n - i - 1, out + cone.starts[k] + i * n + i + 1)
    return True


cdef inline void transpose(Cone* cone, double* x) noexcept nogil:
    cdef int k, i, j, n
    cdef double* block
    for k in range(cone.count):
        n, block = cone.sizes[k], x + cone.starts[k]
        for i in range(n):
            for j in range(i):
                block[i * n + j], block[j * n + i] = block[j * n + i], block[i * n + j]


cdef inline bint factor_by_qr(
    Orthogonal* qr, Rows* rows, Cone* cone, double* x, double* z, double* factor
) noexcept nogil:
    """R' takes the place of the Cholesky `factor`. The rows must be independent."""
    cdef int k, run, start, failed, m = rows.m, dim = cone.dim
    if not (take_root(cone, x, qr.u) and take_root(cone, z, qr.v)):
        return False
    clear(m * dim, qr.columns)
    for run in range(rows.first_run[1]):
        spread(rows, run, 0, cone.free, qr.columns + rows.owner[run] * dim)
    for k in range(cone.count):
        for run in range(rows.first_run[k + 1], rows.first_run[k + 2]):
            run_triple(rows, cone, k, run, qr.u, qr.v)
            start = rows.owner[run] * dim + cone.starts[k]
            scale(cone.sizes[k] * cone.sizes[k], 1, rows.image, qr.columns + start)
    dgeqr2(&dim, &m, qr.columns, &dim, qr.reflectors, qr.work, &failed)
    for k in range(m):
        scale(k + 1, 1, qr.columns + k * dim, factor + k * m)
    transpose(cone, qr.u)
    transpose(cone, qr.v)
    return True


cdef inline void add_by_q(Orthogonal* qr, Cone* cone, int m, double* w, double* x) noexcept nogil:
    """Add {x (sum y_i A_i) z} for the y with R y = w, without the cancellation in that sum."""
    cdef int k, at, failed, one = 1, dim = cone.dim
    cdef double spare
    clear(dim, qr.work)
    scale(m, 1, w, qr.work)
    dorm2r(
        b"L", b"N", &dim, &one, &m, qr.columns, &dim, qr.reflectors, qr.work, &dim, &spare, &failed
    )
    for k in range(cone.count):
        at = cone.starts[k]
        add_symmetric_product(cone, cone.sizes[k], 1, qr.u + at, qr.work + at, qr.v + at, x + at)
