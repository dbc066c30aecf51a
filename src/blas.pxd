# The one BLAS and LAPACK wrapper: SciPy's routines for row-major matrices, without the GIL.
# A leading dimension (ld*) is the distance between two rows.

from scipy.linalg.cython_blas cimport daxpy, ddot, dgemm, dgemv, drot
from scipy.linalg.cython_lapack cimport dgesv, dpotrf, dtrtri


cdef inline void gemm(
    bint transpose_a, bint transpose_b, int m, int n, int k, double alpha,
    const double* a, int lda, const double* b, int ldb, double beta, double* c, int ldc,
) noexcept nogil:
    # C[m, n] = alpha op(A)[m, k] op(B)[k, n] + beta C
    cdef char op_a = b"T" if transpose_a else b"N"
    cdef char op_b = b"T" if transpose_b else b"N"
    dgemm(&op_b, &op_a, &n, &m, &k, &alpha, <double*>b, &ldb, <double*>a, &lda, &beta, c, &ldc)


cdef inline void subtract_product(
    int n, const double* a, const double* x, double* y
) noexcept nogil:
    # y -= A x, for a symmetric A[n, n]
    cdef int one = 1
    cdef double minus = -1, plus = 1
    dgemv(b"N", &n, &n, &minus, <double*>a, &n, <double*>x, &one, &plus, y, &one)


cdef inline double dot(int n, const double* x, const double* y) noexcept nogil:
    cdef int one = 1
    return ddot(&n, <double*>x, &one, <double*>y, &one)


cdef inline void add_multiple(int n, double factor, const double* x, double* y) noexcept nogil:
    # y += factor x
    cdef int one = 1
    daxpy(&n, &factor, <double*>x, &one, y, &one)


cdef inline void rotate(int n, double* x, double* y, double cosine, double sine) noexcept nogil:
    cdef int one = 1
    drot(&n, x, &one, y, &one, &cosine, &sine)


cdef inline bint factor_upper(int n, double* a, int lda) noexcept nogil:
    # A = U'U in place, in the upper triangle; false if A is not positive definite.
    cdef int info
    dpotrf(b"L", &n, a, &lda, &info)
    return info == 0


cdef inline bint factor_lower(int n, double* a) noexcept nogil:
    # The same for A = L L', in the lower triangle.
    cdef int info
    dpotrf(b"U", &n, a, &n, &info)
    return info == 0


cdef inline void invert_lower(int n, double* a) noexcept nogil:
    cdef int info
    dtrtri(b"U", b"N", &n, a, &n, &info)


cdef inline bint solve_symmetric(
    int n, double* a, int* pivots, double* b, int n_rows
) noexcept nogil:
    # Each row of b[n_rows, n] times A^-1, which overwrites A[n, n]; false if A is singular.
    cdef int info
    dgesv(&n, &n_rows, a, &n, pivots, b, &n, &info)
    return info == 0
