cimport cython
from libc.stdint cimport uint8_t

cdef enum:
    FEATURES = 28  # the bands, and four numbers about the level


@cython.final
cdef class Autocorrelator:
    cdef float *frame
    cdef const float[::1] window
    cdef int hop, order, filled
    cdef bint started
    cdef double gain, feedback1, feedback2, emphasis
    cdef double x1, x2, y1, y2

    cdef Py_ssize_t frames_for(self, Py_ssize_t count) noexcept nogil
    cdef void run(
        self, const float *samples, Py_ssize_t count, float *r, Py_ssize_t frames
    ) noexcept nogil
    cdef void filter(self, const float *samples, Py_ssize_t count) noexcept nogil


@cython.final
cdef class Envelope:
    cdef const float[:, ::1] cosines
    cdef int order
    cdef float peak, floor, previous
    cdef bint started

    cdef void run(self, const float *r, Py_ssize_t frames, uint8_t *features) noexcept nogil
    cdef void track(self, float level, uint8_t *features) noexcept nogil
