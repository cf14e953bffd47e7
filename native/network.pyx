"""A causal dilated convolutional network in integers. It takes and gives two frames a step."""

import numpy as np

cimport cython
from libc.stdint cimport int8_t, uint8_t
from libc.string cimport memcpy, memmove, memset


cdef extern from "network.h" nogil:
    enum: PANEL
    void *allocate_lines(size_t size)
    void free_lines(void *memory)
    ctypedef struct Layer:
        int inputs, outputs, taps, dilation, carry_tap
        const int8_t *weights
        const float *scale
        const float *bias
        const float *carry
    void run_layer(const Layer *layer, const uint8_t *x, int steps, uint8_t *hidden, float *logits)
    void softmax(const float *logits, int count, float *out)

cdef enum:
    MOST_LAYERS = 32
    WIDEST = 2048
    TILE = 48  # steps that pass through the layers together; a multiple of network.h's TILE_ROWS


@cython.final
cdef class Weights:
    """Layers checked and packed for the kernel. Shared by all of a model's streams."""

    cdef Layer[MOST_LAYERS] layers
    cdef int count
    cdef list owned, settled

    def __cinit__(self, layers):
        if not 0 < len(layers) <= MOST_LAYERS:
            raise ValueError(f"a network has 1 to {MOST_LAYERS} layers")
        self.owned = []
        for layer in layers[:MOST_LAYERS]:
            self.add(layer)
        cdef Network network = Network(self)
        steps = sum([(self.layers[i].taps - 1) * self.layers[i].dilation for i in range(self.count)])
        network.push(np.zeros((2 * min(steps, 256) + 2, self.layers[0].inputs // 2), np.uint8))
        self.settled = [network.inputs[i][:history(&self.layers[i])] for i in range(self.count)]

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
        self.count += 1


cdef void *allocate(size_t size) except NULL:
    cdef void *memory = allocate_lines((size + 63) // 64 * 64)
    if memory == NULL:
        raise MemoryError()
    return memory


cdef inline int history(const Layer *layer) noexcept nogil:
    """Bytes of earlier input that the layer still needs."""
    return (layer.taps - 1) * layer.dilation * layer.inputs


@cython.final
cdef class Network:
    """One stream's activations, which start as they would be after a long run of zeros."""

    cdef Weights weights
    cdef uint8_t *inputs[MOST_LAYERS]  # each layer's history, then room for a tile

    def __cinit__(self, Weights weights not None):
        self.weights = weights
        cdef const Layer *layer
        for i in range(weights.count):
            layer = &weights.layers[i]
            self.inputs[i] = <uint8_t *>allocate(history(layer) + TILE * layer.inputs)
            memset(self.inputs[i], 0, history(layer) + TILE * layer.inputs)
            if weights.settled is not None:
                memcpy(self.inputs[i], <const char *>weights.settled[i], history(layer))

    def __dealloc__(self):
        for i in range(MOST_LAYERS):
            free_lines(self.inputs[i])

    def push(self, const uint8_t[:, ::1] features not None, uint8_t[:, ::1] hidden=None):
        """Class posteriors [frame, class] for an even number of frames of values up to 127.

        `hidden` [step, unit], if given, receives the last layer's input.
        """
        cdef int width = self.weights.layers[0].inputs // 2
        cdef int classes = self.weights.layers[self.weights.count - 1].outputs // 2
        if features.shape[0] % 2 or features.shape[1] != width:
            raise ValueError(f"features must be an even number of rows of {width}")
        cdef int units = self.weights.layers[self.weights.count - 1].inputs
        if hidden is not None and (2 * hidden.shape[0], hidden.shape[1]) != (len(features), units):
            raise ValueError(f"hidden must have a row of {units} for every two frames")
        result = np.empty((features.shape[0], classes), np.float32)
        cdef float[:, ::1] posteriors = result
        cdef Py_ssize_t first = 0, frame, frames
        cdef float *logits = <float *>allocate(2 * TILE * classes * sizeof(float))
        with nogil:
            while first < features.shape[0]:
                frames = min(2 * TILE, features.shape[0] - first)
                self.run(
                    &features[first, 0], frames // 2, logits,
                    NULL if hidden is None else &hidden[first // 2, 0],
                )
                for frame in range(frames):
                    softmax(logits + frame * classes, classes, &posteriors[first + frame, 0])
                first += frames
        free_lines(logits)
        return result

    cdef void run(
        self, const uint8_t *features, int steps, float *logits, uint8_t *hidden
    ) noexcept nogil:
        cdef const Layer *layer = self.weights.layers
        cdef int i
        memcpy(self.inputs[0] + history(layer), features, steps * layer.inputs)
        for i in range(self.weights.count):
            if i + 1 < self.weights.count:
                run_layer(layer, self.inputs[i], steps, self.inputs[i + 1] + history(layer + 1), NULL)
            else:
                run_layer(layer, self.inputs[i], steps, NULL, logits)
                if hidden != NULL:
                    memcpy(hidden, self.inputs[i] + history(layer), steps * layer.inputs)
            memmove(self.inputs[i], self.inputs[i] + steps * layer.inputs, history(layer))
            layer += 1
