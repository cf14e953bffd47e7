"""Keypad tones: a Goertzel bank proposes a key, and a fit of two sinusoids must confirm it.

Audio is averaged down to about 8 kHz and cut into 10 ms blocks. A 40 ms tone always covers three
whole blocks, and a 23 ms one leaves a quarter of them unexplained, so the window is three blocks.
A burst that the bank takes for two tones, but that never passes as a key, is a near miss.
"""

cimport cython
from libc.math cimport M_PI, atan2, cos, fabs, remainder, sin
from libc.string cimport memcpy, memset

cdef extern from "keypad.h":
    void goertzel(const float *x, int size, const float *gains, float *last, float *prior) nogil
    float centre(float *x, int size) nogil

cdef enum:
    SHORTEST_BURST = 3  # blocks
    TONES = 8  # four rows, then four columns
    WINDOW = 3  # blocks
    BEFORE = 3  # blocks ahead of the window whose power is remembered
    MAX_BLOCK = 160  # samples: 10 ms at just under 16 kHz
    RELEASE = 3  # blocks without the tone: a 10 ms dropout spoils two, a 40 ms gap at least three

KEYS = "123A456B789C*0#D"
cdef double[TONES] HERTZ = [697, 770, 852, 941, 1209, 1336, 1477, 1633]

# Powers are mean squares, and a sine at full scale is +3.14 dBm0.
cdef double QUIETEST = 1.5e-5  # a tone at -42 dBm0
cdef double STEADY = 1.6  # between blocks of the window; the two tones' beat alone gives up to 1.3
cdef double PROPOSED_SHARE = 0.6  # of a block's power; a tone 1.5% off loses a fifth in its filter
cdef double MAX_DRIFT = 0.025  # midway between Q.24's 1.5% to accept and 3.5% to reject
cdef double ROW_TWIST = 11.2  # 10.5 dB; Q.24 asks for 8
cdef double COLUMN_TWIST = 4.5  # 6.5 dB; Q.24 asks for 4
cdef double MAX_RESIDUE = 0.1  # of the window's power; noise 15 dB down leaves 0.03
cdef double MAX_RESIDUE_TO_WEAKER = 0.4  # that noise at 8 dB of twist leaves 0.23
cdef double OCTAVE_MARGIN = 0.012  # on the tones' ratio; within Q.24 no key is nearer 2 than 0.023
# Two strong harmonics of a vowel can pass for a noisy key in one window. But a vowel swells and
# wavers, so a key must also be pure, or jump out of quiet, or hold its pitch over several windows.
cdef double PURE_RESIDUE = 0.01
cdef double JUMP = 10  # in power, over a block that lies 10 to 30 ms before the window
cdef double MAX_WAVER = 0.004
cdef int STEADY_WINDOWS = 3
cdef double STEADY_RESIDUE = 0.04
cdef double HELD_SHARE = 0.15  # of a tone's power so far, for it to count as still sounding
# Only a burst that rises out of a gap is followed, which spares the bank most blocks of speech.
cdef double RISE = 3  # in power, over the block before last
cdef double BURST_BLOCK_SHARE = 0.4  # of a block's power, in the best row and column
cdef double BURST_SHARE = 0.6  # of the whole burst's power, in one row and one column
cdef double BURST_TWIST = 16  # 12 dB, either way


cdef struct Spectrum:
    double real[TONES]
    double imaginary[TONES]
    double power[TONES]


cdef struct Burst:
    long long start, end  # blocks
    int blocks  # that were like tones; 0 when no burst is open
    double total
    double power[TONES]


@cython.final
cdef class Detector:
    """One stream's tone detector."""

    cdef float blocks[WINDOW][MAX_BLOCK]  # a ring; block n is at n % WINDOW
    cdef float powers[WINDOW]
    cdef float earlier[BEFORE]  # powers, oldest first
    cdef float gains[TONES]
    cdef double angles[TONES]  # radians a sample
    cdef double cosines[TONES]
    cdef double sines[TONES]
    cdef int factor, size, filled, summed, misses
    cdef float partial_sum
    cdef long long count  # finished blocks
    cdef bint held, busy
    cdef int tones[2]  # the row and the column of the latest key
    cdef double levels[2]
    cdef double residue  # the share of the window that they leave unexplained
    cdef double first_angles[2]  # of the latest run of windows that fitted
    cdef int run
    cdef Burst burst
    cdef int missed_key  # the key that a near miss was most like, until it is reported; or -1

    def __cinit__(self, int rate):
        if not 4000 <= rate <= 1_000_000:
            raise ValueError(f"the rate must be from 4000 to 1000000 Hz, not {rate}")
        self.missed_key = -1
        self.factor = max(1, rate // 8000)
        self.size = rate // self.factor // 100
        for tone in range(TONES):
            self.angles[tone] = 2 * M_PI * HERTZ[tone] * self.factor / rate
            self.cosines[tone] = cos(self.angles[tone])
            self.sines[tone] = sin(self.angles[tone])
            self.gains[tone] = 2 * self.cosines[tone]

    def push(self, const float[::1] samples not None):
        """The edges and the near misses, with `heard` the samples taken when each became known.

        An edge is (key, is down, sample where it changed, heard), and a near miss is
        (likeliest key, first sample, end sample, heard).
        """
        cdef Py_ssize_t used = 0, total = samples.shape[0]
        cdef long long step = self.size * self.factor
        cdef bint changed
        if self.busy:
            raise RuntimeError("a detector serves one thread at a time")
        edges, near_misses = [], []
        while used < total:
            changed = False
            self.busy = True
            with nogil:
                while used < total and not changed and self.missed_key < 0:
                    used += self.gather(&samples[used], total - used)
                    changed = self.filled == self.size and self.judge_block()
            self.busy = False
            if changed:
                key = KEYS[4 * self.tones[0] + self.tones[1] - 4]
                edge = self.count - (WINDOW if self.held else RELEASE)
                edges.append((key, self.held, edge * step, self.count * step))
            if self.missed_key >= 0:
                span = self.burst.start * step, self.burst.end * step
                near_misses.append((KEYS[self.missed_key], *span, self.count * step))
                self.missed_key = -1
        return edges, near_misses

    cdef Py_ssize_t gather(self, const float *samples, Py_ssize_t available) noexcept nogil:
        """Average samples into the current block until it is full; returns how many were used."""
        cdef float *out = &self.blocks[self.count % WINDOW][self.filled]
        cdef int n, k, factor = self.factor
        cdef int whole = min(self.size - self.filled, available // factor)
        cdef float total, scale = 1.0 / factor
        if self.summed or not whole:
            self.partial_sum += samples[0]
            self.summed += 1
            if self.summed == factor:
                out[0] = self.partial_sum * scale
                self.partial_sum, self.summed = 0, 0
                self.filled += 1
            return 1
        if factor == 1:
            memcpy(out, samples, whole * sizeof(float))
        elif factor == 2:
            for n in range(whole):
                out[n] = (samples[2 * n] + samples[2 * n + 1]) * scale
        else:
            for n in range(whole):
                total = 0
                for k in range(factor):
                    total += samples[n * factor + k]
                out[n] = total * scale
        self.filled += whole
        return whole * factor

    cdef bint judge_block(self) noexcept nogil:
        """Close the current block; returns whether a key went down or came up."""
        cdef double angles[2]
        cdef int slot = self.count % WINDOW
        self.earlier[0], self.earlier[1] = self.earlier[1], self.earlier[2]
        self.earlier[2] = self.powers[slot]
        self.powers[slot] = centre(self.blocks[slot], self.size)
        self.filled = 0
        self.count += 1
        if self.held:
            self.held, self.run, self.burst.blocks = self.still_held(), 0, 0
            return not self.held
        self.follow_burst(self.powers[slot], self.powers[(slot + 1) % WINDOW])
        if not (self.is_steady() and self.finds_key(angles)):
            self.run = 0
            return False
        self.held, self.misses = self.is_no_vowel(angles), 0
        return self.held

    cdef void follow_burst(self, double power, double before_last) noexcept nogil:
        """Add the newest block to the burst, or end the burst and judge it."""
        cdef Spectrum spectrum
        cdef Burst *burst = &self.burst
        cdef int tone
        if power > 2 * QUIETEST and (burst.blocks or power > RISE * before_last):
            self.analyse(WINDOW - 1, &spectrum)
            if (
                spectrum.power[loudest(spectrum.power, 0)]
                + spectrum.power[loudest(spectrum.power, 4)]
                > BURST_BLOCK_SHARE * power
            ):
                if not burst.blocks:
                    memset(burst, 0, sizeof(Burst))
                    burst.start = self.count - 1
                burst.end = self.count
                burst.blocks += 1
                burst.total += power
                for tone in range(TONES):
                    burst.power[tone] += spectrum.power[tone]
                return
        if burst.blocks and self.count - burst.end >= RELEASE:
            self.missed_key, burst.blocks = likeliest_key(burst), 0

    cdef bint is_steady(self) noexcept nogil:
        cdef float low = min(self.powers[0], self.powers[1], self.powers[2])
        cdef float high = max(self.powers[0], self.powers[1], self.powers[2])
        return low > 2 * QUIETEST and high < STEADY * low

    cdef void analyse(self, int position, Spectrum *spectrum) noexcept nogil:
        """The bank's output for a block of the window, 0 being the oldest."""
        cdef float last[TONES]
        cdef float prior[TONES]
        cdef int tone
        cdef double real, imaginary, scale = 2.0 / (self.size * self.size)
        goertzel(self.blocks[(self.count + position) % WINDOW], self.size, self.gains, last, prior)
        for tone in range(TONES):
            real = spectrum.real[tone] = last[tone] - self.cosines[tone] * prior[tone]
            imaginary = spectrum.imaginary[tone] = self.sines[tone] * prior[tone]
            spectrum.power[tone] = scale * (real * real + imaginary * imaginary)

    cdef bint finds_key(self, double *angles) noexcept nogil:
        """Whether the window holds a key's two tones; their frequencies go in `angles`."""
        cdef Spectrum spectra[WINDOW]
        cdef double *power = spectra[1].power
        cdef int tone, group, row, column
        self.analyse(1, &spectra[1])
        row, column = loudest(power, 0), loudest(power, 4)
        if not power[row] + power[column] > PROPOSED_SHARE * self.powers[(self.count + 1) % WINDOW]:
            return False
        # Twice the twist allowed, since in one block the louder tone leaks into the other's filter.
        if power[row] > 2 * ROW_TWIST * power[column]:
            return False
        self.analyse(0, &spectra[0])
        self.analyse(2, &spectra[2])
        self.tones[0], self.tones[1] = row, column
        for group in range(2):
            tone = self.tones[group]
            angles[group] = self.true_angle(spectra, tone)
            if not fabs(angles[group] / self.angles[tone] - 1) < MAX_DRIFT:
                return False
        return fabs(angles[1] / angles[0] - 2) > OCTAVE_MARGIN and self.fits(angles)

    cdef bint is_no_vowel(self, double *angles) noexcept nogil:
        cdef int group
        for group in range(2):
            if fabs(angles[group] - self.first_angles[group]) > MAX_WAVER * angles[group]:
                self.run = 0
        if not self.run:
            self.first_angles[0], self.first_angles[1] = angles[0], angles[1]
        self.run += 1
        return (
            self.residue < PURE_RESIDUE
            or self.levels[0] + self.levels[1] > JUMP * min(self.earlier[0], self.earlier[1])
            or (self.run >= STEADY_WINDOWS and self.residue < STEADY_RESIDUE)
        )

    cdef double true_angle(self, Spectrum *spectra, int tone) noexcept nogil:
        """A tone's frequency, from how far its phase runs ahead of its filter's block by block."""
        cdef double phases[WINDOW]
        cdef double ahead = 0, expected = self.angles[tone] * self.size
        cdef int block
        for block in range(WINDOW):
            phases[block] = atan2(spectra[block].imaginary[tone], spectra[block].real[tone])
        for block in range(1, WINDOW):
            ahead += remainder(phases[block] - phases[block - 1] - expected, 2 * M_PI)
        return self.angles[tone] + ahead / ((WINDOW - 1) * self.size)

    cdef bint fits(self, double *angles) noexcept nogil:
        """Whether two sinusoids of these frequencies, at lawful levels, explain the window."""
        cdef double residue[WINDOW * MAX_BLOCK]
        cdef double left = 0, power = (self.powers[0] + self.powers[1] + self.powers[2]) / WINDOW
        cdef int block, n, length = WINDOW * self.size
        for block in range(WINDOW):
            for n in range(self.size):
                residue[block * self.size + n] = self.blocks[(self.count + block) % WINDOW][n]
        self.levels[0] = remove_sinusoid(residue, length, angles[0])
        self.levels[1] = remove_sinusoid(residue, length, angles[1])
        for n in range(length):
            left += residue[n] * residue[n] / length
        cdef double weaker = min(self.levels[0], self.levels[1])
        self.residue = left / power
        return (
            self.residue < MAX_RESIDUE
            and left < MAX_RESIDUE_TO_WEAKER * weaker
            and weaker > QUIETEST
            and self.levels[0] < ROW_TWIST * self.levels[1]
            and self.levels[1] < COLUMN_TWIST * self.levels[0]
        )

    cdef bint still_held(self) noexcept nogil:
        cdef Spectrum spectrum
        cdef int group
        self.analyse(WINDOW - 1, &spectrum)
        for group in range(2):
            if not spectrum.power[self.tones[group]] > HELD_SHARE * self.levels[group]:
                self.misses += 1
                return self.misses < RELEASE
        self.misses = 0
        for group in range(2):  # follow a gain control that turns a long tone down
            self.levels[group] += 0.1 * (spectrum.power[self.tones[group]] - self.levels[group])
        return True


cdef inline int loudest(const double *power, int first) noexcept nogil:
    """The strongest of the four tones from `first`: 0 for the rows, 4 for the columns."""
    cdef int tone, best = first
    for tone in range(first + 1, first + 4):
        best = tone if power[tone] > power[best] else best
    return best


cdef int likeliest_key(const Burst *burst) noexcept nogil:
    """The key whose two tones fill most of a burst, or -1."""
    cdef int row = loudest(burst.power, 0), column = loudest(burst.power, 4)
    cdef double low = burst.power[row], high = burst.power[column]
    if (
        burst.blocks >= SHORTEST_BURST
        and low + high > BURST_SHARE * burst.total
        and max(low, high) < BURST_TWIST * min(low, high)
    ):
        return 4 * row + column - 4
    return -1


cdef double remove_sinusoid(double *signal, int length, double angle) noexcept nogil:
    """Subtract the signal's component at a frequency; returns that component's power."""
    cdef double cosines[WINDOW * MAX_BLOCK]
    cdef double sines[WINDOW * MAX_BLOCK]
    cdef double turn_cos = cos(angle), turn_sin = sin(angle), c = 1, s = 0, even = 0, odd = 0
    cdef int n
    for n in range(length):
        cosines[n], sines[n] = c, s
        even += signal[n] * c
        odd += signal[n] * s
        c, s = c * turn_cos - s * turn_sin, s * turn_cos + c * turn_sin
    even *= 2.0 / length
    odd *= 2.0 / length
    for n in range(length):
        signal[n] -= even * cosines[n] + odd * sines[n]
    return (even * even + odd * odd) / 2
