/* The keypad detector's loops over samples. */
#pragma once
#include "vectors.h"

/* s[n] = x[n] + 2 cos(w) s[n-1] - s[n-2] for the four rows and the four columns at once. */
static void goertzel(const float *x, int size, const float *gains, float *last, float *prior) {
    const Four row_gain = load4(gains), column_gain = load4(gains + 4);
    Four row = all4(0), row_prior = row, column = row, column_prior = row;
    for (int n = 0; n < size; n++) {
        Four next_row = muladd4(sub4(all4(x[n]), row_prior), row_gain, row);
        Four next_column = muladd4(sub4(all4(x[n]), column_prior), column_gain, column);
        row_prior = row, row = next_row, column_prior = column, column = next_column;
    }
    store4(last, row), store4(last + 4, column);
    store4(prior, row_prior), store4(prior + 4, column_prior);
}

INLINE float total_of(Four a) { return (LANE(a, 0) + LANE(a, 1)) + (LANE(a, 2) + LANE(a, 3)); }

/* Takes out the mean, and returns the mean square of what is left. */
static float centre(float *x, int size) {
    Four sums = all4(0), squares = all4(0);
    int n, whole = size & ~3;
    for (n = 0; n < whole; n += 4) sums = add4(sums, load4(x + n));
    float sum = total_of(sums);
    for (; n < size; n++) sum += x[n];
    const float mean = sum / size;
    for (n = 0; n < whole; n += 4) {
        Four centred = sub4(load4(x + n), all4(mean));
        store4(x + n, centred);
        squares = muladd4(squares, centred, centred);
    }
    float square = total_of(squares);
    for (; n < size; n++) x[n] -= mean, square += x[n] * x[n];
    return square / size;
}
