#pragma once
#include "simd.h"

/* Products are kept within these, so that every distance is finite. */
INLINE float bounded_log(float product) {
    return quick_log(clamp(product, 1e-30f, 1e30f));
}

/* out[j] = log(vector . column j), for `columns` stored [width, count]. */
INLINE void log_dots_body(const float *vector, const float *columns, int64_t width, int64_t count,
                          float *restrict out) {
    enum { TILE = 256 }; /* sums that stay in the first-level cache */
    for (int64_t first = 0; first < count; first += TILE) {
        int64_t last = first + TILE < count ? first + TILE : count;
        for (int64_t j = first; j < last; j++) out[j] = vector[0] * columns[j];
        for (int64_t k = 1; k < width; k++)
            for (int64_t j = first; j < last; j++) out[j] += vector[k] * columns[k * count + j];
        for (int64_t j = first; j < last; j++) out[j] = bounded_log(out[j]);
    }
}
VECTORISED(log_dots,
           (const float *vector, const float *columns, int64_t width, int64_t count,
            float *restrict out),
           (vector, columns, width, count, out))

#define FRAMES_AT_ONCE 8 /* side by side in an Eight, so that a weight is applied with no gather */

/* `count` references of `width` numbers, a multiple of 4. Reference j is distinct row places[j].
 * A row keeps only its nonzero weights, which run up to ends[row]. */
typedef struct {
    int width, distinct, count;
    const int32_t *ends, *columns;
    const float *weights;
    const int32_t *places;
} SparseRows;

/* by_column[k][frame] = vectors[frame][k], with the last frame again in any spare lanes. */
INLINE void frames_to_lanes(const float *vectors, int frames, int64_t width, float *by_column) {
    for (int first = 0; first < FRAMES_AT_ONCE; first += 4) {
        const float *from[4];
        for (int i = 0; i < 4; i++)
            from[i] = vectors + (first + i < frames ? first + i : frames - 1) * width;
        for (int64_t k = 0; k < width; k += 4) {
            Four block[4];
            for (int i = 0; i < 4; i++) block[i] = load4(from[i] + k);
            transpose4(block);
            for (int i = 0; i < 4; i++) store4(by_column + (k + i) * FRAMES_AT_ONCE + first, block[i]);
        }
    }
}

/* out[frame][j] = by_row[places[j]][frame], for up to four frames. */
INLINE void lanes_to_frames(const float *by_row, const int32_t *places, int64_t count, int frames,
                            float *restrict out) {
    int64_t j = 0;
    for (; j + 4 <= count; j += 4) {
        Four block[4];
        for (int i = 0; i < 4; i++) block[i] = load4(by_row + (int64_t)places[j + i] * FRAMES_AT_ONCE);
        transpose4(block);
        for (int i = 0; i < 4; i++)
            if (i < frames) store4(out + i * count + j, block[i]);
    }
    for (; j < count; j++)
        for (int i = 0; i < 4 && i < frames; i++)
            out[i * count + j] = by_row[(int64_t)places[j] * FRAMES_AT_ONCE + i];
}

/* out[frame][j] = -log(vectors[frame] . reference j), for 1 to FRAMES_AT_ONCE frames. `scratch`
 * holds width + distinct numbers for each of FRAMES_AT_ONCE. */
INLINE void sparse_surprisals_body(const float *vectors, int frames, SparseRows rows,
                                   float *restrict scratch, float *restrict out) {
    float *by_column = scratch, *by_row = scratch + (int64_t)rows.width * FRAMES_AT_ONCE;
    frames_to_lanes(vectors, frames, rows.width, by_column);
    for (int64_t row = 0, at = 0; row < rows.distinct; row++) {
        Eight sum = all8(0);
        for (int64_t end = rows.ends[row]; at < end; at++) {
            float weight = rows.weights[at];
            sum = muladd8(sum, all8(weight), load8(by_column + rows.columns[at] * FRAMES_AT_ONCE));
        }
        store8(by_row + row * FRAMES_AT_ONCE, sum);
    }
    for (int64_t i = 0; i < (int64_t)rows.distinct * FRAMES_AT_ONCE; i++)
        by_row[i] = -bounded_log(by_row[i]);
    for (int first = 0; first < frames; first += 4)
        lanes_to_frames(by_row + first, rows.places, rows.count, frames - first,
                        out + (int64_t)first * rows.count);
}
VECTORISED(sparse_surprisals,
           (const float *vectors, int frames, SparseRows rows, float *restrict scratch,
            float *restrict out),
           (vectors, frames, rows, scratch, out))
