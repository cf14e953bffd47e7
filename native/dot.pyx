"""Local distances that are the log of a dot product."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t


cdef extern from "dot.h" nogil:
    enum: LANES
    int simd_path
    ctypedef struct SparseRows:
        int64_t count, dense_count
        int width
        const int32_t *first
        const int32_t *second
        const int32_t *dense_rows
        const float *first_weights
        const float *second_weights
        const float *dense_weights
    void c_log_dots "log_dots"(
        const float *vector, const float *columns, int64_t width, int64_t count, float *out
    )
    void sparse_surprisals(const float *vector, SparseRows rows, float *out)


def instruction_set():
    """The vector instructions that the kernels use in this process."""
    return ("portable", "avx2", "avx512")[simd_path]


def log_dots(const float[:, ::1] vectors not None, const float[:, ::1] columns not None):
    """log(vectors @ columns), always finite."""
    if not 0 < vectors.shape[1] == columns.shape[0]:
        raise ValueError("vectors and columns differ in width")
    result = np.empty((vectors.shape[0], columns.shape[1]), np.float32)
    cdef float[:, ::1] out = result
    cdef Py_ssize_t i
    if columns.shape[1]:
        with nogil:
            for i in range(vectors.shape[0]):
                c_log_dots(
                    &vectors[i, 0], &columns[0, 0], columns.shape[0], columns.shape[1], &out[i, 0]
                )
    return result


@cython.final
cdef class Surprisals:
    """-log(vectors @ references.T), always finite, for references that are mostly zeros."""

    cdef SparseRows rows
    cdef list owned

    def __cinit__(self, const float[:, ::1] references not None):
        if references.shape[0] < 1 or not 0 < references.shape[1] < 1 << 20 or references.shape[1] % LANES:
            raise ValueError(f"there must be a reference, of a width that is a multiple of {LANES}")
        table = np.asarray(references)
        largest = np.argsort(-np.abs(table), axis=1, kind="stable")[:, :2]
        weights = np.take_along_axis(table, largest, axis=1)
        dense = np.flatnonzero(np.count_nonzero(table, axis=1) > 2)
        self.owned = []
        self.rows = SparseRows(
            len(table), len(dense), references.shape[1],
            self.indices(largest[:, 0]), self.indices(largest[:, 1]), self.indices(dense),
            self.weights(weights[:, 0]), self.weights(weights[:, 1]), self.weights(table[dense]),
        )

    cdef const int32_t *indices(self, values) except NULL:
        cdef int32_t[::1] copy = np.append(values, 0).astype(np.int32)  # never empty
        self.owned.append(copy)
        return &copy[0]

    cdef const float *weights(self, values) except NULL:
        cdef float[::1] copy = np.append(values, 0).astype(np.float32)
        self.owned.append(copy)
        return &copy[0]

    def __call__(self, const float[:, ::1] vectors not None):
        if vectors.shape[1] != self.rows.width:
            raise ValueError("vectors and references differ in width")
        result = np.empty((vectors.shape[0], self.rows.count), np.float32)
        cdef float[:, ::1] out = result
        cdef Py_ssize_t i
        with nogil:
            for i in range(vectors.shape[0]):
                sparse_surprisals(&vectors[i, 0], self.rows, &out[i, 0])
        return result
