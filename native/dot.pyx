"""Local distances that are the log of a dot product."""

import numpy as np

cimport cython
from libc.stdint cimport int64_t

from _scratch cimport allocate, release


cdef extern from "dot.h" nogil:
    enum: LANES
    int simd_path
    void c_log_dots "log_dots"(
        const float *vector, const float *columns, int64_t width, int64_t count, float *out
    )
    void sparse_surprisals(
        const float *vectors, int frames, SparseRows rows, float *scratch, float *out
    )


def instruction_set():
    """The vector instructions that the kernels use in this process."""
    return ("portable", "avx2", "avx512", "arm-dot")[simd_path]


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

    def __cinit__(self, const float[:, ::1] references not None):
        if references.shape[0] < 1 or not 0 < references.shape[1] < 1 << 20 or references.shape[1] % LANES:
            raise ValueError(f"there must be a reference, of a width that is a multiple of {LANES}")
        # Many words share their frames, and each distinct one is computed once.
        table, places = np.unique(references, axis=0, return_inverse=True)
        sizes = np.count_nonzero(table, axis=1)
        order = np.argsort(sizes, kind="stable")  # so that the loop's length is easy to predict
        rows, columns = np.nonzero(table[order])
        self.ends = np.cumsum(sizes[order], dtype=np.int32)
        self.places = np.argsort(order)[places.ravel()].astype(np.int32)
        self.columns = np.append(columns, 0).astype(np.int32)  # never empty
        self.weights = np.append(table[order[rows], columns], np.float32(0))
        self.rows = SparseRows(
            references.shape[1], len(table), references.shape[0],
            &self.ends[0], &self.columns[0], &self.weights[0], &self.places[0],
        )

    def __call__(self, const float[:, ::1] vectors not None):
        if vectors.shape[1] != self.rows.width:
            raise ValueError("vectors and references differ in width")
        result = np.empty((vectors.shape[0], self.rows.count), np.float32)
        cdef float[:, ::1] out = result
        if vectors.shape[0]:
            with nogil:
                self.run(&vectors[0, 0], vectors.shape[0], &out[0, 0])
        return result

    cdef int run(self, const float *vectors, Py_ssize_t frames, float *out) except -1 nogil:
        cdef size_t size = <size_t>(self.rows.width + self.rows.distinct) * FRAMES_AT_ONCE
        cdef float *scratch = <float *>allocate(size * sizeof(float))
        cdef Py_ssize_t first = 0
        while first < frames:
            sparse_surprisals(
                vectors + first * self.rows.width, min(frames - first, FRAMES_AT_ONCE), self.rows,
                scratch, out + first * self.rows.count,
            )
            first += FRAMES_AT_ONCE
        release(scratch)
        return 0
