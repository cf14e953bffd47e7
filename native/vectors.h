/* Eight and Four: floats side by side, with arithmetic lane by lane. They are vector registers
 * where the compiler has such types, and arrays elsewhere. Both give the same bits. */
#pragma once
#include <math.h>

#include "compiler.h"

#ifdef GNU_EXTENSIONS
typedef float Eight __attribute__((vector_size(32), aligned(4), may_alias));
typedef float Four __attribute__((vector_size(16), aligned(4), may_alias));
typedef int EightMasks __attribute__((vector_size(32)));

#define LANE(a, k) (a)[k]
#define load8(at) (*(const Eight *)(at))
#define store8(at, a) (*(Eight *)(at) = (a))
#define all8(x) ((Eight){x, x, x, x, x, x, x, x})
#define add8(a, b) ((a) + (b))
#define sub8(a, b) ((a) - (b))
#define mul8(a, b) ((a) * (b))
#define div8(a, b) ((a) / (b))
#define abs8(a) ((Eight)((EightMasks)(a) & 0x7fffffff))
#define min8(a, b) ((Eight)((((a) < (b)) & (EightMasks)(a)) | (~((a) < (b)) & (EightMasks)(b))))

#define load4(at) (*(const Four *)(at))
#define store4(at, a) (*(Four *)(at) = (a))
#define all4(x) ((Four){x, x, x, x})
#define four_of(a, k) ((Four){(a)[k], (a)[k + 1], (a)[k + 2], (a)[k + 3]})
#define four(a, b, c, d) ((Four){a, b, c, d})
#define add4 add8
#define sub4 sub8
#define mul4 mul8
#else
#define LANE(a, k) (a).lanes[k]
#define EACH_LANE(Vector, n, value) \
    { Vector out; for (int k = 0; k < n; k++) LANE(out, k) = value; return out; }
#define PLAIN_VECTOR(Vector, n)                                                            \
    typedef struct { float lanes[n]; } Vector;                                             \
    INLINE Vector load##n(const float *at) EACH_LANE(Vector, n, at[k])                     \
    INLINE void store##n(float *at, Vector a) { for (int k = 0; k < n; k++) at[k] = LANE(a, k); } \
    INLINE Vector all##n(float x) EACH_LANE(Vector, n, x)                                  \
    INLINE Vector add##n(Vector a, Vector b) EACH_LANE(Vector, n, LANE(a, k) + LANE(b, k)) \
    INLINE Vector sub##n(Vector a, Vector b) EACH_LANE(Vector, n, LANE(a, k) - LANE(b, k)) \
    INLINE Vector mul##n(Vector a, Vector b) EACH_LANE(Vector, n, LANE(a, k) * LANE(b, k))

PLAIN_VECTOR(Eight, 8)
PLAIN_VECTOR(Four, 4)
INLINE Four four(float a, float b, float c, float d) { return (Four){{a, b, c, d}}; }
INLINE Four four_of(Eight a, int first) EACH_LANE(Four, 4, LANE(a, first + k))
INLINE Eight div8(Eight a, Eight b) EACH_LANE(Eight, 8, LANE(a, k) / LANE(b, k))
INLINE Eight abs8(Eight a) EACH_LANE(Eight, 8, fabsf(LANE(a, k)))
INLINE Eight min8(Eight a, Eight b)
    EACH_LANE(Eight, 8, LANE(a, k) < LANE(b, k) ? LANE(a, k) : LANE(b, k))
#endif

/* sum + a b, rounded after each step. */
#define muladd8(sum, a, b) add8(sum, mul8(a, b))
#define muladd4(sum, a, b) add4(sum, mul4(a, b))

/* Four lanes picked from a (0 to 3) and b (4 to 7). */
#if defined(GNU_EXTENSIONS) && (defined(__clang__) || __GNUC__ >= 12)
#define shuffle4 __builtin_shufflevector
#else
#define EITHER(a, b, k) ((k) < 4 ? LANE(a, (k) & 3) : LANE(b, (k) & 3))
#define shuffle4(a, b, i, j, k, l) \
    four(EITHER(a, b, i), EITHER(a, b, j), EITHER(a, b, k), EITHER(a, b, l))
#endif

/* Lane k of rows[i] changes places with lane i of rows[k]. */
INLINE void transpose4(Four *rows) {
    Four a = shuffle4(rows[0], rows[1], 0, 4, 1, 5), b = shuffle4(rows[0], rows[1], 2, 6, 3, 7);
    Four c = shuffle4(rows[2], rows[3], 0, 4, 1, 5), d = shuffle4(rows[2], rows[3], 2, 6, 3, 7);
    rows[0] = shuffle4(a, c, 0, 1, 4, 5), rows[1] = shuffle4(a, c, 2, 3, 6, 7);
    rows[2] = shuffle4(b, d, 0, 1, 4, 5), rows[3] = shuffle4(b, d, 2, 3, 6, 7);
}
