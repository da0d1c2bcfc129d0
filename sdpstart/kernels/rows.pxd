"""The constraints, stored block by block."""

from libc.math cimport sqrt

from sdpstart.kernels.cone cimport Cone

# A run is the nonzero entries that one constraint has in one part. Part 0 is the free variables,
# and part k + 1 is block k.
cdef struct Rows:
    int m, runs
    int* part_of  # by position
    int* first_run  # by part
    int* first_entry  # by run
    int* owner  # by run
    int* position  # by entry
    int* entry_owner
    double* value
    double* units  # each constraint is multiplied by its unit, and so has length one
    double* image  # scratch, as long as the longest block
    double* panel  # scratch for several images, interleaved


cdef inline void load(
    Rows* rows, Cone* cone, const int* indptr, const int* indices, const double* values
) noexcept nogil:
    """From CSR arrays with ascending indices, by a counting sort."""
    cdef int i, e, k, slot, begin = 0, end
    cdef int* cursor = rows.first_run
    cdef double square
    for k in range(cone.count + 2):
        cursor[k] = 0
    for e in range(indptr[rows.m]):
        if values[e] != 0:
            cursor[rows.part_of[indices[e]] + 1] += 1
    for k in range(cone.count + 1):
        cursor[k + 1] += cursor[k]
    for i in range(rows.m):
        square = 0
        for e in range(indptr[i], indptr[i + 1]):
            square += values[e] * values[e]
        rows.units[i] = 1 / sqrt(square) if square > 0 else 1
        for e in range(indptr[i], indptr[i + 1]):
            if values[e] != 0:
                slot = cursor[rows.part_of[indices[e]]]
                cursor[rows.part_of[indices[e]]] += 1
                rows.position[slot], rows.entry_owner[slot] = indices[e], i
                rows.value[slot] = values[e] * rows.units[i]
    rows.runs = 0
    for k in range(cone.count + 1):
        end, rows.first_run[k] = cursor[k], rows.runs
        for e in range(begin, end):
            if e == begin or rows.entry_owner[e] != rows.entry_owner[e - 1]:
                rows.first_entry[rows.runs], rows.owner[rows.runs] = e, rows.entry_owner[e]
                rows.runs += 1
        begin = end
    rows.first_run[cone.count + 1], rows.first_entry[rows.runs] = rows.runs, begin


cdef inline void subtract_image(Rows* rows, const double* x, double* out) noexcept nogil:
    """Take A(x) from `out`. Two sums, since each addition waits for the last."""
    cdef int run, e, last
    cdef double even, odd
    for run in range(rows.runs):
        e, last, even, odd = rows.first_entry[run], rows.first_entry[run + 1] - 1, 0, 0
        while e < last:
            even += rows.value[e] * x[rows.position[e]]
            odd += rows.value[e + 1] * x[rows.position[e + 1]]
            e += 2
        if e == last:
            even += rows.value[e] * x[rows.position[e]]
        out[rows.owner[run]] -= even + odd


cdef inline void subtract_combination(Rows* rows, const double* y, double* out) noexcept nogil:
    """Take sum y_i A_i from `out`."""
    cdef int e
    for e in range(rows.first_entry[rows.runs]):
        out[rows.position[e]] -= rows.value[e] * y[rows.entry_owner[e]]
