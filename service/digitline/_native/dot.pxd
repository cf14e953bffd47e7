cimport cython
from libc.stdint cimport int32_t


cdef extern from "dot.h":
    enum: FRAMES_AT_ONCE
    ctypedef struct SparseRows:
        int width, distinct, count
        const int32_t *ends
        const int32_t *columns
        const float *weights
        const int32_t *places


@cython.final
cdef class Surprisals:
    cdef SparseRows rows
    cdef int32_t[::1] ends, columns, places
    cdef float[::1] weights

    cdef int run(self, const float *vectors, Py_ssize_t frames, float *out) except -1 nogil
