#pragma once
#include "simd.h"

/* Products are kept within these, so that every distance is finite. */
INLINE float bounded_log(float product) {
    return quick_log(at_most(at_least(product, 1e-30f), 1e30f));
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

/* A reference that is mostly zeros: most have two weights or fewer, and the rest overflow. */
typedef struct {
    int64_t count, overflows;
    const int32_t *first, *second, *overflow_rows, *overflow_columns;
    const float *first_weights, *second_weights, *overflow_weights;
} SparseRows;

/* out[j] = -log(vector . row j). */
INLINE void sparse_surprisals_body(const float *vector, SparseRows rows, float *restrict out) {
    for (int64_t j = 0; j < rows.count; j++)
        out[j] = vector[rows.first[j]] * rows.first_weights[j] +
                 vector[rows.second[j]] * rows.second_weights[j];
    for (int64_t i = 0; i < rows.overflows;) {
        int32_t row = rows.overflow_rows[i];
        float sum = 0;
        for (; i < rows.overflows && rows.overflow_rows[i] == row; i++)
            sum += vector[rows.overflow_columns[i]] * rows.overflow_weights[i];
        out[row] += sum;
    }
    for (int64_t j = 0; j < rows.count; j++) out[j] = -bounded_log(out[j]);
}
VECTORISED(sparse_surprisals, (const float *vector, SparseRows rows, float *restrict out),
           (vector, rows, out))
