/* A bank of FIR band-pass filters, each followed by a rectifier and a 3-pole low-pass. */
#pragma once
#include <stddef.h>

#include "simd.h"

#define CHANNELS 16
#define BATCH 4 /* samples filtered together, so that the sums do not wait on each other */

/* out[n, q] = |sum over k of taps[k, q] samples[n + k]|, for n below a multiple of BATCH. */
INLINE void rectified_body(const float *samples, ptrdiff_t count, const float *taps,
                           ptrdiff_t length, float *out) {
    for (ptrdiff_t n = 0; n < count; n += BATCH)
        for (int q = 0; q < CHANNELS; q += 8) {
            Eight a = all8(0), b = a, c = a, d = a;
            for (ptrdiff_t k = 0; k < length; k++) {
                Eight tap = load8(taps + k * CHANNELS + q);
                const float *x = samples + n + k;
                a = muladd8(a, tap, all8(x[0])), b = muladd8(b, tap, all8(x[1]));
                c = muladd8(c, tap, all8(x[2])), d = muladd8(d, tap, all8(x[3]));
            }
            float *sums = out + n * CHANNELS + q;
            store8(sums, a), store8(sums + CHANNELS, b);
            store8(sums + 2 * CHANNELS, c), store8(sums + 3 * CHANNELS, d);
        }
    for (ptrdiff_t i = 0; i < count * CHANNELS; i++) out[i] = fabsf(out[i]);
}
VECTORISED(rectified,
           (const float *samples, ptrdiff_t count, const float *taps, ptrdiff_t length, float *out),
           (samples, count, taps, length, out))

/* Runs the low-pass b / a over [count, CHANNELS] and leaves its last output in `last`. */
INLINE void smooth_body(const float *restrict in, ptrdiff_t count, const double *restrict b,
                        const double *restrict a, double *restrict state, float *restrict last) {
    for (ptrdiff_t n = 0; n < count; n++)
        for (int q = 0; q < CHANNELS; q++) {
            double x = in[n * CHANNELS + q] + 1e-20; /* keeps the state clear of denormals */
            double y = b[0] * x + state[q];
            state[q] = b[1] * x - a[1] * y + state[CHANNELS + q];
            state[CHANNELS + q] = b[2] * x - a[2] * y + state[2 * CHANNELS + q];
            state[2 * CHANNELS + q] = b[3] * x - a[3] * y;
            last[q] = (float)y;
        }
}
VECTORISED(smooth,
           (const float *in, ptrdiff_t count, const double *b, const double *a, double *state,
            float *last),
           (in, count, b, a, state, last))
