"""Polyphase interpolation."""

import numpy as np

from libc.string cimport memcpy, memmove


cdef extern from "resample.h" nogil:
    enum: LANES
    void interpolate(
        const float *input, const float *filters, int phases, int taps, int64_t position,
        int64_t step, int64_t unit, float *output, int64_t count,
    )

cdef enum:
    BLOCK = 512  # samples taken in at a time


cdef class Interpolator:
    """One stream's change of rate. Output i lies at input sample i * step / unit."""

    def __init__(self, const float[:, ::1] filters not None, int step, int unit):
        """Row k of `filters` serves the fraction k / (rows - 1) of a sample."""
        cdef Py_ssize_t phases = filters.shape[0] - 1, taps = filters.shape[1]
        if not (0 < phases <= 65536 and 0 < taps <= 65536) or taps % LANES:
            raise ValueError(f"filters need two or more rows of a multiple of {LANES} taps")
        if not (0 < step < 1 << 24 and 0 < unit < 1 << 24) or step > taps * unit:
            raise ValueError("step or unit is out of range")
        self.filters, self.taps, self.step, self.unit = filters, taps, step, unit
        self.held, self.filled = np.empty(taps + BLOCK, np.float32), taps // 2 - 1

    def push(self, const float[::1] samples not None):
        """The output that these samples complete."""
        if self.busy:
            raise RuntimeError("a stream is for one thread at a time")
        self.busy = True
        cdef float[::1] output
        try:
            output = result = np.empty(self.outputs_for(samples.shape[0]) + 1, np.float32)
            if samples.shape[0]:
                with nogil:
                    self.run(&samples[0], samples.shape[0], &output[0])
        finally:
            self.busy = False
        return result[:output.shape[0] - 1]

    def finish(self):
        """The output up to the end of the input."""
        return self.push(self.ending())

    def ending(self):
        """The samples that flush the filter: the last one again, so a DC offset does not click."""
        if not self.started:
            return np.empty(0, np.float32)
        return np.full(self.taps // 2, self.held[max(self.filled - 1, 0)], np.float32)

    cdef Py_ssize_t outputs_for(self, Py_ssize_t count) noexcept nogil:
        """How many outputs this many more samples complete."""
        cdef int64_t room = (self.filled + count - self.taps + 1) * <int64_t>self.unit
        return (room - self.position + self.step - 1) // self.step if room > self.position else 0

    cdef void run(self, const float *samples, Py_ssize_t count, float *output) noexcept nogil:
        cdef float *held = &self.held[0]
        cdef Py_ssize_t i, taken, made, used
        if count and not self.started:  # as in `ending`
            for i in range(self.filled):
                held[i] = samples[0]
            self.started = True
        while count:
            taken = min(count, BLOCK)
            made = self.outputs_for(taken)
            memcpy(held + self.filled, samples, taken * sizeof(float))
            interpolate(
                held, &self.filters[0, 0], self.filters.shape[0] - 1, self.taps, self.position,
                self.step, self.unit, output, made,
            )
            self.position += made * <int64_t>self.step
            used, self.position = self.position // self.unit, self.position % self.unit
            self.filled += taken - used
            memmove(held, held + used, self.filled * sizeof(float))
            samples, output, count = samples + taken, output + made, count - taken
