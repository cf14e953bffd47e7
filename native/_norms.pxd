cdef extern from "norms.h" nogil:
    enum: RUN

    ctypedef struct Norm:
        const float *columns
        Py_ssize_t stride, width
        float power
        int root
        float level_range

    void norm_run(const Norm *norm, const float *frame, const float *weights,
                  Py_ssize_t first, Py_ssize_t count, float *out)


cdef inline Norm checked_norm(
    const float[:, ::1] frames, const float[:, ::1] weights, const float[:, ::1] columns,
    float power, bint root, float level_range,
) except *:
    """`weights` has a row for each frame, or one for all. `columns` ends in RUN spare frames."""
    if frames.shape[1] < 1 or not frames.shape[1] == weights.shape[1] == columns.shape[0]:
        raise ValueError("frames, weights and references must have the same features")
    if weights.shape[0] != 1 and weights.shape[0] != frames.shape[0]:
        raise ValueError("weights need one row, or one for each frame")
    if columns.shape[1] < RUN:
        raise ValueError("the references lack their spare frames")
    if not power > 0 or (level_range > 0 and power != 1):
        raise ValueError("the power must be positive, and 1 with a level correction")
    return Norm(&columns[0, 0], columns.shape[1], columns.shape[0], power, root, level_range)
