/* A spectrum without its steady lines, as the log of its ratio to a background and as its own shape.
 *
 * As steps of a network, these few operations each pass over all the data, and take longer than the layer after them.
 */
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "cpu.h"

#define CONTRAST_TINY 1e-6f
#define LARGEST_RATIO 200.0f

/* For a positive, normal x, good to 1e-6. The library's is not vectorised. */
INLINE float quick_log(float x) {
    int32_t bits;
    float mantissa;
    memcpy(&bits, &x, sizeof bits);
    const int32_t exponent = (bits - 0x3f3504f3) >> 23; /* so that the mantissa lies within a factor of root 2 of 1 */
    bits -= exponent * (1 << 23);
    memcpy(&mantissa, &bits, sizeof bits);
    const float s = (mantissa - 1) / (mantissa + 1), square = s * s;
    return exponent * 0.69314718f + s * (2 + square * (2.0f / 3 + square * (2.0f / 5 + square * (2.0f / 7))));
}

INLINE void contrast_row_body(const float *magnitude, const float *usual, const float *lines, int bins, float *change,
                              float *shape) {
    float power = 0;
    SIMD(reduction(+ : power))
    for (int k = 0; k < bins; k++) power += (magnitude[k] - lines[k]) * (magnitude[k] - lines[k]);
    const float scale = 16 / (sqrtf(power) + CONTRAST_TINY);
    SIMD()
    for (int k = 0; k < bins; k++) {
        const float own = fabsf(magnitude[k] - lines[k]), most = (LARGEST_RATIO - 0.5f) * (usual[k] + CONTRAST_TINY);
        change[k] = quick_log((own < most ? own : most) / (usual[k] + CONTRAST_TINY) + 0.5f);
        shape[k] = sqrtf(own * scale) - 1;
    }
}

DISPATCH(contrast_row,
         (const float *magnitude, const float *usual, const float *lines, int bins, float *change, float *shape),
         (magnitude, usual, lines, bins, change, shape))
