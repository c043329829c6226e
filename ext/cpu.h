/* Run-time choice of instruction set.
 *
 * A kernel is written once, as an INLINE function NAME_body. DISPATCH compiles that body for the baseline and, on
 * x86-64 with GCC or clang, again for AVX2 with FMA, and defines NAME to call the better one that this CPU has.
 * EEGTOOL_BASELINE in the environment forces the baseline, so that tests reach both.
 */
#ifndef EEGTOOL_CPU_H
#define EEGTOOL_CPU_H

#include <stddef.h>
#include <stdlib.h>

#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#define ALIGNED __attribute__((aligned(64)))
#define PRAGMA(text) _Pragma(#text)
#define SIMD(clauses) PRAGMA(omp simd clauses)
#else
#define INLINE static __forceinline
#define ALIGNED
#define SIMD(clauses)
#endif

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_MSC_VER)
static int use_avx2(void) {
    static int known = -1;
    if (known < 0)
        known = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && !getenv("EEGTOOL_BASELINE");
    return known;
}
#define DISPATCH(name, parameters, arguments)                                                    \
    __attribute__((target("avx2,fma"))) static void name##_avx2 parameters { name##_body arguments; } \
    static void name parameters {                                                                \
        if (use_avx2()) name##_avx2 arguments;                                                   \
        else name##_body arguments;                                                              \
    }
#else
static int use_avx2(void) { return 0; }
#define DISPATCH(name, parameters, arguments) \
    static void name parameters { name##_body arguments; }
#endif

#endif
