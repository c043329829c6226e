/* A spectrum without its steady lines, as the log of its ratio to a background and as its own shape.
 *
 * As steps of a network, these few operations each pass over all the data, and take longer than the layer after them.
 */
#include <math.h>

#include "quick_log.h"

#define CONTRAST_TINY 1e-6f
#define LARGEST_RATIO 200.0f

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
