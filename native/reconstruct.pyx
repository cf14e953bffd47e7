"""Sparse approximation of a segment by one dictionary of exemplars; see reconstruct.h."""

from libc.math cimport logf, sqrt
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy


cdef extern from "reconstruct.h" nogil:
    const int LANES
    const float TINY

    ctypedef struct Problem:
        int bands, input_cells, exemplar_cells, exemplars, iterations, stride
        float sparsity, warp_sparsity
        float *dictionary
        float *weights
        float *totals
        float *input
        float *early
        float *late
        float *mixed
        float *warped
        float *back

    void approximate(const Problem *problem)

cdef enum:
    MAX_CELLS = 1 << 20
    MAX_EXEMPLARS = 1 << 20
    SCRATCH_VECTORS = 6


cdef inline int round_up(int count, int multiple) noexcept nogil:
    return (count + multiple - 1) // multiple * multiple


cdef double divergence(const float *y, const float *estimate, int cells) noexcept nogil:
    """Equation 3 with the estimate at its best gain, over the sum of y."""
    cdef double total = 0, estimated = 0, logs = 0
    for i in range(cells):
        total += y[i]
        estimated += estimate[i] + TINY
    if not total > 0:
        return 0
    cdef float gain = total / estimated
    for i in range(cells):
        if y[i] > 0:
            logs += y[i] * logf(y[i] / (gain * (estimate[i] + TINY)))
    return logs / total


def reconstruction_error(
    const float[:, ::1] segment,
    const float[:, :, ::1] dictionary,
    int iterations,
    float sparsity,
    float warp_sparsity,
):
    """How badly dictionary [exemplar, frame, band] explains segment [frame, band].

    Their lengths may differ by a frame. The segment is scaled to unit length here; the exemplars
    should be already. Returns the divergence for each unit of the segment's sum.
    """
    cdef Py_ssize_t frames = segment.shape[0], bands = segment.shape[1]
    cdef Py_ssize_t exemplar_frames = dictionary.shape[1]
    if dictionary.shape[2] != bands or bands == 0:
        raise ValueError("the segment and the exemplars must have the same bands, at least one")
    if not 0 < dictionary.shape[0] <= MAX_EXEMPLARS or frames > MAX_CELLS // bands:
        raise ValueError("the dictionary is empty, or it or the segment is too large")
    if abs(frames - exemplar_frames) > 1:
        raise ValueError("the segment and the exemplars may differ in length by one frame at most")
    if min(frames, exemplar_frames) < 1 + (frames != exemplar_frames):
        raise ValueError("there are too few frames")

    cdef Problem p
    p.bands, p.exemplars, p.iterations = bands, dictionary.shape[0], iterations
    p.input_cells, p.exemplar_cells = frames * bands, exemplar_frames * bands
    p.sparsity, p.warp_sparsity = sparsity, warp_sparsity
    p.stride = round_up(max(p.input_cells, p.exemplar_cells), 2 * LANES)
    cdef size_t margin = round_up(bands, LANES), pitch = p.stride + margin
    cdef size_t table = <size_t>p.exemplars * p.stride
    cdef size_t floats = margin + SCRATCH_VECTORS * pitch + table + 2 * p.exemplars
    cdef float *memory = <float *>calloc(floats + LANES, sizeof(float))
    if memory == NULL:
        raise MemoryError
    cdef const float *y = &segment[0, 0]
    cdef double energy = 0, error
    cdef float scale
    cdef Py_ssize_t i
    with nogil:
        # Vectors start on a cache line, each behind a margin of zeros.
        p.input = <float *>((<size_t>memory + 63) & ~<size_t>63) + margin
        p.early, p.late, p.mixed = p.input + pitch, p.input + 2 * pitch, p.input + 3 * pitch
        p.warped, p.back = p.input + 4 * pitch, p.input + 5 * pitch
        p.dictionary = p.input + SCRATCH_VECTORS * pitch
        p.weights = p.dictionary + table
        p.totals = p.weights + p.exemplars
        for i in range(p.exemplars):
            memcpy(p.dictionary + i * p.stride, &dictionary[i, 0, 0], 4 * p.exemplar_cells)
        for i in range(p.input_cells):
            energy += <double>y[i] * y[i]
        scale = 1 / sqrt(energy) if energy > 0 else 0
        for i in range(p.input_cells):
            p.input[i] = y[i] * scale
        approximate(&p)
        error = divergence(p.input, p.warped, p.input_cells)
        free(memory)
    return error
