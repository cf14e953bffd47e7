/* One row of dynamic time warping, under any step pattern. */
#pragma once
#include "norms.h"

#define REACH 3 /* frames that a step may go back, in either pattern */
#define MAX_STEPS 12
#define MAX_CELLS 4

typedef struct {
    int test, reference; /* frames back from the cell being filled */
    float weight;
} Cell;

typedef struct {
    int test, reference;
    int once; /* may not follow itself */
    int count;
    Cell cells[MAX_CELLS];
} Step;

/* The rows that a step can reach: [0] is the one being filled, [1] the one before it. */
typedef struct {
    float *local[REACH + 1];
    float *total[REACH + 1];
    float *rested[REACH + 1]; /* as total, but infinite where a `once` step arrived */
} Rows;

/* The cost of reaching column j by a step. */
static inline float step_cost(const Step *step, const Rows *rows, ptrdiff_t j) {
    float cost = (step->once ? rows->rested : rows->total)[step->test][j - step->reference];
    for (const Cell *cell = step->cells; cell < step->cells + step->count; cell++)
        cost += cell->weight * rows->local[cell->test][j - cell->reference];
    return cost;
}

INLINE void add_cells(Eight *cost, const Step *step, const Rows *rows, ptrdiff_t j) {
    for (const Cell *cell = step->cells; cell < step->cells + step->count; cell++)
        *cost = muladd8(*cost, all8(cell->weight),
                        load8(rows->local[cell->test] + j - cell->reference));
}

/* Fills columns low to high - 1, and up to RUN - 1 more, by steps that come from earlier rows.
   The first `repeatable` steps may follow themselves, and the rest may not. */
INLINE void relax_row_body(const Step *steps, int repeatable, int count, const Rows *rows,
                           ptrdiff_t low, ptrdiff_t high) {
    for (ptrdiff_t j = low; j < high; j += RUN) {
        float best[RUN], *rested = rows->rested[0] + j;
        for (int k = 0; k < RUN; k++) best[k] = INFINITY;
        for (const Step *step = steps; step < steps + repeatable; step++) {
            Eight cost = load8(rows->total[step->test] + j - step->reference);
            add_cells(&cost, step, rows, j);
#pragma GCC unroll 1 /* left as a loop, it becomes one vector instruction */
            for (int k = 0; k < RUN; k++) best[k] = at_most(LANE(cost, k), best[k]);
        }
        if (repeatable < count) memcpy(rested, best, sizeof best);
        for (const Step *step = steps + repeatable; step < steps + count; step++) {
            Eight cost = load8(rows->rested[step->test] + j - step->reference);
            add_cells(&cost, step, rows, j);
            for (int k = 0; k < RUN; k++)
                if (LANE(cost, k) < best[k]) best[k] = LANE(cost, k), rested[k] = INFINITY;
        }
        memcpy(rows->total[0] + j, best, sizeof best);
    }
}
VECTORISED(relax_row,
           (const Step *steps, int repeatable, int count, const Rows *rows, ptrdiff_t low,
            ptrdiff_t high),
           (steps, repeatable, count, rows, low, high))

/* Then the step along the row itself, (0, 1). Each column waits for the one before, so they go in
   pairs: the second is reached straight from the column before the pair. May fill one extra. */
static inline void sweep_row(float weight, const Rows *rows, ptrdiff_t low, ptrdiff_t high) {
    float *total = rows->total[0], *local = rows->local[0], before = INFINITY;
    for (ptrdiff_t j = low; j < high; j += 2) {
        float a = weight ? weight * local[j] : 0, b = weight ? weight * local[j + 1] : 0;
        float second = at_most(total[j] + b, total[j + 1]);
        total[j] = at_most(before + a, total[j]);
        total[j + 1] = before = at_most(before + (a + b), second);
    }
}
