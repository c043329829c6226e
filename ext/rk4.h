/* Fourth-order Runge-Kutta for dz/dt = w2 tanh(w1 z + b1) + b2, on ROWS rows abreast. */
#include "lanes.h"

/* OUTPUTS sums of ROWS rows fill twelve of AVX2's sixteen registers. */
#define ROWS 24
#define OUTPUTS 4

/* out = weights @ in, where both are (value, ROWS), and `outputs` is a multiple of OUTPUTS. */
INLINE void multiply(const float *weights, ptrdiff_t outputs, ptrdiff_t inputs, const float *in, float *out) {
    for (ptrdiff_t top = 0; top < outputs; top += OUTPUTS) {
        floats sums[OUTPUTS][ROWS / FLOATS];
        for (int o = 0; o < OUTPUTS; o++)
            for (int v = 0; v < ROWS / FLOATS; v++) sums[o][v] = (floats){0};
        for (ptrdiff_t i = 0; i < inputs; i++)
            for (int o = 0; o < OUTPUTS; o++)
                for (int v = 0; v < ROWS / FLOATS; v++)
                    sums[o][v] += weights[(top + o) * inputs + i] * ((const floats *)(in + i * ROWS))[v];
        for (int o = 0; o < OUTPUTS; o++)
            for (int v = 0; v < ROWS / FLOATS; v++) ((floats *)(out + (top + o) * ROWS))[v] = sums[o][v];
    }
}

/* Lambert's continued fraction, cut off where it is within 2e-5. NaN stays NaN. */
INLINE void tanh_in_place(float *values, ptrdiff_t n) {
    SIMD()
    for (ptrdiff_t i = 0; i < n; i++) {
        const float high = values[i] > 6 ? 6 : values[i];
        values[i] = high < -6 ? -6 : high;
    }
    SIMD()
    for (ptrdiff_t i = 0; i < n; i++) {
        const float x = values[i], s = x * x;
        const float above = 654729075.f + s * (91891800.f + s * (2837835.f + s * (25740.f + s * 55.f)));
        const float below = 654729075.f + s * (310134825.f + s * (18918900.f + s * (315315.f + s * (1485.f + s))));
        values[i] = x * above / below;
    }
}

INLINE ptrdiff_t padded(ptrdiff_t n) { return (n + OUTPUTS - 1) / OUTPUTS * OUTPUTS; }

/* The floats of scratch that `solve` needs. */
static ptrdiff_t scratch_size(ptrdiff_t size, ptrdiff_t width) {
    return (2 * size + 2 + padded(width) + 1 + 4 * padded(size)) * ROWS;
}

/* start is (rows, size) and out (steps, rows, size). The columns of `first` are the state, the time and the bias, and
 * those of `second` the hidden layer and the bias. Both are padded with rows of zeros. */
INLINE void solve_body(const float *start, ptrdiff_t rows, ptrdiff_t size, const float *times, ptrdiff_t steps,
                       const float *first, const float *second, ptrdiff_t width, float *scratch, float *out) {
    /* The 3/8 rule: each stage's time, and the weights of the slopes in the point that follows it. */
    static const float when[4] = {0, 1.f / 3, 2.f / 3, 1};
    static const float next[4][4] = {{1.f / 3}, {-1.f / 3, 1}, {1, -1, 1}, {0.125f, 0.375f, 0.375f, 0.125f}};
    const ptrdiff_t n = size * ROWS, apart = padded(size) * ROWS;
    float *z = scratch, *point = z + n, *hidden = point + n + 2 * ROWS, *slopes = hidden + (padded(width) + 1) * ROWS;
    for (ptrdiff_t top = 0; top < rows; top += ROWS) {
        const ptrdiff_t used = rows - top < ROWS ? rows - top : ROWS;
        for (ptrdiff_t row = 0; row < ROWS; row++)
            for (ptrdiff_t i = 0; i < size; i++) point[i * ROWS + row] = row < used ? start[(top + row) * size + i] : 0;
        for (ptrdiff_t step = 0;; step++) {
            for (ptrdiff_t i = 0; i < n; i++) z[i] = point[i];
            for (ptrdiff_t row = 0; row < used; row++)
                for (ptrdiff_t i = 0; i < size; i++) out[(step * rows + top + row) * size + i] = z[i * ROWS + row];
            if (step + 1 == steps) break;
            const float h = times[step + 1] - times[step];
            for (int stage = 0; stage < 4; stage++) {
                for (int row = 0; row < ROWS; row++) point[n + row] = times[step] + when[stage] * h, point[n + ROWS + row] = 1;
                multiply(first, padded(width), size + 2, point, hidden);
                tanh_in_place(hidden, width * ROWS);
                for (int row = 0; row < ROWS; row++) hidden[width * ROWS + row] = 1;
                multiply(second, padded(size), width + 1, hidden, slopes + stage * apart);
                for (int k = 0; k <= stage; k++) {
                    const float weight = h * next[stage][k], *slope = slopes + k * apart, *from = k ? point : z;
                    SIMD()
                    for (ptrdiff_t i = 0; i < n; i++) point[i] = from[i] + weight * slope[i];
                }
            }
        }
    }
}

DISPATCH(solve,
         (const float *start, ptrdiff_t rows, ptrdiff_t size, const float *times, ptrdiff_t steps, const float *first,
          const float *second, ptrdiff_t width, float *scratch, float *out),
         (start, rows, size, times, steps, first, second, width, scratch, out))
