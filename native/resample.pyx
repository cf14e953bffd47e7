"""Polyphase interpolation."""

import numpy as np

from libc.stdint cimport int64_t


cdef extern from "resample.h" nogil:
    enum: LANES
    void c_interpolate "interpolate"(
        const float *input, const float *filters, int phases, int taps, int64_t position,
        int64_t step, int64_t unit, float *output, int64_t count,
    )


def interpolate(
    const float[::1] samples not None, const float[:, ::1] filters not None,
    int position, int step, int unit,
):
    """Every output whose taps fit in `samples`; output i starts at (position + i step) / unit.

    Row k of `filters` serves the fraction k / (rows - 1) of a sample.
    """
    cdef Py_ssize_t phases = filters.shape[0] - 1, taps = filters.shape[1]
    if not (0 < phases <= 65536 and 0 < taps <= 65536) or taps % LANES:
        raise ValueError(f"filters need two or more rows of a multiple of {LANES} taps")
    if position < 0 or not (0 < step < 1 << 24 and 0 < unit < 1 << 24):
        raise ValueError("position, step or unit is out of range")
    cdef int64_t room = (samples.shape[0] - taps + 1) * <int64_t>unit - position
    cdef int64_t count = (room + step - 1) // step if room > 0 else 0
    result = np.empty(count, np.float32)
    cdef float[::1] output = result
    if count:
        with nogil:
            c_interpolate(
                &samples[0], &filters[0, 0], phases, taps, position, step, unit, &output[0], count
            )
    return result
