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

#define TILE_ROWS 16     /* the same with AMX */
#define PORTABLE_ROWS 48 /* and on the portable path, which rearranges the weights for each pass */

typedef int32_t Sums[PORTABLE_ROWS][PANEL];

INLINE int32_t four_bytes(const uint8_t *at) {
    int32_t value;
    memcpy(&value, at, 4);
    return value;
}

#define STRETCH 256 /* inputs that the portable path widens at a time */

/* Sixteen-bit sums of products, in the form that compilers give to pmaddwd or smlal. */
INLINE void dot_two_by_four(const int16_t *upper, const int16_t *lower,
                            int16_t weights[4][STRETCH], int count, int32_t *upper_sums,
                            int32_t *lower_sums) {
    int32_t a = 0, b = 0, c = 0, d = 0, e = 0, f = 0, g = 0, h = 0;
    for (int k = 0; k < count; k++) {
        a += upper[k] * weights[0][k], e += lower[k] * weights[0][k];
        b += upper[k] * weights[1][k], f += lower[k] * weights[1][k];
        c += upper[k] * weights[2][k], g += lower[k] * weights[2][k];
        d += upper[k] * weights[3][k], h += lower[k] * weights[3][k];
    }
    upper_sums[0] += a, upper_sums[1] += b, upper_sums[2] += c, upper_sums[3] += d;
    lower_sums[0] += e, lower_sums[1] += f, lower_sums[2] += g, lower_sums[3] += h;
}

/* Adds the products of `count` inputs. Each output's weights are first put in a row of their own. */
INLINE void multiply_stretch(const int8_t *w, const uint8_t *x, int64_t stride, int rows, int count,
                             Sums sums) {
    int16_t in[PORTABLE_ROWS][STRETCH] LINE_ALIGNED, weights[4][STRETCH] LINE_ALIGNED;
    int8_t narrow[4][STRETCH] LINE_ALIGNED;
    for (int row = 0; row < rows + rows % 2; row++)
        for (int k = 0; k < count; k++) in[row][k] = row < rows ? x[row * stride + k] : 0;
    for (int first = 0; first < PANEL; first += 4) {
        for (int k = 0; k < count; k += 4)
            for (int o = 0; o < 4; o++) memcpy(narrow[o] + k, w + k * PANEL + 4 * (first + o), 4);
        for (int o = 0; o < 4; o++)
            for (int k = 0; k < count; k++) weights[o][k] = narrow[o][k];
        for (int row = 0; row < rows; row += 2)
            dot_two_by_four(in[row], in[row + 1], weights, count, sums[row] + first,
                            sums[row + 1] + first);
    }
}

static void multiply_portable(const Layer *layer, const int8_t *w, const uint8_t *x, int rows,
                              Sums sums) {
    const int64_t inputs = layer->inputs;
    memset(sums, 0, (rows + rows % 2) * sizeof *sums);
    for (int tap = 0; tap < layer->taps; tap++, x += layer->dilation * inputs, w += inputs * PANEL)
        for (int64_t k = 0; k < inputs; k += STRETCH)
            multiply_stretch(w + k * PANEL, x + k, inputs, rows,
                             inputs - k < STRETCH ? inputs - k : STRETCH, sums);
}

#ifdef X86_PATHS
#include <immintrin.h>
#define TARGET_VNNI __attribute__((target("avx512f,avx512bw,avx512vl,avx512dq,avx512vnni")))

/* Up to three rows of sixteen outputs, which are one cache line of each four inputs' weights. */
TARGET_AVX2 INLINE void multiply_line(const Layer *layer, const int8_t *w, const uint8_t *x,
                                      const int rows, int first, Sums sums) {
    const __m256i ones = _mm256_set1_epi16(1);
    const int64_t inputs = layer->inputs;
    __m256i sum[3][2] = {0};
    for (int tap = 0; tap < layer->taps; tap++, x += layer->dilation * inputs)
        for (int64_t k = 0; k < inputs; k += 4, w += 4 * PANEL)
#pragma GCC unroll 6
            for (int row = 0; row < rows; row++) {
                __m256i four = _mm256_set1_epi32(four_bytes(x + row * inputs + k));
#pragma GCC unroll 2
                for (int v = 0; v < 2; v++) {
                    __m256i weights = _mm256_loadu_si256((const __m256i *)(w + 4 * first) + v);
                    __m256i products = _mm256_madd_epi16(_mm256_maddubs_epi16(four, weights), ones);
                    __asm__("vpaddd %1, %0, %0" : "+x"(sum[row][v]) : "x"(products)); /* as below */
                }
            }
#pragma GCC unroll 6
    for (int row = 0; row < rows; row++)
#pragma GCC unroll 2
        for (int v = 0; v < 2; v++)
            _mm256_storeu_si256((__m256i *)(sums[row] + first) + v, sum[row][v]);
}

TARGET_AVX2 static void multiply_avx2(const Layer *layer, const int8_t *w, const uint8_t *x,
                                      int rows, Sums sums) {
    for (int first = 0; first < PANEL; first += 16)
        for (int row = 0; row < rows; row += 3) {
            const uint8_t *in = x + row * layer->inputs;
            if (rows - row == 1) multiply_line(layer, w, in, 1, first, sums + row);
            else if (rows - row == 2) multiply_line(layer, w, in, 2, first, sums + row);
            else multiply_line(layer, w, in, 3, first, sums + row);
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

/* The most rows that `multiply` takes. */
INLINE int rows_at_once(void) { return simd_path == SIMD_PORTABLE ? PORTABLE_ROWS : ROWS; }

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
    int most_rows = tiled ? TILE_ROWS : rows_at_once();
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
