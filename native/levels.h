#pragma once
#include "simd.h"

/* What it costs to reach each template frame, infinite where a step would cross templates.
 * `skip` is NULL in a plain search, where frames are held for free and never skipped. */
typedef struct {
    int cells;
    const float *entry, *step, *skip;
    float hold, linger;
} Steps;

/* As `flag ? a : b`, of which GCC makes a masked load that is slow on AMD. */
INLINE int32_t choose(int32_t flag, int32_t a, int32_t b) { return b + (-flag & (a - b)); }

/* One input frame of one level, over all templates at once:
 *
 *   moved[j] = d[j] + min(best[j-1], best[j-2] + skip, source + entry[j])
 *   held[j]  = d[j] + stay[j]
 *   next[j]  = min(moved[j], held[j])
 *   stay[j]  = min(moved[j] + hold, held[j] + linger)
 *
 * With linger infinite this is Itakura's rule, exactly: no frame is held twice running. Each
 * cost carries its origin, the lattice node where its word began. `best` has two cells of padding
 * before it, and `next` is padded to whole LANES with infinity. A plain search has no use for
 * `stay`, which would equal `best`.
 */
INLINE void advance_level_body(Steps steps, const float *restrict d, float source,
                               int32_t source_node, const float *restrict best,
                               const int32_t *restrict best_origin, float *restrict next,
                               int32_t *restrict next_origin, float *restrict stay,
                               int32_t *restrict stay_origin, float *lowest) {
    const int64_t plain_cells = steps.skip ? 0 : steps.cells;
    for (int64_t j = 0; j < plain_cells; j++) {
        float entered = source + steps.entry[j], stepped = best[j - 1] + steps.step[j];
        int32_t origin = choose(stepped < entered, best_origin[j - 1], source_node);
        float moved = at_most(stepped, entered) + d[j], held = best[j] + d[j];
        next[j] = at_most(held, moved);
        next_origin[j] = choose(held < moved, best_origin[j], origin);
    }
    for (int64_t j = plain_cells; j < steps.cells; j++) {
        float moved = source + steps.entry[j];
        float stepped = best[j - 1] + steps.step[j], skipped = best[j - 2] + steps.skip[j];
        int32_t step_origin = best_origin[j - 1], skip_origin = best_origin[j - 2];
        int32_t origin = skipped < moved ? skip_origin : source_node, held_origin = stay_origin[j];
        moved = at_most(skipped, moved);
        origin = stepped < moved ? step_origin : origin;
        moved = at_most(stepped, moved) + d[j];
        float held = stay[j] + d[j], first = moved + steps.hold, again = held + steps.linger;
        next[j] = at_most(held, moved);
        next_origin[j] = held < moved ? held_origin : origin;
        stay[j] = at_most(again, first);
        stay_origin[j] = again < first ? held_origin : origin;
    }
    float columns[LANES];
    for (int lane = 0; lane < LANES; lane++) columns[lane] = INFINITY;
    for (int64_t j = 0; j < steps.cells; j += LANES)
#pragma GCC unroll 1
        for (int lane = 0; lane < LANES; lane++)
            columns[lane] = at_most(next[j + lane], columns[lane]);
    float least = INFINITY;
    for (int lane = 0; lane < LANES; lane++) least = at_most(columns[lane], least);
    *lowest = least;
}
VECTORISED(advance_level,
           (Steps steps, const float *restrict d, float source, int32_t source_node,
            const float *restrict best, const int32_t *restrict best_origin, float *restrict next,
            int32_t *restrict next_origin, float *restrict stay, int32_t *restrict stay_origin,
            float *lowest),
           (steps, d, source, source_node, best, best_origin, next, next_origin, stay, stay_origin,
            lowest))
