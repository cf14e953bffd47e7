/* A transformer encoder of Whisper's shape, on network.h's integer products. Each row of
 * activations is spread over seven bits by a scale and an offset of its own. */
#pragma once
#include "network.h"

#define WIDTH 512
#define HEAD 64    /* width of one head of attention */
#define WIDEST_ROW 2048
#define MOST_STEPS 1536
#define STRIP 96   /* rows multiplied together, so that they and their results stay in cache */

enum { STORE, STORE_GELU, ADD };

/* Row r stands for (bytes - zero[r]) * step[r]. */
typedef struct {
    uint8_t bytes[STRIP * WIDEST_ROW];
    float step[STRIP], zero[STRIP];
} Strip;

typedef struct { float low, high; } Range;

/* The range of x and `also`. Here and below, a row's width is a multiple of LANES. */
INLINE Range range_of(const float *x, int width, float also) {
    float lows[LANES], highs[LANES];
    Range range = {also, also};
    for (int lane = 0; lane < LANES; lane++) lows[lane] = highs[lane] = also;
    for (int64_t i = 0; i < width; i += LANES)
#pragma GCC unroll 1
        for (int lane = 0; lane < LANES; lane++) {
            lows[lane] = at_most(x[i + lane], lows[lane]);
            highs[lane] = at_least(x[i + lane], highs[lane]);
        }
    for (int lane = 0; lane < LANES; lane++) {
        range.low = at_most(lows[lane], range.low);
        range.high = at_least(highs[lane], range.high);
    }
    return range;
}

/* A layer of w [outputs, inputs], rounded into `bytes`. `terms` [3, outputs] ends with the biases,
 * and receives each output's scale and the sum of its rounded weights, which goes in `carry`. */
INLINE void pack_body(const float *w, int outputs, int inputs, int8_t *bytes, float *terms,
                      Layer *layer) {
    for (int o = 0; o < outputs; o++, w += inputs) {
        Range range = range_of(w, inputs, 0);
        float gain = 127 / (at_least(range.high, -range.low) + 1e-12f);
        int8_t row[WIDEST_ROW], *to = bytes + (int64_t)(o - o % PANEL) * inputs + o % PANEL * 4;
        int32_t total = 0;
        for (int i = 0; i < inputs; i++)
            total += row[i] = (int8_t)((int)clamp(w[i] * gain + 128.5f, 0, 255) - 128);
        for (int i = 0; i < inputs; i += 4) memcpy(to + i * PANEL, row + i, 4);
        terms[o] = 1 / gain, terms[outputs + o] = (float)total;
    }
    *layer = (Layer){inputs, outputs, 1, 1, -1, bytes, terms, terms + 2 * outputs, terms + outputs};
}
VECTORISED(pack,
           (const float *w, int outputs, int inputs, int8_t *bytes, float *terms, Layer *layer),
           (w, outputs, inputs, bytes, terms, layer))

INLINE void quantise_row(const float *x, int width, Strip *restrict strip, int row) {
    Range range = range_of(x, width, 0);
    float gain = 127 / (range.high - range.low + 1e-12f);
    float zero = (float)(int)clamp(0.5f - range.low * gain, 0, 127);
    uint8_t *restrict bytes = strip->bytes + row * width;
    for (int i = 0; i < width; i++)
        bytes[i] = (uint8_t)(int)clamp(x[i] * gain + (zero + 0.5f), 0, 127);
    strip->step[row] = 1 / gain, strip->zero[row] = zero;
}

/* Rows that overlap, `stride` apart, are a convolution's input. */
INLINE void quantise_body(const float *x, int rows, int width, int stride, Strip *strip) {
    for (int row = 0; row < rows; row++) quantise_row(x + (int64_t)row * stride, width, strip, row);
}
VECTORISED(quantise, (const float *x, int rows, int width, int stride, Strip *strip),
           (x, rows, width, stride, strip))

/* Each row with no mean and unit variance, times `gains`. */
INLINE void normalise_body(const float *x, int rows, const float *gains, Strip *strip) {
    float ones[WIDTH], y[WIDTH];
    for (int i = 0; i < WIDTH; i++) ones[i] = 1;
    for (int row = 0; row < rows; row++, x += WIDTH) {
        float mean = dot(x, ones, WIDTH) / WIDTH;
        for (int i = 0; i < WIDTH; i++) y[i] = x[i] - mean;
        float gain = 1 / sqrtf(dot(y, y, WIDTH) / WIDTH + 1e-5f);
        for (int i = 0; i < WIDTH; i++) y[i] *= gain * gains[i];
        quantise_row(y, WIDTH, strip, row);
    }
}
VECTORISED(normalise, (const float *x, int rows, const float *gains, Strip *strip),
           (x, rows, gains, strip))

/* x times the normal distribution at x, by the usual tanh form: within 0.001. */
INLINE float gelu(float x) {
    float size = fabsf(x), tail = quick_exp(-clamp(size * (1.595769f + 0.071355f * x * x), 0, 30));
    return (x + size) / 2 - size * tail / (1 + tail);
}

INLINE void project_body(const Layer *layer, const Strip *strip, int count, int mode, float *out) {
    Sums sums LINE_ALIGNED;
    int tiled = layer->inputs % 64 == 0 && has_tiles(), most_rows = tiled ? TILE_ROWS : rows_at_once();
    if (tiled) open_tiles();
    for (int first = 0; first < layer->outputs; first += PANEL) {
        const int8_t *w = layer->weights + (int64_t)first * layer->inputs;
        const float *scale = layer->scale + first, *bias = layer->bias + first;
        const float *totals = layer->carry + first;
        for (int at = 0; at < count; at += most_rows) {
            int rows = count - at < most_rows ? count - at : most_rows;
            /* The panels outgrow the caches, so each group of rows fetches some of the next. */
            int last = first + PANEL < layer->outputs ? layer->inputs * (at + rows) / count : 0;
            for (int line = layer->inputs * at / count; line < last; line++)
                PREFETCH(w + PANEL * (layer->inputs + line));
            if (tiled) multiply_amx(layer, w, strip->bytes + at * layer->inputs, sums);
            else multiply(layer, w, strip->bytes + at * layer->inputs, rows, sums);
            for (int row = 0; row < rows; row++) {
                float y[PANEL], step = strip->step[at + row], zero = strip->zero[at + row];
                float *restrict to = out + (at + row) * layer->outputs + first;
                for (int o = 0; o < PANEL; o++)
                    y[o] = ((float)sums[row][o] - zero * totals[o]) * (step * scale[o]) + bias[o];
                if (mode == STORE) memcpy(to, y, sizeof y);
                else if (mode == ADD) for (int o = 0; o < PANEL; o++) to[o] += y[o];
                else for (int o = 0; o < PANEL; o++) to[o] = gelu(y[o]);
            }
        }
    }
    if (tiled) close_tiles();
}
VECTORISED(project, (const Layer *layer, const Strip *strip, int count, int mode, float *out),
           (layer, strip, count, mode, out))

/* What one call works in. */
typedef struct {
    Strip strip;
    float floats[STRIP * WIDEST_ROW];
    int8_t keys[HEAD * MOST_STEPS], values[HEAD * MOST_STEPS];
    float key_terms[3 * MOST_STEPS], value_terms[3 * HEAD]; /* whose biases start as zeros */
} Room;

/* The softmax of a row of scores, rounded so that the greatest share is 127. */
INLINE void share_row(float *scores, int steps, int padded, Strip *restrict strip, int row) {
    for (int i = steps; i < padded; i++) scores[i] = -1e30f;
    float highest = range_of(scores, padded, scores[0]).high;
    uint8_t *restrict bytes = strip->bytes + row * padded;
    int32_t total = 0;
    for (int i = 0; i < padded; i++) {
        float share = quick_exp(-clamp(highest - scores[i], 0, 8));
        total += bytes[i] = (uint8_t)(int)(127 * share + 0.5f);
    }
    strip->step[row] = 1 / (float)total, strip->zero[row] = 0;
}

/* One head. Each row of `x` has its query, key and value WIDTH apart, and its result replaces the
 * query. The keys and the values become the weights of two layers. */
INLINE void attend_body(float *x, int steps, Room *room) {
    const int padded = (steps + PANEL - 1) / PANEL * PANEL, stride = 3 * WIDTH;
    float *floats = room->floats, mean[HEAD] = {0};
    Layer keys, values;
    /* Without their mean the keys round better, and the softmax is the same. */
    memset(floats, 0, HEAD * padded * sizeof *floats);
    for (int step = 0; step < steps; step++)
        for (int i = 0; i < HEAD; i++) mean[i] += x[step * stride + WIDTH + i];
    for (int step = 0; step < steps; step++)
        for (int i = 0; i < HEAD; i++)
            floats[step * HEAD + i] = x[step * stride + WIDTH + i] - mean[i] / (float)steps;
    pack(floats, padded, HEAD, room->keys, room->key_terms, &keys);
    memset(floats, 0, HEAD * padded * sizeof *floats);
    for (int step = 0; step < steps; step++)
        for (int i = 0; i < HEAD; i++) floats[i * padded + step] = x[step * stride + 2 * WIDTH + i];
    pack(floats, HEAD, padded, room->values, room->value_terms, &values);

    for (int first = 0; first < steps; first += STRIP, x += STRIP * stride) {
        int rows = steps - first < STRIP ? steps - first : STRIP;
        quantise(x, rows, HEAD, stride, &room->strip);
        project(&keys, &room->strip, rows, STORE, floats);
        for (int row = 0; row < rows; row++)
            share_row(floats + row * padded, steps, padded, &room->strip, row);
        project(&values, &room->strip, rows, STORE, floats);
        for (int row = 0; row < rows; row++)
            memcpy(x + row * stride, floats + row * HEAD, HEAD * sizeof *x);
    }
}
VECTORISED(attend, (float *x, int steps, Room *room), (x, steps, room))

#define MELS 80
#define WINDOW 200 /* samples */
#define BINS 112   /* its 101 frequencies, filled out to a multiple of LANES */

/* out [width] = x [depth] times matrix [depth, width]. */
INLINE void times(const float *x, int depth, const float *matrix, const int width, float *out) {
    float sums[2 * BINS] = {0};
    for (int k = 0; k < depth; k++, matrix += width)
        for (int o = 0; o < width; o++) sums[o] += x[k] * matrix[o];
    memcpy(out, sums, width * sizeof *out);
}

/* One frame's log10 powers. `waves` [WINDOW, 2 * BINS] holds windowed cosines, then sines, and
 * `filters` is [BINS, MELS]. */
INLINE void mel_bands_body(const float *x, const float *waves, const float *filters, float *out) {
    float spectrum[2 * BINS], powers[BINS];
    times(x, WINDOW, waves, 2 * BINS, spectrum);
    for (int i = 0; i < BINS; i++)
        powers[i] = spectrum[i] * spectrum[i] + spectrum[BINS + i] * spectrum[BINS + i];
    times(powers, BINS, filters, MELS, out);
    for (int i = 0; i < MELS; i++) out[i] = quick_log(clamp(out[i], 1e-10f, 1e30f)) * 0.4342945f;
}
VECTORISED(mel_bands, (const float *x, const float *waves, const float *filters, float *out),
           (x, waves, filters, out))
