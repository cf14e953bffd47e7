/* What differs between compilers. Any C11 compiler, MSVC among them, takes the plain branch;
 * -DDIGITLINE_PLAIN_C makes GCC and clang take it too. */
#pragma once
#include <stdlib.h>

#if defined(__GNUC__) && !defined(DIGITLINE_PLAIN_C)
#define GNU_EXTENSIONS
#define INLINE static inline __attribute__((always_inline))
#define LINE_ALIGNED __attribute__((aligned(64)))
#define PREFETCH(address) __builtin_prefetch(address, 0, 2)
#else
#define INLINE static inline
#define LINE_ALIGNED
#define PREFETCH(address)
#endif

#ifdef _MSC_VER
#pragma fp_contract(off)
#pragma warning(disable : 4068) /* GCC's pragmas, which are only hints */
#endif

/* Not on Windows, where GCC does not align the stack for wide vectors. */
#if defined(GNU_EXTENSIONS) && defined(__x86_64__) && !defined(_WIN32)
#define X86_PATHS
#endif

/* Memory on a cache line's boundary. */
#ifdef _WIN32
#include <malloc.h>
INLINE void *allocate_lines(size_t size) { return _aligned_malloc(size, 64); }
INLINE void free_lines(void *memory) { _aligned_free(memory); }
#else
INLINE void *allocate_lines(size_t size) {
    void *memory;
    return posix_memalign(&memory, 64, size) ? NULL : memory;
}
INLINE void free_lines(void *memory) { free(memory); }
#endif
