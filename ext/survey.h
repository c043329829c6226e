/* What the signal-quality rules need to know of one short piece of one channel, in two passes over the cache. */
#include "cpu.h"

/* mains is (4, n): cosine and sine at 50 Hz, then at 60 Hz. out gets the fields of `Survey`. */
INLINE void survey_piece_body(const float *x, const float *mains, ptrdiff_t n, float *out) {
    const float first = x[0], *m0 = mains, *m1 = mains + n, *m2 = mains + 2 * n, *m3 = mains + 3 * n;
    float low = first, high = first, sum = 0, squares = 0, c50 = 0, s50 = 0, c60 = 0, s60 = 0;
    int extreme = 0;
    SIMD(reduction(min : low) reduction(max : high) reduction(+ : sum))
    for (ptrdiff_t i = 0; i < n; i++) {
        float v = x[i];
        low = v < low ? v : low, high = v > high ? v : high, sum += v - first;
    }
    const float mean = first + sum / n;
    SIMD(reduction(+ : squares, c50, s50, c60, s60, extreme))
    for (ptrdiff_t i = 0; i < n; i++) {
        float v = x[i] - mean;
        squares += v * v, c50 += v * m0[i], s50 += v * m1[i], c60 += v * m2[i], s60 += v * m3[i];
        extreme += (x[i] == low) | (x[i] == high);
    }
    float at50 = c50 * c50 + s50 * s50, at60 = c60 * c60 + s60 * s60;
    out[0] = squares / n, out[1] = (float)extreme / n, out[2] = 2 * (at50 > at60 ? at50 : at60) / n / n;
    out[3] = mean, out[4] = high - low;
}

DISPATCH(survey_piece, (const float *x, const float *mains, ptrdiff_t n, float *out), (x, mains, n, out))
