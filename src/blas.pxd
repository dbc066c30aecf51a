# The one BLAS and LAPACK wrapper: SciPy's routines for row-major matrices, without the GIL.
# A leading dimension (ld*) is the distance between two rows.

from scipy.linalg.cython_blas cimport dgemm


cdef inline void gemm(
    bint transpose_a, bint transpose_b, int m, int n, int k, double alpha,
    const double* a, int lda, const double* b, int ldb, double beta, double* c, int ldc,
) noexcept nogil:
    # C[m, n] = alpha op(A)[m, k] op(B)[k, n] + beta C
    cdef char op_a = b"T" if transpose_a else b"N"
    cdef char op_b = b"T" if transpose_b else b"N"
    dgemm(&op_b, &op_a, &n, &m, &k, &alpha, <double*>b, &ldb, <double*>a, &lda, &beta, c, &ldc)
