"""The first pass in one call: samples in, and word of each phrase out.

The GIL is held only to tell the news, and to run a stage that is written in Python.
"""

import numpy as np

cimport cython
from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcpy, memmove, memset

from _scratch cimport allocate, release
from digitline._native.dot cimport FRAMES_AT_ONCE, Surprisals
from digitline._native.gate cimport Gate
from digitline._native.levels cimport LevelBuilder
from digitline._native.lpc cimport FEATURES, Autocorrelator, Envelope
from digitline._native.network cimport Network
from digitline._native.resample cimport Interpolator

include "phraser.pxi"
include "classifier.pxi"

cdef enum:
    BLOCK = 95  # frames that pass through the stages together: a tile of the network's, at most
    GUESS_EVERY = 8  # frames


@cython.final
cdef class Listener:
    """Runs one stream's stages, and tells `reporter` what they find. See first_pass.py.

    With no `classifier` it takes frames in place of samples. With no `search`, which is a pair of
    Surprisals and LevelBuilder, the reporter is given each phrase's frames to search.
    """

    cdef object reporter
    cdef Phraser phraser
    cdef Interpolator resampler
    cdef Classifier classifier
    cdef Gate gate
    cdef Surprisals surprisals
    cdef LevelBuilder builder
    cdef bint guesses, busy
    cdef uint64_t last_guess

    def __cinit__(
        self, reporter, Phraser phraser not None, Interpolator resampler not None,
        Classifier classifier, Gate gate, tuple search, bint guesses,
    ):
        self.reporter, self.phraser, self.resampler = reporter, phraser, resampler
        self.classifier, self.gate, self.guesses = classifier, gate, guesses
        if classifier is not None and classifier.classes != phraser.held.width:
            raise ValueError("the classifier's frames do not fit the phraser")
        if search is not None:
            self.surprisals, self.builder = search
            if self.surprisals.rows.width != phraser.held.width:
                raise ValueError("the references do not fit the frames")
            if self.surprisals.rows.count < self.builder.layout.steps.cells:
                raise ValueError("the references must cover every template frame")

    def push(self, const float[::1] samples not None):
        """Take samples at the stream's rate."""
        self.enter(needs_classifier=True)
        try:
            with nogil:
                self.resample(first_of(samples), samples.shape[0])
        finally:
            self.busy = False

    def finish(self):
        """End the samples. A phrase that is open stays so."""
        self.push(self.resampler.ending())
        cdef const float[::1] ending = self.classifier.autocorrelator.ending()
        self.enter(needs_classifier=True)
        try:
            with nogil:
                self.classify(first_of(ending), ending.shape[0], True)
        finally:
            self.busy = False

    def push_frames(self, const float[:, ::1] vectors not None, const uint8_t[::1] speech not None):
        """Take the frames of another front end."""
        cdef Run frames = self.phraser.checked(run_of(vectors, speech))
        self.enter(needs_classifier=False)
        try:
            self.hear(frames)
        finally:
            self.busy = False

    def cut(self):
        """Close the open phrase, if any, at the last frame computed."""
        self.enter(needs_classifier=False)
        try:
            if self.phraser.is_open:
                self.phraser.close()
                self.tell_phrase()
        finally:
            self.busy = False

    cdef int enter(self, bint needs_classifier) except -1:
        if self.busy:
            raise RuntimeError("a stream is for one thread at a time")
        if needs_classifier and self.classifier is None:
            raise ValueError("with no classifier, a listener takes only frames")
        self.busy = True
        return 0

    cdef int resample(self, const float *samples, Py_ssize_t count) except -1 nogil:
        cdef long long hop = self.classifier.autocorrelator.hop
        cdef Py_ssize_t taken, made
        cdef Py_ssize_t most = max(BLOCK * hop * self.resampler.step // self.resampler.unit, 1)
        cdef float *resampled
        while count:
            taken = min(count, most)
            made = self.resampler.outputs_for(taken)
            resampled = <float *>allocate(made * sizeof(float))
            try:
                self.resampler.run(samples, taken, resampled)
                if self.gate is not None:
                    self.gate.take_samples(resampled, made)
                self.classify(resampled, made, False)
            finally:
                release(resampled)
            samples, count = samples + taken, count - taken
        return 0

    cdef int classify(self, const float *samples, Py_ssize_t count, bint is_last) except -1 nogil:
        cdef Run frames
        cdef Py_ssize_t i
        cdef void *memory = self.classifier.run(samples, count, is_last, &frames)
        try:
            for i in range(frames.count if self.gate is not None else 0):
                self.gate.judge(
                    frames.vectors + i * frames.width, frames.width, <uint8_t *>frames.speech + i
                )
            self.hear(frames)
        finally:
            release(memory)
        return 0

    cdef int hear(self, Run frames) except -1 nogil:
        cdef Piece piece
        cdef Py_ssize_t count
        cdef long long position
        while self.phraser.next_piece(&frames, &piece):
            if piece.opens:
                with gil:
                    self.reporter.began(self.phraser.onset)
            position = piece.first
            while piece.frames.count:
                count = piece.frames.count
                if self.guesses:
                    count = min(count, GUESS_EVERY - position % GUESS_EVERY)
                self.search(take(&piece.frames, count))
                position += count
                if self.guesses and position % GUESS_EVERY == 0:
                    self.guess(position)
            if piece.closes:
                with gil:
                    self.tell_phrase()
        return 0

    cdef int search(self, Run frames) except -1 nogil:
        if self.builder is None:
            with gil:
                self.reporter.search(*arrays_of(frames))
            return 0
        cdef Py_ssize_t columns = self.surprisals.rows.count
        cdef float *distances = <float *>allocate(FRAMES_AT_ONCE * columns * sizeof(float))
        cdef Run few
        try:
            while frames.count:
                few = take(&frames, min(frames.count, FRAMES_AT_ONCE))
                self.surprisals.run(few.vectors, few.count, distances)
                self.builder.run(distances, columns, few.speech, few.count)
        finally:
            release(distances)
        return 0

    cdef int guess(self, long long position) except -1 nogil:
        if position < self.phraser.onset + self.phraser.onset_frames:
            return 0  # the phrase was not known to be one yet
        cdef uint64_t earlier = self.last_guess
        if self.builder is not None:
            self.last_guess = self.builder.guess_hash()
        if self.builder is None or self.last_guess != earlier:
            with gil:
                self.reporter.guess(position)
        return 0

    cdef int tell_phrase(self) except -1:
        self.last_guess = 0
        phraser = self.phraser
        self.reporter.ended(phraser.start, phraser.onset, phraser.speech_end, phraser.seen)
        return 0
