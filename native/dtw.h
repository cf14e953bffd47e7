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

/* The cost of reaching column j by a step, rounded exactly as in relax_row. */
static inline float step_cost(const Step *step, const Rows *rows, ptrdiff_t j) {
    float cost = (step->once ? rows->rested : rows->total)[step->test][j - step->reference];
    for (int c = 0; c < step->count; c++)
        cost += step->cells[c].weight * rows->local[step->cells[c].test][j - step->cells[c].reference];
    return cost;
}

/* Fills columns low to high - 1, and up to RUN - 1 more, by steps that come from earlier rows. */
INLINE void relax_row_body(const Step *steps, int count, const Rows *rows, ptrdiff_t low,
                           ptrdiff_t high) {
    const Eight unreached = (Eight){0} + INFINITY;
    for (ptrdiff_t j = low; j < high; j += RUN) {
        Eight best = unreached, rested = unreached;
        for (const Step *step = steps; step < steps + count; step++) {
            float *const *origins = step->once ? rows->rested : rows->total;
            Eight cost = RUN_AT(origins[step->test] + j - step->reference);
            for (const Cell *cell = step->cells; cell < step->cells + step->count; cell++)
                cost += cell->weight * RUN_AT(rows->local[cell->test] + j - cell->reference);
            EightMasks better = cost < best;
            best = RUN_PICK(better, cost, best);
            rested = RUN_PICK(better, step->once ? unreached : cost, rested);
        }
        RUN_AT(rows->rested[0] + j) = rested;
        RUN_AT(rows->total[0] + j) = best;
    }
}
VECTORISED(relax_row,
           (const Step *steps, int count, const Rows *rows, ptrdiff_t low, ptrdiff_t high),
           (steps, count, rows, low, high))

/* Then the step along the row itself, (0, 1), in which each column waits for the one before. */
static inline void sweep_row(float weight, const Rows *rows, ptrdiff_t low, ptrdiff_t high) {
    float *total = rows->total[0], *local = rows->local[0], before = INFINITY;
    for (ptrdiff_t j = low; j < high; j++) {
        float cost = weight ? before + weight * local[j] : before;
        total[j] = before = cost < total[j] ? cost : total[j];
    }
}
