cdef extern from "subnormals.h" nogil:
    unsigned nf_flush_subnormals()
    void nf_restore_subnormals(unsigned mode)
