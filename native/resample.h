#pragma once
#include "simd.h"

/* `count` outputs, from input time position / unit onwards in steps of step / unit. */
INLINE void interpolate_body(const float *input, const float *filters, int phases, int taps,
                             int64_t position, int64_t step, int64_t unit, float *output,
                             int64_t count) {
    int64_t whole = position / unit, part = position % unit;
    int64_t whole_step = step / unit, part_step = step % unit;
    int64_t to_phase = ((int64_t)phases << 32) / unit;
    for (int64_t i = 0; i < count; i++) {
        int64_t phase = (part * to_phase + (1LL << 31)) >> 32;
        output[i] = dot(input + whole, filters + phase * taps, taps);
        part += part_step;
        int carry = part >= unit;
        whole += whole_step + carry;
        part -= carry ? unit : 0;
    }
}
VECTORISED(interpolate,
           (const float *input, const float *filters, int phases, int taps, int64_t position,
            int64_t step, int64_t unit, float *output, int64_t count),
           (input, filters, phases, taps, position, step, unit, output, count))
