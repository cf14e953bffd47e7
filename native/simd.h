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

#include "vectors.h"

#define LANES 16

enum { SIMD_PORTABLE, SIMD_AVX2, SIMD_AVX512, SIMD_ARM_DOT };

#ifdef X86_PATHS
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
#define VECTORISED(name, PARAMETERS, ARGUMENTS) \
    static void name PARAMETERS { name##_body ARGUMENTS; }
#endif

/* Every 64-bit ARM has NEON, which the portable path uses. Only its dot product is a choice. */
#if defined(GNU_EXTENSIONS) && defined(__aarch64__) && defined(__ARM_FEATURE_DOTPROD)
#define ARM_DOT_PATH
#define TARGET_ARM_DOT
#define HAS_ARM_DOT 1
#elif defined(GNU_EXTENSIONS) && defined(__aarch64__) && defined(__linux__) && __GNUC__ >= 9
#include <sys/auxv.h>
#define ARM_DOT_PATH
#define TARGET_ARM_DOT __attribute__((target("arch=armv8.2-a+dotprod")))
#define HAS_ARM_DOT (getauxval(AT_HWCAP) & HWCAP_ASIMDDP)
#endif

#ifdef ARM_DOT_PATH
static int simd_path;

__attribute__((constructor)) static void choose_simd_path(void) {
    const char *cap = getenv("DIGITLINE_SIMD");
    if (HAS_ARM_DOT && !(cap && !strcmp(cap, "portable"))) simd_path = SIMD_ARM_DOT;
}
#elif !defined(X86_PATHS)
static const int simd_path = SIMD_PORTABLE;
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

/* Four sums that add up to a . b, for a length that is a multiple of LANES. */
INLINE Four dot_parts(const float *a, const float *b, int length) {
    Eight low = all8(0), high = all8(0);
    for (int i = 0; i < length; i += LANES) {
        low = muladd8(low, load8(a + i), load8(b + i));
        high = muladd8(high, load8(a + i + 8), load8(b + i + 8));
    }
    low = add8(low, high);
    return add4(four_of(low, 0), four_of(low, 4));
}

INLINE float dot(const float *a, const float *b, int length) {
    Four sum = dot_parts(a, b, length);
    return (LANE(sum, 0) + LANE(sum, 2)) + (LANE(sum, 1) + LANE(sum, 3));
}

/* Four dot products from their parts, with the same bits as `dot` and a quarter of its shuffles. */
INLINE Four four_dots(Four *parts) {
    transpose4(parts);
    return add4(add4(parts[0], parts[2]), add4(parts[1], parts[3]));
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
