cimport cython
from libc.stdint cimport int8_t, uint8_t


cdef extern from "network.h":
    ctypedef struct Layer:
        int inputs, outputs, taps, dilation, carry_tap
        const int8_t *weights
        const float *scale
        const float *bias
        const float *carry

cdef enum:
    MOST_LAYERS = 32


@cython.final
cdef class Weights:
    cdef Layer[MOST_LAYERS] layers
    cdef int count, features, classes  # the last two are for one frame
    cdef size_t history_size, rows_size  # bytes: of all layers' history, and of the largest input
    cdef list owned
    cdef bytes settled

    cdef add(self, layer)


@cython.final
cdef class Network:
    cdef Weights weights
    cdef uint8_t *histories  # the input that each layer still needs, end to end

    cdef int run(
        self, const uint8_t *features, Py_ssize_t steps, float *posteriors, uint8_t *hidden
    ) except -1 nogil
    cdef uint8_t *run_tile(self, uint8_t *rows, uint8_t *spare, int steps, float *logits) noexcept nogil
