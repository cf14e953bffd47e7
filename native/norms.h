/* Weighted norms of the difference between one input frame and a run of reference frames. */
#pragma once
#include <stddef.h>

#include "simd.h"

#define RUN 8 /* reference frames that are handled together */
typedef int EightMasks __attribute__((vector_size(4 * RUN)));
#define RUN_AT(pointer) (*(Eight *)(pointer))
#define RUN_ABS(x) ((Eight)((EightMasks)(x) & 0x7fffffff))
#define RUN_PICK(mask, a, b) ((Eight)(((mask) & (EightMasks)(a)) | (~(mask) & (EightMasks)(b))))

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
        Eight sum = {0}, shift = {0};
        if (norm->level_range > 0) {
            Eight gap = frame[width - 1] - RUN_AT(column + (width - 1) * stride);
            Eight share = RUN_ABS(gap) / norm->level_range, whole = (Eight){0} + 1;
            shift = gap * RUN_PICK(share < whole, share, whole);
        }
        if (power == 2) {
            for (ptrdiff_t q = 0; q < width; q++) {
                Eight gap = frame[q] - RUN_AT(column + q * stride);
                sum += weights[q] * gap * gap;
            }
            if (norm->root)
                for (int k = 0; k < RUN; k++) sum[k] = sqrtf(sum[k]);
        } else if (power == 1) {
            for (ptrdiff_t q = 0; q < width; q++)
                sum += weights[q] * RUN_ABS(frame[q] - RUN_AT(column + q * stride) + shift);
        } else {
            for (ptrdiff_t q = 0; q < width; q++) {
                Eight gap = RUN_ABS(frame[q] - RUN_AT(column + q * stride));
                if (power == 0.5f)
                    for (int k = 0; k < RUN; k++) gap[k] = sqrtf(gap[k]);
                else
                    for (int k = 0; k < RUN; k++) gap[k] = powf(gap[k], power);
                sum += weights[q] * gap;
            }
            if (norm->root && power == 0.5f)
                sum *= sum;
            else if (norm->root)
                for (int k = 0; k < RUN; k++) sum[k] = powf(sum[k], 1 / power);
        }
        RUN_AT(out + j) = sum;
    }
}
VECTORISED(norm_run,
           (const Norm *norm, const float *frame, const float *weights, ptrdiff_t first,
            ptrdiff_t count, float *out),
           (norm, frame, weights, first, count, out))
