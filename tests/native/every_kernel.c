/* Runs each kernel on fixed inputs and prints a hash of its output, for test_compilers.py. */
#include <stdio.h>

#include "bands.h"
#include "dot.h"
#include "dtw.h"
#include "encoder.h"
#include "keypad.h"
#include "levels.h"
#include "lpc.h"
#include "network.h"
#include "reconstruct.h"
#include "resample.h"

#define SIZE 8192

static float a[SIZE], b[SIZE], c[SIZE], out[SIZE]; /* a is from -1 to 1; b and c from 0 to 1 */
static int32_t indices[SIZE], marks[SIZE];
static uint8_t bytes[SIZE];
static int8_t weights[3 * 64 * 128];

static uint32_t next_random(void) {
    static uint32_t state = 1;
    state = state * 1664525u + 1013904223u;
    return state >> 8;
}

static void report(const char *name, void *memory, size_t size) {
    uint32_t hash = 2166136261u; /* FNV-1a */
    for (size_t i = 0; i < size; i++) hash = (hash ^ ((uint8_t *)memory)[i]) * 16777619u;
    printf("%s %08x\n", name, (unsigned)hash);
    memset(memory, 0, size);
}
#define REPORT(name) report(name, out, sizeof out)

static void front_ends(void) {
    interpolate(a, b, 8, 32, 5, 441, 80, out, 100);
    REPORT("interpolate");
    rectified(a, 64, b, 33, out);
    REPORT("rectified");
    double top[] = {0.01, 0.03, 0.03, 0.01}, bottom[] = {1, -1.9, 1.4, -0.3};
    double state[3 * CHANNELS] = {0};
    smooth(b, 64, top, bottom, state, out);
    REPORT("smooth");
    for (int f = 0; f < 5; f++) autocorrelate(a + 80 * f, b, 205, 12, out + 13 * f);
    levinson(out, 5, 12, out + 100, out + 200);
    envelope_bands(out + 100, out[200], 12, a, (uint8_t *)(out + 300));
    REPORT("lpc");
    memcpy(out, a, 83 * sizeof(float));
    out[100] = centre(out, 83);
    goertzel(out, 83, a, out + 200, out + 300);
    REPORT("keypad");
}

static void network(void) {
    Layer layer = {64, 128, 3, 2, -1, weights, c, a, b};
    static float small[128];
    for (int o = 0; o < 128; o++) small[o] = c[o] / 512;
    layer.scale = small;
    for (int steps = 1; steps <= 20; steps += 19) {
        run_layer(&layer, bytes, steps, NULL, out);
        softmax(out, 128, out + 4096);
        REPORT("logits");
    }
    layer.outputs = 64, layer.carry_tap = 2;
    run_layer(&layer, bytes, 9, (uint8_t *)out, NULL);
    REPORT("hidden");
}

static void encoder(void) {
    static Room room;
    static float rows[5 * 3 * WIDTH];
    static int8_t packed[PANEL * WIDTH];
    static float matrix[PANEL * WIDTH];
    Layer layer;
    for (int i = 0; i < PANEL * WIDTH; i++) matrix[i] = a[i % 8191] / 16;
    pack(matrix, PANEL, WIDTH, packed, out + 4096, &layer);
    normalise(a, 7, b, &room.strip);
    project(&layer, &room.strip, 7, STORE_GELU, out);
    project(&layer, &room.strip, 7, ADD, out);
    REPORT("project");
    static float waves[WINDOW * 2 * BINS], filters[BINS * MELS];
    for (int i = 0; i < WINDOW * 2 * BINS; i++) waves[i] = a[i % 8191], filters[i / 5] = b[i % 8191];
    mel_bands(a, waves, filters, out);
    REPORT("mel_bands");
    memcpy(rows, a, sizeof rows);
    attend(rows, 5, &room);
    report("attend", rows, sizeof rows);
}

static void searches(void) {
    log_dots(b, c, 9, 300, out);
    REPORT("log_dots");
    int32_t ends[32];
    for (int row = 0; row < 32; row++) ends[row] = row * row / 8;
    SparseRows sparse = {32, 32, 37, ends, indices, c, indices + 200};
    sparse_surprisals(b, 7, sparse, out + 4096, out);
    REPORT("sparse_surprisals");
    for (int half_powers = 1; half_powers <= 4; half_powers *= 2) {
        Norm norm = {a, 64, 10, half_powers / 2.f, 1, 0.5f};
        norm_run(&norm, b, c, 3, 40, out);
        REPORT("norm_run");
    }
    Step steps[] = {{1, 1, 0, 1, {{0, 0, 2}}}, {1, 0, 1, 2, {{0, 0, 1}, {1, 1, 0.3f}}}};
    Rows rows = {{b + 8, b + 108}, {out + 8, c + 8}, {out + 108, c + 108}};
    relax_row(steps, 1, 2, &rows, 0, 40);
    sweep_row(0.1f, &rows, 0, 40);
    REPORT("relax_row");
    Steps costs = {48, b, b + 100, b + 200, 0.1f, 0.2f};
    memcpy(out + 100, c + 300, 48 * sizeof(float));
    advance_level(costs, c, 0.5f, 7, c + 102, indices + 2, out, marks, out + 100, marks + 100,
                  out + 200);
    REPORT("advance_level");
    report("origins", marks, sizeof marks);
    costs.skip = NULL;
    advance_level(costs, c, 0.5f, 7, c + 102, indices + 2, out, marks, NULL, NULL, out + 200);
    REPORT("plain_level");
    report("plain_origins", marks, sizeof marks);
    Problem problem = {4, 36, 40, 5, 6, 64, 0.1f, 0.2f, b, out, out + 16, c, out + 200, out + 400,
                       out + 600, out + 800, out + 1000};
    approximate(&problem);
    REPORT("approximate");
}

int main(void) {
    for (int i = 0; i < SIZE; i++) {
        a[i] = next_random() / 8388608.f - 1;
        b[i] = next_random() / 16777216.f;
        c[i] = next_random() / 16777216.f;
        indices[i] = next_random() % 32;
        bytes[i] = next_random() >> 17;
    }
    for (size_t i = 0; i < sizeof weights; i++) weights[i] = (int)(next_random() % 255) - 127;
    fprintf(stderr, "%d", simd_path);
    front_ends();
    network();
    encoder();
    searches();
    return 0;
}
