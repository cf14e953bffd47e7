from libc.stdint cimport int64_t


cdef class Interpolator:
    cdef const float[:, ::1] filters
    cdef float[::1] held
    cdef int taps, filled, step, unit
    cdef int64_t position  # of the next output in the held samples, in 1 / unit of a sample
    cdef bint started, busy

    cdef Py_ssize_t outputs_for(self, Py_ssize_t count) noexcept nogil
    cdef void run(self, const float *samples, Py_ssize_t count, float *output) noexcept nogil
