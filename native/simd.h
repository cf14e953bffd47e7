/* Vector instructions chosen at run time, so that one wheel runs everywhere.
 *
 * A loop is written once in plain C and compiled for each instruction set. Sums run in LANES
 * fixed columns and nothing is fused, so every path gives the same bits. DIGITLINE_SIMD=avx2 or
 * DIGITLINE_SIMD=portable caps the choice.
 */
#pragma once
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define LANES 16
#define INLINE static inline __attribute__((always_inline))

enum { SIMD_PORTABLE, SIMD_AVX2, SIMD_AVX512 };

#if defined(__x86_64__)
#define TARGET_AVX2 __attribute__((target("avx2")))
#define TARGET_AVX512 __attribute__((target("avx512f,avx512bw,avx512vl,avx512dq")))

static int simd_path;

__attribute__((constructor)) static void choose_simd_path(void) {
    const char *cap = getenv("DIGITLINE_SIMD");
    __builtin_cpu_init();
    if (!__builtin_cpu_supports("avx2") || (cap && !strcmp(cap, "portable"))) return;
    int wide = __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl") &&
               __builtin_cpu_supports("avx512dq");
    simd_path = wide && !(cap && !strcmp(cap, "avx2")) ? SIMD_AVX512 : SIMD_AVX2;
}

/* Defines `void name PARAMETERS`, which runs `INLINE void name_body` on the best path. */
#define VECTORISED(name, PARAMETERS, ARGUMENTS)                                   \
    TARGET_AVX512 static void name##_avx512 PARAMETERS { name##_body ARGUMENTS; } \
    TARGET_AVX2 static void name##_avx2 PARAMETERS { name##_body ARGUMENTS; }     \
    static void name PARAMETERS {                                                 \
        if (simd_path == SIMD_AVX512) name##_avx512 ARGUMENTS;                    \
        else if (simd_path == SIMD_AVX2) name##_avx2 ARGUMENTS;                   \
        else name##_body ARGUMENTS;                                               \
    }
#else
static const int simd_path = SIMD_PORTABLE;
#define VECTORISED(name, PARAMETERS, ARGUMENTS) \
    static void name PARAMETERS { name##_body ARGUMENTS; }
#endif

/* Both give b when a is NaN. */
INLINE float at_least(float a, float b) { return a > b ? a : b; }
INLINE float at_most(float a, float b) { return a < b ? a : b; }

/* x kept from low to high, where 0 <= low. It compares bits, which order as the floats do: GCC
 * turns float comparisons with constants into branches, and then gives up on the loop. */
INLINE float clamp(float x, float low, float high) {
    union { float value; int32_t bits; } a = {x}, least = {low}, most = {high};
    a.bits = a.bits > least.bits ? a.bits : least.bits;
    a.bits = a.bits < most.bits ? a.bits : most.bits;
    return a.value;
}

typedef float Eight __attribute__((vector_size(32), aligned(4), may_alias));
typedef float Four __attribute__((vector_size(16)));

/* a . b, for a length that is a multiple of LANES. */
INLINE float dot(const float *a, const float *b, int length) {
    Eight low = {0}, high = {0};
    for (int i = 0; i < length; i += LANES) {
        low += *(const Eight *)(a + i) * *(const Eight *)(b + i);
        high += *(const Eight *)(a + i + 8) * *(const Eight *)(b + i + 8);
    }
    low += high;
    Four sum = (Four){low[0], low[1], low[2], low[3]} + (Four){low[4], low[5], low[6], low[7]};
    return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

/* Natural log to about 1e-6, for positive normal x. Unlike libm's, it vectorises. */
INLINE float quick_log(float x) {
    int32_t bits;
    memcpy(&bits, &x, 4);
    int32_t exponent = (bits - 0x3f3504f3) >> 23; /* leaves a mantissa within sqrt(2) of 1 */
    bits -= exponent * (1 << 23);
    memcpy(&x, &bits, 4);
    float s = (x - 1) / (x + 1), s2 = s * s; /* log x = 2 atanh s */
    return (float)exponent * 0.69314718f + s * (2 + s2 * (2 / 3.f + s2 * (2 / 5.f + s2 * (2 / 7.f))));
}

/* exp x to about 3e-6 of its value, for x from -80 to 0. */
INLINE float quick_exp(float x) {
    int32_t exponent = (int32_t)(x * 1.44269504f - 0.5f);
    float r = x - (float)exponent * 0.69314718f, power;
    int32_t bits = (exponent + 127) << 23;
    memcpy(&power, &bits, 4);
    return power * (1 + r * (1 + r * (1 / 2.f + r * (1 / 6.f + r * (1 / 24.f + r * (1 / 120.f))))));
}
