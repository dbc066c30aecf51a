# The Cholesky factor of G[A, A] + ridge I, kept up to date while columns enter and leave A.

from libc.math cimport fmax, sqrt
from libc.string cimport memmove

from blas cimport factor_upper, rotate


cdef struct Factor:
    const double* gram  # [p, p]
    double* upper  # [p, p], row-major; U'U is the leading [size, size] block
    double* inverse  # of U's diagonal
    Py_ssize_t* columns  # A, in the order of the factor
    Py_ssize_t p
    Py_ssize_t size
    double ridge


# The two substitutions take four rows at a time. At the sizes of a cross-validation grid,
# BLAS's dtrsv spends most of its time on one call for each row.

cdef inline void forward(Factor* f, double* x) noexcept nogil:
    # Solve U'x = b in place.
    cdef Py_ssize_t i, j, p = f.p, n = f.size, blocked = n - n % 4
    cdef const double* r
    cdef double x0, x1, x2, x3
    for i in range(0, blocked, 4):
        r = f.upper + i * p
        x0 = x[i] * f.inverse[i]
        x1 = (x[i + 1] - x0 * r[i + 1]) * f.inverse[i + 1]
        x2 = (x[i + 2] - x0 * r[i + 2] - x1 * r[p + i + 2]) * f.inverse[i + 2]
        x3 = x[i + 3] - x0 * r[i + 3] - x1 * r[p + i + 3] - x2 * r[2 * p + i + 3]
        x3 *= f.inverse[i + 3]
        x[i], x[i + 1], x[i + 2], x[i + 3] = x0, x1, x2, x3
        for j in range(i + 4, n):
            x[j] -= x0 * r[j] + x1 * r[p + j] + x2 * r[2 * p + j] + x3 * r[3 * p + j]
    for i in range(blocked, n):
        x[i] *= f.inverse[i]
        for j in range(i + 1, n):
            x[j] -= x[i] * f.upper[i * p + j]


cdef inline void backward(Factor* f, double* x) noexcept nogil:
    # Solve Ux = b in place.
    cdef Py_ssize_t i, j, p = f.p, n = f.size, blocked = n - n % 4
    cdef const double* r
    cdef double x0, x1, x2, x3
    for i in range(n - 1, blocked - 1, -1):
        for j in range(i + 1, n):
            x[i] -= x[j] * f.upper[i * p + j]
        x[i] *= f.inverse[i]
    for i in range(blocked - 4, -1, -4):
        r = f.upper + i * p
        x0, x1, x2, x3 = x[i], x[i + 1], x[i + 2], x[i + 3]
        for j in range(n - 1, i + 3, -1):
            x0 -= x[j] * r[j]
            x1 -= x[j] * r[p + j]
            x2 -= x[j] * r[2 * p + j]
            x3 -= x[j] * r[3 * p + j]
        x3 *= f.inverse[i + 3]
        x2 = (x2 - x3 * r[2 * p + i + 3]) * f.inverse[i + 2]
        x1 = (x1 - x3 * r[p + i + 3] - x2 * r[p + i + 2]) * f.inverse[i + 1]
        x0 = (x0 - x3 * r[i + 3] - x2 * r[i + 2] - x1 * r[i + 1]) * f.inverse[i]
        x[i], x[i + 1], x[i + 2], x[i + 3] = x0, x1, x2, x3


cdef inline void solve(Factor* f, double* x) noexcept nogil:
    forward(f, x)
    backward(f, x)


cdef inline void append(Factor* f, Py_ssize_t column, double* work) noexcept nogil:
    cdef Py_ssize_t i, k = f.size
    cdef const double* row = f.gram + column * f.p
    cdef double pivot = row[column]
    for i in range(k):
        work[i] = row[f.columns[i]]
    forward(f, work)
    for i in range(k):
        f.upper[i * f.p + k] = work[i]
        pivot -= work[i] * work[i]
    # Only rounding makes the pivot of a dependent column negative.
    f.upper[k * f.p + k] = sqrt(fmax(pivot, 0) + f.ridge)
    f.inverse[k] = 1 / f.upper[k * f.p + k]
    f.columns[k] = column
    f.size += 1


cdef inline void remove(Factor* f, Py_ssize_t position) noexcept nogil:
    cdef Py_ssize_t i, first
    cdef double norm, cosine, sine
    cdef double* row
    f.size -= 1
    for i in range(f.size + 1):
        first = max(position, i - 1)
        row = f.upper + i * f.p + first
        memmove(row, row + 1, (f.size - first) * sizeof(double))
    for i in range(position, f.size):
        f.columns[i] = f.columns[i + 1]
        row = f.upper + i * f.p + i
        norm = sqrt(row[0] * row[0] + row[f.p] * row[f.p])
        cosine, sine = row[0] / norm, row[f.p] / norm
        f.inverse[i] = 1 / norm
        rotate(f.size - i, row, row + f.p, cosine, sine)


cdef inline bint refactor(Factor* f) noexcept nogil:
    # Factor f.columns from scratch; false where rounding made the matrix indefinite.
    cdef Py_ssize_t i, j
    cdef const double* row
    for i in range(f.size):
        row = f.gram + f.columns[i] * f.p
        for j in range(i, f.size):
            f.upper[i * f.p + j] = row[f.columns[j]]
        f.upper[i * f.p + i] += f.ridge
    cdef bint definite = factor_upper(f.size, f.upper, f.p)
    for i in range(f.size):
        f.inverse[i] = 1 / f.upper[i * f.p + i]
    return definite
