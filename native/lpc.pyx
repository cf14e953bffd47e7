"""Linear prediction: autocorrelation frames, Levinson-Durbin, and the spectral envelope."""

import numpy as np

cimport cython
from libc.math cimport M_PI, M_SQRT2, log10f, tan
from libc.string cimport memmove, memset

from _scratch cimport allocate, release


cdef extern from "lpc.h" nogil:
    enum: LANES, MAX_ORDER, MAX_WINDOW, BANDS, POINTS
    void autocorrelate(const float *samples, const float *window, int length, int order, float *r)
    void levinson(const float *rows, int count, int order, float *c, float *residuals)
    void envelope_bands(
        const float *c, float residual, int order, const float *cosines, uint8_t *bands
    )
    uint8_t quantise_level(float decibels)
    float at_least(float a, float b)
    float at_most(float a, float b)

cdef float NOISE_POWER = 1e-10  # -100 dB, that of 16-bit rounding: digital silence gets a spectrum
cdef float CONDITIONING = 1.00001  # white noise 50 dB down: a pure tone gets a stable filter
cdef float LOUDEST = 1e6  # float audio may pass full scale, but its energy must not overflow


@cython.final
cdef class Autocorrelator:
    """High-pass, pre-emphasis, windowing and autocorrelation of one stream."""

    def __cinit__(
        self, const float[::1] window not None, int hop, int order, double cutoff, double emphasis
    ):
        """`window` has unit energy; `cutoff` is the high-pass corner over the sample rate."""
        if not (0 < hop <= window.shape[0] <= MAX_WINDOW and 0 < order <= MAX_ORDER):
            raise ValueError("hop, window or order is out of range")
        self.window, self.hop, self.order, self.emphasis = window, hop, order, emphasis
        self.frame = <float *>allocate(window.shape[0] * sizeof(float))
        memset(self.frame, 0, window.shape[0] * sizeof(float))
        self.filled = (window.shape[0] - hop) // 2  # centres each window on its hop
        cdef double k = tan(M_PI * cutoff)  # second-order Butterworth, by the bilinear transform
        self.gain = 1 / (1 + M_SQRT2 * k + k * k)
        self.feedback1 = 2 * (k * k - 1) * self.gain
        self.feedback2 = (1 - M_SQRT2 * k + k * k) * self.gain

    def __dealloc__(self):
        release(self.frame)

    def push(self, const float[::1] samples not None):
        """Autocorrelations [frame, lag] of the frames that these samples complete."""
        result = np.empty((self.frames_for(samples.shape[0]), self.order + 1), np.float32)
        cdef float[:, ::1] r = result
        if samples.shape[0]:
            with nogil:
                self.run(&samples[0], samples.shape[0], &r[0, 0] if r.shape[0] else NULL, r.shape[0])
        return result

    def finish(self):
        """The last frames."""
        return self.push(self.ending())

    def ending(self):
        """The samples that complete the last frames: the last one, held."""
        cdef int lead = (self.window.shape[0] - self.hop) // 2
        return np.full(self.window.shape[0] - lead - 1, self.x1, np.float32)

    cdef Py_ssize_t frames_for(self, Py_ssize_t count) noexcept nogil:
        """How many frames this many more samples complete."""
        cdef Py_ssize_t spare = self.filled + count - self.window.shape[0]
        return spare // self.hop + 1 if spare >= 0 else 0

    cdef void run(
        self, const float *samples, Py_ssize_t count, float *r, Py_ssize_t frames
    ) noexcept nogil:
        cdef int length = self.window.shape[0]
        cdef Py_ssize_t taken
        if count and not self.started:  # so that a DC offset does not start as a click
            self.x1 = self.x2 = bounded(samples[0])
            self.started = True
        while count:
            taken = min(length - self.filled, count)
            self.filter(samples, taken)
            samples, count = samples + taken, count - taken
            if self.filled == length and frames:
                autocorrelate(self.frame, &self.window[0], length, self.order, r)
                r[0] = r[0] * CONDITIONING + NOISE_POWER
                r, frames = r + self.order + 1, frames - 1
            if self.filled == length:
                self.filled -= self.hop
                memmove(self.frame, self.frame + self.hop, self.filled * sizeof(float))

    cdef void filter(self, const float *samples, Py_ssize_t count) noexcept nogil:
        cdef double x, y, x1 = self.x1, x2 = self.x2, y1 = self.y1, y2 = self.y2
        cdef float *output = self.frame + self.filled
        cdef Py_ssize_t i
        for i in range(count):
            x = bounded(samples[i])
            # 1e-14 keeps a decaying state clear of denormal numbers, which are slow.
            y = self.gain * (x - 2 * x1 + x2) + 1e-14 - self.feedback2 * y2 - self.feedback1 * y1
            output[i] = y - self.emphasis * y1
            x2, x1, y2, y1 = x1, x, y1, y
        self.x1, self.x2, self.y1, self.y2 = x1, x2, y1, y2
        self.filled += count


cdef inline float bounded(float sample) noexcept nogil:
    return at_most(at_least(sample, -LOUDEST), LOUDEST)


def inverse_filters(const float[:, ::1] r not None):
    """For each autocorrelation row: c, with |A(w)|^2 = sum c[k] cos(k w), and residual / r[0]."""
    if not 1 < r.shape[1] <= MAX_ORDER + 1:
        raise ValueError(f"the order must be from 1 to {MAX_ORDER}")
    results = np.empty((r.shape[0], r.shape[1]), np.float32), np.empty(r.shape[0], np.float32)
    cdef float[:, ::1] c = results[0]
    cdef float[::1] residuals = results[1]
    cdef Py_ssize_t i = 0
    with nogil:
        while i < r.shape[0]:
            levinson(&r[i, 0], min(LANES, r.shape[0] - i), r.shape[1] - 1, &c[i, 0], &residuals[i])
            i += LANES
    return results


cdef float PEAK_FALL = 0.045  # dB a frame: 3 dB a second
cdef float FLOOR_RISE = 0.09
cdef float DEPTH = 63.5  # dB, the range of seven bits


@cython.final
cdef class Envelope:
    """One stream's network input: seven-bit numbers that do not depend on the gain.

    A frame is 24 bands relative to its own level; that level relative to the recent peak, to the
    recent floor and to the frame before; and 127, which tells audio from the zeros around it.
    """

    def __cinit__(self, const float[:, ::1] cosines not None):
        """cosines[k, p * 24 + b] is cos(k w) at point p of the four in band b."""
        if not 1 < cosines.shape[0] <= MAX_ORDER + 1 or cosines.shape[1] != POINTS:
            raise ValueError(f"cosines must be [order + 1, {POINTS}]")
        self.cosines, self.order = cosines, cosines.shape[0] - 1

    def push(self, const float[:, ::1] r not None):
        """Features [frame, 28] of autocorrelation rows."""
        if r.shape[1] != self.order + 1:
            raise ValueError(f"rows must have {self.order + 1} lags")
        result = np.empty((r.shape[0], FEATURES), np.uint8)
        cdef uint8_t[:, ::1] features = result
        if r.shape[0]:
            with nogil:
                self.run(&r[0, 0], r.shape[0], &features[0, 0])
        return result

    cdef void run(self, const float *r, Py_ssize_t frames, uint8_t *features) noexcept nogil:
        cdef float[LANES * (MAX_ORDER + 1)] c
        cdef float[LANES] residuals
        cdef Py_ssize_t i, lane, lags = self.order + 1
        for i in range(frames):
            lane = i % LANES
            if lane == 0:
                levinson(r, min(LANES, frames - i), self.order, c, residuals)
            envelope_bands(c + lane * lags, residuals[lane], self.order, &self.cosines[0, 0], features)
            self.track(10 * log10f(at_least(r[0], NOISE_POWER)), features + BANDS)
            r, features = r + lags, features + FEATURES

    cdef void track(self, float level, uint8_t *features) noexcept nogil:
        if not self.started:
            self.peak = self.floor = self.previous = level
            self.started = True
        self.peak = max(level, self.peak - PEAK_FALL)
        self.floor = max(min(level, self.floor + FLOOR_RISE), self.peak - DEPTH)
        features[0] = quantise_level(level - self.peak + DEPTH)
        features[1] = quantise_level(level - self.floor)
        features[2] = quantise_level(level - self.previous + 32)
        features[3] = 127
        self.previous = level
