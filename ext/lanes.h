/* For kernels that work on LANES rows abreast: vector types, and the way from rows to a (sample, lane) tile and back. */
#ifndef EEGTOOL_LANES_H
#define EEGTOOL_LANES_H

#include "cpu.h"

#define LANES 8

#if defined(__GNUC__) && (defined(__clang__) || __GNUC__ >= 12)
#define VECTORS 1
typedef float f4 __attribute__((vector_size(16), aligned(4), may_alias));
typedef float f8 __attribute__((vector_size(32), aligned(4), may_alias));
/* As many neighbouring lanes as the compiler can hold in one variable. */
typedef f8 floats;
#define FLOATS 8

/* Two 4 x 4 transposes side by side: rows l and l + 4 share a register, and no shuffle crosses its halves. */
#define TRANSPOSE(v)                                                            \
    do {                                                                        \
        f8 p = __builtin_shufflevector(v[0], v[1], 0, 8, 1, 9, 4, 12, 5, 13);   \
        f8 q = __builtin_shufflevector(v[0], v[1], 2, 10, 3, 11, 6, 14, 7, 15); \
        f8 r = __builtin_shufflevector(v[2], v[3], 0, 8, 1, 9, 4, 12, 5, 13);   \
        f8 s = __builtin_shufflevector(v[2], v[3], 2, 10, 3, 11, 6, 14, 7, 15); \
        v[0] = __builtin_shufflevector(p, r, 0, 1, 8, 9, 4, 5, 12, 13);         \
        v[1] = __builtin_shufflevector(p, r, 2, 3, 10, 11, 6, 7, 14, 15);       \
        v[2] = __builtin_shufflevector(q, s, 0, 1, 8, 9, 4, 5, 12, 13);         \
        v[3] = __builtin_shufflevector(q, s, 2, 3, 10, 11, 6, 7, 14, 15);       \
    } while (0)
#else
typedef float floats;
#define FLOATS 1
#endif

INLINE void gather(float tile[][LANES], const float *const *rows, ptrdiff_t at, int n) {
    int t = 0;
#ifdef VECTORS
    for (; t + 4 <= n; t += 4) {
        f8 v[4];
        for (int l = 0; l < 4; l++)
            v[l] = __builtin_shufflevector(*(const f4 *)(rows[l] + at + t), *(const f4 *)(rows[l + 4] + at + t), 0, 1,
                                           2, 3, 4, 5, 6, 7);
        TRANSPOSE(v);
        for (int i = 0; i < 4; i++) *(f8 *)tile[t + i] = v[i];
    }
#endif
    for (; t < n; t++)
        for (int l = 0; l < LANES; l++) tile[t][l] = rows[l][at + t];
}

INLINE void scatter(float tile[][LANES], float *const *rows, ptrdiff_t at, int n) {
    int t = 0;
#ifdef VECTORS
    for (; t + 4 <= n; t += 4) {
        f8 v[4];
        for (int i = 0; i < 4; i++) v[i] = *(f8 *)tile[t + i];
        TRANSPOSE(v);
        for (int l = 0; l < 4; l++) {
            *(f4 *)(rows[l] + at + t) = __builtin_shufflevector(v[l], v[l], 0, 1, 2, 3);
            *(f4 *)(rows[l + 4] + at + t) = __builtin_shufflevector(v[l], v[l], 4, 5, 6, 7);
        }
    }
#endif
    for (; t < n; t++)
        for (int l = 0; l < LANES; l++) rows[l][at + t] = tile[t][l];
}

#endif
