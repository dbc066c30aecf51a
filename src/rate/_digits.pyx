"""Numbers as text that reads back exactly, some twenty times as fast as `repr` gives it."""

import numpy as np

from libc.math cimport fabs, floor, fma, llrint, log10
from libc.stdint cimport int64_t
from libc.string cimport memcpy

cdef enum:
    WIDEST = 26  # characters of a number and its comma

_POWERS = np.array([float(10**k) for k in range(23)])  # all exact


cdef inline char* put(char* out, double x, const double* powers) noexcept nogil:
    """For 1e-5 <= |x| < 1e14: 15 digits if they read back as x, and else 17."""
    cdef char text[24]
    cdef int n = 0, places
    if x < 0:
        out[0], x = b"-", -x
        out += 1
    places = 16 - <int>floor(log10(x))
    cdef double high = x * powers[places]
    cdef int64_t digits = <int64_t>high + llrint(fma(x, powers[places], -high))
    cdef int64_t fewer = (digits + 50) // 100
    if <double>fewer / powers[places - 2] == x:
        digits, places = fewer, places - 2
    while places and digits % 10 == 0:
        digits, places = digits // 10, places - 1
    while digits or n <= places:
        text[n], digits = 48 + digits % 10, digits // 10
        n += 1
    while n:
        if n == places:
            out[0] = b"."
            out += 1
        n -= 1
        out[0] = text[n]
        out += 1
    return out


def csv_rows(bytes prefix, const double[:, ::1] values):
    """A line for each row of `values`, which starts with `prefix`."""
    cdef int64_t n_rows = values.shape[0], n_columns = values.shape[1], size = len(prefix), i, j
    memory = np.empty(n_rows * (size + WIDEST * n_columns + 2) + 1, np.uint8)
    cdef unsigned char[::1] text = memory
    cdef const double[::1] powers = _POWERS
    cdef const char* start = prefix
    cdef char* out = <char*>&text[0]
    cdef bytes rare
    with nogil:
        for i in range(n_rows):
            memcpy(out, start, size)
            out += size
            for j in range(n_columns):
                out[0] = b","
                out += 1
                if 1e-5 <= fabs(values[i, j]) < 1e14:
                    out = put(out, values[i, j], &powers[0])
                elif values[i, j] == 0:
                    out[0] = b"0"
                    out += 1
                else:
                    with gil:
                        rare = repr(values[i, j]).encode()
                        memcpy(out, <const char*>rare, len(rare))
                        out += len(rare)
            memcpy(out, b"\r\n", 2)
            out += 2
    return memory[: out - <char*>&text[0]].data
