/* Phase lag index. sin(phase_a - phase_b) has the sign of im_a * re_b - re_a * im_b, so no angle is ever taken. */
#include "cpu.h"

/* re and im are (channels, n); out is (channels, channels). */
INLINE void pli_window_body(const float *re, const float *im, ptrdiff_t channels, ptrdiff_t n, float *out) {
    for (ptrdiff_t a = 0; a < channels; a++) {
        const float *ra = re + a * n, *ia = im + a * n;
        out[a * channels + a] = 0;
        for (ptrdiff_t b = a + 1; b < channels; b++) {
            const float *rb = re + b * n, *ib = im + b * n;
            int lead = 0;
            /* Comparing the products keeps equal channels at zero; a fused subtraction would leave a rounding error. */
#if defined(__GNUC__) && !defined(__clang__)
            PRAGMA(GCC unroll 4)
#endif
            for (ptrdiff_t t = 0; t < n; t++) {
                float p = ia[t] * rb[t], q = ra[t] * ib[t];
                lead += (p > q) - (p < q);
            }
            out[a * channels + b] = out[b * channels + a] = (float)abs(lead) / n;
        }
    }
}

DISPATCH(pli_window, (const float *re, const float *im, ptrdiff_t channels, ptrdiff_t n, float *out),
         (re, im, channels, n, out))
