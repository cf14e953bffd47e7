"""The loudest and the quietest of the frames around each frame."""

import numpy as np

from libc.math cimport INFINITY

cdef enum:
    QUIETEST = 5


def window_extremes(
    const float[:, ::1] values not None,
    const float[::1] levels not None,
    starts,
    stops,
):
    """For each window, frames `start` to `stop` - 1: each column's greatest value, and the five
    frames of least level, in rising order. Frames of infinite level are passed over; a window with
    fewer than five others repeats the last of them, and one with none gives its first frame.
    """
    cdef Py_ssize_t[::1] first = np.array(starts, np.intp), last = np.array(stops, np.intp)
    cdef Py_ssize_t window, t, q, place, count = first.shape[0], width = values.shape[1]
    if levels.shape[0] != values.shape[0] or last.shape[0] != count or width < 1:
        raise ValueError("each frame needs values and a level, and each window a start and a stop")
    for window in range(count):
        if not 0 <= first[window] < last[window] <= values.shape[0]:
            raise ValueError("a window must hold frames, and only those given")
    peaks = np.full((count, width), -INFINITY, np.float32)
    quietest = np.empty((count, QUIETEST), np.intp)
    cdef float[:, ::1] peak = peaks
    cdef Py_ssize_t[:, ::1] quiet = quietest
    cdef float least[QUIETEST]
    cdef float *greatest
    cdef const float *row
    with nogil:
        for window in range(count):
            greatest = &peak[window, 0]
            for place in range(QUIETEST):
                least[place], quiet[window, place] = INFINITY, first[window]
            for t in range(first[window], last[window]):
                row = &values[t, 0]
                for q in range(width):
                    greatest[q] = row[q] if row[q] > greatest[q] else greatest[q]
                if levels[t] < least[QUIETEST - 1]:
                    place = QUIETEST - 1
                    while place and levels[t] < least[place - 1]:
                        least[place] = least[place - 1]
                        quiet[window, place] = quiet[window, place - 1]
                        place -= 1
                    least[place], quiet[window, place] = levels[t], t
            for place in range(1, QUIETEST):
                if least[place] == INFINITY:
                    quiet[window, place] = quiet[window, place - 1]
    return peaks, quietest
