"""The encoder of Whisper base in eight-bit integers, and the log-mel bands that it takes."""

import numpy as np

cimport cython
from libc.stdint cimport int8_t


cdef extern from "encoder.h" nogil:
    enum: MELS, WINDOW, BINS, WIDTH, HEAD, WIDEST_ROW, MOST_STEPS, STRIP
    enum: STORE, STORE_GELU, ADD
    ctypedef struct Layer:
        int inputs
    ctypedef struct Strip:
        pass
    ctypedef struct Room:
        Strip strip
        float *floats
    void pack(const float *w, int outputs, int inputs, int8_t *bytes, float *terms, Layer *layer)
    void quantise(const float *x, int rows, int width, int stride, Strip *strip)
    void normalise(const float *x, int rows, const float *gains, Strip *strip)
    void project(const Layer *layer, const Strip *strip, int rows, int mode, float *out)
    void attend(float *x, int steps, Room *room)
    void mel_bands(const float *x, const float *waves, const float *filters, float *out)

cdef enum:
    BLOCKS = 6
    LAYERS = 2 + 4 * BLOCKS

# [output, input] of two convolutions, then in each block: queries with keys and values, the
# attention's output, and the two layers that widen and narrow.
SHAPES = [(WIDTH, 3 * MELS), (WIDTH, 3 * WIDTH)] + BLOCKS * [
    (3 * WIDTH, WIDTH), (WIDTH, WIDTH), (WIDEST_ROW, WIDTH), (WIDTH, WIDEST_ROW)
]


def log_powers(const float[::1] samples not None, Py_ssize_t hop, waves, filters):
    """[frame, MELS] for a window every `hop` samples; the tables are as encoder.h has them."""
    if hop < 1 or waves.shape != (WINDOW, 2 * BINS) or filters.shape != (BINS, MELS):
        raise ValueError("the hop must be positive, and the tables of the kernel's shapes")
    result = np.empty((max(0, (len(samples) - WINDOW) // hop), MELS), np.float32)
    cdef const float[:, ::1] basis = waves, bank = filters
    cdef float[:, ::1] out = result
    cdef Py_ssize_t frame
    with nogil:
        for frame in range(out.shape[0]):
            mel_bands(&samples[frame * hop], &basis[0, 0], &bank[0, 0], &out[frame, 0])
    return result


@cython.final
cdef class Transformer:
    """Any number of threads may share one.

    `layers` yields float weights and biases in the order of SHAPES. `gains` scale the output of
    each block's two normalisations, and `positions` [step, WIDTH] mark the time.
    """

    cdef Layer[LAYERS] layers
    cdef const float[:, ::1] gains, positions
    cdef list owned

    def __cinit__(self, layers, gains, positions):
        self.gains, self.positions = gains, positions
        # In one piece, which the system can give in huge pages.
        self.owned = [lines(sum([outputs * inputs for outputs, inputs in SHAPES]), np.int8)]
        steps, width = positions.shape
        if gains.shape != (2 * BLOCKS, WIDTH) or width != WIDTH or steps > MOST_STEPS:
            raise ValueError("the gains or positions have the wrong shape")
        for index, ((weights, bias), shape) in enumerate(zip(layers, SHAPES, strict=True)):
            if (weights.shape, bias.shape) != (shape, shape[:1]):
                raise ValueError(f"layer {index} must have the shape {shape}")
            self.add(index, np.ascontiguousarray(weights), bias)

    cdef add(self, int index, const float[:, ::1] weights, bias):
        start = sum([outputs * inputs for outputs, inputs in SHAPES[:index]])
        cdef int8_t[::1] packed = self.owned[0][start:]
        cdef float[:, ::1] terms = np.array([bias] * 3, np.float32)
        self.owned.append(terms)
        cdef Layer *layer = &self.layers[index]
        pack(&weights[0, 0], weights.shape[0], weights.shape[1], &packed[0], &terms[0, 0], layer)

    def encode(self, bands):
        """[step, WIDTH], not yet normalised, for [2 * step, MELS]. It runs without the GIL."""
        cdef int steps = len(bands) // 2
        if not 0 < steps <= len(self.positions) or bands.shape != (2 * steps, MELS):
            raise ValueError(f"bands must be 1 to {len(self.positions)} pairs of rows of {MELS}")
        result = np.empty((steps, WIDTH), np.float32)
        framed = np.zeros((2 * steps + 2, MELS), np.float32)
        framed[1 : 2 * steps + 1] = bands
        cdef float[:, ::1] x = result, frames = framed
        cdef float[::1] wide = lines(3 * WIDTH * steps, np.float32)
        cdef int8_t[::1] memory = lines(sizeof(Room), np.int8)
        cdef Room *room = <Room *>&memory[0]
        cdef Strip *strip = &room.strip
        cdef int step, i, block
        with nogil:
            # A row of zeros stays before the first convolution's output, as the second needs.
            convolve(&self.layers[0], &frames[0, 0], 2 * steps, MELS, strip, &wide[WIDTH])
            convolve(&self.layers[1], &wide[0], steps, 2 * WIDTH, strip, &x[0, 0])
            for step in range(steps):
                for i in range(WIDTH):
                    x[step, i] += self.positions[step, i]
            for block in range(BLOCKS):
                self.run(block, &x[0, 0], steps, &wide[0], room)
        return result

    cdef void run(self, int block, float *x, int steps, float *wide, Room *room) noexcept nogil:
        cdef Strip *strip = &room.strip
        cdef const Layer *layers = &self.layers[2 + 4 * block]
        cdef int first, rows, head
        for first from 0 <= first < steps by STRIP:
            rows = min(STRIP, steps - first)
            normalise(x + first * WIDTH, rows, &self.gains[2 * block, 0], strip)
            project(&layers[0], strip, rows, STORE, wide + first * 3 * WIDTH)
        for head in range(WIDTH // HEAD):
            attend(wide + head * HEAD, steps, room)
        for first from 0 <= first < steps by STRIP:
            rows = min(STRIP, steps - first)
            quantise(wide + first * 3 * WIDTH, rows, WIDTH, 3 * WIDTH, strip)
            project(&layers[1], strip, rows, ADD, x + first * WIDTH)
            normalise(x + first * WIDTH, rows, &self.gains[2 * block + 1, 0], strip)
            project(&layers[2], strip, rows, STORE_GELU, room.floats)
            quantise(room.floats, rows, WIDEST_ROW, WIDEST_ROW, strip)
            project(&layers[3], strip, rows, ADD, x + first * WIDTH)


cdef void convolve(
    const Layer *layer, const float *x, int steps, int stride, Strip *strip, float *out
) noexcept nogil:
    cdef int first, rows
    for first from 0 <= first < steps by STRIP:
        rows = min(STRIP, steps - first)
        quantise(x + first * stride, rows, layer.inputs, stride, strip)
        project(layer, strip, rows, STORE_GELU, out + first * WIDTH)


cdef lines(Py_ssize_t count, dtype):
    """Zeros that begin on a cache line's boundary."""
    spare = np.zeros(count + 64, dtype)
    return spare[-spare.ctypes.data % 64 // spare.itemsize:][:count]
