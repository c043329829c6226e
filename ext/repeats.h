/* Whether a signal repeats itself as only a machine's does. */
#include <math.h>

#include "cpu.h"

#define REPEAT_PIECES 5
/* The longest period that is tried, in pieces of a second. */
#define RING 16
#define EXACT 0.05f
#define NOISY 0.12f
/* How far a repeat may differ, as a share of the signal's mean deviation: in any way, or by white noise. */
#define FAINT 0.25f
#define FAINT_UV 4.0f
/* Or by white noise that is as faint as an amplifier's. */
#define WHITE 1.1f
/* The least ratio of a residual's steps to its size. White noise has 1.41. */

INLINE float distance(const float *a, const float *b, ptrdiff_t n) {
    float sum = 0;
    SIMD(reduction(+ : sum))
    for (ptrdiff_t i = 0; i < n; i++) sum += fabsf(a[i] - b[i]);
    return sum;
}

/* Whether the n samples at x are those `lag` earlier. Most lags fail within a few dozen samples. */
INLINE int repeats_at(const float *x, ptrdiff_t n, ptrdiff_t lag, float range, float fastest) {
    float residual = 0, sum = 0, deviation = 0, steps = 0;
    for (ptrdiff_t at = 0; at < n; at += 32) {
        residual += distance(x + at, x + at - lag, n - at < 32 ? n - at : 32);
        /* A mean deviation is at most half the range, and an edge may be out by a sample. */
        if (!(residual <= (NOISY / 2 * (at + 32) + 3) * range)) return 0;
    }
    SIMD(reduction(+ : sum))
    for (ptrdiff_t i = 0; i < n; i++) sum += x[i] - x[0];
    const float mean = x[0] + sum / n;
    SIMD(reduction(+ : deviation))
    for (ptrdiff_t i = 0; i < n; i++) deviation += fabsf(x[i] - mean);
    if (!(residual < (residual < FAINT_UV * n ? FAINT : NOISY) * deviation)) return 0;
    if (distance(x + 1, x, n - 1) > fastest * deviation) return 0;
    SIMD(reduction(+ : steps))
    for (ptrdiff_t i = 1; i < n; i++) steps += fabsf(x[i] - x[i - lag] - x[i - 1] + x[i - 1 - lag]);
    return residual < EXACT * deviation || steps > WHITE * residual;
}

/* The first lag from `low` to `high` at which the n samples at x repeat, or 0. A repeat must match near their two
 * extremes, which rules out nearly every lag of EEG, many at a time. */
INLINE ptrdiff_t first_lag(const float *x, ptrdiff_t n, ptrdiff_t low, ptrdiff_t high, const float *top,
                           const float *bottom, float fastest) {
    const float range = *top - *bottom, tolerance = 0.2f * range;
    /* The extreme itself may lie on an edge, which falls between other samples in each period. */
    const float *a = top + (top < x + n - 1), *b = bottom + (bottom < x + n - 1);
    for (ptrdiff_t start = low; start <= high; start += 64) {
        const ptrdiff_t count = high - start < 64 ? high - start + 1 : 64, last = start + count - 1;
        const float *before_a = a - last, *before_b = b - last;
        int near = 0;
        SIMD(reduction(| : near))
        for (ptrdiff_t i = 0; i < count; i++) near |= fabsf(*a - before_a[i]) + fabsf(*b - before_b[i]) < tolerance;
        for (ptrdiff_t lag = start; near && lag <= last; lag++)
            if (fabsf(*a - a[-lag]) + fabsf(*b - b[-lag]) < tolerance && repeats_at(x, n, lag, range, fastest))
                return lag;
    }
    return 0;
}

INLINE const float *first_equal(const float *x, ptrdiff_t n, float value) {
    int at = (int)n - 1;
    SIMD(reduction(min : at))
    for (int i = 0; i < (int)n; i++) {
        int own = x[i] == value ? i : (int)n;
        at = own < at ? own : at;
    }
    return x + at;
}

typedef struct {
    const float *top, *bottom;
} Extremes;

/* Of the `count` pieces up to `last`, from a ring of each piece's own. */
INLINE Extremes extremes_of(const Extremes *ring, ptrdiff_t last, ptrdiff_t count) {
    Extremes found = ring[last % RING];
    for (ptrdiff_t piece = last - count + 1; piece < last; piece++) {
        const Extremes own = ring[piece % RING];
        if (*own.top > *found.top) found.top = own.top;
        if (*own.bottom < *found.bottom) found.bottom = own.bottom;
    }
    return found;
}

/* x holds pieces of n samples. For each from `first`, out gets the number of pieces up to it that a repeat covers.
 * A period of up to k pieces must hold over the last k of them. */
INLINE void repeats_in_body(const float *x, ptrdiff_t n, ptrdiff_t first, ptrdiff_t pieces, float fastest,
                            signed char *out) {
    Extremes ring[RING] = {{0}};
    for (ptrdiff_t piece = first < 2 * REPEAT_PIECES ? 0 : first - 2 * REPEAT_PIECES; piece < pieces; piece++) {
        const float *own = x + piece * n;
        float low = own[0], high = own[0];
        SIMD(reduction(min : low) reduction(max : high))
        for (ptrdiff_t i = 0; i < n; i++) low = own[i] < low ? own[i] : low, high = own[i] > high ? own[i] : high;
        ring[piece % RING] = (Extremes){first_equal(own, n, high), first_equal(own, n, low)};
        if (piece < first) continue;
        out[piece - first] = 0;
        for (ptrdiff_t k = 1; k <= REPEAT_PIECES && 2 * k <= piece + 1; k++) {
            /* Any k pieces hold a whole period, and so have the same extremes. */
            const Extremes now = extremes_of(ring, piece, k), then = extremes_of(ring, piece - k, k);
            const float change = fabsf(*now.top - *then.top) + fabsf(*now.bottom - *then.bottom);
            if (!(change < NOISY * (*now.top - *now.bottom))) continue;
            const ptrdiff_t shortest = k == 1 ? (n + 3) / 4 : (k - 1) * n + 1;
            const ptrdiff_t lag = first_lag(own - (k - 1) * n, k * n, shortest, k * n, now.top, now.bottom, fastest);
            if (lag) {
                out[piece - first] = (signed char)(2 * k);
                break;
            }
        }
    }
}

DISPATCH(repeats_in, (const float *x, ptrdiff_t n, ptrdiff_t first, ptrdiff_t pieces, float fastest, signed char *out),
         (x, n, first, pieces, fastest, out))
