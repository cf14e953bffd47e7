# The learned front end of one stream: samples to LPC frames, to features, to class posteriors.

cdef enum:
    SILENCE_CLASS = 0


@cython.final
cdef class Classifier:
    """The network's output trails its input by `look_ahead` frames, and this hides that."""

    cdef Autocorrelator autocorrelator
    cdef Envelope envelope
    cdef Network network
    cdef int look_ahead, classes
    cdef float silence_threshold
    cdef long long heard, classified  # frames that have gone in, and come out of the network
    cdef uint8_t[FEATURES] unpaired  # the network takes two frames a step

    def __cinit__(
        self, Autocorrelator autocorrelator not None, Envelope envelope not None,
        Network network not None, int look_ahead, float silence_threshold,
    ):
        if autocorrelator.order != envelope.order or network.weights.features != FEATURES:
            raise ValueError("the stages do not fit each other")
        if look_ahead < 0:
            raise ValueError("the look-ahead must not be negative")
        self.autocorrelator, self.envelope, self.network = autocorrelator, envelope, network
        self.look_ahead, self.silence_threshold = look_ahead, silence_threshold
        self.classes = network.weights.classes

    def push(self, const float[::1] samples not None, bint is_last=False):
        """(posteriors, speech) of the frames now ready."""
        cdef Run frames
        cdef void *memory
        with nogil:
            memory = self.run(first_of(samples), samples.shape[0], is_last, &frames)
        try:
            return arrays_of(frames)
        finally:
            release(memory)

    def finish(self):
        """Those of the frames still held back."""
        return self.push(self.autocorrelator.ending(), is_last=True)

    cdef void *run(
        self, const float *samples, Py_ssize_t count, bint is_last, Run *frames
    ) except NULL nogil:
        """Sets `frames`, and returns the memory that holds them, for the caller to release."""
        cdef Py_ssize_t waiting = self.heard > self.classified
        cdef Py_ssize_t fresh = self.autocorrelator.frames_for(count)
        # Zeros mean "no audio", as in training. One more than needed completes any pair.
        cdef Py_ssize_t zeros = self.look_ahead + 1 if is_last else 0
        cdef Py_ssize_t row, rows = waiting + fresh + zeros, paired = rows - rows % 2
        cdef Py_ssize_t floats = rows * self.classes + fresh * (self.envelope.order + 1)
        cdef float *posteriors = <float *>allocate(floats * sizeof(float) + rows * (FEATURES + 1))
        cdef float *r = posteriors + rows * self.classes
        cdef uint8_t *features = <uint8_t *>(posteriors + floats)
        cdef uint8_t *speech = features + rows * FEATURES

        self.autocorrelator.run(samples, count, r, fresh)
        memcpy(features, self.unpaired, waiting * FEATURES)
        self.envelope.run(r, fresh, features + waiting * FEATURES)
        memset(features + (rows - zeros) * FEATURES, 0, zeros * FEATURES)
        memcpy(self.unpaired, features + paired * FEATURES, rows % 2 * FEATURES)
        self.network.run(features, paired // 2, posteriors, NULL)
        for row in range(paired):
            speech[row] = posteriors[row * self.classes + SILENCE_CLASS] < self.silence_threshold

        self.heard += fresh
        cdef Py_ssize_t real = max(min(paired, self.heard + self.look_ahead - self.classified), 0)
        frames[0] = Run(posteriors, speech, real, self.classes)
        take(frames, min(real, max(self.look_ahead - self.classified, 0)))  # before the audio
        self.classified += paired
        return posteriors


cdef inline const float *first_of(const float[::1] samples) noexcept nogil:
    return &samples[0] if samples.shape[0] else NULL
