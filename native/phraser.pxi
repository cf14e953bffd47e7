# Groups frames into phrases, so that nothing is searched in silence and memory stays flat.

cdef enum:
    # A phrase this long ends at its next pause, and one of twice the length ends wherever it is.
    LONG_PHRASE = 1000  # frames
    PAUSE = 3


cdef struct Run:  # consecutive frames
    const float *vectors
    const uint8_t *speech
    Py_ssize_t count, width


cdef struct Piece:  # a run within one phrase
    Run frames
    long long first  # the stream's number for its first frame
    bint opens, closes


cdef Run run_of(const float[:, ::1] vectors, const uint8_t[::1] speech) except *:
    if vectors.shape[0] != speech.shape[0] or not vectors.shape[1]:
        raise ValueError("each frame needs a vector and a flag")
    if not speech.shape[0]:
        return Run(NULL, NULL, 0, vectors.shape[1])
    return Run(&vectors[0, 0], &speech[0], speech.shape[0], vectors.shape[1])


cdef tuple arrays_of(Run frames):
    """A copy, as (vectors, speech)."""
    vectors = np.empty((frames.count, frames.width), np.float32)
    speech = np.empty(frames.count, bool)
    cdef float[:, ::1] vectors_view = vectors
    cdef uint8_t[::1] speech_view = speech
    if frames.count:
        copy_run(frames, &vectors_view[0, 0], &speech_view[0])
    return vectors, speech


cdef inline void copy_run(Run frames, float *vectors, uint8_t *speech) noexcept nogil:
    memmove(vectors, frames.vectors, frames.count * frames.width * sizeof(float))
    memmove(speech, frames.speech, frames.count)


cdef inline Run take(Run *frames, Py_ssize_t count) noexcept nogil:
    """Split off the first frames."""
    cdef Run front = Run(frames.vectors, frames.speech, count, frames.width)
    frames.vectors += count * frames.width
    frames.speech += count
    frames.count -= count
    return front


@cython.final
cdef class Phraser:
    """One stream's phrases, which do not depend on how the frames were cut. See PhraseSettings."""

    cdef readonly bint is_open
    cdef long long seen  # frames taken so far
    cdef long long start, onset, speech_end  # of the latest phrase
    cdef int onset_frames, gap, most_held
    cdef int streak  # frames in a row: of speech outside a phrase, and of background inside one
    cdef Run held  # the latest frames outside any phrase

    def __cinit__(self, settings, int width):
        self.onset_frames, self.gap = settings.onset, settings.gap
        self.most_held = settings.lead + settings.onset
        if min(self.onset_frames, self.gap, width) < 1 or self.most_held < self.onset_frames:
            raise ValueError("the onset, the lead, the gap or the width is out of range")
        self.held.width = width
        self.held.vectors = <float *>allocate(<size_t>self.most_held * width * sizeof(float))
        self.held.speech = <uint8_t *>allocate(self.most_held)

    def __dealloc__(self):
        release(<void *>self.held.vectors)
        release(<void *>self.held.speech)

    @property
    def least_to_close(self):
        """Background frames still needed to end the open phrase."""
        return self.gap - self.streak if self.is_open else self.gap

    def push(self, const float[:, ::1] vectors not None, const uint8_t[::1] speech not None):
        """The parts of these frames, and of those just before, that lie in phrases.

        Each is (first frame, (vectors, speech), the onset if it opens a phrase, whether it closes).
        """
        cdef Run frames = self.checked(run_of(vectors, speech))
        cdef Piece piece
        pieces = []
        while self.next_piece(&frames, &piece):
            onset = self.onset if piece.opens else None
            pieces.append((piece.first, arrays_of(piece.frames), onset, piece.closes))
        return pieces

    cdef Run checked(self, Run frames) except *:
        if frames.width != self.held.width:
            raise ValueError(f"a frame must have {self.held.width} numbers")
        return frames

    cdef void close(self) noexcept nogil:
        self.is_open, self.streak, self.held.count = False, 0, 0

    cdef bint next_piece(self, Run *frames, Piece *piece) noexcept nogil:
        """Take frames up to the end of the next piece; False if they run out before one begins."""
        if not frames.count:
            return False
        if self.is_open:
            piece[0] = self.go_on(frames)
            return True
        cdef Py_ssize_t count = 0
        while count < frames.count and self.streak < self.onset_frames:
            self.streak = self.streak + 1 if frames.speech[count] else 0
            count += 1
        self.hold(take(frames, count))
        self.seen += count
        if self.streak < self.onset_frames:
            return False
        self.is_open, self.streak, self.speech_end = True, 0, self.seen
        self.start, self.onset = self.seen - self.held.count, self.seen - self.onset_frames
        piece[0] = Piece(self.held, self.start, True, False)
        return True

    cdef Piece go_on(self, Run *frames) noexcept nogil:
        cdef long long length, first = self.seen
        cdef bint closes = False
        while self.seen - first < frames.count and not closes:
            self.streak = 0 if frames.speech[self.seen - first] else self.streak + 1
            self.seen += 1
            self.speech_end, length = self.seen - self.streak, self.seen - self.start
            closes = (
                self.streak == self.gap
                or (self.streak >= PAUSE and length >= LONG_PHRASE + PAUSE)
                or length == 2 * LONG_PHRASE
            )
        if closes:
            self.close()
        return Piece(take(frames, self.seen - first), first, False, closes)

    cdef void hold(self, Run fresh) noexcept nogil:
        cdef Run old = self.held
        cdef float *vectors = <float *>old.vectors
        cdef uint8_t *speech = <uint8_t *>old.speech
        take(&fresh, max(fresh.count - self.most_held, 0))
        take(&old, max(old.count + fresh.count - self.most_held, 0))
        copy_run(old, vectors, speech)
        copy_run(fresh, vectors + old.count * old.width, speech + old.count)
        self.held.count = old.count + fresh.count
