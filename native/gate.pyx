"""Follows the level of a line, to tell the caller from voices far behind them."""

from collections import deque

import numpy as np

cimport cython
from libc.math cimport INFINITY, log10

cdef enum:
    GAPS_KEPT = 256
    AROUND = 10  # frames on each side; a word's weak edges go with its vowel
    MEMORY = 200  # frames without the caller, after which anyone may take their place
    SHORTEST_GAP = 5  # frames; a lost packet or two hides no word

cdef double POLE = 0.85  # of a high-pass filter, against DC and hum
cdef float DEAD = -100.0  # dB; below the smallest step of 16-bit audio


@cython.final
cdef class Gate:
    """One stream's levels in dB below full scale, a frame for every `hop` samples.

    Frames whose posteriors lie mostly from class `first_word_class` on set the caller's level.
    """

    def __cinit__(self, int hop, int first_word_class, float depth):
        if hop < 1 or first_word_class < 0:
            raise ValueError("the hop must be positive, and the class not negative")
        self.hop, self.first_word_class, self.depth = hop, first_word_class, depth
        self.gaps, self.gap_start = deque(maxlen=GAPS_KEPT), -1
        self.forget_caller()

    cdef void forget_caller(self) noexcept nogil:
        cdef int place
        for place in range(LOUDEST):
            self.loudest[place] = -INFINITY

    def measure(self, const float[::1] samples not None):
        """Take the next samples."""
        if samples.shape[0]:
            with nogil:
                self.take_samples(&samples[0], samples.shape[0])

    cdef int take_samples(self, const float *samples, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t i
        cdef double output = self.last_output, previous = self.last_input, power = self.power
        for i in range(count):
            output = POLE * output + (samples[i] - previous)
            previous = samples[i]
            power += output * output
            self.filled += 1
            if self.filled == self.hop:
                self.add_level(10 * log10(power / self.hop + 1e-12))
                if power < 1e-30:  # or it would decay into denormal numbers, which are slow
                    output = 0
                self.filled, power = 0, 0
        self.last_output, self.last_input, self.power = output, previous, power
        return 0

    cdef int add_level(self, float level) except -1 nogil:
        cdef long long first = self.gap_start
        if level < DEAD and first < 0:
            self.gap_start = self.measured
        elif level >= DEAD and first >= 0:
            if self.measured - first >= SHORTEST_GAP or first == 0:
                with gil:
                    self.gaps.append((first, self.measured, self.peak(first - 2, first)))
            self.gap_start = -1
        self.ring[self.measured & (KEPT - 1)] = level
        self.measured += 1
        return 0

    cdef float peak(self, long long first, long long stop) noexcept nogil:
        cdef long long frame
        cdef float level = -INFINITY
        for frame in range(max(first, self.measured - KEPT, 0), min(stop, self.measured)):
            level = max(level, self.ring[frame & (KEPT - 1)])
        return level

    def mute(self, const float[:, ::1] posteriors not None, unsigned char[::1] speech not None):
        """Clear the flags of those next frames that lie over `depth` dB below the caller.

        Their samples must have been measured, with those of the ten frames after them.
        """
        if speech.shape[0] != posteriors.shape[0]:
            raise ValueError("each frame needs a flag")
        cdef Py_ssize_t row
        for row in range(speech.shape[0]):
            self.judge(&posteriors[row, 0], posteriors.shape[1], &speech[row])

    cdef void judge(self, const float *posterior, int classes, uint8_t *speech) noexcept nogil:
        cdef long long frame = self.judged
        cdef float level = self.peak(frame, frame + 1), least = self.loudest[0] - self.depth
        self.judged += 1
        if speech[0] and level < least:
            speech[0] = self.peak(frame - AROUND, frame + AROUND + 1) >= least
        if speech[0]:
            self.absent = 0
            self.follow(level, posterior, classes)
        elif self.absent < MEMORY:
            self.absent += 1
        else:
            self.forget_caller()

    cdef void follow(self, float level, const float *posterior, int classes) noexcept nogil:
        cdef int place = 0, column
        cdef float share = 0
        if level <= self.loudest[0]:
            return
        for column in range(self.first_word_class, classes):
            share += posterior[column]
        if share > 0.5:
            while place + 1 < LOUDEST and self.loudest[place + 1] < level:
                self.loudest[place] = self.loudest[place + 1]
                place += 1
            self.loudest[place] = level

    def levels(self, long long first, long long stop):
        """Those of frames `first` to `stop` - 1; minus infinity for any not known."""
        result = np.empty(max(stop - first, 0), np.float32)
        cdef float[::1] out = result
        cdef Py_ssize_t i
        for i in range(out.shape[0]):
            out[i] = self.peak(first + i, first + i + 1)
        return result
