#pragma once
#include "simd.h"

/* `count` outputs, from input time position / unit onwards in steps of step / unit. */
INLINE void interpolate_taps(const float *input, const float *filters, int phases, const int taps,
                             int64_t position, int64_t step, int64_t unit, float *output,
                             int64_t count) {
    int64_t whole = position / unit, part = position % unit;
    int64_t whole_step = step / unit, part_step = step % unit;
    int64_t to_phase = ((int64_t)phases << 32) / unit;
    for (int64_t i = 0; i < count; i += 4) {
        Four parts[4];
#pragma GCC unroll 4
        for (int k = 0; k < 4; k++) {
            int64_t phase = (part * to_phase + (1LL << 31)) >> 32;
            parts[k] = i + k < count ? dot_parts(input + whole, filters + phase * taps, taps) : all4(0);
            part += part_step;
            int carry = part >= unit;
            whole += whole_step + carry;
            part -= carry ? unit : 0;
        }
        Four sums = four_dots(parts);
        if (i + 4 <= count) store4(output + i, sums);
        else memcpy(output + i, &sums, (count - i) * sizeof *output);
    }
}

/* The lengths that 8 and 16 kHz need are constants, so that their loops unroll. */
INLINE void interpolate_body(const float *input, const float *filters, int phases, int taps,
                             int64_t position, int64_t step, int64_t unit, float *output,
                             int64_t count) {
    if (taps == 32) interpolate_taps(input, filters, phases, 32, position, step, unit, output, count);
    else if (taps == 64) interpolate_taps(input, filters, phases, 64, position, step, unit, output, count);
    else interpolate_taps(input, filters, phases, taps, position, step, unit, output, count);
}
VECTORISED(interpolate,
           (const float *input, const float *filters, int phases, int taps, int64_t position,
            int64_t step, int64_t unit, float *output, int64_t count),
           (input, filters, phases, taps, position, step, unit, output, count))
