/* Weighted norms of the difference between one input frame and a run of reference frames. */
#pragma once
#include <stddef.h>

#include "simd.h"

#define RUN 8 /* reference frames that are handled together */

typedef struct {
    const float *columns; /* [feature, reference frame], with RUN spare frames at the end */
    ptrdiff_t stride, width;
    float power;
    int root;          /* take the sum's power-th root? */
    float level_range; /* dB; above 0, Silverman and Dixon's correction by the last feature */
} Norm;

/* out[j] = sum over q of weights[q] |frame[q] - columns[q, first + j] + shift|^power, for j from 0
   to count - 1 and up to RUN - 1 further. */
INLINE void norm_run_body(const Norm *norm, const float *frame, const float *weights,
                          ptrdiff_t first, ptrdiff_t count, float *out) {
    const ptrdiff_t stride = norm->stride, width = norm->width;
    const float power = norm->power;
    for (ptrdiff_t j = 0; j < count; j += RUN) {
        const float *column = norm->columns + first + j;
        Eight sum = all8(0), shift = all8(0);
        if (norm->level_range > 0) {
            Eight gap = sub8(all8(frame[width - 1]), load8(column + (width - 1) * stride));
            Eight share = div8(abs8(gap), all8(norm->level_range));
            shift = mul8(gap, min8(share, all8(1)));
        }
        if (power == 2) {
            for (ptrdiff_t q = 0; q < width; q++) {
                Eight gap = sub8(all8(frame[q]), load8(column + q * stride));
                sum = muladd8(sum, mul8(all8(weights[q]), gap), gap);
            }
            if (norm->root)
                for (int k = 0; k < RUN; k++) LANE(sum, k) = sqrtf(LANE(sum, k));
        } else if (power == 1) {
            for (ptrdiff_t q = 0; q < width; q++) {
                Eight gap = sub8(all8(frame[q]), load8(column + q * stride));
                sum = muladd8(sum, all8(weights[q]), abs8(add8(gap, shift)));
            }
        } else {
            for (ptrdiff_t q = 0; q < width; q++) {
                Eight gap = abs8(sub8(all8(frame[q]), load8(column + q * stride)));
                if (power == 0.5f)
                    for (int k = 0; k < RUN; k++) LANE(gap, k) = sqrtf(LANE(gap, k));
                else
                    for (int k = 0; k < RUN; k++) LANE(gap, k) = powf(LANE(gap, k), power);
                sum = muladd8(sum, all8(weights[q]), gap);
            }
            if (norm->root && power == 0.5f)
                sum = mul8(sum, sum);
            else if (norm->root)
                for (int k = 0; k < RUN; k++) LANE(sum, k) = powf(LANE(sum, k), 1 / power);
        }
        store8(out + j, sum);
    }
}
VECTORISED(norm_run,
           (const Norm *norm, const float *frame, const float *weights, ptrdiff_t first,
            ptrdiff_t count, float *out),
           (norm, frame, weights, first, count, out))
