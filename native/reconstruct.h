/* Yilmaz, Gemmeke and Van hamme's approximation y = D S x, by multiplicative updates.
 *
 * D has at most two entries a row, a frame apart, so it is held as two vectors: row i weighs cell
 * i + shift of S x by early[i] and the cell a frame later by late[i].
 */
#pragma once
#include "simd.h"

#define TINY 1e-12f /* keeps quotients finite, and weights clear of slow denormal numbers */

typedef struct {
    int bands, input_cells, exemplar_cells, exemplars, iterations;
    int stride; /* a multiple of 2 LANES with room for the longer of the two, zero-filled */
    float sparsity, warp_sparsity;
    float *dictionary; /* [exemplar, stride] */
    float *weights, *totals; /* [exemplar]: x and (DS)' 1 */
    float *input, *early, *late, *mixed, *warped, *back; /* [stride] */
} Problem;

/* mixed = S x */
INLINE void mix(const Problem *p) {
    for (int i = 0; i < p->stride; i += 2 * LANES) {
        Eight a = all8(0), b = a, c = a, d = a;
        for (int m = 0; m < p->exemplars; m++) {
            const float *cells = p->dictionary + (size_t)m * p->stride + i;
            Eight weight = all8(p->weights[m]);
            a = muladd8(a, weight, load8(cells));
            b = muladd8(b, weight, load8(cells + 8));
            c = muladd8(c, weight, load8(cells + 16));
            d = muladd8(d, weight, load8(cells + 24));
        }
        float *mixed = p->mixed + i;
        store8(mixed, a), store8(mixed + 8, b), store8(mixed + 16, c), store8(mixed + 24, d);
    }
}

/* Where S x stands against the input: a frame behind if the input is the longer. */
INLINE int shift(const Problem *p) { return p->input_cells > p->exemplar_cells ? -p->bands : 0; }

/* warped = D mixed. Scratch vectors have a frame of zeros on either side. */
INLINE void warp(const Problem *p) {
    const float *restrict first = p->mixed + shift(p), *restrict second = first + p->bands;
    const float *restrict early = p->early, *restrict late = p->late;
    float *restrict warped = p->warped;
    for (int i = 0; i < p->stride; i++) warped[i] = early[i] * first[i] + late[i] * second[i];
}

/* back = D' rows, or D' 1 without rows */
INLINE void unwarp(const Problem *p, const float *rows) {
    int first = -shift(p), second = first - p->bands;
    const float *early = p->early, *late = p->late;
    float *restrict back = p->back;
    if (rows)
        for (int i = 0; i < p->stride; i++)
            back[i] = early[i + first] * rows[i + first] + late[i + second] * rows[i + second];
    else
        for (int i = 0; i < p->stride; i++) back[i] = early[i + first] + late[i + second];
}

INLINE void sum_columns(const Problem *p) {
    unwarp(p, NULL);
    for (int m = 0; m < p->exemplars; m++)
        p->totals[m] = dot(p->dictionary + (size_t)m * p->stride, p->back, p->stride);
}

/* Equation 8: x *= (DS)' (y / DSx) / ((DS)' 1 + lambda). The 1 is as long as y, not as an
 * exemplar, as the paper has it. */
INLINE void update_weights(const Problem *p) {
    const float *restrict input = p->input;
    float *restrict ratio = p->warped;
    for (int i = 0; i < p->stride; i++) ratio[i] = input[i] / (ratio[i] + TINY);
    unwarp(p, p->warped);
    for (int m = 0; m < p->exemplars; m++) {
        float gain = dot(p->dictionary + (size_t)m * p->stride, p->back, p->stride);
        p->weights[m] = p->weights[m] * gain / (p->totals[m] + p->sparsity + TINY) + TINY;
    }
}

/* Equation 9, whose two quotients are printed as products:
 *     D *= ((y / DSx) (Sx)') / (1 (Sx)' + beta), then each row is scaled to sum to 1.
 * That scaling cancels y / DSx, which is the same along a row. The first and last frames' rows
 * have one entry, which stays 1. */
INLINE void update_warp(const Problem *p) {
    const float *restrict first = p->mixed + shift(p), *restrict second = first + p->bands;
    float *restrict early = p->early, *restrict late = p->late;
    float beta = p->warp_sparsity;
    for (int i = p->bands; i < p->input_cells - p->bands; i++) {
        float a = (early[i] + TINY) * (first[i] + TINY) * (second[i] + beta);
        float b = (late[i] + TINY) * (second[i] + TINY) * (first[i] + beta);
        float scale = 1 / (a + b);
        early[i] = a * scale;
        late[i] = b * scale;
    }
}

/* Equations 10 and 11, rows scaled to sum to 1; the identity for equal lengths. In 11, one inner
 * row is printed with a single block; every inner row i joins exemplar frames i and i + 1. */
INLINE void start_warp(const Problem *p) {
    int last = p->input_cells - p->bands, longer = p->input_cells > p->exemplar_cells;
    for (int i = 0; i < p->input_cells; i++) {
        if (p->input_cells == p->exemplar_cells) p->late[i] = 0;
        else if (i < p->bands) p->late[i] = longer;
        else if (i >= last) p->late[i] = !longer;
        else p->late[i] = 0.5f;
        p->early[i] = 1 - p->late[i];
    }
}

/* Leaves D S x in p->warped. */
INLINE void approximate_body(const Problem *problem) {
    const Problem local = *problem, *p = &local;
    int learns_warp = p->input_cells != p->exemplar_cells && p->warp_sparsity > 0;
    for (int m = 0; m < p->exemplars; m++) p->weights[m] = 1;
    start_warp(p);
    sum_columns(p);
    mix(p);
    for (int iteration = 0; iteration < p->iterations; iteration++) {
        warp(p);
        update_weights(p);
        mix(p);
        if (learns_warp) {
            update_warp(p);
            sum_columns(p);
        }
    }
    warp(p);
}
VECTORISED(approximate, (const Problem *problem), (problem))
