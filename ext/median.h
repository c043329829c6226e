/* Running medians of many series at once. Each series' window is kept sorted, so a step sorts nothing. */
#include "cpu.h"

/* sorted is (length, n), ascending down each column. Each column loses the value in `leaving` and gains that in
 * `arriving`. `below` is scratch for n values. */
INLINE void replace_sorted_body(float *sorted, ptrdiff_t length, ptrdiff_t n, const float *leaving,
                                const float *arriving, float *below) {
    for (ptrdiff_t i = 0; i < n; i++) below[i] = arriving[i];
    for (ptrdiff_t k = 0; k + 1 < length; k++) {
        float *row = sorted + k * n;
        const float *next = row + n;
        /* `kept` is the k-th of the values that stay. The larger of it and `below` is carried on to the next row. */
        SIMD()
        for (ptrdiff_t i = 0; i < n; i++) {
            float here = row[i], after = next[i], carried = below[i];
            float kept = here < leaving[i] ? here : after;
            row[i] = kept < carried ? kept : carried;
            below[i] = kept < carried ? carried : kept;
        }
    }
    for (ptrdiff_t i = 0; i < n; i++) sorted[(length - 1) * n + i] = below[i];
}

DISPATCH(replace_sorted,
         (float *sorted, ptrdiff_t length, ptrdiff_t n, const float *leaving, const float *arriving, float *below),
         (sorted, length, n, leaving, arriving, below))
