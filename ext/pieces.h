/* The mean and the variance of the log magnitudes, over the frames of one piece of one channel. */
#include "quick_log.h"

#define MOST_FRAMES 16
#define BINS_AT_A_TIME 64
/* In microvolts. It keeps the log of a flat channel finite. */
#define FAINTEST 1e-12f

/* `frames` are `count` spectra of `bins` magnitudes. With none, both results are zero. */
INLINE void log_moments_body(const float *const *frames, int count, ptrdiff_t bins, float *mean, float *variance) {
    const float weight = count ? 1.0f / count : 0;
    for (ptrdiff_t at = 0; at < bins; at += BINS_AT_A_TIME) {
        const int n = bins - at < BINS_AT_A_TIME ? (int)(bins - at) : BINS_AT_A_TIME;
        ALIGNED float logs[MOST_FRAMES][BINS_AT_A_TIME], m[BINS_AT_A_TIME] = {0}, v[BINS_AT_A_TIME] = {0};
        for (int f = 0; f < count; f++) {
            const float *x = frames[f] + at;
            /* With the comparison in the same loop, the compiler makes a branch of it, and does not vectorise. */
            SIMD()
            for (int k = 0; k < n; k++) logs[f][k] = x[k] > FAINTEST ? x[k] : FAINTEST;
            SIMD()
            for (int k = 0; k < n; k++) logs[f][k] = quick_log(logs[f][k]), m[k] += weight * logs[f][k];
        }
        for (int f = 0; f < count; f++) {
            SIMD()
            for (int k = 0; k < n; k++) v[k] += weight * (logs[f][k] - m[k]) * (logs[f][k] - m[k]);
        }
        for (int k = 0; k < n; k++) mean[at + k] = m[k], variance[at + k] = v[k];
    }
}

DISPATCH(log_moments, (const float *const *frames, int count, ptrdiff_t bins, float *mean, float *variance),
         (frames, count, bins, mean, variance))
