"""Whole-pattern dynamic time warping. Test frames are rows and reference frames columns.

Only a band of each row is visited: the cells that the slopes, the ends and the window allow.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcpy

from _norms cimport RUN, Norm, checked_norm, norm_run

cdef extern from "dtw.h" nogil:
    enum: REACH, MAX_STEPS, MAX_CELLS

    ctypedef struct Cell:
        int test, reference
        float weight

    ctypedef struct Step:
        int test, reference, once, count
        Cell cells[MAX_CELLS]

    ctypedef struct Rows:
        float *local[REACH + 1]
        float *total[REACH + 1]
        float *rested[REACH + 1]

    float step_cost(const Step *step, const Rows *rows, Py_ssize_t j)
    void relax_row(const Step *steps, int repeatable, int count, const Rows *rows,
                   Py_ssize_t low, Py_ssize_t high)
    void sweep_row(float weight, const Rows *rows, Py_ssize_t low, Py_ssize_t high)

cdef enum:
    RING = 4  # rows kept when no path is wanted: a power of two above REACH
    LOCAL = 0
    TOTAL = 1
    RESTED = 2

cdef double SLACK = 1e-6  # keeps a cell that lies exactly on a slope limit

cdef struct Corner:  # frames that a path may leave out at one end
    int test, reference
    bint square  # of both patterns at once?

cdef struct Source:  # local distances: a table, or frames and a norm
    const float *table
    Py_ssize_t stride
    Norm norm
    const float *frames
    const float *weights

cdef struct Grid:
    Py_ssize_t rows, columns, first  # `first`: the reference's first column in the source
    Py_ssize_t stride, layer, row_mask
    float *cells  # [LOCAL | TOTAL | RESTED, row, column], with margins
    Py_ssize_t *low  # each row's band is low to high - 1
    Py_ssize_t *high
    Py_ssize_t visited, end_row, end_column
    double cost, normalised


cdef inline bint in_corner(Corner corner, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return i <= corner.test and j <= corner.reference and (corner.square or i == 0 or j == 0)


cdef inline float *row_of(Grid *grid, int layer, Py_ssize_t i) noexcept nogil:
    return grid.cells + layer * grid.layer + ((i + REACH) & grid.row_mask) * grid.stride + REACH


cdef inline void point_at(Rows *rows, Grid *grid, Py_ssize_t i) noexcept nogil:
    cdef int back
    for back in range(REACH + 1):
        rows.local[back] = row_of(grid, LOCAL, i - back)
        rows.total[back] = rows.local[back] + TOTAL * grid.layer
        rows.rested[back] = rows.local[back] + RESTED * grid.layer


cdef inline void fill(float *row, Py_ssize_t low, Py_ssize_t high) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(low, high):
        row[j] = INFINITY


@cython.final
cdef class Warper:
    """A step pattern, a window and two ends. Immutable, so threads may share one.

    A step is (test, reference, cells, once), and a cell (test, reference, weight), all in frames
    back. An end is (test, reference, square). A negative window means none.
    """

    cdef Step steps[MAX_STEPS]
    cdef int order[MAX_STEPS]  # each step's place in the caller's list
    # In order: steps that may follow themselves, `once` steps, and any along the reference.
    cdef int repeatable, climbing, count
    cdef int cell_rows, cell_columns  # how far back any cell lies
    cdef bint symmetric, any_once
    cdef double flattest, steepest
    cdef Py_ssize_t window
    cdef Corner begin, end

    def __cinit__(self, steps, bint symmetric, Py_ssize_t window, begin, end):
        steps = list(steps)
        if not 1 <= len(steps) <= MAX_STEPS:
            raise ValueError(f"a pattern has 1 to {MAX_STEPS} steps")
        self.symmetric, self.window = symmetric, min(window, 1 << 30)
        self.begin.test, self.begin.reference, self.begin.square = begin
        self.end.test, self.end.reference, self.end.square = end
        if min(self.begin.test, self.begin.reference, self.end.test, self.end.reference) < 0:
            raise ValueError("an end cannot leave out a negative number of frames")
        self.flattest = INFINITY
        ranks = [(step[0] == 0, bool(step[3])) for step in steps]
        for index in sorted(range(len(steps)), key=ranks.__getitem__):
            self.order[self.count] = index
            self._add(steps[index])
        if self.count > self.climbing + 1 or (self.any_once and self.count > self.climbing):
            raise ValueError("a step along the reference cannot join another, or a `once` step")

    cdef _add(self, description):
        cdef Step *step = &self.steps[self.count]
        cdef Cell cell
        step.test, step.reference, cells, step.once = description
        if not (0 <= step.test <= REACH and 0 <= step.reference <= REACH):
            raise ValueError(f"a step goes back at most {REACH} frames")
        if step.test == 0 and (step.reference != 1 or len(cells) != 1 or any(cells[0][:2])):
            raise ValueError("a step along the reference goes one frame and has one cell")
        for cell.test, cell.reference, cell.weight in cells:
            if not (0 <= cell.test < max(step.test, 1) and 0 <= cell.reference <= step.reference):
                raise ValueError("a step's cells must lie on its way")
            if step.count == MAX_CELLS:
                raise ValueError(f"a step has at most {MAX_CELLS} cells")
            if cell.weight != 0:  # 0 times an infinite distance would not be 0
                step.cells[step.count] = cell
                step.count += 1
                self.cell_rows = max(self.cell_rows, cell.test)
                self.cell_columns = max(self.cell_columns, cell.reference)
        cdef double slope = <double>step.reference / step.test if step.test else INFINITY
        self.flattest, self.steepest = min(self.flattest, slope), max(self.steepest, slope)
        self.any_once |= step.once != 0
        self.repeatable += step.test > 0 and not step.once
        self.climbing += step.test > 0
        self.count += 1

    def align(self, const float[:, ::1] distances not None):
        """(cost, normalised cost, start cell, the steps taken) through [test, reference]."""
        cdef Grid grid
        cdef Source source
        if distances.shape[0] == 0 or distances.shape[1] == 0:
            return INFINITY, INFINITY, (0, 0), []
        source.table, source.stride = &distances[0, 0], distances.shape[1]
        memory = allocate(&grid, distances.shape[0], distances.shape[1], True)
        cdef int[::1] taken = np.empty(grid.rows + grid.columns, np.intc)
        cdef Py_ssize_t count = 0
        with nogil:
            self._run(&grid, &source)
            if grid.cost < INFINITY:
                count = self._trace(&grid, &taken[0])
        start = grid.end_row, grid.end_column
        return grid.cost, grid.normalised, start, np.asarray(taken)[:count][::-1].tolist()

    def score_table(self, const float[:, ::1] distances not None, const int[::1] bounds not None):
        """(normalised costs, cells visited); reference k starts at column bounds[k]."""
        cdef Source source
        source.table = &distances[0, 0] if distances.shape[0] and distances.shape[1] else NULL
        source.stride = distances.shape[1]
        return self._score(&source, distances.shape[0], distances.shape[1], bounds)

    def score_frames(
        self,
        const float[:, ::1] frames not None,
        const float[:, ::1] weights not None,
        const float[:, ::1] columns not None,
        float power,
        bint root,
        float level_range,
        const int[::1] bounds not None,
    ):
        """As `score_table`, computing only the local distances that a path could use."""
        cdef Source source
        source.norm = checked_norm(frames, weights, columns, power, root, level_range)
        source.table, source.stride = NULL, 0 if weights.shape[0] == 1 else weights.shape[1]
        if frames.shape[0]:
            source.frames, source.weights = &frames[0, 0], &weights[0, 0]
        return self._score(&source, frames.shape[0], columns.shape[1] - RUN, bounds)

    cdef _score(self, Source *source, Py_ssize_t rows, Py_ssize_t columns, const int[::1] bounds):
        cdef Py_ssize_t[::1] edges = np.array(bounds, np.intp)  # a copy that no thread can change
        cdef Py_ssize_t k, longest = 1, count = max(edges.shape[0] - 1, 0)
        cdef Grid grid
        for k in range(count):
            if not 0 <= edges[k] < edges[k + 1] <= columns:
                raise ValueError("bounds must rise and lie within the references")
            longest = max(longest, edges[k + 1] - edges[k])
        scores = np.full(count, INFINITY, np.float32)
        cdef float[::1] out = scores
        if rows == 0:
            return scores, 0
        memory = allocate(&grid, rows, longest, False)
        with nogil:
            for k in range(count):
                grid.first, grid.columns = edges[k], edges[k + 1] - edges[k]
                self._run(&grid, source)
                out[k] = grid.normalised
        return scores, grid.visited

    cdef bint _set_bands(self, Grid *grid) noexcept nogil:
        """Find each row's band; neither edge ever moves left. False when no path can exist."""
        cdef Py_ssize_t i, centre, last_row = grid.rows - 1, last = grid.columns - 1
        cdef double low, high
        if self.steepest < INFINITY and (
            last - self.begin.reference - self.end.reference > self.steepest * last_row + SLACK
            or last < self.flattest * (last_row - self.begin.test - self.end.test) - SLACK
        ):
            return False
        for i in range(grid.rows):
            low, high = 0, last
            if self.flattest < INFINITY:
                low = max(low, self.flattest * (i - self.begin.test))
                high = min(high, last - self.flattest * (last_row - i - self.end.test))
            if self.steepest < INFINITY:
                low = max(low, last - self.end.reference - self.steepest * (last_row - i))
                high = min(high, self.begin.reference + self.steepest * i)
            if self.window >= 0 and last_row > 0:
                centre = (2 * i * last + last_row) // (2 * last_row)
                low, high = max(low, centre - self.window), min(high, centre + self.window)
            grid.low[i] = min(<Py_ssize_t>(low + 1 - SLACK), grid.columns)
            grid.high[i] = max(<Py_ssize_t>(high + 1 + SLACK), grid.low[i])
        return True

    cdef void _run(self, Grid *grid, Source *source) noexcept nogil:
        cdef Py_ssize_t i, j, low, high, ahead, last_row = grid.rows - 1
        cdef Rows rows
        cdef float sweep_weight = self.steps[self.count - 1].cells[0].weight
        grid.cost = grid.normalised = INFINITY
        grid.end_row = grid.end_column = 0
        if not self._set_bands(grid):
            return
        for i in range(-REACH, 0):
            fill(row_of(grid, TOTAL, i), -REACH, grid.high[min(REACH, last_row)])
            fill(row_of(grid, RESTED, i), -REACH, grid.high[min(REACH, last_row)])
        for i in range(grid.rows):
            point_at(&rows, grid, i)
            low, high = grid.low[i], grid.high[i]
            self._measure(grid, source, i, rows.local[0])
            relax_row(self.steps, self.repeatable, self.climbing, &rows, low, high)
            if i <= self.begin.test:
                for j in range(low, min(high, self.begin.reference + <Py_ssize_t>1)):
                    if in_corner(self.begin, i, j) and rows.local[0][j] <= rows.total[0][j]:
                        rows.total[0][j] = rows.rested[0][j] = rows.local[0][j]
            if self.count > self.climbing:
                sweep_row(sweep_weight, &rows, low, high)
            # Later rows look a little outside this band, and must find nothing there.
            ahead = grid.high[min(i + REACH, last_row)]
            fill(rows.total[0], low - REACH, low)
            fill(rows.total[0], high, ahead)
            if self.any_once:
                fill(rows.rested[0], low - REACH, low)
                fill(rows.rested[0], high, ahead)
            if last_row - i <= self.end.test:
                self._try_ends(grid, i, rows.total[0])

    cdef inline void _measure(
        self, Grid *grid, Source *source, Py_ssize_t i, float *local
    ) noexcept nogil:
        """Row i's local distances, wherever a step into this row or the next few may use them."""
        cdef Py_ssize_t low = max(grid.low[i] - self.cell_columns, 0)
        cdef Py_ssize_t count = grid.high[min(i + self.cell_rows, grid.rows - 1)] - low
        if count <= 0:
            return
        grid.visited += count
        if source.table != NULL:
            memcpy(
                local + low,
                source.table + i * source.stride + grid.first + low,
                count * sizeof(float),
            )
        else:
            norm_run(
                &source.norm,
                source.frames + i * source.norm.width,
                source.weights + i * source.stride,
                grid.first + low,
                count,
                local + low,
            )

    cdef inline void _try_ends(self, Grid *grid, Py_ssize_t i, float *total) noexcept nogil:
        cdef Py_ssize_t j, last = grid.columns - 1
        cdef double normalised
        for j in range(max(grid.low[i], last - self.end.reference), grid.high[i]):
            if in_corner(self.end, grid.rows - 1 - i, last - j):
                normalised = total[j] / <double>(grid.rows + (j + 1 if self.symmetric else 0))
                if normalised < grid.normalised:
                    grid.cost, grid.normalised = total[j], normalised
                    grid.end_row, grid.end_column = i, j

    cdef Py_ssize_t _trace(self, Grid *grid, int *taken) noexcept nogil:
        """Walk the grid's end back to the path's start, noting the steps. Returns their number."""
        cdef Py_ssize_t count = 0, i = grid.end_row, j = grid.end_column
        cdef int s, best
        cdef float cost, least
        cdef Rows rows
        while True:
            point_at(&rows, grid, i)
            if in_corner(self.begin, i, j) and rows.total[0][j] == rows.local[0][j]:
                break
            best, least = -1, INFINITY
            for s in range(self.count):
                cost = step_cost(&self.steps[s], &rows, j)
                if cost < least and self.steps[s].test <= i and self.steps[s].reference <= j:
                    best, least = s, cost
            if best < 0:
                break
            taken[count] = self.order[best]
            count += 1
            i -= self.steps[best].test
            j -= self.steps[best].reference
        grid.end_row, grid.end_column = i, j
        return count


cdef tuple allocate(Grid *grid, Py_ssize_t rows, Py_ssize_t columns, bint keep_rows):
    """Point a grid at fresh memory, which lives as long as the returned arrays."""
    grid.rows, grid.columns, grid.first, grid.visited = rows, columns, 0, 0
    grid.stride = REACH + columns + RUN
    grid.layer = grid.stride * (rows + REACH if keep_rows else RING)
    grid.row_mask = -1 if keep_rows else RING - 1
    cdef float[::1] cells = np.zeros(3 * grid.layer, np.float32)
    cdef Py_ssize_t[::1] bands = np.empty(2 * rows, np.intp)
    grid.cells, grid.low, grid.high = &cells[0], &bands[0], &bands[rows]
    return cells, bands
