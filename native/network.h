/* Seven-bit activations times eight-bit weights. Two such products cannot overflow 16 bits,
 * which AVX2 needs, and integer sums are exact, so every path gives the same numbers. */
#pragma once
#include "simd.h"

#define PANEL 64 /* outputs computed together */
#define ROWS 6   /* steps that share one pass over the weights: 24 sums in 32 registers */

typedef struct {
    int inputs, outputs, taps, dilation, carry_tap;
    const int8_t *weights; /* [outputs / PANEL][taps][inputs / 4][PANEL][4] */
    const float *scale, *bias, *carry;
} Layer;

#define TILE_ROWS 16 /* the same with AMX */

typedef int32_t Sums[TILE_ROWS][PANEL];

INLINE int32_t four_bytes(const uint8_t *at) {
    int32_t value;
    memcpy(&value, at, 4);
    return value;
}

static void multiply_portable(const Layer *layer, const int8_t *w, const uint8_t *x, int rows,
                              Sums sums) {
    memset(sums, 0, rows * sizeof sums[0]);
    for (int tap = 0; tap < layer->taps; tap++)
        for (int k = 0; k < layer->inputs; k += 4, w += 4 * PANEL)
            for (int row = 0; row < rows; row++) {
                const uint8_t *in = x + (row + tap * layer->dilation) * layer->inputs + k;
                int16_t a = in[0], b = in[1], c = in[2], d = in[3];
                for (int o = 0; o < PANEL; o++)
                    sums[row][o] += (int16_t)(a * w[4 * o] + b * w[4 * o + 1]) +
                                    (int16_t)(c * w[4 * o + 2] + d * w[4 * o + 3]);
            }
}

#ifdef X86_PATHS
#include <immintrin.h>
#define TARGET_VNNI __attribute__((target("avx512f,avx512bw,avx512vl,avx512dq,avx512vnni")))

TARGET_AVX2 static void multiply_avx2(const Layer *layer, const int8_t *weights, const uint8_t *x,
                                      int rows, Sums sums) {
    const __m256i ones = _mm256_set1_epi16(1);
    for (int row = 0; row < rows; row++) {
        const __m256i *w = (const __m256i *)weights;
        __m256i sum[8] = {0};
        for (int tap = 0; tap < layer->taps; tap++) {
            const uint8_t *in = x + (row + tap * layer->dilation) * layer->inputs;
            for (int k = 0; k < layer->inputs; k += 4, w += 8) {
                __m256i four = _mm256_set1_epi32(four_bytes(in + k));
                for (int v = 0; v < 8; v++) {
                    __m256i pairs = _mm256_maddubs_epi16(four, _mm256_loadu_si256(w + v));
                    sum[v] = _mm256_add_epi32(sum[v], _mm256_madd_epi16(pairs, ones));
                }
            }
        }
        for (int v = 0; v < 8; v++) _mm256_storeu_si256((__m256i *)sums[row] + v, sum[v]);
    }
}

TARGET_VNNI INLINE void multiply_rows(const Layer *layer, const int8_t *w, const uint8_t *x,
                                      const int rows, Sums sums) {
    __m512i sum[ROWS][4] = {0};
    const int64_t inputs = layer->inputs;
    for (int tap = 0; tap < layer->taps; tap++, x += layer->dilation * inputs)
        for (int64_t k = 0; k < inputs; k += 4, w += 4 * PANEL) {
            __m512i weights[4];
#pragma GCC unroll 4
            for (int v = 0; v < 4; v++) weights[v] = _mm512_loadu_si512(w + 64 * v);
#pragma GCC unroll 6
            for (int row = 0; row < rows; row++) {
                __m512i four = _mm512_set1_epi32(four_bytes(x + row * inputs + k));
#pragma GCC unroll 4
                for (int v = 0; v < 4; v++) /* GCC 12 copies the sums around the intrinsic */
                    __asm__("vpdpbusd %2, %1, %0" : "+v"(sum[row][v]) : "v"(four), "v"(weights[v]));
            }
        }
#pragma GCC unroll 6
    for (int row = 0; row < rows; row++)
#pragma GCC unroll 4
        for (int v = 0; v < 4; v++) _mm512_storeu_si512(sums[row] + 16 * v, sum[row][v]);
}

/* A constant row count keeps the sums in registers. */
TARGET_VNNI static void multiply_vnni(const Layer *layer, const int8_t *w, const uint8_t *x,
                                      int rows, Sums sums) {
    switch (rows) {
    case 1: multiply_rows(layer, w, x, 1, sums); break;
    case 2: multiply_rows(layer, w, x, 2, sums); break;
    case 3: multiply_rows(layer, w, x, 3, sums); break;
    case 4: multiply_rows(layer, w, x, 4, sums); break;
    case 5: multiply_rows(layer, w, x, 5, sums); break;
    default: multiply_rows(layer, w, x, ROWS, sums);
    }
}
#endif

#if defined(X86_PATHS) && defined(__linux__) && (__GNUC__ >= 11 || __clang_major__ >= 12)
#include <cpuid.h>
#include <sys/syscall.h>
#include <unistd.h>
#define TARGET_AMX __attribute__((target("amx-tile,amx-int8")))

/* Linux hands out the tile registers only on request. */
static int has_tiles(void) {
    enum { AMX_INT8 = 1 << 25, REQUEST_PERMISSION = 0x1023, TILE_DATA = 18 };
    static _Atomic int answer = -1;
    unsigned a, b, c, d;
    if (answer < 0)
        answer = simd_path == SIMD_AVX512 && __get_cpuid_count(7, 0, &a, &b, &c, &d) &&
                 (d & AMX_INT8) && !syscall(SYS_arch_prctl, REQUEST_PERMISSION, TILE_DATA);
    return answer;
}

TARGET_AMX static void open_tiles(void) {
    static const struct {
        uint8_t palette, reserved[15];
        uint16_t row_bytes[16];
        uint8_t rows[16];
    } shapes = {1, {0}, {64, 64, 64, 64, 64, 64, 64}, {16, 16, 16, 16, 16, 16, 16}};
    _tile_loadconfig(&shapes);
}

TARGET_AMX static void close_tiles(void) { _tile_release(); }

/* Always TILE_ROWS rows, so the input must be readable that far. */
TARGET_AMX static void multiply_amx(const Layer *layer, const int8_t *w, const uint8_t *x,
                                    Sums sums) {
    const int64_t inputs = layer->inputs, stride = 4 * PANEL;
    __asm__ volatile("" ::: "memory"); /* GCC's tile loads and stores do not declare theirs */
    _tile_zero(0); _tile_zero(1); _tile_zero(2); _tile_zero(3);
    for (int tap = 0; tap < layer->taps; tap++, x += layer->dilation * inputs)
        for (int64_t k = 0; k < inputs; k += 64, w += 64 * PANEL) {
            _tile_loadd(4, x + k, inputs);
            _tile_loadd(5, w, stride);       _tile_dpbusd(0, 4, 5);
            _tile_loadd(6, w + 64, stride);  _tile_dpbusd(1, 4, 6);
            _tile_loadd(5, w + 128, stride); _tile_dpbusd(2, 4, 5);
            _tile_loadd(6, w + 192, stride); _tile_dpbusd(3, 4, 6);
        }
    _tile_stored(0, sums[0], stride);      _tile_stored(1, sums[0] + 16, stride);
    _tile_stored(2, sums[0] + 32, stride); _tile_stored(3, sums[0] + 48, stride);
    __asm__ volatile("" ::: "memory");
}
#else
static int has_tiles(void) { return 0; }
static void open_tiles(void) {}
static void close_tiles(void) {}
static void multiply_amx(const Layer *layer, const int8_t *w, const uint8_t *x, Sums sums) {}
#endif

#ifdef ARM_DOT_PATH
#include <arm_neon.h>

/* Seven-bit activations are signed bytes too, which is what this instruction takes. */
TARGET_ARM_DOT static void multiply_arm_dot(const Layer *layer, const int8_t *weights,
                                            const uint8_t *x, int rows, Sums sums) {
    for (int row = 0; row < rows; row++) {
        const int8_t *w = weights;
        int32x4_t sum[PANEL / 4] = {0};
        for (int tap = 0; tap < layer->taps; tap++) {
            const uint8_t *in = x + (row + tap * layer->dilation) * layer->inputs;
            for (int k = 0; k < layer->inputs; k += 4, w += 4 * PANEL) {
                int8x16_t four = vreinterpretq_s8_s32(vdupq_n_s32(four_bytes(in + k)));
#pragma GCC unroll 16
                for (int v = 0; v < PANEL / 4; v++)
                    sum[v] = vdotq_s32(sum[v], four, vld1q_s8(w + 16 * v));
            }
        }
#pragma GCC unroll 16
        for (int v = 0; v < PANEL / 4; v++) vst1q_s32(sums[row] + 4 * v, sum[v]);
    }
}
#endif

INLINE void multiply(const Layer *layer, const int8_t *w, const uint8_t *x, int rows, Sums sums) {
#ifdef X86_PATHS
    if (simd_path == SIMD_AVX512 && __builtin_cpu_supports("avx512vnni"))
        multiply_vnni(layer, w, x, rows, sums);
    else if (simd_path != SIMD_PORTABLE)
        multiply_avx2(layer, w, x, rows, sums);
    else
#elif defined(ARM_DOT_PATH)
    if (simd_path == SIMD_ARM_DOT)
        multiply_arm_dot(layer, w, x, rows, sums);
    else
#endif
        multiply_portable(layer, w, x, rows, sums);
}

/* `steps` outputs from input rows that begin with the layer's history. A hidden layer writes
 * `hidden` = relu(sum * scale + bias) + carry * input; the last writes `logits` instead. */
INLINE void run_layer_body(const Layer *layer, const uint8_t *x, int steps,
                           uint8_t *restrict hidden, float *restrict logits) {
    static const uint8_t nothing[PANEL] = {0};
    Sums sums LINE_ALIGNED;
    int tiled = steps > ROWS && layer->inputs % 64 == 0 && has_tiles();
    int most_rows = tiled ? TILE_ROWS : ROWS;
    if (tiled) open_tiles();
    for (int first = 0; first < layer->outputs; first += PANEL) {
        const int8_t *w = layer->weights + (int64_t)first * layer->taps * layer->inputs;
        const float *scale = layer->scale + first, *bias = layer->bias + first;
        const float *carry = layer->carry + first;
        for (int step = 0; step < steps; step += most_rows) {
            int rows = steps - step < most_rows ? steps - step : most_rows;
            if (tiled) multiply_amx(layer, w, x + step * layer->inputs, sums);
            else multiply(layer, w, x + step * layer->inputs, rows, sums);
            for (int row = 0; row < rows; row++) {
                int64_t at = (step + row) * layer->outputs + first;
                if (logits) {
                    for (int o = 0; o < PANEL; o++)
                        logits[at + o] = (float)sums[row][o] * scale[o] + bias[o];
                    continue;
                }
                const uint8_t *kept = layer->carry_tap < 0 ? nothing
                    : x + at + layer->carry_tap * layer->dilation * layer->inputs;
                for (int o = 0; o < PANEL; o++) {
                    float value = at_least((float)sums[row][o] * scale[o] + bias[o], 0) +
                                  (float)kept[o] * carry[o] + 0.5f;
                    hidden[at + o] = (uint8_t)(int)clamp(value, 0, 127);
                }
            }
        }
    }
    if (tiled) close_tiles();
}
VECTORISED(run_layer,
           (const Layer *layer, const uint8_t *x, int steps, uint8_t *restrict hidden,
            float *restrict logits),
           (layer, x, steps, hidden, logits))

/* For a count that is a multiple of LANES. No probability is below about 1e-13. */
INLINE void softmax_body(const float *logits, int count, float *restrict out) {
    float columns[LANES], highest = -INFINITY, total = 0;
    memcpy(columns, logits, sizeof columns);
    for (int64_t i = 0; i < count; i += LANES)
#pragma GCC unroll 1
        for (int lane = 0; lane < LANES; lane++)
            columns[lane] = at_least(logits[i + lane], columns[lane]);
    for (int lane = 0; lane < LANES; lane++) highest = at_least(columns[lane], highest);
    for (int64_t i = 0; i < count; i++)
        out[i] = quick_exp(-clamp(highest - logits[i], 0, 30));
    memset(columns, 0, sizeof columns);
    for (int64_t i = 0; i < count; i += LANES)
#pragma GCC unroll 1
        for (int lane = 0; lane < LANES; lane++) columns[lane] += out[i + lane];
    for (int lane = 0; lane < LANES; lane++) total += columns[lane];
    for (int64_t i = 0; i < count; i++) out[i] *= 1 / total;
}
VECTORISED(softmax, (const float *logits, int count, float *restrict out), (logits, count, out))
