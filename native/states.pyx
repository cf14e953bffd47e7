"""Viterbi search over left-to-right states, keeping the whole path. Training uses it."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t

cdef enum:
    ENTERED = 3  # a move, beside 0, 1 or 2 states forward


def best_path(
    const float[:, ::1] costs not None, const int32_t[:, ::1] states not None,
    const float[:, ::1] moves not None, bint loops,
):
    """The cheapest state for each frame, or None if there is no path.

    states[s] is (column of costs, first frame allowed, last frame allowed). moves[s] is the cost
    of (entering at s, coming from s - 1, coming from s - 2, leaving from s). Staying is free. With
    `loops`, a path that leaves may enter again.
    """
    cdef Py_ssize_t frames = costs.shape[0], count = states.shape[0], t, s, left = 0
    if states.shape[1] != 3 or moves.shape[0] != count or moves.shape[1] != 4:
        raise ValueError("states must be [count, 3] and moves [count, 4]")
    for s in range(count):
        if not 0 <= states[s, 0] < costs.shape[1]:
            raise ValueError("a state's column is outside the costs")
    if not frames or not count:
        return None
    result = np.empty(frames, np.int32)
    cdef int32_t[::1] path = result, leavers = np.zeros(frames, np.int32)
    cdef unsigned char[:, ::1] taken = np.zeros((frames, count), np.uint8)
    cdef double[::1] score = np.full(count + 2, INFINITY)  # state s is at s + 2
    cdef double outside = 0, leaving = INFINITY, best, other
    cdef int move
    with nogil:
        for t in range(frames):
            leaving = INFINITY
            for s in range(count - 1, -1, -1):
                if not states[s, 1] <= t <= states[s, 2]:
                    score[s + 2] = INFINITY
                    continue
                best, move = score[s + 2], 0
                other = score[s + 1] + moves[s, 1]
                if other < best:
                    best, move = other, 1
                other = score[s] + moves[s, 2]
                if other < best:
                    best, move = other, 2
                other = outside + moves[s, 0]
                if other < best:
                    best, move = other, ENTERED
                best += costs[t, states[s, 0]]
                score[s + 2], taken[t, s] = best, move
                if best + moves[s, 3] < leaving:
                    leaving, left = best + moves[s, 3], s
            leavers[t] = left
            outside = leaving if loops else INFINITY
        s = left
        for t in range(frames - 1, -1, -1):
            path[t] = s
            s = leavers[max(t - 1, 0)] if taken[t, s] == ENTERED else max(s - taken[t, s], 0)
    return result if leaving < INFINITY else None
