#pragma once
#include "simd.h"

#define MAX_ORDER 32
#define MAX_WINDOW 2048
#define BANDS 24
#define POINTS_PER_BAND 4
#define POINTS (BANDS * POINTS_PER_BAND)
#define DECIBELS 4.3429448f /* 10 log10 x = DECIBELS * log x */

/* r[0..order] of one windowed frame. */
INLINE void autocorrelate_body(const float *samples, const float *window, int length, int order,
                               float *r) {
    float frame[MAX_WINDOW + LANES + MAX_ORDER];
    int padded = (length + LANES - 1) / LANES * LANES;
    for (int i = 0; i < length; i++) frame[i] = samples[i] * window[i];
    memset(frame + length, 0, (LANES + MAX_ORDER) * sizeof(float));
    for (int lag = 0; lag <= order; lag++) r[lag] = dot(frame, frame + lag, padded);
}
VECTORISED(autocorrelate,
           (const float *samples, const float *window, int length, int order, float *r),
           (samples, window, length, order, r))

/* Levinson-Durbin on up to LANES frames side by side, since each recursion is serial. Writes
 * the autocorrelation of each inverse filter, c, such that |A(w)|^2 = sum c[k] cos(k w), and each
 * residual energy as a share of r[0]. */
INLINE void levinson_body(const float *rows, int count, int order, float *c, float *residuals) {
    double r[MAX_ORDER + 1][LANES], a[MAX_ORDER + 1][LANES], previous[MAX_ORDER + 1][LANES];
    double error[LANES], reflection[LANES];
    for (int f = 0; f < LANES; f++) {
        const float *row = rows + (f < count ? f : 0) * (order + 1);
        double scale = row[0] > 0 ? 1.0 / row[0] : 0;
        for (int k = 1; k <= order; k++) r[k][f] = row[k] * scale;
        a[0][f] = error[f] = 1;
    }
    for (int m = 1; m <= order; m++) {
        double sum[LANES] = {0};
        for (int k = 0; k < m; k++)
            for (int f = 0; f < LANES; f++) sum[f] -= a[k][f] * r[m - k][f];
        for (int f = 0; f < LANES; f++) {
            double k = sum[f] / error[f];
            /* Rounding can leave r short of positive definite; the filter must stay stable. */
            reflection[f] = a[m][f] = k * k < 0.999999 ? k : 0;
            error[f] *= 1 - reflection[f] * reflection[f];
        }
        memcpy(previous, a, m * sizeof a[0]);
        for (int k = 1; k < m; k++)
            for (int f = 0; f < LANES; f++) a[k][f] += reflection[f] * previous[m - k][f];
    }
    for (int lag = 0; lag <= order; lag++) {
        double sum[LANES] = {0};
        for (int k = lag; k <= order; k++)
            for (int f = 0; f < LANES; f++) sum[f] += a[k][f] * a[k - lag][f];
        for (int f = 0; f < count; f++) c[f * (order + 1) + lag] = (lag ? 2 : 1) * sum[f];
    }
    for (int f = 0; f < count; f++) residuals[f] = error[f];
}
VECTORISED(levinson, (const float *rows, int count, int order, float *c, float *residuals),
           (rows, count, order, c, residuals))

/* Half-decibel steps from 0 to 127. */
INLINE uint8_t quantise_level(float decibels) {
    return (uint8_t)(int)clamp(2 * decibels + 0.5f, 0, 127);
}

/* The all-pole spectrum residual / |A(w)|^2, averaged in each band, from -48 dB up. */
INLINE void envelope_bands_body(const float *c, float residual, int order, const float *cosines,
                                uint8_t *restrict bands) {
    float power[POINTS] = {0}, decibels[2 * LANES] = {0};
    for (int k = 0; k <= order; k++, cosines += POINTS)
        for (int i = 0; i < POINTS; i++) power[i] += c[k] * cosines[i];
    for (int i = 0; i < POINTS; i++) power[i] = residual / clamp(power[i], 1e-7f, 1e30f);
    for (int p = 0; p < POINTS_PER_BAND; p++)
        for (int b = 0; b < BANDS; b++) decibels[b] += power[p * BANDS + b] / POINTS_PER_BAND;
    uint8_t steps[2 * LANES];
    for (int b = 0; b < 2 * LANES; b++)
        steps[b] = quantise_level(DECIBELS * quick_log(clamp(decibels[b], 1e-9f, 1e30f)) + 48);
    memcpy(bands, steps, BANDS);
}
VECTORISED(envelope_bands,
           (const float *c, float residual, int order, const float *cosines,
            uint8_t *restrict bands),
           (c, residual, order, cosines, bands))
