"""Every input frame's distance to every reference frame, under a weighted norm."""

import numpy as np

from libc.string cimport memcpy

from _norms cimport RUN, Norm, checked_norm, norm_run

SPARE_FRAMES = RUN


def table(
    const float[:, ::1] frames not None,
    const float[:, ::1] weights not None,
    const float[:, ::1] columns not None,
    float power,
    bint root,
    float level_range,
):
    """Distances [input frame, reference frame]; see norms.h."""
    cdef Norm norm = checked_norm(frames, weights, columns, power, root, level_range)
    cdef Py_ssize_t i, count = columns.shape[1] - RUN, whole = count - count % RUN
    cdef bint shared = weights.shape[0] == 1
    cdef const float *row_weights
    cdef float last[RUN]
    distances = np.empty((frames.shape[0], count), np.float32)
    cdef float[:, ::1] out = distances
    if count == 0:
        return distances
    with nogil:
        for i in range(frames.shape[0]):
            row_weights = &weights[0 if shared else i, 0]
            norm_run(&norm, &frames[i, 0], row_weights, 0, whole, &out[i, 0])
            if whole < count:
                norm_run(&norm, &frames[i, 0], row_weights, whole, count - whole, last)
                memcpy(&out[i, whole], last, (count - whole) * sizeof(float))
    return distances
