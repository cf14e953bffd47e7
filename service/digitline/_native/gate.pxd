cimport cython
from libc.stdint cimport uint8_t

cdef enum:
    KEPT = 4096  # frames whose levels are remembered; a power of two
    LOUDEST = 12  # the caller's level is the least of their this many loudest frames


@cython.final
cdef class Gate:
    cdef readonly object gaps  # the latest digital silences: (first frame, stop, level before)
    cdef float[KEPT] ring
    cdef float[LOUDEST] loudest  # in rising order
    cdef int hop, first_word_class, filled, absent
    cdef float depth
    cdef double power, last_input, last_output
    cdef long long measured, judged, gap_start

    cdef int take_samples(self, const float *samples, Py_ssize_t count) except -1 nogil
    cdef void judge(self, const float *posterior, int classes, uint8_t *speech) noexcept nogil
    cdef int add_level(self, float level) except -1 nogil
    cdef void forget_caller(self) noexcept nogil
    cdef void follow(self, float level, const float *posterior, int classes) noexcept nogil
    cdef float peak(self, long long first, long long stop) noexcept nogil
