/* Halving a rate, with a filter in which every other tap is zero but for the middle one.
 *
 * The samples that meet the other taps are first gathered into a row of their own. Neighbouring outputs then lie side by
 * side in a vector, and no sum runs across one.
 */
#include "lanes.h"

#define HALFBAND_TILE 512
#define HALFBAND_TAPS 128
#define SIDE_BY_SIDE 8

/* Output n is `middle * x[2 n + length - 1]`, plus `taps[k] * x[2 n + 2 k]` for each k below `length`, which is even. */
INLINE void halfband_row_body(const float *x, const float *taps, int length, float middle, float *out,
                              ptrdiff_t count) {
    ALIGNED float even[HALFBAND_TILE + HALFBAND_TAPS] = {0}, odd[HALFBAND_TILE + HALFBAND_TAPS] = {0};
    ALIGNED float totals[HALFBAND_TILE];
    for (ptrdiff_t done = 0; done < count; done += HALFBAND_TILE) {
        const ptrdiff_t n = count - done < HALFBAND_TILE ? count - done : HALFBAND_TILE;
        const float *pairs = x + 2 * done, *centres = odd + length / 2 - 1;
        for (ptrdiff_t i = 0; i < n + length - 1; i++) even[i] = pairs[2 * i], odd[i] = pairs[2 * i + 1];
        for (ptrdiff_t at = 0; at < n; at += SIDE_BY_SIDE * FLOATS) {
            floats sums[SIDE_BY_SIDE];
            for (ptrdiff_t v = 0; v < SIDE_BY_SIDE; v++) sums[v] = *(const floats *)(centres + at + v * FLOATS) * middle;
            for (ptrdiff_t k = 0; k < length; k++)
                for (ptrdiff_t v = 0; v < SIDE_BY_SIDE; v++) sums[v] += *(const floats *)(even + at + k + v * FLOATS) * taps[k];
            for (ptrdiff_t v = 0; v < SIDE_BY_SIDE; v++) *(floats *)(totals + at + v * FLOATS) = sums[v];
        }
        for (ptrdiff_t i = 0; i < n; i++) out[done + i] = totals[i];
    }
}

DISPATCH(halfband_row, (const float *x, const float *taps, int length, float middle, float *out, ptrdiff_t count),
         (x, taps, length, middle, out, count))
