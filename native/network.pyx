"""A causal dilated convolutional network in integers. It takes and gives two frames a step."""

import numpy as np

cimport cython
from libc.string cimport memcpy, memset

from _scratch cimport allocate, release


cdef extern from "network.h" nogil:
    enum: PANEL
    void run_layer(const Layer *layer, const uint8_t *x, int steps, uint8_t *hidden, float *logits)
    void softmax(const float *logits, int count, float *out)

cdef enum:
    WIDEST = 2048
    TILE = 48  # steps that pass through the layers together; a multiple of network.h's TILE_ROWS


@cython.final
cdef class Weights:
    """Layers checked and packed for the kernel. Shared by all of a model's streams."""

    def __cinit__(self, layers):
        if not 0 < len(layers) <= MOST_LAYERS:
            raise ValueError(f"a network has 1 to {MOST_LAYERS} layers")
        self.owned = []
        for layer in layers[:MOST_LAYERS]:
            self.add(layer)
        self.features = self.layers[0].inputs // 2
        self.classes = self.layers[self.count - 1].outputs // 2
        cdef Network network = Network(self)
        steps = sum([(self.layers[i].taps - 1) * self.layers[i].dilation for i in range(self.count)])
        network.push(np.zeros((2 * min(steps, 256) + 2, self.features), np.uint8))
        self.settled = network.histories[:self.history_size]

    cdef add(self, layer):
        weights = np.asarray(layer.weights, np.int8)
        if weights.ndim != 3:
            raise ValueError("a layer's weights must be [output, tap, input]")
        outputs, taps, inputs = weights.shape
        cdef int dilation = layer.dilation, carry_tap = layer.carry_tap
        if not (0 < outputs <= WIDEST and 0 < inputs <= WIDEST) or outputs % PANEL or inputs % 4:
            raise ValueError(f"a layer needs a multiple of 4 inputs and of {PANEL} outputs")
        if self.count and inputs != self.layers[self.count - 1].outputs:
            raise ValueError("a layer's inputs must be the outputs of the one before")
        if not (0 < taps <= 16 and 0 < dilation <= 64 and -1 <= carry_tap < taps):
            raise ValueError("a layer's taps, dilation or carry are out of range")
        if carry_tap >= 0 and inputs != outputs:
            raise ValueError("only a square layer can carry its input")
        if not np.shape(layer.scale) == np.shape(layer.bias) == np.shape(layer.carry) == (outputs,):
            raise ValueError("a layer needs a scale, a bias and a carry for each output")

        spare = np.empty(weights.size + 64, np.int8)
        aligned = spare[-spare.ctypes.data % 64:][:weights.size]  # loads never split a cache line
        aligned[:] = weights.reshape(-1, PANEL, taps * inputs // 4, 4).transpose(0, 2, 1, 3).ravel()
        cdef int8_t[::1] packed = aligned
        cdef float[:, ::1] terms = np.array([layer.scale, layer.bias, layer.carry], np.float32)
        self.owned += [packed, terms]
        self.layers[self.count] = Layer(
            inputs, outputs, taps, dilation, carry_tap, &packed[0],
            &terms[0, 0], &terms[1, 0], &terms[2, 0],
        )
        cdef size_t earlier = history(&self.layers[self.count])
        self.history_size += earlier
        self.rows_size = max(self.rows_size, (earlier + TILE * inputs + 63) // 64 * 64)
        self.count += 1


cdef inline int history(const Layer *layer) noexcept nogil:
    """Bytes of earlier input that the layer still needs."""
    return (layer.taps - 1) * layer.dilation * layer.inputs


@cython.final
cdef class Network:
    """One stream's activations, which start as they would be after a long run of zeros."""

    def __cinit__(self, Weights weights not None):
        self.weights = weights
        self.histories = <uint8_t *>allocate(weights.history_size)
        if weights.settled is None:
            memset(self.histories, 0, weights.history_size)
        else:
            memcpy(self.histories, <const char *>weights.settled, weights.history_size)

    def __dealloc__(self):
        release(self.histories)

    def push(self, const uint8_t[:, ::1] features not None, uint8_t[:, ::1] hidden=None):
        """Class posteriors [frame, class] for an even number of frames of values up to 127.

        `hidden` [step, unit], if given, receives the last layer's input.
        """
        cdef int width = self.weights.features
        if features.shape[0] % 2 or features.shape[1] != width:
            raise ValueError(f"features must be an even number of rows of {width}")
        cdef int units = self.weights.layers[self.weights.count - 1].inputs
        if hidden is not None and (2 * hidden.shape[0], hidden.shape[1]) != (len(features), units):
            raise ValueError(f"hidden must have a row of {units} for every two frames")
        result = np.empty((features.shape[0], self.weights.classes), np.float32)
        cdef float[:, ::1] posteriors = result
        if features.shape[0]:
            with nogil:
                self.run(
                    &features[0, 0], features.shape[0] // 2, &posteriors[0, 0],
                    NULL if hidden is None else &hidden[0, 0],
                )
        return result

    cdef int run(
        self, const uint8_t *features, Py_ssize_t steps, float *posteriors, uint8_t *hidden
    ) except -1 nogil:
        cdef const Layer *first = self.weights.layers
        cdef const Layer *last = first + self.weights.count - 1
        cdef size_t size = self.weights.rows_size
        cdef int frame, tile, classes = self.weights.classes
        cdef uint8_t *rows = <uint8_t *>allocate(2 * size + TILE * last.outputs * sizeof(float))
        cdef float *logits = <float *>(rows + 2 * size)
        cdef uint8_t *last_input
        while steps:
            tile = min(TILE, steps)
            memcpy(rows + history(first), features, tile * first.inputs)
            last_input = self.run_tile(rows, rows + size, tile, logits)
            if hidden != NULL:
                memcpy(hidden, last_input, tile * last.inputs)
                hidden += tile * last.inputs
            for frame in range(2 * tile):
                softmax(logits + frame * classes, classes, posteriors)
                posteriors += classes
            features, steps = features + tile * first.inputs, steps - tile
        release(rows)
        return 0

    cdef uint8_t *run_tile(self, uint8_t *rows, uint8_t *spare, int steps, float *logits) noexcept nogil:
        """`rows` has room for the history, then the input. Returns the last layer's input."""
        cdef const Layer *layer = self.weights.layers
        cdef uint8_t *earlier = self.histories
        while True:
            memcpy(rows, earlier, history(layer))
            memcpy(earlier, rows + steps * layer.inputs, history(layer))
            if layer == self.weights.layers + self.weights.count - 1:
                run_layer(layer, rows, steps, NULL, logits)
                return rows + history(layer)
            run_layer(layer, rows, steps, spare + history(layer + 1), NULL)
            rows, spare, earlier, layer = spare, rows, earlier + history(layer), layer + 1
