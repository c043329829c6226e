/* Sums of products between channels, and of each channel's squared increments.
 *
 * BLAS spends most of its time on rearranging a matrix with so few rows. This reads them in place, a tile at a time,
 * and adds the tiles' sums up in double precision.
 */
#include "lanes.h"

#define MOMENTS_TILE 1024
/* Pairs are taken DOWN by ACROSS at a time: twelve sums and their operands fill the sixteen vector registers. */
#define DOWN 4
#define ACROSS 3

INLINE float sum_of_lanes(const floats *sums) {
    float total = 0;
    for (int l = 0; l < FLOATS; l++) total += ((const float *)sums)[l];
    return total;
}

/* Add to `products` for the channels from `top` against those from `left`. Spare rows repeat the last channel. */
INLINE void add_products(const float *x, ptrdiff_t stride, ptrdiff_t channels, ptrdiff_t n, ptrdiff_t top,
                         ptrdiff_t left, double *products) {
    const float *a[DOWN], *b[ACROSS];
    floats sums[DOWN][ACROSS] = {0};
    const ptrdiff_t whole = n - n % FLOATS;
    for (int i = 0; i < DOWN; i++) a[i] = x + stride * (top + i < channels ? top + i : channels - 1);
    for (int j = 0; j < ACROSS; j++) b[j] = x + stride * (left + j < channels ? left + j : channels - 1);
    for (ptrdiff_t t = 0; t < whole; t += FLOATS)
        for (int i = 0; i < DOWN; i++)
            for (int j = 0; j < ACROSS; j++) sums[i][j] += *(const floats *)(a[i] + t) * *(const floats *)(b[j] + t);
    for (int i = 0; i < DOWN && top + i < channels; i++)
        for (int j = 0; j < ACROSS && left + j < channels; j++) {
            float total = sum_of_lanes(&sums[i][j]);
            for (ptrdiff_t t = whole; t < n; t++) total += a[i][t] * b[j][t];
            products[(top + i) * channels + left + j] += total;
        }
}

INLINE float squared_increments(const float *x, ptrdiff_t from, ptrdiff_t to, ptrdiff_t lag) {
    float sum = 0;
    SIMD(reduction(+ : sum))
    for (ptrdiff_t t = from < lag ? lag : from; t < to; t++) sum += (x[t] - x[t - lag]) * (x[t] - x[t - lag]);
    return sum;
}

/* `x` is (channel, sample). `products` is (channel, channel) and `increments` (lag, channel), and both start as zeros. */
INLINE void moments_span_body(const float *x, ptrdiff_t channels, ptrdiff_t samples, const int *lags, int lag_count,
                              double *products, double *increments) {
    for (ptrdiff_t from = 0; from < samples; from += MOMENTS_TILE) {
        const ptrdiff_t to = from + MOMENTS_TILE < samples ? from + MOMENTS_TILE : samples;
        for (ptrdiff_t c = 0; c < channels; c++)
            for (int l = 0; l < lag_count; l++)
                increments[l * channels + c] += squared_increments(x + c * samples, from, to, lags[l]);
        for (ptrdiff_t top = 0; top < channels; top += DOWN)
            for (ptrdiff_t left = top; left < channels; left += ACROSS)
                add_products(x + from, samples, channels, to - from, top, left, products);
    }
    for (ptrdiff_t row = 0; row < channels; row++)
        for (ptrdiff_t column = 0; column < row; column++)
            products[row * channels + column] = products[column * channels + row];
}

DISPATCH(moments_span,
         (const float *x, ptrdiff_t channels, ptrdiff_t samples, const int *lags, int lag_count, double *products,
          double *increments),
         (x, channels, samples, lags, lag_count, products, increments))
