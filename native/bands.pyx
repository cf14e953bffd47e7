"""Two ways from samples to band levels: a short-time spectrum, and a bank of filters."""

import numpy as np

from libc.math cimport M_PI, cos, sin

cdef extern from "bands.h" nogil:
    enum: CHANNELS, BATCH
    void rectified(const float *samples, Py_ssize_t count, const float *taps, Py_ssize_t length,
                   float *out)
    void smooth(const float *values, Py_ssize_t count, const double *b, const double *a,
                double *state, float *last)

BANK_CHANNELS = CHANNELS

cdef enum:
    POINTS = 256

cdef double COSINES[POINTS]
cdef double SINES[POINTS]
cdef int REVERSED[POINTS]
for _point in range(POINTS):
    REVERSED[_point] = int(f"{_point:08b}"[::-1], 2)
for _point in range(POINTS // 2):
    COSINES[_point] = cos(2 * M_PI * _point / POINTS)
    SINES[_point] = -sin(2 * M_PI * _point / POINTS)


cdef void transform(double *real, double *imaginary) noexcept nogil:
    """The radix-2 FFT, in place, of points that are already in bit-reversed order."""
    cdef int half = 1, stride = POINTS // 2, block, k, low, high
    cdef double x, y
    while stride:
        for block in range(stride):
            for k in range(half):
                low = 2 * half * block + k
                high = low + half
                x = real[high] * COSINES[k * stride] - imaginary[high] * SINES[k * stride]
                y = real[high] * SINES[k * stride] + imaginary[high] * COSINES[k * stride]
                real[high], imaginary[high] = real[low] - x, imaginary[low] - y
                real[low] += x
                imaginary[low] += y
        half, stride = 2 * half, stride // 2


def spectrum_bands(
    const float[::1] samples not None,
    Py_ssize_t hop,
    const float[::1] window not None,
    const float[:, ::1] weights not None,
):
    """[frame, band] powers of every whole window, less its mean. Weights are [DFT bin, band]."""
    cdef Py_ssize_t length = window.shape[0], bands = weights.shape[1], frame, n, band
    if hop < 1 or not 1 <= length <= POINTS or weights.shape[0] > POINTS:
        raise ValueError(f"the hop must be positive, and the window and bins at most {POINTS}")
    cdef Py_ssize_t count = 0
    if samples.shape[0] >= length:
        count = (samples.shape[0] - length) // hop + 1
    powers = np.zeros((count, bands), np.float32)
    cdef float[:, ::1] out = powers
    cdef double real[POINTS]
    cdef double imaginary[POINTS]
    cdef double mean
    cdef float power
    with nogil:
        for frame in range(count):
            mean = 0
            for n in range(length):
                mean += samples[frame * hop + n]
            mean /= length
            for n in range(POINTS):
                real[n] = imaginary[n] = 0
            for n in range(length):
                real[REVERSED[n]] = (samples[frame * hop + n] - mean) * window[n]
            transform(real, imaginary)
            for n in range(weights.shape[0]):
                power = real[n] * real[n] + imaginary[n] * imaginary[n]
                for band in range(bands):
                    out[frame, band] += weights[n, band] * power
    return powers


def bank_envelopes(
    const float[::1] samples not None,
    Py_ssize_t hop,
    const float[:, ::1] taps not None,
    const double[:, ::1] low_pass not None,
    double[:, ::1] state not None,
):
    """[frame, channel] envelopes, one after every whole hop of filter outputs.

    Taps are [time, channel], oldest sample first. `low_pass` is (b, a), and `state` its memory.
    """
    cdef Py_ssize_t length = taps.shape[0], frame
    if not 1 <= hop <= 1 << 16 or hop % BATCH or length < 1 or taps.shape[1] != CHANNELS:
        raise ValueError(f"the hop must be a multiple of {BATCH}, and the taps {CHANNELS} wide")
    if (
        low_pass.shape[0] != 2 or low_pass.shape[1] != 4
        or state.shape[0] != 3 or state.shape[1] != CHANNELS
    ):
        raise ValueError("the low-pass must have three poles, and a state for each channel")
    cdef Py_ssize_t count = max(samples.shape[0] - length + 1, 0) // hop
    envelopes = np.empty((count, CHANNELS), np.float32)
    cdef float[:, ::1] out = envelopes
    cdef float[::1] block = np.empty(hop * CHANNELS, np.float32)
    with nogil:
        for frame in range(count):
            rectified(&samples[frame * hop], hop, &taps[0, 0], length, &block[0])
            smooth(&block[0], hop, &low_pass[0, 0], &low_pass[1, 0], &state[0, 0], &out[frame, 0])
    return envelopes
