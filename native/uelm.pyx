"""Rabiner and Schmidt's unconstrained-endpoint, local-minimum (UELM) time warp."""

from libc.math cimport INFINITY

import numpy as np

cdef enum:
    MAX_TRIES = 32
    MAX_SETTING = 1000


cdef struct Cell:
    float cost
    int start  # the input frame at which its path began
    int held  # did its path stay on this input frame in its last step?


cdef struct Search:
    const float* distances
    Py_ssize_t frames, width
    Py_ssize_t first, ntry, iskp, epsilon, repeat
    float slope_cost
    bint open_end


cdef inline Py_ssize_t cheapest(const Cell* cells, Py_ssize_t low, Py_ssize_t high) noexcept nogil:
    cdef Py_ssize_t j, best = low
    for j in range(low + 1, high + 1):
        if cells[j].cost < cells[best].cost:
            best = j
    return best


cdef Cell warp(
    const Search* search, Py_ssize_t column, Py_ssize_t length, Cell* before, Cell* now, int* end
) noexcept nogil:
    """One template's best path, its cost averaged over the template frames that it matched."""
    cdef Py_ssize_t centres[MAX_TRIES]
    cdef Py_ssize_t epsilon = search.epsilon, last = search.frames - 1
    cdef Py_ssize_t i, j, k, tries = 0, centre, old_low, old_high, best
    cdef const float* local = search.distances + column
    cdef Cell cell

    while tries < search.ntry and search.first + tries * search.iskp <= last:
        centres[tries] = search.first + tries * search.iskp
        tries += 1
    cdef Py_ssize_t low = search.first, high = min(centres[tries - 1] + epsilon, last)
    for j in range(low, high + 1):
        now[j] = Cell(local[j * search.width], j, 0)

    i = 1
    while i < length:
        if search.open_end and high == last and 2 * i >= length and cheapest(now, low, high) == last:
            break
        # Each try follows its own local minimum (equation 19); tries that meet become one.
        old_low, old_high, j = low, high, 0
        low, high = last, 0
        for k in range(tries):
            centre = cheapest(
                now, max(centres[k] - epsilon, old_low), min(centres[k] + epsilon, old_high)
            )
            if j == 0 or centre != centres[j - 1]:
                centres[j] = centre
                j += 1
                low, high = min(low, centre), max(high, centre)
        tries = j
        low, high = max(low - epsilon, old_low), min(high + epsilon, old_high + 2, last)  # (20)

        before, now = now, before
        local = search.distances + column + i // search.repeat
        for j in range(low, high + 1):  # equation 15
            cell = Cell(INFINITY, 0, 0)
            if old_low <= j - 1 <= old_high:
                cell = Cell(before[j - 1].cost, before[j - 1].start, 0)
            if old_low <= j - 2 and before[j - 2].cost + search.slope_cost < cell.cost:
                cell = Cell(before[j - 2].cost + search.slope_cost, before[j - 2].start, 0)
            if (
                j <= old_high
                and not before[j].held
                and before[j].cost + search.slope_cost < cell.cost
            ):
                cell = Cell(before[j].cost + search.slope_cost, before[j].start, 1)
            cell.cost += local[j * search.width]
            now[j] = cell
        i += 1

    best = cheapest(now, low, high)
    end[0] = best + 1
    return Cell(now[best].cost / i, now[best].start, 0)


def match(
    const float[:, ::1] distances not None,
    const int[::1] bounds not None,
    Py_ssize_t first,
    *,
    Py_ssize_t ntry,
    Py_ssize_t iskp,
    Py_ssize_t epsilon,
    Py_ssize_t repeat=1,
    float slope_cost=0,
    bint open_end=False,
):
    """Match every template to the input, from near frame `first` to wherever it ends best.

    D(i, j) = d(i, j) + min(D(i-1, j) unless that also held, D(i-1, j-1), D(i-1, j-2))

    for template frame i and input frame j. `distances` is [input frame, template frame], and
    template t has columns bounds[t] to bounds[t + 1] - 1, each used `repeat` times. The `ntry`
    starting points, `iskp` apart, run as one warp, which searches within `epsilon` of their local
    minima. A step off the diagonal adds `slope_cost`. With `open_end`, half a template will do if
    its path reaches the last input frame.

    Returns each template's mean distance (infinite if it has no path), start and end frame.
    """
    cdef Py_ssize_t t, count = bounds.shape[0] - 1, frames = distances.shape[0]
    if count < 1 or bounds[0] < 0 or bounds[count] > distances.shape[1]:
        raise ValueError("the bounds do not fit the distances")
    for t in range(count):
        if bounds[t + 1] <= bounds[t]:
            raise ValueError("the bounds must rise")
    if not 0 <= first < frames <= 2**30:
        raise ValueError("the first frame lies outside the input")
    if not 1 <= ntry <= MAX_TRIES:
        raise ValueError(f"ntry must be from 1 to {MAX_TRIES}")
    if min(iskp, epsilon, repeat) < 1 or max(iskp, epsilon, repeat) > MAX_SETTING:
        raise ValueError(f"iskp, epsilon and repeat must be from 1 to {MAX_SETTING}")

    costs = np.empty(count, np.float32)
    starts, ends = np.empty(count, np.int32), np.empty(count, np.int32)
    cdef float[::1] cost_view = costs
    cdef int[::1] start_view = starts, end_view = ends
    cdef unsigned char[::1] room = np.empty(2 * frames * sizeof(Cell), np.uint8)
    cdef Cell* cells = <Cell*> &room[0]
    cdef Cell found
    cdef Search search = Search(
        &distances[0, 0], frames, distances.shape[1],
        first, ntry, iskp, epsilon, repeat, slope_cost, open_end,
    )
    with nogil:
        for t in range(count):
            found = warp(
                &search, bounds[t], (bounds[t + 1] - bounds[t]) * repeat,
                cells, cells + frames, &end_view[t],
            )
            cost_view[t], start_view[t] = found.cost, found.start
    return costs, starts, ends
