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

/* References as their two largest weights each, and whole rows for the few that have more. */
typedef struct {
    int64_t count, dense_count;
    int width;
    const int32_t *first, *second, *dense_rows;
    const float *first_weights, *second_weights, *dense_weights;
} SparseRows;

#ifdef X86_PATHS
#include <immintrin.h>

/* The first loop below, for whole LANES of rows: compilers do not gather unless asked. */
TARGET_AVX512 static int64_t gather_pairs(const float *vector, SparseRows rows, float *out) {
    int64_t j = 0;
    for (; j + LANES <= rows.count; j += LANES) {
        __m512 first = _mm512_i32gather_ps(_mm512_loadu_si512(rows.first + j), vector, 4);
        __m512 second = _mm512_i32gather_ps(_mm512_loadu_si512(rows.second + j), vector, 4);
        _mm512_storeu_ps(out + j, first * _mm512_loadu_ps(rows.first_weights + j) +
                                      second * _mm512_loadu_ps(rows.second_weights + j));
    }
    return j;
}
#else
static int64_t gather_pairs(const float *vector, SparseRows rows, float *out) { return 0; }
#endif

/* out[j] = -log(vector . row j). */
INLINE void sparse_surprisals_body(const float *vector, SparseRows rows, float *restrict out) {
    int64_t done = simd_path == SIMD_AVX512 ? gather_pairs(vector, rows, out) : 0;
    for (int64_t j = done; j < rows.count; j++)
        out[j] = vector[rows.first[j]] * rows.first_weights[j] +
                 vector[rows.second[j]] * rows.second_weights[j];
    for (int64_t i = 0; i < rows.dense_count; i++)
        out[rows.dense_rows[i]] = dot(vector, rows.dense_weights + i * rows.width, rows.width);
    for (int64_t j = 0; j < rows.count; j++) out[j] = -bounded_log(out[j]);
}
VECTORISED(sparse_surprisals, (const float *vector, SparseRows rows, float *restrict out),
           (vector, rows, out))
