/* A polyphase filter, which lowers a rate by up / down and computes only the samples that are kept.
 *
 * Each output is a dot product of one phase's taps with the input. Outputs that lie `up` apart share a phase, so ABREAST
 * of them are summed side by side, and each vector of taps is loaded once for all.
 */
#include "lanes.h"

#define ABREAST 8

INLINE void dot_products(const float *const *windows, const float *taps, ptrdiff_t length, float *totals) {
    floats sums[ABREAST] = {0};
    for (ptrdiff_t k = 0; k < length; k += FLOATS) {
        const floats tap = *(const floats *)(taps + k);
        for (int i = 0; i < ABREAST; i++) sums[i] += tap * *(const floats *)(windows[i] + k);
    }
#ifdef VECTORS
    /* After a transpose, the sum within each vector is a sum across vectors. */
    f8 low[4] = {sums[0], sums[1], sums[2], sums[3]}, high[4] = {sums[4], sums[5], sums[6], sums[7]};
    TRANSPOSE(low);
    TRANSPOSE(high);
    const f8 a = (low[0] + low[1]) + (low[2] + low[3]), b = (high[0] + high[1]) + (high[2] + high[3]);
    *(f8 *)totals = __builtin_shufflevector(a, b, 0, 1, 2, 3, 8, 9, 10, 11) +
                    __builtin_shufflevector(a, b, 4, 5, 6, 7, 12, 13, 14, 15);
#else
    for (int i = 0; i < ABREAST; i++) totals[i] = sums[i];
#endif
}

/* `taps` is (up, length), and `length` a multiple of LANES. With p as `position + n * down`, output n takes phase
 * p % up, and the input from p / up on. */
INLINE void polyphase_row_body(const float *x, const float *taps, ptrdiff_t length, ptrdiff_t up, ptrdiff_t down,
                               ptrdiff_t position, float *out, ptrdiff_t count) {
    for (ptrdiff_t within = 0; within < up && within < count; within++) {
        const ptrdiff_t p = position + within * down, outputs = (count - within + up - 1) / up;
        const float *own_taps = taps + p % up * length, *first = x + p / up;
        for (ptrdiff_t n = 0; n < outputs; n += ABREAST) {
            const int wanted = outputs - n < ABREAST ? (int)(outputs - n) : ABREAST;
            const float *windows[ABREAST];
            float totals[ABREAST];
            for (int i = 0; i < ABREAST; i++) windows[i] = first + (n + (i < wanted ? i : 0)) * down;
            dot_products(windows, own_taps, length, totals);
            for (int i = 0; i < wanted; i++) out[within + (n + i) * up] = totals[i];
        }
    }
}

DISPATCH(polyphase_row,
         (const float *x, const float *taps, ptrdiff_t length, ptrdiff_t up, ptrdiff_t down, ptrdiff_t position,
          float *out, ptrdiff_t count),
         (x, taps, length, up, down, position, out, count))
