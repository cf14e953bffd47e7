"""Myers, Rabiner and Rosenberg's time warps with a beginning region and no ending region.

Rows are keyword frames and columns test frames. Each row is computed only in a strip of
2 radius + 1 columns, and every step ends inside its row's strip.
"""

cimport cython
from libc.math cimport INFINITY

import numpy as np

cdef enum:
    MAX_STEPS = 8
    MAX_CELLS = 3
    MAX_RADIUS = 127
    REACH = 2  # the most frames of either pattern that a step may cover
    ROWS = 4  # kept at a time; more than REACH


cdef struct Step:
    int rows, columns, cells
    bint once
    int cell_rows[MAX_CELLS]
    int cell_columns[MAX_CELLS]
    float weights[MAX_CELLS]


cdef struct Strip:
    Py_ssize_t first, last  # columns, within the table
    float cost[2 * MAX_RADIUS + 1]
    int start[2 * MAX_RADIUS + 1]
    int step[2 * MAX_RADIUS + 1]  # the best way into each cell


cdef struct Match:
    float cost
    int start, end


@cython.final
cdef class RegionWarper:
    """One choice of local constraints, weighting and search. It keeps no state between calls."""

    cdef Step steps[MAX_STEPS]
    cdef int step_count, radius
    cdef bint symmetric, follows

    def __cinit__(self, steps, bint symmetric, int radius, bint follows):
        """`steps` are those of a step pattern. The strips follow the local minimum, or else the
        diagonal."""
        steps = list(steps)
        if not 0 < len(steps) <= MAX_STEPS or not 0 <= radius <= MAX_RADIUS:
            raise ValueError(f"give 1 to {MAX_STEPS} steps and a radius of 0 to {MAX_RADIUS}")
        self.symmetric, self.radius, self.follows = symmetric, radius, follows
        cdef Step *step
        for rows, columns, cells, once in steps:
            step = &self.steps[self.step_count]
            step.rows, step.columns, step.once = rows, columns, once
            if not (1 <= step.rows <= REACH and 0 <= step.columns <= REACH):
                raise ValueError("a step covers 1 or 2 keyword frames and 0 to 2 test frames")
            for row, column, weight in cells:
                if step.cells == MAX_CELLS:
                    raise ValueError("a step has too many cells")
                step.cell_rows[step.cells], step.cell_columns[step.cells] = row, column
                step.weights[step.cells] = weight
                if not (
                    0 <= step.cell_rows[step.cells] <= step.rows
                    and 0 <= step.cell_columns[step.cells] <= step.columns
                ):
                    raise ValueError("a step's cells must lie between its ends")
                step.cells += weight != 0
            self.step_count += 1

    def search(self, const float[:, ::1] table, const int[::1] bounds, const int[::1] centres):
        """Warp each keyword, rows bounds[k] to bounds[k + 1] - 1, from around each centre.

        Returns costs, starts and ends, each [keyword, centre]. A cost is the mean distance along
        the best path, or infinite if there is none; an end is one past the last test frame.
        """
        cdef Py_ssize_t keywords = bounds.shape[0] - 1, k, c
        if keywords < 0 or table.shape[1] >= 1 << 30:
            raise ValueError("there are no bounds, or too many test frames")
        for k in range(keywords):
            if not 0 <= bounds[k] < bounds[k + 1] <= table.shape[0]:
                raise ValueError("the bounds do not fit the table")
        shape = keywords, centres.shape[0]
        found = np.full(shape, np.inf, np.float32), np.zeros(shape, "i"), np.zeros(shape, "i")
        if table.shape[1] == 0:
            return found
        cdef float[:, ::1] costs = found[0]
        cdef int[:, ::1] starts = found[1], ends = found[2]
        cdef Match match
        with nogil:
            for k in range(keywords):
                for c in range(centres.shape[0]):
                    match = self.region(
                        &table[bounds[k], 0], bounds[k + 1] - bounds[k], table.shape[1], centres[c]
                    )
                    costs[k, c], starts[k, c], ends[k, c] = match.cost, match.start, match.end
        return found

    cdef Match region(
        self, const float *table, Py_ssize_t rows, Py_ssize_t width, Py_ssize_t centre
    ) noexcept nogil:
        cdef Py_ssize_t first = max(centre - self.radius, 0)
        cdef Py_ssize_t last = min(centre + self.radius, width - 1), start
        if not self.symmetric:
            return self.warp(table, rows, width, centre, first, last)
        # Weighting b divides by a sum that depends on the start, so each needs its own warp.
        cdef Match best = Match(INFINITY, 0, 0), match
        for start in range(first, last + 1):
            match = self.warp(table, rows, width, centre, start, start)
            if match.cost < best.cost:
                best = match
        return best

    cdef Match warp(
        self,
        const float *table,
        Py_ssize_t rows,
        Py_ssize_t width,
        Py_ssize_t centre,
        Py_ssize_t first_start,
        Py_ssize_t last_start,
    ) noexcept nogil:
        cdef Strip strips[ROWS]
        cdef Strip *strip = &strips[0]
        cdef Py_ssize_t row, column
        strip.first, strip.last = first_start, last_start
        for column in range(first_start, last_start + 1):
            strip.cost[column - first_start] = (1 + self.symmetric) * table[column]
            strip.start[column - first_start] = column
            strip.step[column - first_start] = -1
        cdef Match best = self.least(strip, 1)
        for row in range(1, rows):
            # The fixed range is equation 13, |j - i - centre + 1| <= R, counting from 1. It ends
            # around centre + N - 1: equations 15b and 15c are a frame late.
            centre = best.end - 1 if self.follows and best.cost < INFINITY else centre + 1
            strip = &strips[row % ROWS]
            strip.first = max(centre - self.radius, 0)
            strip.last = min(centre + self.radius, width - 1)
            self.fill(strips, table, row, width)
            if self.follows or row == rows - 1:
                best = self.least(strip, row + 1)
        return best

    cdef inline void fill(
        self, Strip *strips, const float *table, Py_ssize_t row, Py_ssize_t width
    ) noexcept nogil:
        """Equation 7 along one strip."""
        cdef Strip *strip = &strips[row % ROWS]
        cdef const Strip *origin
        cdef const Step *step
        cdef Py_ssize_t column, here, there
        cdef int index, cell
        cdef float cost
        for here in range(strip.last - strip.first + 1):
            strip.cost[here], strip.start[here], strip.step[here] = INFINITY, 0, -1
        for index in range(self.step_count):
            step = &self.steps[index]
            if step.rows > row:
                continue
            origin = &strips[(row - step.rows) % ROWS]
            for column in range(
                max(strip.first, origin.first + step.columns),
                min(strip.last, origin.last + step.columns) + 1,
            ):
                here, there = column - strip.first, column - step.columns - origin.first
                if step.once and origin.step[there] == index:
                    continue
                cost = origin.cost[there]
                for cell in range(step.cells):
                    cost += step.weights[cell] * table[
                        (row - step.cell_rows[cell]) * width + column - step.cell_columns[cell]
                    ]
                if cost < strip.cost[here]:
                    strip.cost[here], strip.start[here] = cost, origin.start[there]
                    strip.step[here] = index

    cdef inline Match least(self, const Strip *strip, Py_ssize_t rows) noexcept nogil:
        """The strip's best cell. Costs are compared as means (equation 5), since under weighting
        b the sums of equation 14b would always favour the shortest path."""
        cdef Match best = Match(INFINITY, 0, 0)
        cdef Py_ssize_t here, end
        cdef float cost
        for here in range(strip.last - strip.first + 1):
            cost, end = strip.cost[here], strip.first + here + 1
            if self.symmetric:
                cost /= rows + end - strip.start[here]
            if cost < best.cost:
                best = Match(cost, strip.start[here], end)
        if not self.symmetric:
            best.cost /= rows
        return best
